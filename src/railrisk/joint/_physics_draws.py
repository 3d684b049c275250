"""Draws of the physical factors, for their intervals and for the what-ifs.

Records often bound the speed of growth from above only: were it far slower, the hidden cracks
would explain the breaks as well. The curvature at the peak cannot show that, so a speed that is
not well known is profiled.
"""

from __future__ import annotations

import numpy as np
from scipy.stats import norm, qmc

from railrisk.joint._factors import PHYSICS
from railrisk.joint._likelihood import Posterior
from railrisk.stats import Optimum, approach_maximum

_DRAWS = 128
_WELL_KNOWN = 0.1  # standard error of ln speed
_FAR = 2.6  # standard errors


def physics_draws(posterior: Posterior, peak: Optimum) -> dict[str, tuple[float, ...]]:
    """Evenly spread over the posterior, or over the prior of a factor that was not fitted."""
    normal = norm.ppf(qmc.Sobol(len(PHYSICS), scramble=False).random(_DRAWS) + 0.5 / _DRAWS)
    known = [posterior.priors[name] for name in PHYSICS]
    free = np.array([p.free(p.centre) for p in known]) + normal * [p.spread for p in known]
    fitted = np.flatnonzero(np.isin(PHYSICS, posterior.names))
    own = len(peak.estimate) - len(posterior.names) + np.arange(len(fitted))
    root = np.linalg.cholesky(peak.covariance[np.ix_(own, own)])
    free[:, fitted] = peak.estimate[own] + normal[:, fitted] @ root.T
    if "growth_factor" in posterior.names and root[0, 0] > _WELL_KNOWN:
        distances, ridge = _profile(posterior, peak, own[0])
        along = np.column_stack([np.interp(normal[:, 0], distances, ridge[:, n]) for n in own])
        free[:, fitted] = along + normal[:, fitted[1:]] @ root[:, 1:].T
    return {
        name: tuple(float(f"{prior.value(x):.6g}") for x in column)
        for name, prior, column in zip(PHYSICS, known, free.T, strict=True)
    }


def _profile(posterior: Posterior, peak: Optimum, held: int) -> tuple[np.ndarray, np.ndarray]:
    """The best places at other speeds, and how many standard errors' worth each is from the
    peak."""
    lean = peak.covariance[held] / peak.covariance[held, held]
    # With this covariance, no step moves the held parameter.
    others = peak.covariance - np.outer(lean, peak.covariance[held])
    points = [(0.0, peak.estimate)]
    for side in (-1, 1):
        place, distance = peak.estimate, 0.0
        stride = side * lean * min(np.sqrt(peak.covariance[held, held]), 0.7)
        for _ in range(6):
            ahead, height = approach_maximum(posterior, place + stride, others, within=0.1)
            reached = max(np.sqrt(2 * max(peak.log_density - height, 0)), distance + 0.01)
            points.append((side * reached, ahead))
            if reached > _FAR:
                break
            stride = (ahead - place) * np.clip(1 / (reached - distance), 0.5, 2)
            place, distance = ahead, reached
    distances, ridge = zip(*sorted(points, key=lambda point: point[0]), strict=True)
    return np.array(distances), np.array(ridge)
