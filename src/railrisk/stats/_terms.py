"""Covariates: column names, log() and products. They are parsed, and never run as code."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import Field

from railrisk.common.errors import InputError, note, warn
from railrisk.records import PER_PERIOD, as_table, first_rows, period_fraction
from railrisk.stats._design import require_finite_estimates, standardise
from railrisk.tables import PLACEHOLDERS, Checked, Table, normalise_name

Covariates = str | Sequence[str] | None
MAX_TERMS = 100
_NEVER_LARGE = (
    *PER_PERIOD[1:4],
    "rail_weight_lb_yd",
    "rail_age_yr",
    "speed_mph",
    "curvature_deg",
    "grade_pct",
    "temperature_c",
)
_NAME = r"\w[\w .-]*"
_FACTOR = re.compile(
    rf"\s*(?:log\s*\((?P<logged>\s*{_NAME}(?:\*\s*{_NAME})*)\)|(?P<plain>{_NAME}))\s*"
)
_DEFAULT_TERMS = (
    *("log(mgt)", "grinding", "temperature_c", "rail_weight_lb_yd", "speed_mph", "tests"),
    *("geometry_defects", "rail_age_yr*curvature_deg"),
)
MOST_LOG_RATE = 20.0
TOO_HIGH = "gets an impossible rate: check this row's covariates and their units"


class Term(Checked):
    """One coefficient, with the range of values that it was fitted on. The model is a guess there:
    check the values and their unit."""

    term: str
    estimate: float
    std_error: float = Field(ge=0)
    lowest: float = 1.0
    highest: float = 1.0


def factors_of(term: str) -> list[tuple[bool, list[str]]]:
    """For each factor of a term: whether it is a logarithm, and the columns multiplied in it."""
    factors = []
    for text in re.split(r"\*(?![^(]*\))", term[:500]):
        found = _FACTOR.fullmatch(text) if len(term) <= 500 else None
        if found is None:
            raise InputError(
                f"Cannot read the covariate '{term[:80]}'. Use column names, log() and products, "
                "with commas between terms: log(mgt),rail_age_yr*curvature_deg"
            )
        names = (found["logged"] or found["plain"]).split("*")
        factors.append((found["logged"] is not None, [name.strip() for name in names]))
    return factors


def choose_terms(
    segments: pd.DataFrame, covariates: Covariates, regressed_on: Sequence[np.ndarray] = ()
) -> list[str]:
    """The terms asked for, or the published covariates that this table has.

    `regressed_on` marks each set of rows whose segments' means will be fitted.
    """
    if covariates is None:
        return _default_terms(segments, regressed_on)
    listed = covariates.split(",") if isinstance(covariates, str) else covariates
    terms = [term.strip() for term in listed if term.strip()]
    if len(terms) > MAX_TERMS:
        raise InputError(f"{len(terms)} covariates is over the limit of {MAX_TERMS}.")
    for term in terms:
        if uses([term], "service_failures"):
            raise InputError(f"The covariate '{term}' uses the very count that is predicted.")
    term_values(segments, terms)  # refuse a bad cell before any long work, as the usual terms do
    return terms


def uses(terms: Sequence[str], column: str) -> bool:
    return any(
        normalise_name(name) == normalise_name(column)
        for term in terms
        for name in columns_of(term)
    )


def term_values(segments: pd.DataFrame, terms: Sequence[str]) -> np.ndarray:
    """A row for each row of the table, and a column for each term."""
    table = as_table(segments)
    values = np.ones((len(segments), len(terms)))
    for column, term in zip(values.T, terms, strict=True):
        for logged, names in factors_of(term):
            product = np.prod([_column(table, name, term, logged) for name in names], axis=0)
            column *= np.log(product) if logged else product
    return values


def warn_of_extrapolation(fitted: Sequence[Term], segments: pd.DataFrame) -> None:
    terms = fitted[1:]
    for term, values in zip(terms, term_values(segments, [t.term for t in terms]).T, strict=True):
        margin = 0.1 * (term.highest - term.lowest)
        outside = (values < term.lowest - margin) | (values > term.highest + margin)
        if outside.any():
            warn(
                f"In {outside.sum():,} rows, first row {segments.index[outside][0]}, '{term.term}' "
                f"is well outside the {term.lowest:.4g} to {term.highest:.4g} it was fitted on."
            )


def segment_means(ordered: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Each segment's mean of the `values` of a table that is in order."""
    starts = first_rows(ordered)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))[:, None]


def _column(table: Table, name: str, term: str, logged: bool) -> np.ndarray:
    column = table.find(name)
    values = table.numbers(column)
    cure = "mend it, or leave the term out with --covariates"
    table.require(~np.isnan(values), column, f"is not a number, which '{term}' needs; {cure}")
    table.require(np.abs(values) < 1e30, column, f"is too large for '{term}'; {cure}")
    if column in _NEVER_LARGE:
        table.require(~np.isin(values, PLACEHOLDERS), column, f"looks like a placeholder; {cure}")
    if logged:
        table.require(values > 0, column, f"is not positive, which '{term}' needs; {cure}")
    return values / period_fraction(table.frame) if column in PER_PERIOD else values


def columns_of(term: str) -> list[str]:
    return [name for _, names in factors_of(term) for name in names]


def _default_terms(segments: pd.DataFrame, regressed_on: Sequence[np.ndarray]) -> list[str]:
    segment = pd.factorize(segments["segment"])[0]

    def varies(term: str) -> bool:
        if not all(segments[name].notna().any() for name in columns_of(term)):
            return False
        values = pd.Series(term_values(segments, [term])[:, 0])
        between = [values[rows].groupby(segment[rows]).mean().std() for rows in regressed_on]
        return bool(np.ptp(values) > 0 and all(spread > 0.1 * values.std() for spread in between))

    defaults = list(_DEFAULT_TERMS)
    if not ({"rail_age_yr", "curvature_deg"} <= set(segments.columns) and varies(defaults[-1])):
        defaults[-1] = "rail_age_yr"
    if "mgt" in segments and (segments["mgt"] == 0).any():
        defaults[0] = "mgt"
        note("Some rows carry no traffic, so the covariate is mgt and not log(mgt).")
    present = [term for term in defaults if set(columns_of(term)) <= set(segments.columns)]
    varying = [term for term in present if varies(term)]
    for term in (term for term in present if term not in varying):
        warn(f"The covariate '{term}' is left out: it is blank, or hardly varies between segments.")
    if not _cannot_fit(segments, varying, regressed_on):
        return varying
    terms: list[str] = []
    for term in varying:
        if cause := _cannot_fit(segments, [*terms, term], regressed_on):
            warn(f"The default covariate '{term}' is left out. {cause}")
        else:
            terms.append(term)
    return terms


def _cannot_fit(
    segments: pd.DataFrame, terms: Sequence[str], regressed_on: Sequence[np.ndarray]
) -> str:
    """Why these terms have no estimates, by row or by segment; or "" if they have."""
    rows = pd.DataFrame(term_values(segments, terms)).assign(
        count=segments["service_failures"].to_numpy()
    )
    segment = pd.factorize(segments["segment"])[0]
    tables = [(rows[kept].groupby(segment[kept]).mean(), "segments") for kept in regressed_on]
    for table, unit in [(rows, "rows"), *tables]:
        try:
            design = standardise(table.to_numpy()[:, :-1], terms, unit)
            if table["count"].any():
                require_finite_estimates(design, table["count"].to_numpy())
        except InputError as error:
            return f"{str(error).partition('. ')[0]}."  # the cause, without the advice
    return ""
