"""From a fitted model to failures on each row of a segment table."""

from __future__ import annotations

import os

import numpy as np
import pandas as pd

from railrisk._errors import InputError, warn
from railrisk.abc._simulator import crack_lives, expected_failures, follows_on, warn_of_gaps
from railrisk.records._reader import Source
from railrisk.records._segments import (
    as_table,
    in_order,
    key_columns,
    mile_years,
    period_years,
    read_segments,
)
from railrisk.regression._distribution import Counts
from railrisk.regression._joint.assumptions import warn_of_other_columns
from railrisk.regression._joint.forecast import Forecast
from railrisk.regression._model import MOST_LOG_RATE, TOO_HIGH, Model, load_model
from railrisk.stats._terms import term_values

ModelSource = Model | str | os.PathLike[str]


def predict(model: ModelSource, segments: Source) -> pd.DataFrame:
    """Expected failures for each row, in the rows' order, with a 90% interval for the count.

    The rows need no counts, and any that they have are not read. A joint model knows the record
    of the segments that it was fitted to, and of a new segment's neighbours; it adds their
    `cracks_per_mile_year`. The other models' intervals take their coefficients as known.
    """
    model, segments = checked_pair(model, segments)
    if model.joint:
        return _with_places(_joint_predictions(Forecast.of(model, segments), segments), segments)
    if model.model == "two-stage":
        _warn_of_clean_start(model, segments)
    return _with_places(prediction_table(segments, predicted_counts(model, segments)), segments)


def _joint_predictions(forecast: Forecast, segments: pd.DataFrame) -> pd.DataFrame:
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
    return predictions.assign(
        **text, **numbers, annual_mgt=segments["mgt"].to_numpy() / period_years(segments)
    )


def joint_forecast(model: ModelSource, segments: Source, purpose: str) -> Forecast:
    model, segments = checked_pair(model, segments)
    if model.joint is None:
        raise InputError(f"{purpose} a joint model, and this one is {model.model}. Fit it again.")
    return Forecast.of(model, segments)


def checked_pair(model: ModelSource, segments: Source) -> tuple[Model, pd.DataFrame]:
    """A model and rows that it can predict, with a warning wherever it is stretched."""
    model = model if isinstance(model, Model) else load_model(model)
    segments = read_segments(segments, counts=False)
    if period_of(segments) != model.period:
        raise InputError(
            f"{segments.attrs['source']}: its rows are by {period_of(segments)}, but the model "
            f"was fitted to rows by {model.period}. Tonnages would not compare."
        )
    warn_of_extrapolation(model, segments)
    warn_of_bias(model)
    if model.joint:
        warn_of_other_columns(model.joint, segments)
    return model, segments


def period_of(segments: pd.DataFrame) -> str:
    return "month" if "month" in segments else "year"


def prediction_table(segments: pd.DataFrame, counts: Counts) -> pd.DataFrame:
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


def predicted_counts(model: Model, segments: pd.DataFrame) -> Counts:
    if model.joint:
        return Forecast.of(model, segments).counts()
    values = term_values(segments, [term.term for term in model.terms[1:]])
    slopes = np.array([term.estimate for term in model.terms[1:]])
    log_rate = model.terms[0].estimate + (values * slopes).sum(axis=1)
    as_table(segments).require(log_rate < MOST_LOG_RATE, "segment", TOO_HIGH)
    if model.model != "two-stage":
        mean = np.exp(log_rate) * mile_years(segments) * (1 - model.zero_share)
        return Counts(mean, model.dispersion, model.zero_share)
    ordered = in_order(segments.reset_index(drop=True).assign(_log_rate=log_rate))
    # The regression saw segments' averages, which say nothing of the seasons within a year.
    rates = np.exp(ordered.groupby(["segment", "year"])["_log_rate"].transform("mean"))
    mean = np.empty(len(ordered))
    mean[ordered.index] = expected_failures(ordered, rates, _lives(model))
    return Counts(mean)


def warn_of_bias(model: Model) -> None:
    ratio = model.fitted_failures / max(model.observed_failures, 1)
    if not 0.8 < ratio < 1.25:
        cause = ""
        if model.model == "two-stage" and ratio > 1:
            cause = " Its rates inherit the flat prior when breaks are few. Try --model joint."
        warn(
            f"The {model.model} model expects {model.fitted_failures:,.0f} failures on the rows "
            f"it was fitted to, which had {model.observed_failures:,}: do not rely on its level."
            f"{cause}"
        )


def _lives(model: Model) -> np.ndarray:
    return crack_lives(pd.DataFrame([row.model_dump() for row in model.growth_table]))


def warn_of_extrapolation(model: Model, segments: pd.DataFrame) -> None:
    terms = model.terms[1:]
    for term, values in zip(terms, term_values(segments, [t.term for t in terms]).T, strict=True):
        margin = 0.1 * (term.highest - term.lowest)
        outside = (values < term.lowest - margin) | (values > term.highest + margin)
        if outside.any():
            warn(
                f"In {outside.sum():,} rows, first row {segments.index[outside][0]}, '{term.term}' "
                f"is well outside the {term.lowest:.4g} to {term.highest:.4g} it was fitted on."
            )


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


def worst_segments(segments: pd.DataFrame, predictions: pd.DataFrame, count: int) -> pd.DataFrame:
    """The segments with the most predicted failures per mile-year, over all their rows."""
    rows = predictions[["segment", "expected_failures"]].assign(
        mile_years=mile_years(segments),
        years=period_years(segments),
        mgt=segments["mgt"].to_numpy(),
    )
    if "service_failures" in segments:
        rows["observed"] = as_table(segments).numbers("service_failures")
    sums = rows.groupby("segment").sum(min_count=1)
    sums["per_mile_year"] = sums["expected_failures"] / sums["mile_years"]
    sums["annual_mgt"] = sums.pop("mgt") / sums.pop("years")
    return sums.nlargest(count, "per_mile_year").reset_index()
