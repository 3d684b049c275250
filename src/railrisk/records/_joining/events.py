"""Defects, tests and grinding, counted by segment and period."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from railrisk.common.errors import first_few, warn
from railrisk.common.units import MM_PER_INCH
from railrisk.records._joining import ranges
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.periods import Periods
from railrisk.tables import YES_NO, normalise_name

_SERVICE_CODES = ("serv", "sf", "brokenrail", "break")
_FLAGS = YES_NO | {"1": 1, "x": 1, "0": 0, "detected": 0}
_UNTIMELY = "its date is outside the record; see --start and --end"


def without_repeats(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    return ledger.drop(rows, rows["as_typed"].duplicated(), "it repeats an earlier row")


def in_record(rows: pd.DataFrame, periods: Periods, ledger: Ledger) -> pd.DataFrame:
    return ledger.drop(rows, periods.excludes(rows["date"]), _UNTIMELY)


def checked_defects(
    rows: pd.DataFrame, service_codes: Sequence[str], ledger: Ledger
) -> pd.DataFrame:
    """`service_failure` becomes 1 or 0, or NaN throughout if no column tells."""
    if "mgt" in rows:
        ledger.note(
            "defects", "mgt: 0 where a defect grew, taken as missing", (rows["mgt"] == 0).sum()
        )
        rows = rows.assign(mgt=rows["mgt"].replace(0, np.nan))
    if "laid" in rows:
        late = rows["laid"] > rows["date"]
        ledger.note("defects", "laid: after the defect was found, taken as missing", late.sum())
        rows = rows.assign(laid=rows["laid"].mask(late))
    telling = [name for name in ("service_failure", "found_by") if name in rows]
    if not telling:
        warn(
            "No column of the defect file tells service failures from detected defects, so both "
            "counts are blank. Map found_by or service_failure with --columns."
        )
        return rows.assign(service_failure=np.nan)
    codes = {*_SERVICE_CODES, *map(normalise_name, service_codes)}
    # A clear flag outranks the finder's name.
    verdicts = [
        _service_verdicts(rows[name], codes, flag=name == "service_failure") for name in telling
    ]
    service = verdicts[0].fillna(verdicts[-1])
    ledger.note("defects", "not marked either way, taken as detected", service.isna().sum())
    service = service.fillna(0)
    if not service.any():
        warn(
            "No defect is marked as a service failure. If some are, name their code with "
            "--service-codes."
        )
    return rows.assign(service_failure=service)


def _service_verdicts(cells: pd.Series, codes: set[str], *, flag: bool) -> pd.Series:
    """1 for a service failure, 0 for a detected defect, and NaN where a cell does not say."""
    verdicts, doubtful = {}, []
    for cell in cells.unique():
        word = normalise_name(re.sub(r"[.,]0+$", "", cell))
        if word in codes or word.startswith(("service", "inservice")):
            verdicts[cell] = 1
        elif flag and word in _FLAGS:
            verdicts[cell] = _FLAGS[word]
        elif word:
            verdicts |= {} if flag else {cell: 0}
            doubtful += [cell] if flag or re.search("serv|break|broke", word) else []
    if doubtful:
        warn(
            f"{cells.name} {first_few(sorted(doubtful))}: not taken as service failures. See "
            "--service-codes."
        )
    return cells.map(verdicts).astype(float)


def of_types(rows: pd.DataFrame, types: Sequence[str], ledger: Ledger) -> pd.DataFrame:
    found = rows["defect_type"].str.upper() if "defect_type" in rows else pd.Series("", rows.index)
    wanted = [name.strip().upper() for name in types]
    if absent := sorted(set(wanted) - set(found)):
        warn(f"No defect has the type {', '.join(absent)}.")
    return ledger.drop(rows, ~found.isin(wanted), "its type is not among those asked for")


def tally(
    rows: pd.DataFrame, weights: np.ndarray | None, count: int, periods: Periods
) -> np.ndarray:
    """Totals by segment and period, for rows with `on` and `date`."""
    cell = rows["on"].to_numpy() * len(periods) + periods.holding(rows["date"].to_numpy())
    return np.bincount(cell, weights, count * len(periods)).reshape(count, -1)


def passes(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """The `share` of each segment that was covered on each day. Overlapping runs count once."""
    rows = rows[["date", "start", "end"]].sort_values(["date", "start"])
    reached = rows.groupby("date")["end"].cummax().groupby(rows["date"]).shift(fill_value=0)
    rows["start"] = np.maximum(rows["start"], reached)
    parts = _shares(rows[rows["start"] < rows["end"]], segments)
    return parts.groupby(["on", "date"], as_index=False)["share"].sum()


def ground_depths(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame | None:
    """`depth_mm` averaged over both rails of each segment, for each row that gives one."""
    if "depth_mm" not in rows and "depth_in" not in rows:
        return None
    blank = pd.Series(np.nan, rows.index)
    depth = rows.get("depth_mm", blank).fillna(MM_PER_INCH * rows.get("depth_in", blank)).fillna(0)
    if "side" in rows:
        depth = depth.where(rows["side"] == "", depth / 2)
    parts = _shares(rows[["date", "start", "end"]].assign(depth_mm=depth), segments)
    return parts.assign(depth_mm=parts["depth_mm"] * parts["share"])


def _shares(rows: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    parts = ranges.intersect(rows, segments)
    return parts.assign(share=ranges.miles(parts) / segments["length_mi"].to_numpy()[parts["on"]])
