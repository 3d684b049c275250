"""Covariates: column names, log() and products. They are parsed, and never run as code."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from railrisk._errors import InputError, warn
from railrisk.records._segments import as_table, period_fraction
from railrisk.records._table import Table, squash

Covariates = str | Sequence[str] | None
MAX_TERMS = 100
# These add up over a period, so a part period's are scaled to a whole one's.
_PER_PERIOD = ("mgt", "tests", "grinding", "geometry_defects", "detected_defects")
_NAME = r"\w[\w .-]*"
_FACTOR = re.compile(
    rf"\s*(?:log\s*\((?P<logged>\s*{_NAME}(?:\*\s*{_NAME})*)\)|(?P<plain>{_NAME}))\s*"
)
_USUAL = (
    *("log(mgt)", "grinding", "temperature_c", "rail_weight_lb_yd", "speed_mph", "tests"),
    *("geometry_defects", "rail_age_yr*curvature_deg"),
)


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


def choose_terms(segments: pd.DataFrame, covariates: Covariates) -> list[str]:
    """The terms asked for, or the published covariates that this table has."""
    if covariates is None:
        return _usual_terms(segments)
    listed = covariates.split(",") if isinstance(covariates, str) else covariates
    terms = [term.strip() for term in listed if term.strip()]
    if len(terms) > MAX_TERMS:
        raise InputError(f"{len(terms)} covariates is over the limit of {MAX_TERMS}.")
    for term in terms:
        if any(squash(name) == "servicefailures" for name in _columns_of(term)):
            raise InputError(f"The covariate '{term}' uses the very count that is predicted.")
    return terms


def term_values(segments: pd.DataFrame, terms: Sequence[str]) -> np.ndarray:
    """A row for each row of the table, and a column for each term."""
    table = as_table(segments)
    values = np.ones((len(segments), len(terms)))
    for column, term in zip(values.T, terms, strict=True):
        for logged, names in factors_of(term):
            product = np.prod([_column(table, name, term, logged) for name in names], axis=0)
            column *= np.log(product) if logged else product
    return values


def _column(table: Table, name: str, term: str, logged: bool) -> np.ndarray:
    column = table.find(name)
    values = table.numbers(column)
    cure = "mend it, or leave the term out with --covariates"
    table.require(~np.isnan(values), column, f"is not a number, which '{term}' needs; {cure}")
    table.require(np.abs(values) < 1e30, column, f"is too large for '{term}'; {cure}")
    if logged:
        table.require(values > 0, column, f"is not positive, which '{term}' needs; {cure}")
    return values / period_fraction(table.frame) if column in _PER_PERIOD else values


def _columns_of(term: str) -> list[str]:
    return [name for _, names in factors_of(term) for name in names]


def _usual_terms(segments: pd.DataFrame) -> list[str]:
    present = {name for name in segments.columns if segments[name].notna().any()}
    usual = list(_USUAL)
    if "curvature_deg" not in present:
        usual[-1] = "rail_age_yr"
    if (segments["mgt"] == 0).any():
        usual[0] = "mgt"
        warn("Some rows carry no traffic, so the covariate is mgt and not log(mgt).")
    terms = []
    for term in usual:
        columns = set(_columns_of(term))
        if columns <= present and np.ptp(term_values(segments, [term])) > 0:
            terms.append(term)
        elif columns <= set(segments.columns):
            warn(f"The covariate '{term}' is left out: it is blank or never varies.")
    return terms
