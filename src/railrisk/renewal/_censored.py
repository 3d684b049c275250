"""The Weibull likelihood of lives that are known exactly, or only between two bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from railrisk._errors import ComputationError, InputError
from railrisk._optimise import Peak, climb


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A maximum-likelihood fit. `scale` is in the unit of the data."""

    shape: float
    scale: float
    log_likelihood: float


def censored_fit(lower: ArrayLike, upper: ArrayLike, *, counts: ArrayLike = 1.0) -> Estimate:
    """Fit a Weibull distribution to lives between `lower` and `upper`, each seen `counts` times.

    Equal bounds are an exact life, and an infinite `upper` is a survivor.
    """
    low, high, weights = np.broadcast_arrays(
        *(np.atleast_1d(np.asarray(v, float)) for v in (lower, upper, counts))
    )
    if not ((low >= 0) & (low <= high) & (high > 0) & (low < np.inf) & (weights >= 0)).all():
        raise InputError(
            "Each life needs 0 ≤ lower ≤ upper, with upper above 0 and a count from 0 up."
        )
    if not weights[high < np.inf].sum():
        raise InputError("No life has ended, so there is nothing to fit.")
    try:
        peak = regress_lives(np.ones((len(low), 1)), low, high, weights)
    except ComputationError:
        raise InputError(
            "These lives fit no Weibull distribution: they do not set its shape."
        ) from None
    return Estimate(
        shape=float(np.exp(-peak.place[1])),
        scale=float(np.exp(peak.place[0])),
        log_likelihood=peak.height,
    )


def regress_lives(
    design: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray
) -> Peak:
    """Parameters are the slopes of ln scale on the design, whose first column is 1, and
    ln(1/shape)."""
    start = np.zeros(design.shape[1] + 1)
    ended = np.isfinite(upper)
    start[0] = np.log(weights @ np.where(ended, (lower + upper) / 2, lower) / weights[ended].sum())

    def density(place: np.ndarray) -> tuple[float, np.ndarray]:
        logs, scores = life_scores(place, design, lower, upper)
        return float(weights @ logs), weights @ scores

    return climb(density, start)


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
