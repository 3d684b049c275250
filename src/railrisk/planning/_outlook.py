"""Every model's result for each segment, side by side."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk._errors import InputError, some, warn
from railrisk._units import DAYS_PER_YEAR, MM_PER_INCH, Z_90
from railrisk.planning._places import in_service, latest, measured, placed, segments_of

_Z_80 = 1.2816
_OPEN_FOR_DAYS = 365
# Our assumptions, for a model of breaks that gives none of its own.
_ASSUMED = {
    "rate_error": 0.5,
    "doubled_tests_ratio": 0.75,
    "growth_elasticity": 0.0,
    "annual_tests": 2.0,
}
_COLUMNS = (
    *(
        "expected_breaks",
        "next_year_defects",
        "defect_years",
        "wear_years",
        "open_tags",
        "red_tags",
        "p_red",
        "red_years",
    ),
    *(
        "shape",
        "today_mgt",
        "defects_error",
        "defect_years_error",
        "wear_years_error",
        "head_mm",
        "gauge_mm",
    ),
    *("head_mm_a_year", "gauge_mm_a_year", "grinding_effect", "grinding_error", *_ASSUMED),
)


def outlook_of(tables: dict[str, pd.DataFrame], most_gap_years: float) -> pd.DataFrame:
    """A row for each segment. What no result tells is NaN."""
    _require_same_years(tables, most_gap_years)
    base = segments_of(tables)
    if "segments" in tables:
        placed(latest(tables["segments"]), base, same_cut=True)
    parts = [
        part(tables, base)
        for kind, part in (
            ("predictions", _breaks),
            ("weibull", _defects),
            ("lives", _wear),
            ("work_list", _geometry),
            ("sections", _grinding),
        )
        if kind in tables
    ]
    rows = base.reindex(columns=[*base.columns, *_COLUMNS])
    # A count of defects is better than the cracks that a model of breaks implies.
    for part in parts[::-1]:
        rows = rows.fillna(part)
    if "work_list" in tables:
        # A track with no open tag at all may never have been measured.
        seen = rows.groupby(["route", "track"])["open_tags"].transform("count") > 0
        tags = ["open_tags", "red_tags", "p_red"]
        rows.loc[seen, tags] = rows.loc[seen, tags].fillna(0)
    return rows.fillna(_ASSUMED)


def _require_same_years(tables: dict[str, pd.DataFrame], most_gap_years: float) -> None:
    ends: dict[str, float] = {}
    for kind, rows in tables.items():
        if "year" not in rows:
            continue
        ends |= rows.groupby("source")["year"].max().dropna().to_dict()
        if kind in ("predictions", "segments"):
            last = rows.groupby("segment")["year"].max()
            if old_names := last.index[last < last.max() - most_gap_years].tolist():
                warn(
                    f"{rows['source'].iloc[0]}: {len(old_names):,} segments ({some(old_names, 3)}) "
                    "end over "
                    f"{most_gap_years:g} years before the rest. They are planned as they were then."
                )
    if ends and max(ends.values()) - min(ends.values()) > most_gap_years:
        old, new = min(ends, key=ends.__getitem__), max(ends, key=ends.__getitem__)
        raise InputError(
            f"{old} ends in {ends[old]:.0f}, and {new} in {ends[new]:.0f}. These results are for "
            "other "
            f"years: they may be {most_gap_years:g} apart (--most-gap-years)."
        )


def _breaks(tables: dict[str, pd.DataFrame], base: pd.DataFrame) -> pd.DataFrame:
    rows = placed(latest(tables["predictions"]), base)
    months = rows.dropna(subset="month").groupby("segment")["month"].nunique()
    if short := months.index[months < 12].tolist():
        text = (
            f"{rows['source'].iloc[0]}: segments {some(short, 3)} have under twelve months, and "
            "breaks vary with the season."
        )
        if len(short) > len(months) / 2:
            raise InputError(f"{text} Predict a whole year.")
        warn(f"{text} Their yearly rates are those of their own months.")
    ratios = ["doubled_tests_ratio", "growth_elasticity"]
    found = rows.groupby("on")[
        ["per_mile_year", "cracks_per_mile_year", "rate_error", "annual_tests", *ratios]
    ].mean()
    if found["doubled_tests_ratio"].isna().any():
        warn(
            "The breaks are not from the joint model. So doubled tests are assumed to prevent a "
            "quarter "
            "of them, their rates to be good to a factor of 1.6, and wear not to change them."
        )
    miles = base["length_mi"]
    return found.assign(
        expected_breaks=found["per_mile_year"] * miles,
        next_year_defects=found["cracks_per_mile_year"] * miles,
    )


def _defects(tables: dict[str, pd.DataFrame], base: pd.DataFrame) -> pd.DataFrame:
    rows = placed(in_service(tables["weibull"]), base, same_cut=True)
    # A rail that lies on several segments shares its defects among them.
    miles = base["length_mi"].to_numpy()[rows["on"]]
    share = miles / pd.Series(miles).groupby([rows["source"], rows["row"]]).transform("sum")
    first = (
        rows.sort_values(["threshold_years_p50", "today_mgt"], ascending=[True, False])
        .drop_duplicates("on")
        .set_index("on")
    )
    return first[["shape", "today_mgt", "annual_mgt"]].assign(
        next_year_defects=(rows["next_year_defects"] * share).groupby(rows["on"]).sum(),
        defects_error=_log_error(first["next_year_lower"], first["next_year_upper"], Z_90, 1e-9),
        defect_years=first["threshold_years_p50"],
        defect_years_error=_log_error(
            first["threshold_years_p10"], first["threshold_years_p90"], _Z_80, 1
        ),
    )


def _wear(tables: dict[str, pd.DataFrame], base: pd.DataFrame) -> pd.DataFrame:
    lives = measured(tables["lives"])
    if "classes" in tables:
        classes, keys = tables["classes"], ["segment", "position", "side"]
        unread = classes[~classes.set_index(keys).index.isin(lives.set_index(keys).index)]
        names = {
            "years_network": "years_to_half",
            "years_lower": "years_to_half_lower",
            "years_upper": "years_to_half_upper",
        }
        lives = pd.concat([lives, unread.rename(columns=names)]) if len(unread) else lives
    rows = placed(lives, base)
    if rows["years_to_half"].isna().all():
        warn(f"{rows['source'].iloc[0]} has no lives in years. Run wear again with --annual-mgt.")
    first = rows.sort_values("years_to_half", kind="stable").drop_duplicates("on").set_index("on")
    found = first[["annual_mgt"]].assign(
        wear_years=first["years_to_half"],
        wear_years_error=_log_error(
            first["years_to_half_lower"], first["years_to_half_upper"], Z_90, 1
        ),
    )
    for mode in ("head", "gauge"):
        found[f"{mode}_mm"] = MM_PER_INCH * first[f"{mode}_wear_in"]
        found[f"{mode}_mm_a_year"] = (
            MM_PER_INCH
            * first[f"{mode}_rate_in_per_100_mgt"].clip(lower=0)
            * first["annual_mgt"]
            / 100
        )
    return found


def _geometry(tables: dict[str, pd.DataFrame], base: pd.DataFrame) -> pd.DataFrame:
    tags = tables["work_list"]
    if (stale := tags["day"].max() - tags["day"] > _OPEN_FOR_DAYS).any():
        warn(
            f"{stale.sum():,} geometry tags are over a year older than the newest, and are taken "
            "to be closed."
        )
    rows = placed(tags[~stale].assign(length_mi=0.0), base)
    own = rows.assign(sound=1 - rows["p_red"].clip(upper=1), red=rows["p_red"] >= 1).groupby("on")
    found = pd.DataFrame(
        {"open_tags": own.size(), "red_tags": own["red"].sum(), "p_red": 1 - own["sound"].prod()}
    )
    soon = own["days"].max().fillna(30) / DAYS_PER_YEAR
    return found.assign(
        red_years=np.select([found["red_tags"] > 0, found["p_red"] >= 0.5], [0, soon], np.inf)
    )


def _grinding(tables: dict[str, pd.DataFrame], base: pd.DataFrame) -> pd.DataFrame:
    """The change in ln defects from grinding as deeply as any track is."""
    rows, terms = (
        placed(in_service(tables["sections"]), base, same_cut=True),
        tables.get("coefficients"),
    )
    effect = None if terms is None else terms[terms["term"] == "grinding_mm_yr"]
    if effect is None or effect.empty or effect["upper"].iloc[0] >= 0:
        warn(
            "The grinding results show no clear benefit of grinding_mm_yr, so the plan calls for "
            "no grinding."
        )
        return pd.DataFrame()
    deeper = rows["grinding_mm_yr"].max() - rows.groupby("on")["grinding_mm_yr"].mean()
    estimate, lower, upper = effect[["estimate", "lower", "upper"]].iloc[0]
    return pd.DataFrame(
        {
            "grinding_effect": deeper * estimate,
            "grinding_error": deeper * (upper - lower) / (2 * Z_90),
        }
    )


def _log_error(lower: pd.Series, upper: pd.Series, z: float, least: float) -> pd.Series:
    """The spread of ln(least + value) that these bounds imply, up to 1.5."""
    return (np.log((least + upper) / (least + lower)) / (2 * z)).clip(0, 1.5).fillna(0)
