"""Polynomials over a crack's face, in which any smooth traction can be written.

By superposition, a stress field in the sound rail gives the same K as its tractions put on the
crack's faces (Bueckner's principle). With the ellipse scaled to the unit disc, p_n the orthonormal
polynomials, and K_in the K of a traction p_n along axis i, a traction t gives

    K = Σ_i Σ_n <t_i, p_n> K_in

The inner product <·,·> is the mean over the disc, weighted by 1/√(1 - r²).
"""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

DEGREE = 8


@cache
def samples() -> tuple[np.ndarray, np.ndarray]:
    """Points on the unit disc, and the matrix from values there to polynomial coefficients."""
    points, weights = _disc_quadrature()
    return points, polynomials(points).T * weights


def polynomials(points: np.ndarray) -> np.ndarray:
    """Orthonormal polynomials at points of the unit disc, along a new last axis."""
    return np.asarray(_legendre_products(points) @ _gram_schmidt())


def _disc_quadrature() -> tuple[np.ndarray, np.ndarray]:
    # Weighted by 1/√(1 - r²), since traction near the front adds most to K.
    roots, weights = np.array(leggauss(16))[:, 8:]  # the positive half
    directions = np.exp(2j * np.pi * np.arange(32) / 32)
    points = np.outer(np.sqrt(1 - roots**2), directions).ravel()
    return np.column_stack([points.real, points.imag]), np.repeat(weights / 32, 32)


def _legendre_products(points: np.ndarray) -> np.ndarray:
    u, v = legvander(points[..., 0], DEGREE), legvander(points[..., 1], DEGREE)
    powers = [(i, total - i) for total in range(DEGREE + 1) for i in range(total + 1)]
    return np.stack([u[..., i] * v[..., j] for i, j in powers], axis=-1)


@cache
def _gram_schmidt() -> np.ndarray:
    """The matrix from products of Legendre polynomials to orthonormal polynomials."""
    points, weights = _disc_quadrature()
    products = _legendre_products(points)
    return np.linalg.inv(np.linalg.cholesky(products.T * weights @ products)).T
