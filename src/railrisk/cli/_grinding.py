from pathlib import Path
from typing import Annotated

from typer import Context, Option

import railrisk
from railrisk.cli import _options as o


def grinding(
    context: Context,
    intervals: o.Intervals,
    covariates: o.Covariates = None,
    cost_ratio: Annotated[float, Option(help="Cost of replacing a mile, in repairs.")] = 20.0,
    block: Annotated[
        list[str] | None, Option(help="A section replaced with the others (all).")
    ] = None,
    form: Annotated[
        str, Option(help="Report plain, covariates, hierarchical or mixture.")
    ] = "mixture",
    priors: Annotated[str, Option(metavar="scaled|published", help="Which priors.")] = "scaled",
    chains: Annotated[int, Option(help="Markov chains for each form.")] = 4,
    predict: Annotated[Path | None, Option(help="Intervals of known or new sections.")] = None,
    out: o.Out = Path("results/grinding"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Estimate what grinding does to defects, and when to replace rail."""
    options = dict(locals())
    del options["context"]
    from railrisk.cli import _renewal_outputs
    from railrisk.cli._job import job

    with job("grinding", options, f"Grinding and replacement in {intervals.name}") as work:
        future = predict and work.intervals(predict, counts=False)
        rows = work.intervals(intervals)
        settings = work.given(
            "covariates",
            "block",
            "form",
            "priors",
            "chains",
            "seed",
            "jobs",
            *o.typed(context, "cost_ratio"),
        )
        found = railrisk.grinding(rows, **settings)
        if future is not None:
            work.save("predictions.csv", found.predict(future))
        _renewal_outputs.grinding(work, rows, found)
