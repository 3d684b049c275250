from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def infer(
    segments: o.Segments,
    prior: Annotated[
        str, Option(metavar="flat|pooled", help="As published, or learnt from all the segments.")
    ] = "flat",
    covariates: o.Covariates = None,
    case: o.CaseOption = None,
    table: o.GrowthTable = None,
    out: o.Out = Path("results/infer"),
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
    """Infer each segment's crack rate from its breaks, by ABC rejection."""
    options = dict(locals())
    from railrisk.abc import highest_rates
    from railrisk.cli import _outputs
    from railrisk.cli._job import job

    with job("infer", options, f"Crack rates in {segments.name}") as work:
        rows, settings = work.segments(segments, fitted=True), work.fitting()
        rates = railrisk.infer(rows, prior=prior, **settings)
        _outputs.rates(work, rows, rates, settings["sampler"], settings["table"], settings["case"])
        columns = ["segment", "rate_mean", "rate_lower", "rate_upper", "flag"]
        work.show("Highest rates, in cracks per mile-year", highest_rates(rates, 5)[columns])
