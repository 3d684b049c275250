"""Wear grows from zero. Readings that do not are negative by convention, or are not wear."""

from __future__ import annotations

import numpy as np

from railrisk.records import NOISE_UNDER_ZERO_IN
from railrisk.wear._line import ASSUMED_NOISE_IN, Lines
from railrisk.wear._screening import patchy, run_levels

# Our assumptions: the error of a run's mean, and the least fall that is more than such errors.
_RUN_ERROR_IN, _LEAST_FALL_IN = 0.01, 0.03


def is_negative(mgt: np.ndarray, wear: np.ndarray) -> bool:
    """Whether one mode of a rail lies, or is heading, clearly below zero."""
    mgt, levels = _levels(mgt, wear)
    if not len(levels):
        return False
    if np.median(levels) < -NOISE_UNDER_ZERO_IN:
        # A clear rise is wear from a gauge whose zero is off.
        return not (_usual_step(levels) > 0 and _mean_falls(mgt, -levels))
    return bool(levels[-2:].mean() < -_LEAST_FALL_IN and _mean_falls(mgt, levels))


def leans_negative(mgt: np.ndarray, wear: np.ndarray) -> bool:
    """Whether to turn its sign, once the user has said that wear may be negative. This takes in
    rail too new for `is_negative`, but not rail that rises from just under zero."""
    levels = _levels(mgt, wear)[1]
    if not len(levels):
        return False
    sinking = levels[-1] < 0 and _usual_step(levels) <= 0
    return bool(sinking or np.median(levels) < -NOISE_UNDER_ZERO_IN or is_negative(mgt, wear))


def falling(mgt: np.ndarray, wear: np.ndarray) -> np.ndarray:
    """The locations whose readings clearly fall: all of them, if the runs' means do."""
    if _mean_falls(*_levels(mgt, wear)):
        return np.ones(len(wear), bool)
    # There are many locations, and each is noisier than a mean, so one alone must fall further.
    return _falls(mgt, wear, ASSUMED_NOISE_IN, 2 * _LEAST_FALL_IN, 4)


def _levels(mgt: np.ndarray, wear: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs that stand for the rail, or else all that have readings, and their means."""
    wear = wear[~np.isnan(wear).all(axis=1)]
    if not len(wear):
        return mgt[:0], mgt[:0]
    levels, full = run_levels(wear), ~patchy(wear)
    levels += np.nanmean(wear - levels)  # they come as departures from the rail's mean
    kept = full if full.sum() >= 2 else ~np.isnan(levels)
    return mgt[kept], levels[kept]


def _usual_step(levels: np.ndarray) -> float:
    """The median, since a rail that is replaced steps the other way once."""
    return float(np.median(np.diff(levels))) if len(levels) > 1 else 0.0


def _mean_falls(mgt: np.ndarray, levels: np.ndarray) -> bool:
    return len(levels) > 1 and bool(_falls(mgt, levels[None], _RUN_ERROR_IN, _LEAST_FALL_IN, 3)[0])


def _falls(
    mgt: np.ndarray, wear: np.ndarray, noise_in: float, least_in: float, least_t: float
) -> np.ndarray:
    """A one-sided t test on each row's slope. `noise_in` counts as one more residual, so that two
    readings can be judged."""
    lines, known = Lines.of(mgt, wear), ~np.isnan(wear)
    freedom = np.maximum(lines.count - 2, 0)
    along = np.where(known, mgt - lines.centre[:, None], 0)
    with np.errstate(all="ignore"):
        variance = (freedom * lines.noise**2 + noise_in**2) / (freedom + 1)
        t = lines.rate * np.sqrt((along**2).sum(axis=1) / variance)
    return np.asarray((t < -least_t) & (lines.rate * np.ptp(along, axis=1) < -least_in))
