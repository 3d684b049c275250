from pathlib import Path
from typing import Annotated

from typer import Context, Option

import railrisk
from railrisk.cli import _options as o


def weibull(
    context: Context,
    intervals: o.Intervals,
    method: Annotated[str, Option(metavar="pooled|bootstrap", help="How to forecast.")] = "pooled",
    threshold: Annotated[float, Option(help="Defects per mile-year that call for new rail.")] = 5.0,
    annual_mgt: Annotated[float | None, Option(help="Traffic where the table has none.")] = None,
    exact_tonnage: Annotated[
        bool, Option("--exact-tonnage", help="Each row's defects came at its mgt_to.")
    ] = False,
    covariates: o.Covariates = None,
    segment: Annotated[
        list[str] | None, Option(help="Plot and cut this one. Repeat for a group.")
    ] = None,
    group: Annotated[
        str | None, Option(metavar="COLUMN", help="Also forecast by its values.")
    ] = None,
    at_mgt: Annotated[list[float] | None, Option(help="Cut the bundle at this MGT.")] = None,
    probability: Annotated[
        list[float] | None, Option(help="Cut it at this chance of a defect.")
    ] = None,
    horizon_mgt: Annotated[float, Option(help="How long waiting lasts.")] = 300.0,
    failure_cost: Annotated[
        float, Option(help="Cost of a defect that is left. The default is an example.")
    ] = 1_000_000.0,
    repair_cost: Annotated[
        float, Option(help="Cost of repairing a rail now. The default is an example.")
    ] = 20_000.0,
    mgt_pct: Annotated[float | None, Option(help="Similar annual MGT is this near (10).")] = None,
    length_pct: Annotated[float | None, Option(help="Similar length is this near (10).")] = None,
    years: Annotated[float | None, Option(help="Similar laying dates are this near (5).")] = None,
    least_similar: Annotated[int | None, Option(help="Widen until so many match (10).")] = None,
    draws: Annotated[int | None, Option(help="Curves in the bootstrap's bundle (1,000).")] = None,
    least_shape: Annotated[
        float | None, Option(help="Limit on the bootstrap's shapes (0).")
    ] = None,
    most_shape: Annotated[float | None, Option(help="The upper limit (10).")] = None,
    least_scale_mgt: Annotated[float | None, Option(help="Limit on its scales (500).")] = None,
    most_scale_mgt: Annotated[float | None, Option(help="The upper limit (10,000).")] = None,
    out: o.Out = Path("results/weibull"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Forecast each segment's defects, and when they will reach a threshold."""
    options = dict(locals())
    del options["context"]
    from railrisk.cli import _renewal_outputs
    from railrisk.cli._job import job
    from railrisk.renewal import Bootstrap

    with job("weibull", options, f"Defect forecasts for {intervals.name}") as work:
        rows = work.intervals(intervals)
        given = work.given(*vars(Bootstrap()))
        found = railrisk.weibull(
            rows,
            bootstrap=Bootstrap(**given) if given else None,
            **work.given("method", "threshold", "annual_mgt", "covariates", "seed", "jobs"),
            **work.given("exact_tonnage", "horizon_mgt"),
            **work.given(*o.typed(context, "failure_cost", "repair_cost")),
        )
        _renewal_outputs.weibull(work, rows, found)
