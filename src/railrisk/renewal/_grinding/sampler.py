"""One Markov chain for a power-law Poisson process whose sections fall into groups.

All sections form one group, or each is its own, or a Dirichlet process sorts them. A group's
level is gamma, and is integrated out when the other parameters move. That removes the strong
link between levels and shape, which slows a plain Gibbs sampler.

`place` holds ln shape, the covariates' slopes, and ln of the gamma's shape and of its mean.
"""

from __future__ import annotations

from math import lgamma
from typing import NamedTuple

import numpy as np
from numba import njit

from railrisk.renewal._power_law import SHAPES

_LOG_REACH = float(np.log(SHAPES[1]))
SHAPE_PRIOR = (1.0, 10.0)  # the mean and variance of a normal, as published


class Data(NamedTuple):
    """A piece is a section's intervals that share their covariates."""

    section: np.ndarray
    defects: np.ndarray
    log_exposure: np.ndarray
    timing: np.ndarray
    covariates: np.ndarray


class Prior(NamedTuple):
    """Normal on all of `place` but the shape; a spread of 0 holds a parameter at its centre.
    The concentration is gamma, with this shape and rate."""

    centre: np.ndarray
    spread: np.ndarray
    concentration: np.ndarray


@njit(cache=True)
def _series(log_shape: float, terms: np.ndarray) -> None:
    terms[0], terms[1] = 1.0, log_shape / _LOG_REACH
    for n in range(2, len(terms)):
        terms[n] = 2 * terms[1] * terms[n - 1] - terms[n - 2]


@njit(cache=True, fastmath={"reassoc", "contract"})
def _expose(
    place: np.ndarray, data: Data, terms: np.ndarray, exposure: np.ndarray, plain: np.ndarray
) -> None:
    """Each section's exposure, and its log-likelihood less count × ln level − level × exposure,
    but for the timing."""
    _series(place[0], terms)
    exposure[:], plain[:] = 0.0, 0.0
    for piece in range(len(data.defects)):
        log = 0.0
        for n in range(len(terms)):
            log += data.log_exposure[piece, n] * terms[n]
        for n in range(data.covariates.shape[1]):
            log += data.covariates[piece, n] * place[1 + n]
        exposure[data.section[piece]] += np.exp(log)
        plain[data.section[piece]] += data.defects[piece] * log


@njit(cache=True)
def _alone(count: float, exposure: float, shape: float, rate: float) -> float:
    """The log-likelihood of a group with its level integrated out, but for a constant."""
    return lgamma(shape + count) - (shape + count) * np.log(rate + exposure)


@njit(cache=True)
def _log_gamma_draw(shape: float, rng: np.random.Generator) -> float:
    """A gamma with a tiny shape underflows, but its logarithm does not."""
    return np.log(rng.standard_gamma(shape + 1)) + np.log(1 - rng.random()) / shape


