"""What each stage writes, prints and puts on the page, alone or as part of the chain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from railrisk.cli._job import Job

if TYPE_CHECKING:
    import meshio

    from railrisk import Results
    from railrisk.abc import Sampler
    from railrisk.planning import Plan
    from railrisk.records import Case
    from railrisk.regression import Model, Validation

_SHORT_SCORES = ["model", "mean_predicted", "mae", "deviance", "log_score", "top_decile_share"]


def crack(work: Job, case: Case, sif: pd.DataFrame, field: meshio.Mesh) -> None:
    from railrisk.fem._sif import mode_extremes

    work.save("sif.csv", sif)
    work.files["model.vtu"] = field.write
    work.results |= {
        "modes_mpa_sqrt_m": mode_extremes(sif),
        "error_mpa_sqrt_m": sif["error_mpa_sqrt_m"].max(),
        "unknowns": field.points.size,
        "model_vtu_wheel_mm": field.field_data["wheel_mm"][0],
    }
    if work.wants_page:
        from railrisk.report._crack import crack_section

        work.sections.append(crack_section(case, sif, field))


def growth(work: Job, table: pd.DataFrame, computed_for: Case | None) -> None:
    work.save("table.csv", table)
    work.results["table"] = table
    if work.wants_page:
        from railrisk.report._growth import given_table_section, growth_section

        options = work.options
        if computed_for is None:
            source = "published" if options.get("published") else options.get("table")
            work.sections.append(given_table_section(table, source))
        else:
            accuracy = options.get("accuracy", "standard")
            work.sections.append(growth_section(computed_for, table, accuracy, options["jobs"]))


def rates(
    work: Job,
    segments: pd.DataFrame,
    found: pd.DataFrame,
    sampler: Sampler,
    table: pd.DataFrame | None,
    case: Case | None = None,
) -> None:
    work.save("rates.csv", found)
    work.results |= {
        "segments": len(found),
        "flagged_segments": (found["flag"] != "").sum(),
        "simulations": found["simulations"].sum(),
    }
    if work.wants_page:
        from railrisk.report._rates import rates_section

        work.sections.append(
            rates_section(segments, found, sampler, work.options["seed"], table, case)
        )


def model(work: Job, fitted: Model, segments: pd.DataFrame) -> None:
    work.files["model.json"] = fitted.save
    work.save("coefficients.csv", fitted.coefficients)
    work.results |= fitted.model_dump(
        exclude={"format", "format_version", "terms", "growth_table", "joint"}
    )
    work.results["coefficients"] = fitted.coefficients
    if work.wants_page:
        from railrisk.report._models import coefficients_section

        work.sections.append(coefficients_section(fitted))
    if fitted.joint:
        from railrisk.regression._joint.assumptions import assumptions
        from railrisk.regression._joint.checks import checks_of
        from railrisk.regression._joint.forecast import Forecast

        forecast, factors = Forecast.of(fitted, segments), fitted.joint.factors()
        checks = checks_of(forecast)
        work.save("factors.csv", factors)
        work.save("checks.csv", checks)
        work.results |= {"factors": factors, "assumptions": assumptions(fitted.joint)}
        if work.wants_page:
            from railrisk.report._joint import race_section

            work.sections.append(race_section(forecast, checks))


def predictions(
    work: Job,
    fitted: Model,
    segments: pd.DataFrame,
    predicted: pd.DataFrame,
    validation: Validation | None = None,
) -> None:
    work.save("predictions.csv", predicted)
    work.results["expected_failures"] = predicted["expected_failures"].sum()
    if work.wants_page:
        from railrisk.report._models import worst_section

        work.sections.append(worst_section(fitted, segments, predicted, validation))
    if fitted.joint:
        from railrisk.regression._joint.forecast import Forecast
        from railrisk.regression._joint.line_risk import FEDERAL_RATE, risk_of

        limit = work.options.get("limit", FEDERAL_RATE)
        risk = risk_of(Forecast.of(fitted, segments), limit)
        work.save("lines.csv", risk)
        if work.wants_page:
            from railrisk.report._joint import lines_section

            work.sections.append(lines_section(risk, limit))


def validation(work: Job, found: Validation, forward: bool, prefix: str = "") -> None:
    from railrisk.regression._validate import verdict

    held = found.predictions
    title = f"Cross-validation in {held['fold'].max()} folds"
    title = f"Hold-out from {held['year'].min()}" if forward else title
    work.save(f"{prefix}scores.csv", found.scores)
    work.results |= {f"{prefix}winner": found.winner, f"{prefix}scores": found.scores}
    observed = found.scores["mean_observed"].iloc[0]
    work.show(f"{title} ({observed:.4g} breaks observed per mile-year). {verdict(found)}")
    work.show(found.scores[_SHORT_SCORES])
    if work.wants_page:
        from railrisk.report._models import comparison_section

        work.sections.append(comparison_section(title, found))


def chain(work: Job, results: Results, case: Case, sampler: Sampler) -> None:
    solved = results.sif is not None and work.options.get("table") is None
    if results.sif is not None:
        crack(work, case, results.sif, results.stress_field)
    growth(work, results.table, case if solved else None)
    work.show("Growth table", results.table)
    rates(work, results.segments, results.rates, sampler, results.table)
    model(work, results.model, results.segments)
    validation(work, results.validation, forward=False)
    work.save("validation_predictions.csv", results.validation.predictions)
    if results.holdout is not None:
        validation(work, results.holdout, forward=True, prefix="holdout_")
        work.save("holdout_predictions.csv", results.holdout.predictions)
    predictions(work, results.model, results.segments, results.predictions, results.validation)


def plan(work: Job, found: Plan) -> None:
    from railrisk.planning._plan import verdict

    work.save("plan.csv", found.segments)
    work.save("programme.csv", found.programme)
    work.save("comparison.csv", found.comparison)
    work.results["comparison"] = found.comparison
    shown = ["year", "action", "route", "milepost_from", "length_mi", "cost"]
    work.show(verdict(found), found.programme[shown][:8])
    if work.wants_page:
        from railrisk.report._plan import plan_sections

        work.sections += plan_sections(found)
