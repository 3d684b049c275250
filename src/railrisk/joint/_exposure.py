"""A segment table as the joint model sees it: segments' years, and what each row should hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.population import SegmentYears
from railrisk.records import optional_numbers, period_fraction, period_years
from railrisk.stats import term_values


@dataclass(frozen=True)
class Exposure:
    """`breaking` is each row's miles × years, but a month's share already holds its twelfth.

    `column` picks the row's share of breaks from `Race.log_shares`.
    """

    years: SegmentYears
    breaking: np.ndarray
    column: np.ndarray
    monthly: bool

    @classmethod
    def of(cls, ordered: pd.DataFrame, years: SegmentYears) -> Exposure:
        monthly = "month" in ordered
        column = ordered["month"].to_numpy() if monthly else np.ones(len(ordered), int)
        return cls(
            years, ordered["length_mi"].to_numpy() * period_fraction(ordered), column, monthly
        )

    def breaks(self, cracks: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Each row's breaks on a typical segment, from each year's crack rate and shares."""
        year = self.years.of_row
        return np.asarray(self.breaking * cracks[year] * shares[year, self.column])


def yearly_terms(ordered: pd.DataFrame, years: SegmentYears, terms: Sequence[str]) -> np.ndarray:
    """Cracks take years to grow, so a month's own covariates do not set its counts."""
    values = term_values(ordered, terms)
    period = period_years(ordered)
    if (period == 1).all() or not terms:
        return values[years.first_row]
    # A part year would otherwise take its season for its climate, and its own tests for the rule.
    steady = {
        "temperature_c": years.conditions.temperature_c[years.of_row],
        "tests": years.tests[years.of_row] * period,
    }
    known = {
        name: steady[name] for name in steady if not np.isnan(optional_numbers(ordered, name)).any()
    }
    values = term_values(ordered.assign(**known), terms)
    return np.column_stack([years.total(v * period) / years.total(period) for v in values.T])
