"""Fit the two-stage model or a count baseline to a segment table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from railrisk._errors import InputError, suggestion, warn
from railrisk.abc._infer import Sampler, infer
from railrisk.fatigue._lookup import read_growth_table
from railrisk.records._reader import Source
from railrisk.records._segments import in_order, mile_years, read_segments
from railrisk.regression._counts import fit_counts
from railrisk.regression._design import standardise
from railrisk.regression._model import DEFAULT_MODEL, MODELS, Model
from railrisk.regression._predict import period_of, predicted_counts, warn_of_bias
from railrisk.regression._terms import Covariates, choose_terms, term_values


def fit(
    segments: Source,
    *,
    model: str = DEFAULT_MODEL,
    covariates: Covariates = None,
    table: Source | None = None,
    sampler: Sampler | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Model:
    """Fit a log-linear model of the rate per mile-year.

    "two-stage" (Ghofrani and others, 2019) infers each segment's crack rate with `infer`, which
    takes `table`, `sampler`, `seed` and `jobs`, and regresses the logarithm of its posterior
    mean on the segment's mean covariates. "poisson", "negbin" and "zinb" fit the counts.
    `covariates` reads like "log(mgt),rail_age_yr*curvature_deg"; None takes the published ones
    that the table has.
    """
    require_model(model)
    ordered, growth = in_order(read_segments(segments)), read_growth_table(table)
    terms = choose_terms(
        ordered, covariates, [np.ones(len(ordered), bool)] * (model == "two-stage")
    )
    rates = None
    if model == "two-stage":
        rates = infer(ordered, table=growth, sampler=sampler, seed=seed, jobs=jobs)
    fitted = fit_ordered(model, ordered, terms, growth, rates)
    warn_of_bias(fitted)
    return fitted


def require_model(name: str) -> None:
    if name not in MODELS:
        raise InputError(f"Unknown model '{name}'. {suggestion(name, MODELS)}")


def fit_ordered(
    name: str,
    ordered: pd.DataFrame,
    terms: list[str],
    growth: pd.DataFrame,
    rates: pd.DataFrame | None,
) -> Model:
    """`rates` comes from `infer`, on at least these segments, if the model is two-stage."""
    values, counts = term_values(ordered, terms), ordered["service_failures"].to_numpy()
    extras: dict[str, Any]
    try:
        if name == "two-stage":
            assert rates is not None
            estimates, errors = _regress_rates(ordered, values, terms, rates)
            extras = {"growth_table": growth[["size_mm", "mgt"]].to_dict("records")}
        else:
            design = standardise(values, terms, "rows")
            found = fit_counts(name, design, counts, mile_years(ordered))
            estimates, errors = design.unscale(found.estimates, found.covariance)
            extras = {
                key: getattr(found, key) for key in ("dispersion", "zero_share", "log_likelihood")
            }
    except InputError as error:
        raise InputError(f"{ordered.attrs['source']}: {error}") from None
    coefficients = {
        "term": ["intercept", *terms],
        "estimate": estimates,
        "std_error": errors,
        "lowest": np.append(1, values.min(axis=0)),
        "highest": np.append(1, values.max(axis=0)),
    }
    model = Model.model_validate(
        {
            "model": name,
            "period": period_of(ordered),
            "terms": pd.DataFrame(coefficients).to_dict("records"),
            "observed_failures": int(counts.sum()),
            "fitted_failures": 0,
            **extras,
        }
    )
    total = float(predicted_counts(model, ordered).mean.sum())
    return model.model_copy(update={"fitted_failures": total})


def _regress_rates(
    ordered: pd.DataFrame, values: np.ndarray, terms: list[str], rates: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    starts = np.flatnonzero(~ordered["segment"].duplicated())
    means = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]
    design = standardise(means, terms, "segments")
    rates = rates.set_index("segment").loc[ordered["segment"].iloc[starts]]
    if empty := rates["rate_mean"].isna().sum():
        # These are the worst segments, so leaving them out would flatter the network.
        warn(f"{empty:,} segments have no accepted draw; the regression uses their exact mean.")
    log_rates = np.log(rates["rate_mean"].fillna(rates["exact_mean"]).to_numpy())
    line = OLS(log_rates, design.matrix).fit()
    return design.unscale(line.params, line.cov_params())
