from pathlib import Path

import railrisk
from railrisk.cli import _options as o


def demo(
    out: o.Out = Path("results/demo"),
    no_report: o.NoReport = False,
    seed: o.Seed = 0,
    jobs: o.Jobs = None,
) -> None:
    """Run the whole chain, finite elements included, on a synthetic network."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job
    from railrisk.synthetic._network import TRUE_COEFFICIENTS

    with job("demo", options, "Service failures on a synthetic network") as work:
        work.synthetic = True
        results = railrisk.demo(seed=seed, jobs=jobs)
        work.save("segments.csv", results.segments)
        _outputs.chain(work, results, work.case(None), work.sampler(), TRUE_COEFFICIENTS)
