"""Each segment's Weibull curve, from all the segments' records and its own.

A segment's log level and log shape are normal about those of segments like it. Records may start
at any age, since only the counts between two tonnages enter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import logsumexp, ndtri, softmax, wrightomega
from scipy.stats import qmc

from railrisk.common.errors import InputError, blamed_on, warn
from railrisk.common.seeds import random_stream
from railrisk.common.units import Z_90
from railrisk.renewal._curves import Curves
from railrisk.renewal._dispersion import dispersion_of
from railrisk.renewal._power_law import SHAPES, Records, rail_counts, series_at
from railrisk.stats import (
    Covariates,
    Design,
    Optimum,
    choose_terms,
    maximise,
    standardise,
    term_values,
    uses,
)

# The parameters, before the covariates' slopes: ln shape, ln of its spread, the pivot, ln of the
# levels' spread, and the mean log level. The pivot is the ln MGT at which level and shape are
# unrelated.
_CENTRES = np.array([np.log(2), np.log(0.1), 0.5, np.log(0.7), 0])
_SPREADS = np.array([1, 0.7, 1.5, 0.7, np.inf])
_SLOPE_SPREAD = 2.0
_SHAPE_NODES, _LEVEL_NODES = hermegauss(9), hermegauss(13)
_MOST_FITTED, _CHUNK = 30_000, 2000
_TRAFFIC, _CLEAR_Z = "log(annual_mgt)", 2.5
_DRAWS_EACH, _PROPOSAL_WIDTH = 64, 1.25


@dataclass(frozen=True)
class Pool:
    """`dispersion` is the counts' variance over Poisson's; `records` are already divided by it."""

    records: Records
    design: Design
    peak: Optimum
    dispersion: float
    populations: np.ndarray  # draws of the parameters
    normal: np.ndarray  # for each of those, draws of a segment's own shape and level

    @classmethod
    def of(
        cls,
        ordered: pd.DataFrame,
        segment: np.ndarray,
        segments: pd.DataFrame,
        covariates: Covariates,
        seed: int,
    ) -> Pool:
        whole = Records.of(ordered, segment, rail_counts(ordered))
        sample = np.sort(random_stream(seed, "pool").permutation(len(segments))[:_MOST_FITTED])
        sample = np.union1d(sample, np.argmax(whole.count))
        dispersion = dispersion_of(ordered, segment, whole)
        records = whole.tempered(dispersion)
        terms = _usual_terms(segments) if covariates is None else choose_terms(segments, covariates)
        if uses(terms, "defects"):
            raise InputError("A covariate cannot use the very count that is forecast.")
        with blamed_on(ordered.attrs["source"]):
            design, peak = _fitted(records, segments, terms, sample)
            z = np.abs(peak.estimate / np.sqrt(np.diag(peak.covariance)))[len(_CENTRES) :]
            # Age and traffic together make up cumulative MGT, so needless terms blur the shape. Yet
            # to leave out traffic where it matters would bias it.
            kept = [
                term
                for term, size in zip(terms, z, strict=True)
                if size >= _CLEAR_Z or term == _TRAFFIC
            ]
            if covariates is None and kept != terms:
                design, peak = _fitted(records, segments, kept, sample)
        if peak.covariance[0, 0] > 0.3**2:
            warn(
                "These records hardly show how the rate changes with MGT, so the shape is mostly "
                "assumed."
            )
        elif peak.estimate[0] < np.log(1.3):
            warn(
                f"The shape is only {np.exp(peak.estimate[0]):.2f}, so the rate hardly rises with "
                "MGT. Guessed early tonnage, and the renewal of the worst rail, both flatten it. "
                "Years to the threshold are then too long; next year's defects are less affected."
            )
        # The larger the table, the less the parameters' own uncertainty matters.
        count = 2 ** int(np.clip(np.log2(100_000 / len(segments)), 2, 5))
        rng = random_stream(seed, "pooled draws")
        spread = ndtri(
            qmc.LatinHypercube(len(peak.estimate), scramble=False, seed=rng).random(count)
        )
        populations = peak.estimate + spread @ np.linalg.cholesky(peak.covariance).T
        normal = ndtri(qmc.Sobol(2, seed=rng).random(count * _DRAWS_EACH)).T.reshape(2, count, -1)
        return cls(records, design, peak, dispersion, populations, normal)

    def curves(self, rows: np.ndarray) -> Curves:
        """By importance sampling, within each draw of the parameters."""
        records, parts = self.records.take(rows), []
        count = records.count[:, None]
        for place, own_shape, own_level in zip(self.populations, *self.normal, strict=True):
            shape, log_level, log_mean, timing = _at_shapes(
                place, records, self.design.matrix[rows], own_shape
            )
            spread = np.exp(place[3])
            mode, width = _mode(count, log_mean, spread)
            effect = mode + _PROPOSAL_WIDTH * width * own_level
            logs = (
                timing
                + _log_joint(count, log_mean, effect, spread)
                + np.log(width)
                + own_level**2 / 2
            )
            log_scale = np.log(records.unit_mgt) - (log_level + effect) / shape
            parts.append(
                (
                    np.broadcast_to(shape, logs.shape),
                    log_scale,
                    softmax(logs, axis=1) / len(self.populations),
                )
            )
        return Curves(*map(np.hstack, zip(*parts, strict=True)))

    def parameters(self) -> pd.DataFrame:
        place, errors = self.peak.estimate, np.sqrt(np.diag(self.peak.covariance))
        logged = {"shape": 0, "shape_spread": 1, "level_spread": 3}
        rows = [
            (name, *np.exp(place[n] + Z_90 * errors[n] * np.array([0, -1, 1])))
            for name, n in logged.items()
        ]
        slopes, spreads = self.design.unscale(place[4:], self.peak.covariance[4:, 4:])
        for term, slope, spread in zip(self.design.terms, slopes[1:], spreads[1:], strict=True):
            rows.append((term, slope, slope - Z_90 * spread, slope + Z_90 * spread))
        rows.append(("dispersion", self.dispersion, np.nan, np.nan))
        return pd.DataFrame(rows, columns=["term", "estimate", "lower", "upper"])


def _usual_terms(segments: pd.DataFrame) -> list[str]:
    """The traits by which the bootstrap judges similarity, where they can be fitted."""
    terms: list[str] = []
    for term in (_TRAFFIC, "year_laid", "log(length_mi)")[: 3 * (len(segments) >= 30)]:
        if term == _TRAFFIC and segments["annual_assumed"].any():
            continue
        try:
            standardise(term_values(segments, [*terms, term]), [*terms, term], "segments")
        except InputError:  # blank, constant, or fixed by the others
            continue
        terms.append(term)
    return terms


def _fitted(
    records: Records, segments: pd.DataFrame, terms: list[str], sample: np.ndarray
) -> tuple[Design, Optimum]:
    design = Design([], np.ones((len(segments), 1)), np.eye(1))
    if terms:
        design = standardise(term_values(segments, terms), terms, "segments")
    records, matrix = records.take(sample), design.matrix[sample]
    centres = np.append(_CENTRES, np.zeros(len(terms)))
    spreads = np.append(_SPREADS, np.full(len(terms), _SLOPE_SPREAD))

    def density(place: np.ndarray) -> tuple[float, np.ndarray]:
        height, slope = (
            -0.5 * (((place - centres) / spreads) ** 2).sum(),
            (centres - place) / spreads**2,
        )
        for first in range(0, len(matrix), _CHUNK):
            part = slice(first, first + _CHUNK)
            more, more_slope = _log_likelihood(place, records.take(part), matrix[part])
            height, slope = height + more, slope + more_slope
        return height, slope

    start, shape = centres.copy(), np.clip(records.common_fit()[0], 0.5, 5)
    exposure = np.exp(records.log_exposure @ series_at(np.array([shape]))).sum()
    start[[0, 4]] = np.log(shape), np.log(records.count.sum() / exposure) - 0.25
    return design, maximise(density, start)


def _at_shapes(
    place: np.ndarray, records: Records, matrix: np.ndarray, normal: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The shapes; and for each segment and shape its typical log level, log mean count and
    timing."""
    shape = np.clip(np.exp(place[0] + np.exp(place[1]) * normal), *SHAPES)
    log_level = (matrix @ place[4:])[:, None] - place[2] * (shape - np.exp(place[0]))
    terms = series_at(shape)
    return shape, log_level, log_level + records.log_exposure @ terms, records.timing @ terms


