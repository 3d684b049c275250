"""Read dates in the forms that people type. A day is a count from 1 January 1970."""

from __future__ import annotations

import re
from datetime import date

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.tables._table import Table

_ORDERS = ("mdy", "dmy")
_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august"]
_MONTHS += ["september", "october", "november", "december"]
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
# One mistyped cell must not swap day and month in a whole column, nor stop it being read.
_CLEAR_MAJORITY, _MIN_VOTES_TO_OVERRULE = 0.9, 5
# A bare number is a year up to the first of these, and then an Excel serial date up to the second.
_LAST_YEAR, _LAST_SERIAL = 2300, 80_000


def read_dates(
    table: Table, column: str, order: str | None, *, partial: bool = False
) -> np.ndarray:
    """Each cell's day, or NaN. If `partial`, a bare year or month stands for its first day.

    Dates that can be read only one way, such as 25/12/2011, vote on whether the day or the month
    comes first. With no clear vote `order` decides. With neither, 09.12.2011 is day first.
    """
    if order not in (None, *_ORDERS):
        raise InputError(f"The date order must be mdy or dmy, not '{order}'.")
    codes, cells = table.distinct(column)
    month_first, day_first = np.array([_both_readings(cell, partial) for cell in cells]).T
    ambiguous = (np.abs(month_first - day_first) > 0)[codes]
    if not ambiguous.any():
        return np.fmax(month_first, day_first)[codes]
    mdy_votes = (np.isnan(day_first) & ~np.isnan(month_first)).sum()
    dmy_votes = (np.isnan(month_first) & ~np.isnan(day_first)).sum()
    winner, votes = ("mdy", mdy_votes) if mdy_votes >= dmy_votes else ("dmy", dmy_votes)
    clear = votes > _CLEAR_MAJORITY * (mdy_votes + dmy_votes)
    if clear and order in (None, winner):
        order = winner
    elif clear and votes >= _MIN_VOTES_TO_OVERRULE:  # the files of one job may differ
        warn(
            f"{table.source}, column '{column}': --date-order is {order}, but {votes:,} of these "
            f"dates can only be {winner}, so the whole column is read as {winner}. Check that it "
            "does not mix the two."
        )
        order = winner
    elif order is None and not votes:
        order = "dmy" if all("." in cells[c][:3] for c in np.unique(codes[ambiguous])) else None
    if order is None:
        cause = "could be month first or day first; settle it with --date-order mdy or dmy"
        table.refuse(np.flatnonzero(ambiguous), column, cause)
    return np.asarray((month_first if order == "mdy" else day_first)[codes])


def read_months(table: Table, column: str) -> np.ndarray:
    """1 to 12 from numbers or English names, or NaN."""
    codes, cells = table.distinct(column)
    named = np.array([_month_number(cell.lower()) or np.nan for cell in cells])[codes]
    numbers = table.numbers(column)
    return np.where(np.isin(numbers, range(1, 13)), numbers, named)


def _month_number(name: str) -> int:
    """1 to 12 from at least three letters of a month's name, or else 0."""
    matches = [n for n, month in enumerate(_MONTHS, 1) if len(name) >= 3 and month.startswith(name)]
    return matches[0] if matches else 0


def day_of(year: int, month: int = 1, day: int = 1) -> float:
    """Days since 1970, or NaN if there is no such date."""
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan


def today() -> int:
    return date.today().toordinal() - _EPOCH


def as_dates(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.asarray(days).astype("int64").astype("datetime64[D]"))


def _both_readings(cell: str, partial: bool) -> tuple[float, float]:
    """The cell's day if it is read month first, and if it is read day first."""
    text = _TIME.sub("", cell[:60].lower().lstrip("'"))
    day = np.nan
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), _full_year(match[4])
        return day_of(year, first, second), day_of(year, second, first)
    if match := _ISO.fullmatch(text):
        day = day_of(*(int(part) for part in match.groups() if part))
    elif match := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
        day = day_of(_full_year(match["year"]), _month_number(match["name"]), int(match["day"]))
    elif partial and (match := _YEAR_MONTH.fullmatch(text) or _MONTH_YEAR.fullmatch(text)):
        month = int(match["month"]) if match["month"].isdigit() else _month_number(match["month"])
        day = day_of(_full_year(match["year"]), month)
    elif match := _NUMBER.fullmatch(text):
        number = int(match[1])
        if partial and number <= _LAST_YEAR:
            day = day_of(number)
        elif _LAST_YEAR < number < _LAST_SERIAL and number != 9999:  # 9999 is a placeholder
            day = number + _EXCEL_EPOCH - _EPOCH
    return day, day


def _full_year(digits: str) -> int:
    """Records are of the past, so two digits mean the latest such year up to this one."""
    this_year = date.today().year
    return int(digits) if len(digits) == 4 else this_year - (this_year - int(digits)) % 100
