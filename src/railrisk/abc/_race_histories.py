"""Segments' records as the race simulator needs them for rejection."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.cases import Case
from railrisk.common.errors import InputError
from railrisk.fatigue import rail_curves
from railrisk.population import (
    CrackSimulator,
    PhysicalFactors,
    SteadyState,
    segment_years,
    with_measured_seasons,
)
from railrisk.records import known_columns, optional_numbers, period_years

MOST_SEGMENTS = 1000
_MOST_CRACKS_A_YEAR = 500


@dataclass(frozen=True)
class RaceHistory:
    """`count` is finds plus breaks, and `exposure` its mean at one crack per mile-year.

    The last three arrays are by year: miles, and the parts of it in which each count was kept.
    """

    segment: str
    count: int
    exposure: float
    course: CrackSimulator
    miles: np.ndarray
    searched: np.ndarray
    watched: np.ndarray

    def simulate(self, rates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        counts = self.course.run(np.outer(rates, self.miles), rng)
        finds = rng.binomial(counts.found.sum(axis=2), self.searched)
        return np.asarray(
            (finds + rng.binomial(counts.broken.sum(axis=2), self.watched)).sum(axis=1)
        )


def race_histories(
    ordered: pd.DataFrame, case: Case, prior_max: float, jobs: int | None
) -> list[RaceHistory]:
    if (
        ordered["segment"].nunique() > MOST_SEGMENTS
        or prior_max * ordered["length_mi"].max() > _MOST_CRACKS_A_YEAR
    ):
        raise InputError(
            f"{ordered.attrs['source']}: the 'race' simulator takes at most {MOST_SEGMENTS:,} "
            f"segments, and {_MOST_CRACKS_A_YEAR} cracks a year on one at the top of the prior. "
            "The joint model gives any number of crack rates by likelihood: use fit and predict."
        )
    race = with_measured_seasons(ordered, case.race)
    years = segment_years(
        ordered, race, case.service.temperature_c, case.service.neutral_temperature_c
    )
    curves = rail_curves(case, by_weight="rail_weight_lb_yd" in known_columns(ordered), jobs=jobs)
    found = np.where(years.tested_years > 0, optional_numbers(ordered, "detected_defects"), np.nan)
    watched = np.minimum(years.total(period_years(ordered)), 1)
    searched = np.minimum(years.total(years.tested_years * ~np.isnan(found)), 1)
    miles = ordered["length_mi"].to_numpy()[years.first_row]
    shares = SteadyState(curves, race, years.conditions).shares(PhysicalFactors.assumed(race))
    exposure = miles * (searched * shares[:, 0] + watched * shares[:, 1])
    count = years.total(np.nan_to_num(found) + ordered["service_failures"].to_numpy())
    own_years = np.split(np.arange(len(miles)), np.flatnonzero(np.diff(years.segment)) + 1)
    return [
        RaceHistory(
            name,
            int(count[own].sum()),
            float(exposure[own].sum()),
            CrackSimulator.of(curves, race, years.conditions.take(own), 1),
            miles[own],
            searched[own],
            watched[own],
        )
        for name, own in zip(ordered["segment"].unique(), own_years, strict=True)
    ]
