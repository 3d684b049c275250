"""The hidden effects of place, summed out of the likelihood on a lattice of levels.

A segment's record enters through four totals: its finds, those expected of a typical segment,
and the same two for breaks. Counts are negative binomial with a variance in proportion to that
expectation, which makes the totals sufficient.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from railrisk.common.parallel import map_threads
from railrisk.joint._factors import Values
from railrisk.joint._markov_chain import smooth, variances

_SHARED_CRACKS = np.linspace(-4, 4, 33)
_SHARED_BREAKS, _OWN_BREAKS = np.linspace(-3, 3, 11), np.linspace(-3.5, 3.5, 13)
_REACH = 4.5
_BLOCK = 128  # segments at a time, so that the arrays stay in the processor's cache
LEAST_LEVELS, MOST_LEVELS = 41, 161


def levels_for(counts: np.ndarray) -> int:
    """Long records pin an effect down closely, and need a finer lattice."""
    wanted = 2 * _REACH * np.sqrt(np.quantile(counts, 0.99)) / 1.5
    return int(np.clip(wanted, LEAST_LEVELS, MOST_LEVELS)) | 1


@dataclass(frozen=True)
class Levels:
    """One effect in standard deviations: a level for the stretch, and about it the segment's
    own."""

    own: np.ndarray
    shared_prior: np.ndarray
    own_given_shared: np.ndarray

    @classmethod
    def of(cls, own: np.ndarray, shared: np.ndarray, fraction: float) -> Levels:
        if not fraction:
            return cls(own, np.ones(1), _normal(own)[None])
        # Half a step is the least spread that reads smoothly between the levels.
        spread = np.sqrt(1 - fraction * (1 - ((own[1] - own[0]) / 2) ** 2))
        centres = np.sqrt(1 - spread**2) * shared[:, None]
        return cls(own, _normal(shared), _normal((own - centres) / spread))

    @property
    def own_prior(self) -> np.ndarray:
        return np.asarray(self.shared_prior @ self.own_given_shared)


@dataclass(frozen=True)
class Lattice:
    """Arrays run over (break level, the segment's crack level). Both factors average 1."""

    cracks: Levels
    breaks: Levels
    crack_factor: np.ndarray
    break_factor: np.ndarray
    per_total: np.ndarray  # the log-likelihood of one unit of each of the four totals
    stretch_mi: np.ndarray

    @classmethod
    def of(cls, values: Values, levels: int) -> Lattice:
        cracks = Levels.of(
            np.linspace(-_REACH, _REACH, levels), _SHARED_CRACKS, values["shared_fraction"]
        )
        own_breaks = _OWN_BREAKS if values["break_spread"] else np.zeros(1)
        breaks = Levels.of(own_breaks, _SHARED_BREAKS, values["break_shared_fraction"])
        prior = np.outer(breaks.own_prior, cracks.own_prior)
        log_crack = np.tile(values["effect_spread"] * cracks.own, (len(breaks.own), 1))
        log_break = values["coupling"] * log_crack + values["break_spread"] * breaks.own[:, None]
        factors = [np.exp(log) / (prior * np.exp(log)).sum() for log in (log_crack, log_break)]
        per_total = []
        for factor, name in zip(factors, ("detection_clustering", "break_clustering"), strict=True):
            extra = np.log1p(values[name] * factor).ravel()
            per_total += [np.log(factor).ravel() - extra, -extra / values[name]]
        stretch_mi = np.array([values["stretch_mi"], values["break_stretch_mi"]])
        return cls(cracks, breaks, factors[0], factors[1], np.array(per_total), stretch_mi)

    def flat(self) -> np.ndarray:
        """All that depends on the factors, in the order of the gradient from `log_likelihood`."""
        parts = (
            self.per_total,
            self.cracks.own_given_shared,
            self.breaks.own_given_shared,
            np.log(self.stretch_mi),
        )
        return np.concatenate([part.ravel() for part in parts])

    def log_likelihood(
        self, totals: np.ndarray, gaps: np.ndarray, jobs: int | None
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """For segments in order along their lines. Also its gradient by `totals` and by `flat`."""

        def of_block(block: slice) -> tuple[float, np.ndarray, np.ndarray]:
            own, log_scale = self._own_likelihoods(totals[block])
            chain = self._chain(gaps[block])
            halfway = self.breaks.own_given_shared @ own
            log, by_evidence, by_stay = smooth(
                _times(halfway, self.cracks.own_given_shared.T), *chain
            )
            by_halfway = _times(by_evidence, self.cracks.own_given_shared)
            posterior = self._posterior(own, by_halfway)
            parts = (
                totals[block].T @ posterior,
                _flat(by_evidence).T @ _flat(halfway),
                (by_halfway @ own.transpose(0, 2, 1)).sum(axis=0),
                -(by_stay * chain[0] * np.log(chain[0] + 1e-300)).sum(axis=0),
            )
            by_flat = np.concatenate([part.ravel() for part in parts])
            return log + log_scale, posterior @ self.per_total.T, by_flat

        heights, by_total, by_flat = zip(
            *map_threads(of_block, _blocks(gaps), jobs=jobs), strict=True
        )
        return sum(heights), np.vstack(by_total), np.sum(by_flat, axis=0)

    def next_year(self, values: Values, record_years: float) -> tuple[np.ndarray, float]:
        """The break factor's mean in another year, and its squared coefficient of variation."""
        lasting = values["persistence"]
        kept = record_years * lasting / (1 + (record_years - 1) * lasting)
        shrunk = (kept - 1) * values["break_spread"] * self.breaks.own[:, None]
        factor = self.break_factor * np.exp(shrunk)
        mean = self.breaks.own_prior @ factor @ self.cracks.own_prior
        passing = values["break_spread"] ** 2 * (1 - kept) * (kept + record_years)
        return factor / mean, float(np.expm1(passing))

    def means(self, totals: np.ndarray, gaps: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """For each of several factors on the lattice, a row of the segments' posterior means."""
        found = np.empty((len(factors), len(totals)))
        for block in _blocks(gaps):
            own = self._own_likelihoods(totals[block])[0]
            by_evidence = smooth(self._evidence(own), *self._chain(gaps[block]))[1]
            posterior = self._posterior(own, _times(by_evidence, self.cracks.own_given_shared))
            found[:, block] = factors.reshape(len(factors), -1) @ posterior.T
        return found

    def run_variances(
        self, totals: np.ndarray, gaps: np.ndarray, factor: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """For each row of `weights`: the variance of the weighted sum of `factor` over each
        run of neighbours, at that run's last segment."""
        found = np.zeros(weights.shape)
        for block in _blocks(gaps):
            own = self._own_likelihoods(totals[block])[0]
            plain, once, twice = (self._evidence(own * factor**n) for n in range(3))
            chain = self._chain(gaps[block])
            for row in np.flatnonzero(weights[:, block].any(axis=1)):
                found[row, block] = variances(
                    plain, once, twice, weights[row, block].copy(), *chain
                )
        return found

    def _own_likelihoods(self, totals: np.ndarray) -> tuple[np.ndarray, float]:
        logs = totals @ self.per_total
        tops = logs.max(axis=1, keepdims=True)
        logs -= tops
        # The floor keeps clear of subnormal numbers, which are slow.
        own = np.exp(np.maximum(logs, -200, out=logs), out=logs)
        return own.reshape(-1, *self.break_factor.shape), float(tops.sum())

    def _evidence(self, own: np.ndarray) -> np.ndarray:
        return _times(self.breaks.own_given_shared @ own, self.cracks.own_given_shared.T)

    def _posterior(self, own: np.ndarray, by_halfway: np.ndarray) -> np.ndarray:
        posterior = self.breaks.own_given_shared.T @ by_halfway
        posterior *= own
        return np.asarray(posterior.reshape(len(own), -1))

    def _chain(self, gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        stays = np.exp(-gaps[:, None] / self.stretch_mi)
        return stays, self.cracks.shared_prior, self.breaks.shared_prior


def _flat(stack: np.ndarray) -> np.ndarray:
    return stack.reshape(-1, stack.shape[-1])


def _times(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """One product for the whole stack, which is faster than one for each layer."""
    return np.asarray((_flat(stack) @ matrix).reshape(*stack.shape[:-1], -1))


def _normal(z: np.ndarray) -> np.ndarray:
    weights = np.exp(np.maximum(-0.5 * z**2, -100))
    return np.asarray(weights / weights.sum(axis=-1, keepdims=True))


def _blocks(gaps: np.ndarray) -> list[slice]:
    """Whole runs of neighbours."""
    starts = np.flatnonzero(np.isinf(gaps))
    cuts = starts[np.unique(starts // _BLOCK, return_index=True)[1]]
    return list(map(slice, cuts, [*cuts[1:], len(gaps)]))
