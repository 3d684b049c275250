"""The race between growth and inspection, crack by crack."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from railrisk.cases import CaseSource, RaceSettings, read_case
from railrisk.common.errors import InputError
from railrisk.fatigue import GrowthCurve, nearest_rail, rail_curves
from railrisk.population._conditions import Conditions, tests_a_year
from railrisk.population._seasons import detection_chance, monthly_growth
from railrisk.records import RANGES

_MOST_WARM_UP_YEARS = 60
_MOST_CRACKS = 1e8


@dataclass(frozen=True)
class RaceCounts:
    """Cracks that tests `found`, and that left the rail `broken`, by run, year and month."""

    found: np.ndarray
    broken: np.ndarray


def simulate_race(
    rates: ArrayLike,
    mgt: ArrayLike,
    *,
    tests: ArrayLike | None = None,
    temperature_c: ArrayLike | None = None,
    rail_weight_lb_yd: ArrayLike | None = None,
    length_mi: ArrayLike = 1.0,
    case: CaseSource = None,
    seed: int | np.random.Generator = 0,
) -> RaceCounts:
    """Follow every crack until a test finds it or the rail breaks: a run for each rate.

    `rates` are cracks per mile-year. `mgt`, `tests` and the mean `temperature_c` are for each
    year, in one row for all runs or a row for each. The case gives what is missing, and its
    `[race]` the factors. Tests are evenly spaced from a random start. The first year's conditions
    held for up to 60 years before it, so the record opens with cracks in the rail.
    """
    case = read_case(case)
    births = np.atleast_1d(np.asarray(rates, float) * length_mi)
    tonnage = np.atleast_2d(np.asarray(mgt, float))
    race, service = case.race, case.service
    given = (
        tonnage,
        tests_a_year(tonnage, race.interval_days, race.interval_mgt) if tests is None else tests,
        service.temperature_c if temperature_c is None else temperature_c,
        service.neutral_temperature_c,
        np.reshape(132 if rail_weight_lb_yd is None else rail_weight_lb_yd, (-1, 1)),
    )
    try:
        grids = [
            np.broadcast_to(np.asarray(g, float), (len(births), tonnage.shape[1])) for g in given
        ]
    except ValueError:
        raise InputError(
            "Give each condition for every year, in one row or a row a rate."
        ) from None
    if (
        not all(np.isfinite(v).all() for v in (births, *grids))
        or min(map(np.min, (births, *grids[:2]))) < 0
    ):
        raise InputError("Rates, tonnages and tests must be finite, and not negative.")
    if grids[1].max() > RANGES["tests"][1] or births.sum() * tonnage.shape[1] > _MOST_CRACKS:
        raise InputError(f"The limits are a test a day, and {_MOST_CRACKS:,.0f} cracks in all.")
    curves = rail_curves(case, by_weight=rail_weight_lb_yd is not None, jobs=None)
    course = CrackSimulator.of(
        curves, race, Conditions(*(grid.ravel() for grid in grids)), len(births)
    )
    return course.run(
        np.repeat(births[:, None], tonnage.shape[1], axis=1), np.random.default_rng(seed)
    )


@dataclass(frozen=True)
class CrackSimulator:
    """Conditions by run and year. `climate` picks each one's seasons and rail from the rest."""

    race: RaceSettings
    mgt: np.ndarray
    tests: np.ndarray
    climate: np.ndarray
    step_mgt: np.ndarray
    critical: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(
        cls, curves: Mapping[str, GrowthCurve], race: RaceSettings, years: Conditions, runs: int
    ) -> CrackSimulator:
        pairs = (
            nearest_rail(curves, years.weight_lb_yd) + 1j * np.round(4 * years.below_neutral_c) / 4
        )
        kinds, climate = np.unique(pairs, return_inverse=True)
        rails = [list(curves.values())[int(kind.real)] for kind in kinds]
        seasons = [
            monthly_growth(rail, race, kind.imag) for rail, kind in zip(rails, kinds, strict=True)
        ]
        steps, critical = map(np.array, zip(*seasons, strict=True))
        chances = np.array([detection_chance(race, np.array(rail.head_area_pct)) for rail in rails])
        mgt, tests, climate = (
            np.array(v).reshape(runs, -1) for v in (years.annual_mgt, years.annual_tests, climate)
        )
        return cls(race, mgt, tests, climate, steps, critical, chances)

    def run(self, births: np.ndarray, rng: np.random.Generator) -> RaceCounts:
        """`births` is the expected number of new cracks, by run and year."""
        race, first = self.race, self.climate[:, 0]
        life_mgt = (1 / (1 / self.step_mgt).mean(axis=1)).sum(axis=1)[first]
        slow = life_mgt * np.exp(2.5 * race.growth_scatter) / race.growth_factor
        warm_up = np.minimum(1 + slow / np.maximum(self.mgt[:, 0], 1e-9), _MOST_WARM_UP_YEARS)
        factors = np.array([race.growth_factor, race.growth_scatter, race.hidden_share])
        course = self.mgt, self.tests, self.climate, self.step_mgt, self.critical, self.chances
        return RaceCounts(
            *_follow(births, np.ceil(warm_up).astype(np.int64), factors, *course, rng)
        )


@njit(cache=True)
def _follow(
    births: np.ndarray,
    warm_up: np.ndarray,
    factors: np.ndarray,
    mgt: np.ndarray,
    tests: np.ndarray,
    climate: np.ndarray,
    step_mgt: np.ndarray,
    critical: np.ndarray,
    chances: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    runs, years = births.shape
    found, broken = np.zeros((runs, years, 12), np.int32), np.zeros((runs, years, 12), np.int32)
    for run in range(runs):
        own = run % len(mgt)
        clock = rng.random()  # a test is due each time that it passes a whole number
        for born in range(-warm_up[own], years):
            for _ in range(rng.poisson(births[run, max(born, 0)])):
                now, size = rng.random(), 0.0
                speed = factors[0] * np.exp(factors[1] * rng.standard_normal())
                hidden = rng.random() < factors[2]
                due = 1 - (clock + now * tests[own, max(born, 0)]) % 1
                year, month = born, int(12 * now)
                snap = int(rng.random() * critical.shape[2])
                while year < years:
                    row = max(year, 0)
                    kind, span = climate[own, row], (month + 1) / 12 - now
                    tested = due <= span * tests[own, row]
                    if tested:
                        span = due / tests[own, row]
                    load = speed * mgt[own, row] * span
                    while load > 0 and size < critical[kind, month, snap]:
                        pace = step_mgt[kind, month, int(size)]
                        need = (int(size) + 1 - size) * pace
                        size = int(size) + 1.0 if load >= need else size + load / pace
                        load -= need
                    if size >= critical[kind, month, snap]:
                        broken[run, row, month] += year >= 0
                        break
                    if tested:
                        low, high = chances[kind, int(size)], chances[kind, int(size) + 1]
                        if not hidden and rng.random() < low + size % 1 * (high - low):
                            found[run, row, month] += year >= 0
                            break
                        now, due = now + span, 1.0
                    else:
                        due -= span * tests[own, row]
                        year, month = year + (month == 11), (month + 1) % 12
                        now, snap = month / 12, int(rng.random() * critical.shape[2])
            clock += tests[own, max(born, 0)]
    return found, broken
