"""Coefficients, the comparison of models, and the worst segments."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk._units import Z_90
from railrisk.records._segments import in_order
from railrisk.regression._model import Model
from railrisk.regression._predict import worst_segments
from railrisk.regression._scores import BASELINE
from railrisk.regression._validate import Validation, verdict
from railrisk.report._page import Block, Picture, Section, drawing, intervals, listing

_SCORE_HEADS = {
    "model": "Model",
    "mean_predicted": "Mean predicted",
    "mean_observed": "Mean observed",
    "mae": "MAE",
    "rmse": "RMSE",
    "deviance": "Deviance",
    "log_score": "Log score",
    "top_decile_share": "Breaks in worst tenth",
}
_WORST_HEADS = {
    "segment": "Segment",
    "per_mile_year": "Predicted per mile-year",
    "expected_failures": "Expected breaks",
    "observed": "Observed breaks",
    "beside": "Per mile-year in predictions.csv",
    "mile_years": "Mile-years",
    "annual_mgt": "MGT a year",
}


def coefficients_section(model: Model) -> Section:
    subject = "cracks" if model.model in ("joint", "two-stage") else "failures"
    text = (
        f"The {model.model} model gives the logarithm of {subject} per mile-year. On the rows it "
        f"was fitted to, it expects {model.fitted_failures:,.0f} breaks, against "
        f"{model.observed_failures:,} observed. "
    )
    if model.model in ("negbin", "zinb"):
        text += f"Its dispersion is {model.dispersion:.3g}. "
    if model.model == "zinb":
        text += f"Its share of excess zeros is {model.zero_share:.3g}. "
    text += "Coefficients are associations, not causes"
    text += "." if model.joint else ", and their errors assume independent rows."
    coefficients = model.coefficients
    blocks: list[Block] = [text, listing("In each covariate's own units.", coefficients)]
    if terms := model.terms[1:]:
        picture = Picture(
            "Change in the log rate from each covariate's lowest value to its highest, with 90% "
            "intervals."
        )
        with drawing(picture, 1 + 0.28 * len(terms), (1,)) as (axes,):
            span = np.array([t.highest - t.lowest for t in terms])
            effects, reach = span * [
                [t.estimate for t in terms],
                [Z_90 * t.std_error for t in terms],
            ]
            intervals(axes, [t.term for t in terms], effects, effects - reach, effects + reach)
            axes.set_xlabel("Change in log rate")
        blocks.append(picture)
    return Section("Coefficients", blocks)


def comparison_section(title: str, validation: Validation) -> Section:
    scores = validation.scores
    picture = Picture(
        "Each model's score minus the negative binomial's, with 90% intervals from resampling "
        "segments. Left of zero is better, except for the share of breaks in the worst tenth."
    )
    others = scores[scores["model"] != BASELINE]
    shown = ("log_score", "deviance", "mae", "top_decile_share")
    with drawing(picture, 2.1, [1] * len(shown)) as panels:
        for axes, score in zip(panels, shown, strict=True):
            low, high = others[f"{score}_diff_lower"], others[f"{score}_diff_upper"]
            intervals(axes, others["model"].tolist(), others[f"{score}_diff"], low, high)
            axes.set_title(_SCORE_HEADS[score])
    differences = scores[["model"]].assign(
        **{_SCORE_HEADS[score]: _difference_text(scores, score) for score in shown}
    )
    return Section(
        title,
        [
            verdict(validation),
            listing(
                "Means, MAE and RMSE are per mile-year; deviance and log score per row. MAE "
                "rewards predicting too little, so judge by the log score, where lower is better.",
                scores,
                _SCORE_HEADS,
            ),
            picture,
            listing("Differences from negbin.", differences[scores["model"] != BASELINE]),
        ],
    )


def worst_section(
    model: Model,
    segments: pd.DataFrame,
    predictions: pd.DataFrame,
    validation: Validation | None = None,
) -> Section:
    name: str = model.model
    beside = None
    if validation is not None and name not in ("joint", validation.winner):
        # A model that lost may rank the segments badly, so the winner ranks them. Folds hide
        # a segment's own record, which is the joint model's strength, so it keeps its ranking.
        name, beside = validation.winner, worst_segments(segments, predictions, len(segments))
        segments = in_order(segments)
        predictions = validation.predictions.query("model == @name").reset_index(drop=True)
    worst = worst_segments(segments, predictions, 15)
    text = f"The segments with the highest rate under the {name} model, over all their rows."
    if beside is not None:
        worst["beside"] = worst["segment"].map(beside.set_index("segment")["per_mile_year"])
        text += (
            " That model scored best in cross-validation, and these are its held-out predictions. "
            f"predictions.csv has those of the {model.model} model."
        )
    return Section("Worst segments", [text, listing("Service failures.", worst, _WORST_HEADS)])


def _difference_text(scores: pd.DataFrame, score: str) -> list[str]:
    parts = scores[[f"{score}_diff{end}" for end in ("", "_lower", "_upper")]].round(4) + 0.0
    return [f"{d:+.4f} ({low:+.4f}\u00a0to\u00a0{high:+.4f})" for d, low, high in parts.to_numpy()]
