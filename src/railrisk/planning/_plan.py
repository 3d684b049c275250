"""One renewal plan from all the models."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from railrisk._errors import InputError, warn
from railrisk._seeds import stream
from railrisk.fatigue._worn import worn_lives
from railrisk.planning._costs import (
    FIRST_REPLACEMENT,
    GRIND,
    TEST,
    Costs,
    avoided,
    numbers_of,
    spending,
    with_worn_heads,
)
from railrisk.planning._outlook import outlook_of
from railrisk.planning._places import PLACE, follows_on
from railrisk.planning._solver import LEAVE, Problem
from railrisk.planning._sources import Results, read_results
from railrisk.records._case import CaseSource, read_case
from railrisk.regression._joint.line_risk import FEDERAL_RATE, require_rate

ACTIONS = {TEST: "test more often", GRIND: "grind", FIRST_REPLACEMENT: "replace", LEAVE: "leave"}
_LEAD_YEARS, _DRAWS = 2.0, 200
_WORTH_GRINDING = np.log(0.9)
_SHOWN = (
    *(
        "expected_breaks",
        "breaks_per_mile_year",
        "next_year_defects",
        "defect_years",
        "wear_years",
        "open_tags",
        "red_tags",
        "p_red",
    ),
    *(
        "governs",
        "action",
        "programme",
        "programme_year",
        "crack_life_mgt",
        "worn_crack_life_mgt",
        "worn_breaks",
        "rail_age_yr",
    ),
)


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`segments` has each one's outlook and action, `programme` the jobs that the money buys, and
    `comparison` what they avoid beside replacing the oldest rail first."""

    segments: pd.DataFrame = field(repr=False)
    programme: pd.DataFrame = field(repr=False)
    comparison: pd.DataFrame
    years: int
    limit: float


