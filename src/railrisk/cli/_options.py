"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

Segments = Annotated[Path, Argument(help="Segment table: CSV, TSV, xlsx, xls or Parquet.")]
Intervals = Annotated[Path, Argument(help="Interval table: defects against cumulative MGT.")]
CaseFile = Annotated[Path | None, Argument(help="Case file (TOML). Every key has a default.")]
ModelFile = Annotated[Path, Argument(help="The model.json that fit wrote.")]

Out = Annotated[Path, Option(metavar="DIR", help="Folder for the results.")]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html.")]
Seed = Annotated[int, Option(min=0, help="Seed of the random numbers.")]
Jobs = Annotated[int | None, Option(min=1, help="Cores to use; all unless set.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Accuracy = Annotated[str, Option(metavar="standard|fine", help="How finely to mesh.")]

Encoding = Annotated[str | None, Option(help="The file's encoding, if the guess is wrong.")]
Decimal = Annotated[
    str | None, Option(metavar=".|,", help="The decimal mark, if 1,234 is unclear.")
]
DateOrder = Annotated[str | None, Option(metavar="mdy|dmy", help="If 02/03/2011 is unclear.")]
ColumnMap = Annotated[Path | None, Option(metavar="MAP.toml", help="Your own headers.")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet, if several hold a table.")]

GrowthTable = Annotated[
    str | None,
    Option(metavar="published|FILE", help="Growth table, in place of the finite-element one."),
]
CaseOption = Annotated[Path | None, Option(help="Case file (TOML): the rail, loads and race.")]
Limit = Annotated[
    float, Option(min=1e-6, max=1000, help="Breaks per mile-year that a line should not pass.")
]
ModelName = Annotated[
    str, Option(metavar="M", help="joint, abc, two-stage, negbin, poisson or zinb.")
]
Covariates = Annotated[
    str | None,
    Option(help='Columns, log() and products, as in "log(mgt),rail_age_yr*curvature_deg".'),
]
HoldoutFrom = Annotated[
    int | None, Option(metavar="YEAR", help="Fit on earlier years, and score from this one.")
]
NextYear = Annotated[
    bool,
    Option("--next-year", help="Carry each segment forward to the year after the table's last."),
]
GrowthPct = Annotated[float, Option(help="Next year's growth in traffic, in percent.")]

PriorMax = Annotated[float | None, Option(help="Top of the flat prior, cracks per mile-year (10).")]
Tolerance = Annotated[float | None, Option(help="Accept totals this near the observed one (0).")]
Quantile = Annotated[float | None, Option(help="Instead, accept this share of the simulations.")]
Draws = Annotated[int | None, Option(help="Accepted draws wanted for each segment (200).")]
Budget = Annotated[int | None, Option(help="Most simulations for one segment (2,000,000).")]
Simulator = Annotated[
    str | None,
    Option(metavar="fast|cracks|race", help="'cracks' follows each crack; 'race' adds tests."),
]


def typed(context: Context, *names: str) -> list[str]:
    """Those of these options that the user gave, even if at their default values."""
    sources = {name: context.get_parameter_source(name) for name in names}
    return [name for name, source in sources.items() if source and source.name != "DEFAULT"]
