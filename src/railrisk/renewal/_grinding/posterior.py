"""What one form's draws say of any track: its defects, and when to replace it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import pdtr

from railrisk.common.errors import warn
from railrisk.common.seeds import random_stream
from railrisk.records import as_table
from railrisk.renewal._grinding.chains import Draws
from railrisk.renewal._grinding.sections import DEPTH, Sections
from railrisk.stats import term_values, uses

_DEPTHS, _CHUNK = 9, 500
_LONGEST_MGT = 1e6


@dataclass(frozen=True)
class Posterior:
    sections: Sections
    form: str
    draws: Draws
    names: pd.Index
    seed: int

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        self._warn_of_extrapolation(rows)
        known, values = self.names.get_indexer(rows["segment"]), self._scaled(rows)
        place, unit = self.draws.flat(self.draws.place), self.sections.records.unit_mgt
        shape, (new, new_mean) = np.exp(place[:, :1]), self._new_levels()
        found = np.empty((3, len(rows)))
        for first in range(0, len(rows), _CHUNK):
            part = slice(first, first + _CHUNK)
            low, high, miles = rows[["mgt_from", "mgt_to", "length_mi"]].to_numpy()[part].T
            exposure = (
                miles
                * ((high / unit) ** shape - (low / unit) ** shape)
                * np.exp(place[:, 1:-2] @ values[part].T)
            )
            own = np.exp(self.draws.flat(self.draws.log_levels)[:, known[part]].astype(float))
            found[0, part] = (exposure * np.where(known[part] < 0, new_mean, own)).mean(axis=0)
            found[1:, part] = _count_interval(exposure * np.where(known[part] < 0, new, own))
        return (
            rows[["segment", "mgt_from", "mgt_to"]]
            .reset_index(drop=True)
            .assign(
                expected_defects=found[0],
                lower=found[1].astype(int),
                upper=found[2].astype(int),
                known=(known >= 0).astype(int),
            )
        )

    def replacement(
        self, block: pd.DataFrame, depths: np.ndarray, cost_ratio: float
    ) -> pd.DataFrame:
        """Equation 10, for each mile of a block of known sections. Costs are in repairs."""
        place, unit = self.draws.flat(self.draws.place), self.sections.records.unit_mgt
        levels = np.exp(
            self.draws.flat(self.draws.log_levels)[:, self.names.get_indexer(block["segment"])]
        )
        shape, share = (
            np.exp(place[:, 0]),
            (block["length_mi"] / block["length_mi"].sum()).to_numpy(),
        )
        rising, rows = shape > 1, []
        for depth in depths:
            values = self._scaled(block if np.isnan(depth) else block.assign(**{DEPTH: depth}))
            level = (
                levels * np.exp(place[:, 1:-2].astype(np.float32) @ values.T.astype(np.float32))
            ) @ share

            def cost(log_mgt: float, level: np.ndarray = level) -> np.ndarray:
                return np.asarray(
                    (cost_ratio + level * np.exp(shape * (log_mgt - np.log(unit))))
                    / np.exp(log_mgt)
                )

            with np.errstate(all="ignore"):
                each = np.where(
                    rising, unit * (cost_ratio / (level * (shape - 1))) ** (1 / shape), np.inf
                )
            best = minimize_scalar(
                lambda x: np.log(cost(x).mean()),
                bounds=(-7, np.log(_LONGEST_MGT)),
                options={"xatol": 1e-7},
            )
            finite = rising.mean() > 0.5 and best.x < np.log(0.99 * _LONGEST_MGT)
            optimum = [np.exp(best.x), np.exp(best.fun)] if finite else [np.inf, np.nan]
            costs = np.quantile(cost(best.x), [0.05, 0.95]) if finite else [np.nan] * 2
            rows.append(
                [
                    depth,
                    *optimum,
                    *np.quantile(each, [0.05, 0.95], method="nearest"),
                    *costs,
                    rising.mean(),
                ]
            )
        heads = [
            "interval_mgt",
            "cost_per_mgt",
            "interval_lower",
            "interval_upper",
            "cost_lower",
            "cost_upper",
        ]
        return pd.DataFrame(rows, columns=[DEPTH, *heads, "p_finite"])

    def depths(self, ordered: pd.DataFrame) -> np.ndarray:
        """Even steps over the depths in the table; or just NaN, for the track as it is."""
        if self.form == "plain" or not uses(self.sections.terms, DEPTH):
            return np.array([np.nan])
        return np.linspace(ordered[DEPTH].min(), ordered[DEPTH].max(), _DEPTHS)

    def _warn_of_extrapolation(self, rows: pd.DataFrame) -> None:
        fitted, table = self.sections.scaled(self.sections.values, self.form), as_table(rows)
        for term, seen, given in zip(
            self.sections.terms, fitted.T, self._scaled(rows).T, strict=False
        ):
            beyond = np.maximum(given - seen.max(), seen.min() - given) / np.ptp(seen)
            table.require(
                beyond < 3, "segment", f"has a value of '{term}' far from any that was fitted"
            )
            if (beyond > 0.1).any():
                warn(
                    f"{table.source}, row {rows.index[beyond.argmax()]}: '{term}' is outside the "
                    "range that was fitted."
                )
        if (
            self.sections.published
            and self.form == "mixture"
            and not rows["segment"].isin(self.names).all()
        ):
            warn(
                "The published prior gives a new section an absurd expected count. Use --priors "
                "scaled."
            )

    def _scaled(self, rows: pd.DataFrame) -> np.ndarray:
        if self.form == "plain":
            return np.empty((len(rows), 0))
        return self.sections.scaled(term_values(rows, self.sections.terms), self.form)

    def _new_levels(self) -> tuple[np.ndarray, np.ndarray]:
        """For each draw, a new section's level and its mean, as columns."""
        draws, rng = self.draws, random_stream(self.seed, "new sections")
        shape, mean = np.exp(draws.flat(draws.place)[:, -2:]).T
        levels, concentration = (
            np.exp(draws.flat(draws.log_levels)),
            draws.flat(draws.concentration),
        )
        fresh = {
            "mixture": concentration / (concentration + len(self.names)),
            "hierarchical": 1,
        }.get(self.form, 0)
        copied = levels[np.arange(len(levels)), rng.integers(len(self.names), size=len(levels))]
        drawn = np.where(rng.random(len(levels)) < fresh, rng.gamma(shape, mean / shape), copied)
        return drawn[:, None], (fresh * mean + (1 - fresh) * levels.mean(axis=1))[:, None]


def _count_interval(means: np.ndarray) -> np.ndarray:
    """The 5% and 95% points of a Poisson count whose mean is one of each column's draws."""
    means = np.quantile(means, (np.arange(50) + 0.5) / 50, axis=0)
    levels, top = np.array([[0.05], [0.95]]), np.ceil(means[-1] + 4 * np.sqrt(means[-1]) + 4)
    low, high = np.full((2, len(top)), -1.0), np.tile(top, (2, 1))
    for _ in range(int(np.log2(top.max())) + 2):
        middle = np.ceil((low + high) / 2)
        enough = pdtr(middle[:, None], means).mean(axis=1) >= levels
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
