"""A user's table with its origin, so that every complaint names file, row and column."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import NoReturn

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, suggestion
from railrisk.tables._numbers import MISSING, marks_shown, readings, tidy

PLACEHOLDERS = (999, 9999, 99999, -999, -9999)
TOTAL = r"(?:grand |sub)?totals?:?"  # the label of a row that adds up the others
YES_NO = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}


def normalise_name(name: object) -> str:
    """A header without its case, spacing or punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


@dataclass(frozen=True)
class Table:
    """`frame` holds the cells as they came, and its index the row numbers."""

    source: str
    frame: pd.DataFrame
    headers: dict[str, str] = field(default_factory=dict)  # as typed, squashed, by column
    decimal: str | None = None  # the mark that the user stated
    usual_decimal: str | None = "."  # the mark to assume where no cell shows one
    text_columns: tuple[str, ...] = ()
    typed: tuple[str, ...] = ()  # the headers as they were

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def find(self, name: str) -> str:
        """The column that a user means by `name`."""
        for column in self.frame.columns:
            if normalise_name(column) == normalise_name(name):
                return str(column)
        hint = suggestion(name, map(str, self.frame.columns))
        raise InputError(f"{self.source}: there is no column '{name}'. {hint}")

    def require(self, good: np.ndarray, column: str, cause: str) -> None:
        """Refuse the first row that is not `good`. `cause` follows the cell's value."""
        if not np.all(good):
            self.refuse(np.flatnonzero(~good), column, cause)

    def refuse(self, positions: np.ndarray, column: str, cause: str) -> NoReturn:
        cell = self.frame[column].iloc[positions[0]]
        shown = "the blank cell" if pd.isna(cell) or cell == "" else f"'{_as_text(cell)[:60]}'"
        others = f" ({len(positions):,} rows in all)" if len(positions) > 1 else ""
        row = self.frame.index[positions[0]]
        raise InputError(f"{self.source}, row {row}, column '{column}': {shown} {cause}{others}.")

    def distinct(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """A code for each row, and the trimmed text that each code stands for ("" if missing)."""
        cells = self.frame[column]
        codes, values = pd.factorize(cells.map(_as_text) if cells.dtype == object else cells)
        if not isinstance(values.dtype, pd.StringDtype):
            values = [_as_text(value) for value in values]
        text = (
            pd.Series([*values, ""], dtype="string[pyarrow]").str.strip().str.strip("\u200b\ufeff")
        )
        if text.str.contains(r"[^ -~]").any():  # é has two spellings, and macOS uses the other
            text = text.str.normalize("NFC")
        # Undo the apostrophe that keeps a spreadsheet from running our output as a formula.
        return codes, text.str.replace(r"^'([=+@-])", r"\1", regex=True).to_numpy(object)

    def text(self, column: str) -> pd.Series:
        codes, cells = self.distinct(column)
        return pd.Series(cells[codes], dtype=object)

    def blank(self, column: str) -> np.ndarray:
        if pd.api.types.is_numeric_dtype(self.frame[column]):
            return self.frame[column].isna().to_numpy()
        codes, cells = self.distinct(column)
        return (
            tidy(pd.Series(cells, dtype="string[pyarrow]"))
            .str.lower()
            .isin(MISSING)
            .to_numpy()[codes]
        )

    def numbers(self, column: str) -> np.ndarray:
        """Finite values, or NaN where a cell holds none."""
        cells = self.frame[column]
        if pd.api.types.is_numeric_dtype(cells):
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            values = self._typed_numbers(column)
            if not isinstance(cells.dtype, pd.StringDtype):
                stored = np.array([isinstance(cell, Real) for cell in cells])
                values[stored] = cells[stored].to_numpy(float)
        return np.where(np.isfinite(values), values, np.nan)

    def required_numbers(self, column: str, *, whole: bool = False) -> np.ndarray:
        values = self.numbers(self.find(column))
        self.require(~np.isnan(values), column, "is not a number")
        if whole:
            self.require(values % 1 == 0, column, "is not a whole number")
        return values

    def numbers_or_blanks(self, column: str, low: float, high: float) -> np.ndarray:
        """An optional column: NaN where it is blank or absent, and otherwise within the range."""
        if column not in self:
            return np.full(len(self.frame), np.nan)
        values = self.numbers(column)
        if (unknown := np.isnan(values)).any():
            self.require(~unknown | self.blank(column), column, "is neither a number nor blank")
        self.require(
            ~((values < low) | (values > high)), column, f"is not from {low:,.10g} to {high:,.10g}"
        )
        return values

    def _readings(self, column: str) -> dict[str, np.ndarray]:
        cells = self.frame[column]
        if not isinstance(cells.dtype, pd.StringDtype):
            cells = cells.astype(object).map(lambda c: "" if isinstance(c, Real) else _as_text(c))
        return readings(cells.fillna(""))

    def _typed_numbers(self, column: str) -> np.ndarray:
        values = self._readings(column)
        point, comma = values["."], values[","]
        two_ways = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
        if two_ways.any():
            shown = marks_shown(values) or self._marks_shown
            mark = self.decimal or (next(iter(shown)) if len(shown) == 1 else None)
            mark = mark or (None if shown else self.usual_decimal)
            if mark is None:
                cause = "could have a decimal mark or a thousands mark; settle it with --decimal"
                self.refuse(np.flatnonzero(two_ways), column, cause)
            point = np.where(two_ways, values[mark], point)
        return np.where(np.isnan(point), comma, point)

    @cached_property
    def _marks_shown(self) -> set[str]:
        columns = (column for column in self.frame.columns if column not in self.text_columns)
        return set().union(*(marks_shown(self._readings(column)) for column in columns))


def _as_text(cell: object) -> str:
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True:
        return ""
    if (
        isinstance(cell, float | np.floating)
        and float(cell).is_integer()
        and abs(float(cell)) < 1e15
    ):
        return str(int(cell))
    return str(cell)
