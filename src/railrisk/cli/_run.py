from typing import TYPE_CHECKING, Annotated

from typer import Option

import railrisk
from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._fit import add_model
from railrisk.cli._infer import add_rates
from railrisk.cli._job import Job
from railrisk.cli._predict import add_answer, lines_of
from railrisk.cli._sif import add_crack
from railrisk.cli._table import add_growth_table
from railrisk.cli._validate import add_validation

if TYPE_CHECKING:
    from railrisk import Results


_OPTIONS = ("model", "holdout_from", "growth_pct")


@command("run", "Rail breaks in {segments.name}", *_OPTIONS, "limit", *o.FITTING)
def run(
    job: Job,
    segments: o.Segments,
    folds: Annotated[int, Option(help="Groups of segments to cross-validate in.")] = 3,
) -> None:
    """Forecast next year's breaks from your segment table, and validate the models."""
    table = job.segments(segments, to_fit=True)
    add_results(job, railrisk.run(table, folds=folds, **job.given(*_OPTIONS), **job.fitting()))


def add_results(job: Job, results: "Results") -> None:
    """Next year's breaks come first, and then how they were reached."""
    fitted, ahead, case = results._fitted, results._ahead, job.case()
    assert fitted is not None and results.pooled_rates is not None
    lines = lines_of(job, fitted.prediction)
    job.save(predictions=results.predictions, lines=lines)
    job.results["expected_failures"] = results.predictions["expected_failures"].sum()
    if ahead:
        lines = lines_of(job, ahead)
        job.save(next_year=ahead.table, next_year_lines=lines)
        job.results["next_year_failures"] = ahead.table["expected_failures"].sum()
    winner = (results.holdout or results.validation).winner
    add_answer(job, ahead or fitted.prediction, lines, winner)

    job.save(pooled_rates=results.pooled_rates)
    if job.wants_page and results.model.model != "abc":
        job.sections.append(report.rates.pooled_section(results.pooled_rates))
    settings = {"sampler": job.sampler(), "seed": job.options["seed"], "table": results.table}
    add_rates(job, results.segments, results.rates, settings)
    add_model(job, fitted)
    add_validation(job, results.validation, forward=False)
    job.save(validation_predictions=results.validation.predictions)
    if results.holdout is not None:
        add_validation(job, results.holdout, forward=True, prefix="holdout_")
        job.save(holdout_predictions=results.holdout.predictions)
    if results.sif is not None:
        add_crack(job, case, results.sif, results.stress_field)
    computed = results.sif is not None and job.options.get("table") is None
    add_growth_table(job, results.table, case if computed else None)
