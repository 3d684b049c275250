"""Put mid-side nodes on a curved surface without folding the thin elements beneath it.

A ten-node tetrahedron's Jacobian is a cubic. If its 20 Bernstein coefficients are positive,
so is the Jacobian everywhere. They are judged as shares of the straight element's.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.optimize import minimize
from scipy.special import factorial

# The corners of mid-side nodes 4 to 9, in the order that meshio and scikit-fem share.
EDGES = np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)])
_WANTED_JACOBIAN, _LEAST_JACOBIAN = 0.15, 0.005
_POWERS = np.array([p for p in itertools.product(range(4), repeat=4) if sum(p) == 3])
_PLACES = _POWERS / 3
_TO_BERNSTEIN = np.linalg.inv(
    (_PLACES[:, None] ** _POWERS).prod(axis=2) * 6 / factorial(_POWERS).prod(axis=1)
)


def curve_safely(
    straight: np.ndarray, curved: np.ndarray, cells: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Bend the `free` mid-side nodes to make room. Where that fails, flatten the surface."""
    points = curved.copy()

    def bent() -> np.ndarray:
        return np.asarray(cells[(points != straight).any(axis=1)[cells].any(axis=1)])

    def under(least: float, among: np.ndarray) -> np.ndarray:
        return np.unique(among[_jacobians(points[among])[0].min(axis=1) < least])

    tight = under(_WANTED_JACOBIAN, bent())
    if len(movable := tight[free[tight]]):
        _make_room(points, cells[np.isin(cells, movable).any(axis=1)], movable)
    suspects = bent()
    for share in itertools.chain((0.9, 0.8, 0.7, 0.5, 0.5, 0.5), itertools.repeat(0.0, len(cells))):
        if not len(strained := under(_LEAST_JACOBIAN, suspects)):
            break
        points[strained] = straight[strained] + share * (points[strained] - straight[strained])
        suspects = cells[np.isin(cells, strained).any(axis=1)]
    return points


def _make_room(points: np.ndarray, cells: np.ndarray, movable: np.ndarray) -> None:
    def shortfall(places: np.ndarray) -> tuple[float, np.ndarray]:
        points[movable] = places.reshape(-1, 3)
        coefficients, derivatives = _jacobians(points[cells])
        lack = np.maximum(_WANTED_JACOBIAN - coefficients, 0)
        pulls = (lack @ _TO_BERNSTEIN)[..., None, None] * derivatives
        gradient = np.zeros_like(points)
        np.add.at(gradient, cells, -_SLOPES.T @ pulls.reshape(len(cells), -1, 3))
        return float((lack**2).sum() / 2), gradient[movable].ravel()

    start = points[movable].ravel()
    best = minimize(shortfall, start, jac=True, method="L-BFGS-B", options={"maxiter": 20})
    points[movable] = best.x.reshape(-1, 3)


def _jacobians(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Bernstein coefficients, and at each place the Jacobian's derivative by ∂x/∂ξ."""
    columns = (_SLOPES @ elements).reshape(-1, len(_PLACES), 3, 3)
    cofactors = np.cross(np.roll(columns, -1, axis=2), np.roll(columns, -2, axis=2))
    cofactors /= np.linalg.det(elements[:, 1:4] - elements[:, :1])[:, None, None, None]
    return (columns[:, :, 0] * cofactors[:, :, 0]).sum(axis=-1) @ _TO_BERNSTEIN.T, cofactors


def _slopes() -> np.ndarray:
    """∂N/∂ξ: a row for each place and direction, and a column for each node."""
    unit, (i, j) = np.eye(4), EDGES.T
    of_corners = (4 * _PLACES - 1)[:, None] * unit
    of_sides = 4 * (_PLACES[:, None, j] * unit[:, i] + _PLACES[:, None, i] * unit[:, j])
    by_barycentric = np.concatenate([of_corners, of_sides], axis=2)
    return np.asarray(by_barycentric[:, 1:] - by_barycentric[:, :1]).reshape(-1, 10)


_SLOPES = _slopes()
