"""A crack's year: how fast it grows in each month, when it breaks, and when a test finds it."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from railrisk.cases import RaceSettings
from railrisk.fatigue import GrowthCurve
from railrisk.population._conditions import seasonal_change_c

_SNAPS = 15


def monthly_growth(
    curve: GrowthCurve, race: RaceSettings, below_neutral_c: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each month, the MGT that each step of size takes, and the step at which the crack breaks.

    It grows at the month's mean temperature, and breaks on its coldest night. That varies
    from year to year, so each month has several such steps, all as likely.
    """
    below = below_neutral_c - seasonal_change_c(race, np.arange(1, 13))
    snaps = race.cold_snap_c + race.cold_snap_spread_c * ndtri((np.arange(_SNAPS) + 0.5) / _SNAPS)
    return curve.steps_at(below), curve.critical_step(below[:, None] + snaps)


def detection_chance(race: RaceSettings, head_area_pct: np.ndarray) -> np.ndarray:
    """The chance that one ultrasonic test finds a crack of this size."""
    excess = np.maximum(head_area_pct - race.found_from_pct, 0)
    return np.asarray(-np.expm1(-excess / race.found_scale_pct))
