"""Fit the joint model, the two-stage model or a count baseline to a segment table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from railrisk._errors import blamed_on, require_choice, warn
from railrisk.abc._infer import Sampler, infer, require_published_simulator
from railrisk.fatigue._lookup import read_growth_table
from railrisk.records._case import CaseSource, read_case
from railrisk.records._reader import Source
from railrisk.records._segments import in_order, mile_years, read_segments
from railrisk.regression._counts import fit_counts
from railrisk.regression._joint.assumptions import warn_of_assumptions
from railrisk.regression._joint.fitting import Mechanics, fit_joint
from railrisk.regression._model import DEFAULT_MODEL, MODELS, Model
from railrisk.regression._predict import period_of, predicted_counts, warn_of_bias
from railrisk.stats._design import standardise
from railrisk.stats._terms import Covariates, choose_terms, term_values


@dataclass(frozen=True)
class Ingredients:
    """What fits need beside their rows: "two-stage" the `rates` from `infer` on at least those
    segments, and "joint" the `mechanics`."""

    terms: list[str]
    growth: pd.DataFrame
    rates: pd.DataFrame | None
    mechanics: Mechanics | None


def fit(
    segments: Source,
    *,
    model: str = DEFAULT_MODEL,
    covariates: Covariates = None,
    case: CaseSource = None,
    table: Source | None = None,
    sampler: Sampler | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> Model:
    """Fit a log-linear model of the rate per mile-year.

    "joint" races each crack's growth against the tests, under the loads and `[race]` settings of
    `case`, and is fitted to detected defects and breaks together.
    "two-stage" (Ghofrani and others, 2019) infers each segment's crack rate with `infer`, which
    takes `table`, `sampler`, `seed` and `jobs`, and regresses the logarithm of its posterior
    mean on the segment's mean covariates. "poisson", "negbin" and "zinb" fit the counts.
    `covariates` reads like "log(mgt),rail_age_yr*curvature_deg"; None takes the published ones
    that the table has.
    """
    require_model(model)
    require_published_simulator(sampler)
    ordered, growth = in_order(read_segments(segments)), read_growth_table(table)
    by_segment = [np.ones(len(ordered), bool)] * (model in ("joint", "two-stage"))
    terms = choose_terms(ordered, covariates, by_segment)
    rates = mechanics = None
    if model == "two-stage":
        rates = infer(ordered, table=growth, sampler=sampler, seed=seed, jobs=jobs)
    if model == "joint":
        mechanics = Mechanics.of(read_case(case), ordered, jobs)
        if table is not None:
            warn("The joint model grows cracks as its case says. The growth table is not used.")
    elif case is not None:
        warn(f"The {model} model does not use the case.")
    fitted = fit_ordered(model, ordered, Ingredients(terms, growth, rates, mechanics))
    if fitted.joint:
        warn_of_assumptions(fitted.joint, ordered)
    warn_of_bias(fitted)
    return fitted


def require_model(name: str) -> None:
    require_choice("model", name, MODELS)


def fit_ordered(name: str, ordered: pd.DataFrame, given: Ingredients) -> Model:
    terms = given.terms
    values, counts = term_values(ordered, terms), ordered["service_failures"].to_numpy()
    extras: dict[str, Any]
    with blamed_on(ordered.attrs["source"]):
        if name == "joint":
            assert given.mechanics is not None
            fitted = fit_joint(ordered, terms, given.mechanics)
            estimates = fitted.estimates
            errors = np.sqrt(np.diag(fitted.joint.covariance))[: len(estimates)]
            extras = {"joint": fitted.joint, "log_likelihood": fitted.log_likelihood}
        elif name == "two-stage":
            assert given.rates is not None
            estimates, errors = _regress_rates(ordered, values, terms, given.rates)
            extras = {"growth_table": given.growth[["size_mm", "mgt"]].to_dict("records")}
        else:
            design = standardise(values, terms, "rows")
            found = fit_counts(name, design, counts, mile_years(ordered))
            estimates, errors = design.unscale(found.estimates, found.covariance)
            extras = {
                key: getattr(found, key) for key in ("dispersion", "zero_share", "log_likelihood")
            }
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
