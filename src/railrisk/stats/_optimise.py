"""The peak of a smooth log density, and the curvature there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from railrisk.common.errors import ComputationError

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
_CLOSE = 1e-4  # the squared distance left to the peak, in standard errors
_ROUNDS, _STEPS = 12, 30


@dataclass(frozen=True)
class Optimum:
    estimate: np.ndarray
    covariance: np.ndarray
    log_density: float


def maximise(density: Density, start: np.ndarray, guess: np.ndarray | None = None) -> Optimum:
    """`density` gives its value and gradient. `guess` is a rough covariance.

    Quasi-Newton steps alternate with a measured curvature, which must confirm the peak.
    """
    with np.errstate(all="ignore"):
        place, (height, slope) = start, density(start)
        covariance = _covariance(density, place, slope)[0] if guess is None else guess
        for _ in range(_ROUNDS):
            place, height, slope = _quasi_newton(density, place, height, slope, covariance, _CLOSE)
            covariance, concave = _covariance(density, place, slope)
            if concave and slope @ covariance @ slope < 100 * _CLOSE:
                return Optimum(place + covariance @ slope, covariance, float(height))
    raise ComputationError("The fit found no maximum of its likelihood.")


def approach_maximum(
    density: Density, start: np.ndarray, covariance: np.ndarray, *, within: float
) -> tuple[np.ndarray, float]:
    """A place near the peak, and its height. `within` is a squared distance, as `_CLOSE` is."""
    with np.errstate(all="ignore"):
        return _quasi_newton(density, start, *density(start), covariance, within)[:2]


def central_differences(
    function: Callable[[np.ndarray], np.ndarray], place: np.ndarray
) -> np.ndarray:
    """The derivative along each parameter, in the first axis, of a cheap function."""
    step = 1e-5
    moves = step * np.eye(len(place))
    return np.array([function(place + m) - function(place - m) for m in moves]) / (2 * step)


def _covariance(density: Density, place: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, bool]:
    step = 1e-4
    bends = np.array([slope - density(place + step * e)[1] for e in np.eye(len(place))]) / step
    if not np.isfinite(bends).all():
        raise ComputationError("The fit left the range in which its likelihood can be computed.")
    curvatures, axes = np.linalg.eigh((bends + bends.T) / 2)
    return (axes / np.maximum(np.abs(curvatures), 1e-8)) @ axes.T, bool(curvatures.min() > 0)


def _quasi_newton(
    density: Density,
    place: np.ndarray,
    height: float,
    slope: np.ndarray,
    covariance: np.ndarray,
    within: float,
) -> tuple[np.ndarray, float, np.ndarray]:
    for _ in range(_STEPS):
        step = covariance @ slope
        if slope @ step < within:
            break
        # Parameters are logarithms or standardised, so a step of over 1 is a wild one.
        step /= max(np.abs(step).max(), 1)
        for _ in range(25):
            reached, new_slope = density(place + step)
            if reached >= height + 1e-4 * slope @ step and np.isfinite(new_slope).all():
                break
            step /= 3
        else:
            break
        turn = slope - new_slope
        if (bend := turn @ step) > 0:  # the BFGS update
            keep = np.eye(len(place)) - np.outer(step, turn) / bend
            covariance = keep @ covariance @ keep.T + np.outer(step, step) / bend
        place, height, slope = place + step, reached, new_slope
    return place, height, slope
