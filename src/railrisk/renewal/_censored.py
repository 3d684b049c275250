"""The Weibull likelihood of lives that are known exactly, or only between two bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from railrisk.common.errors import ComputationError, InputError
from railrisk.stats import Optimum, maximise


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A maximum-likelihood fit. `scale` is in the unit of the data."""

    shape: float
    scale: float
    log_likelihood: float


def censored_fit(lower: ArrayLike, upper: ArrayLike, *, counts: ArrayLike = 1.0) -> Estimate:
    """Fit a Weibull distribution to lives between `lower` and `upper`, each seen `counts` times.

    Equal bounds are an exact life, and an infinite `upper` is a survivor. Lives whose likelihood
    has no maximum are refused.
    """
    low, high, weights = np.broadcast_arrays(
        *(np.atleast_1d(np.asarray(v, float)) for v in (lower, upper, counts))
    )
    bounded = (low >= 0) & (low <= high) & (high > 0) & (low < np.inf)
    if not (bounded & (weights >= 0) & (weights < np.inf)).all():
        raise InputError(
            "Each life needs 0 ≤ lower ≤ upper, with upper above 0 and a count from 0 up."
        )
    if not weights[high < np.inf].sum():
        raise InputError("No life has ended, so there is nothing to fit.")
    telling = (weights > 0) & ((low > 0) | (high < np.inf))
    low, high, weights = low[telling], high[telling], weights[telling]
    _require_maximum(low, high, weights)
    try:
        peak = regress_lives(np.ones((len(low), 1)), low, high, weights)
    except ComputationError:
        raise InputError(
            "These lives fit no Weibull distribution: they do not set its shape."
        ) from None
    return Estimate(
        shape=float(np.exp(-peak.estimate[1])),
        scale=float(np.exp(peak.estimate[0])),
        log_likelihood=peak.log_density,
    )


def _require_maximum(lower: np.ndarray, upper: np.ndarray, weights: np.ndarray) -> None:
    """The log-likelihood is concave in the shape and shape × ln scale. So it has a maximum unless
    it never falls as the shape goes to infinity, or to zero."""
    if lower.max() <= upper.min():
        raise InputError(
            f"Every life could have ended at {upper.min():g}, so no shape is too steep and the "
            "likelihood has no maximum. A fit needs one life that is known to be longer than "
            "another."
        )
    ended = upper < np.inf
    if not lower[ended].any():
        # Each life was looked at once. The score at a shape of zero has this difference's sign.
        failed = np.average(np.log(upper[ended]), weights=weights[ended])
        survived = np.average(np.log(lower[~ended]), weights=weights[~ended])
        if failed - survived < 1e-12:
            raise InputError(
                "The lives that had ended were seen no later, on average, than the survivors, so "
                "the likelihood has no maximum at a shape above 0. A fit needs a share of ended "
                "lives that rises with age, or lower bounds on them."
            )


def regress_lives(
    design: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray
) -> Optimum:
    """Parameters are the slopes of ln scale on the design, whose first column is 1, and
    ln(1/shape)."""
    start = np.zeros(design.shape[1] + 1)
    ended = np.isfinite(upper)
    start[0] = np.log(weights @ np.where(ended, (lower + upper) / 2, lower) / weights[ended].sum())

    def density(place: np.ndarray) -> tuple[float, np.ndarray]:
        logs, scores = life_scores(place, design, lower, upper)
        return float(weights @ logs), weights @ scores

    return maximise(density, start)


def life_scores(
    place: np.ndarray, design: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each life's log-likelihood, and its gradient."""
    shape, exact = np.exp(-place[-1]), lower == upper
    with np.errstate(all="ignore"):
        # Far out, the clip changes nothing that a float can hold, and keeps 0 × ∞ away.
        low, high = np.clip(shape * (np.log([lower, upper]) - design @ place[:-1]), -700, 600)
        early, late = np.exp(low), np.exp(high)
        within = -np.expm1(early - late)
        by_high = late * np.exp(early - late) / within
        by_low = -early / within
        logs = np.where(exact, np.log(shape / lower) + low - early, np.log(within) - early)
    by_low, by_high = np.where(exact, 1 - early, by_low), np.where(exact, 0, by_high)
    by_spread = -(by_low * low + by_high * high) - exact
    return logs, np.column_stack([-shape * (by_low + by_high)[:, None] * design, by_spread])
