"""Greedy fitting of lines and circular arcs to points round a rail.

The mesher needs an outline of a few smooth pieces. Each piece is extended as far as it stays
within a tolerance of the points, and the tolerance is loosened until few enough pieces remain.

An arc passes through the two ends of its piece. Let u run along the chord from its middle and v
square to it, let h be half the chord, and let the centre lie at v = -d. On the circle,

    p = u² + v² - h² = -2 d v

Least squares of v on p gives d = -Σp² / (2 Σpv), and the radius is √(d² + h²).
"""

from functools import lru_cache

import numpy as np

from railrisk.common.errors import InputError
from railrisk.meshes._outline import Outline

_TOLERANCES_MM = (0.02, 0.04, 0.08, 0.15, 0.3)
_MAX_PIECES = 64
_STEP_MM = 0.2
_MIN_PIECE_STEPS = 5
_MAX_ARC_RAD = 1.2


def fit_outline(name: str, points: np.ndarray) -> Outline:
    """Follow a clockwise polygon as closely as a modest number of pieces allows."""
    return _fit(name, np.ascontiguousarray(points, float).tobytes())


@lru_cache(maxsize=16)
def _fit(name: str, points: bytes) -> Outline:
    """The points come as bytes, so that the cache can hash them."""
    loop = _resample(np.frombuffer(points).reshape(-1, 2))
    for tolerance in _TOLERANCES_MM:
        radii: list[float] = []
        corners, start = [], 0
        while start < len(loop) - 1 and len(radii) <= _MAX_PIECES:
            end, radius = _longest_piece(loop, start, tolerance)
            corners.append((round(float(loop[start, 0]), 6), round(float(loop[start, 1]), 6)))
            radii.append(round(radius, 4))
            start = end
        if len(radii) <= _MAX_PIECES:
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
    distances = np.linspace(0, along[-1], int(along[-1] / _STEP_MM))
    for corner in along[1:-1][np.maximum(lengths[1:], lengths[:-1]) > 3 * _STEP_MM]:
        distances[np.argmin(np.abs(distances[1:-1] - corner)) + 1] = corner
    return np.column_stack([np.interp(distances, along, column) for column in loop.T])


def _longest_piece(loop: np.ndarray, start: int, tolerance: float) -> tuple[int, float]:
    """The last point and the radius of the longest piece from `start`, found by bisection."""
    last = len(loop) - 1
    fits, too_far = min(start + _MIN_PIECE_STEPS, last), last
    while too_far - fits > 1:
        middle = min((fits + too_far) // 2, start + 2 * (fits - start))
        if _arc_radius(loop[start : middle + 1], tolerance) is None:
            too_far = middle
        else:
            fits = middle
    end = last if last - fits < _MIN_PIECE_STEPS else fits
    return end, _arc_radius(loop[start : end + 1], 2 * tolerance, tolerance / 2) or 0.0


def _arc_radius(run: np.ndarray, tolerance: float, straight_mm: float = 1e-6) -> float | None:
    """The radius of the arc between a run's ends that fits it (0 for a line), if one does."""
    chord = run[-1] - run[0]
    half_chord = np.hypot(*chord) / 2
    axes = np.array([chord, [-chord[1], chord[0]]]) / (2 * half_chord)
    u, v = axes @ (run - (run[0] + run[-1]) / 2).T
    if np.abs(v).max() <= straight_mm:
        return 0.0
    power = u**2 + v**2 - half_chord**2
    if power @ v == 0:
        return None
    centre_offset = -(power @ power) / (2 * power @ v)
    radius = np.hypot(centre_offset, half_chord)
    deviation = np.abs(np.hypot(u, v + centre_offset) - radius).max()
    if deviation > tolerance or 2 * np.arcsin(half_chord / radius) > _MAX_ARC_RAD:
        return None
    return float(np.copysign(radius, centre_offset))
