"""From a fitted model to failures on each row of a segment table."""

from __future__ import annotations

import os

import numpy as np
import pandas as pd

from railrisk import records
from railrisk.abc import crack_lives, expected_failures, follows_on, warn_of_gaps
from railrisk.common.errors import InputError, warn
from railrisk.joint import YearlyForecast, checks_of, warn_of_other_columns
from railrisk.records import (
    as_table,
    in_order,
    key_columns,
    mile_years,
    period_fraction,
    period_years,
    read_segments,
)
from railrisk.regression._model import COUNT_MODELS, Model, load_model
from railrisk.stats import (
    MOST_LOG_RATE,
    TOO_HIGH,
    CountDistribution,
    term_values,
    uses,
    warn_of_extrapolation,
)
from railrisk.tables import Source

ModelSource = Model | str | os.PathLike[str]


def predict(
    model: ModelSource, segments: Source, *, next_year: bool = False, growth_pct: float = 0.0
) -> pd.DataFrame:
    """Expected failures for each row, with a 90% interval for the count.

    The result has the rows' order, and a DataFrame's own index. With `next_year` it is instead
    for the year after the table's last, with traffic up by `growth_pct`: see `records.next_year`.

    The rows need no counts, and any that they have are not read. "joint" and "abc" models know
    the record of the segments that they were fitted to, and "joint" that of a new segment's
    neighbours. The other models' intervals take their coefficients as known.
    """
    model, rows = checked_pair(model, segments, next_year=next_year, growth_pct=growth_pct)
    if model.joint:
        found = _joint_predictions(YearlyForecast.of(model.terms, model.joint, rows), rows)
    elif model.model == "two-stage" and next_year:  # the table's own cracks carry forward
        every = pd.concat([read_segments(segments, counts=False), rows])
        every["period_fraction"] = np.nan_to_num(period_fraction(every), nan=1)
        ahead = every["year"].to_numpy() == rows["year"].max()
        found = prediction_table(rows, predicted_counts(model, every).take(ahead))
    else:
        if model.model == "two-stage":
            _warn_of_clean_start(model, rows)
        counts = predicted_counts(model, rows)
        found = prediction_table(rows, counts)
        if model.pooled:
            found["rate_error"] = np.sqrt(np.log1p(counts.dispersion))
    found = _with_places(found, rows)
    if uses([term.term for term in model.terms[1:]], "rail_age_yr"):
        found["new_rail_ratio"] = _new_rail_ratio(model, rows)
    if isinstance(segments, pd.DataFrame) and not next_year:
        found.index = segments.index
    return found


def _new_rail_ratio(model: Model, rows: pd.DataFrame) -> np.ndarray:
    """What the terms in age alone would do to each row's breaks, were its rail a year old."""
    terms = [term.term for term in model.terms[1:]]
    slopes = {term.term: term.estimate for term in model.terms[1:]}
    for share in model.joint.share_terms if model.joint else ():
        slopes[share.term] += share.estimate
    moved = term_values(rows.assign(rail_age_yr=1.0), terms) - term_values(rows, terms)
    return np.asarray(np.exp(np.minimum(moved @ list(slopes.values()), MOST_LOG_RATE)))


def _joint_predictions(forecast: YearlyForecast, segments: pd.DataFrame) -> pd.DataFrame:
    extras = {
        name: values[forecast.to_file_order] for name, values in forecast.sensitivities().items()
    }
    return prediction_table(segments, forecast.counts()).assign(**extras)


def _with_places(predictions: pd.DataFrame, segments: pd.DataFrame) -> pd.DataFrame:
    """What a plan needs to find each row's track."""
    table = as_table(segments)
    text = {name: segments[name].to_numpy() for name in ("route", "track") if name in table}
    numbers = {
        name: table.numbers(name)
        for name in ("milepost", "length_mi", "rail_age_yr")
        if name in table
    }
    annual_mgt = np.asarray(segments.get("mgt", np.nan)) / period_years(segments)
    return predictions.assign(**text, **numbers, annual_mgt=annual_mgt)


def joint_forecast(
    model: ModelSource,
    segments: Source,
    purpose: str,
    *,
    next_year: bool = False,
    growth_pct: float = 0.0,
) -> YearlyForecast:
    model, segments = checked_pair(model, segments, next_year=next_year, growth_pct=growth_pct)
    if model.joint is None:
        raise InputError(f"{purpose} a joint model, and this one is {model.model}. Fit it again.")
    return YearlyForecast.of(model.terms, model.joint, segments)


def race_checks(model: ModelSource, segments: Source) -> pd.DataFrame:
    """The percent of cracks that break by annual MGT, the sizes at which they are found, and the
    percent of breaks by season: `quantity, assumed, calibrated, observed`.

    These are the race's own, with no place's effect on its share of breaks.
    """
    return checks_of(joint_forecast(model, segments, "These checks need"))


