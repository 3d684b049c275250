"""Split a CSV, xlsx or xls file into grids of cells, or read Parquet, within limits of size."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from railrisk.common.errors import InputError
from railrisk.tables._text import decode

MAX_ROWS = 20_000_000
MAX_COLUMNS = 1_000
MAX_EXPANDED_BYTES = 2_000_000_000
MAX_EXPANSION = 100  # real workbooks unpack to metadata ten times their size
MAX_CELLS = 400_000_000
QUICK_FROM_CHARACTERS = 100_000  # shorter text is not worth handing to Arrow

Row = tuple[int, list[Any]]  # its number as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a sheet of a workbook, or text split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None
    # A fast path from the header's row number and cells to the rows below. None means use `rows`.
    read_body: Callable[[int, list[str]], pd.DataFrame | None] | None = None


def grids(data: bytes, source: str, encoding: str | None) -> list[Grid]:
    """Every way to read the file. Its first bytes tell its format, whatever its name."""
    if data.startswith(b"PK\x03\x04"):
        return _workbook_grids(_xlsx_sheets, data, source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return _workbook_grids(_xls_sheets, data, source)
    text = decode(data, source, encoding)
    require_size(source, rows=text.count("\n"))
    return [_text_grid(text, delimiter, source) for delimiter in ",;\t|"]


def _text_grid(text: str, delimiter: str, source: str) -> Grid:
    rows = partial(_split, text, delimiter, source)
    return Grid(rows, delimiter=delimiter, read_body=partial(_split_with_arrow, text, delimiter))


def parquet_frame(data: bytes, source: str) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        metadata = file.metadata
        expanded = sum(
            metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)
        )
        require_size(source, metadata.num_rows, metadata.num_columns, expanded)
        frame = file.read().to_pandas()
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source}: not a readable Parquet file ({error}).") from error
    frame = frame.reset_index(drop=not any(frame.index.names))
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def require_size(source: str, rows: int = 0, columns: int = 0, expanded_bytes: int = 0) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
        (expanded_bytes, MAX_EXPANDED_BYTES, "bytes once unpacked"),
    ):
        if size > limit:
            raise InputError(f"{source}: {size:,} {what} is over the limit of {limit:,}.")


def _split(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 0
    for number in itertools.count(1):
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            raise InputError(f"{source}, row {number}: {error}; is a quote left open?") from None
        # A stray quote swallows the rows after it into one cell, and they would be lost.
        if reader.line_num - line > 1 and _swallowed_rows(cells, delimiter):
            raise InputError(f"{source}, row {number}: a quote opens here and takes in later rows.")
        line = reader.line_num
        yield number, cells


def _split_with_arrow(
    text: str, delimiter: str, header_row: int, header: list[str]
) -> pd.DataFrame | None:
    """Arrow is many times faster, but is trusted only with a full row on every line."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if len(text) < QUICK_FROM_CHARACTERS or not header[-1].strip() or ' "' in text:
        return None
    names = [str(position) for position in range(len(header))]
    try:
        body = arrow_csv.read_csv(
            pa.BufferReader(text.encode()),
            arrow_csv.ReadOptions(skip_rows=header_row, column_names=names),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values='"' in text, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowException:
        return None
    lines = text.count("\n") + (not text.endswith("\n"))
    if body.num_rows != lines - header_row or any("\n" in cell for cell in header):
        return None
    frame = body.to_pandas(types_mapper=lambda _: pd.StringDtype("pyarrow"))
    frame.index = pd.RangeIndex(header_row + 1, lines + 1)
    blank = frame
    for name in names:
        blank = blank[blank[name].str.strip() == ""]
    return (frame.drop(blank.index) if len(blank) else frame).set_axis(header, axis=1)


def _swallowed_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines has one with enough delimiters to be a row itself."""
    later_lines = (line for cell in cells for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= max(len(cells) - 1, 2) for line in later_lines)


def _workbook_grids(open_book: Callable[..., list[Grid]], data: bytes, source: str) -> list[Grid]:
    """A grid for each sheet. A damaged workbook can raise any error, at opening or later."""

    def damaged(error: Exception) -> InputError:
        if isinstance(error, InputError):
            return error
        return InputError(f"{source}: not a readable xlsx or xls workbook ({error}).")

    def rows(grid: Grid) -> Iterator[Row]:
        try:
            yield from grid.rows()
        except Exception as error:
            raise damaged(error) from None

    try:
        return [Grid(partial(rows, grid), grid.sheet) for grid in open_book(data, source)]
    except Exception as error:
        raise damaged(error) from None


def _xlsx_sheets(data: bytes, source: str) -> list[Grid]:
    import openpyxl

    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    expanded = sum(member.file_size for member in members)
    require_size(source, expanded_bytes=expanded)
    if expanded > max(MAX_EXPANSION * len(data), 20_000_000):
        raise InputError(f"{source}: it unpacks to over {MAX_EXPANSION} times its size, the limit.")
    with warnings.catch_warnings(action="ignore"):  # metadata styles, which we do not use
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs record too small a range
        for number, cells in enumerate(sheet.iter_rows(), 1):
            require_size(source, rows=number)
            yield number, [_as_displayed(cell.value, cell.number_format) for cell in cells]

    return [Grid(partial(rows, sheet), sheet.title) for sheet in book.worksheets]


def _xls_sheets(data: bytes, source: str) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map[book.xf_list[cell.xf_index].format_key]
        return _as_displayed(cell.value, style.format_str)

    def rows(sheet: Any) -> Iterator[Row]:
        for number, cells in enumerate(sheet.get_rows(), 1):
            yield number, [value(cell) for cell in cells]

    return [Grid(partial(rows, sheet), sheet.name) for sheet in book.sheets()]


def _as_displayed(value: Any, number_format: str | None) -> Any:
    """A code such as 007 is stored as 7, with its zeros in the cell's format."""
    padded = number_format and re.fullmatch("00+", number_format)
    if padded and isinstance(value, int | float) and value % 1 == 0:
        return f"{int(value):0{len(padded[0])}d}"
    return "" if value is None else value
