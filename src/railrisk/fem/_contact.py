"""Hertz's elliptical contact patch, and the grids on which a wheel's local effect is tabulated.

Wheel and crown are crossed cylinders. Let A ≤ B be half their curvatures, P the load, and
E* = E / (2 (1 - ν²)). With K(m) and E(m) the complete elliptic integrals, the squared eccentricity
m and the half-axes a ≥ b follow from

    B / A = (E(m) / (1 - m) - K(m)) / (K(m) - E(m))
    a³ = 3 P (K(m) - E(m)) / (2π E* m A),    b = a √(1 - m)
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ellipe, ellipk

from railrisk.common.interpolation import lagrange_weights

# The wheel's distances from the crack: 1.4 mm apart over it, and out to 8 m.
OFFSETS_MM = 12 * np.sinh(np.linspace(-1, 1, 121) * np.arcsinh(8000 / 12))
# The patch is solved at these lengths. It grows as the cube root of the load.
PATCH_HALF_LENGTHS_MM = np.array([2.0, 5.0, 9.5, 14.0])
# The track that the local effect is solved on, as shares of Young's modulus: vertical and
# lateral modulus, and resistance to roll (mm²). The case's own vertical modulus enters through
# beam theory, as a difference from this one.
REFERENCE_TRACK = (20.7 / 200e3, 17.0 / 200e3, 2e5 / 200e3)


@dataclass(frozen=True)
class Contact:
    """Where the wheel bears, and its patch's width over length."""

    offset_mm: float
    width_ratio: float


def hertz_patch(
    wheel_radius_mm: float, crown_radius_mm: float, modulus_mpa: float, poisson_ratio: float
) -> tuple[float, float]:
    """Half-axes along and across the rail under 1 N, for crossed cylinders of one steel."""
    curvature_a, curvature_b = sorted((0.5 / wheel_radius_mm, 0.5 / crown_radius_mm))
    grid = 1 - np.geomspace(1e-4, 1 - 1e-4, 2000)[::-1]  # the eccentricity squared
    ratios = (ellipe(grid) / (1 - grid) - ellipk(grid)) / (ellipk(grid) - ellipe(grid))
    m = np.interp(curvature_b / curvature_a, ratios, grid)
    contact_modulus = modulus_mpa / (2 * (1 - poisson_ratio**2))
    long = (3 * (ellipk(m) - ellipe(m)) / (2 * np.pi * contact_modulus * m * curvature_a)) ** (
        1 / 3
    )
    short = long * np.sqrt(1 - m)
    return (long, short) if wheel_radius_mm >= crown_radius_mm else (short, long)


def patch_weights(half_length_mm: float) -> np.ndarray:
    """Interpolation between the solved patches. Beyond them, the nearest is used."""
    nodes = PATCH_HALF_LENGTHS_MM
    return lagrange_weights(nodes, float(np.clip(half_length_mm, nodes[0], nodes[-1])))
