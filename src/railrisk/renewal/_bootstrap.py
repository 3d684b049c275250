"""The parametric bootstrap of Cronin and Zarembski (2020), section 4.2."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numba import njit
from scipy.special import ndtr, ndtri

from railrisk.common.errors import InputError, warn
from railrisk.common.seeds import random_stream
from railrisk.renewal._curves import Curves

_WIDENING, _MOST_WIDENINGS = 1.5, 12


@dataclass(frozen=True, kw_only=True)
class Bootstrap:
    """Settings of the bootstrap. The defaults are the published ones, but for `least_similar`.

    Segments are similar within `mgt_pct` in annual MGT, `length_pct` in length and `years` in
    laying date. The bounds widen by half, again and again, until `least_similar` match. Fits and
    draws outside the limits on shape and scale are not used.
    """

    mgt_pct: float = 10.0
    length_pct: float = 10.0
    years: float = 5.0
    least_similar: int = 10
    draws: int = 1000
    least_shape: float = 0.0
    most_shape: float = 10.0
    least_scale_mgt: float = 500.0
    most_scale_mgt: float = 10_000.0

    def __post_init__(self) -> None:
        if not all(0 < bound < np.inf for bound in (self.mgt_pct, self.length_pct, self.years)):
            raise InputError("mgt_pct, length_pct and years must be numbers above 0.")
        if not (self.least_similar >= 2 and 10 <= self.draws <= 100_000):
            raise InputError("least_similar must be at least 2, and draws from 10 to 100,000.")
        if not (
            0 <= self.least_shape < self.most_shape
            and 0 <= self.least_scale_mgt < self.most_scale_mgt
        ):
            raise InputError(
                "Each limit on shape and scale must be from 0 up, and the least below the most."
            )

    @property
    def log_limits(self) -> np.ndarray:
        """Rows for the least and the most; columns for shape and scale."""
        with np.errstate(divide="ignore"):
            return np.log(
                [[self.least_shape, self.least_scale_mgt], [self.most_shape, self.most_scale_mgt]]
            )

    def admits(self, classical: pd.DataFrame) -> np.ndarray:
        logs = np.log(classical[["shape", "scale_mgt"]].to_numpy())
        return np.asarray(((logs >= self.log_limits[0]) & (logs <= self.log_limits[1])).all(axis=1))


@dataclass(frozen=True)
class SimilarFits:
    """For each segment, the log-normal fits to the shapes and scales of those like it."""

    centre: np.ndarray
    spread: np.ndarray
    similar: np.ndarray
    widening: np.ndarray
    limits: np.ndarray
    uniform: np.ndarray

    @classmethod
    def of(
        cls, segments: pd.DataFrame, classical: pd.DataFrame, settings: Bootstrap, seed: int
    ) -> SimilarFits:
        usable = settings.admits(classical)
        if usable.sum() < 2:
            raise InputError(
                f"{segments.attrs['source']}: the bootstrap needs at least two classical fits "
                f"within its limits, and {usable.sum()} of {len(usable):,} segments have one. Use "
                "--method pooled, longer segments, or wider limits."
            )
        traits = segments[["annual_mgt", "length_mi", "year_laid"]].to_numpy(float)
        if (undated := np.isnan(traits[:, 2])).any():
            warn(f"{undated.sum():,} segments have no year_laid, and match rail of any date.")
        reach = np.column_stack(
            [
                traits[:, :2] * [settings.mgt_pct, settings.length_pct] / 100,
                np.full(len(traits), settings.years),
            ]
        )
        order = np.flatnonzero(usable)[np.argsort(traits[usable, 0], kind="stable")]
        logs = np.log(classical[["shape", "scale_mgt"]].to_numpy()[order])
        sums = _sums(
            traits, reach * (1 + 1e-9), traits[order].T.copy(), logs, settings.least_similar
        )
        similar, centre = sums[:, 0], sums[:, 1:3] / sums[:, :1]
        spread = np.sqrt(np.maximum(sums[:, 3:5] / sums[:, :1] - centre**2, 1e-12))
        if widened := (sums[:, 5] > 1).sum():
            warn(
                f"The bounds of similarity were widened for {widened:,} of {len(traits):,} "
                "segments."
            )
        # A draw outside the limits is drawn again, which is the same as drawing within them.
        rng = random_stream(seed, "bootstrap")
        uniform = (
            np.array([rng.permutation(settings.draws) + 0.5 for _ in range(2)]) / settings.draws
        )
        return cls(centre, spread, similar.astype(int), sums[:, 5], settings.log_limits, uniform)

    def curves(self, rows: np.ndarray) -> Curves:
        centre, spread = self.centre[rows].T[..., None], self.spread[rows].T[..., None]
        low, high = ndtr((self.limits[..., None, None] - centre) / spread)
        logs = centre + spread * ndtri(low + (high - low) * self.uniform[:, None])
        return Curves(np.exp(logs[0]), logs[1])


@njit(cache=True)
def _sums(
    traits: np.ndarray, reach: np.ndarray, fitted: np.ndarray, logs: np.ndarray, least: int
) -> np.ndarray:
    """The matches, the sums of their logs and of the squares, and the widening that found them.

    `fitted` has a row for each trait, and is in order of the first.
    """
    sums = np.zeros((len(traits), 6))
    for row in range(len(traits)):
        mgt, length, year = traits[row]
        for step in range(_MOST_WIDENINGS + 1):
            widening = _WIDENING**step if step < _MOST_WIDENINGS else np.inf
            by_mgt, by_length, by_year = (reach[row] + 1e-12) * widening
            count = shape = scale = shapes = scales = 0.0
            for other in range(
                np.searchsorted(fitted[0], mgt - by_mgt), np.searchsorted(fitted[0], mgt + by_mgt)
            ):
                if not (
                    (abs(fitted[1, other] - length) > by_length)
                    | (abs(fitted[2, other] - year) > by_year)
                ):
                    count, shape, scale = count + 1, shape + logs[other, 0], scale + logs[other, 1]
                    shapes, scales = shapes + logs[other, 0] ** 2, scales + logs[other, 1] ** 2
            if count >= least or step == _MOST_WIDENINGS:
                for column, value in enumerate((count, shape, scale, shapes, scales, widening)):
                    sums[row, column] = value
                break
    return sums
