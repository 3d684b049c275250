"""Checks on tables whose rows end at their defects, whether they say so or not."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from railrisk.common.errors import warn
from railrisk.records import EXACT, exact_rows

_MOST_CHANCE_OF_ONE = np.exp(-1)  # of a Poisson count, whatever its mean
_LEAST_SHARE, _SIGNIFICANCE = 0.6, 0.02


def warn_of_cuts(ordered: pd.DataFrame, segment: np.ndarray) -> None:
    """Warn if rows seem to end at defects but are not marked so, or if marked records stop at
    their last defect."""
    source, seen = ordered.attrs["source"], ordered["defects"].to_numpy()
    low, high = ordered["mgt_from"].to_numpy(), ordered["mgt_to"].to_numpy()
    last = np.diff(segment, append=-1) != 0
    unmarked = ordered[EXACT].isna().to_numpy() if EXACT in ordered else np.ones(len(seen), bool)
    # A record's last row is cut by its end. Where each has one row, the survivors' run longest.
    for rows in (unmarked & ~last, unmarked & (high < high.max())):
        if _cut_at_defects(seen[rows], (high - low)[rows]):
            ones = rows & (seen == 1)
            warn(
                f"{source}, row {ordered.index[ones][0]}, column 'mgt_to': the rows seem to end at "
                f"their defects, since {ones.sum():,} of uneven length hold exactly one each. They "
                "are read as counts that came anywhere in the interval, which makes the shape too "
                "low and later defects too few. If each defect came at its row's mgt_to, add a "
                f"column {EXACT} of 1s, or give weibull --exact-tonnage. If not, a column of 0s "
                "ends this warning."
            )
            break
    exact = exact_rows(ordered) & (seen > 0)
    if 2 * (stopped := exact & last).sum() > len(np.unique(segment[exact])):
        warn(
            f"{source}, row {ordered.index[stopped][0]}: the records of {stopped.sum():,} segments "
            "stop at a defect, which is taken for today. If the rail has carried traffic since, "
            "the rate and shape are too high. Add a row with no defects, up to today's MGT."
        )


def _cut_at_defects(seen: np.ndarray, length_mgt: np.ndarray) -> bool:
    """A binomial test for more counts of one than intervals fixed beforehand could hold."""
    ones = seen == 1
    if not ones.any() or ones.mean() < _LEAST_SHARE:
        return False
    commonest = np.unique(length_mgt[ones].round(3), return_counts=True)[1].max()
    chance = bdtrc(ones.sum() - 1, len(ones), _MOST_CHANCE_OF_ONE)
    return bool(2 * commonest <= ones.sum() and chance < _SIGNIFICANCE)
