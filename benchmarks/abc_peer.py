"""Accepted draws a second beside pyABC, on one core each. Run: python -m benchmarks.abc_peer

Both sample the same posteriors, by plain rejection with the Poisson total as simulator.
"""

import logging
import sys
import tempfile
import time

import numpy as np
import pyabc

import railrisk


def pyabc_draws(failures: int, exposure: float, database: str) -> tuple[np.ndarray, int, float]:
    rng = np.random.default_rng(0)
    sampler = pyabc.ABCSMC(
        lambda parameters: {"total": rng.poisson(parameters["rate"] * exposure)},
        pyabc.Distribution(rate=pyabc.RV("uniform", 0, 10)),
        lambda one, other: abs(one["total"] - other["total"]),
        population_size=200,
        eps=pyabc.ConstantEpsilon(0),
        sampler=pyabc.SingleCoreSampler(),
    )
    sampler.new(f"sqlite:///{database}", {"total": failures})
    start = time.perf_counter()
    history = sampler.run(max_nr_populations=1)
    seconds = time.perf_counter() - start
    return history.get_distribution()[0]["rate"].to_numpy(), history.total_nr_simulations, seconds


if __name__ == "__main__":
    logging.disable(logging.INFO)
    segments = railrisk.synthetic.network(segments=10_000)
    railrisk.infer(segments[:6])
    start = time.perf_counter()
    rates = railrisk.infer(segments, jobs=1)
    seconds = time.perf_counter() - start
    ours = rates["accepted"].sum() / seconds
    print(f"railrisk: {ours:,.0f} accepted/s, {rates['simulations'].sum() / seconds:,.0f} sims/s")
    accepted, simulations, seconds = 0, 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        for row in rates[:10].itertuples():
            database = f"{folder}/{row.Index}.db"
            draws, runs, took = pyabc_draws(row.service_failures, row.exposure_mi_yr, database)
            accepted, simulations, seconds = (
                accepted + len(draws),
                simulations + runs,
                seconds + took,
            )
            means = row.rate_mean, draws.mean(), row.exact_mean
            print("means: ours {:.3f}, pyABC {:.3f}, exact {:.3f}".format(*means), file=sys.stderr)
    print(f"pyABC: {accepted / seconds:,.1f} accepted/s, {simulations / seconds:,.0f} sims/s")
    print(f"ratio: {ours / (accepted / seconds):,.0f}")
