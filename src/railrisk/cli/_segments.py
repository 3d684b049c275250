from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._job import Job

FILE_KINDS = (
    *("defects", "track", "tonnage", "curves", "grinding", "tests", "geometry", "weather"),
    *("stations", "inspection"),
)
Files = list[Path] | None


@command("segments", "Records joined into segments", *o.RAW_READING)
def segments(
    job: Job,
    defects: Annotated[list[Path], Option(metavar="F...", help="Detected defects, and breaks.")],
    track: Annotated[Files, Option(metavar="F...", help="Rail inventory.")] = None,
    tonnage: Annotated[Files, Option(metavar="F...", help="MGT by year or month.")] = None,
    curves: Annotated[Files, Option(metavar="F...", help="Degrees of curvature.")] = None,
    grinding: Annotated[Files, Option(metavar="F...", help="Grinding passes.")] = None,
    tests: Annotated[Files, Option(metavar="F...", help="Ultrasonic test runs.")] = None,
    geometry: Annotated[Files, Option(metavar="F...", help="Track-geometry defects.")] = None,
    weather: Annotated[Files, Option(metavar="F...", help="NOAA temperatures.")] = None,
    stations: Annotated[
        Files, Option(metavar="F...", help="Weather stations' coordinates.")
    ] = None,
    inspection: Annotated[
        Files, Option(metavar="F...", help="Inspection segments, track class and traffic.")
    ] = None,
    monthly: Annotated[bool, Option("--monthly", help="A row a month, not a year.")] = False,
    length_mi: Annotated[
        float | None, Option(help="Fixed length, in place of homogeneous.")
    ] = None,
    max_gap_mi: Annotated[
        float | None, Option(help="Widest gap bridged (0.01; 5 between defects).")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="First day of the record, as 2011-01-01.")
    ] = None,
    end: Annotated[str | None, Option(metavar="DATE", help="Last day of the record.")] = None,
    growth_pct: Annotated[float, Option(help="Yearly traffic growth, to backcast by.")] = 2.0,
    defect_types: Annotated[str | None, Option(help="Count only these types, as TDD,TDT.")] = None,
    federal_types: Annotated[
        str | None, Option(help="The types whose breaks 49 CFR 213.237 counts, as TDD,VSH.")
    ] = None,
    service_codes: Annotated[str | None, Option(help="More codes that mark a break.")] = None,
    keep_duplicates: Annotated[
        bool, Option("--keep-duplicates", help="Count identical rows.")
    ] = False,
    weather_unit: Annotated[
        str | None, Option(metavar="c|f|tenths", help="For all weather files, or a list.")
    ] = None,
) -> None:
    """Join a railroad's own files into a segment table."""
    joined = railrisk.segments(**job.all_given())
    job.inputs += [path for paths in job.given(*FILE_KINDS).values() for path in paths]
    job.inputs += job.given("columns").values()
    job.mark_synthetic(joined.segments["route"])
    job.save_from(joined, "segments", "intervals", "rejected", "quality")
    job.save(used_defects=joined.defects)
    counts = joined.files.query("kind == 'defects'")[["read", "used", "rejected"]].sum()
    job.headline |= {f"defects_{name}": count for name, count in counts.items()}
    lengths, years = (
        joined.segments.drop_duplicates("segment")["length_mi"],
        joined.segments["year"],
    )
    job.results |= job.headline | {
        "segments": len(lengths),
        "miles": lengths.sum(),
        "files": joined.files,
    }
    job.show(
        f"{len(lengths):,} segments over {lengths.sum():,.1f} miles, {years.min()} to "
        f"{years.max()}",
        joined.files.assign(file=[Path(name).name for name in joined.files["file"]]),
    )
    if job.wants_page:
        job.sections += report.records.record_sections(joined)
