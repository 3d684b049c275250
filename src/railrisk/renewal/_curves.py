"""Many Weibull curves for each segment, and what is read off them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Curves:
    """A row for each segment, and a column for each draw. No `weight` means equal ones."""

    shape: np.ndarray
    log_scale: np.ndarray
    weight: np.ndarray | None = None

    def hazard(self, mgt: np.ndarray | float) -> np.ndarray:
        """The defects expected in one rail up to this cumulative MGT."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.exp(np.minimum(self.shape * (np.log(mgt) - self.log_scale), 300)))

    def mgt_at_rate(self, rate: np.ndarray, today_mgt: np.ndarray) -> np.ndarray:
        """When defects per rail and MGT reach `rate`. A rate that does not rise has either
        reached it from the start, if it is there today, or never will."""
        with np.errstate(all="ignore"):
            log_ratio = np.log(rate / self.shape) + self.log_scale
            reached = np.exp(self.log_scale + log_ratio / (self.shape - 1))
            if (flat := self.shape <= 1).any():
                over = (self.shape - 1) * (np.log(today_mgt) - self.log_scale) >= log_ratio
                reached = np.where(flat, np.where(over, 0, np.inf), reached)
        return np.asarray(reached)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(
            values.mean(axis=1) if self.weight is None else (values * self.weight).sum(axis=1)
        )

    def quantiles(self, values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        """A row for each level. Each is one of the values, so infinite ones do no harm."""
        if self.weight is None:
            return np.sort(values, axis=1)[:, (np.array(levels) * values.shape[1]).astype(int)].T
        order = np.argsort(values, axis=1)
        below, rows = (
            np.take_along_axis(self.weight, order, 1).cumsum(axis=1),
            np.arange(len(values)),
        )
        return np.array(
            [values[rows, order[rows, (below >= level).argmax(axis=1)]] for level in levels]
        )
