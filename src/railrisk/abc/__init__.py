"""Crack rates from counts of breaks, by approximate Bayesian computation."""

from railrisk.abc._infer import infer
from railrisk.abc._race import RaceCounts, simulate_race
from railrisk.abc._rejection import Sample, rejection
from railrisk.abc._sampler import Sampler
from railrisk.abc._simulator import simulate_failures

__all__ = [
    "RaceCounts",
    "Sample",
    "Sampler",
    "infer",
    "rejection",
    "simulate_failures",
    "simulate_race",
]
