"""Measurements sorted by rail on disk, so that only a few rails are in memory at once."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

KEYS, LINE = ["segment", "position", "side"], ["route", "track"]
_NUMBERS = ["milepost", "cumulative_mgt", "annual_mgt", "year_laid", "day", "head", "gauge"]
_RECORD = np.dtype([("rail", "i4"), ("row", "i8"), *((name, "f8") for name in _NUMBERS)])
_RAILS_A_FILE = 16
Rail = tuple[str, str, str]


class Spill:
    def __init__(self, blocks: Iterable[pd.DataFrame], folder: Path) -> None:
        self.folder, self.source = folder, ""
        self.lines: dict[Rail, list[str]] = {}  # the route and track of each rail
        self.wear_columns: dict[str, str] = {}
        numbers: dict[Rail, int] = {}
        for block in blocks:
            self.source, self.wear_columns = block.attrs["source"], block.attrs["wear_columns"]
            records = np.empty(len(block), _RECORD)
            for rail, rows in block.groupby(KEYS, sort=False).indices.items():
                records["rail"][rows] = numbers.setdefault(rail, len(numbers))
                self.lines.setdefault(
                    rail, [block[name].iloc[rows[0]] if name in block else "" for name in LINE]
                )
            records["row"] = (
                block.index if pd.api.types.is_integer_dtype(block.index) else range(len(block))
            )
            for name in _NUMBERS:
                records[name] = block[name]
            for part in _split(records, records["rail"] // _RAILS_A_FILE):
                with (folder / str(part["rail"][0] // _RAILS_A_FILE)).open("ab") as file:
                    part.tofile(file)
        self.rails = list(numbers)

    def __len__(self) -> int:
        return -(-len(self.rails) // _RAILS_A_FILE)

    def batch(self, number: int) -> list[tuple[Rail, np.ndarray]]:
        records = np.fromfile(self.folder / str(number), _RECORD)
        return [(self.rails[part["rail"][0]], part) for part in _split(records, records["rail"])]


def _split(records: np.ndarray, key: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(key, kind="stable")
    return np.split(records[order], np.flatnonzero(np.diff(key[order])) + 1)
