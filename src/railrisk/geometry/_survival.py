"""One defect type's Weibull regression of the days until a yellow tag turns red."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from railrisk.common.errors import ComputationError, InputError
from railrisk.renewal import regress_lives
from railrisk.stats import standardise
from railrisk.tables import Checked

METHODS = ("interval", "midpoint")
LEAST_PAIRS, _LEAST_OF_EACH = 30, 5
_CLASSES = tuple(f"class{number}" for number in range(9, 0, -1))
_CANDIDATES = {
    "midpoint": (
        "amplitude",
        *_CLASSES,
        "length",
        "curve",
        "freight_speed",
        "passenger_speed",
        "tonnage",
    ),
    "interval": ("amplitude", "red_limit", "growth", "repeat", "was_red", "length", "tonnage"),
}
TERMS = {*_CANDIDATES["midpoint"], *_CANDIDATES["interval"]}
_ALWAYS_KEPT = ("amplitude", "red_limit")
# The report's final terms, and the classes that it kept.
REPORT = {
    "DIP": (("amplitude", "class5", "class4"), (3, 4, 5)),
    "XLEVEL": (("amplitude", "class5", "freight_speed"), (4, 5)),
    "SURFACE": (("amplitude",), (5,)),
}
_SIGNIFICANT_Z = 1.96
_MOST_SPREAD = 100


class Term(Checked):
    """`usual` stands in for a blank."""

    term: str
    estimate: float
    std_error: float = Field(ge=0)
    usual: float = 0.0


class Survival(Checked):
    """ln days is the terms' sum, plus `spread` (1/shape) times a standard extreme value.

    `classes` are those among the pairs, and `red_limits` those of every class among the tags.
    """

    terms: tuple[Term, ...] = Field(min_length=1)
    spread: float = Field(gt=0)
    spread_error: float = Field(ge=0)
    log_likelihood: float
    pairs: int
    longest_days: float
    classes: tuple[int, ...] = Field(min_length=1)
    red_limits: dict[int, float]

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.terms[0].term != "intercept" or {term.term for term in self.terms[1:]} - TERMS:
            raise ValueError(
                f"the terms must be intercept, and then some of {', '.join(sorted(TERMS))}"
            )
        if set(self.classes) - set(self.red_limits):
            raise ValueError("every class needs its red limit")
        return self

    def design(self, tags: pd.DataFrame) -> np.ndarray:
        """A class that had no pairs counts as the nearest that had, as far from its red limit."""
        fitted = np.array(self.classes)
        nearest = pd.Series(
            fitted[np.abs(tags["track_class"].to_numpy()[:, None] - fitted).argmin(axis=1)],
            tags.index,
        )
        limit = nearest.map(self.red_limits)
        amplitude = tags["amplitude"] + limit - tags["track_class"].map(self.red_limits)
        like = tags.assign(track_class=nearest, red_limit=limit, amplitude=amplitude)
        return np.column_stack(
            [
                np.ones(len(tags)),
                *(term_column(like, t.term).fillna(t.usual) for t in self.terms[1:]),
            ]
        )

    def chance_red(self, tags: pd.DataFrame) -> np.ndarray:
        log_scale = self.design(tags) @ [term.estimate for term in self.terms]
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(
                -np.expm1(-np.exp((np.log(tags["days"].to_numpy()) - log_scale) / self.spread))
            )


def term_column(tags: pd.DataFrame, term: str) -> pd.Series:
    return (tags["track_class"] == int(term[-1])) * 1.0 if term in _CLASSES else tags[term]


def fit_type(
    pairs: pd.DataFrame, method: str, selection: str, red_limits: dict[int, float]
) -> Survival:
    """`selection` is "significant", "all" or "report"."""
    candidates: Sequence[str] = _CANDIDATES[method]
    if selection == "report":
        name = pairs["defect_type"].iloc[0]
        if name not in REPORT:
            raise InputError(f"the report has terms only for {', '.join(REPORT)}")
        candidates, pairs = REPORT[name][0], pairs[pairs["track_class"].isin(REPORT[name][1])]
    reds = int(pairs["turned_red"].sum())
    if len(pairs) < LEAST_PAIRS or min(reds, len(pairs) - reds) < _LEAST_OF_EACH:
        raise InputError(
            f"it has {len(pairs)} pairs, of which {reds} turned red; a fit needs {LEAST_PAIRS}, "
            f"and {_LEAST_OF_EACH} of each outcome"
        )
    columns = pd.DataFrame({term: term_column(pairs, term) for term in candidates})
    usual = columns.median()
    columns = columns.fillna(usual.fillna(0))
    terms: list[str] = []
    for term in candidates:
        try:
            standardise(columns[[*terms, term]].to_numpy(), [*terms, term], "pairs")
            terms.append(term)
        except InputError:  # blank, constant, or fixed by the others, as the lowest class is
            continue
    while True:
        estimates, errors, height = _regressed(pairs, columns[terms].to_numpy(), terms, method)
        z = np.where(np.isin(terms, _ALWAYS_KEPT), np.inf, np.abs(estimates / errors)[1:-1])
        if selection != "significant" or z.min(initial=np.inf) >= _SIGNIFICANT_Z:
            break
        del terms[int(z.argmin())]
    rows = zip(["intercept", *terms], estimates, errors, [1, *usual[terms]], strict=False)
    return Survival(
        terms=tuple(Term(term=t, estimate=b, std_error=e, usual=u) for t, b, e, u in rows),
        spread=np.exp(estimates[-1]),
        spread_error=np.exp(estimates[-1]) * errors[-1],
        log_likelihood=height,
        pairs=len(pairs),
        longest_days=pairs["days"].max(),
        classes=tuple(sorted(pairs["track_class"].unique())),
        red_limits=red_limits,
    )


def _regressed(
    pairs: pd.DataFrame, values: np.ndarray, terms: list[str], method: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """The slopes and then ln(1/shape), their standard errors, and the log-likelihood."""
    days, red = pairs["days"].to_numpy(), pairs["turned_red"].to_numpy() == 1
    low, high = (days / 2, days / 2) if method == "midpoint" else (0 * days, days)
    design = standardise(values, terms, "pairs")
    try:
        peak = regress_lives(
            design.matrix, np.where(red, low, days), np.where(red, high, np.inf), np.ones(len(days))
        )
        if peak.estimate[-1] > np.log(_MOST_SPREAD):
            raise ComputationError
    except ComputationError:
        raise InputError(
            "its pairs show no rise in red tags with the days between reports, so no Weibull curve "
            "fits"
        ) from None
    estimates, errors = design.unscale(peak.estimate[:-1], peak.covariance[:-1, :-1])
    return (
        np.append(estimates, peak.estimate[-1]),
        np.append(errors, np.sqrt(peak.covariance[-1, -1])),
        peak.log_density,
    )
