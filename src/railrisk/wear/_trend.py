"""The default forecast of wear along one length of rail.

Each run is split into its mean, the strength of the rail's pattern of wear, and a remainder at each
location. A run's offset moves only the mean, while a real change of rate moves the pattern too, so
the two can be told apart. The remainder is a line at each location, smoothed along the track.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.fft import dct, idct
from scipy.special import softmax

from railrisk.common.units import Z_90
from railrisk.wear._line import Lines

_MEMORY_MGT = 400.0  # over which a change of rate fades
_MOST_RUNS = 40
# Values to average over, each with its prior's log weight: the runs' offsets in inches, the rate's
# swings as a share of itself, and the runs' errors of scale.
_OFFSETS = {value: -(np.log(value / 0.007) ** 2) / 2 for value in np.geomspace(0.0005, 0.05, 12)}
_SWINGS = {0.0: 0.7, 0.05: -0.5, 0.1: -0.2, 0.2: 0.0, 0.4: -0.3, 0.8: -1.2}
_SCALES = {0.0: 0.0, 0.003: -0.7, 0.01: -0.7, 0.03: -1.4}


@dataclass(frozen=True)
class Clock:
    """The runs' means and pattern strengths as a Gaussian process, at each setting of its
    priors."""

    mgt: np.ndarray
    seen: np.ndarray  # the means, then the strengths
    rates: np.ndarray  # how fast each of the two grows
    swings: np.ndarray
    noises: np.ndarray
    inverse: np.ndarray
    spread: np.ndarray  # the covariance of the two lines' coefficients
    lines: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(
        cls, mgt: np.ndarray, means: np.ndarray, strengths: np.ndarray, errors: np.ndarray
    ) -> Clock:
        """`errors` are the variances that the locations' own noise gives the two."""
        mgt, series = mgt[-_MOST_RUNS:], np.array([means, strengths])[:, -_MOST_RUNS:]
        rates = np.maximum(np.polyfit(mgt - mgt[0], series.T, 1)[0], 0)
        settings = list(product(_OFFSETS.items(), _SWINGS.items(), _SCALES.items()))
        offset, swings, scale = np.array([[value for value, _ in each] for each in settings]).T
        noises = errors + np.column_stack([offset**2, (scale * series[1].mean()) ** 2])
        shared = np.kron(np.outer(rates, rates), _drift(mgt[:, None] - mgt[0], mgt - mgt[0]))
        covariance = swings[:, None, None] ** 2 * shared + np.repeat(noises, len(mgt), axis=1)[
            ..., None
        ] * np.eye(len(shared))
        design, seen, inverse = _design(mgt, mgt), series.ravel(), np.linalg.inv(covariance)
        spread = np.linalg.inv(design.T @ inverse @ design)
        lines = (spread @ (design.T @ inverse @ seen)[..., None])[..., 0]
        misses = seen - lines @ design.T
        fit = (
            np.linalg.slogdet(spread)[1]
            - np.linalg.slogdet(covariance)[1]
            - np.einsum("si,sij,sj->s", misses, inverse, misses)
        )
        weights = softmax(fit / 2 + [sum(log for _, log in each) for each in settings])
        kept = weights > 1e-3 * weights.max()
        return cls(
            mgt,
            seen,
            rates,
            swings[kept],
            noises[kept],
            inverse[kept],
            spread[kept],
            lines[kept],
            weights[kept] / weights[kept].sum(),
        )

    def at(self, mgt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A run's expected mean and strength, shaped (2, MGT), and their covariance (2, 2, MGT)."""
        since, count, pair = (
            np.maximum(mgt - self.mgt[0], 0),
            len(mgt),
            np.outer(self.rates, self.rates),
        )
        links = self.swings[:, None, None] ** 2 * np.kron(
            pair, _drift(since[:, None], self.mgt - self.mgt[0])
        )
        pull, known, wanted = (
            links @ self.inverse,
            _design(self.mgt, self.mgt),
            _design(mgt, self.mgt),
        )
        lever = wanted - pull @ known
        means = ((lever @ self.lines[..., None])[..., 0] + pull @ self.seen).reshape(-1, 2, count)

        def between(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            left, right = (part.reshape(len(self.weights), 2, count, -1) for part in (left, right))
            return np.asarray(np.einsum("s,satk,sbtk->abt", self.weights, left, right))

        mean = np.tensordot(self.weights, means, 1)
        covariance = pair[..., None] * _drift(since, since) * (self.weights @ self.swings**2)
        covariance += (
            between(lever @ self.spread, lever)
            - between(pull, links)
            + between(means - mean, means - mean)
        )
        return mean, covariance + np.diag(self.weights @ self.noises)[..., None]


@dataclass(frozen=True)
class Trend:
    clock: Clock
    pattern: np.ndarray
    remainder: Lines

    @classmethod
    def of(cls, mgt: np.ndarray, wear: np.ndarray) -> Trend:
        """Every location needs a reading, and every run too."""
        (count, runs), missing = wear.shape, np.isnan(wear)
        filled = _filled(mgt, wear)
        means = filled.mean(axis=0)
        centred = filled - means
        plain = Lines.of(mgt, centred)
        misses = (centred - plain.mean(mgt)) * np.sqrt(runs / (runs - 2) / (1 - missing.mean()))
        pattern = _smoothed(plain.level, misses, 1 / runs)[0]
        size = np.sqrt((pattern**2).mean())
        pattern = pattern / size if size > 1e-6 and count > 4 else np.zeros(count)
        strengths = pattern @ centred / count
        rest, misses = (
            part - np.outer(pattern, pattern @ part / count) for part in (centred, misses)
        )
        lines, noise = Lines.of(mgt, rest), max(np.sqrt((misses**2).mean()), 1e-5)
        level, level_kept = _smoothed(lines.level, misses, 1 / runs)
        rate, rate_kept = _smoothed(lines.rate, misses, 1 / (runs * mgt.var()))
        # Lines counts one reading's worth of error in the level for each of `count`.
        remainder = Lines(
            np.full(count, 1e9),
            lines.centre,
            level,
            rate,
            np.full(count, noise * np.sqrt(1 + level_kept / runs)),
            np.full(count, noise * np.sqrt(rate_kept / (runs * mgt.var()))),
        )
        return cls(
            Clock.of(mgt, means, strengths, np.full(2, noise**2 / count)), pattern, remainder
        )

    def at(self, mgt: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (means, strengths), covariance = self.clock.at(mgt)
        own_mean, own_reach = self.remainder.at(mgt)
        parts = np.array([np.ones(len(self.pattern)), self.pattern])
        shared = np.einsum("al,bl,abt->lt", parts, parts, covariance)
        return (
            means + np.outer(self.pattern, strengths) + own_mean,
            np.sqrt(Z_90**2 * np.maximum(shared, 0) + own_reach**2),
        )


def _design(mgt: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    return np.kron(
        np.eye(2), np.column_stack([np.ones(len(mgt)), (mgt - fitted.mean()) / fitted.std()])
    )


def _drift(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The covariance of the wear gained since the first run, when the rate swings with unit
    variance."""
    fading = (
        np.expm1(-one / _MEMORY_MGT)
        + np.expm1(-other / _MEMORY_MGT)
        - np.expm1(-np.abs(one - other) / _MEMORY_MGT)
    )
    return np.asarray(_MEMORY_MGT * (2 * np.minimum(one, other) + _MEMORY_MGT * fading))


def _filled(mgt: np.ndarray, wear: np.ndarray) -> np.ndarray:
    """Gaps take the location's level, plus the run's mean and the rate of the locations near it."""
    missing = np.isnan(wear)
    if not missing.any():
        return wear
    filled, window = (
        np.where(missing, np.nanmean(wear, axis=1, keepdims=True), wear),
        np.ones(min(21, len(wear))),
    )
    for _ in range(12):
        means = filled.mean(axis=0)
        lines = Lines.of(mgt, filled - means)
        rate = np.convolve(lines.rate, window, "same") / np.convolve(
            np.ones(len(wear)), window, "same"
        )
        guess = means + np.outer(rate, mgt - mgt.mean())
        filled = np.where(missing, guess + np.nanmean(wear - guess, axis=1, keepdims=True), wear)
    return filled


def _smoothed(values: np.ndarray, misses: np.ndarray, variance: float) -> tuple[np.ndarray, float]:
    """Wiener's filter along the track, and the share of the noise that it leaves.

    The noise in `values` has the spectrum of the runs' `misses`, times `variance`.
    """
    waves, noise = (
        dct(values, norm="ortho"),
        variance * (dct(misses, norm="ortho", axis=0) ** 2).mean(axis=1),
    )
    band = np.floor(2.5 * np.log(np.maximum(np.arange(len(values)), 2) + 4)).astype(int)
    power, floor, size = (
        np.bincount(band, part)[band] for part in (waves**2, noise, np.ones(len(values)))
    )
    # A band must stand a standard error clear of the noise before any of it is kept.
    gain = np.maximum(1 - floor * (1 + np.sqrt(2 / size)) / np.maximum(power, 1e-300), 0)
    return idct(gain * waves, norm="ortho"), float(gain @ noise / max(noise.sum(), 1e-300))
