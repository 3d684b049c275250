"""Exact Gaussian ARMA fits of short series, for every order up to (3, 2).

The filter carries only the forecasts of the next three values, by Chandrasekhar's recursions.
Scaled by the geometric mean of their variances, its innovations turn the likelihood into a sum of
squares, which the method of Levenberg and Marquardt minimises in a few steps.
"""

from __future__ import annotations

import numpy as np
from numba import njit

MOST_P, MOST_D, MOST_Q = 3, 2, 2
_KPSS_5_PCT = 0.463
LJUNG_BOX_LAGS = 10
_GUESSES = np.array(
    [[0.0, 0, 0, 0, 0], [2, -1, 0, 1, 0.5], [2, -2, 0.5, -2, 0], [2, -2, 1, -1, -1]]
)


@njit(cache=True, inline="always")
def _squeezed(free: float) -> float:
    return 0.9999 * free / np.sqrt(1 + free * free)


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _filter(series: np.ndarray, free: np.ndarray, out: np.ndarray, model: np.ndarray) -> float:
    """`free` gives five partial autocorrelations. Fill `out` with the scaled innovations, and
    `model` with φ, θ, the three forecasts and the variance. Give the sum of squares."""
    r1, r2, r3 = _squeezed(free[0]), _squeezed(free[1]), _squeezed(free[2])
    a1 = r1 * (1 - r2)
    p1, p2, p3 = a1 - r3 * r2, r2 - r3 * a1, r3
    t2 = _squeezed(free[4])
    t1 = _squeezed(free[3]) * (1 + t2)
    # The autocovariances of the autoregression, and from them those of the whole.
    c0 = 1 / ((1 - r1 * r1) * (1 - r2 * r2) * (1 - r3 * r3))
    c1 = r1 * c0
    c2 = a1 * c1 + r2 * c0
    c3 = p1 * c2 + p2 * c1 + p3 * c0
    c4 = p1 * c3 + p2 * c2 + p3 * c1
    c5 = p1 * c4 + p2 * c3 + p3 * c2
    m0, m1 = 1 + t1 * t1 + t2 * t2, t1 * (1 + t2)
    variance = m0 * c0 + 2 * (m1 * c1 + t2 * c2)
    k1 = m0 * c1 + m1 * (c0 + c2) + t2 * (c1 + c3)
    k2 = m0 * c2 + m1 * (c1 + c3) + t2 * (c0 + c4)
    k3 = m0 * c3 + m1 * (c2 + c4) + t2 * (c1 + c5)
    l1, l2, l3 = k1, k2, k3
    x1 = x2 = x3 = squares = 0.0
    product, inverse, root = 1.0, 1 / variance, 1 / np.sqrt(variance)
    for t in range(len(series)):
        miss = series[t] - x1
        out[t] = miss * root
        squares += out[t] ** 2
        product *= variance
        gain = miss * inverse
        x1, x2, x3 = x2 + k1 * gain, x3 + k2 * gain, p1 * x3 + p2 * x2 + p3 * x1 + k3 * gain
        if abs(l1) + abs(l2) + abs(l3) > 1e-9:
            a, last = l1 * inverse, p1 * l3 + p2 * l2 + p3 * l1
            k1, k2, k3, l1, l2, l3 = (
                k1 - a * l2,
                k2 - a * l3,
                k3 - a * last,
                l2 - a * k1,
                l3 - a * k2,
                last - a * k3,
            )
            variance *= 1 - a * a
            inverse = 1 / variance
            root = np.sqrt(inverse)
    scale = product ** (0.5 / len(series))
    for t in range(len(series)):
        out[t] *= scale
    model[0], model[1], model[2], model[3], model[4] = p1, p2, p3, t1, t2
    model[5], model[6], model[7], model[8] = x1, x2, x3, squares / len(series)
    return squares * scale * scale


@njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})
def _fit(
    series: np.ndarray,
    free: np.ndarray,
    p: int,
    q: int,
    work: np.ndarray,
    system: np.ndarray,
    model: np.ndarray,
) -> float:
    """Improve `free` in place, and give the least sum of squares."""
    size, count, trial, step = p + q, len(series), system[6], system[7]
    misses, tried = work[5, :count], work[6, :count]
    least, damping = _filter(series, free, misses, model), 1e-3
    for _ in range(40 if size else 0):
        for i in range(size):
            slot = i if i < p else MOST_P + i - p
            free[slot] += 1e-6
            _filter(series, free, work[i, :count], model)
            free[slot] -= 1e-6
            for t in range(count):
                work[i, t] = (work[i, t] - misses[t]) * 1e6
        reached = np.inf
        for _ in range(8):
            for i in range(size):
                for j in range(i, size + 1):
                    total = 0.0
                    for t in range(count):
                        total += work[i, t] * work[j if j < size else 5, t]
                    system[i, j] = total * (1 + damping) + 1e-300 if i == j else total
            for i in range(size):
                for below in range(i + 1, size):
                    for j in range(below, size + 1):
                        system[below, j] -= system[i, below] / system[i, i] * system[i, j]
            trial[:5] = free
            for i in range(size - 1, -1, -1):
                step[i] = system[i, size]
                for j in range(i + 1, size):
                    step[i] -= system[i, j] * step[j]
                step[i] /= system[i, i]
                trial[i if i < p else MOST_P + i - p] -= step[i]
            reached = _filter(series, trial, tried, model)
            if reached < least:
                break
            damping *= 8
        if not reached < least:
            break
        gained, least, damping = count * (1 - reached / least), reached, damping / 4
        free[:], misses[:] = trial[:5], tried
        if gained < 2e-3:  # in AIC
            break
    return least


