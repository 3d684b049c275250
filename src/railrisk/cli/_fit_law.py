from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import railrisk
from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._job import Job


@command("fit-law", "A growth law from {data.name}", *o.READING)
def fit_law(
    job: Job,
    data: Annotated[Path, Argument(help="Readings of specimen, crack_mm and cycles.")],
    stress_range_mpa: Annotated[
        float | None, Option(help="Stress range on a centre-cracked plate.")
    ] = None,
    plate_width_mm: Annotated[
        float | None, Option(help="The plate's width; infinite if unset.")
    ] = None,
) -> None:
    """Fit Paris' law and its scatter to measured crack lengths."""
    import pandas as pd

    law = railrisk.fit_law(**job.all_given())
    keys = {key: getattr(law, key) for key in ("paris_c_mm_per_cycle", "paris_m", "scatter")}
    lines = [f"{key} = {value:.6g}\n" for key, value in keys.items() if pd.notna(value)]
    text = 'format_version = 1\n\n[fatigue]\nlaw = "paris"\n' + "".join(lines)
    job.files["law.toml"] = lambda path: path.write_text(text, encoding="utf-8")
    job.save_from(law, "specimens", "steps")
    job.inputs.append(data)
    job.results |= keys | {"paris_m_std_error": law.paris_m_std_error}
    summary = pd.DataFrame([job.results])
    job.show(summary)
    if job.wants_page:
        job.sections.append(report.service.law_section(law, summary))
