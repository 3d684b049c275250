"""What each stage writes, prints and puts on the page, alone or as part of the chain."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from railrisk.cli._job import Job

if TYPE_CHECKING:
    import meshio

    from railrisk import Results
    from railrisk.abc import Sampler
    from railrisk.cases import Case
    from railrisk.planning import Plan
    from railrisk.regression import Model, Validation

_SHORT_SCORES = ["model", "mean_predicted", "mae", "deviance", "log_score", "top_decile_share"]


def crack(work: Job, case: Case, sif: pd.DataFrame, field: meshio.Mesh) -> None:
    from railrisk.fem import mode_extremes

    work.save("sif.csv", sif)
    work.files["model.vtu"] = field.write
    work.results |= {
        "modes_mpa_sqrt_m": mode_extremes(sif),
        "error_mpa_sqrt_m": sif["error_mpa_sqrt_m"].max(),
        "unknowns": field.points.size,
        "model_vtu_wheel_mm": field.field_data["wheel_mm"][0],
    }
    if work.wants_page:
        from railrisk.report.crack import crack_section

        work.sections.append(crack_section(case, sif, field))


def growth(work: Job, table: pd.DataFrame, computed_for: Case | None) -> None:
    work.save("table.csv", table)
    work.results["table"] = table
    if work.wants_page:
        from railrisk.report.growth import given_table_section, growth_section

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
        from railrisk.report.rates import flat_section, pooled_section

        work.sections.append(
            pooled_section(found)
            if "prior_mean" in found
            else flat_section(segments, found, sampler, work.options["seed"], table, case)
        )


def model(work: Job, fitted: Model, segments: pd.DataFrame) -> None:
    from railrisk.regression import effects_of, with_net_effects

    effects = effects_of(fitted, segments)
    work.files["model.json"] = fitted.save
    work.save("coefficients.csv", with_net_effects(fitted, effects, segments))
    work.save("effects.csv", effects)
    bulky = {"terms", "growth_table", "joint", "pooled", "covariance"}
    work.results |= fitted.model_dump(exclude={"format", "format_version", *bulky})
    work.results |= {"coefficients": fitted.coefficients, "effects": effects}
    if len(effects):
        shown = effects.drop(columns="note").round(dict.fromkeys(effects.filter(like="_pct"), 0))
        work.show("Net change in breaks from a low value to a high one, with 90% bounds", shown)
    if work.wants_page:
        from railrisk.report.models import coefficients_section

        work.sections.append(coefficients_section(fitted, effects))
    if fitted.joint:
        from railrisk.joint import YearlyForecast, assumed_columns, checks_of

        forecast, factors = (
            YearlyForecast.of(fitted.terms, fitted.joint, segments),
            fitted.joint.factors(),
        )
        checks = checks_of(forecast)
        work.save("factors.csv", factors)
        work.save("checks.csv", checks)
        work.results |= {"factors": factors, "assumptions": assumed_columns(fitted.joint)}
        if work.wants_page:
            from railrisk.report.joint import race_section

            work.sections.append(race_section(forecast, checks))


def predictions(
    work: Job,
    fitted: Model,
    segments: pd.DataFrame,
    predicted: pd.DataFrame,
    *,
    next_year: bool = False,
    names: tuple[str, str] = ("predictions.csv", "lines.csv"),
) -> pd.DataFrame | None:
    """Save the predictions under these names, with a joint model's for each line. Gives those."""
    work.save(names[0], predicted)
    if fitted.joint is None:
        return None
    from railrisk import records
    from railrisk.joint import YearlyForecast
    from railrisk.planning import risk_of

    if next_year:
        segments = records.next_year(segments, **work.given("growth_pct"))
    lines = risk_of(YearlyForecast.of(fitted.terms, fitted.joint, segments), _limit(work))
    work.save(names[1], lines)
    return lines


