"""The joint model's parameters beside its coefficients, and what is assumed of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.special import expit, logit

from railrisk.cases import RaceSettings
from railrisk.population import PhysicalFactors

Values = Mapping[str, float]


@dataclass(frozen=True)
class Prior:
    """Normal on the scale of `link`. `idle` is the value, if another, when it cannot be fitted."""

    meaning: str
    link: str
    centre: float
    spread: float
    idle: float | None = None

    def free(self, value: float) -> float:
        return float({"log": np.log, "logit": logit, "plain": float}[self.link](value))

    def value(self, free: float) -> float:
        return float({"log": np.exp, "logit": expit, "plain": float}[self.link](free))


# The prior spread of a covariate's effect on ln break share, for one standard deviation of it.
SHARE_SLOPE_SPREAD = 0.3
PHYSICS = tuple(field.name for field in fields(PhysicalFactors))


def priors(race: RaceSettings) -> dict[str, Prior]:
    return {
        "growth_factor": Prior("Speed of growth over that of grow", "log", race.growth_factor, 2),
        "growth_scatter": Prior(
            "Spread of ln speed between cracks", "log", race.growth_scatter, 0.5
        ),
        "hidden_share": Prior("Cracks that no test can find", "logit", race.hidden_share, 1.5),
        "season_strength": Prior("1 is the seasons of the mechanics; 0 none", "plain", 1, 0.5),
        "effect_spread": Prior("Spread of ln crack rate between segments", "log", 0.7, 0.7),
        "shared_fraction": Prior("Its variance shared with neighbours", "logit", 0.5, 1.5, 0),
        "stretch_mi": Prior("Mean length that shares a crack effect", "log", 20, 1.5),
        "coupling": Prior("Power of the crack effect that reaches breaks", "plain", 1, 0.15),
        "break_spread": Prior("Spread of ln break share between places", "log", 0.3, 1, 0),
        "break_shared_fraction": Prior("Its variance shared with neighbours", "logit", 0.5, 1.5, 0),
        "break_stretch_mi": Prior("Mean length that shares a break effect", "log", 20, 1.5),
        "persistence": Prior(
            "Part of a year's break effect that lasts", "logit", race.persistence, 1.2
        ),
        "detection_clustering": Prior("Extra variance of finds, over Poisson", "log", 0.1, 1.5),
        "break_clustering": Prior("Extra variance of breaks, over Poisson", "log", 0.05, 1.5),
    }


def fittable(*, detections: bool, neighbours: bool, months: bool) -> list[str]:
    """Breaks alone cannot tell many cracks from fast ones, so they calibrate no race."""
    race = ["growth_factor", "growth_scatter", "hidden_share", "coupling", "break_spread"]
    names = ["effect_spread", "break_clustering"] + [*race, "detection_clustering"] * detections
    names += ["shared_fraction", "stretch_mi"] * neighbours + ["season_strength"] * months
    names += ["break_shared_fraction", "break_stretch_mi"] * (neighbours and detections)
    return [name for name in priors(RaceSettings()) if name in names]


def values_at(
    known: Mapping[str, Prior], names: Sequence[str], free: np.ndarray
) -> dict[str, float]:
    idle = {name: p.centre if p.idle is None else p.idle for name, p in known.items()}
    return idle | {name: known[name].value(x) for name, x in zip(names, free, strict=True)}


def physics_of(values: Values) -> PhysicalFactors:
    return PhysicalFactors(*(values[name] for name in PHYSICS))
