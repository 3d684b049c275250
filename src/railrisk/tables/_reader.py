"""The one reader of users' tables. It finds the header row, and names the columns."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from railrisk.common.errors import InputError, first_few, suggestion, warn
from railrisk.tables._formats import Grid, grids, parquet_frame, require_size
from railrisk.tables._table import Table, normalise_name
from railrisk.tables._text import read_bytes

_ROWS_SEARCHED = 100  # for the header


@dataclass(frozen=True)
class CheckedRows:
    """A table that its reader has just returned, so that the next function need not check it again.

    A bare DataFrame is always checked, since its owner may have changed it.
    """

    rows: pd.DataFrame


Source: TypeAlias = pd.DataFrame | CheckedRows | str | os.PathLike[str]


class Block(NamedTuple):
    """Part of a file, with its header."""

    name: str
    data: bytes


def read_table(
    source: Source | Block,
    known: Collection[str] | Mapping[str, Sequence[str]],
    *,
    what: str,
    text_columns: tuple[str, ...] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a file or wrap a DataFrame. The header is the row with the most `known` names.

    `known` may give each column's possible headers, the preferred first. `what` names a DataFrame
    in errors. `text_columns` hold no numbers, so they are no evidence of the decimal mark.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not '{decimal}'.")
    headers = known if isinstance(known, Mapping) else {name: [name] for name in known}
    names = {normalise_name(header): name for name in headers for header in headers[name]}
    default_decimal: str | None = "."
    source = source.rows if isinstance(source, CheckedRows) else source
    if isinstance(source, pd.DataFrame):
        label, frame = source.attrs.get("source", f"the {what}"), source
        if keys := [name for name in frame.index.names if normalise_name(name) in names]:
            frame = frame.reset_index([key for key in keys if key not in frame.columns])
    else:
        if not isinstance(source, Block):
            source = Block(str(source), read_bytes(Path(source)))
        label, data = source
        if data.startswith(b"PAR1"):
            frame = parquet_frame(data, label)
        else:
            grid, header_row = _find_header(grids(data, label, encoding), names, label, sheet)
            frame = _body(grid, header_row, label)
            # Semicolons mostly come with decimal commas, and a workbook's text could be either.
            default_decimal = "." if grid.delimiter in (",", "\t", "|") else None
    if frame.empty:
        raise InputError(f"{label}: there are no rows under the header.")
    columns = _column_names(list(frame.columns), names, label)
    return Table(
        source=label,
        frame=frame.set_axis(columns, axis=1),
        normalised_headers=dict(zip(columns, map(normalise_name, frame.columns), strict=True)),
        decimal=decimal,
        default_decimal=default_decimal,
        text_columns=text_columns,
        typed=tuple(map(str, frame.columns)),
    )


def _find_header(
    candidates: list[Grid], names: dict[str, str], source: str, sheet: str | None
) -> tuple[Grid, int]:
    """The grid and the row with the most known headers. The earliest wins a tie."""
    sheets = [grid.sheet for grid in candidates if grid.sheet is not None]
    if sheet is not None and sheets:
        candidates = [grid for grid in candidates if grid.sheet == sheet]
        if not candidates:
            raise InputError(f"{source}: there is no sheet '{sheet}'. {suggestion(sheet, sheets)}")
    scored, failure = [], None
    for grid in candidates:
        most_matches, header_row = 0, 0
        try:
            for number, cells in itertools.islice(grid.rows(), _ROWS_SEARCHED):
                matches = len({normalise_name(cell) for cell in cells} & names.keys())
                if matches > most_matches:
                    most_matches, header_row = matches, number
        except InputError as error:  # perhaps only the wrong delimiter
            failure = failure or error
        scored.append((most_matches, header_row, grid))
    if not any(matches for matches, *_ in scored):
        raise failure or InputError(
            f"{source}: no header in the first {_ROWS_SEARCHED} rows. "
            f"Expected columns such as {first_few(list(dict.fromkeys(names.values())), 6)}."
        )
    matches, row, grid = max(scored, key=lambda entry: entry[0])
    rivals = [other.sheet for count, _, other in scored if other.sheet and 2 * count > matches]
    if len(rivals) > 1:
        raise InputError(f"{source}: sheets {first_few(rivals)} all hold a table. Set --sheet.")
    return grid, row


def _is_blank(cells: list[Any]) -> bool:
    return not any(map(str.strip, map(str, cells)))


def _body(grid: Grid, header_row: int, source: str) -> pd.DataFrame:
    """The rows below the header that are not blank, indexed by their row numbers."""
    rows = grid.rows()
    *titles, header = (cells for _, cells in itertools.islice(rows, header_row))
    if skipped := [n for n, cells in enumerate(titles, 1) if not _is_blank(cells)]:
        warn(
            f"{source}: the header is row {header_row}, so railrisk skipped row "
            f"{first_few(skipped)} above it. If that is data, move it below the header."
        )
    if grid.read_body and (frame := grid.read_body(header_row, header)) is not None:
        require_size(source, *frame.shape)
        return frame
    while _is_blank(header[-1:]):
        header = header[:-1]
    width = len(header)
    require_size(source, columns=width)
    numbers, body = [], []
    for number, cells in rows:
        if _is_blank(cells):
            continue
        if len(cells) != width:
            if not _is_blank(cells[width:]):
                raise InputError(
                    f"{source}, row {number}: there are cells beyond the header's {width} columns. "
                    "Name the extra column, or put quotes round a value that holds the delimiter."
                )
            cells = (cells + [""] * width)[:width]
        numbers.append(number)
        body.append(tuple(cells))  # faster than lists, which the garbage collector rescans
        if len(body) % 10_000 == 0:
            require_size(source, len(body), width)
    kind = "string[pyarrow]" if grid.delimiter else object
    return pd.DataFrame(body, index=numbers, columns=header, dtype=kind)


def _column_names(header: list[Any], names: dict[str, str], source: str) -> list[str]:
    """railrisk's name for each known column, and a unique snake_case name for every other."""
    typed = [normalise_name(cell) for cell in header]
    best_position: dict[str, int] = {}
    for alias, name in names.items():
        if typed.count(alias) > 1:
            second = typed.index(alias, typed.index(alias) + 1)
            raise InputError(
                f"{source}, column {second + 1}: '{header[second]}' repeats the column '{name}'."
            )
        if alias in typed:
            best_position.setdefault(name, typed.index(alias))
    columns = {position: name for name, position in best_position.items()}
    taken = {normalise_name(name) for name in names.values()}
    for position, cell in enumerate(header):
        if position not in columns:
            name = re.sub(r"[\W_]+", "_", str(cell).casefold()).strip("_")
            name = name or f"column_{position + 1}"
            while normalise_name(name) in taken:
                name = f"{name}_{position + 1}"
            taken.add(normalise_name(name))
            columns[position] = name
    return [columns[position] for position in range(len(header))]