@njit(cache=True)
def run(
    data: Data,
    prior: Prior,
    mixture: bool,
    place: np.ndarray,
    group: np.ndarray,
    concentration: float,
    steps: np.ndarray,
    draws: int,
    thinning: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Advance `place` and `group` in place. `steps` turns standard normals into a proposal.

    For each draw: `place`, the concentration and the log-likelihood; each section's log level; and
    its log-likelihood given only the other sections' levels. Last, the share of accepted moves.
    """
    sections, size = len(group), len(place)
    count = np.zeros(sections)
    for piece in range(len(data.defects)):
        count[data.section[piece]] += data.defects[piece]
    timing, terms = data.timing.sum(axis=0), np.empty(data.timing.shape[1])
    exposure, plain, chances = np.empty(sections), np.empty(sections), np.empty(sections + 1)
    log_level, level, apart = np.zeros(sections + 1), np.zeros(sections + 1), np.zeros(sections)
    members, totals, sums = np.zeros(sections + 1), np.zeros(sections + 1), np.zeros(sections + 1)
    chain = np.empty((draws, size + 2))
    levels, left_out = (
        np.empty((draws, sections), np.float32),
        np.empty((draws, sections), np.float32),
    )
    moves, accepted, trial = max(steps.shape[1], 3), 0, place.copy()
    for sweep in range(draws * thinning):
        groups = group.max() + 1
        members[:groups], totals[:groups] = 0.0, 0.0
        for i in range(sections):
            members[group[i]] += 1
            totals[group[i]] += count[i]
        # The first and last passes only measure the current place.
        height, shape, rate = -np.inf, 1.0, 1.0
        for move in range(moves + 2):
            trial[:] = place
            for column in range(steps.shape[1] if 0 < move <= moves else 0):
                jump = rng.standard_normal()
                for n in range(size):
                    trial[n] += steps[n, column] * jump
            if abs(trial[0]) >= _LOG_REACH:
                continue
            _expose(trial, data, terms, exposure, plain)
            sums[:groups] = 0.0
            for i in range(sections):
                sums[group[i]] += exposure[i]
            shape, rate = np.exp(trial[-2]), np.exp(trial[-2] - trial[-1])
            tried = trial[0] - (np.exp(trial[0]) - SHAPE_PRIOR[0]) ** 2 / (2 * SHAPE_PRIOR[1])
            tried += plain.sum() + groups * (shape * np.log(rate) - lgamma(shape))
            for n in range(len(terms)):
                tried += timing[n] * terms[n]
            for n in range(1, size):
                if prior.spread[n - 1] > 0:
                    tried -= ((trial[n] - prior.centre[n - 1]) / prior.spread[n - 1]) ** 2 / 2
            for k in range(groups):
                tried += _alone(totals[k], sums[k], shape, rate)
            if move == 0:
                height = tried
            elif move <= moves and np.log(1 - rng.random()) < tried - height:
                place[:], height, accepted = trial, tried, accepted + 1
        for k in range(groups):
            log_level[k] = _log_gamma_draw(shape + totals[k], rng) - np.log(rate + sums[k])
            level[k] = np.exp(log_level[k])
        constant = shape * np.log(rate) - lgamma(shape)
        kept = sweep % thinning == thinning - 1
        for i in range(sections if mixture or kept else 0):
            fresh, own = constant + _alone(count[i], exposure[i], shape, rate), group[i]
            if not mixture:
                apart[i] = fresh if groups > 1 else count[i] * log_level[0] - level[0] * exposure[i]
                continue
            # A Gibbs step, with a new group's level integrated out. An emptied group's slot is used
            # again.
            members[own] -= 1
            top, spare = fresh, groups
            for k in range(groups):
                chances[k] = count[i] * log_level[k] - level[k] * exposure[i]
                if members[k] > 0:
                    top = max(top, chances[k])
                else:
                    spare = k
            total = 0.0
            for k in range(groups):
                total += members[k] * np.exp(chances[k] - top) if members[k] > 0 else 0.0
                chances[k] = total
            total += concentration * np.exp(fresh - top)
            apart[i] = top + np.log(total / (sections - 1 + concentration)) if kept else 0.0
            own = np.searchsorted(chances[:groups], rng.random() * total, side="right")
            if own == groups:
                own, groups = spare, max(groups, spare + 1)
                members[own] = 0.0
                log_level[own] = _log_gamma_draw(shape + count[i], rng) - np.log(rate + exposure[i])
                level[own] = np.exp(log_level[own])
            members[own] += 1
            group[i] = own
        if kept:
            row, fit = sweep // thinning, 0.0
            for i in range(sections):
                levels[row, i], left_out[row, i] = log_level[group[i]], apart[i] + plain[i]
                fit += plain[i] + count[i] * log_level[group[i]] - level[group[i]] * exposure[i]
            for piece in range(len(data.defects)):
                for n in range(len(terms)):
                    left_out[row, data.section[piece]] += data.timing[piece, n] * terms[n]
                    fit += data.timing[piece, n] * terms[n]
            chain[row, :size], chain[row, size + 1] = place, fit
        if mixture:
            used = 0
            for k in range(groups):
                chances[k], used = used, used + (members[k] > 0)
            for i in range(sections):
                group[i] = int(chances[group[i]])
            concentration = _concentration(concentration, used, sections, prior.concentration, rng)
        chain[sweep // thinning, size] = concentration
    return chain, levels, left_out, accepted / (moves * draws * thinning)


@njit(cache=True)
def _concentration(
    value: float, groups: int, sections: int, prior: np.ndarray, rng: np.random.Generator
) -> float:
    """The two steps that the paper takes from Escobar and West."""
    rate = prior[1] - np.log(rng.beta(value + 1, sections))
    odds = (prior[0] + groups - 1) / (sections * rate)
    shape = prior[0] + groups - (rng.random() * (1 + odds) > odds)
    return max(np.exp(_log_gamma_draw(shape, rng)) / rate, 1e-100)
