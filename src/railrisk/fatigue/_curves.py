"""What `grow` finds for a rail at every temperature, in a form that needs no more mechanics."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from railrisk.cases import Case
from railrisk.fatigue._law import law_of
from railrisk.tables import Checked

# Only the distance from the neutral temperature stresses a rail.
BELOW_NEUTRAL_C = np.arange(-25, 111, 5.0)
_USUAL_BELOW_C = 25.0
_PATH_STEPS, _SIZE_STEPS = 16, 24
_ARRESTED_MGT = 1e6
_WEIGHTS_LB_YD = {"115RE": 115, "132RE": 132, "136RE": 136, "141RE": 141}
_Size = Annotated[float, Field(gt=0, le=1000)]


class GrowthCurve(Checked):
    """`step_mgt` takes a crack from one size to the next, with a row for each of
    `BELOW_NEUTRAL_C`. `critical_pct` is the size at which it breaks on a day that cold."""

    head_area_pct: tuple[_Size, ...] = Field(min_length=2, max_length=200)
    step_mgt: tuple[tuple[Annotated[float, Field(gt=0)], ...], ...]
    critical_pct: tuple[_Size, ...]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        steps = np.diff(self.head_area_pct)
        rows = {len(self.step_mgt), len(self.critical_pct)}
        if rows != {len(BELOW_NEUTRAL_C)} or {*map(len, self.step_mgt)} != {len(steps)}:
            raise ValueError("a curve needs a value for every size and temperature")
        if steps.min() <= 0:
            raise ValueError("a curve's sizes must rise")
        return self

    def steps_at(self, below_neutral_c: np.ndarray) -> np.ndarray:
        """MGT for each step of size, with a row for each temperature."""
        logs = np.log(self.step_mgt).T
        return np.exp(
            np.column_stack([np.interp(below_neutral_c, BELOW_NEUTRAL_C, s) for s in logs])
        )

    def critical_step(self, below_neutral_c: np.ndarray) -> np.ndarray:
        """How many steps of size a crack can take before it breaks."""
        size = np.interp(below_neutral_c, BELOW_NEUTRAL_C, self.critical_pct)
        nodes = np.log(self.head_area_pct)
        return np.asarray(np.interp(np.log(size), nodes, np.arange(len(nodes))))


def rail_curves(case: Case, *, by_weight: bool, jobs: int | None) -> dict[str, GrowthCurve]:
    """The curve of each RE rail, or of the case's own rail if it has one or no weight is known."""
    own = case.rail.model_fields_set & {"profile"} or case.rail != Case().rail
    names = [case.rail.profile] if own or not by_weight else list(_WEIGHTS_LB_YD)
    return {name: curve_of(case.changed(rail={"profile": name}), jobs) for name in names}


def nearest_rail(curves: Mapping[str, GrowthCurve], weight_lb_yd: np.ndarray) -> np.ndarray:
    """Each weight's place in `curves`. An unknown weight counts as 132 lb."""
    weights = np.array([_WEIGHTS_LB_YD.get(name, 0) for name in curves])
    return np.asarray(
        np.abs(np.nan_to_num(weight_lb_yd, nan=132)[:, None] - weights).argmin(axis=1)
    )


def curve_of(case: Case, jobs: int | None) -> GrowthCurve:
    shipped = _shipped_curves()
    usual = Case().changed(rail={"profile": case.rail.profile})
    if case.rail.profile in shipped and _mechanics(case) == _mechanics(usual):
        return shipped[case.rail.profile]
    return grown_curve(case, jobs)


def usual_life_mgt(case: Case, jobs: int | None) -> float:
    """From the start to the break, at the case's temperature all the while."""
    curve = curve_of(case, jobs)
    below = np.array([case.service.neutral_temperature_c - case.service.temperature_c])
    reached = np.append(0, np.cumsum(curve.steps_at(below)))
    return float(np.interp(curve.critical_step(below)[0], np.arange(len(reached)), reached))


def grown_curve(case: Case, jobs: int | None) -> GrowthCurve:
    """Grow the default crack in the case's rail, under its loads, at each temperature."""
    from railrisk.fatigue._family import family_of, origin_of
    from railrisk.fatigue._path import Growth

    def at(below_neutral_c: float) -> Case:
        service = {"temperature_c": 35 - below_neutral_c, "neutral_temperature_c": 35}
        return case.changed(service=service).model_copy(update={"crack": Case().crack})

    usual = at(_USUAL_BELOW_C)
    model = Growth.of(usual, family_of(origin_of(usual, "standard"), jobs))
    model.loading.require_wheels()
    path = model.path(_PATH_STEPS)
    along = np.log(path["size_mm"].to_numpy())
    nodes = np.linspace(along[0], along[-1], _SIZE_STEPS + 1)
    steps = []
    for below in BELOW_NEUTRAL_C:
        other = model.under(at(below)).path(_PATH_STEPS)
        steps.append(
            _steps_mgt(np.log(other["size_mm"].to_numpy()), other["mgt"].to_numpy(), nodes)
        )
    ends = [step for step, _ in model.failures_at(path, 35 - BELOW_NEUTRAL_C[::-1])][::-1]
    critical = np.interp(ends, np.arange(len(along)), along)
    found = {
        "head_area_pct": model.loading.head_area_pct(2 * np.exp(nodes), 2 * np.exp(nodes)),
        "step_mgt": np.array(steps),
        "critical_pct": model.loading.head_area_pct(2 * np.exp(critical), 2 * np.exp(critical)),
    }
    six_figures = np.vectorize(lambda value: float(f"{value:.6g}"))
    return GrowthCurve.model_validate({key: six_figures(found[key]).tolist() for key in found})


def _steps_mgt(log_size: np.ndarray, mgt: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """A path's tonnage between other sizes. Past its own end it keeps its last pace."""
    steps = np.fmin(np.diff(np.minimum(mgt, np.arange(len(mgt)) * _ARRESTED_MGT)), _ARRESTED_MGT)
    total = np.append(0, np.cumsum(steps))
    beyond = np.maximum(nodes - log_size[-1], 0) * steps[-1] / (log_size[-1] - log_size[-2])
    return np.asarray(np.maximum(np.diff(np.interp(nodes, log_size, total) + beyond), 1e-9))


def _mechanics(case: Case) -> tuple[object, ...]:
    """All in a case that shapes a curve."""
    service = case.service.model_dump(exclude={"temperature_c", "neutral_temperature_c"})
    growth = law_of(case, in_service=True), case.fatigue.toughness_mpa_sqrt_m
    ends = case.grow.model_dump(exclude={"detectable_pct"})
    rest = case.model_dump(include={"rail", "load", "effects", "cars"})
    return rest, service, growth, ends


@cache
def _shipped_curves() -> dict[str, GrowthCurve]:
    path = resources.files(__package__).joinpath("families/curves.npz")
    with path.open("rb") as file, np.load(file) as stored:
        return {
            name: GrowthCurve(
                **{key: stored[f"{name} {key}"].tolist() for key in GrowthCurve.model_fields}
            )
            for name in {entry.split()[0] for entry in stored}
        }
