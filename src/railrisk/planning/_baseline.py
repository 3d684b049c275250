"""The starting point of a what-if or a test schedule: each segment's latest year in a forecast.

If a segment's conditions change and its crack rate does not, its breaks scale by b_after/b_before,
where b is the share of cracks that break the rail (see `population.SteadyState`).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from railrisk.common.errors import warn
from railrisk.fatigue import GrowthCurve
from railrisk.joint import YearlyForecast, physics_of, warn_of_hidden_cracks
from railrisk.population import Conditions, PhysicalFactors, SteadyState
from railrisk.records import period_years
from railrisk.regression import ModelSource, joint_forecast
from railrisk.tables import Source


@dataclass(frozen=True)
class Baseline:
    """Arrays have a value for each segment. `latest` is the index of its last segment-year."""

    forecast: YearlyForecast
    latest: np.ndarray

    @classmethod
    def of(
        cls, model: ModelSource, rows: Source, purpose: str, *, next_year: bool, growth_pct: float
    ) -> Baseline:
        """`purpose` opens the error for a model that is not joint, as in "What-ifs need"."""
        forecast = joint_forecast(model, rows, purpose, next_year=next_year, growth_pct=growth_pct)
        joint = forecast.joint
        if "growth_factor" not in joint.fitted:
            warn(
                "The model was fitted without detected defects, so these answers rest on an "
                "assumed rate of crack growth. To calibrate it, fit with 'detected_defects'."
            )
        if "tests" not in joint.columns:
            warn(
                "The model was fitted without a 'tests' column, so it assumed a test interval, and "
                "its rate of crack growth absorbed any error in that. Read these intervals as "
                "multiples of the assumed one, not as days, or fit it again with the column."
            )
        segment = forecast.exposure.years.segment
        baseline = cls(forecast, np.flatnonzero(np.diff(segment, append=-1)))
        warn_of_hidden_cracks(baseline.hidden_break_share)
        return baseline

    @cached_property
    def hidden_break_share(self) -> float:
        """The share of breaks that come from cracks which no test detects."""
        breaks = self.segments["breaks"]
        cracks = breaks / self.break_share(self.steady_state())
        return float(self.forecast.joint.values["hidden_share"] * cracks.sum() / breaks.sum())

    @cached_property
    def conditions(self) -> Conditions:
        return self.forecast.exposure.years.conditions.take(self.latest)

    @cached_property
    def segments(self) -> pd.DataFrame:
        """`line`, `middle_mi`, `length_mi`, and the expected `breaks` in a whole year."""
        forecast, years = self.forecast, self.forecast.exposure.years
        rows, period = years.first_row[self.latest], period_years(forecast.ordered)
        mile_years = years.total(period * forecast.ordered["length_mi"].to_numpy())
        length_mi = (mile_years / years.total(period))[self.latest]
        cracks = length_mi * forecast.adjusted_crack_rate[self.latest]
        return pd.DataFrame({"line": forecast.line[rows]}).assign(
            middle_mi=forecast.network["middle_mi"].to_numpy()[forecast.position[rows]],
            length_mi=length_mi,
            breaks=cracks * self.break_share(self.steady_state()) * forecast.effects.breaks[rows],
        )

    @cached_property
    def draws(self) -> list[PhysicalFactors]:
        """Posterior draws of the physical factors."""
        return self.forecast.joint.physics_draws

    def steady_state(
        self, conditions: Conditions | None = None, curves: Mapping[str, GrowthCurve] | None = None
    ) -> SteadyState:
        """The steady state of growth against inspection: today's, or with the changes given."""
        joint = self.forecast.joint
        return SteadyState(curves or joint.curves, joint.race, conditions or self.conditions)

    def break_share(self, state: SteadyState, factors: PhysicalFactors | None = None) -> np.ndarray:
        """The share b of cracks that break, at the fitted factors unless others are given."""
        return state.break_share(factors or physics_of(self.forecast.joint.values))
