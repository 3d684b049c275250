"""Isotropic elasticity: μ = E / (2 (1 + ν)) and λ = 2 μ ν / (1 - 2ν)."""


def lame_constants(poisson_ratio: float) -> tuple[float, float]:
    """λ and μ for a Young's modulus of 1. Stresses under given loads do not depend on it."""
    shear = 0.5 / (1 + poisson_ratio)
    return 2 * shear * poisson_ratio / (1 - 2 * poisson_ratio), shear
