"""The joint model's factors, its race beside the records, and the risk on each line."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.joint import YearlyForecast, assumed_columns, physics_of
from railrisk.population import Conditions, PhysicalFactors, SteadyState
from railrisk.report.page import COLOURS, GREY, Picture, Section, drawing, listing

_FACTOR_HEADS = {
    "factor": "Factor",
    "meaning": "Meaning",
    "estimate": "Estimate",
    "lower": "5%",
    "upper": "95%",
    "prior_centre": "Prior",
    "status": "Status",
}
_LINE_HEADS = {
    "line": "Line",
    "year": "Year",
    "mile_years": "Mile-years",
    "expected_failures": "Expected breaks",
    "lower": "5%",
    "upper": "95%",
    "allowed_failures": "Allowed",
    "p_exceed": "Chance of more",
}
_CHECK_HEADS = {
    "quantity": "Quantity",
    "assumed": "Before",
    "calibrated": "Calibrated",
    "observed": "Observed",
}


def race_section(forecast: YearlyForecast, checks: pd.DataFrame) -> Section:
    joint, conditions = forecast.joint, forecast.exposure.years.conditions
    picture = Picture(
        "The race on this table's median rail and climate. Left: the share of cracks that break "
        "before a test finds them. Right: the months in which they break, at the median traffic."
    )
    usual = [pd.Series(values).median() for values in vars(conditions).values()]
    mgt = np.geomspace(1, max(conditions.annual_mgt.max(), 10), 40)

    def race(annual_mgt: np.ndarray, tests: float) -> SteadyState:
        steady = (np.full(len(annual_mgt), value) for value in (tests, *usual[2:]))
        return SteadyState(joint.curves, joint.race, Conditions(annual_mgt, *steady))

    before, after = PhysicalFactors.assumed(joint.race), physics_of(joint.values)
    with drawing(picture, 3.4, (1.2, 1)) as (shares, seasons):
        for tests, colour in zip((1, 2, 4, 8), COLOURS, strict=False):
            shares.plot(
                mgt,
                100 * race(mgt, tests).shares(after)[:, 1],
                color=colour,
                label=f"{tests} a year",
            )
        shares.plot(
            mgt,
            100 * race(mgt, 2).shares(before)[:, 1],
            "--",
            color=GREY,
            label="2, before calibration",
        )
        shares.set(xlabel="MGT a year", ylabel="Cracks that break, %", ylim=(0, None))
        shares.legend(title="Tests", alignment="left")
        months = race(np.array(usual[:1]), usual[1]).shares(after, monthly=True)[0, 1:]
        seasons.bar(range(12), 100 * months / months.sum(), color=COLOURS[0])
        seasons.set_xticks(range(12), list("JFMAMJJASOND"))
        seasons.set(xlabel="Month", ylabel="Breaks, %")
    text = (
        "Each crack grows with the traffic and the cold, and is either found by a test or breaks "
        "the rail. The chance that a test finds a crack of a given size is assumed: counts cannot "
        "tell it from the speed of growth, so the growth factor absorbs any error in it. "
    )
    caption = (
        "A factor is identified if the data at least halve its prior's width. Those from "
        "effect_spread on describe the data, and are not mechanics."
    )
    return Section(
        "Growth against inspection",
        [
            text + " ".join(assumed_columns(joint)),
            listing(caption, joint.factors(), _FACTOR_HEADS),
            picture,
            listing("What the race implies for this table.", checks, _CHECK_HEADS),
        ],
    )


def lines_section(risk: pd.DataFrame, limit: float) -> Section:
    latest = risk.groupby("line").tail(1)
    text = (
        f"The chance that each line has over {limit:g} breaks per mile in {latest['year'].max()}. "
        f"Of {len(latest):,} lines, {latest['p_exceed'].sum():.1f} are expected to. Every break "
        "counts here, and a single one is excused. 49 CFR 213.237 counts only some kinds: "
        "schedule gives the chance for those."
    )
    shown = latest.nlargest(15, "p_exceed").round({"p_exceed": 3})
    return Section("Lines", [text, listing("The lines most at risk.", shown, _LINE_HEADS)])
