from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def what_if(
    model: o.ModelFile,
    segments: o.Segments,
    test_days: Annotated[float | None, Option(help="Test all track this often.")] = None,
    tests_factor: Annotated[float | None, Option(help="Or multiply today's tests.")] = None,
    tonnage_factor: Annotated[float | None, Option(help="Multiply the tonnage.")] = None,
    axle_factor: Annotated[float | None, Option(help="Multiply axle loads, at equal MGT.")] = None,
    grinding: Annotated[float | None, Option(help="Set the column 'grinding' everywhere.")] = None,
    neutral_change_c: Annotated[
        float | None, Option(help="Add to the neutral temperature.")
    ] = None,
    next_year: o.NextYear = False,
    growth_pct: o.GrowthPct = 0.0,
    out: o.Out = Path("results/what-if"),
    no_report: o.NoReport = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Ask a joint model what other tests, traffic or upkeep would do to breaks."""
    options = dict(locals())
    from railrisk.cli._job import job

    with job("what-if", options, f"What if, on {segments.name}") as work:
        found = railrisk.what_if(
            work.model(model),
            work.segments(segments, counts=False),
            test_days=test_days,
            tests_factor=tests_factor,
            tonnage_factor=tonnage_factor,
            axle_factor=axle_factor,
            grinding=grinding,
            neutral_change_c=neutral_change_c,
            next_year=next_year,
            growth_pct=growth_pct,
            jobs=jobs,
        )
        work.save("what_if.csv", found.changes)
        work.save("what_if_lines.csv", found.lines)
        work.results["changes"] = found.changes
        work.show(f"Breaks a year, from {found.changes['failures_now'][0]:,.1f} with no change")
        work.show(found.changes[["change", "basis", "change_pct", "lower_pct", "upper_pct"]])
        work.show(*dict.fromkeys(note for note in found.changes["note"][:5] if note))
        if work.wants_page:
            from railrisk.report.decisions import what_if_section

            work.sections.append(what_if_section(found))
