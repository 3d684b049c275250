"""Dynamic segmentation of a railroad's records, step by step.

1. Read the files, and fix the span of the defect record (`loading`, `periods`).
2. Build the network, and locate every row on it (`network`).
3. Cut it wherever rail, tonnage or an attribute changes, or at fixed lengths.
4. Overlay each file on the segments (`attributes`, `tonnage`, `rails`, `events`, `stations`).
5. Assemble the segment table (`columns`) and the interval table (`intervals`).

The overlay follows chapter 2 of Cronin and Zarembski (2020).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, warn
from railrisk.records._joining import attributes, events, network, rails, ranges
from railrisk.records._joining import columns as segment_columns
from railrisk.records._joining.inspection import designations, federal_failures
from railrisk.records._joining.intervals import interval_table
from railrisk.records._joining.layouts import MapSource, read_column_map
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.loading import Loader, Sources, listed
from railrisk.records._joining.periods import periods_of, recorded_periods
from railrisk.records._joining.stations import temperatures
from railrisk.records._joining.tonnage import Layers, tonnage_by_segment, tonnage_layers
from railrisk.records._joining.weather import read_weather
from railrisk.tables import as_dates

_DATED = ("defects", "tests", "grinding", "geometry")
_WARN_ABOVE_REJECTED_SHARE = 0.1
_RANGE_GAP_MI, _DEFECT_GAP_MI = 0.01, 5  # the widest gaps that are bridged by default


@dataclass(frozen=True, kw_only=True)
class Joined:
    """The result of `segments`.

    `segments` is the table that `run` reads, and `intervals` the one for the renewal models.
    `defects` are the defects used, each with its segment. `files` counts each file's rows read,
    used and rejected, and `rejected` gives the reason for each rejected row. `quality` counts what
    was missing, corrected or estimated.
    """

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
    """Join a railroad's records into a segment table, by linear referencing on their mileposts.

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
    sources = dict(defects=defects, track=track, tonnage=tonnage, curves=curves)
    sources |= dict(grinding=grinding, tests=tests, geometry=geometry, inspection=inspection)
    rows = _load(loader, sources, keep_duplicates)
    periods = periods_of(rows["defects"]["date"].to_numpy(), start, end, monthly)
    reason = "its date is outside the record; see --start and --end"
    for kind in _DATED:
        if kind in rows:
            rows[kind] = ledger.drop(rows[kind], periods.excludes(rows[kind]["date"]), reason)
    _require_defects(rows["defects"], ledger)
    test_days = rows["tests"]["date"].to_numpy() if "tests" in rows else None
    recorded = recorded_periods(periods, rows["defects"]["date"].to_numpy(), test_days)

    # Locate every row on the network.
    if "track" not in rows and "tonnage" not in rows:
        length_mi = length_mi or 1.0
    lines = _build_network(rows, length_mi, max_gap_mi, ledger)
    rows = {kind: lines.locate(kind, rows.pop(kind), ledger) for kind in list(rows)}
    _require_defects(rows["defects"], ledger)

    # Cut the network into segments.
    traffic = tonnage_layers(rows.pop("tonnage", None), periods, ledger)
    history = rails.rail_history(rows["track"], ledger) if "track" in rows else None
    layers = attributes.attribute_layers(rows.get("track"), rows.get("curves"), ledger)
    if length_mi:
        cuts = network.fixed_cuts(lines.extent, length_mi)
    else:
        cuts = _change_points(traffic, layers, history, rows.get("inspection"))
    segments = attributes.with_attributes(network.cut_segments(lines, cuts), layers)
    segment_columns.require_few_enough_rows(segments, periods)
    count = len(segments)

    # Overlay each file on the segments.
    for kind in {"defects", "geometry"} & rows.keys():
        rows[kind] = rows[kind].assign(on=ranges.containing(rows[kind]["at"].to_numpy(), segments))
    used = events.checked_defects(rows.pop("defects"), _words(service_codes), ledger)
    from_defects = attributes.medians_of_defects(used, count)
    if defect_types is not None:
        used = events.of_types(used, _words(defect_types), ledger)
    for name in ("mgt", "latitude", "longitude"):
        segments[name] = segments.get(name, from_defects[name]).fillna(from_defects[name])
    carried = tonnage_by_segment(segments, traffic, periods, growth_pct / 100, ledger)
    history = rails.history_by_segment(segments, history, from_defects, periods)
    run_kinds: list[str] = [kind for kind in ("tests", "grinding") if kind in rows]
    runs = {kind: events.daily_coverage(rows[kind], segments) for kind in run_kinds}
    for dated in (used, *(rows[kind] for kind in _DATED if kind in rows)):
        ledger.use(dated["id"])

    # Assemble the tables. The columns that only the federal test rule reads come last.
    table: dict[str, segment_columns.Column] = {}
    table["mgt"] = carried.in_periods(periods), carried.estimated
    federal = federal_failures(used, _words(federal_types), ledger)
    table |= segment_columns.count_columns(used, federal, count, periods, recorded)
    for_rule = {} if federal is None else {"federal_failures": table.pop("federal_failures")}
    designated = designations(segments, [rows.get("inspection"), rows.get("track")], ledger)
    for_rule |= {name: (values[:, None], None) for name, values in designated.items()}
    table |= segment_columns.upkeep_columns(runs, rows.get("geometry"), count, periods, recorded)
    table |= rails.rail_columns(segments, history, periods)
    table |= segment_columns.fixed_columns(segments)
    if listed(weather):
        measured = read_weather(loader, weather, _words(weather_unit))
        sites = loader.load("stations", stations)
        table["temperature_c"] = temperatures(segments, measured, sites, periods, ledger)
    elif listed(stations):
        raise InputError("--stations locates weather stations, so it needs --weather.")
    intervals = interval_table(
        segments,
        history,
        used,
        tests=runs.get("tests"),
        ground_mm=events.total_ground_mm(rows.get("grinding"), segments),
        tonnage=carried,
        periods=periods.within(recorded),
        ledger=ledger,
    )
    joined = Joined(
        segments=segment_columns.segment_table(segments, periods, table | for_rule, ledger),
        intervals=intervals,
        defects=_used_defects(used, segments, ledger),
        files=ledger.files(),
        rejected=ledger.rejected(),
        quality=ledger.quality(),
    )
    _warn_of_rejections(joined.files, joined.rejected)
    return joined


