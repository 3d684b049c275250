"""The other commands' results, read from their folders or given as tables."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from railrisk._errors import InputError, suggestion, warn
from railrisk.records._dates import read_dates
from railrisk.records._reader import Source, read_table
from railrisk.records._table import Table
from railrisk.records._text import decode, read_bytes

Results = Sequence[str | os.PathLike[str]] | Mapping[str, Source]
_PLACE = (
    "segment",
    "track_segment",
    "route",
    "track",
    "position",
    "side",
    "mode",
    "term",
    "date",
    "tag",
)
_THRESHOLD = tuple(f"threshold_years_p{percent}" for percent in (10, 50, 90))
# For each table: the numbers that it must have, and those that it may.
_NUMBERS = {
    "segments": (
        ("year", "length_mi", "mgt"),
        ("month", "period_fraction", "milepost", "rail_age_yr"),
    ),
    "predictions": (
        ("year", "expected_failures", "per_mile_year"),
        (
            "month",
            "length_mi",
            "milepost",
            "annual_mgt",
            "rail_age_yr",
            "cracks_per_mile_year",
            "rate_error",
            "annual_tests",
            "doubled_tests_ratio",
            "growth_elasticity",
        ),
    ),
    "weibull": (
        (
            "next_year_defects",
            "next_year_lower",
            "next_year_upper",
            "shape",
            "today_mgt",
            "annual_mgt",
            "length_mi",
            *_THRESHOLD,
        ),
        ("milepost", "in_service", "year"),
    ),
    "coefficients": (("estimate", "lower", "upper"), ()),
    "sections": (("length_mi",), ("grinding_mm_yr", "milepost", "in_service", "year")),
    "lives": (
        ("milepost_from", "milepost_to"),
        (
            "years_to_half",
            "years_to_half_lower",
            "years_to_half_upper",
            "annual_mgt",
            "year",
            "head_wear_in",
            "gauge_wear_in",
            "head_rate_in_per_100_mgt",
            "gauge_rate_in_per_100_mgt",
        ),
    ),
    "classes": (
        ("length_mi",),
        ("rate", "milepost", "years_network", "years_lower", "years_upper", "annual_mgt"),
    ),
    "work_list": (("p_red",), ("milepost", "days")),
}
_TABLES_OF = {
    "segments": ("segments",),
    "run": ("predictions",),
    "predict": ("predictions",),
    "demo": ("predictions",),
    "weibull": ("weibull",),
    "grinding": ("coefficients", "sections"),
    "wear": ("lives", "classes"),
    "geometry predict": ("work_list",),
}


def read_results(results: Results) -> dict[str, pd.DataFrame]:
    """Each kind of table, with the rows of all its sources."""
    if isinstance(results, str | os.PathLike):
        results = [results]
    sources = list(results.items()) if isinstance(results, Mapping) else files_of(results)
    tables: dict[str, list[pd.DataFrame]] = {}
    for kind, source in sources:
        if kind not in _NUMBERS:
            raise InputError(f"A plan reads no table called '{kind}'. {suggestion(kind, _NUMBERS)}")
        tables.setdefault(kind, []).append(_read(kind, source))
    if not set(tables) - {"segments", "coefficients", "sections", "classes"}:
        raise InputError(
            "There is nothing to plan from. Give the results of run, predict, weibull, wear or "
            "geometry predict."
        )
    return {kind: _together(kind, frames) for kind, frames in tables.items()}


def files_of(folders: Sequence[str | os.PathLike[str]]) -> list[tuple[str, Path]]:
    summaries = {Path(folder): summary_of(Path(folder)) for folder in folders}
    made_up = [str(folder) for folder, summary in summaries.items() if summary.get("synthetic")]
    if real := [
        str(folder)
        for folder, summary in summaries.items()
        if made_up and not summary.get("synthetic") and summary["command"] in _TABLES_OF
    ]:
        raise InputError(
            f"{made_up[0]} holds synthetic results and {real[0]} does not, so they do not belong "
            "together."
        )
    files = []
    for folder, summary in summaries.items():
        kinds = [
            kind
            for kind in _TABLES_OF.get(summary["command"], ())
            if f"{kind}.csv" in summary["files"]
        ]
        files += [(kind, folder / f"{kind}.csv") for kind in kinds]
        if not kinds:
            hint = " Run predict with its model." * summary["command"].endswith("fit")
            warn(f"{folder}: the results of '{summary['command']}' add nothing to a plan.{hint}")
    return files


def summary_of(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    if not path.is_file():
        raise InputError(f"{folder}: not a folder of results, since it has no summary.json.")
    text = decode(read_bytes(path), str(path), quiet=True)
    try:
        summary = json.loads(text)
        whole = isinstance(summary["command"], str) and isinstance(summary["files"], list)
    except (ValueError, RecursionError, KeyError, TypeError):
        whole = False
    if not whole:
        raise InputError(f"{path}: not a summary.json from railrisk.")
    if summary.get("format_version") != 1:
        raise InputError(f"{path}: this release reads results of format 1. Upgrade railrisk.")
    return dict(summary)


def _read(kind: str, source: Source) -> pd.DataFrame:
    needed, optional = _NUMBERS[kind]
    table = read_table(
        source, (*_PLACE, *needed, *optional), what=f"table '{kind}'", text_columns=_PLACE
    )
    key = {"coefficients": "term", "work_list": "route"}.get(kind, "segment")
    for name in (key, *needed):
        table.find(name)
    columns = {name: table.text(name).to_numpy() if name in table else "" for name in _PLACE}
    for name in {"route", "track"} & set(table.frame):  # a spreadsheet may save 1 as 1.0
        columns[name] = table.text(name).str.replace(r"^(\d+)\.0+$", r"\1", regex=True).to_numpy()
    for name in (*needed, *optional):
        values = np.full(len(table.frame), np.nan)
        if name in table:
            values = table.numbers(name)
            if np.isnan(values).any():
                values = np.where(table.text(name).str.lower() == "inf", np.inf, values)
                table.require(
                    ~np.isnan(values) | (table.blank(name) & (name in optional)),
                    name,
                    "is not a number",
                )
            signed = kind == "coefficients" or name.startswith(
                ("milepost", "head_", "gauge_", "rate", "growth_")
            )
            table.require(signed | ~(values < 0), name, "is negative")
        columns[name] = values
    if kind == "work_list":
        columns |= _dated(table)
    return pd.DataFrame(columns).assign(source=table.source, row=table.frame.index)


def _dated(table: Table) -> dict[str, np.ndarray]:
    days = np.full(len(table.frame), np.nan)
    if "date" in table and not table.blank("date").all():
        # Only a tag's rough age counts, so a date that reads both ways need not stop a plan.
        days = read_dates(table, "date", "mdy")
        table.require(~np.isnan(days) | table.blank("date"), "date", "is not a date")
    return {"day": days, "year": pd.to_datetime(days, unit="D").year.to_numpy(float)}


def _together(kind: str, frames: list[pd.DataFrame]) -> pd.DataFrame:
    rows = (
        pd.concat(frames, keys=range(len(frames)), names=["part", None])
        .reset_index(0)
        .reset_index(drop=True)
    )
    key = ["route", "track", "milepost", "day"] if kind == "work_list" else ["segment", "term"]
    shared = rows[rows.groupby(key, dropna=False)["part"].transform("nunique") > 1]
    if len(shared):
        first, last = shared["source"].iloc[[0, -1]]
        raise InputError(
            f"{first} and {last} are results of one kind for the same track. Give one of them."
        )
    return rows
