from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import railrisk
from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._job import Job

if TYPE_CHECKING:
    from railrisk.wear import Wear


@command("wear", "Rail wear in {measurements.name}", "seed", *o.CORES, "date_order", *o.READING)
def wear(
    job: Job,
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
    most_shift_ft: Annotated[float, Option(help="Largest shift to align two runs.")] = 100.0,
    calibration_in: Annotated[
        float, Option(help="Set aside a run that reads this far off.")
    ] = 0.03,
    networks: Annotated[Path | None, Option(help="Reuse these saved neural networks.")] = None,
    kernel: Annotated[
        str, Option(metavar="laplace|gaussian", help="Distribution of wear rates.")
    ] = "laplace",
    components: Annotated[int, Option(help="Kernels in each network's mixture.")] = 1,
    probability: Annotated[float, Option(help="Probability in the central band of rates.")] = 0.5,
) -> None:
    """Forecast rail wear, each rail's life, and the rail that will be needed."""
    job.inputs += [path for path in (measurements, track, networks) if path]
    add_wear(job, railrisk.wear.forecast(**job.all_given()))


def add_wear(job: Job, result: "Wear") -> None:
    lives, networks = result.lives, result.networks
    job.mark_synthetic(lives["segment"])
    job.save_from(result, "forecast", "lives", "locations", "runs", "set_aside")
    job.save_from(result, "classes", "requirements", "scores")
    sensitivity = networks and networks.sensitivity(**job.given("probability"))
    job.save(sensitivity=sensitivity)
    if networks and not job.options.get("networks"):
        job.files["networks.json"] = networks.save
    job.results |= {"rails": len(lives), "series": len(result.locations), "scores": result.scores}
    shown = ["segment", "position", "mode", "mgt_to_half", "years_to_half"]
    job.show("Shortest lives", lives.nsmallest(5, "mgt_to_half")[shown])
    if job.wants_page:
        job.sections += report.wear.along_sections(result)
        job.sections += report.wear.route_sections(result, sensitivity)
