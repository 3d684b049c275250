"""One year of a forecast, and how its breaks would scale were the race run another way."""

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
    """Each segment's latest year in the table. Arrays have a value for each segment."""

    forecast: YearlyForecast
    latest: np.ndarray

    @classmethod
    def of(
        cls,
        model: ModelSource,
        segments: Source,
        purpose: str,
        *,
        next_year: bool,
        growth_pct: float,
    ) -> Baseline:
        forecast = joint_forecast(
            model, segments, purpose, next_year=next_year, growth_pct=growth_pct
        )
        joint = forecast.joint
        if "growth_factor" not in joint.fitted:
            warn("The model had no detected defects, so its mechanics are assumed, not calibrated.")
        if "tests" not in joint.columns:
            warn(
                "The model had no test counts, and its speed of growth absorbed any error in the "
                "assumed interval. Read intervals in proportion to the assumed one, not as days."
            )
        segment = forecast.exposure.years.segment
        outlook = cls(forecast, np.flatnonzero(np.diff(segment, append=-1)))
        breaks = outlook.segments["breaks"]
        hidden = (
            joint.values["hidden_share"]
            * (breaks / outlook.share(outlook.race())).sum()
            / breaks.sum()
        )
        warn_of_hidden_cracks(hidden)
        return outlook

    @cached_property
    def rows(self) -> np.ndarray:
        return np.asarray(self.forecast.exposure.years.first_row[self.latest])

    @cached_property
    def conditions(self) -> Conditions:
        return self.forecast.exposure.years.conditions.take(self.latest)

    @cached_property
    def segments(self) -> pd.DataFrame:
        """`line, middle_mi, length_mi`, and `breaks` in a whole year."""
        forecast = self.forecast
        years, share = forecast.exposure.years, self.share(self.race())
        rate = (forecast.cracks * np.exp(forecast.log_tilt(forecast.design)))[self.latest]
        period = period_years(forecast.ordered)
        length = (
            years.total(period * forecast.ordered["length_mi"].to_numpy()) / years.total(period)
        )[self.latest]
        return pd.DataFrame(
            {
                "line": forecast.line[self.rows],
                "middle_mi": forecast.network["middle_mi"].to_numpy()[forecast.position[self.rows]],
                "length_mi": length,
                "breaks": length * rate * share * forecast.effects[1, self.rows],
            }
        )

    @cached_property
    def draws(self) -> list[PhysicalFactors]:
        return self.forecast.joint.physics_draws

    def race(
        self, conditions: Conditions | None = None, curves: Mapping[str, GrowthCurve] | None = None
    ) -> SteadyState:
        joint = self.forecast.joint
        return SteadyState(curves or joint.curves, joint.race, conditions or self.conditions)

    def share(self, race: SteadyState, factors: PhysicalFactors | None = None) -> np.ndarray:
        """Of cracks that break, at the fitted factors unless others are given."""
        return np.asarray(race.shares(factors or physics_of(self.forecast.joint.values))[:, 1])
