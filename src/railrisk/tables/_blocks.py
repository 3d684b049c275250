"""A long table a block of rows at a time, so that memory does not grow with it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from railrisk.common.errors import InputError
from railrisk.tables._reader import Block, Source
from railrisk.tables._table import Table

BLOCK_BYTES = 16_000_000
_PACKED = (b"PK", b"\xd0\xcf", b"PAR1")


def in_blocks(source: Source, read: Callable[..., Table]) -> Iterator[Table]:
    """`read` is `read_table` with its options set. Workbooks, Parquet and UTF-16 come whole."""
    if not isinstance(source, str | os.PathLike) or not _is_long_text(Path(source)):
        yield read(source)
        return
    head, passed = b"", 0
    with Path(source).open("rb") as file:
        while block := file.read(BLOCK_BYTES) + file.readline(BLOCK_BYTES):
            if block.count(b'"') % 2:  # a quoted cell runs on over the cut
                block += file.readline(BLOCK_BYTES)
            if not block.strip(b"\r\n\t ,;|\x1a"):
                passed += block.count(b"\n")
                continue
            try:
                table = read(Block(str(source), head + block))
            except InputError as error:
                raise InputError(_renumbered(str(error), passed)) from None
            yield replace(table, frame=table.frame.set_axis(table.frame.index + passed))
            if not head:
                above = int(table.frame.index[0]) - 1
                head, passed = b"\n".join(block.split(b"\n", above)[:above]) + b"\n", -above
            passed += block.count(b"\n")


def _renumbered(message: str, passed: int) -> str:
    return re.sub(r"(?<=, row )\d+", lambda row: str(int(row[0]) + passed), message, count=1)


def _is_long_text(path: Path) -> bool:
    try:
        if path.stat().st_size <= 2 * BLOCK_BYTES:
            return False
        with path.open("rb") as file:
            start = file.read(100_000)
    except OSError:
        return False  # the reader names the cause
    return not start.startswith(_PACKED) and b"\0" not in start and b"\n" in start
