"""The interval table: defects against cumulative MGT, for each rail life in each segment."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import warn
from railrisk.common.units import DAYS_PER_YEAR
from railrisk.records._joining import ranges
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.periods import Periods
from railrisk.records._joining.tonnage import Tonnage
from railrisk.tables import as_dates

_LIFE = ["on", "laid", "until", "relay"]
_DAYS = 1 << 20  # more than any record lasts, so that life × _DAYS + day sorts by both


def interval_table(
    segments: pd.DataFrame,
    spells: pd.DataFrame,
    defects: pd.DataFrame,
    tests: pd.DataFrame | None,
    depths: pd.DataFrame | None,
    tonnage: Tonnage,
    periods: Periods,
    ledger: Ledger,
) -> pd.DataFrame:
    """Intervals run from test to test where a segment has tests, and by period elsewhere."""
    first, stop = periods.edges[[0, -1]]
    dated = np.isfinite(spells["laid"]) & np.isfinite(tonnage.first_annual[spells["on"]])
    spells = spells[dated & (spells["laid"] < stop) & (spells["until"] > first)]
    spells = spells.assign(life=spells.groupby(_LIFE).ngroup(), miles=ranges.miles(spells))
    lives = _lives(segments, spells)
    on, laid = lives["on"].to_numpy(), lives["laid"].to_numpy()
    begins, ends = np.maximum(laid, first), np.minimum(lives["until"].to_numpy(), stop)

    marks = _marks(on, begins, ends, tests, periods)
    life, day = marks // _DAYS, marks % _DAYS + first
    mgt = (tonnage.until(on[life], day) - tonnage.until(on, laid)[life]).round(6)
    # An interval with no traffic has no length in MGT, so it joins its neighbour.
    same_life = np.append(False, life[1:] == life[:-1])
    kept = np.flatnonzero(~same_life | (np.diff(mgt, prepend=0) > 0))
    closes = np.flatnonzero(same_life[kept])
    low, high = kept[closes - 1], kept[closes]

    owner = _owners(defects, spells)
    row = (
        np.searchsorted(
            marks[low], owner * _DAYS + (defects["date"].to_numpy() - first), side="right"
        )
        - 1
    )
    counted = (owner >= 0) & (np.append(life[low], -2)[row] == owner)
    if missed := int((~counted).sum()):
        ledger.note(
            "intervals", "defects in rail of unknown age or with no traffic, left out", missed
        )
        warn(
            f"{missed:,} defects lie in rail whose cumulative MGT is unknown or zero. They are in "
            "the segment table, but not in the interval table."
        )
    which, years = life[low], (day[high] - day[low]) / DAYS_PER_YEAR
    table = {
        "segment": pd.Categorical.from_codes(which, lives["name"]),
        "length_mi": lives["length_mi"].to_numpy()[which],
        "mgt_from": mgt[low],
        "mgt_to": mgt[high],
        "defects": np.bincount(row[counted], minlength=len(low)),
        "rails": lives["rails"].to_numpy(np.int8)[which],
        "annual_mgt": ((mgt[high] - mgt[low]) / years).round(3),
        "year_laid": as_dates(laid).year.to_numpy(np.int16)[which],
        "laid_estimated": lives["laid_estimated"].to_numpy(np.int8)[which],
        "relay": lives["relay"].to_numpy(np.int8)[which],
        "track_segment": pd.Categorical.from_codes(on[which], segments["segment"]),
        "year": as_dates(day[high] - 1).year.to_numpy(np.int16),
        "in_service": (lives["until"].to_numpy() >= stop).astype(np.int8)[which],
        **{
            name: segments[name].astype("category").array.take(on[which])
            for name in ("route", "track")
        },
        "milepost": segments["milepost"].to_numpy()[on[which]],
    }
    if depths is not None:
        ground = np.bincount(depths["on"], depths["depth_mm"], len(segments))
        table["grinding_mm_yr"] = (ground * DAYS_PER_YEAR / (stop - first))[on[which]].round(4)
    if relays := int(lives["relay"].sum()):
        warn(
            f"{relays:,} rail lives are second-hand. Their cumulative MGT omits their earlier "
            "service."
        )
    return pd.DataFrame(table, copy=False)


def _lives(segments: pd.DataFrame, spells: pd.DataFrame) -> pd.DataFrame:
    """Two rails of the same length count as one life with `rails` = 2."""
    sums = spells.assign(left=spells["miles"] * (spells["side"] == "L")).groupby(
        _LIFE, as_index=False
    )
    lives = sums.agg(
        miles=("miles", "sum"), left=("left", "sum"), laid_estimated=("laid_estimated", "max")
    )
    lives["rails"] = 1 + np.isclose(lives["left"], lives["miles"] / 2)
    names = segments["segment"].to_numpy(object)[lives["on"]]
    number = lives.groupby("on").cumcount() + 1
    shared = lives["on"].duplicated(keep=False).to_numpy()
    names[shared] += "/" + number[shared].astype(str).to_numpy(object)
    return lives.assign(name=names, length_mi=(lives["miles"] / lives["rails"]).round(6))


def _marks(
    on: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    tests: pd.DataFrame | None,
    periods: Periods,
) -> np.ndarray:
    """The sorted ends of all intervals, as life × _DAYS + days into the record."""
    lives, first = np.arange(len(on)), periods.edges[0]
    cuts = pd.DataFrame({"on": [], "date": []}) if tests is None else tests[tests["share"] >= 0.5]
    tested = pd.DataFrame({"life": lives, "on": on}).merge(cuts.astype({"on": int}), on="on")
    untested = np.setdiff1d(lives, tested["life"])
    # What a test finds belongs to the interval that it closes, which ends with its day.
    life = np.append(tested["life"], np.repeat(untested, len(periods) - 1))
    day = np.append(tested["date"] + 1, np.tile(periods.edges[1:-1], len(untested)))
    inside = (begins[life] < day) & (day < ends[life])
    life, day = (
        np.concatenate([life[inside], lives, lives]),
        np.concatenate([day[inside], begins, ends]),
    )
    return np.sort(life * _DAYS + (day - first).astype(np.int64))


def _owners(defects: pd.DataFrame, spells: pd.DataFrame) -> np.ndarray:
    """Each defect's rail life, or -1. With no side named, it is the older rail's."""
    found = defects[["on", "at", "date"]].assign(
        named=defects.get("side", ""), defect=np.arange(len(defects))
    )
    pairs = found.merge(spells[["on", "start", "end", "side", "laid", "until", "life"]], on="on")
    pairs = pairs[
        pairs["at"].between(pairs["start"], pairs["end"])
        & ((pairs["named"] == pairs["side"]) | ~pairs["named"].isin(["L", "R"]))
        & pairs["date"].between(pairs["laid"], pairs["until"])
    ]
    # A break on the day of relaying was in the old rail.
    best = pairs.assign(at_end=pairs["at"] == pairs["end"]).sort_values(
        ["defect", "at_end", "laid"]
    )
    best = best.drop_duplicates("defect")
    owner = np.full(len(defects), -1)
    owner[best["defect"]] = best["life"]
    return owner
