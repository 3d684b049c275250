from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def schedule(
    model: o.ModelFile,
    segments: o.Segments,
    target: Annotated[
        float, Option(help="Breaks per mile-year to keep each inspection segment under.")
    ] = 0.1,
    test_miles: Annotated[
        float | None, Option(help="Miles of testing a year to share out.")
    ] = None,
    run_mi: Annotated[float, Option(help="Length of track that is tested as one.")] = 25.0,
    max_days: Annotated[
        float, Option(help="Longest time between tests on Class 4 and 5 track.")
    ] = 370.0,
    max_mgt: Annotated[float, Option(help="Most tonnage between tests on such track.")] = 30.0,
    track_class: Annotated[
        int | None, Option(help="Where the table has none; 4 unless set.")
    ] = None,
    passenger: Annotated[
        bool,
        Option("--passenger", help="Scheduled passenger trains, where the table does not say."),
    ] = False,
    hazmat: Annotated[
        bool, Option("--hazmat", help="A hazardous materials route, where the table does not say.")
    ] = False,
    next_year: o.NextYear = False,
    growth_pct: o.GrowthPct = 0.0,
    out: o.Out = Path("results/schedule"),
    no_report: o.NoReport = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Schedule ultrasonic tests within 49 CFR 213.237, where they prevent the most breaks."""
    options = dict(locals())
    from railrisk.cli._job import job
    from railrisk.planning import inspection_segment_names, schedule_summary

    with job("schedule", options, f"Ultrasonic tests on {segments.name}") as work:
        limits = work.given("target", "test_miles", "run_mi", "max_days", "max_mgt")
        limits |= work.given("track_class", "passenger", "hazmat", "next_year", "growth_pct")
        found = railrisk.schedule(
            work.model(model), work.segments(segments, counts=False), **limits
        )
        work.save("schedule.csv", found.lines)
        work.save("allocation.csv", found.runs)
        totals = found.runs[["test_miles", "failures_now", "failures", "failures_if_even"]].sum()
        work.results |= {"budget_test_miles": found.test_miles, **totals}
        worst = found.lines.nlargest(5, "counted_per_mile_year_now")
        shown = worst[["counted_per_mile_year_now", "days_now", "interval_days", "set_by"]]
        shown.insert(0, "inspection_segment", inspection_segment_names(worst))
        work.show(
            schedule_summary(found),
            "The highest rates of the breaks that the rule counts, per mile-year",
            shown.rename(columns={"counted_per_mile_year_now": "rate_now"}),
        )
        if work.wants_page:
            from railrisk.report.decisions import schedule_sections

            work.sections += schedule_sections(found)
