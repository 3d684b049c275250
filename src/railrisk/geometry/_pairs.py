"""Steps 4 and 5 of the report: pairs of reports with no maintenance between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError
from railrisk.common.units import FEET_PER_MILE
from railrisk.geometry._tags import PLACE
from railrisk.records import ranges

_DAYS = 1 << 17  # more than any date's number, so that mile × _DAYS + day sorts by both


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """Thresholds of the cleaning. Tags of one day within `merge_ft` are one report, and a report
    within `repeat_ft` of an earlier one repeats it. Maintenance is inferred from a run in between
    that passed within `run_margin_ft` and did not tag it, from a change of sign, and from a fall in
    amplitude of over `fall_in`. None means 0 for "midpoint", and no limit for "interval"."""

    merge_ft: float = 100.0
    repeat_ft: float = 100.0
    run_margin_ft: float = 0.0
    fall_in: float | None = None
    most_days: float | None = None

    def __post_init__(self) -> None:
        if not all(
            0 <= feet <= 1000 for feet in (self.merge_ft, self.repeat_ft, self.run_margin_ft)
        ):
            raise InputError("merge_ft, repeat_ft and run_margin_ft must be from 0 to 1,000.")
        if not ((self.fall_in or 0) >= 0 and (self.most_days is None or self.most_days >= 1)):
            raise InputError("fall_in must be from 0 up, and most_days from 1 up.")


def paired(
    reports: pd.DataFrame, runs: pd.DataFrame, cleaning: Cleaning, fall_in: float
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """Each yellow report with its repeat. Also, for each reason, the types of the reports it
    removed."""
    repeats = reports[reports["previous"] >= 0]
    distance = (repeats["milepost"] - reports["milepost"].to_numpy()[repeats["previous"]]).abs()
    repeats = (
        repeats.assign(distance=distance)
        .sort_values(["date", "distance"], kind="stable")
        .drop_duplicates("previous")
    )
    later = repeats.set_index("previous").reindex(reports.index)
    pairs = reports.assign(
        days=later["date"] - reports["date"],
        turned_red=later["red"],
        next_amplitude=later["amplitude"],
    )
    removed = {}

    def without(unwanted: pd.Series | np.ndarray, reason: str) -> pd.DataFrame:
        removed[reason] = pairs["defect_type"][unwanted]
        return pairs[~unwanted]

    pairs = without(pairs["days"].isna(), "3. never repeated")
    pairs = without(pairs["red"] == 1, "3. red already")
    pairs = without(
        _passed_over(pairs, runs, cleaning.run_margin_ft), "4. a run between did not tag it"
    )
    pairs = without(pairs["sign"] * later["sign"][pairs.index] < 0, "4. its sign changed")
    pairs = without(
        pairs["amplitude"] - pairs["next_amplitude"] > fall_in + 1e-9, "4. its amplitude fell"
    )
    return without(
        pairs["days"] > (cleaning.most_days or np.inf), "4. too long between reports"
    ), removed


def monthly_tonnage(tonnage: pd.DataFrame) -> pd.DataFrame:
    """The mean MGT a month on each mile of track, over the whole record."""
    rows, mile = _by_mile(tonnage, 0)
    share = np.minimum(rows["milepost_to"], mile + 1) - np.maximum(rows["milepost_from"], mile)
    months = np.where(rows["month"] > 0, 1, 12)
    sums = (
        rows[PLACE[1:]]
        .assign(mile=mile, mgt=rows["mgt"] * share, months=months * share)
        .groupby([*PLACE[1:], "mile"])
        .sum()
    )
    return (sums["mgt"] / sums["months"]).dropna().round(4).rename("tonnage").reset_index()


def tonnage_at(reports: pd.DataFrame, monthly: pd.DataFrame) -> np.ndarray:
    places = reports[PLACE[1:]].assign(mile=np.floor(reports["milepost"]).astype(int))
    found = places.merge(monthly, "left")["tonnage"]
    on_any_track = places.assign(track="").merge(monthly, "left")["tonnage"]
    return np.asarray(found.fillna(on_any_track), float)


def _by_mile(rows: pd.DataFrame, margin_mi: float) -> tuple[pd.DataFrame, np.ndarray]:
    start, end = rows[["milepost_from", "milepost_to"]].to_numpy().T
    index, mile = ranges.whole_miles(start - margin_mi, end + margin_mi)
    return rows.iloc[index], mile


def _passed_over(pairs: pd.DataFrame, runs: pd.DataFrame, margin_ft: float) -> np.ndarray:
    """Whether a run on a day between the two reports covered the place. One with no track covers
    all."""
    margin, passed = margin_ft / FEET_PER_MILE, np.zeros(len(pairs), bool)
    rows, mile = _by_mile(runs, margin)
    miles = pd.MultiIndex.from_arrays([rows["line"], rows["track"], mile])
    number, known = miles.factorize()
    keys = number * _DAYS + rows["date"].to_numpy(int) + _DAYS // 2
    order, milepost = np.argsort(keys), pairs["milepost"].to_numpy()
    for track in (pairs["track"], [""] * len(pairs)):
        own = known.get_indexer(
            pd.MultiIndex.from_arrays([pairs["line"], track, np.floor(milepost).astype(int)])
        )
        start = own * _DAYS + pairs["date"].to_numpy(int) + _DAYS // 2
        first, last = np.searchsorted(keys[order], [start + 1, start + pairs["days"].to_numpy(int)])
        pair, step = ranges.spread(last - first)
        low, high = rows[["milepost_from", "milepost_to"]].to_numpy()[order[first[pair] + step]].T
        passed[pair[(low - margin <= milepost[pair]) & (milepost[pair] <= high + margin)]] = True
    return passed
