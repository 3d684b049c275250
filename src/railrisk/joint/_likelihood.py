"""The joint model's posterior density, with its exact gradient."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln

from railrisk.joint._effects import Lattice
from railrisk.joint._exposure import Exposure
from railrisk.joint._factors import (
    PHYSICS,
    SHARE_SLOPE_SPREAD,
    Prior,
    physics_of,
    values_at,
)
from railrisk.population import SteadyState
from railrisk.stats import central_differences


@dataclass(frozen=True)
class Posterior:
    """Parameters are the coefficients of `design`, those of its `share_columns` on the share that
    breaks, and then the factors `names` on free scales.

    `design`, `found`, `searched` (miles × years) and `position` have a row for each segment's
    year. `position` is the segment's place in the order along the lines, which `gaps` follows.
    """

    exposure: Exposure
    race: SteadyState
    design: np.ndarray
    share_columns: np.ndarray
    found: np.ndarray
    searched: np.ndarray
    broken: np.ndarray
    position: np.ndarray
    gaps: np.ndarray
    priors: Mapping[str, Prior]
    names: Sequence[str]
    levels: int
    jobs: int | None

    def split(self, place: np.ndarray) -> list[np.ndarray]:
        return np.split(place, np.cumsum([self.design.shape[1], len(self.share_columns)]))

    def values(self, free: np.ndarray) -> dict[str, float]:
        return values_at(self.priors, self.names, free)

    def expected(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A typical segment's finds in each year, and its breaks in each row."""
        slopes, tilts, free = self.split(place)
        cracks = np.exp(self.design @ slopes)
        shares = self.race.shares(physics_of(self.values(free)), monthly=self.exposure.monthly)
        tilt = np.exp(self.design[:, self.share_columns] @ tilts)
        return self.searched * cracks * shares[:, 0], self.exposure.breaks(cracks * tilt, shares)

    def totals(
        self, finds: np.ndarray, breaks: np.ndarray, kept: np.ndarray | bool = True
    ) -> np.ndarray:
        """Each segment's four totals, over the years that are `kept`."""
        years = self.exposure.years
        parts = self.found, finds, years.total(self.broken), years.total(breaks)
        return np.column_stack([np.bincount(self.position, part * kept) for part in parts])

    def log_prior(self, place: np.ndarray) -> tuple[float, np.ndarray]:
        """It is flat in the crack rate's coefficients."""
        priors = [self.priors[name] for name in self.names]
        centre, spread = np.array(
            [(0, np.inf)] * self.design.shape[1]
            + [(0, SHARE_SLOPE_SPREAD)] * len(self.share_columns)
            + [(p.free(p.centre), p.spread) for p in priors]
        ).T
        return -0.5 * (((place - centre) / spread) ** 2).sum(), -(place - centre) / spread**2

    def __call__(self, place: np.ndarray) -> tuple[float, np.ndarray]:
        free = self.split(place)[2]
        values, (finds, breaks) = self.values(free), self.expected(place)
        year = self.exposure.years.of_row
        height, by_total, by_lattice = Lattice.of(values, self.levels).log_likelihood(
            self.totals(finds, breaks), self.gaps, self.jobs
        )
        by_free = np.zeros(len(free))
        by_log_mean = []
        for counts, means, by_mean, name in (
            (self.found, finds, by_total[self.position, 1], "detection_clustering"),
            (self.broken, breaks, by_total[self.position[year], 3], "break_clustering"),
        ):
            log, by_log, by_clustering = _clustered(counts, means, values[name])
            height += log
            by_log_mean.append(by_log + by_mean * means)
            by_free += by_clustering * (np.array(self.names) == name)
        width = 13 if self.exposure.monthly else 2
        by_share = np.bincount(
            year * width + self.exposure.column, by_log_mean[1], minlength=len(finds) * width
        ).reshape(-1, width)
        by_share[:, 0] = by_log_mean[0]
        by_node = (self.race.blend.T @ by_share).ravel()
        physical = np.isin(self.names, PHYSICS)

        def moved(part: np.ndarray, chosen: np.ndarray) -> dict[str, float]:
            whole = free.copy()
            whole[chosen] = part
            return self.values(whole)

        def log_shares(part: np.ndarray) -> np.ndarray:
            factors = physics_of(moved(part, physical))
            return self.race.log_shares(factors, monthly=self.exposure.monthly).ravel()

        def lattice(part: np.ndarray) -> np.ndarray:
            return Lattice.of(moved(part, ~physical), self.levels).flat()

        if physical.any():
            by_free[physical] += central_differences(log_shares, free[physical]) @ by_node
        by_free[~physical] += central_differences(lattice, free[~physical]) @ by_lattice
        by_slope = self.design.T @ by_share.sum(axis=1)
        by_tilt = (self.design.T @ by_share[:, 1:].sum(axis=1))[self.share_columns]
        prior, by_prior = self.log_prior(place)
        return height + prior, np.concatenate([by_slope, by_tilt, by_free]) + by_prior


def _clustered(
    counts: np.ndarray, means: np.ndarray, clustering: float
) -> tuple[float, np.ndarray, float]:
    """The part of the counts' log-likelihood that no effect enters, and its derivatives by the
    logarithms of the means and of the clustering."""
    seen = counts > 0
    count, shape = counts[seen], means[seen] / clustering
    log = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1) + count * np.log(clustering)
    by_log = np.zeros(len(counts))
    by_log[seen] = shape * (digamma(count + shape) - digamma(shape))
    return float(log.sum()), by_log, float(count.sum() - by_log.sum())
