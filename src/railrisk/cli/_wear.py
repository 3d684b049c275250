from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import railrisk
from railrisk.cli import _options as o


def wear(
    measurements: Annotated[Path, Argument(help="Wear readings by segment, milepost and MGT.")],
    track: Annotated[Path | None, Option(help="Track table, for classes and requirements.")] = None,
    method: Annotated[str, Option(metavar="trend|arima|line", help="How to forecast.")] = "trend",
    limit_in: Annotated[float, Option(help="Wear at which rail is replaced.")] = 0.6875,
    gauge_limit_in: Annotated[
        float | None, Option(help="Another limit for the gauge face.")
    ] = None,
    at_mgt: Annotated[
        list[float] | None, Option(metavar="N...", help="Cumulative MGT to forecast at.")
    ] = None,
    annual_mgt: Annotated[float | None, Option(help="Traffic where the tables have none.")] = None,
    negative_wear: Annotated[
        bool, Option("--negative-wear", help="Turn the sign where a loss is written as negative.")
    ] = False,
    most_shift_ft: Annotated[float, Option(help="How far a run may be moved into line.")] = 100.0,
    calibration_in: Annotated[float, Option(help="A run this far off is set aside.")] = 0.03,
    networks: Annotated[Path | None, Option(help="A networks.json to use, and not train.")] = None,
    kernel: Annotated[str, Option(metavar="laplace|gaussian", help="Of the networks.")] = "laplace",
    components: Annotated[int, Option(help="Kernels in each network's mixture.")] = 1,
    probability: Annotated[float, Option(help="Held by the central band of rates.")] = 0.5,
    out: o.Out = Path("results/wear"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Forecast rail wear, each rail's life, and the rail that will be needed."""
    options = dict(locals())
    from railrisk.cli import _wear_outputs
    from railrisk.cli._job import job

    with job("wear", options, f"Rail wear in {measurements.name}") as work:
        work.inputs += [path for path in (measurements, track, networks) if path]
        found = railrisk.wear.forecast(
            **work.given(*options.keys() - {"out", "no_report", "scheduler"})
        )
        _wear_outputs.wear(work, found)
