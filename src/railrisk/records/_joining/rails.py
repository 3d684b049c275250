"""Which rail lay where, and when. A spell is one side of a range, from laying to replacement."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.units import DAYS_PER_YEAR
from railrisk.records._joining import ranges
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.network import filled_along_track, filled_with_median
from railrisk.records._joining.periods import Periods

WEIGHT = "rail_weight_lb_yd"
_SIDES = {"L": "left", "R": "right"}
_RELAY = r"r|rel.*|second.?hand|sh|used|y|yes|true|1(\.0)?"


def rail_spells(track: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    """Rows that overlap with different laying dates are one rail after another."""
    ledger.reject_unless_used(track["id"], "other rows describe the same rail")
    sides = []
    for side, prefix in _SIDES.items():
        rows = track[track["side"].isin([side, ""])] if "side" in track else track
        spells = rows[["id", "start", "end"]].assign(side=side)
        for name, blank in ((WEIGHT, np.nan), ("laid", np.nan), ("relay", "")):
            own, shared = (
                rows.get(n, pd.Series(blank, rows.index)) for n in (f"{prefix}_{name}", name)
            )
            spells[name] = own.mask(own.isna() | (own == blank), shared)
        spells = spells.assign(
            laid=spells["laid"].fillna(-np.inf),
            relay=spells["relay"].astype(str).str.fullmatch(_RELAY, case=False),
        )
        spells = ranges.flatten(spells, [WEIGHT], within="laid")
        replaced = spells["start"].shift(-1) == spells["start"]
        spells["until"] = spells["laid"].shift(-1).where(replaced, np.inf)
        ledger.note("track", "rail-miles relaid", ranges.miles(spells[replaced]).sum())
        doubled = ranges.miles(rows).sum() - ranges.miles(spells).sum()
        ledger.note("track", "overlapping rail-miles; the shorter range holds", round(doubled, 5))
        ledger.use(spells["id"])
        sides.append(spells.drop(columns="id"))
    return pd.concat(sides, ignore_index=True)


def spell_changes(spells: pd.DataFrame) -> np.ndarray:
    """Where either rail's history changes."""
    history = pd.util.hash_pandas_object(spells[[WEIGHT, "laid", "relay"]], index=False)
    places = spells[["side", "start", "end"]].assign(history=history)
    pieces = places.groupby(["side", "start", "end"], as_index=False).sum()
    return np.concatenate(
        [ranges.changes(pieces[pieces["side"] == side], ["history"]) for side in _SIDES]
    )


def spells_on(
    segments: pd.DataFrame, spells: pd.DataFrame | None, hints: pd.DataFrame, periods: Periods
) -> pd.DataFrame:
    """Spells that cover both rails of every segment. A laying date that stays unknown is -∞.

    What the inventory lacks comes from `hints`, a weight and date for each segment from its
    defects, or else from the nearest segment. Such spells are marked.
    """
    sides = []
    for side in _SIDES:
        own = None if spells is None else spells[spells["side"] == side].reset_index(drop=True)
        sides.append(_covering(segments, own).assign(side=side))
    parts = pd.concat(sides, ignore_index=True)
    parts["laid"] = parts["laid"].replace(-np.inf, np.nan)
    for name in (WEIGHT, "laid"):
        # The rail that replaced an undated one says nothing of its age.
        usable = (
            parts[name].where(parts["laid"] <= periods.edges[0]) if name == "laid" else parts[name]
        )
        typical = ranges.mean_on(parts, usable.to_numpy(), len(segments))
        typical = filled_along_track(segments, np.where(np.isnan(typical), hints[name], typical))
        guess = pd.Series(typical[parts["on"]])
        if name == "laid":
            guess = np.floor(guess.clip(upper=periods.edges[0])).where(guess < parts["until"])
        parts[f"{name}_estimated"] = parts[name].isna()
        parts[name] = parts[name].fillna(guess)
    return parts.fillna({"laid": -np.inf})


def _covering(segments: pd.DataFrame, spells: pd.DataFrame | None) -> pd.DataFrame:
    """One side's spells cut to the segments, with blank ones where there are none."""
    blank = {WEIGHT: np.nan, "laid": -np.inf, "until": np.inf, "relay": False}
    missing = segments[["start", "end"]]
    if spells is None or spells.empty:
        return ranges.intersect(missing.assign(**blank), segments)
    return ranges.intersect(
        pd.concat([spells, ranges.complement(spells).assign(**blank)]), segments
    )


def rail_columns(
    segments: pd.DataFrame, spells: pd.DataFrame, periods: Periods
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Mean weight and age in the middle of each period, and where each is an estimate."""
    shape = len(segments), len(periods)
    columns = {name: (np.empty(shape), np.empty(shape, bool)) for name in (WEIGHT, "rail_age_yr")}
    laid, until, rail_miles = (
        spells["laid"].to_numpy(),
        spells["until"].to_numpy(),
        2 * segments["length_mi"].to_numpy(),
    )
    for period, day in enumerate((periods.edges[1:] + periods.edges[:-1]) / 2):
        lying = (laid <= day) & (day < until)
        age = np.where(np.isfinite(laid), (day - laid) / DAYS_PER_YEAR, np.nan)
        for (means, estimated), values, source in zip(
            columns.values(), (spells[WEIGHT].to_numpy(), age), (WEIGHT, "laid"), strict=True
        ):
            mean = ranges.mean_on(spells, np.where(lying, values, np.nan), len(segments))
            means[:, period] = filled_with_median(filled_along_track(segments, mean)).round(2)
            recorded = lying & ~spells[f"{source}_estimated"].to_numpy()
            known = np.bincount(spells["on"], ranges.miles(spells) * recorded, len(segments))
            estimated[:, period] = known < 0.95 * rail_miles
    return columns
