"""Dates as people type them, as days since 1970."""

from __future__ import annotations

import re
from datetime import date

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.tables._table import Table

DATE_ORDERS = ("mdy", "dmy")
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_EPOCH, _EXCEL_EPOCH = date(1970, 1, 1).toordinal(), date(1899, 12, 30).toordinal()
_TIME = re.compile(
    r"(?<=\d)(?:[t ]+|(?<=\d{4}):)\d{1,2}:\d\d[\d:.]* ?(?:[ap]m)? ?(?:z|utc|[+-][\d:]+)?$"
)
_ISO = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?) ?([-/.]) ?(\d\d?) ?\2 ?(\d{4}|\d\d)")
_DAY_NAME = re.compile(r"(?P<day>\d\d?)[-/ .]*(?P<name>[a-z]{3,9})[-/ .,]*(?P<year>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<name>[a-z]{3,9})[-/ .]*(?P<day>\d\d?)[-/ ,]+(?P<year>\d{4}|\d\d)")
_YEAR_MONTH = re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)")
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?(?=.\d{4})|[a-z]{3,9})[-/ ](?P<year>\d{4}|\d\d)")
_NUMBER = re.compile(r"(\d{4,5})(?:[.,]\d{1,20})?")
# One stray cell must not turn a whole column round, nor stop it being read.
_CLEAR_MAJORITY, _PLAIN_VOTES = 0.9, 5


def read_dates(table: Table, column: str, order: str | None, *, rough: bool = False) -> np.ndarray:
    """Each cell's day, or NaN. If `rough`, a bare year or month stands for its first day.

    Day and month are told apart by the cells that can be read only one way, then by `order`.
    With points between them, the day comes first.
    """
    if order not in (None, *DATE_ORDERS):
        raise InputError(f"The date order must be mdy or dmy, not '{order}'.")
    codes, cells = table.distinct(column)
    month_first, day_first = np.array([_readings(cell, rough) for cell in cells]).T
    unclear = (np.abs(month_first - day_first) > 0)[codes]
    if not unclear.any():
        return np.fmax(month_first, day_first)[codes]
    votes = [
        (np.isnan(a) & ~np.isnan(b)).sum()
        for a, b in ((day_first, month_first), (month_first, day_first))
    ]
    shown = DATE_ORDERS[int(np.argmax(votes))]
    # Files in one job may differ, so a column that plainly has the other order overrules `order`.
    if max(votes) > _CLEAR_MAJORITY * sum(votes) and (
        order in (None, shown) or max(votes) >= _PLAIN_VOTES
    ):
        if order not in (None, shown):
            warn(
                f"{table.source}, column '{column}': its dates are plainly {shown}, and are read "
                "so."
            )
        order = shown
    elif (
        order is None
        and not any(votes)
        and all("." in cells[c][:3] for c in np.unique(codes[unclear]))
    ):
        order = "dmy"
    if order is None:
        cause = "could be month first or day first; settle it with --date-order mdy or dmy"
        table.refuse(np.flatnonzero(unclear), column, cause)
    return np.asarray((month_first if order == "mdy" else day_first)[codes])


def read_months(table: Table, column: str) -> np.ndarray:
    """1 to 12 from numbers or English names, or NaN."""
    codes, cells = table.distinct(column)
    named = np.array([month_number(cell.lower()) or np.nan for cell in cells])[codes]
    numbers = table.numbers(column)
    return np.where(np.isin(numbers, range(1, 13)), numbers, named)


def month_number(name: str) -> int:
    matches = [n for n, month in enumerate(MONTHS, 1) if len(name) >= 3 and month.startswith(name)]
    return matches[0] if matches else 0


def day_of(year: int, month: int = 1, day: int = 1) -> float:
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan


def today() -> int:
    return date.today().toordinal() - _EPOCH


def as_dates(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(days).astype("int64").astype("datetime64[D]"))


def _readings(cell: str, rough: bool) -> tuple[float, float]:
    """The day if the month comes first, and if the day does."""
    text = _TIME.sub("", cell[:60].lower().lstrip("'"))
    day = np.nan
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), _full_year(found[4])
        return day_of(year, first, second), day_of(year, second, first)
    if found := _ISO.fullmatch(text):
        day = day_of(*(int(part) for part in found.groups() if part))
    elif found := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
        day = day_of(_full_year(found["year"]), month_number(found["name"]), int(found["day"]))
    elif rough and (found := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text)):
        month = int(found["month"]) if found["month"].isdigit() else month_number(found["month"])
        day = day_of(_full_year(found["year"]), month)
    elif found := _NUMBER.fullmatch(text):
        number = int(found[1])
        if rough and number <= 2300:
            day = day_of(number)
        elif 2300 < number < 80_000 and number != 9999:
            day = number + _EXCEL_EPOCH - _EPOCH
    return day, day


def _full_year(digits: str) -> int:
    """Records are of the past, so two digits mean the latest such year that has come."""
    this_year = date.today().year
    return int(digits) if len(digits) == 4 else this_year - (this_year - int(digits)) % 100
