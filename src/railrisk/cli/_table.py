from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o


def table(
    case: o.CaseFile = None,
    published: Annotated[
        bool, Option("--published", help="Use the published intensities and formula.")
    ] = False,
    widths_mm: Annotated[str | None, Option(help="Crack widths (15,25,35,45,55).")] = None,
    paris_c_mm_per_cycle: Annotated[float | None, Option(help="Paris' C (2e-9).")] = None,
    paris_m: Annotated[float | None, Option(help="Paris' exponent (3.33).")] = None,
    final_size_mm: Annotated[float | None, Option(help="Width at failure (72.5).")] = None,
    tons_per_cycle: Annotated[
        float | None, Option(help="Short tons a cycle (one axle; 170 if published).")
    ] = None,
    closure: Annotated[bool | None, Option(help="Count only the open part of K_I.")] = None,
    accuracy: o.Accuracy = "standard",
    out: o.Out = Path("results/table"),
    no_report: o.NoReport = False,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Compute the MGT that cracks of each width take to break the rail."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job

    with job("table", options, "Crack growth table") as work:
        settings = work.case(
            case,
            fatigue={key: options[key] for key in ("paris_c_mm_per_cycle", "paris_m", "closure")},
            table={
                "widths_mm": None if widths_mm is None else widths_mm.replace(",", " ").split(),
                "final_size_mm": final_size_mm,
                "tons_per_cycle": tons_per_cycle,
            },
        )
        rows = railrisk.table(settings, published=published, accuracy=accuracy, jobs=jobs)
        _outputs.growth(work, rows, None if published else settings)
        work.show(rows)
