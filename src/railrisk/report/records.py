"""The quality of a railroad's records, and strip charts along its lines."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps

from railrisk.records import Joined, period_years
from railrisk.report.page import Block, Picture, Section, drawing, listing

_TRACKS_PER_PICTURE, _MOST_TRACKS, _PIXELS = 50, 500, 500
_STRIPS = {"defects": ("Defects per mile-year", "YlOrRd"), "mgt": ("MGT a year", "YlGnBu")}


def record_sections(joined: Joined) -> list[Section]:
    rows = joined.segments
    by_year = rows.assign(miles=rows["length_mi"] * period_years(rows)).groupby("year")
    totals = by_year[["miles", "service_failures", "detected_defects"]].sum(min_count=1)
    heads = {
        "year": "Year",
        "miles": "Mile-years",
        "service_failures": "Service failures",
        "detected_defects": "Detected defects",
    }
    quality: list[Block] = [listing("Every row is either used or in rejected.csv.", joined.files)]
    if len(joined.rejected):
        reasons = joined.rejected.groupby(["file", "reason"], as_index=False)["row"]
        quality.append(
            listing("Why rows were rejected.", reasons.agg(rows="size", first_row="min"))
        )
    if len(joined.quality):
        quality.append(listing("What was missing, mended or estimated.", joined.quality))
    return [
        Section("The record", [listing("Totals over all segments.", totals.reset_index(), heads)]),
        Section("Data quality", quality),
        Section("Along each line", _strip_charts(joined)),
    ]


def _strip_charts(joined: Joined) -> list[Block]:
    rows = joined.segments.assign(years=period_years(joined.segments))
    pieces = rows.drop_duplicates("segment").set_index("segment")[
        ["route", "track", "milepost", "length_mi"]
    ]
    sums = rows.groupby("segment", observed=True)[["mgt", "years"]].sum(min_count=1)
    pieces = pieces.assign(
        mgt=sums["mgt"] / sums["years"], found=joined.defects["segment"].value_counts()
    )
    pieces["defects"] = pieces["found"].fillna(0) / (pieces["length_mi"] * sums["years"])
    breaks = joined.defects.query("service_failure == 1").join(
        pieces[["route", "track"]], on="segment"
    )
    tracks = pieces.groupby(["route", "track"], observed=True)
    shown = sorted(tracks["found"].sum().nlargest(_MOST_TRACKS).index)
    tops = {name: float(np.nan_to_num(pieces[name].quantile(0.98))) or 1.0 for name in _STRIPS}
    blocks: list[Block] = [
        "Each strip is one track of one line, stretched between the mileposts in its label. "
        "Grey is a gap in the track, and a black dot a service failure."
    ]
    if len(shown) < tracks.ngroups:
        blocks.append(
            f"Of {tracks.ngroups:,} tracks, these are the {len(shown)} with most defects."
        )
    broken = dict(list(breaks.groupby(["route", "track"], observed=True)["milepost"]))
    for first in range(0, len(shown), _TRACKS_PER_PICTURE):
        keys = shown[first : first + _TRACKS_PER_PICTURE]
        blocks.append(_picture({key: tracks.get_group(key) for key in keys}, broken, tops))
    return blocks


def _picture(
    tracks: dict[Any, pd.DataFrame], breaks: dict[Any, pd.Series], tops: dict[str, float]
) -> Picture:
    first, *_, last = [*tracks, *tracks]
    picture = Picture(f"Lines {first[0]} to {last[0]}.")
    labels, strips, dots = [], [], []
    for row, (key, pieces) in enumerate(tracks.items()):
        starts = pieces["milepost"].to_numpy()
        ends = starts + pieces["length_mi"].to_numpy()
        labels.append(f"{key[0][:24]}, track {key[1][:8]}: {starts[0]:.6g} to {ends[-1]:.6g}")
        edges = np.linspace(starts[0], ends[-1], _PIXELS + 1)
        strips.append([_binned(edges, starts, ends, pieces[name].to_numpy()) for name in _STRIPS])
        dots += [((place - edges[0]) / np.ptp(edges), row) for place in breaks.get(key, ())]
    height = 1 + 0.2 * len(tracks)
    with drawing(picture, height, (2, 1)) as panels:
        for axes, strip, (name, (title, colours)) in zip(
            panels, np.swapaxes(strips, 0, 1), _STRIPS.items(), strict=True
        ):
            image = axes.imshow(
                strip,
                cmap=colormaps[colours].with_extremes(bad="#c9ced4"),
                clim=(0, tops[name]),
                aspect="auto",
                interpolation="nearest",
                extent=(0, 1, len(tracks) - 0.5, -0.5),
            )
            axes.hlines(np.arange(len(tracks)) + 0.5, 0, 1, color="white", linewidth=2)
            axes.set(xticks=(), yticks=(), frame_on=False)
            bar = {
                "location": "top",
                "extend": "max",
                "fraction": 0.15 / height,
                "pad": 0.1 / height,
            }
            axes.figure.colorbar(image, ax=axes, label=title, **bar)
        panels[0].set_yticks(range(len(tracks)), labels, fontsize=8)
        panels[0].plot(
            *np.reshape(dots, (-1, 2)).T,
            ".",
            color="black",
            markersize=4,
            scalex=False,
            scaley=False,
        )
    return picture


def _binned(
    edges: np.ndarray, starts: np.ndarray, ends: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """The mean by length in each bin, so that a short segment is not lost between pixels."""
    places = np.maximum.accumulate(np.column_stack([starts, ends]).ravel())

    def in_bins(density: np.ndarray) -> np.ndarray:
        steps = np.column_stack([0 * starts, density * (ends - starts)]).ravel()
        return np.diff(np.interp(edges, places, np.cumsum(steps)))

    covered = in_bins(np.isfinite(values) * 1.0)
    return np.asarray(in_bins(np.nan_to_num(values)) / np.where(covered > 1e-7, covered, np.nan))
