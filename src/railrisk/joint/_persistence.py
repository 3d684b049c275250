"""How much of a segment's break effect lasts from one year to the next, by hold-out prediction.

A cold night or one bad wheel breaks several rails along a line, and a short record would take that
for a lasting weakness of the track. So forecasts use only the lasting part of the effect, which the
factor `persistence` (p) sets: see `EffectGrid.next_year`.

For each p on a grid, the earlier years give each segment's expected breaks m_i(p) in the last year,
scaled to that year's total. With its observed breaks y_i and the clustering c, the posterior of p
is its prior times a multinomial quasi-likelihood,

    exp[Σ y_i ln m_i(p) / (1 + c)].

That treats segments as independent, so the interval is somewhat narrow.
"""

import numpy as np
import pandas as pd
from scipy.special import expit, xlogy

from railrisk.joint._likelihood import Posterior
from railrisk.joint._random_effects import EffectGrid
from railrisk.records import period_years

_PRIOR_Z = np.linspace(-3, 3, 25)  # the grid of logit p, in standard deviations of its prior


def fit_persistence(posterior: Posterior, theta: np.ndarray, ordered: pd.DataFrame) -> list[float]:
    """The posterior median of p, and its 5% and 95% quantiles. The list is empty unless a break
    effect was fitted, the last year has breaks, and some of its segments have an earlier record."""
    data, parameters = posterior.data, posterior.parameters
    last_rows = (ordered["year"] == ordered["year"].max()).to_numpy()
    earlier = ordered[~last_rows & ordered["segment"].isin(ordered["segment"][last_rows])]
    if "break_spread" not in parameters.fitted or earlier.empty or not data.broken[last_rows].any():
        return []
    record_years = period_years(earlier).sum() / earlier["segment"].nunique()
    is_last, means = last_rows[data.exposure.years.first_row], posterior.typical_means(theta)
    _, _, broken, typical_broken = data.totals(*means, is_last).T

    factors, prior = parameters.factors(theta), parameters.priors["persistence"]
    grid, logits = EffectGrid.of(factors, posterior.levels), prior.mean + prior.sd * _PRIOR_Z
    lasting = [grid.next_year(factors | {"persistence": p}, record_years)[0] for p in expit(logits)]
    effects = grid.posterior_means(data.totals(*means, ~is_last), data.gaps_mi, np.array(lasting))
    predicted = typical_broken * effects  # (p, segment)
    # The weather sets one year's total, so only its spread over the segments is scored.
    predicted *= broken.sum() / predicted.sum(axis=1, keepdims=True)
    log_likelihood = xlogy(broken, predicted).sum(axis=1) / (1 + factors["break_clustering"])
    log_posterior = log_likelihood - _PRIOR_Z**2 / 2
    weights = np.exp(log_posterior - log_posterior.max())
    cdf = (np.cumsum(weights) - weights / 2) / weights.sum()
    return [float(p) for p in expit(np.interp([0.5, 0.05, 0.95], cdf, logits))]
