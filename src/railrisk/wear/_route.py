"""Across a route: each rail's class, its life at the expected rate, and the rail that is needed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import first_few, warn
from railrisk.records import MODES, POSITIONS
from railrisk.wear._formulas import class_band, life_mgt, reiner_staplin_life_mgt
from railrisk.wear._networks import by_mode
from railrisk.wear._spill import KEYS

_YEARS = 30
_MODERN_STEEL = 0.3


def measured_rails(
    track: pd.DataFrame, lives: pd.DataFrame, annual_mgt: float | None
) -> pd.DataFrame:
    """The track's rails by mode, with the measured `rate`, and the wear and tonnage today."""
    sides = lives[KEYS].merge(
        track[track["side"] == ""].drop(columns="side").reset_index(names="_row"), on=KEYS[:2]
    )
    # A row with no side stands for each side that was measured.
    whole = ~track.set_index(KEYS[:2]).index.isin(sides.set_index(KEYS[:2]).index) | (
        track["side"] != ""
    )
    lone = sides[
        (sides["position"] == "tangent")
        & (sides["side"] != "")
        & ~sides.duplicated("segment", keep=False)
    ]
    rails = pd.concat(
        [track[whole], sides.set_index("_row"), lone.assign(side="other").set_index("_row")]
    )
    if unplaced := lives["segment"][
        ~lives.set_index(KEYS).index.isin(rails.set_index(KEYS).index)
    ].tolist():
        warn(
            f"{len(unplaced):,} measured rails ({first_few(unplaced, 3)}) are not in the track "
            "table, so they have no class."
        )
    rows = by_mode(rails)
    seen, gauge = rows[KEYS].merge(lives, "left", KEYS), rows["mode"] == "gauge"
    rate, wear = (
        seen[f"head_{name}"].mask(gauge, seen[f"gauge_{name}"])
        for name in ("rate_in_per_100_mgt", "wear_in")
    )
    return rows.assign(
        rate=rate.where(seen["fit"] != "fallback: one reading").astype(float),
        wear_in=wear.fillna(rows["head"].mask(gauge, rows["gauge"])).astype(float),
        today_mgt=seen["today_mgt"].fillna(rows["cumulative_mgt"]).astype(float),
        annual_mgt=seen["annual_mgt"]
        .fillna(rows["annual_mgt"])
        .fillna(annual_mgt or np.nan)
        .astype(float),
        years_to_half=seen["years_to_half"].astype(float),
    )


def classes_of(
    rows: pd.DataFrame, rates: pd.DataFrame, limits_in: tuple[float, float]
) -> pd.DataFrame:
    limit, today = (
        rows["mode"].map(dict(zip(MODES, limits_in, strict=True))).astype(float),
        rows["today_mgt"],
    )
    table = rates.drop(columns="floored").assign(band=class_band(rates["class_pct"].to_numpy()))
    table.insert(4, "rate", rows["rate"])
    for name, rate in {
        "actual": "rate",
        "network": "mu",
        "lower": "rate_upper",
        "upper": "rate_lower",
    }.items():
        # A rail that was never measured has worn at this rate since it was new.
        unread = life_mgt(0, 0, table[rate], limit_in=limit)
        table[f"life_{name}_mgt"] = np.where(
            rows["wear_in"].isna(),
            unread,
            life_mgt(today, rows["wear_in"], table[rate], limit_in=limit),
        )
    # As in the report's own comparison, the limit in inches stands for the area.
    place = rows[["curvature_deg", "grade_pct"]].fillna(0).astype(float)
    baseline = reiner_staplin_life_mgt(
        limit, 1.0, **place, steel_factor=_MODERN_STEEL, corrosion=False
    )
    table["life_reiner_staplin_mgt"] = np.where(rows["mode"] == "head", baseline, np.nan)
    for name in ("network", "lower", "upper"):
        left = (table[f"life_{name}_mgt"] - today).clip(lower=0)
        table[f"years_{name}"] = (left / rows["annual_mgt"]).mask(left == 0, 0)
    kept = [
        name
        for name in (
            "wear_in",
            "today_mgt",
            "annual_mgt",
            "length_mi",
            "route",
            "track",
            "milepost",
        )
        if name in rows
    ]
    return table.join(rows[kept]).join(rates["floored"])


def requirements_of(rows: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """Miles of rail that reach a limit in each year from now."""
    named = {
        "measured": rows["years_to_half"],
        **{name: classes[f"years_{name}"] for name in ("network", "lower", "upper")},
    }
    rails = rows[[*KEYS, "length_mi"]].assign(**named).groupby(KEYS, as_index=False).min()
    miles = rails["length_mi"] * np.where(
        (rails["position"] == "tangent") & (rails["side"] == ""), 2, 1
    )
    best = rails["measured"].fillna(rails["network"])
    if (unknown := best.isna()).any():
        warn(
            f"{miles[unknown].sum():,.1f} miles of rail "
            f"({first_few(rails['segment'][unknown].tolist(), 3)}) are left out of the "
            "requirements. They need annual_mgt, and measurements or else cumulative_mgt."
        )

    def yearly(years: pd.Series, chosen: pd.Series | bool = True) -> np.ndarray:
        due = np.ceil(years.fillna(np.inf).clip(1, _YEARS + 1)).astype(int)
        return np.bincount(due, miles * chosen, _YEARS + 2)[1:-1]

    table = pd.DataFrame({"year": np.arange(1, _YEARS + 1), "miles": yearly(best)})
    for position in POSITIONS:
        table[f"{position}_miles"] = yearly(best, rails["position"] == position)
    for name, column in {"network": "network", "fast": "lower", "slow": "upper"}.items():
        table[f"{name}_miles"] = yearly(rails[column])
    totals = table[["miles", "network_miles", "slow_miles", "fast_miles"]].cumsum()
    return table.join(
        totals.set_axis(["total_miles", "total_network", "total_lower", "total_upper"], axis=1)
    )