def checked_pair(
    model: ModelSource, segments: Source, *, next_year: bool = False, growth_pct: float = 0.0
) -> tuple[Model, pd.DataFrame]:
    """A model and rows that it can predict, with a warning wherever it is stretched."""
    if growth_pct and not next_year:
        raise InputError("--growth-pct is next year's growth in traffic, so it needs --next-year.")
    model = model if isinstance(model, Model) else load_model(model)
    segments = read_segments(segments, counts=False, tonnage=model.model not in COUNT_MODELS)
    if next_year:
        segments = records.next_year(segments, growth_pct=growth_pct)
    if period_of(segments) != model.period:
        raise InputError(
            f"{segments.attrs['source']}: its rows are by {period_of(segments)}, but the model "
            f"was fitted to rows by {model.period}. Tonnages would not compare."
        )
    warn_of_extrapolation(model.terms, segments)
    warn_of_bias(model)
    if model.joint:
        warn_of_other_columns(model.joint, segments)
    fitted_on = model.joint.history if model.joint else model.pooled
    if fitted_on and not segments["segment"].isin(fitted_on.segment).any():
        warn(
            "No segment here is one that the model was fitted to, so none has a record of its own."
        )
    return model, segments


def period_of(segments: pd.DataFrame) -> str:
    return "month" if "month" in segments else "year"


def prediction_table(segments: pd.DataFrame, counts: CountDistribution) -> pd.DataFrame:
    return (
        segments[key_columns(segments)]
        .reset_index(drop=True)
        .assign(
            expected_failures=counts.mean,
            per_mile_year=counts.mean / mile_years(segments),
            lower=counts.quantile(0.05),
            upper=counts.quantile(0.95),
        )
    )


def predicted_counts(model: Model, segments: pd.DataFrame) -> CountDistribution:
    if model.joint:
        return YearlyForecast.of(model.terms, model.joint, segments).counts()
    values = term_values(segments, [term.term for term in model.terms[1:]])
    slopes = np.array([term.estimate for term in model.terms[1:]])
    log_rate = model.terms[0].estimate + (values * slopes).sum(axis=1)
    as_table(segments).require(log_rate < MOST_LOG_RATE, "segment", TOO_HIGH)
    if model.model in COUNT_MODELS:
        mean = np.exp(log_rate) * mile_years(segments) * (1 - model.zero_share)
        return CountDistribution(mean, model.dispersion, model.zero_share)
    # The regression saw segments' averages, which say nothing of the seasons within a year.
    years = [segments[key].to_numpy() for key in ("segment", "year")]
    rates = np.exp(pd.Series(log_rate).groupby(years).transform("mean").to_numpy())
    if model.pooled:
        factor, dispersion = model.pooled.factors(segments, _lives(model), model.dispersion)
        design = np.column_stack([np.ones(len(values)), values])
        # The coefficients' errors reach a segment only as far as its prior still counts.
        reach = np.minimum(dispersion / max(model.dispersion, 1e-9), 1) ** 2
        unsure = np.minimum(reach * ((design @ model.term_covariance()) * design).sum(axis=1), 10)
        return CountDistribution(
            rates * factor * mile_years(segments), (1 + dispersion) * np.exp(unsure) - 1
        )
    ordered = in_order(segments.reset_index(drop=True))
    mean = np.empty(len(ordered))
    mean[ordered.index] = expected_failures(ordered, rates[ordered.index], _lives(model))
    return CountDistribution(mean)


def warn_of_bias(model: Model) -> None:
    ratio = model.fitted_failures / max(model.observed_failures, 1)
    if not 0.8 < ratio < 1.25:
        cause = ""
        if model.model == "two-stage" and ratio > 1:
            cause = " Its rates inherit the flat prior when breaks are few. Use --model abc."
        warn(
            f"The {model.model} model expects {model.fitted_failures:,.0f} failures on the rows "
            f"it was fitted to, which had {model.observed_failures:,}: do not rely on its level."
            f"{cause}"
        )


def _lives(model: Model) -> np.ndarray:
    return crack_lives(pd.DataFrame([row.model_dump() for row in model.growth_table]))


def _warn_of_clean_start(model: Model, segments: pd.DataFrame) -> None:
    ordered = in_order(segments)
    warn_of_gaps(ordered)
    first = ordered[~follows_on(ordered)]
    share = np.mean(np.searchsorted(np.sort(_lives(model)), first["mgt"])) / len(_lives(model))
    if share < 0.95:
        warn(
            "The two-stage model starts each segment's rows with no cracks, and only "
            f"{share:.0%} of new cracks break in their first {model.period}. To forecast, "
            "include the earlier rows, so that their cracks carry forward."
        )


def worst_segments(predictions: pd.DataFrame, count: int) -> pd.DataFrame:
    """The segments with the most predicted breaks per mile in the last year that is predicted."""
    rows = predictions[predictions["year"] == predictions["year"].max()]
    rows = rows.assign(mile_years=rows["expected_failures"] / rows["per_mile_year"])
    segments = rows.groupby("segment")
    worst = segments.last().assign(**segments[["expected_failures", "mile_years"]].sum())
    worst["per_mile_year"] = worst["expected_failures"] / worst["mile_years"]
    if "month" in rows:  # the bounds are each month's
        worst = worst.drop(columns=["lower", "upper"]).assign(
            annual_mgt=segments["annual_mgt"].mean()
        )
    return worst.nlargest(count, "per_mile_year").reset_index()


def outlook_text(predictions: pd.DataFrame) -> str:
    year = predictions["year"].max()
    rows = predictions[predictions["year"] == year]
    miles = rows.drop_duplicates("segment")["length_mi"].sum()
    return f"In {year}, expect {rows['expected_failures'].sum():,.1f} breaks on {miles:,.0f} miles."
