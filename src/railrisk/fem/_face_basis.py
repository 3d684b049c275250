"""Polynomials over a crack's face, in which any smooth traction can be written.

By superposition, a stress field in the sound rail gives the same K as its tractions put on the
crack's faces. K for each polynomial therefore gives K for any field.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

DEGREE = 8


@cache
def samples() -> tuple[np.ndarray, np.ndarray]:
    """Points on the unit disc, and the matrix from values there to polynomial coefficients."""
    points, weights = _rule()
    return points, polynomials(points).T * weights


def polynomials(points: np.ndarray) -> np.ndarray:
    """Orthonormal polynomials at points of the unit disc, along a new last axis."""
    return np.asarray(_products(points) @ _orthonormaliser())


def _rule() -> tuple[np.ndarray, np.ndarray]:
    # Weighted by 1/√(1 - r²), since K feels the traction near the front most.
    roots, weights = (values[8:] for values in leggauss(16))
    turns = np.exp(2j * np.pi * np.arange(32) / 32)
    points = np.outer(np.sqrt(1 - roots**2), turns).ravel()
    return np.column_stack([points.real, points.imag]), np.repeat(weights / 32, 32)


def _products(points: np.ndarray) -> np.ndarray:
    u, v = legvander(points[..., 0], DEGREE), legvander(points[..., 1], DEGREE)
    powers = [(i, total - i) for total in range(DEGREE + 1) for i in range(total + 1)]
    return np.stack([u[..., i] * v[..., j] for i, j in powers], axis=-1)


@cache
def _orthonormaliser() -> np.ndarray:
    points, weights = _rule()
    products = _products(points)
    return np.linalg.inv(np.linalg.cholesky(products.T * weights @ products)).T
