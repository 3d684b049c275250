from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def demo(
    miles: Annotated[int, Option(help="Size of the synthetic railroad.")] = 600,
    out: o.Out = Path("results/demo"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Run every model on a synthetic railroad, from its raw files to a plan."""
    options = dict(locals())
    from railrisk.cli import _geometry_outputs, _outputs, _renewal_outputs, _wear_outputs
    from railrisk.cli._job import job

    with job("demo", options, "A renewal plan for a synthetic railroad") as work:
        work.synthetic = True
        found = railrisk.demo(miles=miles, seed=seed, jobs=jobs)
        _outputs.plan(work, found.plan)
        for name, table in found.records.items():
            work.save(f"records/{name}.csv", table)
        work.save("segments.csv", found.segments)
        work.save("intervals.csv", found.joined.intervals)
        planned, work.shown = work.shown, []
        _outputs.chain(work, found, work.case(None), work.sampler())
        work.shown = planned
        _renewal_outputs.weibull(work.part("weibull"), found.joined.intervals, found.weibull)
        _renewal_outputs.grinding(work.part("grinding"), found.joined.intervals, found.grinding)
        _wear_outputs.wear(work.part("wear"), found.wear)
        _geometry_outputs.fit(work.part("geometry fit"), found.geometry)
        _geometry_outputs.outlook(work.part("geometry predict"), found.tags)
