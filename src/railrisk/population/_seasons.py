"""One crack's growth and critical size in each month, and its probability of detection.

Size is counted in steps along a `GrowthCurve`: size 2.5 is halfway from its third size to its
fourth. A crack grows at the month's mean temperature, and breaks the rail once it is critical on
the month's coldest night. That night is normally distributed, `cold_snap_c` below the mean with
the standard deviation `cold_snap_spread_c`.
"""

import numpy as np
from scipy.special import ndtri

from railrisk.cases import RaceSettings
from railrisk.fatigue import GrowthCurve
from railrisk.population._conditions import seasonal_change_c

_COLD_SNAPS = 15  # equally likely quantiles of the coldest night


def monthly_growth(
    curve: GrowthCurve, race: RaceSettings, below_neutral_c: float
) -> tuple[np.ndarray, np.ndarray]:
    """The MGT to cross each size step, by (month, step), and the critical size, by (month, cold
    snap). `below_neutral_c` is the neutral temperature less the annual mean."""
    monthly_below_c = below_neutral_c - seasonal_change_c(race, np.arange(1, 13))
    quantiles = ndtri((np.arange(_COLD_SNAPS) + 0.5) / _COLD_SNAPS)
    snaps_c = race.cold_snap_c + race.cold_snap_spread_c * quantiles
    return curve.step_mgt_at(monthly_below_c), curve.critical_step(
        monthly_below_c[:, None] + snaps_c
    )


def detection_probability(curve: GrowthCurve, race: RaceSettings) -> np.ndarray:
    """The probability of detection (POD) in one ultrasonic test, at each of the curve's sizes S:

    POD(S) = 1 - exp(-max(S - found_from_pct, 0) / found_scale_pct),  S in % of the head's area.
    """
    excess_pct = np.maximum(np.array(curve.head_area_pct) - race.found_from_pct, 0)
    return np.asarray(-np.expm1(-excess_pct / race.found_scale_pct))
