"""Ranges on one axis of whole numbers, on which all tracks lie end to end."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError

PER_MILE = 100_000
_PER_TRACK, _ZERO = 20_000 * PER_MILE, 5_000 * PER_MILE
MAX_PAIRS = 50_000_000


def place(track: np.ndarray, milepost: np.ndarray) -> np.ndarray:
    return (
        track.astype(np.int64) * _PER_TRACK + _ZERO + np.rint(milepost * PER_MILE).astype(np.int64)
    )


def track_and_milepost(places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return places // _PER_TRACK, (places % _PER_TRACK - _ZERO) / PER_MILE


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each index as often as its count, and 0, 1, 2... within it."""
    if counts.sum() > MAX_PAIRS:
        raise InputError(
            f"The overlay would cut the records into over {MAX_PAIRS:,} parts, the limit. "
            "Use longer segments, or join one division at a time."
        )
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - (np.cumsum(counts) - counts)[index]


def whole_miles(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For ranges in mileposts: each one's index, once for every whole mile that it touches."""
    first, last = (np.floor(edge).astype(int) for edge in (start, end))
    index, step = spread(last - first + 1)
    return index, first[index] + step


def intersect(rows: pd.DataFrame, base: pd.DataFrame) -> pd.DataFrame:
    """The parts of `rows` that lie on `base`, whose ranges are sorted and do not overlap.

    Each part has its row's columns, its own `start` and `end`, and `on`: its place in `base`.
    """
    starts, ends = base["start"].to_numpy(), base["end"].to_numpy()
    first = np.searchsorted(ends, rows["start"], side="right")
    index, step = spread(np.maximum(np.searchsorted(starts, rows["end"]) - first, 0))
    on, parts = first[index] + step, rows.iloc[index].reset_index(drop=True)
    return parts.assign(
        start=np.maximum(parts["start"], starts[on]), end=np.minimum(parts["end"], ends[on]), on=on
    )


def containing(points: np.ndarray, base: pd.DataFrame) -> np.ndarray:
    """The range of `base` that holds each point, or -1. A shared end goes to the later range."""
    if base.empty:
        return np.full(len(points), -1)
    index = np.searchsorted(base["start"], points, side="right") - 1
    return np.where((index >= 0) & (points <= base["end"].to_numpy()[index]), index, -1)


def union(rows: pd.DataFrame, widest_gap: int = 0) -> pd.DataFrame:
    order = np.argsort(rows["start"].to_numpy())
    start, end = (
        rows["start"].to_numpy()[order],
        np.maximum.accumulate(rows["end"].to_numpy()[order]),
    )
    apart = np.flatnonzero(start[1:] > end[:-1] + widest_gap)
    return pd.DataFrame(
        {"start": np.append(start[:1], start[apart + 1]), "end": np.append(end[apart], end[-1:])}
    )


def complement(rows: pd.DataFrame) -> pd.DataFrame:
    covered = union(rows)
    return pd.DataFrame(
        {"start": np.append(0, covered["end"]), "end": np.append(covered["start"], 2**62)}
    )


def flatten(rows: pd.DataFrame, ties: list[str], *, within: str | None = None) -> pd.DataFrame:
    """Cut overlapping rows apart, and keep one at each place: the shortest, then by `ties`.

    The result is sorted. With `within`, one is kept for each value of that column.
    """
    rows = rows.sort_values("start", kind="stable")
    if (rows["start"].to_numpy()[1:] >= rows["end"].to_numpy()[:-1]).all():
        return rows.reset_index(drop=True)
    cuts = np.union1d(rows["start"], rows["end"])
    atoms = pd.DataFrame({"start": cuts[:-1], "end": cuts[1:]})
    parts = intersect(rows.assign(length=rows["end"] - rows["start"]), atoms)
    place = ["on", within] if within else ["on"]
    ascending = [True] * (len(place) + 1) + [False] * len(ties) + [True]
    parts = parts.sort_values([*place, "length", *ties, "id"], ascending=ascending)
    return parts.drop_duplicates(place).drop(columns=["on", "length"]).reset_index(drop=True)


def changes(pieces: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Where a flattened layer starts, stops or changes value."""
    if pieces.empty:
        return np.empty(0, np.int64)
    start, end = pieces["start"].to_numpy(), pieces["end"].to_numpy()
    value = pd.util.hash_pandas_object(pieces[columns], index=False).to_numpy()
    differs = (start[1:] != end[:-1]) | (value[1:] != value[:-1])
    return np.concatenate([start[:1], start[1:][differs], end[:-1][differs], end[-1:]])


def miles(rows: pd.DataFrame) -> np.ndarray:
    return np.asarray((rows["end"].to_numpy() - rows["start"].to_numpy()) / PER_MILE)


def mean_on(parts: pd.DataFrame, values: np.ndarray, count: int) -> np.ndarray:
    """The mean by length on each of `count` ranges, over the parts with a value; else NaN."""
    known = ~np.isnan(values)
    on, length = parts["on"].to_numpy()[known], miles(parts)[known]
    with np.errstate(invalid="ignore"):
        return np.asarray(
            np.bincount(on, length * values[known], count) / np.bincount(on, length, count)
        )