def _load(
    loader: Loader, sources: dict[str, Sources], keep_duplicates: bool
) -> dict[str, pd.DataFrame]:
    """The clean rows of each kind of file that is given."""
    loaded = {kind: loader.load(kind, files) for kind, files in sources.items()}
    rows = {kind: table for kind, table in loaded.items() if table is not None}
    if "defects" not in rows:
        raise InputError("A defect file is needed. Give it with --defects.")
    network.unify_line_names(rows)
    for kind in _DATED:
        if kind in rows and not keep_duplicates:
            repeated = rows[kind]["row_hash"].duplicated()
            rows[kind] = loader.ledger.drop(rows[kind], repeated, "it repeats an earlier row")
    _require_defects(rows["defects"], loader.ledger)
    return rows


def _build_network(
    rows: dict[str, pd.DataFrame], length_mi: float | None, max_gap_mi: float | None, ledger: Ledger
) -> network.Network:
    """From the track file, else the tonnage, else the defects. Those `rows` gain track names."""
    base = next(kind for kind in ("track", "tonnage", "defects") if kind in rows)
    rows[base] = network.with_track_names(rows[base], ledger)
    if max_gap_mi is None:
        max_gap_mi = _DEFECT_GAP_MI if base == "defects" else _RANGE_GAP_MI
    if base != "defects":
        return network.from_ranges(rows[base], max_gap_mi, ledger)
    assert length_mi is not None
    return network.from_defects(rows[base], length_mi, max_gap_mi)


def _change_points(
    traffic: Layers,
    layers: dict[str, pd.DataFrame],
    history: pd.DataFrame | None,
    inspection: pd.DataFrame | None,
) -> np.ndarray:
    """Every measure at which a homogeneous segment must end."""
    cuts = [np.empty(0, np.int64)] if history is None else rails.change_points(history)
    cuts += [ranges.change_points(layer, "mgt") for layer in traffic.values()]
    cuts += [ranges.change_points(layers[n], n) for n in attributes.HOMOGENEOUS if n in layers]
    if inspection is not None:
        cuts.append(inspection[["start", "end"]].to_numpy().ravel())
    return np.concatenate(cuts)


def _check_settings(length_mi: float | None, max_gap_mi: float | None, growth_pct: float) -> None:
    for option, value, low, high in (
        ("length-mi", length_mi, network.SHORTEST_MI, 1000),
        ("max-gap-mi", max_gap_mi, 0, 1000),
        ("growth-pct", growth_pct, -10, 20),
    ):
        if value is not None and not low <= value <= high:
            raise InputError(f"--{option} must be from {low:g} to {high:g}, not {value:g}.")


def _words(text: str | Sequence[str] | None) -> list[str]:
    """An option's values, from a list or from text with commas."""
    words = text.split(",") if isinstance(text, str) else text or []
    return [word.strip() for word in words if word.strip()]


def _require_defects(defects: pd.DataFrame, ledger: Ledger) -> None:
    if defects.empty:
        first = ledger.rejected().iloc[0]
        raise InputError(
            f"{first['file']}: no defect can be used. In row {first['row']}, {first['reason']}."
        )


def _used_defects(defects: pd.DataFrame, segments: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """The defects in the order of their files, each with its file, row and segment."""
    defects = defects.sort_values("id", ignore_index=True)
    return ledger.origin(defects["id"].to_numpy()).assign(
        segment=segments["segment"].to_numpy()[defects["on"]],
        date=as_dates(defects["date"].to_numpy()),
        **defects.filter(["milepost", "side", "defect_type", "size", "service_failure"]),
    )


def _warn_of_rejections(files: pd.DataFrame, rejected: pd.DataFrame) -> None:
    for file in files.itertuples():
        # Most of a weather file is often other stations and other elements.
        if file.kind != "weather" and file.rejected > _WARN_ABOVE_REJECTED_SHARE * file.read:
            reason = rejected.loc[rejected["file"] == file.file, "reason"].mode()[0]
            warn(
                f"{file.file}: {file.rejected:,} of {file.read:,} rows are rejected, and count in "
                f'no result. The commonest reason for rejecting a row is "{reason}". Check them '
                "in rejected.csv, which gives each row's reason."
            )
