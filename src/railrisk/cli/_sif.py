from typing import TYPE_CHECKING

import railrisk
from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._job import Job

if TYPE_CHECKING:
    import meshio
    import pandas as pd

    from railrisk.cases import Case


@command("sif", "Stress intensity factors", "accuracy")
def sif(
    job: Job,
    case: o.CaseFile = None,
) -> None:
    """Compute stress intensity factors round a crack as a wheel passes."""
    from railrisk.fem import mode_extremes, sif_and_field

    settings = job.case()
    intensities, field = sif_and_field(settings, job.options["accuracy"])
    add_crack(job, settings, intensities, field)
    job.show("K in MPa√m, over the front and the wheel's passage", mode_extremes(intensities))


def add_crack(job: Job, case: "Case", intensities: "pd.DataFrame", field: "meshio.Mesh") -> None:
    job.save(sif=intensities)
    job.files["model.vtu"] = field.write
    job.results |= {
        "modes_mpa_sqrt_m": railrisk.fem.mode_extremes(intensities),
        "error_mpa_sqrt_m": intensities["error_mpa_sqrt_m"].max(),
        "unknowns": field.points.size,
        "model_vtu_wheel_mm": field.field_data["wheel_mm"][0],
    }
    if job.wants_page:
        job.sections.append(report.crack.crack_section(case, intensities, field))
