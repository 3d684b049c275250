from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def schedule(
    model: o.ModelFile,
    segments: o.Segments,
    target: Annotated[float, Option(help="Breaks per mile-year to keep each line under.")] = 0.1,
    test_miles: Annotated[
        float | None, Option(help="Miles of testing a year to share out.")
    ] = None,
    run_mi: Annotated[float, Option(help="Length of track that is tested as one.")] = 25.0,
    max_days: Annotated[float, Option(help="Longest time allowed between tests.")] = 370.0,
    max_mgt: Annotated[float, Option(help="Most tonnage allowed between tests.")] = 30.0,
    out: o.Out = Path("results/schedule"),
    no_report: o.NoReport = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Find each line's longest test interval, and where test miles prevent the most breaks."""
    options = dict(locals())
    from railrisk.cli._job import job
    from railrisk.regression._joint.schedule import verdict

    with job("schedule", options, f"Ultrasonic tests on {segments.name}") as work:
        limits = work.given("target", "test_miles", "run_mi", "max_days", "max_mgt")
        found = railrisk.schedule(
            work.model(model), work.segments(segments, counts=False), **limits
        )
        work.save("schedule.csv", found.lines)
        work.save("allocation.csv", found.runs)
        totals = found.runs[["test_miles", "failures_now", "failures", "failures_if_even"]].sum()
        work.results |= {"budget_test_miles": found.test_miles, **totals}
        worst = found.lines.nlargest(5, "per_mile_year_now")
        work.show(
            verdict(found),
            worst[["line", "per_mile_year_now", "days_now", "interval_days", "set_by"]],
        )
        if work.wants_page:
            from railrisk.report._decisions import schedule_sections

            work.sections += schedule_sections(found, target)
