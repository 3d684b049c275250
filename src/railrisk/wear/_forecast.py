"""Wear forecasts for every measured rail, and the outlook of the route."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, first_few, require_choice, warn
from railrisk.common.parallel import map_tasks
from railrisk.common.units import DAYS_PER_YEAR
from railrisk.records import (
    MODES,
    SIGN_CURE,
    WEAR_RANGE_IN,
    measurement_blocks,
    read_wear_track,
    require_annual_mgt,
)
from railrisk.tables import Source
from railrisk.wear._formulas import LIMIT_IN, require_probability
from railrisk.wear._network import KERNELS, MOST_COMPONENTS
from railrisk.wear._networks import Networks, rates_of, train
from railrisk.wear._rail import FALLING, HORIZON_MGT, Settings, analyse
from railrisk.wear._route import classes_of, measured_rails, requirements_of
from railrisk.wear._runs import Runs, runs_of
from railrisk.wear._sign import is_negative, leans_negative
from railrisk.wear._spill import KEYS, LINE, Rail, Spill

_METHODS = ("trend", "arima", "line")
_TABLES = ("forecast", "lives", "locations", "runs", "set_aside")
_MOST_TONNAGES = 50
_FIRST = [
    "segment",
    "position",
    "milepost",
    "mode",
    "cumulative_mgt",
    "wear_in",
    "lower_in",
    "upper_in",
]


@dataclass(frozen=True, kw_only=True)
class Wear:
    """The tables of the `wear` command. Those from `classes` on are None without a track table,
    and `scores` also if the networks were given."""

    forecast: pd.DataFrame = field(repr=False)
    lives: pd.DataFrame
    locations: pd.DataFrame = field(repr=False)
    runs: pd.DataFrame = field(repr=False)
    set_aside: pd.DataFrame = field(repr=False)
    classes: pd.DataFrame | None = field(default=None, repr=False)
    requirements: pd.DataFrame | None = field(default=None, repr=False)
    scores: pd.DataFrame | None = None
    networks: Networks | None = field(default=None, repr=False)


def forecast(
    measurements: Source,
    *,
    track: Source | None = None,
    method: str = "trend",
    limit_in: float = LIMIT_IN,
    gauge_limit_in: float | None = None,
    at_mgt: Sequence[float] | float | None = None,
    annual_mgt: float | None = None,
    negative_wear: bool = False,
    most_shift_ft: float = 100.0,
    calibration_in: float = 0.03,
    networks: Networks | str | os.PathLike[str] | None = None,
    kernel: str = "laplace",
    components: int = 1,
    probability: float = 0.5,
    date_order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Wear:
    """Forecast wear along each rail, at the cumulative tonnages `at_mgt` or else a year ahead.

    `method` is "trend", "arima" (Palese, Zarembski and Attoh-Okine, 2019) or "line". Runs are moved
    by up to `most_shift_ft` into line, and set aside if they read over `calibration_in` off. With
    a `track` table, networks with this `kernel` and number of `components` are trained, unless
    given, and their central band of `probability` bounds the rail that is needed. With
    `negative_wear`, the sign is turned of each rail's head or gauge wear that runs below zero.
    """
    require_choice("method", method, _METHODS)
    require_choice("kernel", kernel, KERNELS)
    limits = limit_in, limit_in if gauge_limit_in is None else gauge_limit_in
    tonnages = np.unique(np.asarray([] if at_mgt is None else at_mgt, float))
    if not all(0 < limit <= 2 for limit in limits):
        raise InputError("A wear limit must be above 0 and at most 2 inches.")
    if len(tonnages) > _MOST_TONNAGES or not ((tonnages >= 0) & (tonnages <= 100_000)).all():
        raise InputError(f"Give at most {_MOST_TONNAGES} values of at_mgt, each from 0 to 100,000.")
    if not (
        0 <= most_shift_ft <= 1000 and calibration_in > 0 and 1 <= components <= MOST_COMPONENTS
    ):
        raise InputError(
            "most_shift_ft must be from 0 to 1,000, calibration_in above 0, and components from 1 "
            f"to {MOST_COMPONENTS}."
        )
    if networks is not None and track is None:
        raise InputError("Networks forecast the rails of a track table, so they need --track.")
    require_probability(probability)
    require_annual_mgt(annual_mgt)
    reading = {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    given = networks if isinstance(networks, Networks | None) else Networks.load(networks)
    rails = (
        None if track is None else read_wear_track(track, negative_wear=negative_wear, **reading)
    )
    settings = Settings(
        method, limits, tuple(tonnages), most_shift_ft, calibration_in, negative_wear
    )
    with tempfile.TemporaryDirectory() as folder:
        blocks = measurement_blocks(measurements, date_order, negative_wear, **reading)
        spill = Spill(blocks, Path(folder))
        tables = _along_rails(spill, _traffic(spill.rails, rails, annual_mgt), settings, jobs)
    tables["lives"] = _with_lines(tables["lives"], spill, rails)
    if rails is None:
        return Wear(**tables)
    rows, scores = measured_rails(rails, tables["lives"], annual_mgt), None
    if given is None:
        given, scores = train(rows, kernel, components, seed, jobs)
    classes = classes_of(rows, rates_of(given, rows, probability), limits)
    return Wear(
        **tables,
        classes=classes,
        requirements=requirements_of(rows, classes),
        scores=scores,
        networks=given,
    )


def _with_lines(lives: pd.DataFrame, spill: Spill, track: pd.DataFrame | None) -> pd.DataFrame:
    """Add `route` and `track`, from the measurements or else the track table."""
    lines = pd.DataFrame(
        [spill.lines[rail] for rail in lives[KEYS].itertuples(index=False, name=None)], columns=LINE
    )
    for name in LINE:
        if track is not None and name in track:
            known = lives["segment"].map(track.groupby("segment")[name].first()).fillna("")
            lines[name] = lines[name].where(lines[name] != "", known)
    return lives.drop(columns="flag").join(lines).join(lives["flag"])


def _traffic(
    measured: list[Rail], track: pd.DataFrame | None, annual_mgt: float | None
) -> dict[Rail, list[float]]:
    """Each rail's annual MGT and year laid, for where its measurements have none."""
    found = pd.DataFrame(measured, columns=KEYS).assign(annual_mgt=np.nan, year_laid=np.nan)
    for keys in (KEYS, KEYS[:2]) * (track is not None):
        assert track is not None
        found = found.fillna(
            found[keys].merge(track.drop_duplicates(keys), "left", keys)[
                ["annual_mgt", "year_laid"]
            ]
        )
    found = found.fillna({"annual_mgt": annual_mgt or np.nan})
    return dict(zip(measured, found[["annual_mgt", "year_laid"]].to_numpy().tolist(), strict=True))


