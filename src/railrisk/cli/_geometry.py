from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import railrisk
from railrisk.cli import _options as o

Tags = Annotated[Path, Argument(help="The geometry car's yellow and red tags.")]
_READING = ("columns", "date_order", "encoding", "decimal", "sheet")


def fit(
    tags: Tags,
    runs: Annotated[Path, Option(help="Where and when the car ran.")],
    tonnage: Annotated[Path | None, Option(help="MGT by milepost range, year and month.")] = None,
    method: Annotated[str, Option(metavar="interval|midpoint", help="How to fit.")] = "interval",
    terms: Annotated[
        str, Option(metavar="significant|all|report", help="Which to keep.")
    ] = "significant",
    merge_ft: Annotated[float, Option(help="Tags of one day this near are one.")] = 100.0,
    repeat_ft: Annotated[float, Option(help="A later tag this near is a repeat.")] = 100.0,
    run_margin_ft: Annotated[float, Option(help="A run this near passed over a tag.")] = 0.0,
    fall_in: Annotated[
        float | None, Option(help="A greater fall means repair (midpoint: 0).")
    ] = None,
    most_days: Annotated[float | None, Option(help="Drop pairs further apart than this.")] = None,
    out: o.Out = Path("results/geometry-fit"),
    no_report: o.NoReport = False,
    columns: o.ColumnMap = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Fit the days until a yellow tag turns red, and validate the fit."""
    options = dict(locals())
    from railrisk.cli import _geometry_outputs
    from railrisk.cli._job import job
    from railrisk.geometry import Cleaning

    with job("geometry fit", options, f"Geometry tags in {tags.name}") as work:
        work.inputs += [path for path in (tags, runs, tonnage, columns) if path]
        cleaning = Cleaning(**work.given(*vars(Cleaning())))
        settings = work.given("runs", "tonnage", "method", "terms", *_READING)
        _geometry_outputs.fit(work, railrisk.geometry.fit(tags, cleaning=cleaning, **settings))


def predict(
    model: o.ModelFile,
    tags: Tags,
    days: Annotated[float, Option(help="The horizon. A column 'days' overrides it.")] = 30.0,
    out: o.Out = Path("results/geometry-predict"),
    no_report: o.NoReport = False,
    columns: o.ColumnMap = None,
    date_order: o.DateOrder = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Give each tag its chance of being red within a horizon, and rank the work."""
    options = dict(locals())
    from railrisk.cli import _geometry_outputs
    from railrisk.cli._job import job

    with job("geometry predict", options, f"Open geometry tags in {tags.name}") as work:
        work.inputs += [path for path in (model, tags, columns) if path]
        _geometry_outputs.outlook(
            work, railrisk.geometry.predict(model, tags, **work.given("days", *_READING))
        )
