"""Tables from one form's draws: coefficients, scores and groups."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from railrisk.renewal._grinding.chains import Draws
from railrisk.renewal._grinding.sections import Sections

# A Dirichlet process keeps making small groups, so those of this share are also counted alone.
_MAIN_SHARE = 0.05
_CHUNK = 500


def coefficients(sections: Sections, draws: Draws) -> pd.DataFrame:
    values = draws.flat(draws.reported)
    values = values / np.append(1, sections.unit)[: values.shape[1]]
    ess, r_hat = draws.diagnostics()
    lower, upper = np.quantile(values, [0.05, 0.95], axis=0)
    return pd.DataFrame(
        {
            "term": ["shape", *sections.terms][: values.shape[1]],
            "estimate": values.mean(axis=0),
            "lower": lower,
            "upper": upper,
            "ess": ess,
            "r_hat": r_hat,
            # The chance that the term lowers the rate, or that the rate does not rise.
            "p_lowers": (values <= np.eye(values.shape[1])[0]).mean(axis=0),
        }
    )


def scores(sections: Sections, form: str, draws: Draws) -> tuple[dict[str, float], np.ndarray]:
    """DIC, and each section's deviance when it is left out.

    Each section's defect rate is averaged at its own covariates and the defects' mean MGT. The
    average of a level at 1 MGT, which the paper takes, goes with no one shape, and can make p_D
    negative.
    """
    place, records = draws.flat(draws.place), sections.records
    scaled, shape = sections.scaled(sections.values, form), np.exp(place[:, 0])
    log_levels, to_mean_mgt = (
        draws.flat(draws.log_levels),
        np.log(records.mean_mgt / records.unit_mgt),
    )
    to_rate = to_mean_mgt * (shape - shape.mean()) + np.log(shape / shape.mean())
    means = np.empty(len(scaled))
    for first in range(0, len(scaled), _CHUNK):
        part = slice(first, first + _CHUNK)
        logs = log_levels[:, sections.section[part]] + place[:, 1:-2] @ scaled[part].T
        means[part] = logsumexp(logs + to_rate[:, None], axis=0, b=1 / len(place))
    mean_deviance = -2 * draws.log_likelihood.mean()
    effective = mean_deviance + 2 * records.log_likelihood(shape.mean(), means)
    # Importance sampling with each section's own level integrated out.
    apart = 2 * (logsumexp(-draws.flat(draws.left_out), axis=0).astype(float) - np.log(len(place)))
    ess, r_hat = draws.diagnostics()
    found = {
        "mean_deviance": mean_deviance,
        "p_d": effective,
        "dic": mean_deviance + effective,
        "cv_deviance": apart.sum(),
        "shape": shape.mean(),
        "least_ess": ess.min(),
        "most_r_hat": r_hat.max(),
    }
    return found, apart


def groups(draws: Draws) -> tuple[pd.DataFrame, np.ndarray]:
    """The posterior of the number of groups; and each section's likeliest main group, from 1 for
    the lowest level, over the draws with the likeliest number of main groups."""
    log_levels = draws.flat(draws.log_levels)
    sections = log_levels.shape[1]
    found = [np.unique(row, return_counts=True) for row in log_levels]
    mains = [
        levels[sizes >= min(max(_MAIN_SHARE * sections, 2), sizes.max())] for levels, sizes in found
    ]
    every, main = (
        np.bincount(n, minlength=sections + 1) / len(found)
        for n in ([len(f[0]) for f in found], [*map(len, mains)])
    )
    votes = np.zeros((sections, main.argmax()))
    for row, levels in zip(log_levels, mains, strict=True):
        if len(levels) == main.argmax():
            votes[np.arange(sections), np.searchsorted((levels[1:] + levels[:-1]) / 2, row)] += 1
    numbers = np.arange(1, np.flatnonzero(every).max() + 1)
    table = pd.DataFrame(
        {"groups": numbers, "probability": every[numbers], "probability_main": main[numbers]}
    )
    return table, votes.argmax(axis=1) + 1
