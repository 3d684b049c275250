from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._geometry import add_fit, add_outlook
from railrisk.cli._grinding import add_grinding
from railrisk.cli._job import Job
from railrisk.cli._plan import add_plan
from railrisk.cli._run import add_results
from railrisk.cli._wear import add_wear
from railrisk.cli._weibull import add_weibull


@command("demo", "A renewal plan for a synthetic railroad", "seed", *o.CORES)
def demo(
    job: Job,
    miles: Annotated[int, Option(help="Size of the synthetic railroad.")] = 600,
) -> None:
    """Run every model on a synthetic railroad, from its raw files to a plan."""
    job.synthetic = True
    result = railrisk.demo(**job.all_given())
    add_plan(job, result.plan)
    job.files |= {f"records/{name}.csv": table for name, table in result.records.items()}
    intervals, planned = result.joined.intervals, list(job.shown)
    job.save(segments=result.segments, intervals=intervals)
    add_results(job, result)
    job.shown = planned  # the terminal shows the plan alone
    add_weibull(job.part("weibull"), intervals, result.weibull)
    add_grinding(job.part("grinding"), intervals, result.grinding)
    add_wear(job.part("wear"), result.wear)
    add_fit(job.part("geometry fit"), result.geometry)
    add_outlook(job.part("geometry predict"), result.tags)
