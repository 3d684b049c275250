"""The predicted distribution of a count: a zero-inflated negative binomial.

The count is 0 with the chance `zero_share`. Otherwise it is negative binomial with the mean
μ = mean/(1 - zero_share) and the variance μ + dispersion × μ², which is Poisson at dispersion 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class CountDistribution:
    mean: np.ndarray
    dispersion: float | np.ndarray = 0.0
    zero_share: float = 0.0

    def take(self, rows: np.ndarray) -> CountDistribution:
        dispersion = np.broadcast_to(self.dispersion, self.mean.shape)[rows]
        return CountDistribution(self.mean[rows], dispersion, self.zero_share)

    def chance_above(self, counts: np.ndarray) -> np.ndarray:
        return np.asarray(self._uninflated().sf(counts) * (1 - self.zero_share))

    def log_probability(self, counts: np.ndarray) -> np.ndarray:
        log = self._uninflated().logpmf(counts) + np.log1p(-self.zero_share)
        if self.zero_share:
            log = np.where(counts == 0, np.logaddexp(log, np.log(self.zero_share)), log)
        return np.asarray(log)

    def quantile(self, level: float) -> np.ndarray:
        uninflated_level = (level - self.zero_share) / (1 - self.zero_share)
        if uninflated_level <= 0:
            return np.zeros(len(self.mean), int)
        return np.asarray(self._uninflated().ppf(uninflated_level)).astype(int)

    def _uninflated(self) -> Any:
        mean = self.mean / (1 - self.zero_share)
        if np.all(self.dispersion < 1e-9):
            return stats.poisson(mean)
        dispersion = np.maximum(self.dispersion, 1e-9)
        return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))
