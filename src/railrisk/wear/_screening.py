"""Readings that must not be fitted: old rail, runs out of calibration, and spikes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.stats import theilslopes

from railrisk.wear._line import Lines

_LEAST_DROP_IN, _LEFT_OF_OLD = 0.06, 0.5
_SHORTEST_PIECE = 7  # locations; a 39-foot rail is about seven at the usual spacing
_LEAST_COVER = 0.6
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Aside:
    """Some readings of one run, and why they are not used."""

    run: int
    locations: np.ndarray
    reason: str


def first_runs(mgt: np.ndarray, head: np.ndarray) -> np.ndarray:
    """At each location, the first run on the present rail: head wear fell by half and stayed
    down."""
    locations, runs = head.shape
    first = np.zeros(locations, int)
    window = _SHORTEST_PIECE if locations >= 3 * _SHORTEST_PIECE else 1
    level = np.column_stack([_median_along(head[:, run], window) for run in range(runs)])
    for run in range(1, runs):
        # Two runs on each side, so that one bad run is not taken for new rail.
        before = np.where(
            first < run - 1,
            np.fmin(level[:, run - 1], level[:, max(run - 2, 0)]),
            level[:, run - 1],
        )
        now, next_run = level[:, run], level[:, min(run + 1, runs - 1)]
        fell = (
            (before - now > _LEAST_DROP_IN)
            & (now < _LEFT_OF_OLD * before)
            & ~(next_run > (before + now) / 2 + _regrowth(mgt, before, run))
        )
        others = (before - now)[~fell & ~np.isnan(before + now)]
        if len(others) > 0.1 * locations and np.median(others) > _LEAST_DROP_IN / 2:
            fell[:] = False  # it fell everywhere alike, as a run out of calibration does
        votes = np.where(np.isnan(before + now), np.nan, fell)
        fell = _median_along(votes, 2 * window - 1, fill=True) > 0.5
        # Noise must not leave scraps of old rail along a length that was all replaced.
        first[fell | (fell.mean() > 0.9) | (mgt[run] < mgt[run - 1])] = run
    return first


def bad_runs(mgt: np.ndarray, wear: np.ndarray, tolerance_in: float) -> Iterator[tuple[int, float]]:
    """Runs whose mean lies far from the others' line and from its neighbours', and by how much."""
    means = run_levels(wear)
    kept = np.flatnonzero(~np.isnan(means) & ~patchy(wear[~np.isnan(wear).all(axis=1)]))
    for _ in range(len(kept) // 3):
        if len(kept) < 5 or np.ptp(mgt[kept]) == 0:
            return
        at, seen = mgt[kept], means[kept]
        slope, intercept = theilslopes(seen, at, method="joint")[:2]
        misses = seen - intercept - slope * at
        # A bend in the wear moves several runs alike, and a bad run moves only itself.
        local = misses - np.concatenate(
            [misses[1:2], (misses[:-2] + misses[2:]) / 2, misses[-2:-1]]
        )
        size = np.where(misses * local > 0, np.minimum(np.abs(misses), np.abs(local)), 0)
        worst = int(np.argmax(size))
        if size[worst] <= max(
            tolerance_in, 4 * _MAD_TO_SD * np.median(np.abs(np.delete(misses, worst)))
        ):
            return
        yield int(kept[worst]), float(misses[worst])
        kept = np.delete(kept, worst)


def patchy(wear: np.ndarray) -> np.ndarray:
    """Runs that cover too little of the rail for their mean to stand for it."""
    return np.asarray((~np.isnan(wear)).sum(axis=0) < _LEAST_COVER * len(wear))


def spikes(mgt: np.ndarray, wear: np.ndarray, tolerance_in: float) -> np.ndarray:
    """Lone readings far from their own location's line and from their neighbours in the run."""
    if wear.shape[0] < 5 or wear.shape[1] < 4:
        return np.zeros(wear.shape, bool)
    misses = wear - Lines.of(mgt, wear).mean(mgt)
    misses -= np.column_stack([_median_along(column, 5) for column in misses.T])
    size = np.nan_to_num(np.abs(misses))
    usual = _MAD_TO_SD * np.median(size[size > 0]) if size.any() else 0
    return np.asarray(
        (size > max(2 * tolerance_in, 7 * usual)) & (size == size.max(axis=1, keepdims=True))
    )


def _regrowth(mgt: np.ndarray, before: np.ndarray, run: int) -> np.ndarray:
    """What new rail could wear by the next run, at the old rail's mean rate."""
    return np.asarray(
        before
        * np.ptp(mgt[run : run + 2])
        / max(mgt[run - 1], 4 * np.ptp(mgt[run : run + 2]), 1e-9)
    )


def run_levels(wear: np.ndarray) -> np.ndarray:
    """Each run's mean, allowing for the locations that it missed."""
    known = ~np.isnan(wear)
    values, level = np.nan_to_num(wear), np.zeros(wear.shape[1])
    for _ in range(1 if known.all() else 20):
        place = (known * (values - level)).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        level = (known * (values - place[:, None])).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known.any(axis=0), level, np.nan)


def _median_along(values: np.ndarray, window: int, *, fill: bool = False) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(values))
    smooth = np.full(len(values), np.nan)
    if len(known):
        smooth[known] = median_filter(values[known].astype(float), window, mode="mirror")
        if fill:
            smooth = np.interp(np.arange(len(values)), known, smooth[known])
    return smooth
