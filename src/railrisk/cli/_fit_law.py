from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import railrisk
from railrisk.cli import _options as o


def fit_law(
    data: Annotated[Path, Argument(help="Readings of specimen, crack_mm and cycles.")],
    stress_range_mpa: Annotated[float | None, Option(help="On a centre-cracked plate.")] = None,
    plate_width_mm: Annotated[float | None, Option(help="Its width; infinite if unset.")] = None,
    out: o.Out = Path("results/fit-law"),
    no_report: o.NoReport = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Fit Paris' law and its scatter to measured crack lengths."""
    options = dict(locals())
    import pandas as pd

    from railrisk.cli._job import job

    with job("fit-law", options, f"A growth law from {data.name}") as work:
        law = railrisk.fit_law(
            data, stress_range_mpa=stress_range_mpa, plate_width_mm=plate_width_mm, **work.reading()
        )
        keys = {key: getattr(law, key) for key in ("paris_c_mm_per_cycle", "paris_m", "scatter")}
        lines = [f"{key} = {value:.6g}\n" for key, value in keys.items() if pd.notna(value)]
        text = 'format_version = 1\n\n[fatigue]\nlaw = "paris"\n' + "".join(lines)
        work.files["law.toml"] = lambda path: path.write_text(text, encoding="utf-8")
        work.save("specimens.csv", law.specimens)
        work.save("steps.csv", law.steps)
        work.inputs.append(data)
        work.results |= keys | {"paris_m_std_error": law.paris_m_std_error}
        summary = pd.DataFrame([work.results])
        work.show(summary)
        if work.wants_page:
            from railrisk.report.service import law_section

            work.sections.append(law_section(law, summary))
