"""The steps of the join, in order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.records._joining import attributes, events, network, rails, ranges
from railrisk.records._joining.columns import (
    Column,
    count_columns,
    fixed_columns,
    require_few_enough_rows,
    segment_table,
    upkeep_columns,
)
from railrisk.records._joining.inspection import designations, federal_failures
from railrisk.records._joining.intervals import interval_table
from railrisk.records._joining.layouts import MapSource, read_column_map
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.loading import Loader, Sources, listed
from railrisk.records._joining.periods import Periods, periods_of, recorded_periods
from railrisk.records._joining.stations import temperatures
from railrisk.records._joining.tonnage import Layers, tonnage_layers, tonnage_on
from railrisk.records._joining.weather import read_weather
from railrisk.tables import as_dates

_DATED = ("defects", "tests", "grinding", "geometry")
_WORRYING_LOSS = 0.1


@dataclass(frozen=True, kw_only=True)
class Joined:
    """`segments` feeds `run`, and `intervals` the renewal models. `defects` are those used, each
    with its segment. `files` counts the rows read, used and rejected; `rejected` lists the last
    with reasons; and `quality` counts what was mended or estimated."""

    segments: pd.DataFrame
    intervals: pd.DataFrame
    defects: pd.DataFrame
    files: pd.DataFrame
    rejected: pd.DataFrame
    quality: pd.DataFrame


def segments(
    defects: Sources,
    *,
    track: Sources = None,
    tonnage: Sources = None,
    curves: Sources = None,
    grinding: Sources = None,
    tests: Sources = None,
    geometry: Sources = None,
    weather: Sources = None,
    stations: Sources = None,
    inspection: Sources = None,
    monthly: bool = False,
    length_mi: float | None = None,
    max_gap_mi: float | None = None,
    start: str | None = None,
    end: str | None = None,
    growth_pct: float = 2.0,
    defect_types: str | Sequence[str] | None = None,
    federal_types: str | Sequence[str] | None = None,
    service_codes: str | Sequence[str] | None = None,
    keep_duplicates: bool = False,
    weather_unit: str | Sequence[str] | None = None,
    columns: MapSource = None,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Joined:
    """Overlay a railroad's records, located by line, track and milepost, into a segment table.

    Each source is a file, a DataFrame, or a list of them. Segments are homogeneous unless
    `length_mi` is given; with defects alone they are a mile long. Gaps up to `max_gap_mi` are
    bridged (0.01; 5 between defects). `start` and `end` are the defect record's first and last
    days, as 2011-01-31. Tonnage before the first known year is backcast at `growth_pct` a year.
    `columns` maps headers that are not recognised. `inspection` gives the owner's inspection
    segments, track class and traffic, and `federal_types` the breaks that 49 CFR 213.237 counts.
    """
    _check_settings(length_mi, max_gap_mi, growth_pct)
    ledger = Ledger()
    reading = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    loader = Loader(ledger, read_column_map(columns), date_order, reading)
    sources = {"defects": defects, "track": track, "tonnage": tonnage, "curves": curves}
    sources |= {
        "grinding": grinding,
        "tests": tests,
        "geometry": geometry,
        "inspection": inspection,
    }
    rows, periods = _dated_rows(loader, sources, keep_duplicates, start, end, monthly)
    test_days = rows["tests"]["date"].to_numpy() if "tests" in rows else None
    recorded = recorded_periods(periods, rows["defects"]["date"].to_numpy(), test_days)
    if not {"track", "tonnage"} & rows.keys():
        length_mi = length_mi or 1.0
    lines = _network(rows, length_mi, max_gap_mi, ledger)
    rows = {kind: lines.locate(kind, rows.pop(kind)) for kind in list(rows)}
    _require_defects(rows["defects"], ledger)

    traffic = tonnage_layers(rows.pop("tonnage", None), periods, ledger)
    spells = rails.rail_spells(rows["track"], ledger) if "track" in rows else None
    layers = attributes.attribute_layers(rows.get("track"), rows.get("curves"), ledger)
    cuts = (
        network.fixed_cuts(lines.extent, length_mi)
        if length_mi
        else _changes(traffic, layers, spells, rows.get("inspection"))
    )
    pieces = attributes.attributes_on(network.cut_segments(lines, cuts), layers)
    require_few_enough_rows(pieces, periods)

    for kind in {"defects", "geometry"} & rows.keys():
        rows[kind] = rows[kind].assign(on=ranges.containing(rows[kind]["at"].to_numpy(), pieces))
    found = events.checked_defects(rows.pop("defects"), _words(service_codes), ledger)
    hints = attributes.hints_from(found, len(pieces))
    if defect_types is not None:
        found = events.of_types(found, _words(defect_types), ledger)
    for name in ("mgt", "latitude", "longitude"):
        pieces[name] = pieces.get(name, hints[name]).fillna(hints[name])
    carried = tonnage_on(
        pieces, traffic, pieces["mgt"].to_numpy(), periods, growth_pct / 100, ledger
    )
    spells = rails.spells_on(pieces, spells, hints, periods)
    runs: dict[str, pd.DataFrame] = {
        k: events.passes(rows[k], pieces) for k in ("tests", "grinding") if k in rows
    }
    depths = events.ground_depths(rows["grinding"], pieces) if "grinding" in rows else None
    for used in (found, *(rows[kind] for kind in _DATED if kind in rows)):
        ledger.use(used["id"])

    table: dict[str, Column] = {"mgt": (carried.in_periods(periods), carried.estimated)}
    federal = federal_failures(found, _words(federal_types), ledger)
    counts = count_columns(found, federal, len(pieces), periods, recorded)
    # Columns that only the test rule reads come last.
    for_rule = {name: counts.pop(name) for name in counts.keys() & {"federal_failures"}}
    designated = designations(pieces, [rows.get("inspection"), rows.get("track")], ledger)
    for_rule |= {name: (values[:, None], None) for name, values in designated.items()}
    table |= counts | upkeep_columns(runs, rows.get("geometry"), len(pieces), periods, recorded)
    table |= rails.rail_columns(pieces, spells, periods) | fixed_columns(pieces)
    if listed(weather):
        measured = read_weather(loader, weather, _words(weather_unit))
        sites = loader.load("stations", stations)
        table["temperature_c"] = temperatures(pieces, measured, sites, periods, ledger)
    elif listed(stations):
        raise InputError("--stations places weather stations, so it needs --weather.")
    intervals = interval_table(
        pieces, spells, found, runs.get("tests"), depths, carried, periods.within(recorded), ledger
    )
    return _finish(
        segment_table(pieces, periods, table | for_rule, ledger), intervals, found, pieces, ledger
    )


def _dated_rows(
    loader: Loader,
    sources: dict[str, Sources],
    keep_duplicates: bool,
    start: str | None,
    end: str | None,
    monthly: bool,
) -> tuple[dict[str, pd.DataFrame], Periods]:
    """The rows of each kind, with the events that fall outside the defect record set aside."""
    ledger, loaded = loader.ledger, {kind: loader.load(kind, sources[kind]) for kind in sources}
    rows = {kind: found for kind, found in loaded.items() if found is not None}
    if "defects" not in rows:
        raise InputError("A defect file is needed.")
    network.same_line_names(rows)
    dated = [kind for kind in _DATED if kind in rows]
    for kind in [] if keep_duplicates else dated:
        rows[kind] = events.without_repeats(rows[kind], ledger)
    _require_defects(rows["defects"], ledger)
    periods = periods_of(rows["defects"]["date"].to_numpy(), start, end, monthly)
    for kind in dated:
        rows[kind] = events.in_record(rows[kind], periods, ledger)
    _require_defects(rows["defects"], ledger)
    return rows, periods


def _network(
    rows: dict[str, pd.DataFrame], length_mi: float | None, max_gap_mi: float | None, ledger: Ledger
) -> network.Network:
    """From the inventory, else the tonnage, else the defects. Those rows gain a track."""
    base = next(kind for kind in ("track", "tonnage", "defects") if kind in rows)
    rows[base] = network.named_tracks(rows[base], ledger)
    if base != "defects":
        return network.network_from_ranges(
            rows[base], 0.01 if max_gap_mi is None else max_gap_mi, ledger
        )
    assert length_mi is not None
    return network.network_from_points(
        rows[base], length_mi, 5 if max_gap_mi is None else max_gap_mi, ledger
    )


def _changes(
    traffic: Layers,
    layers: dict[str, pd.DataFrame],
    spells: pd.DataFrame | None,
    inspection: pd.DataFrame | None,
) -> np.ndarray:
    """Every place where a homogeneous segment must end."""
    cuts = [ranges.changes(layer, ["mgt"]) for layer in traffic.values()]
    cuts += [ranges.changes(layers[name], [name]) for name in attributes.DEFINING if name in layers]
    cuts += [] if inspection is None else [inspection[["start", "end"]].to_numpy().ravel()]
    return np.concatenate(
        [*cuts, np.empty(0, np.int64) if spells is None else rails.spell_changes(spells)]
    )


def _check_settings(length_mi: float | None, max_gap_mi: float | None, growth_pct: float) -> None:
    for option, value, low, high in (
        ("length-mi", length_mi, network.SHORTEST_MI, 1000),
        ("max-gap-mi", max_gap_mi, 0, 1000),
        ("growth-pct", growth_pct, -10, 20),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"--{option} must be from {low:g} to {high:g}, not {value:g}.")


def _words(text: str | Sequence[str] | None) -> list[str]:
    words = text.split(",") if isinstance(text, str) else text or []
    return [word.strip() for word in words if word.strip()]


def _require_defects(defects: pd.DataFrame, ledger: Ledger) -> None:
    if defects.empty:
        first = ledger.rejected().iloc[0]
        raise InputError(
            f"{first['file']}: no defect can be used. In row {first['row']}, {first['reason']}."
        )


def _finish(
    table: pd.DataFrame,
    intervals: pd.DataFrame,
    found: pd.DataFrame,
    pieces: pd.DataFrame,
    ledger: Ledger,
) -> Joined:
    found = found.sort_values("id", ignore_index=True)
    described = [
        name
        for name in ("milepost", "side", "defect_type", "size", "service_failure")
        if name in found
    ]
    used = ledger.origin(found["id"].to_numpy()).assign(
        segment=pieces["segment"].to_numpy()[found["on"]],
        date=as_dates(found["date"].to_numpy()),
        **found[described],
    )
    files, rejected = ledger.files(), ledger.rejected()
    for file in (
        files[files["rejected"] > _WORRYING_LOSS * files["read"]]
        .query("kind != 'weather'")
        .itertuples()
    ):
        reason = rejected.loc[rejected["file"] == file.file, "reason"].mode()[0]
        warn(
            f"{file.file}: {file.rejected:,} of {file.read:,} rows are rejected. Most often, "
            f"{reason}."
        )
    return Joined(
        segments=table,
        intervals=intervals,
        defects=used,
        files=files,
        rejected=rejected,
        quality=ledger.quality(),
    )
