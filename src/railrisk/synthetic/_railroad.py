"""The raw files of one made-up railroad, with something for every model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.cases import read_case
from railrisk.common.errors import InputError
from railrisk.common.seeds import random_stream
from railrisk.fatigue import rail_curves
from railrisk.population import Conditions, CrackSimulator
from railrisk.renewal import RAILS_PER_MILE
from railrisk.synthetic._intervals import TRUE_SHAPE
from railrisk.synthetic._race import TRUE_RACE
from railrisk.synthetic._tags import geometry_tags
from railrisk.synthetic._wear import measurements_on

_LINES = {"synthetic-coal": 48.0, "synthetic-main": 32.0, "synthetic-valley": 16.0}  # MGT a year
_YEARS = np.arange(2011, 2017)
_BLOCK_MI, _CURVE_MI, _WEAR_RUNS, _WEAR_LOCATIONS = 10, 0.3, 8, 40
_SCALE_MGT, _GRINDING_EFFECT = 2100.0, -0.6
_PLACE = ["line", "track", "milepost_from", "milepost_to"]


def railroad(*, miles: int = 600, seed: int = 0) -> dict[str, pd.DataFrame]:
    """A synthetic railroad's own files, by name, for 2011 to 2016. Every line's name begins with
    "synthetic". Cracks start at a Weibull rate that grinding lowers, and race against the tests."""
    if not 90 <= miles <= 10_000:
        raise InputError(f"A synthetic railroad has from 90 to 10,000 miles, not {miles}.")
    rng = random_stream(seed, "railroad")
    track = _track(miles, rng)
    years = track.merge(pd.DataFrame({"year": _YEARS}), "cross")
    years["mgt"] = (years["annual_mgt"] * 1.02 ** (years["year"] - _YEARS[-1])).round(2)
    blocks = years[years["milepost_from"] % _BLOCK_MI == 0].assign(
        milepost_to=lambda rows: rows["block_end"]
    )
    curves = track[track["curvature_deg"] > 0].assign(
        milepost_to=lambda rows: rows["milepost_from"] + _CURVE_MI
    )
    worn = _worn_lengths(track)
    tags, runs = geometry_tags(track, _YEARS, rng)
    return {
        "track": track[[*_PLACE, "year_laid", "rail_weight_lb_yd", "speed_mph"]],
        "tonnage": blocks[[*_PLACE, "year", "mgt"]],
        "curves": curves[[*_PLACE, "curvature_deg"]],
        "tests": _passes(blocks, blocks["tests"]),
        "grinding": _passes(blocks, (blocks["grinding_mm_yr"] / 0.5).astype(int)).assign(
            depth_mm=0.5
        ),
        "defects": _defects(track, years, rng),
        "tags": tags,
        "open_tags": tags[tags["date"] == tags["line"].map(runs.groupby("line")["date"].max())],
        "runs": runs,
        "wear": measurements_on(worn, _WEAR_RUNS, _WEAR_LOCATIONS, None, rng),
        "wear_track": worn.drop(columns="start_mgt"),
    }


def _track(miles: int, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each mile. Rail, traffic and upkeep change from block to block."""
    each = miles // len(_LINES)
    track = pd.DataFrame(
        {
            "line": np.repeat(list(_LINES), each),
            "track": 1,
            "milepost_from": np.tile(np.arange(each), len(_LINES)),
        }
    )
    block = track.groupby(["line", track["milepost_from"] // _BLOCK_MI]).ngroup().to_numpy()
    count = block.max() + 1
    annual = (track["line"].map(_LINES) * rng.lognormal(0, 0.15, count)[block]).round(1)
    return track.assign(
        milepost_to=track["milepost_from"] + 1,
        block_end=track["milepost_from"].groupby(block).transform("max") + 1,
        annual_mgt=annual,
        year_laid=_YEARS[0]
        - np.clip(rng.uniform(100, 1100, count)[block] / annual, 2, 45).astype(int),
        rail_weight_lb_yd=rng.choice([132, 136, 141], count)[block],
        speed_mph=rng.choice([25, 30, 40], count)[block],
        tests=np.maximum(np.ceil(annual / 30).astype(int), rng.integers(3, 9, count)[block]),
        grinding_mm_yr=rng.choice([0, 0.5, 1], count)[block],
        curvature_deg=(rng.random(len(track)) < 0.15) * rng.uniform(1, 7, len(track)).round(1),
        effect=np.exp(
            0.3 * rng.standard_normal(count)[block] + 0.35 * rng.standard_normal(len(track))
        ),
    )


def _carried_mgt(rows: pd.DataFrame, year: np.ndarray | pd.Series | float) -> pd.Series:
    """Since the rail was laid, with traffic that has grown by 2% a year."""
    return (
        rows["annual_mgt"]
        * (1.02 ** (year - _YEARS[-1]) - 1.02 ** (rows["year_laid"] - _YEARS[-1]))
        / 0.02
    )


def _dates(year: np.ndarray, part: np.ndarray) -> np.ndarray:
    return np.asarray(
        ((year - 1970).astype("datetime64[Y]") + (364 * part).astype("timedelta64[D]")).astype(str)
    )


def _passes(blocks: pd.DataFrame, count: pd.Series) -> pd.DataFrame:
    rows = blocks.loc[blocks.index.repeat(count)]
    part = (rows.groupby(level=0).cumcount() + 0.98) / count[rows.index]
    return (
        rows[_PLACE]
        .assign(date=_dates(rows["year"].to_numpy(), part.to_numpy()))
        .reset_index(drop=True)
    )


def _defects(track: pd.DataFrame, years: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    before, after = (
        (_carried_mgt(years, years["year"] + ahead) / _SCALE_MGT) ** TRUE_SHAPE for ahead in (0, 1)
    )
    births = (
        2
        * RAILS_PER_MILE
        * (after - before)
        * years["effect"]
        * np.exp(_GRINDING_EFFECT * years["grinding_mm_yr"])
    )
    case = read_case({"race": TRUE_RACE})
    steady = np.ones(len(years))
    conditions = Conditions(
        years["mgt"].to_numpy(),
        years["tests"].to_numpy(float),
        10 * steady,
        35 * steady,
        years["rail_weight_lb_yd"].to_numpy(float),
    )
    course = CrackSimulator.of(
        rail_curves(case, by_weight=True, jobs=1), case.race, conditions, len(track)
    )
    counts = course.run(births.to_numpy().reshape(len(track), -1), rng)
    both = np.array([counts.found, counts.broken])
    broke, mile, year, month = np.repeat(np.array(np.nonzero(both)), both[both > 0], axis=1)
    part, tests = (month + rng.random(len(mile))) / 12, track["tests"].to_numpy()[mile]
    # A find is dated by the next of the tests that the file lists.
    part = np.where(broke, part, (np.floor(part * tests) + 0.98) / tests)
    found = track.iloc[mile][_PLACE[:2]].assign(
        milepost=(
            track["milepost_from"].to_numpy()[mile] + rng.uniform(0.001, 0.999, len(mile))
        ).round(3),
        side=rng.choice(["L", "R"], len(mile)),
        date=_dates(_YEARS[year], part),
        defect_type="TDD",
        found_by=np.where(broke, "service", "test car"),
    )
    return found.sort_values(["date", "line", "milepost"], ignore_index=True)


def _worn_lengths(track: pd.DataFrame) -> pd.DataFrame:
    """Every curve, and a sample of the tangents."""
    rows = track[(track["curvature_deg"] > 0) | (track["milepost_from"] % _BLOCK_MI == 5)]
    # Sharp curves wear out, so their rail is younger than the tangents beside them.
    start = np.minimum(_carried_mgt(rows, _YEARS[0] + 1), 2200 / (2 + rows["curvature_deg"]))
    worn = rows.assign(
        segment=rows["line"] + "-wear-" + rows["milepost_from"].astype(str),
        route=rows["line"],
        milepost=rows["milepost_from"],
        length_mi=_CURVE_MI,
        superelevation_in=np.minimum(0.5 * rows["curvature_deg"], 4).round(1),
        start_mgt=start,
    )
    traits = [
        "curvature_deg",
        "superelevation_in",
        "speed_mph",
        "annual_mgt",
        "rail_weight_lb_yd",
        "start_mgt",
    ]
    return worn[["segment", "route", "track", "milepost", "length_mi", *traits]].reset_index(
        drop=True
    )
