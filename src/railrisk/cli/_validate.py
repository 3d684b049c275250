from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def validate(
    segments: o.Segments,
    folds: Annotated[int | None, Option(help="Groups of segments to hold out in turn (3).")] = None,
    holdout_from: o.HoldoutFrom = None,
    covariates: o.Covariates = None,
    case: o.CaseOption = None,
    table: o.GrowthTable = None,
    out: o.Out = Path("results/validate"),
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
    """Score every model on the same held-out rows."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job

    with job("validate", options, f"Models compared on {segments.name}") as work:
        rows = work.segments(segments)
        found = railrisk.validate(rows, folds=folds, holdout_from=holdout_from, **work.fitting())
        _outputs.validation(work, found, forward=holdout_from is not None)
        work.save("predictions.csv", found.predictions)
