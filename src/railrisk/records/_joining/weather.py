"""NOAA temperatures: GHCN-Daily fixed width, monthly summaries and daily exports."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.loading import Loader, Sources, listed
from railrisk.tables import Source, as_dates, day_of, decode, read_bytes

_UNITS = {"c": "°C", "f": "°F", "tenths": "tenths of °C"}
_ELEMENTS = ["tavg", "tmax", "tmin"]
_DLY_START = re.compile(r"([A-Z0-9_-]{11})([0-9]{4})([0-9]{2})([A-Z0-9*]{4})(?=[ -]*[0-9])")
_LEAST_DAYS = 10


def read_weather(loader: Loader, sources: Sources, units: Sequence[str]) -> pd.DataFrame:
    """Rows of `id, station, month` (since 1970), `celsius`, and any coordinates."""
    files = listed(sources)
    if unknown := set(units) - _UNITS.keys():
        raise InputError(f"The weather unit must be c, f or tenths, not '{unknown.pop()}'.")
    if len(units) not in (0, 1, len(files)):
        raise InputError("Give one --weather-unit for all weather files, or one for each.")
    stated = list(units) if len(units) == len(files) else [*units, None][:1] * len(files)
    rows = pd.concat(
        [_read_one(loader, *pair) for pair in zip(files, stated, strict=True)], ignore_index=True
    )
    return loader.ledger.drop(
        rows,
        rows.filter(["station", "date", "element"]).duplicated(),
        "its station and date are given already",
    )


def _read_one(loader: Loader, source: Source, unit: str | None) -> pd.DataFrame:
    name, ledger = (
        "the weather table" if not isinstance(source, str | os.PathLike) else str(source),
        loader.ledger,
    )
    data = b"" if not isinstance(source, str | os.PathLike) else read_bytes(Path(source))
    if _DLY_START.match(
        data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n").decode("latin-1")
    ):
        rows, unit = _fixed_width(decode(data, name), name, ledger), "tenths"
    else:
        rows = loader.load_one("weather", source)
        rows = rows if "station" in rows else rows.assign(station=Path(name).stem)
    for scale in "cf":
        if f"temperature_{scale}" in rows:
            rows, unit = (
                rows.drop(columns=_ELEMENTS, errors="ignore").assign(
                    tavg=rows[f"temperature_{scale}"]
                ),
                scale,
            )
    values = rows.reindex(columns=_ELEMENTS)
    mean = values["tavg"].fillna((values["tmax"] + values["tmin"]) / 2)
    if mean.isna().all():
        raise InputError(f"{name}: there is no TAVG, nor TMAX with TMIN, nor temperature_c.")
    dates = as_dates(rows["date"].to_numpy())
    unit = _settled_unit(name, unit, values, dates.month.nunique())
    celsius = {"c": mean, "f": (mean - 32) / 1.8, "tenths": mean / 10}[unit]
    rows = rows.assign(celsius=celsius, month=(dates.year - 1970) * 12 + dates.month - 1)
    rows = ledger.drop(rows, ~celsius.between(-70, 50), "it has no usable mean temperature")
    if (dates.day > 1).any():
        days = rows.groupby(["station", "month"])["date"].transform("nunique")
        rows = ledger.drop(
            rows, days < _LEAST_DAYS, f"its month has under {_LEAST_DAYS} days of temperatures"
        )
    return rows


def _settled_unit(name: str, stated: str | None, values: pd.DataFrame, months: int) -> str:
    """Values can show the unit: no air reaches 60 °C, and no summer stays under 50 °F."""
    top = values.quantile(0.99).max()
    shown = "tenths" if top > 140 else "f" if 60 < top <= 135 and months == 12 else None
    shown = "c" if top < 50 and months == 12 else shown
    if stated is None and shown is None:
        raise InputError(f"{name} does not state its unit. Give --weather-unit c, f or tenths.")
    if stated is None:
        warn(
            f"{name} does not state its unit. Its values, up to {top:.0f}, are read as "
            f"{_UNITS[str(shown)]}; see --weather-unit."
        )
    elif stated == "c" and top > 60:
        raise InputError(f"{name}: values up to {top:.0f} cannot be °C. Check --weather-unit.")
    elif stated != "tenths" and shown not in (None, stated):
        warn(
            f"{name} is read as {_UNITS[stated]}, as asked, but its values look like "
            f"{_UNITS[shown]}."
        )
    return str(stated or shown)


def _fixed_width(text: str, name: str, ledger: Ledger) -> pd.DataFrame:
    """A line is one element for one month: 31 values, each with three flags."""
    lines = {number: line for number, line in enumerate(text.split("\n"), 1) if line.strip()}
    ids = ledger.register("weather", name, np.array(list(lines)))
    readings, others = [], []
    for row, (number, line) in zip(ids, lines.items(), strict=True):
        head = _DLY_START.match(line)
        if head is None or not 1 <= int(head[3]) <= 12 or not 1700 < int(head[2]) < 2260:
            raise InputError(f"{name}, row {number}: not a line of a GHCN-Daily file.")
        if head[4].lower() not in _ELEMENTS:
            others.append(row)
            continue
        for day in range(1, 32):
            cell, date = line[13 + 8 * day :][:8].ljust(8), day_of(int(head[2]), int(head[3]), day)
            if not re.fullmatch(r" *-?[0-9]+", cell[:5]):
                raise InputError(f"{name}, row {number}, day {day}: '{cell[:5]}' is not a value.")
            ledger.note(name, "values that failed NOAA's checks, taken as missing", cell[6] != " ")
            if cell[:5] != "-9999" and cell[6] == " " and not np.isnan(date):
                readings.append((row, head[1], date, head[4].lower(), float(cell[:5])))
    ledger.reject_unless_used(others, "it is not a temperature")
    long = pd.DataFrame(readings, columns=["id", "station", "date", "element", "value"])
    long = long.drop_duplicates(["station", "date", "element"])
    wide = long.pivot(index=["station", "date"], columns="element", values="value").reset_index()
    # Each line that goes into a day's mean keeps a copy of the day, so that it counts as used.
    return long[["id", "station", "date", "element"]].merge(wide)
