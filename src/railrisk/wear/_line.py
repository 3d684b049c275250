"""A least-squares line at each location: the baseline, and the fallback of the other methods."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import stdtrit

from railrisk.common.units import Z_90

# Our assumptions, for series too short to tell their own.
ASSUMED_NOISE_IN, _ASSUMED_RATE_ERROR = 0.015, 0.3
EXACT_IN = 1e-7


class Forecaster(Protocol):
    """Each result has a row for each location, and a column for each cumulative MGT."""

    def at(self, mgt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and its reach: half the width of the 90% interval for a measurement."""


@dataclass(frozen=True)
class Lines:
    """`level` is the wear at `centre`, the mean MGT of a location's `count` readings."""

    count: np.ndarray
    centre: np.ndarray
    level: np.ndarray
    rate: np.ndarray
    noise: np.ndarray
    rate_error: np.ndarray

    @classmethod
    def of(cls, mgt: np.ndarray, wear: np.ndarray) -> Lines:
        known = ~np.isnan(wear)
        count = known.sum(axis=1)
        with np.errstate(all="ignore"):
            centre, level = known @ mgt / count, np.nansum(wear, axis=1) / count
            along, above = known * (mgt - centre[:, None]), np.nan_to_num(wear - level[:, None])
            spread = (along**2).sum(axis=1)
            rate = np.where(spread > 1e-9, (along * above).sum(axis=1) / spread, np.nan)
            noise = np.sqrt(((above - rate[:, None] * along) ** 2).sum(axis=1) / (count - 2))
            noise = np.where((count > 2) & ~np.isnan(rate), noise, ASSUMED_NOISE_IN)
            return cls(count, centre, level, rate, noise, noise / np.sqrt(spread))

    def with_rates(self, rows: np.ndarray, rate: np.ndarray) -> Lines:
        """These locations take a rate from elsewhere."""
        error = np.where(rows, _ASSUMED_RATE_ERROR * np.abs(rate), self.rate_error)
        return replace(self, rate=np.where(rows, rate, self.rate), rate_error=error)

    def at(self, mgt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.mean(mgt), self.reach(mgt)

    def mean(self, mgt: np.ndarray) -> np.ndarray:
        return np.asarray(self.level[:, None] + self.rate[:, None] * (mgt - self.centre[:, None]))

    def reach(self, mgt: np.ndarray) -> np.ndarray:
        factor = np.where(self.count > 2, stdtrit(np.maximum(self.count - 2, 1), 0.95), Z_90)
        steady = self.noise**2 * (1 + 1 / np.maximum(self.count, 1))
        drift = self.rate_error[:, None] * (mgt - self.centre[:, None])
        return np.asarray(factor[:, None] * np.sqrt(steady[:, None] + drift**2))
