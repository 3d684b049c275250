from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def run(
    segments: o.Segments,
    case: o.CaseOption = None,
    table: o.GrowthTable = None,
    model: o.ModelName = "joint",
    covariates: o.Covariates = None,
    folds: Annotated[int, Option(help="Groups of segments to cross-validate in.")] = 3,
    holdout_from: o.HoldoutFrom = None,
    growth_pct: o.GrowthPct = 0.0,
    limit: o.Limit = 0.1,
    out: o.Out = Path("results/run"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    prior_max: o.PriorMax = None,
    tolerance: o.Tolerance = None,
    quantile: o.Quantile = None,
    draws: o.Draws = None,
    budget: o.Budget = None,
    simulator: o.Simulator = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Forecast next year's breaks from your segment table, and validate the models."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job

    with job("run", options, f"Service failures in {segments.name}") as work:
        rows = work.segments(segments, fitted=True)
        settings, sampler = work.case(case), work.sampler()
        results = railrisk.run(
            rows,
            case=settings if case else None,
            table=None if table is None else work.growth_table(),
            model=model,
            covariates=covariates,
            sampler=sampler,
            folds=folds,
            holdout_from=holdout_from,
            growth_pct=growth_pct,
            seed=seed,
            jobs=jobs,
        )
        _outputs.chain(work, results, settings, sampler)
