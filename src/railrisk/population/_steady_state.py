"""The chances that a crack is found or breaks the rail, where traffic and testing are steady.

A crack's fate depends on its own speed and the tonnage only through their product. So the race
is run once along a range of tonnages, with no scatter; the growth factor then shifts that range,
and the scatter blurs it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numba import njit
from scipy import sparse

from railrisk.cases import RaceSettings
from railrisk.common.seeds import random_stream
from railrisk.fatigue import GrowthCurve, nearest_rail
from railrisk.population._conditions import Conditions
from railrisk.population._seasons import detection_chance, monthly_growth

_SPEED_STEP = 0.15
_LOG_SPEEDS = np.arange(np.log(0.1), np.log(20_000), _SPEED_STEP)  # MGT a year, times own speed
# Rows are read off a lattice with these steps, which is fixed so that no row affects another.
_MGT_STEP, _TESTS_STEP, _COLD_STEP_C = 0.1, np.log(2) / 4, 2.5
_MGT_RANGE, _TESTS_RANGE, _COLD_RANGE_C = (0.02, 5000), (1 / 16, 512), (-40, 125)
_BIRTHS, _PHASES = 96, 3
_MOST_YEARS = 200


@dataclass(frozen=True)
class PhysicalFactors:
    """The calibrated physics. `season_strength` is a power on the monthly pattern of breaks."""

    growth_factor: float
    growth_scatter: float
    hidden_share: float
    season_strength: float = 1.0

    @classmethod
    def assumed(cls, race: RaceSettings) -> PhysicalFactors:
        return cls(race.growth_factor, race.growth_scatter, race.hidden_share)


class SteadyState:
    """The race under each of a set of conditions, for any factors."""

    def __init__(
        self, curves: Mapping[str, GrowthCurve], race: RaceSettings, conditions: Conditions
    ) -> None:
        axes = [
            _between(np.log(np.clip(conditions.annual_mgt, *_MGT_RANGE)) / _MGT_STEP),
            _between(np.log(np.clip(conditions.annual_tests, *_TESTS_RANGE)) / _TESTS_STEP),
            _between(np.clip(conditions.below_neutral_c, *_COLD_RANGE_C) / _COLD_STEP_C),
        ]
        rail = nearest_rail(curves, conditions.weight_lb_yd)
        corners = [zip(*corner, strict=True) for corner in product(*axes)]
        nodes, weights = (np.array(part) for part in zip(*corners, strict=True))
        mgt, tests, cold = nodes.transpose(1, 2, 0)
        keys = np.ravel_multi_index((rail[:, None], cold + 50, tests + 50), (len(curves), 150, 150))
        used = np.flatnonzero(np.bincount(keys.ravel()))
        self._log_mgt = np.arange(mgt.min(), mgt.max() + 1) * _MGT_STEP
        columns = np.searchsorted(used, keys) * len(self._log_mgt) + mgt - mgt.min()
        # Each condition as a blend of the lattice's nodes.
        self.blend = sparse.csr_array(
            (weights.prod(axis=1).T.ravel(), columns.ravel(), np.arange(len(rail) + 1) * 8),
            shape=(len(rail), len(used) * len(self._log_mgt)),
        )
        rails, colds, rates = np.unravel_index(used, (len(curves), 150, 150))
        # The calibrated factors play no part in the fates, so they stay out of the cache's key.
        calibrated = {"growth_factor", "growth_scatter", "hidden_share", "persistence"}
        plain = RaceSettings(**race.model_dump(exclude=calibrated))
        self._curves = [list(curves.values())[number] for number in rails]
        fates = [
            _fates(curve, plain, (cold - 50) * _COLD_STEP_C, np.exp((rate - 50) * _TESTS_STEP))
            for curve, cold, rate in zip(self._curves, colds, rates, strict=True)
        ]
        self._broken, self._untested, self._found = map(np.array, zip(*fates, strict=True))
        self._all_broken = self._broken.sum(axis=2)

    def log_shares(self, factors: PhysicalFactors, *, monthly: bool) -> np.ndarray:
        """At each node of the lattice: the log share of cracks that are found, and then that of
        those that break, in all or in each month."""
        blur, hidden = self._blur(factors), factors.hidden_share
        share = (hidden + (1 - hidden) * self._all_broken @ blur.T).reshape(-1, 1)
        found = np.log(np.maximum(1 - share, 1e-9))
        if not monthly:
            return np.hstack([found, np.log(share)])
        months = blur @ (hidden * self._untested + (1 - hidden) * self._broken)
        months = (months.reshape(-1, 12) / share + 1e-4) ** factors.season_strength
        return np.hstack([found, np.log(share * months / months.sum(axis=1, keepdims=True))])

    def shares(self, factors: PhysicalFactors, *, monthly: bool = False) -> np.ndarray:
        """The same under each condition, and not as logarithms."""
        return np.asarray(np.exp(self.blend @ self.log_shares(factors, monthly=monthly)))

    def sizes_found(
        self, factors: PhysicalFactors, cracks: np.ndarray, sizes_pct: np.ndarray
    ) -> np.ndarray:
        """The share of finds up to each size, given the cracks that start under each condition."""
        at_nodes = (self.blend.T @ cracks).reshape(len(self._curves), -1) @ self._blur(factors)
        total = np.zeros(len(sizes_pct))
        for curve, weights, found in zip(self._curves, at_nodes, self._found, strict=True):
            total += np.interp(
                sizes_pct, curve.head_area_pct, np.append(0, np.cumsum(weights @ found))
            )
        return np.asarray(total / total[-1])

    def _blur(self, factors: PhysicalFactors) -> np.ndarray:
        centre = np.clip(self._log_mgt + np.log(factors.growth_factor), *_LOG_SPEEDS[[0, -1]])
        # Half a step is the least blur that reads smoothly between the speeds.
        width = np.hypot(factors.growth_scatter, _SPEED_STEP / 2)
        reach = _SPEED_STEP * np.arange(1, 61)
        speeds = np.concatenate(
            [_LOG_SPEEDS[0] - reach[::-1], _LOG_SPEEDS, _LOG_SPEEDS[-1] + reach]
        )
        weights = np.exp(-0.5 * ((speeds - centre[:, None]) / width) ** 2)
        # Speeds beyond the range fare like its ends.
        firsts = np.append(0, np.arange(len(reach) + 1, len(reach) + len(_LOG_SPEEDS)))
        weights = np.add.reduceat(weights, firsts, axis=1)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _between(place: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The node on each side of a place on the lattice, and its weight. A node stands alone."""
    low = np.floor(place + 1e-9)
    beyond = np.maximum(place - low, 0)
    return [(low.astype(int), 1 - beyond), ((low + (beyond > 1e-9)).astype(int), beyond)]


