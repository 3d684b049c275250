"""Polynomial interpolation as weights on the nodes' values."""

import numpy as np
from numpy.typing import ArrayLike


def lagrange_weights(nodes: np.ndarray, x: ArrayLike) -> np.ndarray:
    """One polynomial through the nodes, which lie along the last axis."""
    others = ~np.eye(nodes.shape[-1], dtype=bool)
    gaps = np.where(others, nodes[..., None] - nodes[..., None, :], 1)
    reach = (np.asarray(x)[..., None] - nodes)[..., None, :]
    return np.asarray(np.where(others, reach / gaps, 1).prod(axis=-1))


def cubic_weights(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A cubic through the four nodes nearest each x, and 0 beyond the nodes."""
    order = min(4, len(nodes))
    first = np.clip(np.searchsorted(nodes, x) - 2, 0, len(nodes) - order)
    near = first[..., None] + np.arange(order)
    inside = (nodes[0] <= x) & (x <= nodes[-1])
    weights = np.zeros((*x.shape, len(nodes)))
    np.put_along_axis(weights, near, lagrange_weights(nodes[near], x) * inside[..., None], axis=-1)
    return weights
