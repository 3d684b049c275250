"""The tracks that exist, and their segments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.records._joining import ranges
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.ranges import PER_MILE

SHORTEST_MI = 0.01
_OFF_NETWORK = "it lies outside the known track"


@dataclass(frozen=True)
class Network:
    """`tracks` has a line and track for each number, and `extent` the ranges that exist."""

    tracks: pd.DataFrame
    extent: pd.DataFrame
    ledger: Ledger

    def locate(self, kind: str, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows with `start` and `end`, or `at`. A row with no track is on each of its line's."""
        rows = rows if "track" in rows else rows.assign(track="")
        self.ledger.reject_unless_used(rows["id"], "its line and track are not in the network")
        names = pd.concat([self.tracks, self.tracks.assign(track="")]).reset_index(names="number")
        placed = _placed(rows.merge(names, on=["line", "track"]))
        if "at" in placed:
            placed = self.ledger.drop(
                placed, ranges.containing(placed["at"].to_numpy(), self.extent) < 0, _OFF_NETWORK
            )
            several = placed["id"].duplicated(keep=False)
            return self.ledger.drop(placed, several, "it names no track, and several pass there")
        first = np.searchsorted(self.extent["end"], placed["start"], side="right")
        placed = self.ledger.drop(
            placed, np.searchsorted(self.extent["start"], placed["end"]) <= first, _OFF_NETWORK
        )
        unnamed = placed.loc[placed["track"] == "", ["id", "number"]].drop_duplicates()
        if shared := unnamed["id"][unnamed["id"].duplicated()].nunique():
            warn(
                f"{shared:,} {kind} rows name no track, and count in full for each track of their "
                "line."
            )
        return placed.drop(columns=["line", "track", "number"])


def same_line_names(rows: dict[str, pd.DataFrame]) -> None:
    """East and EAST are one line. Files that name none are on the only line, if there is one."""
    named = [table for table in rows.values() if "line" in table]
    spellings = sorted({name for table in named for name in table["line"].unique()}, reverse=True)
    usual = {name.casefold(): name for name in spellings}
    for table in named if len(usual) < len(spellings) else []:
        table["line"] = table["line"].map({name: usual[name.casefold()] for name in spellings})
    lines = sorted(set(usual.values()) - {""})
    for kind, table in rows.items():
        if "line" not in table and len(lines) > 1:
            raise InputError(
                f"The {kind} file has no column for line, and the other files name several. "
                f'Name it in a --columns file, as line = "Your header" under [{kind}].'
            )
        if "line" not in table:
            table["line"] = lines[0] if lines else "1"
    if not named:
        warn("No file has a column for line, so all rows are taken to be on one. See --columns.")


