"""What a joint model keeps beside its coefficients."""

from __future__ import annotations

from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from railrisk.cases import RaceSettings
from railrisk.common.units import Z_90
from railrisk.fatigue import GrowthCurve
from railrisk.joint._effects import LEAST_LEVELS, MOST_LEVELS
from railrisk.joint._factors import PHYSICS, priors
from railrisk.population import PhysicalFactors
from railrisk.tables import Checked

TOTALS = ["detected", "typical_detected", "broken", "typical_broken"]
_Totals = tuple[Annotated[float, Field(ge=0, le=1e12)], ...]
# A factor counts as identified if the data halve the width of its prior.
_IDENTIFIED = 0.5


class History(Checked):
    """Each segment's place, latest rate of tests, and totals, beside those of a typical segment in
    its conditions."""

    segment: tuple[str, ...]
    line: tuple[str, ...]
    middle_mi: tuple[float | None, ...]
    annual_tests: _Totals
    detected: _Totals
    typical_detected: _Totals
    broken: _Totals
    typical_broken: _Totals

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if {len(column) for _, column in self} != {len(set(self.segment))}:
            raise ValueError("every column of the history needs one value for each segment")
        return self

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self)).astype({"middle_mi": float}).set_index("segment")


class ShareTerm(Checked):
    """A covariate's effect on ln break share, per unit from its `centre`."""

    term: str
    estimate: float
    centre: float
    prior_spread: float = Field(gt=0)


class Joint(Checked):
    """`covariance` is of the coefficients, the share terms, and the `fitted` factors on their
    priors' scales. `record_years` is the mean length of the segments' records.

    `case` holds the keys that were given, and `columns` the optional columns that were known.
    """

    case: dict[str, Any]
    race: RaceSettings
    temperature_c: float
    neutral_temperature_c: float
    columns: tuple[str, ...]
    share_terms: tuple[ShareTerm, ...]
    values: dict[str, float]
    fitted: tuple[str, ...]
    covariance: tuple[tuple[float, ...], ...]
    draws: dict[str, tuple[float, ...]] = Field(repr=False)
    persistence_interval: tuple[float, float] | None
    record_years: float = Field(gt=0)
    levels: int = Field(ge=LEAST_LEVELS, le=MOST_LEVELS)
    curves: dict[str, GrowthCurve] = Field(min_length=1, max_length=10, repr=False)
    history: History = Field(repr=False)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        known = priors(self.race)
        if set(self.values) != set(known) or not set(self.fitted) <= set(known):
            raise ValueError(f"the factors must be {', '.join(known)}")
        for name, prior in known.items():
            with np.errstate(all="ignore"):
                unused = name not in self.fitted and self.values[name] == prior.idle
                if not (unused or abs(prior.free(self.values[name])) < 30):
                    raise ValueError(f"the factor {name} cannot be {self.values[name]}")
        if tuple(self.draws) != PHYSICS or len(sizes := {*map(len, self.draws.values())}) != 1:
            raise ValueError(f"the draws must be of {', '.join(PHYSICS)}, and as many of each")
        with np.errstate(all="ignore"):
            free = [known[name].free(x) for name in PHYSICS for x in self.draws[name]]
        if sizes == {0} or not np.isfinite(free).all():
            raise ValueError("the draws must be possible values of their factors")
        if {*map(len, self.covariance)} != {len(self.covariance)}:
            raise ValueError("the covariance must be square")
        if np.diag(self.covariance).min() < 0:
            raise ValueError("the covariance cannot have a negative variance")
        return self

    @property
    def physics_draws(self) -> list[PhysicalFactors]:
        return [PhysicalFactors(*values) for values in zip(*self.draws.values(), strict=True)]

    def factors(self) -> pd.DataFrame:
        names = [*(share.term for share in self.share_terms), *self.fitted]
        errors = np.sqrt(np.diag(self.covariance))[-len(names) :]
        shares, fitted = np.split(Z_90 * errors, [len(self.share_terms)])
        reach, rows = dict(zip(self.fitted, fitted, strict=True)), []
        for name, prior in priors(self.race).items():
            value, ends = self.values[name], None
            if name in reach and name in PHYSICS:
                ends = tuple(np.quantile(self.draws[name], [0.05, 0.95]))
            elif name in reach:
                ends = tuple(
                    prior.value(prior.free(value) + side * reach[name]) for side in (-1, 1)
                )
            elif name == "persistence":
                ends = self.persistence_interval
            status = "assumed"
            if ends is not None:
                status = _status((prior.free(ends[1]) - prior.free(ends[0])) / 2, prior.spread)
            rows.append(
                (name, value, *(ends or (np.nan, np.nan)), prior.centre, status, prior.meaning)
            )
        for share, half in zip(self.share_terms, shares, strict=True):
            value, status = share.estimate, _status(half, share.prior_spread)
            meaning = "Change in ln break share for one unit"
            rows.append(
                (f"share: {share.term}", value, value - half, value + half, 0, status, meaning)
            )
        heads = ["factor", "estimate", "lower", "upper", "prior_centre", "status", "meaning"]
        return pd.DataFrame(rows, columns=heads)


def _status(half_interval: float, prior_spread: float) -> str:
    narrowed = half_interval <= _IDENTIFIED * Z_90 * prior_spread
    return "identified" if narrowed else "not identified"
