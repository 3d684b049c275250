"""The closed forms of Palese, Zarembski and Attoh-Okine (2019). Each takes numbers or arrays."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from railrisk.common.errors import InputError

LIMIT_IN = 11 / 16
_BAND_EDGES = [5, 20, 40, 60, 80, 95]
_BANDS = np.array(
    ["outlier", "intervene", "analyze", "as expected", "analyze", "intervene", "outlier"], object
)


def wear_class(rate: ArrayLike, mu: ArrayLike, b: ArrayLike) -> np.ndarray:
    """Equation 35, in percent: how much like track wears faster, by a Laplace distribution."""
    z = (np.asarray(rate, float) - mu) / b
    return np.asarray(50 - 50 * np.sign(z) * -np.expm1(-np.abs(z)))


def class_band(class_pct: np.ndarray) -> np.ndarray:
    """Table 16. Both tails are worth a look: one to mend, and the other to learn from."""
    return np.where(np.isnan(class_pct), "", _BANDS[np.digitize(class_pct, _BAND_EDGES)])


def central_band(
    mu: ArrayLike, b: ArrayLike, *, probability: float = 0.5
) -> tuple[np.ndarray, np.ndarray]:
    """The rates μ ± b ln(1/(1 − P)), between which a Laplace distribution holds `probability`."""
    require_probability(probability)
    reach = -np.log1p(-probability) * np.asarray(b, float)
    return np.asarray(mu - reach), np.asarray(mu + reach)


def life_mgt(
    today_mgt: ArrayLike,
    wear_in: ArrayLike,
    rate_in_per_100_mgt: ArrayLike,
    *,
    limit_in: ArrayLike = LIMIT_IN,
) -> np.ndarray:
    """Equation 34: the cumulative MGT at which wear reaches the limit. It is infinite if it never
    does."""
    left, rate = np.subtract(limit_in, wear_in, dtype=float), np.asarray(rate_in_per_100_mgt, float)
    with np.errstate(all="ignore"):
        return np.asarray(today_mgt + np.where(left <= 0, 0, 100 * left / np.maximum(rate, 0)))


def max_speed_mph(
    curvature_deg: ArrayLike, superelevation_in: ArrayLike, *, unbalance_in: float = 3.0
) -> np.ndarray:
    """Equation 33. With no unbalance it is the balance speed."""
    with np.errstate(divide="ignore"):
        return np.asarray(
            np.sqrt(np.add(superelevation_in, unbalance_in) / (0.0007 * np.abs(curvature_deg)))
        )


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
    """Equations 7 and 8: the life of rail that may lose `area_in2` of its head.

    `steel_factor` is 1 for dry standard carbon rail; the report takes 0.3 for rail of the year
    2000.
    """
    degrees, load = np.abs(curvature_deg), wheel_kips / 23
    power = np.where(degrees > 5, 2.14 - 0.14 * degrees, 3.70 - 0.40 * degrees)
    worn = (
        steel_factor
        * (0.00056 * load**2 + 0.000715 * degrees**1.3 * load**power)
        * (1 + 0.023 * np.square(grade_pct))
    )
    rusted = np.where(degrees > 0, 0.0052, 0.0045) / np.asarray(annual_mgt) if corrosion else 0
    return np.asarray(np.divide(area_in2, worn + rusted))


def require_probability(probability: float) -> None:
    if not 0 < probability < 1:
        raise InputError(f"The probability of a band must be between 0 and 1, not {probability}.")
