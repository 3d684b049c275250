"""The published forecast: ARIMA on each location's departures from its line."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from railrisk.common.units import Z_90
from railrisk.wear._arima_kernel import LJUNG_BOX_LAGS, MOST_D, project, search
from railrisk.wear._line import Lines

STEP_MGT = 5.0
LEAST_READINGS, LEAST_POINTS, _MOST_POINTS = 4, 12, 1000


def resampled(mgt: np.ndarray, departures: np.ndarray) -> np.ndarray:
    """Every 5 MGT, back from the last reading."""
    points = min(int(np.ptp(mgt) / STEP_MGT + 1e-9) + 1, _MOST_POINTS)
    return np.asarray(np.interp(mgt[-1] - STEP_MGT * np.arange(points)[::-1], mgt, departures))


@dataclass(frozen=True)
class Arima:
    lines: Lines
    last_mgt: np.ndarray
    fits: np.ndarray

    @classmethod
    def of(cls, mgt: np.ndarray, wear: np.ndarray) -> Arima:
        lines, known = Lines.of(mgt, wear), ~np.isnan(wear)
        departures = wear - lines.mean(mgt)
        fits = [
            search(resampled(mgt[read], row[read]), MOST_D)
            for row, read in zip(departures, known, strict=True)
        ]
        return cls(lines, np.where(known, mgt, -np.inf).max(axis=1), np.array(fits))

    @property
    def orders(self) -> dict[str, np.ndarray]:
        p, d, q, aic, statistic = self.fits[:, :5].T
        return {
            "p": p,
            "d": d,
            "q": q,
            "aic": aic,
            "ljung_box_p": chdtrc(LJUNG_BOX_LAGS - p - q, statistic),
        }

    def at(self, mgt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As published, the reach ahead leaves out the error of the line."""
        (line, reach), (departure, variance) = self.lines.at(mgt), self._ahead(mgt)
        past = mgt < self.last_mgt[:, None]
        return line + departure, np.where(past, reach, Z_90 * np.sqrt(variance))

    def _ahead(self, mgt: np.ndarray) -> np.ndarray:
        found = np.empty((2, len(self.fits), len(mgt)))
        for last in np.unique(self.last_mgt):
            rows = self.last_mgt == last
            found[:, rows] = project(self.fits[rows], np.maximum(mgt - last, 0) / STEP_MGT) * (
                mgt >= last
            )
        return found
