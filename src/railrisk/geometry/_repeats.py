"""Steps 2 and 3 of the report: one report a defect and day, each linked to the one before it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.units import FEET_PER_MILE
from railrisk.geometry._tags import MEASURES, PLACE
from railrisk.records import ranges

HISTORY_TERMS = ("growth", "repeat", "was_red")
_LONGEST_MEMORY_DAYS = 365


def merged(tags: pd.DataFrame, within_ft: float) -> tuple[pd.DataFrame, np.ndarray]:
    """Reports of one day that lie within reach of each other become their mean, which is red if any
    of them is. Also each tag's report."""
    order = tags.reset_index(drop=True).sort_values(
        [*PLACE, "date", "milepost", "amplitude", "sign", "track_class"]
    )
    apart = ~order.duplicated([*PLACE, "date"]) | (
        order["milepost"].diff() * FEET_PER_MILE > within_ft + 1e-6
    )
    report = apart.cumsum() - 1
    groups = order.groupby(report)
    largest = order.loc[
        groups["amplitude"].idxmax(), [*PLACE, "date", "sign", "track_class"]
    ].reset_index(drop=True)
    reports = largest.join(groups[["milepost", *MEASURES]].mean()).assign(
        red=groups["red"].max(), tags=groups.size()
    )
    return reports, report.sort_index().to_numpy()


def linked(reports: pd.DataFrame, within_ft: float) -> pd.DataFrame:
    """Add `previous`, the row of the latest earlier report within reach or -1; `defect`, which the
    linked reports share; and what the earlier reports tell."""
    track = reports.groupby(PLACE).ngroup().to_numpy()
    at, day = ranges.place(track, reports["milepost"].to_numpy()), reports["date"].to_numpy()
    order, reach = np.argsort(at, kind="stable"), round(within_ft / FEET_PER_MILE * ranges.PER_MILE)
    first, last = (
        np.searchsorted(at[order], at - reach),
        np.searchsorted(at[order], at + reach, side="right"),
    )
    own, step = ranges.spread(last - first)
    other = order[first[own] + step]
    own, other = own[day[other] < day[own]], other[day[other] < day[own]]
    previous = np.full(len(at), -1)
    best = np.lexsort((-np.abs(at[own] - at[other]), day[other]))
    previous[own[best]] = other[
        best
    ]  # the last one written stands: the latest, and then the nearest
    defect = np.where(previous < 0, np.arange(len(at)), previous)
    while (defect != defect[defect]).any():
        defect = defect[defect]
    recent = day[own] - day[other] <= _LONGEST_MEMORY_DAYS
    repeat = (previous >= 0) & (day - day[previous] <= _LONGEST_MEMORY_DAYS)
    amplitude, red = reports["amplitude"].to_numpy(), reports["red"].to_numpy()
    return reports.assign(
        previous=previous,
        defect=pd.factorize(defect)[0],
        repeat=repeat * 1.0,
        growth=np.where(repeat & (red[previous] == 0), amplitude - amplitude[previous], 0),
        was_red=(np.bincount(own, recent * red[other], len(at)) > 0) * 1.0,
    )
