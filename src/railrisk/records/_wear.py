"""Wear measurements, and the table of the track that they lie on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.common.units import MM_PER_INCH
from railrisk.records._columns import MAX_ANNUAL_MGT, completed, length_mi, segment_names
from railrisk.tables import Source, Table, in_blocks, normalise_name, read_dates, read_table

POSITIONS, MODES = ("tangent", "low", "high"), ("head", "gauge")
_SPELLINGS = {
    "t": "tangent",
    "tan": "tangent",
    "straight": "tangent",
    "l": "low",
    "inner": "low",
    "h": "high",
    "outer": "high",
}
_TEXT = ("segment", "position", "side", "route", "track", "date")
_WEAR = {
    f"{mode}_wear_{unit}": [f"{name}_wear_{unit}" for name in (mode, other)]
    for mode, other in zip(MODES, ("vertical", "gage"), strict=True)
    for unit in ("in", "mm")
}
_TONNAGES = {
    "cumulative_mgt": (0, 100_000),
    "annual_mgt": (0, MAX_ANNUAL_MGT),
    "year_laid": (1800, 2300),
}
# What the wear-rate networks may read, with the values that each may take.
TRAITS = {
    "curvature_deg": (-40, 40),
    "superelevation_in": (-10, 10),
    "speed_mph": (0, 250),
    "grade_pct": (-15, 15),
    "annual_mgt": _TONNAGES["annual_mgt"],
    "year_laid": _TONNAGES["year_laid"],
    "rail_weight_lb_yd": (20, 200),
    "lubricator_mi": (0, 500),
}
# A reading a little under zero is noise, and more than this range a slip of unit.
WEAR_RANGE_IN = (-0.25, 2.0)
NOISE_UNDER_ZERO_IN = 0.06  # for a whole rail, whose readings' errors mostly cancel
SIGN_CURE = (
    "Wear is the metal lost, counted up from 0. If this file writes a loss as negative, give "
    "--negative-wear"
)


def _known(*names: str) -> dict[str, list[str]]:
    return {name: [name] for name in (*_TEXT[:5], "milepost", *_TONNAGES, *names)} | _WEAR


def measurement_blocks(
    source: Source, date_order: str | None, negative_wear: bool, **reading: Any
) -> Iterator[pd.DataFrame]:
    """Checked rows, with wear in inches under each mode's name, and NaN for all that is absent.

    `negative_wear` admits readings far under zero. Their sign is turned later, a rail at a time.
    """
    read = partial(
        read_table, known=_known("date"), what="wear measurements", text_columns=_TEXT, **reading
    )
    for table in in_blocks(source, read):
        if not {"head_wear_in", "head_wear_mm"} & set(table.frame):
            table.find("head_wear_in")
        if "cumulative_mgt" not in table and "date" not in table:
            raise InputError(
                f"{table.source}: there is no column 'cumulative_mgt', nor a 'date' to stand in "
                "for it."
            )
        columns = {"segment": segment_names(table), "position": _positions(table), **_sides(table)}
        columns["milepost"] = table.required_numbers("milepost")
        table.require(np.abs(columns["milepost"]) < 1e5, "milepost", "is not a milepost")
        columns |= {
            name: table.numbers_or_blanks(name, *limits) for name, limits in _TONNAGES.items()
        }
        columns["day"] = np.full(len(table.frame), np.nan)
        if "date" in table:
            columns["day"] = read_dates(table, "date", date_order)
            table.require(~np.isnan(columns["day"]), "date", "is not a date")
        else:
            table.required_numbers("cumulative_mgt")
        columns |= {
            name: table.text(name).to_numpy() for name in ("route", "track") if name in table
        }
        wear = _wear_in(table, -WEAR_RANGE_IN[1] if negative_wear else WEAR_RANGE_IN[0])
        rows = pd.DataFrame(columns | wear, index=table.frame.index, copy=False)
        rows.attrs["source"] = table.source
        rows.attrs["wear_columns"] = {mode: _wear_column(table, mode) for mode in MODES}
        yield rows


def read_wear_track(source: Source, *, negative_wear: bool = False, **reading: Any) -> pd.DataFrame:
    """A row for each rail. Without `position`, a curved segment has a low and a high rail.

    `input_row` is the position of the row that each came from.
    """
    known = _known("length_mi", "length_km", *TRAITS)
    table = read_table(source, known, what="track table", text_columns=_TEXT, **reading)
    columns = {"segment": segment_names(table), "length_mi": length_mi(table), **_sides(table)}
    ranges = TRAITS | _TONNAGES | {"milepost": (-1e5, 1e5)}
    columns |= {name: table.numbers_or_blanks(name, *limits) for name, limits in ranges.items()}
    # The sign only says which way the track turns or climbs.
    columns |= {
        name: np.abs(columns[name]) for name in ("curvature_deg", "superelevation_in", "grade_pct")
    }
    if "position" in table:
        columns["position"] = _positions(table)
    elif "curvature_deg" not in table:
        raise InputError(
            f"{table.source}: there is no column 'position', nor 'curvature_deg' to tell it by."
        )
    else:
        if blank := np.isnan(columns["curvature_deg"]).sum():
            warn(
                f"{table.source}: {blank:,} rows have no curvature_deg, and are taken to be "
                "tangent."
            )
        columns["position"] = np.where(columns["curvature_deg"] > 0, "low", "tangent").astype(
            object
        )
    wear = _wear_in(table, -WEAR_RANGE_IN[1] if negative_wear else -NOISE_UNDER_ZERO_IN)
    columns |= {mode: np.abs(values) if negative_wear else values for mode, values in wear.items()}
    rails = completed(table, columns | {"input_row": np.arange(len(table.frame))}, _TEXT)
    repeats = rails.duplicated(["segment", "position", "side"]).to_numpy()
    table.require(~repeats, "segment", "already has a row for this rail")
    if "position" not in table:
        rails = pd.concat([rails, rails[rails["position"] == "low"].assign(position="high")])
    return rails.sort_values(["segment", "position", "side"])


def _positions(table: Table) -> np.ndarray:
    codes, cells = table.distinct(table.find("position"))
    words = [normalise_name(cell).removesuffix("rail") for cell in cells]
    names = np.array([_SPELLINGS.get(word, word) for word in words], object)
    table.require(np.isin(names, POSITIONS)[codes], "position", "is not tangent, low or high")
    return np.asarray(names[codes])


def _sides(table: Table) -> dict[str, np.ndarray]:
    return {
        "side": table.text("side").to_numpy()
        if "side" in table
        else np.full(len(table.frame), "", object)
    }


def _wear_in(table: Table, least_in: float) -> dict[str, np.ndarray]:
    found = {}
    for mode in MODES:
        inches = _readings_in(table, f"{mode}_wear_in", 1, least_in)
        metric = _readings_in(table, f"{mode}_wear_mm", MM_PER_INCH, least_in)
        table.require(
            ~(np.abs(inches - metric) > 0.02), f"{mode}_wear_mm", "disagrees with the inches"
        )
        found[mode] = np.where(np.isnan(inches), metric, inches)
    return found


def _readings_in(table: Table, column: str, per_inch: float, least_in: float) -> np.ndarray:
    inches, most_in = table.numbers_or_blanks(column, -np.inf, np.inf) / per_inch, WEAR_RANGE_IN[1]
    table.require(
        ~(np.abs(inches) > most_in),
        column,
        f"is not from {least_in * per_inch:.4g} to {most_in * per_inch:.4g}. Check its unit, and "
        "that it is the metal lost and not the height that remains",
    )
    table.require(~(inches < least_in), column, f"is too negative to be noise. {SIGN_CURE}")
    return inches


def _wear_column(table: Table, mode: str) -> str:
    """The column that holds a mode's readings, for messages."""
    inches, metric = f"{mode}_wear_in", f"{mode}_wear_mm"
    in_mm = metric in table and (inches not in table or table.blank(inches).all())
    return metric if in_mm else inches
