from typing import TYPE_CHECKING

from railrisk import report
from railrisk.cli import _options as o
from railrisk.cli._command import command
from railrisk.cli._job import Job

if TYPE_CHECKING:
    from railrisk.regression import Fitted


@command("fit", "A model of {segments.name}", "model", *o.FITTING)
def fit(job: Job, segments: o.Segments) -> None:
    """Fit a model of breaks per mile, and save it as model.json."""
    from railrisk.regression import fit_table

    fitted = fit_table(job.segments(segments, to_fit=True), job.options["model"], **job.fitting())
    model = fitted.prediction.model
    job.show(f"Coefficients of ln({model.rate_of} per mile-year)", model.coefficients)
    add_model(job, fitted)
    if model.factors is not None:
        job.show(model.factors[["factor", "estimate", "lower", "upper", "status"]][:4])


def add_model(job: Job, fitted: "Fitted") -> None:
    from railrisk.joint import assumed_columns, checks_of
    from railrisk.regression import with_net_effects

    (prediction, effects), model = fitted, fitted.prediction.model
    job.files["model.json"] = model.save
    job.save(coefficients=with_net_effects(model, effects, prediction.rows), effects=effects)
    bulky = {"terms", "growth_table", "joint", "pooled", "covariance"}
    job.results |= model.model_dump(exclude={"format", "format_version", *bulky})
    job.results |= {"coefficients": model.coefficients, "effects": effects}
    if len(effects):
        shown = effects.drop(columns="note").round(dict.fromkeys(effects.filter(like="_pct"), 0))
        job.show("Net change in breaks from a low value to a high one, with 90% bounds", shown)
    if job.wants_page:
        job.sections.append(report.models.coefficients_section(model, effects))
    if forecast := prediction.forecast:
        checks = checks_of(forecast)
        job.save(factors=model.factors, checks=checks)
        job.results |= {"factors": model.factors, "assumptions": assumed_columns(forecast.joint)}
        if job.wants_page:
            job.sections.append(report.joint.inspection_section(forecast, checks))
