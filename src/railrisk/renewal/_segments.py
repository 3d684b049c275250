"""Each segment of an interval table as it stands at the end of its record."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.records import exact_rows, require_annual_mgt

# Copied into the results, so that a plan can find the track.
PLACE_COLUMNS = ("track_segment", "route", "track", "position", "milepost", "in_service", "year")


def segments_today(ordered: pd.DataFrame, segment: np.ndarray) -> pd.DataFrame:
    """Each segment's last row, under its row number, with `today_mgt` and all its `defects`."""
    last = np.flatnonzero(np.diff(segment, append=-1))
    today = ordered.iloc[last].assign(today_mgt=lambda rows: rows["mgt_to"])
    for name in ("annual_mgt", "year_laid"):
        known = ordered[name].groupby(segment).last().to_numpy() if name in ordered else np.nan
        today[name] = known
    for name in {"route", "track"} & set(ordered):
        if (today[name] == "").any():
            today[name] = (
                ordered[name]
                .where(ordered[name] != "")
                .groupby(segment)
                .last()
                .fillna("")
                .to_numpy()
            )
    today["defects"] = np.bincount(segment, ordered["defects"])
    return today


def with_annual_traffic(
    today: pd.DataFrame, ordered: pd.DataFrame, segment: np.ndarray, annual_mgt: float | None
) -> pd.DataFrame:
    """Fill the blanks of `annual_mgt`, and mark in `annual_assumed` those that are a guess."""
    require_annual_mgt(annual_mgt)
    blank = today["annual_mgt"].isna().to_numpy()
    fill = annual_mgt
    if blank.any() and annual_mgt is None:
        if (cut := blank[segment] & exact_rows(ordered)).any():
            raise InputError(
                f"{ordered.attrs['source']}, row {ordered.index[cut][0]}: this segment has no "
                "annual_mgt, and rows that end at defects do not show how long a year is. Add "
                "that column, or give --annual-mgt."
            )
        fill = (ordered["mgt_to"] - ordered["mgt_from"]).groupby(segment).median().to_numpy()
        warn(
            f"{blank.sum():,} segments have no annual_mgt, so their usual interval is taken for a "
            "year. Their yearly figures and thresholds are wrong if it is not: see --annual-mgt."
        )
    if annual_mgt is not None and not blank.any():
        warn("Every segment has its own annual_mgt, so the one that was given is not used.")
    annual = np.where(blank, np.nan if fill is None else fill, today["annual_mgt"])
    return today.assign(annual_mgt=annual, annual_assumed=blank & (annual_mgt is None))
