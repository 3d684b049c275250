"""From files of one kind to clean rows. Nothing here knows the network yet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, warn
from railrisk.records._columns import MAX_ANNUAL_MGT
from railrisk.records._joining.cells import UNKNOWN_SIDE, clean_text, clean_values, fingerprint
from railrisk.records._joining.layouts import LAYOUTS, REQUIRED, ColumnMap, Field
from railrisk.records._joining.ledger import Ledger
from railrisk.tables import TOTAL, Source, Table, normalise_name, read_table

Sources: TypeAlias = Source | Sequence[Source] | None
_YEAR_COLUMN = re.compile(r"(?:mgt_?)?((?:19|20)\d\d)(?:_?mgt)?")


@dataclass(frozen=True)
class Loader:
    ledger: Ledger
    columns: ColumnMap
    date_order: str | None = None
    reading: dict[str, Any] = field(default_factory=dict)

    def load(self, kind: str, sources: Sources) -> pd.DataFrame | None:
        """The rows of all the files, with an `id`. Bad values are NaN, or "" in text."""
        files = [self.load_one(kind, source) for source in listed(sources)]
        if not files:
            return None
        rows = pd.concat(files, ignore_index=True)
        text = [
            name for name, spec in LAYOUTS[kind].items() if spec.kind == "text" and name in rows
        ]
        return rows.fillna(dict.fromkeys(text, "")) if len(files) > 1 else rows

    def table(self, kind: str, source: Source) -> Table:
        text = tuple(name for name, spec in LAYOUTS[kind].items() if isinstance(spec.kind, str))
        aliases = self.columns.aliases(kind)
        return read_table(source, aliases, what=f"{kind} table", text_columns=text, **self.reading)

    def values(self, kind: str, table: Table) -> dict[str, Any]:
        """The columns of the layout that the table has, cleaned."""
        return {
            name: self._column(table, name, spec)
            for name, spec in LAYOUTS[kind].items()
            if name in table
        }

    def load_one(self, kind: str, source: Source) -> pd.DataFrame:
        layout, table = LAYOUTS[kind], self.table(kind, source)
        self._require_columns(kind, table)
        ids = self.ledger.register(kind, table.source, table.frame.index.to_numpy())
        rows = pd.DataFrame({"id": ids, **self.values(kind, table)})
        others = [name for name in table.frame.columns if name not in layout]
        if "date" in rows and kind != "weather":
            rows["as_typed"] = fingerprint(table)
        if kind == "track" and "side" in rows:
            cause = "is no side that we know; map it under [side_names] in a --columns file"
            table.require((rows["side"] != UNKNOWN_SIDE).to_numpy(bool), "side", cause)
        if "line" in rows:
            totals = rows["line"].str.fullmatch(TOTAL, case=False)
            rows = self.ledger.drop(rows, totals.to_numpy(bool), "it is a row of totals")
        # A curve of unknown sharpness is still a curve.
        for name in (name for name in REQUIRED[kind] if name != "curvature_deg"):
            unusable = rows[name] == "" if layout[name].kind == "text" else rows[name].isna()
            rows = self.ledger.drop(
                rows, unusable, f"its {name} is blank, unreadable or impossible"
            )
        if kind == "tonnage":
            rows = self._by_year(table, rows, ids[0], others)
        if "milepost_from" in rows:
            rows = self._ordered_ranges(table.source, rows)
        if others and kind != "weather":
            self.ledger.note(
                table.source, f"columns not read: {first_few(others, 30)}", len(others)
            )
        return rows

    def _require_columns(self, kind: str, table: Table) -> None:
        mapped = self.columns.headers.get(kind, {})
        for name in (*mapped, *REQUIRED[kind]):
            if name not in table or (
                name in mapped and table.headers[name] != normalise_name(mapped[name])
            ):
                wanted = f"'{mapped[name]}'" if name in mapped else f"for {name}"
                raise InputError(
                    f"{table.source}: there is no column {wanted} among "
                    f"{first_few(list(table.frame), 25)}. "
                    f'Name it in a --columns file, as {name} = "Your header" under [{kind}].'
                )

    def _column(self, table: Table, name: str, spec: Field) -> Any:
        if spec.kind == "text":
            return clean_text(table, name, self.columns)
        return clean_values(table, name, spec, self.date_order, self.ledger)

    def _ordered_ranges(self, source: str, rows: pd.DataFrame) -> pd.DataFrame:
        first, last = rows["milepost_from"], rows["milepost_to"]
        self.ledger.note(source, "ranges that ran backwards, turned round", (first > last).sum())
        rows = rows.assign(
            milepost_from=np.minimum(first, last), milepost_to=np.maximum(first, last)
        )
        return self.ledger.drop(rows, (first - last).abs() < 1e-5, "its range has no length")

    def _by_year(
        self, table: Table, rows: pd.DataFrame, first_id: int, others: list[str]
    ) -> pd.DataFrame:
        """The year may be a column, a column's name, or in the file's name."""
        by_year = {name: int(m[1]) for name in others if (m := _YEAR_COLUMN.fullmatch(name))}
        named = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", Path(table.source).stem))
        if by_year:
            others[:] = [name for name in others if name not in by_year]
            spec, kept = LAYOUTS["tonnage"]["mgt"], rows["id"] - first_id
            years = [
                rows.assign(year=y, mgt=self._column(table, n, spec)[kept])
                for n, y in by_year.items()
            ]
            rows = pd.concat(years, ignore_index=True)
        elif "mgt" not in rows:
            raise InputError(
                f"{table.source}: there is no column for mgt, and none named for a year. "
                'Name it in a --columns file, as mgt = "Your header" under [tonnage].'
            )
        elif "year" not in rows and len(named) == 1:
            rows = rows.assign(year=int(named.pop()))
            warn(f"{table.source} has no year column, so its year is taken from its name.")
        elif "year" not in rows:
            raise InputError(
                f"{table.source}: there is no column for year, nor one year in the file's name. "
                "Tonnage that holds for every year can go in the track file, as mgt."
            )
        rows = rows if "month" in rows else rows.assign(month=0)
        unusable = ~(
            rows["mgt"] <= np.where(rows["month"] > 0, MAX_ANNUAL_MGT / 12, MAX_ANNUAL_MGT)
        )
        rows = self.ledger.drop(rows, unusable, "its mgt is blank, unreadable or impossible")
        unusable = (rows["year"] % 1 != 0) | rows["month"].isna()
        return self.ledger.drop(
            rows, unusable, "its year or month is blank, unreadable or impossible"
        )


def listed(sources: Sources) -> list[Source]:
    if sources is None:
        return []
    return list(sources) if isinstance(sources, list | tuple) else [sources]