def outlook(
    work: Job,
    fitted: Model,
    segments: pd.DataFrame,
    predicted: pd.DataFrame,
    lines: pd.DataFrame | None,
    winner: str | None = None,
) -> None:
    """The answer: how many breaks in the last year that is predicted, and where."""
    from railrisk.records import recent_defects
    from railrisk.regression import outlook_text, worst_segments

    if (recent := recent_defects(segments)) is not None:
        work.save("recent_defects.csv", recent)
    worst = worst_segments(predicted, 5)[["segment", "per_mile_year", "expected_failures"]]
    work.show(f"{outlook_text(predicted)} The worst segments:", worst)
    if work.wants_page:
        from railrisk.report.joint import lines_section
        from railrisk.report.models import worst_section

        work.sections.append(worst_section(fitted, predicted, recent, winner))
        if lines is not None:
            work.sections.append(lines_section(lines, _limit(work)))


def _limit(work: Job) -> float:
    from railrisk.planning import FEDERAL_RATE

    return float(work.options.get("limit", FEDERAL_RATE))


def validation(work: Job, found: Validation, forward: bool, prefix: str = "") -> None:
    from railrisk.regression import validation_summary

    held = found.predictions
    title = f"Cross-validation in {held['fold'].max()} folds"
    title = f"Hold-out from {held['year'].min()}" if forward else title
    work.save(f"{prefix}scores.csv", found.scores)
    work.results |= {f"{prefix}winner": found.winner, f"{prefix}scores": found.scores}
    observed = found.scores["mean_observed"].iloc[0]
    work.show(
        f"{title} ({observed:.4g} breaks observed per mile-year). {validation_summary(found)}"
    )
    work.show(found.scores[_SHORT_SCORES].sort_values("log_score", kind="stable"))
    if work.wants_page:
        from railrisk.report.models import comparison_section

        work.sections.append(comparison_section(title, found))


def chain(work: Job, results: Results, case: Case, sampler: Sampler) -> None:
    """Next year's breaks come first, and then how they were reached."""
    fitted, rows, latest = results.model, results.segments, results.predictions
    lines = predictions(work, fitted, rows, latest)
    work.results["expected_failures"] = latest["expected_failures"].sum()
    if results.next_year is not None:
        latest, names = results.next_year, ("next_year.csv", "next_year_lines.csv")
        lines = predictions(work, fitted, rows, latest, next_year=True, names=names)
        work.results["next_year_failures"] = latest["expected_failures"].sum()
    outlook(work, fitted, rows, latest, lines, (results.holdout or results.validation).winner)
    assert results.pooled_rates is not None
    work.save("pooled_rates.csv", results.pooled_rates)
    if work.wants_page and fitted.model != "abc":
        from railrisk.report.rates import pooled_section

        work.sections.append(pooled_section(results.pooled_rates))
    rates(work, rows, results.rates, sampler, results.table)
    model(work, fitted, rows)
    validation(work, results.validation, forward=False)
    work.save("validation_predictions.csv", results.validation.predictions)
    if results.holdout is not None:
        validation(work, results.holdout, forward=True, prefix="holdout_")
        work.save("holdout_predictions.csv", results.holdout.predictions)
    solved = results.sif is not None and work.options.get("table") is None
    if results.sif is not None:
        crack(work, case, results.sif, results.stress_field)
    growth(work, results.table, case if solved else None)


def plan(work: Job, found: Plan) -> None:
    from railrisk.planning import headline

    work.save("plan.csv", found.segments)
    work.save("programme.csv", found.programme)
    work.save("comparison.csv", found.comparison)
    work.save("spending.csv", found.spending)
    work.results |= {"comparison": found.comparison, "spending": found.spending, "gap": found.gap}
    work.results |= {"currency": found.currency, "assumed_costs": found.assumed_costs}
    work.show(*headline(found), found.spending.drop(columns="budget").round(1))
    if work.wants_page:
        from railrisk.report.plan import plan_sections

        work.sections += plan_sections(found)
