"""What became of every input row. A row counts as used only when a step says so."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class _File:
    kind: str
    name: str
    first_id: int
    row_numbers: np.ndarray


class Ledger:
    """Rows are tracked by an `id` column, which copies of a row share."""

    def __init__(self) -> None:
        self._files: list[_File] = []
        self._reasons = {"": 0, "it adds nothing to any segment": 1}  # "" marks a used row
        self._fate = np.empty(0, np.int16)
        self._notes: dict[tuple[str, str], float] = defaultdict(float)

    def register(self, kind: str, name: str, row_numbers: np.ndarray) -> np.ndarray:
        first = len(self._fate)
        self._files.append(_File(kind, name, first, row_numbers))
        self._fate = np.append(self._fate, np.ones(len(row_numbers), np.int16))
        return np.arange(first, len(self._fate))

    def drop(self, rows: pd.DataFrame, bad: np.ndarray | pd.Series, reason: str) -> pd.DataFrame:
        """The other rows. A row with a copy in use stays used."""
        bad = np.asarray(bad)
        if not bad.any():
            return rows
        self.reject_unless_used(rows["id"][bad], reason)
        return rows[~bad]

    def reject_unless_used(self, ids: ArrayLike, reason: str) -> None:
        """The reason to give for any of these rows that no step uses."""
        ids = np.asarray(ids, int)
        self._fate[ids[self._fate[ids] != 0]] = self._reasons.setdefault(reason, len(self._reasons))

    def use(self, ids: np.ndarray | pd.Series) -> None:
        self._fate[np.asarray(ids)] = 0

    def note(self, subject: str, finding: str, count: SupportsFloat) -> None:
        if count:
            self._notes[subject, finding] += float(count)

    def origin(self, ids: np.ndarray) -> pd.DataFrame:
        """The file and row of each id."""
        which = np.searchsorted([file.first_id for file in self._files], ids, side="right") - 1
        names = np.array([file.name for file in self._files], object)
        numbers = np.concatenate([file.row_numbers for file in self._files])
        return pd.DataFrame({"file": names[which], "row": numbers[ids]})

    def rejected(self) -> pd.DataFrame:
        ids = np.flatnonzero(self._fate)
        return self.origin(ids).assign(
            reason=np.array(list(self._reasons), object)[self._fate[ids]]
        )

    def files(self) -> pd.DataFrame:
        rows = []
        for file in self._files:
            fates = self._fate[file.first_id :][: len(file.row_numbers)]
            rows.append((file.kind, file.name, len(fates), (fates == 0).sum(), (fates != 0).sum()))
        return pd.DataFrame(rows, columns=["kind", "file", "read", "used", "rejected"])

    def quality(self) -> pd.DataFrame:
        rows = [(*key, round(count, 5)) for key, count in self._notes.items()]
        return pd.DataFrame(rows, columns=["subject", "finding", "count"])
