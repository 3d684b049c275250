"""From points round a rail to the few lines and arcs that the mesher needs."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from railrisk.common.errors import InputError
from railrisk.meshes._outline import Outline

_TOLERANCES_MM = (0.02, 0.04, 0.08, 0.15, 0.3)
_MOST_PIECES = 64
_STEP_MM = 0.2
_SHORTEST_STEPS = 5
_WIDEST_TURN_RAD = 1.2


def fit_outline(name: str, points: np.ndarray) -> Outline:
    """Follow a clockwise polygon as closely as a modest number of pieces allows."""
    return _fit(name, np.ascontiguousarray(points, float).tobytes())


@lru_cache(maxsize=16)
def _fit(name: str, points: bytes) -> Outline:
    loop = _resample(np.frombuffer(points).reshape(-1, 2))
    for tolerance in _TOLERANCES_MM:
        radii: list[float] = []
        corners, start = [], 0
        while start < len(loop) - 1 and len(radii) <= _MOST_PIECES:
            end, radius = _longest_piece(loop, start, tolerance)
            corners.append((round(float(loop[start, 0]), 6), round(float(loop[start, 1]), 6)))
            radii.append(round(radius, 4))
            start = end
        if len(radii) <= _MOST_PIECES:
            return Outline(name, tuple(corners), tuple(radii))
    raise InputError(
        f"{name}: the outline is too rough to follow within {_TOLERANCES_MM[-1]} mm. "
        "Smooth it, and check that the points are in order round the rail."
    )


def _resample(points: np.ndarray) -> np.ndarray:
    """Closely spaced points, with the first repeated at the end. Sharp corners are kept."""
    loop = np.vstack([points, points[:1]])
    lengths = np.hypot(*np.diff(loop, axis=0).T)
    along = np.append(0, np.cumsum(lengths))
    places = np.linspace(0, along[-1], int(along[-1] / _STEP_MM))
    for corner in along[1:-1][np.maximum(lengths[1:], lengths[:-1]) > 3 * _STEP_MM]:
        places[np.argmin(np.abs(places[1:-1] - corner)) + 1] = corner
    return np.column_stack([np.interp(places, along, column) for column in loop.T])


def _longest_piece(loop: np.ndarray, start: int, tolerance: float) -> tuple[int, float]:
    last = len(loop) - 1
    good, bad = min(start + _SHORTEST_STEPS, last), last
    while bad - good > 1:
        middle = min((good + bad) // 2, start + 2 * (good - start))
        if _radius(loop[start : middle + 1], tolerance) is None:
            bad = middle
        else:
            good = middle
    end = last if last - good < _SHORTEST_STEPS else good
    return end, _radius(loop[start : end + 1], 2 * tolerance, tolerance / 2) or 0.0


def _radius(run: np.ndarray, tolerance: float, flat: float = 1e-6) -> float | None:
    """The radius of the arc between a run's ends that fits it (0 for a line), if one does."""
    chord = run[-1] - run[0]
    half = np.hypot(*chord) / 2
    axes = np.array([chord, [-chord[1], chord[0]]]) / (2 * half)
    along, out = axes @ (run - (run[0] + run[-1]) / 2).T
    if np.abs(out).max() <= flat:
        return 0.0
    # On a circle through both ends, with its centre `reach` inside: power = -2 reach × out.
    power = along**2 + out**2 - half**2
    if power @ out == 0:
        return None
    reach = -(power @ power) / (2 * power @ out)
    radius = np.hypot(reach, half)
    miss = np.abs(np.hypot(along, out + reach) - radius).max()
    if miss > tolerance or 2 * np.arcsin(half / radius) > _WIDEST_TURN_RAD:
        return None
    return float(np.copysign(radius, reach))
