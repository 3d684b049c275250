"""The segment table: one row for each segment and year, or each segment and month."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.records._columns import MAX_ANNUAL_MGT, completed, length_mi, segment_names
from railrisk.records._dates import read_months
from railrisk.records._reader import Source, read_table
from railrisk.records._table import Table

_TEXT = ("segment", "route", "track", "estimated")
_KNOWN = (
    *("segment", "year", "length_mi", "length_km", "mgt", "service_failures", "month", "route"),
    *("milepost", "detected_defects", "tests", "rail_weight_lb_yd", "rail_age_yr", "speed_mph"),
    *("curvature_deg", "grade_pct", "geometry_defects", "grinding", "temperature_c"),
    *("period_fraction", "neutral_temperature_c"),
)
_MAX_COUNT = 1_000_000


def read_segments(
    source: Source,
    *,
    counts: bool = True,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read and check a segment table from CSV, TSV, xlsx, xls, Parquet or a DataFrame.

    Rows keep their order, and the index is the row number in the file. `length_km` gains a
    `length_mi`. With `counts=False`, `service_failures` may be absent or blank. `encoding`,
    `decimal` and `sheet` settle what a file leaves open.
    """
    table = read_table(
        source,
        _KNOWN,
        what="segment table",
        text_columns=_TEXT,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    columns = _keys(table)
    columns["length_mi"] = length_mi(table)
    columns["mgt"] = table.required_numbers("mgt")
    table.require(columns["mgt"] >= 0, "mgt", "is negative")
    table.require(
        columns["mgt"] <= MAX_ANNUAL_MGT / (12 if "month" in table else 1),
        "mgt",
        f"is over {MAX_ANNUAL_MGT} MGT a year; give million gross tons in the row's own period",
    )
    if "period_fraction" in table:
        fraction = columns["period_fraction"] = table.required_numbers("period_fraction")
        table.require(
            (fraction > 0) & (fraction <= 1), "period_fraction", "is not above 0 and at most 1"
        )
    if counts:
        failures = table.required_numbers("service_failures", whole=True)
        table.require(failures >= 0, "service_failures", "is negative")
        table.require(failures < _MAX_COUNT, "service_failures", "is too large to be a count")
        columns["service_failures"] = failures.astype(int)
    return completed(table, columns, _TEXT)


def as_table(segments: pd.DataFrame) -> Table:
    """Checked segments with their origin, for complaints about a covariate."""
    return Table(segments.attrs["source"], segments)


def key_columns(segments: pd.DataFrame) -> list[str]:
    return ["segment", "year", "month"] if "month" in segments else ["segment", "year"]


def period_years(segments: pd.DataFrame) -> np.ndarray:
    """How long each row was observed."""
    return period_fraction(segments) / (12 if "month" in segments else 1)


def period_fraction(segments: pd.DataFrame) -> np.ndarray:
    return np.asarray(segments.get("period_fraction", np.ones(len(segments))))


def mile_years(segments: pd.DataFrame) -> np.ndarray:
    return np.asarray(segments["length_mi"].to_numpy() * period_years(segments))


def in_order(segments: pd.DataFrame) -> pd.DataFrame:
    """Rows by segment and time, so that no result depends on the order of a file."""
    return segments.sort_values(key_columns(segments))


def _keys(table: Table) -> dict[str, np.ndarray]:
    keys = {"segment": segment_names(table)}
    year = table.required_numbers("year", whole=True)
    table.require((year >= 1800) & (year <= 2300), "year", "is not a four-digit year")
    keys["year"] = year.astype(int)
    if "month" in table:
        month = read_months(table, "month")
        table.require(~np.isnan(month), "month", "is not a month from 1 to 12")
        keys["month"] = month.astype(int)
    frame = pd.DataFrame(keys)
    repeats = np.flatnonzero(frame.duplicated())
    if len(repeats):
        first = table.frame.index[np.argmax((frame == frame.iloc[repeats[0]]).all(axis=1))]
        period = "month" if "month" in table else "year"
        table.refuse(repeats, "segment", f"already has a row for this {period}, row {first}")
    return keys
