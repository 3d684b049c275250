from pathlib import Path

import railrisk
from railrisk.cli import _options as o


def predict(
    model: o.ModelFile,
    segments: o.Segments,
    next_year: o.NextYear = False,
    growth_pct: o.GrowthPct = 0.0,
    limit: o.Limit = 0.1,
    out: o.Out = Path("results/predict"),
    no_report: o.NoReport = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Predict breaks next year, or for each row of a segment table. The rows need no counts."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job

    with job("predict", options, f"Predicted failures in {segments.name}") as work:
        fitted, rows = work.model(model), work.segments(segments, counts=False)
        predicted = railrisk.predict(fitted, rows, next_year=next_year, growth_pct=growth_pct)
        work.results["expected_failures"] = predicted["expected_failures"].sum()
        lines = _outputs.predictions(work, fitted, rows, predicted, next_year=next_year)
        _outputs.outlook(work, fitted, rows, predicted, lines)
