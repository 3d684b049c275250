"""Finite elements of a cracked rail: elasticity, track loads and stress intensity factors.

Start with `_sif`. It sums the unit solutions of `_unit_solve`, whose K comes from `_interaction`.
"""

from railrisk.fem._loading import Loading, loading_of, switches, warn_of_unused_keys
from railrisk.fem._passage import Passage, Response, wheel_responses
from railrisk.fem._sif import (
    MODE_COLUMNS,
    mode_extremes,
    problem_of,
    response_of,
    sif,
    sif_and_field,
    steady_on,
    stress_field,
    total_intensities,
)
from railrisk.fem._unit_solve import ANGLES_DEG, Problem, solve_unit_loads

__all__ = ["sif", "stress_field"]
