"""The predicted distribution of a count. Every model's is a zero-inflated negative binomial."""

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
        return np.asarray(self._at_risk().sf(counts) * (1 - self.zero_share))

    def log_probability(self, counts: np.ndarray) -> np.ndarray:
        log = self._at_risk().logpmf(counts) + np.log1p(-self.zero_share)
        if self.zero_share:
            log = np.where(counts == 0, np.logaddexp(log, np.log(self.zero_share)), log)
        return np.asarray(log)

    def quantile(self, level: float) -> np.ndarray:
        within = (level - self.zero_share) / (1 - self.zero_share)
        if within <= 0:
            return np.zeros(len(self.mean), int)
        return np.asarray(self._at_risk().ppf(within)).astype(int)

    def _at_risk(self) -> Any:
        mean = self.mean / (1 - self.zero_share)
        if np.all(self.dispersion < 1e-9):
            return stats.poisson(mean)
        dispersion = np.maximum(self.dispersion, 1e-9)
        return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))
