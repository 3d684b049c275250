"""One column of a railroad's file, cleaned. What cannot be used is counted."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from railrisk.common.errors import first_few, warn
from railrisk.records._joining.layouts import ColumnMap, Field
from railrisk.records._joining.ledger import Ledger
from railrisk.tables import (
    PLACEHOLDERS,
    YES_NO,
    Table,
    day_of,
    normalise_name,
    read_dates,
    read_months,
    today,
)

UNKNOWN_SIDE = "?"
_SIDES = {"l": "L", "left": "L", "r": "R", "right": "R"} | dict.fromkeys(
    ("", "b", "both", "lr", "na"), ""
)
_MAIN_TRACK = re.compile(r"sg|s1|m|mt|main(track|line)?|single(track)?")
_ROW_NUMBERS = re.compile(r"id|row|index|(column|unnamed)_\d+")


def clean_text(table: Table, name: str, columns: ColumnMap) -> Any:
    codes, cells = table.distinct(name)
    if name == "track":
        cells = np.array(
            [track_name(columns.tracks.get(normalise_name(cell)) or cell) for cell in cells]
        )
    elif name == "side":
        sides = np.array([_side(columns.sides.get(normalise_name(cell)) or cell) for cell in cells])
        if unknown := sorted(cells[sides == UNKNOWN_SIDE]):
            warn(
                f"{table.source}: sides {first_few(unknown)} are neither left nor right. "
                "Map them under [side_names] in a --columns file."
            )
        cells = sides
    return pd.array(cells, "string")[codes]


def clean_values(
    table: Table, name: str, spec: Field, date_order: str | None, ledger: Ledger
) -> np.ndarray:
    """Numbers or days, with NaN for what is missing. A blank is `spec.blank`."""
    if isinstance(spec.kind, tuple):
        values, (low, high) = table.numbers(name), spec.kind
        if name.endswith("lb_yd") and np.isnan(values).any():  # a section's name, as 136RE
            named = table.text(name).str.extract(
                r"^([0-9]{2,3})[ -]?(?:#|[A-Za-z]{2}[A-Za-z/-]*)$"
            )[0]
            values = np.where(np.isnan(values), named.to_numpy(float), values)
        if name == "track_class" and np.isnan(values).any():  # as Class 4
            named = table.text(name).str.extract(r"(?i)^(?:fra|class|cl|[ .])+([0-9])$")[0]
            values = np.where(np.isnan(values), named.to_numpy(float), values)
        possible = (values >= low) & (values <= high)
        if not name.startswith("milepost"):
            possible &= ~np.isin(values, PLACEHOLDERS)
    elif spec.kind == "flag":
        words = table.text(name).str.lower().map(YES_NO | {"x": 1}).to_numpy(float)
        values = np.where(np.isnan(words), table.numbers(name), words)
        possible = np.isin(values, (0, 1))
    elif spec.kind == "month":
        values = read_months(table, name)
        possible = ~np.isnan(values)
    else:
        values = read_dates(table, name, date_order, rough=spec.kind == "laid")
        # A spreadsheet shows an empty date as the turn of 1900.
        possible = (
            (values >= day_of(1850)) & (values <= today()) & (np.abs(values - day_of(1900)) > 2)
        )
    if possible.all():
        return values
    blank, unread = table.blank(name), np.isnan(values)
    for finding, cells in (
        ("blank", blank),
        ("unreadable, taken as missing", unread & ~blank),
        ("a placeholder or impossible, taken as missing", ~possible & ~unread),
    ):
        ledger.note(table.source, f"{name}: {finding}", cells.sum())
    if (bad := ~possible & ~blank).mean() > 0.1:
        example = table.text(name)[bad].iloc[0][:40]
        warn(
            f"{table.source}: {bad.sum():,} of the values of {name}, such as '{example}', cannot "
            "be used."
        )
    return np.select([possible, blank], [values, spec.blank], np.nan)


def fingerprint(table: Table) -> np.ndarray:
    """A hash of each row's cells as typed, but for a running row number."""
    total = np.zeros(len(table.frame), np.uint64)
    for name in sorted(table.frame.columns):
        codes, cells = table.distinct(name)
        if not (_ROW_NUMBERS.fullmatch(name) and "".join(cells).isdigit()):
            total = total * np.uint64(31) + pd.util.hash_array(cells)[codes]
    return total


def track_name(typed: str) -> str:
    name = normalise_name(re.sub(r"[.,]0+$", "", typed))
    if number := re.fullmatch(r"(?:main|mt|m|track|trk|no){0,3}([0-9]{1,9})(?:main)?", name):
        return str(int(number[1]))
    if _MAIN_TRACK.fullmatch(name):
        return "1"
    return {"siding": "SD", "all": "", "both": "", "na": ""}.get(name, name.upper())


def _side(typed: str) -> str:
    return _SIDES.get(normalise_name(typed).removesuffix("rail"), UNKNOWN_SIDE)
