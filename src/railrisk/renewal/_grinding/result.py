"""The four forms fitted to an interval table, and what follows from one of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from railrisk.common.assumed import Assumed
from railrisk.common.errors import InputError, first_few, require_choice, warn
from railrisk.records import by_tonnage, read_intervals
from railrisk.renewal._exact import warn_of_cuts
from railrisk.renewal._grinding import summaries
from railrisk.renewal._grinding.chains import GOOD_R_HAT, sample
from railrisk.renewal._grinding.posterior import Posterior
from railrisk.renewal._grinding.sections import FORMS, PRIORS, Sections, grinding_terms
from railrisk.renewal._power_law import require_defects
from railrisk.renewal._segments import PLACE_COLUMNS, segments_today
from railrisk.stats import Covariates
from railrisk.tables import Source

_COST_RATIO = Assumed(20)
_MOST_SECTIONS = 20_000
_POOR_ESS = 400


@dataclass(frozen=True, kw_only=True)
class Grinding:
    """`models` compares the four forms, and `groups` is the mixture's posterior for their number.
    The rest is of the chosen form. `sections` forecasts each one's next year, or next interval."""

    coefficients: pd.DataFrame
    models: pd.DataFrame
    replacement: pd.DataFrame
    groups: pd.DataFrame
    sections: pd.DataFrame = field(repr=False)
    _posterior: Posterior = field(repr=False)

    def predict(self, intervals: Source) -> pd.DataFrame:
        """Defects in each row's interval, with a 90% interval for the count. The rows need no
        counts. `known` is 0 for a section that was not fitted, whose level is a new draw."""
        return self._posterior.predict(read_intervals(intervals, counts=False))


def grinding(
    intervals: Source,
    *,
    covariates: Covariates = None,
    cost_ratio: float = _COST_RATIO,
    block: Sequence[str] | None = None,
    form: str = "mixture",
    priors: str = "scaled",
    chains: int = 4,
    seed: int = 0,
    jobs: int | None = None,
) -> Grinding:
    """Fit the power-law Poisson process of Merrick, Soyer and Mazzuchi (2005) in all four forms.

    `form` is "plain", "covariates", "hierarchical" or "mixture", and picks the one to report.
    `priors` is "scaled" or "published". `cost_ratio` is the cost of replacing a mile over that of
    one repair, and `block` names the sections that are replaced together (all of them).
    """
    require_choice("form", form, FORMS)
    require_choice("priors", priors, PRIORS)
    if not (0 < cost_ratio < np.inf and 2 <= chains <= 16):
        raise InputError("cost_ratio must be a number above 0, and chains from 2 to 16.")
    ordered, segment = by_tonnage(read_intervals(intervals))
    require_defects(ordered)
    warn_of_cuts(ordered, segment)
    today = segments_today(ordered, segment)
    if len(today) * chains > 4 * _MOST_SECTIONS:
        raise InputError(
            f"{ordered.attrs['source']}: {len(today):,} sections is over the limit of "
            f"{4 * _MOST_SECTIONS // chains:,} for {chains} chains. Join sections, or split the "
            "table."
        )
    names = pd.Index(today["segment"])
    chosen = list(names) if block is None else [block] if isinstance(block, str) else list(block)
    if missing := [name for name in chosen or [""] if name not in names]:
        raise InputError(
            f"{ordered.attrs['source']}: the block has no segment '{first_few(missing)}'."
        )
    sections = Sections.of(
        ordered, segment, grinding_terms(ordered, covariates), priors == "published"
    )
    rows, apart = [], []
    for each in FORMS:
        draws = sample(sections, each, chains, seed, jobs)
        found, left_out = summaries.scores(sections, each, draws)
        rows.append({"model": each, **found})
        apart.append(left_out)
        if each == form:
            posterior = Posterior(sections, form, draws, names, seed)
    models = pd.DataFrame(rows)
    behind = np.array(apart) - apart[int(models["cv_deviance"].argmin())]
    models.insert(5, "cv_behind", behind.sum(axis=1))
    models.insert(6, "cv_behind_error", behind.std(axis=1) * np.sqrt(len(names)))
    numbers, group = summaries.groups(draws)  # the last form is the mixture
    replacement = posterior.replacement(
        today[today["segment"].isin(chosen)], posterior.depths(ordered), cost_ratio
    )
    if isinstance(cost_ratio, Assumed):
        warn(
            f"The replacement intervals assume that a mile of new rail costs {cost_ratio:g} "
            "repairs, which you did not give. Give --cost-ratio before you act on them."
        )
    _warn_of_doubts(models, replacement, today["today_mgt"].max())
    return Grinding(
        coefficients=summaries.coefficients(sections, posterior.draws),
        models=models,
        replacement=replacement,
        groups=numbers,
        sections=_next_intervals(posterior, today, group),
        _posterior=posterior,
    )


def _next_intervals(posterior: Posterior, today: pd.DataFrame, group: np.ndarray) -> pd.DataFrame:
    step = today["annual_mgt"].fillna(today["today_mgt"] - today["mgt_from"])
    ahead = today.assign(mgt_from=today["today_mgt"], mgt_to=today["today_mgt"] + step)
    kept = [
        name
        for name in ("length_mi", "annual_mgt", "grinding_mm_yr", *PLACE_COLUMNS)
        if name in today and today[name].notna().any()
    ]
    table = posterior.predict(ahead).drop(columns="known").assign(group=group)
    return table.join(today[kept].reset_index(drop=True))


def _warn_of_doubts(models: pd.DataFrame, replacement: pd.DataFrame, oldest_mgt: float) -> None:
    for row in models.itertuples():
        if not (row.least_ess >= _POOR_ESS and row.most_r_hat < GOOD_R_HAT):
            warn(
                f"The chains of the {row.model} form are poor: R-hat reaches {row.most_r_hat:.3f}, "
                f"and there are {row.least_ess:,.0f} effective draws. Do not rely on it."
            )
    best, rising = replacement["interval_mgt"], replacement["p_finite"].iloc[0]
    if np.isinf(best).any():
        warn(
            f"There is no finite optimum. The shape is above 1 with a chance of {rising:.0%}, and "
            "unless defects come clearly faster with age, replacement never pays for them."
        )
    elif rising < 0.95:
        warn(
            f"The shape is 1 or less with a chance of {1 - rising:.0%}, and then there is no "
            "finite optimum."
        )
    if (np.isfinite(best) & (best > oldest_mgt)).any():
        warn(
            f"The best interval lies beyond the oldest rail in the table, at {oldest_mgt:,.0f} MGT."
        )
