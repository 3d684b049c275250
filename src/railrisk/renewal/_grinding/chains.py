"""Several tuned chains for one form, run until they agree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from railrisk.common.parallel import map_tasks
from railrisk.common.seeds import random_stream
from railrisk.renewal._grinding.sampler import Data, Prior, run
from railrisk.renewal._grinding.sections import Sections
from railrisk.renewal._power_law import series_at

GOOD_ESS, GOOD_R_HAT = 1000, 1.01
_DRAWS = 1000
_WARM_UP = (60, 60, 100, 150, 250, 400)  # sweeps between tunings of the proposal
_FOCUSING = 30
_MOST_WORK = 1e8  # pieces × sweeps, for one chain


@dataclass(frozen=True)
class Draws:
    """Arrays run over chain and draw. See `sampler.run`."""

    place: np.ndarray
    concentration: np.ndarray
    log_likelihood: np.ndarray
    log_levels: np.ndarray
    left_out: np.ndarray

    @property
    def reported(self) -> np.ndarray:
        """The shape, and the slopes as the sampler sees them."""
        return np.concatenate([np.exp(self.place[..., :1]), self.place[..., 1:-2]], axis=-1)

    def diagnostics(self) -> tuple[np.ndarray, np.ndarray]:
        """Bulk effective sample size and rank-normalised split R-hat, of `reported`."""
        from arviz_stats.base import array_stats  # slow to load

        axes = {"chain_axis": 0, "draw_axis": 1}
        return array_stats.ess(self.reported, **axes), array_stats.rhat(self.reported, **axes)

    def flat(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, *values.shape[2:])


@dataclass
class Chain:
    place: np.ndarray
    group: np.ndarray
    concentration: float
    steps: np.ndarray
    rng: np.random.Generator

    def advance(
        self, data: Data, prior: Prior, form: str, draws: int, thinning: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        state = self.place, self.group, self.concentration, self.steps
        found = run(data, prior, form == "mixture", *state, draws, thinning, self.rng)
        self.concentration = found[0][-1, -2]
        return found


def sample(sections: Sections, form: str, chains: int, seed: int, jobs: int | None) -> Draws:
    data, (shape, log_level) = sections.data(form), sections.records.common_fit()
    prior = sections.prior(form, log_level)
    start = np.append(np.log(np.clip(shape, 0.2, 10)), prior.centre)
    start[-1] = log_level if prior.spread[-1] else start[-1]
    states = [
        _scattered(data, prior, form, start, random_stream(seed, f"{form} chain {n}"))
        for n in range(chains)
    ]
    most = max(_MOST_WORK / (len(data.defects) + 900) / _DRAWS / (1 if form == "mixture" else 4), 1)
    thinning, fresh = int(min(most / 3, 8 if form == "mixture" else 2)) or 1, True
    while True:
        work = partial(
            _extended, sections=sections, prior=prior, form=form, thinning=thinning, fresh=fresh
        )
        states, parts = zip(
            *map_tasks(work, states, jobs=jobs, label=f"Sampling the {form} form"), strict=True
        )
        chain, levels, left_out = map(np.array, zip(*parts, strict=True))
        draws = Draws(chain[..., :-2], chain[..., -2], chain[..., -1], levels, left_out)
        ess, r_hat = draws.diagnostics()
        most -= thinning
        if (ess.min() >= GOOD_ESS and r_hat.max() < GOOD_R_HAT) or most <= thinning:
            return draws
        # A longer run replaces this one, which then counts as warm-up.
        thinning, fresh = int(min(thinning * np.clip(2 * GOOD_ESS / ess.min(), 2, 8), most)), False


def _scattered(
    data: Data, prior: Prior, form: str, start: np.ndarray, rng: np.random.Generator
) -> Chain:
    """A start well away from the others, so that R-hat can tell if the chains have not met."""
    shapes = np.exp(start[0] + np.array([0, 1e-4]))
    exposure = data.log_exposure @ series_at(shapes)
    weights = np.exp(exposure[:, 0]) * data.defects.sum() / np.exp(exposure[:, 0]).sum()
    slopes = np.column_stack([np.diff(exposure)[:, 0] / 1e-4, data.covariates])
    slopes -= weights @ slopes / weights.sum()
    free, sections = len(slopes.T), data.section[-1] + 1
    information = np.diag(np.append(4.0, 1 / np.where(prior.spread > 0, prior.spread, np.inf) ** 2))
    information[:free, :free] += (slopes.T * weights) @ slopes
    information[free:, free:] += np.eye(2) * (sections / 4 if form == "hierarchical" else 1)
    moving = np.flatnonzero(np.append(1, prior.spread))
    steps = np.zeros((len(start), len(moving)))
    steps[moving] = np.linalg.cholesky(np.linalg.inv(information[np.ix_(moving, moving)]))
    place = start + 2 * steps @ rng.standard_normal(len(moving))
    place[0] = np.clip(place[0], -2.5, 2.5)
    group = np.arange(sections) * (form == "hierarchical")
    if form == "mixture":
        rate = np.bincount(data.section, data.defects + 0.5) / np.bincount(
            data.section, weights + 0.5
        )
        group = np.argsort(np.argsort(rate)) * min(rng.integers(2, 12), sections) // sections
    return Chain(place, group, 1.0, steps * 2 / np.sqrt(len(moving)), rng)


def _extended(
    chain: Chain, sections: Sections, prior: Prior, form: str, thinning: int, fresh: bool
) -> tuple[Chain, tuple[np.ndarray, ...]]:
    data, moving = sections.data(form), np.flatnonzero(chain.steps.any(axis=1))
    if fresh and form == "mixture":
        # Sharp groups make false peaks, where a covariate's effect moves its sections a whole
        # group along. So the counts start blurred, and come into focus slowly.
        for dispersion in np.geomspace(max(data.defects.sum() / sections.total, 1), 1, _FOCUSING):
            blurred = sections.data(form, dispersion)
            for _ in range(3):
                chain.steps *= np.exp(2 * (chain.advance(blurred, prior, form, 1, 25)[3] - 0.3))
    for sweeps in _WARM_UP * fresh:
        visited = chain.advance(data, prior, form, sweeps, 1)[0][sweeps // 3 :, moving]
        old = chain.steps[moving] @ chain.steps[moving].T
        blend = np.atleast_2d(np.cov(visited.T)) * 4 / len(moving) + old * 20 / sweeps
        chain.steps[moving] = np.linalg.cholesky(blend / (1 + 20 / sweeps))
        for _ in range(3):  # about three moves in ten should be taken
            chain.steps *= np.exp(3 * (chain.advance(data, prior, form, 15, 1)[3] - 0.3))
    return chain, chain.advance(data, prior, form, _DRAWS, thinning)[:3]