@njit(cache=True)
def kpss(series: np.ndarray) -> float:
    """The statistic for stationarity about a level, with 3√n/13 lags."""
    centred, lags = series - series.mean(), int(3 * np.sqrt(len(series)) / 13)
    variance = (centred**2).sum()
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * (centred[lag:] * centred[:-lag]).sum()
    return (np.cumsum(centred) ** 2).sum() / len(series) / max(variance, 1e-300)


@njit(cache=True, error_model="numpy")
def search(series: np.ndarray, most_d: int) -> np.ndarray:
    """Difference while the KPSS test says so, then choose (p, q) by AIC.

    Give p, d, q, the AIC and the Ljung-Box statistic; the nine values of `_filter`'s model; and
    the last value at each order of differencing.
    """
    found, d = np.zeros(16), 0
    while d < most_d and kpss(series) > _KPSS_5_PCT:
        found[14 + d], series, d = series[-1], series[1:] - series[:-1], d + 1
    count = len(series)
    work, system, model = np.empty((7, count)), np.empty((8, 6)), found[5:14]
    fits, sums = np.zeros((MOST_P + 1, MOST_Q + 1, 5)), np.full((MOST_P + 1, MOST_Q + 1), np.inf)
    found[1], found[3] = d, np.inf
    for p in range(MOST_P + 1):
        for q in range(MOST_Q + 1):
            # The likelihood has several peaks: start from each order just under, and from several
            # guesses.
            for start in range(2 + len(_GUESSES) * (p > 0 and q > 0)):
                if start < 2:
                    trial = fits[max(p - 1 + start, 0), max(q - start, 0)].copy()
                else:
                    trial = _GUESSES[start - 2] * (
                        np.array([1, 2, 3, 1, 2]) <= np.array([p, p, p, q, q])
                    )
                least = _fit(series, trial, p, q, work, system, model)
                if least < sums[p, q]:
                    fits[p, q], sums[p, q] = trial, least
            aic = count * (np.log(2 * np.pi * sums[p, q] / count) + 1) + 2 * (p + q + 1)
            if aic < found[3]:
                found[0], found[2], found[3] = p, q, aic
    _filter(series, fits[int(found[0]), int(found[2])], work[0], model)
    misses = work[0] - work[0].mean()
    for lag in range(1, min(LJUNG_BOX_LAGS, count - 1) + 1):
        found[4] += (
            count
            * (count + 2)
            * ((misses[lag:] * misses[:-lag]).sum() / (misses**2).sum()) ** 2
            / (count - lag)
        )
    return found


@njit(cache=True)
def project(fits: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For rows from `search`, the mean and variance so many steps ahead. `steps` must rise."""
    found = np.zeros((2, len(fits), len(steps)))
    for row in range(len(fits)):
        p1, p2, p3, t1, t2, x1, x2, x3, noise, level, slope = fits[row, 5:]
        d, at = int(fits[row, 1]), 0
        w1, w2, w3 = 1.0, p1 + t1, p1 * (p1 + t1) + p2 + t2  # the responses to one innovation
        mean = variance = response = turn = 0.0
        for step in range(1, int(steps[-1]) + 2):
            slope, turn = (slope + x1, turn + w1) if d == 2 else (x1, w1)
            level, response = (level + slope, response + turn) if d else (x1, w1)
            more = noise * response**2
            while at < len(steps) and steps[at] <= step:
                part = steps[at] - step + 1 if step > 1 else 1.0
                found[0, row, at], found[1, row, at] = (
                    mean + part * (level - mean),
                    variance + part * more,
                )
                at += 1
            mean, variance = level, variance + more
            x1, x2, x3 = x2, x3, p1 * x3 + p2 * x2 + p3 * x1
            w1, w2, w3 = w2, w3, p1 * w3 + p2 * w2 + p3 * w1
            if (
                abs(x1) + abs(x2) + abs(x3) + abs(w1) + abs(w2) + abs(w3) < 1e-30
            ):  # subnormals are slow
                x1 = x2 = x3 = w1 = w2 = w3 = 0.0
    return found
