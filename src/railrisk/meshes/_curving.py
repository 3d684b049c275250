"""Put mid-side nodes on a curved surface without folding the thin elements beneath it."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize

# The corners of mid-side nodes 4 to 9, in the order that meshio and scikit-fem share.
EDGES = np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)])
# Jacobians are judged as a share of the same element's with straight edges.
_WANTED_JACOBIAN, _LEAST_JACOBIAN = 0.2, 0.02


def curve_safely(
    straight: np.ndarray, curved: np.ndarray, cells: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """Bend the `free` mid-side nodes to make room. Where that fails, flatten the surface."""
    points = curved.copy()
    bent = (curved != straight).any(axis=1)
    cells = cells[bent[cells].any(axis=1) | _touching(cells, cells[bent[cells].any(axis=1)], free)]
    tight = cells[_jacobians(points[cells])[0].min(axis=1) < _WANTED_JACOBIAN]
    movable = np.intersect1d(tight, np.flatnonzero(free))
    if len(movable):
        _make_room(points, cells[_touching(cells, tight, free)], movable)
    for share in (0.8, 0.7, 0.5, 0.5, 0.5, 0.0, 0.0, 0.0, 0.0):
        strained = np.unique(cells[_jacobians(points[cells])[0].min(axis=1) < _LEAST_JACOBIAN])
        if not len(strained):
            break
        points[strained] = straight[strained] + share * (points[strained] - straight[strained])
    return points


def _touching(cells: np.ndarray, others: np.ndarray, free: np.ndarray) -> np.ndarray:
    return np.asarray(np.isin(cells, others[free[others]]).any(axis=1))


def _make_room(points: np.ndarray, cells: np.ndarray, movable: np.ndarray) -> None:
    def shortfall(places: np.ndarray) -> tuple[float, np.ndarray]:
        points[movable] = places.reshape(-1, 3)
        ratios, derivatives = _jacobians(points[cells])
        lack = np.maximum(_WANTED_JACOBIAN - ratios, 0)
        gradient = np.zeros_like(points)
        pulls = (lack[..., None, None] * derivatives).transpose(0, 2, 1, 3).reshape(-1, 3, 30)
        np.add.at(gradient, cells, -(pulls @ _SLOPES.reshape(30, 10)).swapaxes(1, 2))
        return float((lack**2).sum() / 2), gradient[movable].ravel()

    start = points[movable].ravel()
    best = minimize(shortfall, start, jac=True, method="L-BFGS-B", options={"maxiter": 40})
    points[movable] = best.x.reshape(-1, 3)


def _jacobians(elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The relative Jacobian at each node of each element, and its derivative by ∂x/∂ξ."""
    columns = (_SLOPES.reshape(30, 10) @ elements).reshape(-1, 10, 3, 3)
    cofactors = np.cross(np.roll(columns, -1, axis=2), np.roll(columns, -2, axis=2))
    cofactors /= np.linalg.det(elements[:, 1:4] - elements[:, :1])[:, None, None, None]
    return (columns[:, :, 0] * cofactors[:, :, 0]).sum(axis=-1), cofactors.swapaxes(2, 3)


def _slopes_at_nodes() -> np.ndarray:
    """∂N/∂ξ, shaped (place, direction, node)."""
    unit = np.eye(4)
    places = np.vstack([unit, unit[EDGES].mean(axis=1)])
    i, j = EDGES.T
    of_corners = (4 * places - 1)[:, None] * unit
    of_sides = 4 * (places[:, None, j] * unit[:, i] + places[:, None, i] * unit[:, j])
    by_barycentric = np.concatenate([of_corners, of_sides], axis=2)
    return np.asarray(by_barycentric[:, 1:] - by_barycentric[:, :1])


_SLOPES = _slopes_at_nodes()
