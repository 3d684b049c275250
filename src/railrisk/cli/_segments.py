from pathlib import Path
from typing import Annotated

from typer import Option

import railrisk
from railrisk.cli import _options as o

FILE_KINDS = (
    "defects",
    "track",
    "tonnage",
    "curves",
    "grinding",
    "tests",
    "geometry",
    "weather",
    "stations",
    "inspection",
)
Files = list[Path] | None


def segments(
    defects: Annotated[list[Path], Option(metavar="F...", help="Defects found, and breaks.")],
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
    columns: o.ColumnMap = None,
    date_order: o.DateOrder = None,
    out: o.Out = Path("results/segments"),
    no_report: o.NoReport = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Join a railroad's own files into a segment table."""
    options = dict(locals())
    from railrisk.cli._job import job

    with job("segments", options, "Records joined into segments") as work:
        joined = railrisk.segments(
            **{k: v for k, v in options.items() if k not in ("out", "no_report")}
        )
        work.inputs += [path for kind in FILE_KINDS for path in options[kind] or []]
        work.inputs += [columns] if columns else []
        work.note_names(joined.segments["route"])
        for name in ("segments", "intervals", "rejected", "quality"):
            work.save(f"{name}.csv", getattr(joined, name))
        work.save("used_defects.csv", joined.defects)
        counts = joined.files.query("kind == 'defects'")[["read", "used", "rejected"]].sum()
        work.headline |= {f"defects_{name}": count for name, count in counts.items()}
        pieces = joined.segments.drop_duplicates("segment")
        work.results |= work.headline | {
            "segments": len(pieces),
            "miles": pieces["length_mi"].sum(),
            "files": joined.files,
        }
        names = joined.files["file"].map(lambda name: Path(name).name)
        work.show(
            f"{len(pieces):,} segments over {work.results['miles']:,.1f} miles, "
            f"{joined.segments['year'].min()} to {joined.segments['year'].max()}",
            joined.files.assign(file=names),
        )
        if work.wants_page:
            from railrisk.report.records import record_sections

            work.sections += record_sections(joined)