def named_tracks(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The rows that define the network. A range with no track is on each numbered one, or on 1."""
    rows = ledger.drop(
        rows if "track" in rows else rows.assign(track=""), rows["line"] == "", "its line is blank"
    )
    unnamed = rows["track"] == ""
    if unnamed.any() and "milepost" not in rows:
        numbered = rows.loc[rows["track"].str.isdigit(), ["line", "track"]].drop_duplicates()
        copies = rows[unnamed].drop(columns="track").merge(numbered, "left", "line")
        rows = pd.concat([rows[~unnamed], copies.fillna({"track": ""})], ignore_index=True)
    return rows.assign(track=rows["track"].replace("", "1"))


def network_from_ranges(rows: pd.DataFrame, widest_gap_mi: float, ledger: Ledger) -> Network:
    tracks, placed = _numbered(rows)
    exact, extent = ranges.union(placed), ranges.union(placed, round(widest_gap_mi * PER_MILE))
    bridged = ranges.miles(extent).sum() - ranges.miles(exact).sum()
    ledger.note("network", "miles of small gaps, bridged", bridged * (len(exact) > len(extent)))
    ledger.note("network", "wider gaps, left open", len(extent) - len(tracks))
    return Network(tracks, extent, ledger)


def network_from_points(
    rows: pd.DataFrame, length_mi: float, widest_gap_mi: float, ledger: Ledger
) -> Network:
    """Every segment with a defect, and on numbered tracks the short stretches between them."""
    tracks, placed = _numbered(rows)
    step = round(length_mi * PER_MILE)
    start = (
        placed["at"]
        - (placed["at"] - ranges.place(placed["number"].to_numpy(), np.zeros(1))) % step
    )
    cells, main = pd.DataFrame({"start": start, "end": start + step}), placed["track"].str.isdigit()
    bridged = ranges.union(cells[main], round(widest_gap_mi * PER_MILE))
    warn(
        "With no track or tonnage file, segments are laid out round the defects. Sound track "
        "far from any defect is missing, so rates per mile are overstated."
    )
    return Network(tracks, ranges.union(pd.concat([bridged, cells[~main]])), ledger)


def fixed_cuts(extent: pd.DataFrame, length_mi: float) -> np.ndarray:
    """Every multiple of the length, counted from milepost 0."""
    step, start = round(length_mi * PER_MILE), extent["start"].to_numpy()
    zero = ranges.place(ranges.track_and_milepost(start)[0], np.zeros(1))
    first = start + (zero - start) % step
    index, count = ranges.spread(np.maximum((extent["end"].to_numpy() - first) // step + 1, 0))
    return np.asarray(first[index] + count * step)


def cut_segments(network: Network, cuts: np.ndarray) -> pd.DataFrame:
    """Cut the network, passing over any cut that would leave a sliver."""
    extent, shortest = network.extent, round(SHORTEST_MI * PER_MILE)
    cuts = np.unique(cuts)
    within = ranges.containing(cuts, extent)
    starts, ends = (extent[edge].to_numpy() for edge in ("start", "end"))
    cuts = cuts[
        (within >= 0) & (cuts - starts[within] >= shortest) & (ends[within] - cuts >= shortest)
    ]
    kept = [-shortest]
    for cut in cuts.tolist():
        if cut - kept[-1] >= shortest:
            kept.append(cut)
    inner = np.array(kept[1:], np.int64)
    segments = pd.DataFrame({"start": np.union1d(starts, inner), "end": np.union1d(ends, inner)})
    number, milepost = ranges.track_and_milepost(segments["start"].to_numpy())
    line, track = network.tracks.to_numpy(object)[number].T
    names = [f"{a}_{b}_{m:.10g}" for a, b, m in zip(line, track, milepost, strict=True)]
    return segments.assign(
        segment=names, route=line, track=track, milepost=milepost, length_mi=ranges.miles(segments)
    )


def nearest_along_track(segments: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """For each segment, the nearest one on its track with a value (itself first), or -1."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.full(len(values), -1)
    middle = ((segments["start"] + segments["end"]) // 2).to_numpy()
    after = np.searchsorted(middle[known], middle)
    options = known[np.clip([after - 1, after], 0, len(known) - 1)]
    track = ranges.track_and_milepost(middle)[0]
    apart = np.where(track[options] == track, np.abs(middle[options] - middle), np.inf)
    return np.where(np.isfinite(apart.min(axis=0)), np.choose(apart.argmin(axis=0), options), -1)


def filled_along_track(segments: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    return np.append(values, np.nan)[nearest_along_track(segments, values)]


def filled_with_median(values: np.ndarray) -> np.ndarray:
    missing = np.isnan(values)
    return (
        np.where(missing, np.median(values[~missing]), values) if 0 < missing.mean() < 1 else values
    )


def _numbered(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    if rows.empty:
        raise InputError("No row has a usable place, so there is no track to cut into segments.")
    tracks = (
        rows[["line", "track"]].drop_duplicates().sort_values(["line", "track"], ignore_index=True)
    )
    return tracks, _placed(rows.merge(tracks.reset_index(names="number"), on=["line", "track"]))


def _placed(rows: pd.DataFrame) -> pd.DataFrame:
    number = rows["number"].to_numpy()
    if "milepost" in rows:
        return rows.assign(at=ranges.place(number, rows["milepost"].to_numpy()))
    start, end = (
        ranges.place(number, rows.pop(f"milepost_{e}").to_numpy()) for e in ("from", "to")
    )
    return rows.assign(start=start, end=end)
