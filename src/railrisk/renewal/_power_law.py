"""The likelihood of interval counts when defects come at a Weibull rate, and are repaired.

Given the shape, a record enters through three numbers: its count, its exposure, and how well its
defects fall among its intervals. The last two are smooth in the shape, so each is kept as a short
series, and no later step reads the intervals again. A defect at a known tonnage enters by the rate
there, in place of the rate's integral over its interval.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, xlogy

from railrisk.common.errors import InputError, warn
from railrisk.common.units import FEET_PER_MILE
from railrisk.records import as_table, by_tonnage, exact_rows, read_intervals
from railrisk.renewal._censored import Estimate
from railrisk.renewal._exact import warn_of_cuts
from railrisk.tables import Source

RAILS_PER_MILE = FEET_PER_MILE / 39
SHAPES = (0.05, 20.0)  # equally far from 1 in ratio, so that ln shape scales to ±1
_TERMS = 24


def series_at(shape: np.ndarray) -> np.ndarray:
    """The series' terms at each shape, along the first axis."""
    scaled = np.clip(np.log(shape) / np.log(SHAPES[1]), -1, 1)
    return np.asarray(np.moveaxis(chebyshev.chebvander(scaled, _TERMS - 1), -1, 0))


@dataclass(frozen=True)
class Records:
    """With rate = level × d(MGT/`unit_mgt`)^shape on each unit of size, a record's log-likelihood
    is `timing` + count × ln(level × exposure) − level × exposure. Both series have a row a
    record."""

    count: np.ndarray
    log_exposure: np.ndarray
    timing: np.ndarray
    unit_mgt: float
    mean_mgt: float  # the geometric mean over the defects

    @classmethod
    def of(
        cls,
        ordered: pd.DataFrame,
        record: np.ndarray,
        size: np.ndarray,
        unit_mgt: float | None = None,
    ) -> Records:
        """`size` is each row's rails or miles. The unit is `mean_mgt` unless given."""
        low, high, seen = (ordered[name].to_numpy() for name in ("mgt_from", "mgt_to", "defects"))
        mean_mgt = float(np.exp(np.average(np.log((low + high) / 2), weights=seen + 1e-9)))
        unit_mgt = unit_mgt or mean_mgt
        with np.errstate(divide="ignore"):
            log_high, log_ratio = np.log(high / unit_mgt), np.log(low / high)
        count, some = np.bincount(record, seen), np.flatnonzero(seen)
        exact = exact_rows(ordered)[some]
        constant = np.bincount(record[some], gammaln(seen[some] + 1) * ~exact, len(count))
        shapes = SHAPES[1] ** chebyshev.chebpts1(_TERMS)
        exposure, timing = np.empty((2, _TERMS, len(count)))
        for node, shape in enumerate(shapes):
            parts = -size * np.exp(shape * log_high) * np.expm1(shape * log_ratio)
            exposure[node] = np.log(np.bincount(record, parts))
            log_rate = np.log(size[some] * shape / high[some]) + shape * log_high[some]
            logs = np.where(exact, log_rate, np.log(parts[some]))
            spread = np.bincount(record[some], seen[some] * logs, len(count))
            timing[node] = spread - count * exposure[node] - constant
        to_series = np.linalg.inv(series_at(shapes))
        return cls(count, exposure.T @ to_series, timing.T @ to_series, unit_mgt, mean_mgt)

    def take(self, rows: np.ndarray | slice) -> Records:
        return replace(
            self,
            count=self.count[rows],
            log_exposure=self.log_exposure[rows],
            timing=self.timing[rows],
        )

    def tempered(self, dispersion: float) -> Records:
        """The records as worth less, when counts vary this many times more than Poisson ones."""
        log_exposure = self.log_exposure.copy()
        log_exposure[:, 0] -= np.log(dispersion)
        return replace(
            self,
            count=self.count / dispersion,
            log_exposure=log_exposure,
            timing=self.timing / dispersion,
        )

    def log_likelihood(self, shape: float, log_level: np.ndarray | float) -> float:
        terms = series_at(np.array([shape]))[:, 0]
        mean = np.exp(self.log_exposure @ terms + log_level)
        return float((self.timing @ terms + xlogy(self.count, mean) - mean).sum())

    def common_fit(self) -> tuple[float, float]:
        """The best shape and log level, were all the records alike."""
        best = minimize_scalar(
            lambda log: -self.profile(np.exp(log)),
            bounds=np.log(SHAPES),
            options={"xatol": 1e-8},
        )
        return float(np.exp(best.x)), self._common_log_level(np.exp(best.x))

    def profile(self, shape: float) -> float:
        """The log-likelihood at this shape, with the best level that all the records share."""
        return self.log_likelihood(shape, self._common_log_level(shape))

    def _common_log_level(self, shape: float) -> float:
        exposure = np.exp(self.log_exposure @ series_at(np.array([shape]))).sum()
        return float(np.log(self.count.sum() / exposure))


def rail_counts(ordered: pd.DataFrame) -> np.ndarray:
    return np.asarray(
        ordered["length_mi"].to_numpy() * ordered["rails"].to_numpy() * RAILS_PER_MILE
    )


def require_defects(ordered: pd.DataFrame) -> None:
    if not ordered["defects"].any():
        raise InputError(
            f"{as_table(ordered).source}, column 'defects': it holds no defect, so there is no "
            "rate."
        )


def power_law_fit(intervals: Source, *, exact_tonnage: bool = False) -> Estimate:
    """One Weibull defect rate for a whole interval table, by maximum likelihood.

    The scale is that of a 39-foot rail, and the shape is from 0.05 to 20. With `exact_tonnage`,
    each row's defects came at its `mgt_to`.
    """
    ordered, segment = by_tonnage(read_intervals(intervals, exact_tonnage=exact_tonnage))
    require_defects(ordered)
    warn_of_cuts(ordered, segment)
    records = Records.of(ordered, segment, rail_counts(ordered))
    shape, log_level = records.common_fit()
    # The margin is above the series' own error, which could pass for a peak on a flat profile.
    level_with = [
        limit
        for limit in SHAPES
        if records.profile(shape) - records.profile(limit) < 1e-6 * records.count.sum()
    ]
    if len(level_with) == 2:
        raise InputError(
            f"{as_table(ordered).source}: every shape fits these counts equally well, so there is "
            "no fit. It needs intervals at more than one stage of the rail's life."
        )
    if level_with:
        warn(
            f"{as_table(ordered).source}: the likelihood is highest at the limit of "
            f"{level_with[0]:g} on the shape, since the defects lie at one end of the record. The "
            "shape and scale are not estimates. Add intervals, or give exact tonnages."
        )
    scale = float(records.unit_mgt * np.exp(-log_level / shape))
    return Estimate(
        shape=shape, scale=scale, log_likelihood=records.log_likelihood(shape, log_level)
    )
