"""One rail's inspection runs, lined up on a common grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from railrisk.common.errors import InputError
from railrisk.common.units import DAYS_PER_YEAR, FEET_PER_MILE
from railrisk.records import MODES

MOST_RUNS, MOST_CELLS = 500, 5_000_000
_LEAST_TO_ALIGN = 20
_CLEAR_SHIFT = 16.0  # twice the gain in log-likelihood


@dataclass(frozen=True)
class Runs:
    """`wear` is shaped (mode, location, run), and is NaN where a run has no reading.

    `since_new` is false if `mgt` counts only from the first run.
    """

    milepost: np.ndarray
    mgt: np.ndarray
    wear: np.ndarray
    shift_ft: np.ndarray
    annual_mgt: float
    since_new: bool
    repeated: int


def runs_of(records: np.ndarray, annual_mgt: float, year_laid: float, most_shift_ft: float) -> Runs:
    """`annual_mgt` and `year_laid` serve where the records have none."""
    dated = not np.isnan(records["day"][0])
    marks, run = np.unique(records["day" if dated else "cumulative_mgt"], return_inverse=True)
    if len(marks) > MOST_RUNS:
        raise InputError(
            f"it has {len(marks):,} runs, over the limit of {MOST_RUNS}. A run's rows need one "
            "date, or one cumulative_mgt."
        )
    if (
        not dated
        and len(marks) > 20
        and len(records) < 2 * len(marks)
        and len(np.unique(records["milepost"])) > 5
    ):
        raise InputError(
            "its cumulative_mgt changes from row to row. A run's rows need one value, or one date."
        )
    order = np.lexsort((records["gauge"], records["head"], records["milepost"], run))
    parts = np.split(records[order], np.flatnonzero(np.diff(run[order])) + 1)
    mgt, annual, laid = (
        np.array([_middle(part[name]) for part in parts])
        for name in ("cumulative_mgt", "annual_mgt", "year_laid")
    )
    known = np.flatnonzero(~np.isnan(annual))
    annual = (
        np.interp(range(len(annual)), known, annual[known])
        if len(known)
        else np.full(len(annual), annual_mgt)
    )
    since_new = True
    if np.isnan(mgt).any():
        mgt, since_new = _from_dates(marks, mgt, annual, np.nan_to_num(laid[0], nan=year_laid))
    elif dated and np.isnan(annual[-1]) and mgt[-1] > mgt[0]:
        annual[-1] = np.maximum(np.diff(mgt), 0).sum() / np.ptp(marks) * DAYS_PER_YEAR
    grid = _grid([np.unique(part["milepost"]) for part in parts])
    if len(grid) * len(parts) > MOST_CELLS:
        raise InputError(
            f"its locations × runs are over the limit of {MOST_CELLS:,}. Split the segment."
        )
    wear = np.stack([_on_grid(part, grid) for part in parts], axis=-1)
    shifts = _shifts_mi(grid, wear, most_shift_ft / FEET_PER_MILE)
    for moved in np.flatnonzero(shifts):
        wear[..., moved] = _on_grid(parts[moved], grid + shifts[moved])
    repeated = sum(int((np.diff(part["milepost"]) == 0).sum()) for part in parts)
    return Runs(grid, mgt, wear, shifts * FEET_PER_MILE, float(annual[-1]), since_new, repeated)


def _middle(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def _from_dates(
    days: np.ndarray, mgt: np.ndarray, annual: np.ndarray, laid: float
) -> tuple[np.ndarray, bool]:
    if np.isnan(annual).any():
        raise InputError(
            "a run has no cumulative_mgt, and there is no annual_mgt to turn its date into one. "
            "See --annual-mgt."
        )
    carried = (
        np.append(0, np.cumsum(np.diff(days) * (annual[1:] + annual[:-1]) / 2)) / DAYS_PER_YEAR
    )
    if (known := ~np.isnan(mgt)).any():
        return carried + np.interp(days, days[known], (mgt - carried)[known]), True
    age = days[0] / DAYS_PER_YEAR + 1970 - (laid + 0.5)
    # A rail laid after the first run is the replacement, and says nothing of the one before it.
    return (carried + max(age, 0) * annual[0], True) if age > -1 else (carried, False)


def _grid(mileposts: list[np.ndarray]) -> np.ndarray:
    """The mileposts that the runs share; or else the latest run's, with the others' beyond its
    ends."""
    every, most = np.unique(np.concatenate(mileposts)), max(map(len, mileposts))
    if len(every) <= 1.05 * most:
        return every
    grid = next(posts for posts in reversed(mileposts) if len(posts) >= most / 2)
    reach = 0.75 * _step(grid) or 0.05
    for posts in reversed(mileposts):
        beyond = np.abs(grid[_nearest(grid, posts)] - posts) > reach
        grid = np.union1d(grid, posts[beyond])
    return grid


def _step(mileposts: np.ndarray) -> float:
    return float(np.median(np.diff(mileposts))) if len(mileposts) > 1 else 0.0


def _nearest(mileposts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    return np.asarray(np.searchsorted((mileposts[1:] + mileposts[:-1]) / 2, wanted))


def _on_grid(run: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The nearest reading, which keeps the noise as it is. A coarser run is interpolated."""
    wear = np.full((len(MODES), len(grid)), np.nan)
    for row, mode in zip(wear, MODES, strict=True):
        read = run[~np.isnan(run[mode])]
        if not len(read):
            continue
        posts, place = np.unique(read["milepost"], return_inverse=True)
        values, step = np.bincount(place, read[mode]) / np.bincount(place), _step(posts)
        nearest = _nearest(posts, grid)
        coarse = len(posts) >= _LEAST_TO_ALIGN and step > 1.5 * _step(grid)
        near = np.abs(posts[nearest] - grid) <= max(
            0.51 * (step if coarse else _step(grid)), 0.01 * (len(grid) < 2), 1e-9
        )
        row[near] = (np.interp(grid, posts, values) if coarse else values[nearest])[near]
    return wear


