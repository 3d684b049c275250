from pathlib import Path

import railrisk
from railrisk.cli import _options as o


def predict(
    model: o.ModelFile,
    segments: o.Segments,
    limit: o.Limit = 0.1,
    out: o.Out = Path("results/predict"),
    no_report: o.NoReport = False,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
) -> None:
    """Predict failures for each row of a segment table. The rows need no counts."""
    options = dict(locals())
    from railrisk.cli import _outputs
    from railrisk.cli._job import job
    from railrisk.regression._predict import worst_segments

    with job("predict", options, f"Predicted failures in {segments.name}") as work:
        fitted, rows = work.model(model), work.segments(segments, counts=False)
        predicted = railrisk.predict(fitted, rows)
        _outputs.predictions(work, fitted, rows, predicted)
        worst = worst_segments(rows, predicted, 5)
        work.show("Worst segments", worst[["segment", "per_mile_year", "expected_failures"]])
