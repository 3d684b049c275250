"""Checks on the columns that the segment, interval and wear tables share."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError
from railrisk.common.units import KM_PER_MILE
from railrisk.tables import YES_NO, Table

# Well above the busiest track there is, so a larger figure is in the wrong unit.
MAX_ANNUAL_MGT = 1000


def require_annual_mgt(annual_mgt: float | None) -> None:
    if annual_mgt is not None and not 0 < annual_mgt <= MAX_ANNUAL_MGT:
        allowed = f"above 0 and at most {MAX_ANNUAL_MGT}"
        raise InputError(f"annual_mgt must be {allowed}, not {annual_mgt}.")


def segment_names(table: Table) -> np.ndarray:
    names = table.text(table.find("segment")).to_numpy()
    table.require(names != "", "segment", "should name a segment")
    return names


def completed(
    table: Table, checked: Mapping[str, np.ndarray], text: Collection[str]
) -> pd.DataFrame:
    """The `checked` columns followed by the table's others, of which those in `text` stay text.

    The index is the row number and `attrs["source"]` the file, so later errors can name both.
    """
    others = {
        name: table.text(name).to_numpy() if name in text else _optional(table, name)
        for name in table.frame.columns
        if name not in checked
    }
    frame = pd.DataFrame({**checked, **others}, index=table.frame.index, copy=False)
    frame.attrs["source"] = table.source
    return frame


def length_mi(table: Table) -> np.ndarray:
    """Lengths from `length_mi` or `length_km`. A table with both must have them agree."""
    lengths = []
    for column, per_mile in (("length_mi", 1.0), ("length_km", KM_PER_MILE)):
        if column in table:
            lengths.append(table.required_numbers(column) / per_mile)
            table.require(lengths[-1] > 0, column, "is not a positive length")
            table.require(lengths[-1] < 1e6, column, "is longer than any railroad")
    if not lengths:
        raise InputError(f"{table.source}: there is no column 'length_mi' or 'length_km'.")
    agree = np.isclose(lengths[0], lengths[-1], rtol=0.01, atol=0.01)
    table.require(agree, "length_km", "disagrees with length_mi")
    return lengths[0]


def _optional(table: Table, name: str) -> np.ndarray:
    """Numbers where there are numbers. Other cells stay as typed, and fail only if used."""
    values = table.numbers(name)
    if not np.isnan(values).any():
        return values
    text = table.text(name)
    values = np.where(np.isnan(values), text.str.lower().map(YES_NO).to_numpy(float), values)
    unread = np.isnan(values) & ~table.blank(name)
    return np.where(unread, text.to_numpy(), values.astype(object)) if unread.any() else values