def _along_rails(
    spill: Spill, traffic: dict[Rail, list[float]], settings: Settings, jobs: int | None
) -> dict[str, pd.DataFrame]:
    batches = (
        [(rail, records, traffic[rail]) for rail, records in spill.batch(n)]
        for n in range(len(spill))
    )
    work = partial(_batch, settings=settings, source=spill.source, columns=spill.wear_columns)
    parts = map_tasks(work, batches, jobs=jobs, label="Forecasting wear", count=len(spill))
    notes = pd.concat(part.pop("notes") for part in parts).sort_values("segment")
    if not (parts := [part for part in parts if part]):
        raise InputError(f"{spill.source}, column 'head_wear_in': it holds no reading.")
    tables = {}
    for name in _TABLES:
        frames = [part.pop(name) for part in parts]
        table = pd.concat(
            [frame for frame in frames if len(frame)] or frames[:1], ignore_index=True
        )
        table = table.take(
            np.argsort(
                table.pop("rail")
                .map(pd.Series(range(len(traffic)), sorted(map("\0".join, traffic))))
                .to_numpy(int),
                kind="stable",
            )
        )
        first = _FIRST if name == "forecast" else KEYS[:2]
        tables[name] = table[
            [*first, *(column for column in table if column not in first)]
        ].reset_index(drop=True)
    _report_falls(notes, spill)
    _warn_of(notes, tables)
    return tables


def _batch(
    rails: list[tuple[Rail, np.ndarray, list[float]]],
    settings: Settings,
    source: str,
    columns: dict[str, str],
) -> dict[str, pd.DataFrame]:
    results, notes = [], []
    for rail, records, traffic in rails:
        try:
            runs = runs_of(records, traffic[0], traffic[1], settings.most_shift_ft)
        except InputError as error:
            raise InputError(
                f"{source}, row {records['row'].min()}, segment '{rail[0]}': {error}"
            ) from None
        places = {mode: f"column '{columns[mode]}', segment '{rail[0]}'" for mode in MODES}
        runs, turned = _signed(runs, records, settings.negative_wear, source, places)
        found, falls = analyse(runs, settings), {}
        if found:
            falls = _falls(found["locations"], records)
            flags = [f"{mode}_turned" for mode in turned] + [f"{mode}_falls" for mode in falls]
            found["lives"]["flag"] = " ".join(flags)
            found["lives"]["year"] = np.floor(1970 + records["day"].max() / DAYS_PER_YEAR)
        blank = int((np.isnan(records["head"]) & np.isnan(records["gauge"])).sum())
        notes.append((rail[0], runs.repeated, not runs.since_new, blank, bool(found), falls))
        keys = dict(zip(KEYS, rail, strict=True)) | {"rail": "\0".join(rail)}
        results += [{name: table.assign(**keys) for name, table in found.items()}] * bool(found)
    tables = {
        name: pd.concat([r[name] for r in results if len(r[name])] or [results[0][name]])
        for name in _TABLES * bool(results)
    }
    return tables | {
        "notes": pd.DataFrame(
            notes, columns=["segment", "repeated", "from_first_run", "blank", "read", "falls"]
        )
    }