@lru_cache(maxsize=4096)
def _fates(
    curve: GrowthCurve, race: RaceSettings, below_neutral_c: float, annual_tests: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each speed: breaks by month, the same with no tests, and finds by step of size."""
    ages, lives, months = _lives(curve, race, below_neutral_c)
    sizes = np.array(curve.head_area_pct)
    missed, found = _tested(ages, lives, detection_chance(race, sizes), 1 / annual_tests)
    by_month = (months[..., None] == np.arange(12)) / _BIRTHS
    return (missed[..., None] * by_month).sum(axis=1), by_month.sum(axis=1), found


@lru_cache(maxsize=8)
def _lives(
    curve: GrowthCurve, race: RaceSettings, below_neutral_c: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    step_mgt, critical = monthly_growth(curve, race, below_neutral_c)
    # One fixed run of weather, which each crack enters at another point.
    weather = random_stream(0, "cold snaps").integers(critical.shape[1], size=10_007)
    return _grown(step_mgt, critical, weather, np.exp(_LOG_SPEEDS))


@njit(cache=True)
def _grown(
    step_mgt: np.ndarray, critical: np.ndarray, weather: np.ndarray, speeds: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each speed and time of birth: the age at each size, and the age and month of the
    break."""
    steps = step_mgt.shape[1]
    ages = np.full((len(speeds), _BIRTHS, steps + 1), np.inf)
    lives = np.full((len(speeds), _BIRTHS), float(_MOST_YEARS))
    months = np.full((len(speeds), _BIRTHS), np.argmin(critical[:, 0]))
    for row in range(len(speeds)):
        for birth in range(_BIRTHS):
            # Each speed's births are staggered, so that blurring averages their error away.
            born = now = (birth + row * 0.618034 % 1) / _BIRTHS
            month, size = int(12 * now), 0.0
            ages[row, birth, 0] = 0.0
            while now - born < _MOST_YEARS:
                snap = weather[(month + 37 * (row * _BIRTHS + birth)) % len(weather)]
                limit = critical[month % 12, snap]
                if size >= limit:
                    break
                step = int(size)
                pace = step_mgt[month % 12, step] / speeds[row]
                goal, left = min(step + 1.0, limit), (month + 1) / 12 - now
                if (goal - size) * pace <= left:
                    now, size = now + (goal - size) * pace, goal
                else:
                    now, size, month = now + left, size + left / pace, month + 1
                if size > step:  # exact at the step's end, and at the pace so far before it
                    start = ages[row, birth, step]
                    ages[row, birth, step + 1] = start + (now - born - start) / (size - step)
            if now - born < _MOST_YEARS:
                lives[row, birth], months[row, birth] = now - born, month % 12
    return ages, lives, months


@njit(cache=True)
def _tested(
    ages: np.ndarray, lives: np.ndarray, chances: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """The chance that every test misses, and the finds in each step of size."""
    missed, found = np.zeros(lives.shape), np.zeros((len(lives), len(chances) - 1))
    for row in range(len(lives)):
        for birth in range(_BIRTHS):
            reached = ages[row, birth]
            for phase in range(_PHASES):
                age = gap * (phase + (birth * 0.618034 + row * 0.414214) % 1) / _PHASES
                unseen, step = 1 / _PHASES, 0
                while age < lives[row, birth] and unseen > 1e-7:
                    while reached[step + 1] < age and step < len(chances) - 2:
                        step += 1
                    part = (age - reached[step]) / (reached[step + 1] - reached[step])
                    caught = unseen * (chances[step] + part * (chances[step + 1] - chances[step]))
                    found[row, step] += caught / _BIRTHS
                    unseen, age = unseen - caught, age + gap
                if age >= lives[row, birth] and lives[row, birth] < _MOST_YEARS:
                    missed[row, birth] += unseen
    return missed, found
