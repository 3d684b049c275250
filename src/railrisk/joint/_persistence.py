"""How much of a place's break effect lasts from one year into the next.

A cold night or one bad wheel breaks several rails along a line, and a short record takes that
for a weakness of the place. So forecasts use only the lasting part of the effect.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, xlogy

from railrisk.joint._effects import Lattice
from railrisk.joint._likelihood import Posterior
from railrisk.stats import Optimum

_GRID = np.linspace(-3, 3, 25)  # in the prior's standard deviations


def measured_persistence(
    posterior: Posterior, peak: Optimum, is_last: np.ndarray, earlier_years: float
) -> tuple[float, float, float]:
    """The median and 90% interval, from forecasting the last year's breaks with the earlier years.

    `is_last` marks that year among the segments' years. Segments count as independent, so the
    interval is somewhat narrow.
    """
    values, prior = (
        posterior.values(posterior.split(peak.estimate)[2]),
        posterior.priors["persistence"],
    )
    finds, breaks = posterior.expected(peak.estimate)
    earlier, last = (posterior.totals(finds, breaks, kept) for kept in (~is_last, is_last))
    free = prior.free(prior.centre) + prior.spread * _GRID
    lattice = Lattice.of(values, posterior.levels)
    factors = [
        lattice.next_year(values | {"persistence": expit(x)}, earlier_years)[0] for x in free
    ]
    means = last[:, 3] * lattice.means(earlier, posterior.gaps, np.array(factors))
    # The level of one year is the weather's doing, so only the spread over places is scored.
    means *= last[:, 2].sum() / means.sum(axis=1, keepdims=True)
    log = xlogy(last[:, 2], means).sum(axis=1) / (1 + values["break_clustering"]) - _GRID**2 / 2
    weights = np.exp(log - log.max())
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    middle, lower, upper = expit(np.interp([0.5, 0.05, 0.95], below, free))
    return float(middle), float(lower), float(upper)