def plan(
    results: Results,
    *,
    budget: float | None = None,
    years: int = 5,
    costs: Costs | None = None,
    limit: float = FEDERAL_RATE,
    most_gap_years: float = 2.0,
    case: CaseSource = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Plan:
    """Line up the other commands' results, and choose the work that pays best within a yearly
    `budget`.

    `results` lists their folders, or maps the names of their tables ("predictions", "weibull",
    "lives", "classes", "work_list", "sections" with "coefficients", "segments") to the tables.
    `limit` is in breaks per mile-year. With a `case`, worn heads are solved for its rail.
    """
    require_rate("limit", limit)
    if not (
        years in range(1, 16) and (budget is None or 0 <= budget < np.inf) and most_gap_years >= 0
    ):
        raise InputError(
            "years must be from 1 to 15, and the budget and most_gap_years numbers from 0 up."
        )
    if costs is None:
        warn(
            "The costs are our assumptions. The programme is only as good as they are: give your "
            "own."
        )
    costs, rows = costs or Costs(), outlook_of(read_results(results), most_gap_years)
    worn_case = read_case(case) if case is not None and rows["head_mm"].notna().any() else None
    rows = with_worn_heads(rows, worn_lives(worn_case, jobs), years)
    breaks, gain = avoided(numbers_of(rows), costs, years)
    problem = Problem(
        gain,
        spending(rows, costs, years),
        follows_on(rows),
        costs.job_start,
        np.inf if budget is None else budget,
    )
    choices = {"programme": problem.best()}
    age = rows["rail_age_yr"].fillna(rows["today_mgt"] / rows["annual_mgt"]).to_numpy(float)
    if np.isfinite(age).any():
        choices["oldest first"] = problem.oldest_first(
            age, problem.outlay(choices["programme"]).sum(axis=1)
        )
    else:
        warn(
            "No result gives the age of the rail, so there is no comparison with the oldest first."
        )
    choice = choices["programme"]
    rows = _judged(rows.assign(rail_age_yr=age), limit, years).assign(
        programme=pd.Series(np.minimum(choice, FIRST_REPLACEMENT)).map(ACTIONS),
        programme_year=np.where(
            choice == LEAVE, np.nan, np.maximum(choice - FIRST_REPLACEMENT, 0) + 1
        ),
        worn_breaks=rows["expected_breaks"] * rows["wear_factor"],
    )
    comparison = [
        {"policy": name, **_totals(rows, problem, each, costs, seed)}
        for name, each in choices.items()
    ]
    work, totals = _jobs(rows, problem, choice, breaks), pd.DataFrame(comparison)
    if rows["expected_breaks"].isna().all():  # unknown, which is not zero
        work["breaks_avoided"] = totals[["breaks_avoided", "breaks_lower", "breaks_upper"]] = np.nan
    return Plan(
        segments=rows[[*PLACE, *_SHOWN]],
        programme=work,
        comparison=totals,
        years=years,
        limit=limit,
    )


def _judged(rows: pd.DataFrame, limit: float, years: int) -> pd.DataFrame:
    """What comes first on each segment, and what it calls for whatever the budget."""
    rate = rows["expected_breaks"] / rows["length_mi"]
    # In a tie, the first of these governs.
    left = {
        "wear": rows["wear_years"],
        "defects": rows["defect_years"],
        "geometry": rows["red_years"],
        "breaks": np.where(rate > limit, 0, np.inf),
    }
    due = pd.DataFrame(left).fillna(np.inf)
    rail_due, ageing = due[["wear", "defects"]].min(axis=1), due["defects"] <= 2 * years
    needs = {
        ACTIONS[FIRST_REPLACEMENT]: rail_due <= _LEAD_YEARS,
        ACTIONS[GRIND]: ageing
        & (rate.fillna(0) <= limit)
        & (rows["grinding_effect"] < _WORTH_GRINDING),
        ACTIONS[TEST]: ageing | (rate > limit),
    }
    return rows.assign(
        breaks_per_mile_year=rate,
        governs=due.idxmin(axis=1).where(due.min(axis=1) <= 2 * years, "none"),
        action=np.select(list(needs.values()), list(needs), ACTIONS[LEAVE]),
    )


def _jobs(
    rows: pd.DataFrame, problem: Problem, choice: np.ndarray, breaks: np.ndarray
) -> pd.DataFrame:
    each = np.arange(len(choice)), choice
    work = rows.assign(
        end=rows["milepost"] + rows["length_mi"],
        cost=problem.outlay(choice).sum(axis=0),
        breaks=breaks[each],
        gain=problem.gain[each],
        job=problem.starts(choice).cumsum(),
    )
    jobs = (
        work[choice != LEAVE]
        .groupby("job")
        .agg(
            year=("programme_year", "first"),
            action=("programme", "first"),
            route=("route", "first"),
            track=("track", "first"),
            milepost_from=("milepost", "min"),
            milepost_to=("end", "max"),
            length_mi=("length_mi", "sum"),
            first_segment=("segment", "first"),
            segments=("segment", "size"),
            cost=("cost", "sum"),
            breaks_avoided=("breaks", "sum"),
            cost_avoided=("gain", "sum"),
        )
    )
    return jobs.astype({"year": int}).sort_values(
        ["year", "cost_avoided"], ascending=[True, False], ignore_index=True
    )


def _totals(
    rows: pd.DataFrame, problem: Problem, choice: np.ndarray, costs: Costs, seed: int
) -> dict[str, float]:
    """Errors are shared along a line, which is the cautious case, and are independent between
    lines."""
    taken, years = choice != LEAVE, len(problem.paid)
    line = pd.factorize(rows["route"], sort=True)[0]
    rng, each = stream(seed, "plan"), (np.arange(taken.sum()), choice[taken])

    def total(normal: np.ndarray | None) -> list[float]:
        return [part[each].sum() for part in avoided(chosen, costs, years, normal)]

    chosen, drawn = numbers_of(rows[taken]), []
    for _ in range(_DRAWS):
        normal = rng.standard_normal((4, line.max() + 1))
        normal[3] = normal[3, 0]  # the effect of grinding is one number for all
        drawn.append(total(normal[:, line[taken]]))
    (breaks, gain), (lower, upper), cost = (
        total(None),
        np.quantile(drawn, [0.05, 0.95], axis=0),
        problem.outlay(choice).sum(),
    )
    return {
        "replaced_mi": rows["length_mi"][choice >= FIRST_REPLACEMENT].sum(),
        "cost": cost,
        **{"breaks_avoided": breaks, "breaks_lower": lower[0], "breaks_upper": upper[0]},
        **{"cost_avoided": gain, "cost_lower": lower[1], "cost_upper": upper[1]},
        "net_gain": gain - cost,
    }


def verdict(found: Plan) -> str:
    rows, best = found.segments, found.comparison.iloc[0]
    miles = rows.groupby("action")["length_mi"].sum()
    needs = ", ".join(
        f"{miles.get(action, 0):,.1f} {need}"
        for action, need in (
            ("replace", "need new rail"),
            ("grind", "need grinding"),
            ("test more often", "need more tests"),
        )
    )
    text = f"Of {rows['length_mi'].sum():,.1f} miles, {needs}."
    if red := rows["red_tags"].sum():
        text += f" {red:,.0f} geometry tags are red, and need repair whatever the programme."
    text += (
        f" The {found.years}-year programme costs {best['cost']:,.0f}, and avoids {_gain(best)}."
    )
    for _, other in found.comparison[1:].iterrows():
        text += f" The same money on the oldest rail first avoids {_gain(other)}."
    return text


def _gain(policy: pd.Series) -> str:
    money = f"{policy['cost_avoided']:,.0f} in costs"
    if np.isnan(policy["breaks_avoided"]):
        return f"{money} (no result forecasts breaks)"
    return (
        f"{policy['breaks_avoided']:,.1f} breaks (90% from {policy['breaks_lower']:,.1f} to "
        f"{policy['breaks_upper']:,.1f}) and {money}"
    )
