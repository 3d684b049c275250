"""The integral of Paris' law, da/dN = C ΔK^m, over the crack's size a.

N = ∫ da / (C ΔK(a)^m)
"""

import numpy as np
from scipy.special import exprel


def power_integral(start: np.ndarray, end: float, exponent: float) -> np.ndarray:
    """∫ x^-exponent dx, without a special case at 1, where it is a logarithm."""
    span = np.log(end / start)
    return np.asarray(start ** (1 - exponent) * span * exprel((1 - exponent) * span))


def cycles_to_grow(
    sizes: np.ndarray, delta_k: np.ndarray, final_size: float, paris_c: float, paris_m: float
) -> np.ndarray:
    """Cycles from each of the ascending `sizes` to `final_size`, in the length unit of C.

    Between sizes, log ΔK is a shape-preserving cubic in log size. Beyond the last, ΔK grows as
    the square root of size, as for a crack that keeps its shape.
    """
    # These are slow to load, and `grow` does not need them.
    from scipy.integrate import quad
    from scipy.interpolate import PchipInterpolator

    last = power_integral(np.ones(1), final_size / sizes[-1], paris_m / 2)[0]
    steps = [last * sizes[-1] / delta_k[-1] ** paris_m]
    if len(sizes) > 1:
        logs = np.log(sizes)
        log_delta_k = PchipInterpolator(logs, np.log(delta_k))
        for low, high in zip(logs[-2::-1], logs[:0:-1], strict=True):
            step, _ = quad(lambda x: np.exp(x - paris_m * log_delta_k(x)), low, high, epsabs=0)
            steps.append(step)
    return np.cumsum(steps)[::-1] / paris_c
