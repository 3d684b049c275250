from typing import TYPE_CHECKING

import railrisk
from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._job import Job

if TYPE_CHECKING:
    import pandas as pd

    from railrisk.regression import Prediction


@command("predict", "Predicted breaks in {segments.name}", *o.NEXT_YEAR, "limit", *o.READING)
def predict(job: Job, model: o.ModelFile, segments: o.Segments) -> None:
    """Predict breaks next year, or for each row of a segment table. The rows need no counts."""
    from railrisk.regression import prediction_of

    fitted, table = job.model(model), job.segments(segments, counts=False)
    prediction = prediction_of(fitted, table, **job.given(*o.NEXT_YEAR))
    lines = lines_of(job, prediction)
    job.save(predictions=prediction.table, lines=lines)
    job.results["expected_failures"] = prediction.table["expected_failures"].sum()
    add_answer(job, prediction, lines)


def lines_of(job: Job, prediction: "Prediction") -> "pd.DataFrame | None":
    """Each line's chance of passing the limit, which only a joint model gives."""
    return prediction.forecast and railrisk.planning.risk_of(prediction.forecast, _limit(job))


def add_answer(
    job: Job, prediction: "Prediction", lines: "pd.DataFrame | None", winner: str | None = None
) -> None:
    """How many breaks in the last year that is predicted, and where. `winner` is the model that
    scored best."""
    from railrisk.regression import prediction_summary, worst_segments

    table, recorded = prediction.table, prediction.earlier
    recent = railrisk.records.recent_defects(prediction.rows if recorded is None else recorded)
    job.save(recent_defects=recent)
    worst = worst_segments(table, 5)[["segment", "per_mile_year", "expected_failures"]]
    job.show(f"{prediction_summary(table)} The worst segments:", worst)
    if job.wants_page:
        job.sections.append(report.models.worst_section(prediction.model, table, recent, winner))
        if lines is not None:
            job.sections.append(report.joint.lines_section(lines, _limit(job)))


def _limit(job: Job) -> float:
    return float(job.options.get("limit", o.SHARED["limit"][1]))
