from pathlib import Path

import railrisk
from railrisk.cli import _options as o


def fit(
    segments: o.Segments,
    model: o.ModelName = "joint",
    covariates: o.Covariates = None,
    case: o.CaseOption = None,
    table: o.GrowthTable = None,
    out: o.Out = Path("results/fit"),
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
    """Fit a model of failures per mile, and save it as model.json."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job

    with job("fit", options, f"A model of {segments.name}") as work:
        rows = work.segments(segments, fitted=True)
        fitted = railrisk.fit(rows, model=model, **work.fitting())
        work.show(f"Coefficients of ln({fitted.rate_of} per mile-year)", fitted.coefficients)
        _outputs.model(work, fitted, rows)
        if fitted.factors is not None:
            work.show(fitted.factors[["factor", "estimate", "lower", "upper", "status"]][:4])
