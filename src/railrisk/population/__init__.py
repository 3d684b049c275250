"""Many cracks under traffic, weather and ultrasonic tests: how many are detected, and how many
break.

`_simulator` follows every crack, and is the easier to read. `_steady_state` gives the same shares
by quadrature, for the joint model's likelihood. Both take their months from `_seasons`.
"""

from railrisk.population._conditions import (
    Conditions,
    SegmentYears,
    segment_years,
    with_measured_seasons,
)
from railrisk.population._simulator import CrackSimulator, RaceCounts, simulate_race
from railrisk.population._steady_state import PhysicalFactors, SteadyState

__all__ = ["RaceCounts", "simulate_race"]
