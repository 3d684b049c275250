"""The closed forms of Palese, Zarembski and Attoh-Okine (2019). Each takes numbers or arrays.

A wear rate λ has the Laplace distribution with location μ and scale b (Equation 30):

    F(λ) = exp((λ − μ)/b) / 2 for λ < μ,   and   1 − exp(−(λ − μ)/b) / 2 otherwise.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from railrisk.common.errors import InputError

LIMIT_IN = 11 / 16
# Table 16: the edges of the bands of class, in percent, and the bands' names.
_BAND_EDGES_PCT = [5, 20, 40, 60, 80, 95]
_BANDS = ["outlier", "intervene", "analyze", "as expected", "analyze", "intervene", "outlier"]


def wear_class(rate: ArrayLike, mu: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Equation 35, C = 1 − F(rate), in percent: the share of similar track that wears faster."""
    z = (np.asarray(rate, float) - mu) / b
    return np.asarray(50 - 50 * np.sign(z) * -np.expm1(-np.abs(z)))


def class_band(class_pct: np.ndarray) -> np.ndarray:
    """The band of Table 16 that each class lies in. Both tails are marked: fast wear needs
    correcting, and slow wear may show a practice worth copying."""
    bands = np.array(_BANDS, object)[np.digitize(class_pct, _BAND_EDGES_PCT)]
    return np.where(np.isnan(class_pct), "", bands)


def central_band(
    mu: ArrayLike, b: ArrayLike, *, probability: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """Equation 32: the rates μ ∓ b ln(1/(1 − P)), between which a Laplace distribution holds the
    `probability` P."""
    require_probability(probability)
    half_width = -np.log1p(-probability) * np.asarray(b, float)
    return np.asarray(mu - half_width), np.asarray(mu + half_width)


def life_mgt(
    today_mgt: ArrayLike,
    wear_in: ArrayLike,
    rate_in_per_100_mgt: ArrayLike,
    *,
    limit_in: ArrayLike = LIMIT_IN,
) -> np.ndarray:
    """Equation 34, solved for the cumulative MGT at which wear reaches the limit:

        life = today + 100 (limit − wear) / rate.

    It is `today_mgt` for rail already at the limit, and otherwise infinite unless rate > 0.
    """
    left_in = np.subtract(limit_in, wear_in, dtype=float)
    rate = np.maximum(np.asarray(rate_in_per_100_mgt, float), 0)
    with np.errstate(all="ignore"):
        return np.asarray(today_mgt + np.where(left_in <= 0, 0, 100 * left_in / rate))


def max_speed_mph(
    curvature_deg: ArrayLike, superelevation_in: ArrayLike, *, unbalance_in: float = 3.0
) -> np.ndarray:
    """Equation 33 and Table 11: V = √((E + Eᵤ) / (0.0007 D)), for superelevation E, unbalance Eᵤ
    and curvature D. With no unbalance it is the balance speed."""
    elevation_in = np.add(superelevation_in, unbalance_in)
    with np.errstate(divide="ignore"):
        return np.asarray(np.sqrt(elevation_in / (0.0007 * np.abs(curvature_deg))))


def reiner_staplin_life_mgt(
    area_in2: ArrayLike,
    annual_mgt: ArrayLike,
    *,
    curvature_deg: ArrayLike = 0.0,
    grade_pct: ArrayLike = 0.0,
    wheel_kips: float = 32.9,
    steel_factor: float = 1.0,
    corrosion: bool = True,
) -> np.ndarray:
    """The Reiner-Staplin life of rail that may lose the area W of its head (Equations 7 and 8):

        L = W / (K [0.00056 (P/23)² + 0.000715 D^1.3 (P/23)^y] (1 + 0.023 G²) + c/T).

    P is the wheel load, D the curvature, G the grade and T the annual MGT. The Barwell exponent y
    is 3.70 − 0.40 D up to 5°, and 2.14 − 0.14 D above. Corrosion c takes 0.0052 in² a year in
    curves and 0.0045 on tangent. K, the `steel_factor`, is 1 for dry standard carbon rail; the
    report takes 0.3 for rail of the year 2000.
    """
    degrees, load = np.abs(curvature_deg), wheel_kips / 23
    exponent = np.where(degrees > 5, 2.14 - 0.14 * degrees, 3.70 - 0.40 * degrees)
    level_in2_per_mgt = 0.00056 * load**2 + 0.000715 * degrees**1.3 * load**exponent
    wear_in2_per_mgt = steel_factor * level_in2_per_mgt * (1 + 0.023 * np.square(grade_pct))
    corroded = np.where(degrees > 0, 0.0052, 0.0045) / np.asarray(annual_mgt) if corrosion else 0
    return np.asarray(np.divide(area_in2, wear_in2_per_mgt + corroded))


def require_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise InputError(f"The probability of a band must be between 0 and 1, not {probability}.")
