"""The classical fits: least squares on cumulative defects over rails."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numba import njit

from railrisk.renewal._power_law import rail_counts

_REASONS = np.array(
    [
        "",
        "no defects",
        "too few intervals with defects",
        "as many defects as rails",
        "least squares found no minimum",
    ]
)


def ranks_of(ordered: pd.DataFrame, segment: np.ndarray) -> pd.DataFrame:
    """A point for each interval with defects, at its end: the highest rank at that MGT."""
    some = np.flatnonzero(ordered["defects"].to_numpy())
    share = pd.Series(ordered["defects"].to_numpy()[some] / rail_counts(ordered)[some])
    rank = share.groupby(segment[some]).cumsum()
    return pd.DataFrame(
        {"segment": segment[some], "mgt": ordered["mgt_to"].to_numpy()[some], "rank": rank}
    )


def classical_fits(ordered: pd.DataFrame, segment: np.ndarray) -> pd.DataFrame:
    """A row for each segment. Two parameters need three points, and three need four."""
    ranks, total = ranks_of(ordered, segment), segment[-1] + 1
    points = np.bincount(ranks["segment"], minlength=total)
    full = np.bincount(ranks["segment"], ranks["rank"] >= 1, total) > 0
    bounds = np.append(0, np.cumsum(points))
    fits = _fit_all(ranks["mgt"].to_numpy().copy(), ranks["rank"].to_numpy().copy(), bounds, ~full)
    table = pd.DataFrame(
        fits, columns=["shape", "scale_mgt", "shape_3", "scale_3_mgt", "offset_mgt"]
    )
    for name, least, shape in (("reason", 3, "shape"), ("reason_3", 4, "shape_3")):
        cause = np.select([points == 0, points < least, full, table[shape].isna()], [1, 2, 3, 4])
        table[name] = _REASONS[cause]
    table.insert(0, "points", points)
    return table


@njit(cache=True)
def _fit_all(mgt: np.ndarray, rank: np.ndarray, bounds: np.ndarray, fair: np.ndarray) -> np.ndarray:
    fits = np.full((len(fair), 5), np.nan)
    for row in range(len(fair)):
        at, seen = mgt[bounds[row] : bounds[row + 1]], rank[bounds[row] : bounds[row + 1]]
        if len(at) < 3 or not fair[row]:
            continue
        fits[row, 0], fits[row, 1], least = _fit(at, seen, 0.0)
        if len(at) < 4:
            continue
        # Golden section on the logarithm of the gap between the offset and the first defect.
        low, high = np.log(1e-6 * at[0]), np.log(at[0])
        inner = low + 0.618034 * (high - low)
        error = _fit(at, seen, at[0] - np.exp(inner))[2]
        for _ in range(20):
            other = low + high - inner
            tried = _fit(at, seen, at[0] - np.exp(other))[2]
            if tried < error:
                inner, other, error = other, inner, tried
            low, high = (other, high) if other < inner else (low, other)
        offset = at[0] - np.exp(inner) if error < least else 0.0
        fits[row, 2], fits[row, 3], error = _fit(at, seen, offset)
        fits[row, 4] = offset if error < np.inf else np.nan
    return fits


@njit(cache=True, error_model="numpy")
def _fit(mgt: np.ndarray, rank: np.ndarray, offset: float) -> tuple[float, float, float]:
    """Shape, scale and squared error, by Gauss-Newton steps from the probability plot's line."""
    x = np.log(mgt - offset)
    centre, y = x.mean(), np.log(-np.log1p(-rank))
    x -= centre
    level, slope = y.mean(), (x * y).sum() / (x * x).sum()
    error, rise, turn = np.inf, 0.0, 0.0
    for _ in range(200):
        squares = gg = ggx = ggxx = gr = grx = 0.0
        for point in range(len(x)):
            hazard = np.exp(level + rise + (slope + turn) * x[point])
            chance = -np.expm1(-hazard)
            gain, miss = hazard * (1 - chance), rank[point] - chance
            squares += miss**2
            gg, ggx, ggxx = gg + gain**2, ggx + gain**2 * x[point], ggxx + (gain * x[point]) ** 2
            gr, grx = gr + gain * miss, grx + gain * miss * x[point]
        if squares <= error:
            level, slope, error = level + rise, slope + turn, squares
            rise = (ggxx * gr - ggx * grx) / (gg * ggxx - ggx**2)
            turn = (gg * grx - ggx * gr) / (gg * ggxx - ggx**2)
        else:
            rise, turn = rise / 2, turn / 2
        if abs(rise) + abs(turn) < 1e-6 * (1 + slope):
            scale = np.exp(centre - level / slope)
            return (
                (slope, scale, error) if slope > 0 and scale < np.inf else (np.nan, np.nan, np.inf)
            )
    return np.nan, np.nan, np.inf