def _shifts_mi(grid: np.ndarray, wear: np.ndarray, most_mi: float) -> np.ndarray:
    """How far along each run shows the features that most runs agree on."""
    runs, step = wear.shape[-1], _step(grid)
    reach = int(min(most_mi / step, len(grid) / 4)) if len(grid) >= _LEAST_TO_ALIGN else 0
    lags = np.zeros(runs, int)
    if not reach or runs < 2:
        return lags * step
    padded = np.pad(
        wear.transpose(2, 0, 1), ((0, 0), (0, 0), (2 * reach, 2 * reach)), constant_values=np.nan
    )
    windows = sliding_window_view(padded, len(grid), axis=2)  # run, mode, lag, location
    for sweep in range(2):
        for run in range(runs - 2 + sweep, -1, -1):
            # First against the later runs, which are already in line; then against those on both
            # sides.
            others = [
                other
                for other in range(max(run - 3 * sweep, 0), min(run + 4, runs))
                if other != run and (sweep or other > run)
            ]
            reference = np.mean(
                [windows[other, :, 2 * reach + lags[other]] for other in others], axis=0
            )
            gain = np.sum(list(map(_log_gain, windows[run], reference)), axis=0)
            best = int(np.argmax(gain))
            lags[run] = best - 2 * reach if gain[best] - gain[2 * reach] > _CLEAR_SHIFT else 0
    lags -= int(np.sort(lags)[(runs - 1) // 2])
    return np.where(np.abs(lags) <= reach, lags, 0) * step


def _log_gain(shifted: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """At each lag, how well the reference explains the run, as twice a log-likelihood."""
    if np.isnan(reference).all():
        return np.zeros(len(shifted))
    both = ~np.isnan(shifted + reference)
    count = both.sum(axis=1)
    x, y = np.where(both, reference, 0), np.where(both, shifted, 0)
    with np.errstate(all="ignore"):
        xy, xx, yy = (
            (a * b).sum(axis=1) - a.sum(axis=1) * b.sum(axis=1) / count
            for a, b in ((x, y), (x, x), (y, y))
        )
        explained = np.where(
            (xy > 0) & (np.minimum(xx, yy) > 1e-12) & (count >= _LEAST_TO_ALIGN / 2),
            xy**2 / (xx * yy),
            0,
        )
    return np.asarray(-count[len(count) // 2] * np.log1p(-np.minimum(explained, 1 - 1e-9)))
