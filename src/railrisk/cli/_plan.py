from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import railrisk
from railrisk.cli import _options as o


def plan(
    results: Annotated[list[Path], Argument(help="Folders that the other commands wrote.")],
    budget: Annotated[
        float | None, Option(help="The most to spend in a year; no limit unless set.")
    ] = None,
    years: Annotated[int, Option(help="Length of the programme.")] = 5,
    limit: o.Limit = 0.1,
    replace_mile: Annotated[
        float | None, Option(help="Cost of new rail on a mile (300,000).")
    ] = None,
    job_start: Annotated[float | None, Option(help="Cost of each unbroken job (25,000).")] = None,
    test_mile: Annotated[float | None, Option(help="Cost of testing a mile once (150).")] = None,
    grind_mile: Annotated[
        float | None, Option(help="Cost of grinding a mile, a year (2,500).")
    ] = None,
    rail_break: Annotated[float | None, Option(help="Cost of a break (60,000).")] = None,
    defect: Annotated[float | None, Option(help="Cost of repairing a defect (2,500).")] = None,
    overdue_mile: Annotated[
        float | None, Option(help="Of a mile past a limit, a year (50,000).")
    ] = None,
    currency: Annotated[str, Option(help="Of the budget and the costs.")] = "USD",
    tests_prevent_pct: Annotated[
        float | None, Option(help="Your own figure for the breaks that doubled tests prevent.")
    ] = None,
    new_rail_prevents_pct: Annotated[
        float | None, Option(help="Your own figure for the breaks that new rail prevents.")
    ] = None,
    backtest: Annotated[
        Path | None,
        Option(metavar="SEGMENTS", help="Count a later year's breaks on the chosen rail."),
    ] = None,
    time_limit_s: Annotated[
        float | None, Option(help="Of the search (8, and 1 for each 2,000 segments).")
    ] = None,
    most_gap_years: Annotated[float, Option(help="How far apart the results may end.")] = 2.0,
    case: o.CaseOption = None,
    out: o.Out = Path("results/plan"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Join the other commands' results into one plan, and a programme within a budget."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job
    from railrisk.common.errors import InputError
    from railrisk.planning import Costs, files_of, usable

    with job("plan", options, "Renewal plan") as work:
        if out.resolve() in {folder.resolve() for folder in results}:
            raise InputError(f"{out}: its summary.json would be overwritten. Choose another --out.")
        work.inputs += [path for _, path in files_of(results)]
        work.inputs += [backtest] if backtest else []
        work.synthetic = any(entry.synthetic for folder in results for entry in usable(folder))
        costs = Costs(**work.given(*vars(Costs())))
        work.settings["costs"] = vars(costs)
        settings = work.given("budget", "years", "limit", "most_gap_years", "seed", "jobs")
        settings |= work.given("currency", "tests_prevent_pct", "new_rail_prevents_pct")
        settings |= work.given("backtest", "time_limit_s")
        _outputs.plan(work, railrisk.plan(results, costs=costs, case=work.given_case(), **settings))
