"""Exact recursions along a line, for two effects that each keep one level over a stretch.

A stretch ends at random, and the next draws its level afresh. States are shaped (break level,
crack level), and `stays` holds each effect's chance of lasting from one segment to the next.
"""

from __future__ import annotations

import numpy as np
from numba import njit

_FAST = {"reassoc", "contract", "arcp"}


@njit(cache=True, nogil=True, fastmath=_FAST)
def _advance(
    state: np.ndarray, stay: np.ndarray, cracks: np.ndarray, breaks: np.ndarray, out: np.ndarray
) -> None:
    columns, total = np.zeros(len(cracks)), 0.0
    for j in range(len(breaks)):
        row = 0.0
        for k in range(len(cracks)):
            row += state[j, k]
            columns[k] += state[j, k]
        for k in range(len(cracks)):
            out[j, k] = stay[1] * (stay[0] * state[j, k] + (1 - stay[0]) * row * cracks[k])
        total += row
    for j in range(len(breaks)):
        fresh = (1 - stay[1]) * breaks[j]
        for k in range(len(cracks)):
            out[j, k] += fresh * (stay[0] * columns[k] + (1 - stay[0]) * total * cracks[k])


@njit(cache=True, nogil=True, fastmath=_FAST)
def smooth(
    evidence: np.ndarray, stays: np.ndarray, cracks: np.ndarray, breaks: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log-likelihood, and its derivatives by `evidence` and by `stays`.

    The first derivative times the evidence is each segment's posterior.
    """
    count, rows, width = evidence.shape
    ahead, scales = np.empty_like(evidence), np.empty(count)
    state = np.full((rows, width), 1 / (rows * width))
    for i in range(count):
        _advance(state, stays[i], cracks, breaks, ahead[i])
        scale = 1e-300
        for j in range(rows):
            for k in range(width):
                state[j, k] = ahead[i, j, k] * evidence[i, j, k]
                scale += state[j, k]
        for j in range(rows):
            for k in range(width):
                state[j, k] /= scale
        scales[i] = scale
    behind, by_stay = np.ones((rows, width)), np.zeros((count, 2))
    row_means, column_means = np.empty(rows), np.empty(width)
    for i in range(count - 1, -1, -1):
        column_means[:] = 0
        mean = 0.0
        for j in range(rows):
            row = 0.0
            for k in range(width):
                ahead[i, j, k] *= behind[j, k] / scales[i]
                behind[j, k] *= evidence[i, j, k] / scales[i]
                row += behind[j, k] * cracks[k]
                column_means[k] += behind[j, k] * breaks[j]
            row_means[j] = row
            mean += row * breaks[j]
        if i == 0:
            break
        crack, broken = stays[i, 0], stays[i, 1]
        by_crack = by_break = 0.0
        for j in range(rows):
            for k in range(width):
                before = ahead[i - 1, j, k] * evidence[i - 1, j, k] / scales[i - 1]
                kept = crack * behind[j, k] + (1 - crack) * row_means[j]
                redrawn = crack * column_means[k] + (1 - crack) * mean
                by_crack += before * (
                    broken * (behind[j, k] - row_means[j]) + (1 - broken) * (column_means[k] - mean)
                )
                by_break += before * (kept - redrawn)
                behind[j, k] = broken * kept + (1 - broken) * redrawn
        by_stay[i, 0], by_stay[i, 1] = by_crack, by_break
    return np.log(scales).sum(), ahead, by_stay


@njit(cache=True, nogil=True, fastmath=_FAST)
def variances(
    evidence: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    weights: np.ndarray,
    stays: np.ndarray,
    cracks: np.ndarray,
    breaks: np.ndarray,
) -> np.ndarray:
    """The posterior variance of the weighted sum of a factor, at the last segment of each run.

    `first` and `second` are the evidence with the factor, and its square, inside the integral.
    """
    count, rows, width = evidence.shape
    found = np.zeros(count)
    state, ahead = np.zeros((3, rows, width)), np.zeros((3, rows, width))
    for i in range(count):
        if i == 0 or stays[i, 0] + stays[i, 1] == 0:
            state[:] = 0
            state[0, 0, 0] = 1
        for power in range(3):
            _advance(state[power], stays[i], cracks, breaks, ahead[power])
        scale, mean, square = 1e-300, 0.0, 0.0
        for j in range(rows):
            for k in range(width):
                scale += ahead[0, j, k] * evidence[i, j, k]
        for j in range(rows):
            for k in range(width):
                plain, once = evidence[i, j, k] / scale, weights[i] * first[i, j, k] / scale
                twice = weights[i] ** 2 * second[i, j, k] / scale
                state[0, j, k] = ahead[0, j, k] * plain
                state[1, j, k] = ahead[1, j, k] * plain + ahead[0, j, k] * once
                state[2, j, k] = (
                    ahead[2, j, k] * plain + 2 * ahead[1, j, k] * once + ahead[0, j, k] * twice
                )
                mean += state[1, j, k]
                square += state[2, j, k]
        if i == count - 1 or stays[i + 1, 0] + stays[i + 1, 1] == 0:
            found[i] = max(square - mean**2, 0.0)
    return found


@njit(cache=True)
def correlated_squares(weights: np.ndarray, stay: np.ndarray) -> np.ndarray:
    """Each segment's part in the variance of a weighted sum of an effect with unit variance."""
    parts, behind = np.empty(len(weights)), 0.0
    for i in range(len(weights)):
        behind *= stay[i]
        parts[i] = weights[i] * (weights[i] + 2 * behind)
        behind += weights[i]
    return parts
