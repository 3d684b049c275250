"""What-ifs and test schedules."""

from __future__ import annotations

from railrisk.regression._joint.schedule import Schedule, verdict
from railrisk.regression._joint.what_if import WhatIf
from railrisk.report._page import COLOURS, GREY, Picture, Section, drawing, intervals, listing

_CHANGE_HEADS = {
    "change": "Change",
    "failures": "Breaks a year",
    "change_pct": "Change, %",
    "lower_pct": "5%",
    "upper_pct": "95%",
    "mechanics_pct": "From mechanics, %",
    "association_pct": "From association, %",
    "note": "Note",
}
_LINE_HEADS = {
    "line": "Line",
    "length_mi": "Miles",
    "per_mile_year_now": "Rate now",
    "days_now": "Days now",
    "target_days": "Days for the target",
    "cautious_days": "Cautious days",
    "limit_days": "Days allowed",
    "set_by": "Set by",
    "least_per_mile_year": "Rate with weekly tests",
}
_RUN_HEADS = {
    "line": "Line",
    "milepost_from": "From",
    "milepost_to": "To",
    "tests_now": "Tests a year now",
    "tests": "Planned",
    "failures_now": "Breaks now",
    "failures": "Breaks as planned",
}


def what_if_section(found: WhatIf) -> Section:
    changes = found.changes
    picture = Picture("The change in breaks a year, with 90% intervals from the fitted parameters.")
    with drawing(picture, 1.2 + 0.35 * len(changes), (1,)) as (axes,):
        names = [f"{row.change} ({row.basis})" for row in changes.itertuples()]
        intervals(axes, names, changes["change_pct"], changes["lower_pct"], changes["upper_pct"])
        axes.set_xlabel("Change in breaks, %")
    text = (
        f"The model expects {changes['failures_now'][0]:,.1f} breaks a year now. Answers from "
        "mechanics rerun the race between growth and tests. They rest on an assumed growth law and "
        "chance of detection, whose error the intervals leave out. Answers from association move a "
        "covariate: they tell how such track differs in the records, and may not be causes."
    )
    table = listing("Once each change has settled in.", changes.round(1), _CHANGE_HEADS)
    return Section("What if", [text, picture, table])


def schedule_sections(found: Schedule, target: float) -> list[Section]:
    lines, runs = found.lines, found.runs
    counts = lines["set_by"].value_counts()
    text = (
        f"The longest even interval that keeps each line's expected breaks under {target:g} per "
        f"mile-year. The target sets it on {counts.get('target', 0):,} of {len(lines):,} lines, "
        "and "
        f"the limit on time or tonnage on {counts.get('limit', 0):,}. On "
        f"{counts.get('unreachable', 0):,}, no testing is enough, because of cracks that tests "
        "cannot find. The cautious interval keeps the line's true rate under the target with a "
        "chance of 95%. Intervals stop at four years."
    )
    picture = Picture(
        "Each run of track: its rate of breaks today, and its tests today and as planned."
    )
    with drawing(picture, 3.4, (1,)) as (axes,):
        rate = runs["failures_now"] / runs["length_mi"]
        axes.scatter(rate, runs["tests_now"], 14, GREY, "x", linewidths=0.8, label="Today")
        axes.scatter(rate, runs["tests"], 16, COLOURS[0], label="Planned")
        axes.set(xlabel="Breaks per mile-year today", ylabel="Tests a year", ylim=(0, None))
        axes.legend()
    gains = runs.loc[(runs["failures_now"] - runs["failures"]).nlargest(15).index]
    worst = listing(
        "The lines with the highest rates.", lines.nlargest(20, "per_mile_year_now"), _LINE_HEADS
    )
    return [
        Section("Longest intervals", [text, worst]),
        Section(
            "Where to test",
            [
                verdict(found),
                picture,
                listing("The runs where the plan prevents the most.", gains, _RUN_HEADS),
            ],
        ),
    ]