def _mode(count: np.ndarray, log_mean: np.ndarray, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Where the posterior of a segment's own log level peaks, and its width there."""
    pull = wrightomega(log_mean + count * spread**2 + 2 * np.log(spread))
    return count * spread**2 - pull, spread / np.sqrt(1 + pull)


def _log_joint(
    count: np.ndarray, log_mean: np.ndarray, effect: np.ndarray, spread: float
) -> np.ndarray:
    return np.asarray(
        count * (log_mean + effect) - np.exp(log_mean + effect) - (effect / spread) ** 2 / 2
    )


def _log_likelihood(
    place: np.ndarray, records: Records, matrix: np.ndarray
) -> tuple[float, np.ndarray]:
    """By quadrature over each segment's shape and level. The gradient is its posterior mean."""
    (normal, weights), count, spread = _SHAPE_NODES, records.count[:, None], np.exp(place[3])
    shape, _, log_mean, timing = _at_shapes(place, records, matrix, normal)
    mode, width = _mode(count, log_mean, spread)
    nodes, node_weights = (part[:, None, None] for part in _LEVEL_NODES)
    effect = mode + width * nodes
    top = _log_joint(count, log_mean, mode, spread)
    mass = np.exp(_log_joint(count, log_mean, effect, spread) - top + nodes**2 / 2) * node_weights
    total = mass.sum(axis=0)
    logs = timing + top + np.log(total * width / spread * weights)
    posterior = softmax(logs, axis=1)
    # Integrating by parts turns the residual's mean into the effect's.
    residual = posterior * (mass * effect).sum(axis=0) / total / spread**2
    squared = (posterior * (mass * effect**2).sum(axis=0) / total).sum() / spread**2
    step = 1e-5
    by_log_shape = (series_at(shape * np.exp(step)) - series_at(shape * np.exp(-step))) / (2 * step)
    by_node = (residual * (records.log_exposure @ by_log_shape - place[2] * shape)).sum(axis=0)
    by_node += (posterior * (records.timing @ by_log_shape)).sum(axis=0)
    slope = [
        by_node.sum() + place[2] * np.exp(place[0]) * residual.sum(),
        by_node @ normal * np.exp(place[1]),
        -residual.sum(axis=0) @ (shape - np.exp(place[0])),
        squared - len(count),
    ]
    return float(logsumexp(logs, axis=1).sum()), np.append(slope, residual.sum(axis=1) @ matrix)