def _signed(
    runs: Runs, records: np.ndarray, negative_wear: bool, source: str, places: dict[str, str]
) -> tuple[Runs, list[str]]:
    """The runs with wear counted up from zero, and the modes whose sign was turned for that."""
    signs = np.ones(len(MODES))
    for number, mode in enumerate(MODES):
        readings, wear = records[mode], runs.wear[number]
        if negative_wear:
            signs[number] = -1 if leans_negative(runs.mgt, wear) else 1
            wrong = signs[number] * readings < WEAR_RANGE_IN[0]
            cause = (
                "this reading's sign is against the way that the rail's others run, so "
                "--negative-wear cannot turn them. Give all of a rail's readings one sign, as "
                "metal lost since new."
            )
        elif is_negative(runs.mgt, wear):
            wrong = readings < 0
            cause = (
                f"this rail's wear is negative, so it would never reach a limit. {SIGN_CURE}. If "
                "it is metal flow or a faulty gauge, blank those cells."
            )
        else:
            continue
        if wrong.any():
            raise InputError(
                f"{source}, row {records['row'][wrong].min()}, {places[mode]}: {cause}"
            )
    turned = [mode for mode, sign in zip(MODES, signs, strict=True) if sign < 0]
    return replace(runs, wear=runs.wear * signs[:, None, None]), turned


def _falls(locations: pd.DataFrame, records: np.ndarray) -> dict[str, tuple[int, float]]:
    """For each mode with falling readings, a row that has one and the share of its locations."""
    found = {}
    for mode in locations["mode"][locations["fit"] == FALLING].unique():
        own, read = locations[locations["mode"] == mode], records[~np.isnan(records[mode])]
        fallen = own["fit"] == FALLING
        away = np.abs(read["milepost"] - own["milepost"][fallen].iloc[0])
        found[mode] = int(read["row"][away == away.min()].min()), float(fallen.mean())
    return found


def _report_falls(notes: pd.DataFrame, spill: Spill) -> None:
    cure = (
        "Wear is the metal lost, and grows. If the column is the height or width that remains, "
        "subtract it from new rail's; if not, check the gauge's calibration and for replaced rail."
    )
    for mode in MODES:
        rails = [
            (*f[mode], name) for name, f in notes[["segment", "falls"]].to_numpy() if mode in f
        ]
        if not rails:
            continue
        rows, shares, names = zip(*sorted(rails), strict=True)
        place = f"{spill.source}, row {rows[0]}, column '{spill.wear_columns[mode]}'"
        if mode == "head" and len(rails) == notes["read"].sum() and min(shares) > 0.5:
            raise InputError(f"{place}: every rail's readings fall as tonnage grows. {cure}")
        warn(
            f"{place}: readings fall as tonnage grows, along all or part of {len(rails):,} rails "
            f"({first_few(names, 3)}). Those locations get no {mode} forecast, so the rails' lives "
            f"are blank or may be too long; their flag is {mode}_falls. {cure}"
        )


def _warn_of(notes: pd.DataFrame, tables: dict[str, pd.DataFrame]) -> None:
    for column, words in {
        "repeated": "readings repeat a milepost in a run, and are averaged; two rails need 'side'",
        "from_first_run": "rails have no year_laid, so their MGT counts from their first run",
        "blank": "rows have no reading",
    }.items():
        if total := notes[column].sum():
            warn(
                f"{total:,} {words} ({first_few(notes['segment'][notes[column] > 0].tolist(), 3)})."
            )
    lives, aside, fits = tables["lives"], tables["set_aside"], tables["locations"]["fit"]
    if len(aside):
        warn(
            f"Readings of {aside['segment'].nunique():,} segments are set aside, and listed with "
            "the reason."
        )
    if fallbacks := fits.str.startswith("fallback").sum():
        warn(
            f"{fallbacks:,} of {len(fits):,} series are constant, exactly linear or too short, and "
            "get a line. See the column 'fit'."
        )
    if blind := (tables["locations"]["wear_in"].isna() & (fits != FALLING)).sum():
        warn(
            f"{blind:,} series have one reading and no tonnage since new, so no rate and no "
            "forecast."
        )
    if len(endless := lives["segment"][np.isinf(lives["mgt_to_half"])]):
        warn(
            f"{len(endless):,} rails ({first_few(endless.tolist(), 3)}) show too little rise in "
            f"wear to reach a limit within {HORIZON_MGT:,.0f} MGT, so their lives are infinite. "
            "That may only mean that their runs span too little traffic: check their readings."
        )
    if unchecked := (tables["runs"].groupby(KEYS).size().between(2, 4)).sum():
        warn(
            f"{unchecked:,} rails have under five runs, too few to find one that is out of "
            "calibration."
        )
    if unknown := lives["annual_mgt"].isna().sum():
        warn(
            f"{unknown:,} rails have no annual_mgt, so their lives are in MGT only. See "
            "--annual-mgt."
        )
