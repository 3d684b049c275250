"""Stress intensity factors from the domain form of the interaction integral.

At each point the local axes are 1 (outwards in the crack's plane), 2 (the crack's normal) and
3 (along the front). The auxiliary fields are Williams' plane-strain and anti-plane ones, bent
round the front. With H their displacement gradient, s their stress, σ and u the solution,
q a virtual advance along axis 1, and κ the curvature of the front's parallel through the point:

    I = ∫ (σ_ij H_i1 + s_ij u_i,1 - σ:H δ_1j) q_,j dV
      + ∫ κ q (s_i3 u_i,3 - σ:H + σ_33 H_11 - σ_13 H_31
               + (s_11 - s_33) u_1,1 + s_12 u_2,1 + 2 s_13 u_3,1) dV

The second integral is what a curved front adds: the advance turns with the front, and the bent
fields are neither compatible nor in equilibrium.
"""

from __future__ import annotations

import meshio
import numpy as np
from numba import njit
from scipy import sparse
from scipy.interpolate import CubicSpline

from railrisk.common.units import MM_PER_M
from railrisk.fem._elements import RICH_ORDER, quadrature
from railrisk.fem._material import lame_constants
from railrisk.meshes import Ellipse


class InteractionIntegral:
    """The linear map from nodal displacements to K, over each of several domains."""

    def __init__(
        self, mesh: meshio.Mesh, crack: Ellipse, poisson_ratio: float, angles_deg: np.ndarray
    ) -> None:
        self._ring, self._station = mesh.point_data["ring"], mesh.point_data["station"]
        self._crack, self._poisson_ratio = crack, poisson_ratio
        stations = np.append(mesh.field_data["station_angles"], 2 * np.pi)
        # The front has a node at each station and between: its slots.
        self._slots = slots = 2 * len(stations) - 2
        self._slot_angles = np.interp(np.arange(slots + 1) / 2, np.arange(len(stations)), stations)
        # In each domain q falls from 1 to 0 between two rings. The widest comes first.
        outermost = int(self._ring.max())
        self._spans = [(1, outermost), *((inner, inner + 1) for inner in range(1, outermost))]

        cells = mesh.cells_dict["tetra10"]
        cells = cells[self._in_tube(cells)]
        node_angles, advances, cell_slots = self._advances(cells)
        weights = _element_weights(mesh.points[cells], node_angles, advances, crack, poisson_ratio)
        weights = weights.reshape(len(cells), len(self._spans), 3, 3, 30)
        groups = np.arange(3 * len(self._spans)).reshape(-1, 1, 3, 1)
        rows = groups * slots + cell_slots[:, None, :, None, None]
        unknowns = (3 * cells[:, :, None] + np.arange(3)).reshape(-1, 1, 1, 1, 30)
        columns = np.broadcast_to(unknowns.astype(np.int32), weights.shape).ravel()
        count = rows.size
        by_element = sparse.csr_array(
            (weights.ravel(), columns, 30 * np.arange(count + 1, dtype=np.int32)),
            (count, mesh.points.size),
        )
        places = rows.ravel().astype(np.int32), np.arange(count, dtype=np.int32)
        self._integrals = sparse.csr_array((np.ones(count), places)) @ by_element
        # I = ∫ 2 K q ds (1 - ν²)/E in modes I and II, and ∫ K q ds / μ in mode III.
        plane, antiplane = 0.5 / (1 - poisson_ratio**2), lame_constants(poisson_ratio)[1]
        self._moduli = np.array([plane, plane, antiplane]) / np.sqrt(MM_PER_M)
        self._smoothing = _smoothing(self._slot_angles, crack, angles_deg)

    def intensities(self, displacement: np.ndarray) -> np.ndarray:
        """K in MPa√m, shaped (domain, load, mode, angle), for a Young's modulus of 1 MPa."""
        loads = displacement.shape[2]
        integrals = self._integrals @ displacement.reshape(-1, loads)
        by_slot = integrals.reshape(-1, 3, self._slots, loads)
        return np.asarray(np.einsum("as,dmsl,m->dlma", self._smoothing, by_slot, self._moduli))

    def face_term(
        self, triangles: np.ndarray, shapes: np.ndarray, places: np.ndarray, loads: np.ndarray
    ) -> np.ndarray:
        """What tractions on one face add to K: -∫ t_i H_i1 q dA.

        `loads` is traction × area, shaped (triangle, point, load), at `places`. The result is
        shaped (domain, axis of the traction, load, mode, angle).
        """
        inside = self._in_tube(triangles)
        node_angles, advances, slots = self._advances(triangles[inside])
        crack, places = self._crack, places[inside]
        angle = crack.nearest_angle(places, node_angles @ shapes.T)
        behind = np.linalg.norm(places - crack.front(angle), axis=-1)
        # On a face, each mode's field moves along one local axis.
        nu, mu = self._poisson_ratio, lame_constants(self._poisson_ratio)[1]
        directions = _local_axes(crack, angle)[..., [1, 0, 2], :] * [[1 - nu], [1 - nu], [1]]
        q = advances @ shapes.T / (mu * np.sqrt(2 * np.pi * behind))[:, None]
        q = q.reshape(len(q), len(self._spans), 3, -1)
        parts = np.einsum("edsq,eqmi,eql->esdilm", q, directions, loads[inside], optimize=True)
        by_slot = np.zeros((self._slots, *parts.shape[2:]))
        np.add.at(by_slot, slots, parts)
        return np.asarray(np.tensordot(by_slot * self._moduli, self._smoothing, axes=(0, 1)))

    def _in_tube(self, cells: np.ndarray) -> np.ndarray:
        innermost = self._ring[cells].min(axis=1)
        return np.asarray((innermost >= 0) & (innermost < self._ring.max()))

    def _advances(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The nodes' angles, their q for each domain and each of a cell's slots, and the slots."""
        slot = np.rint(2 * self._station[cells]).astype(int)
        slot[(slot == 0) & (slot.max(axis=1, keepdims=True) > 2)] = self._slots
        radial = np.array([np.interp(self._ring[cells], span, (1, 0)) for span in self._spans])
        first = slot.min(axis=1, keepdims=True)
        along = slot - first == np.arange(3)[:, None, None]
        advances = (radial[:, None] * along).reshape(-1, *cells.shape).transpose(1, 0, 2)
        return self._slot_angles[slot], advances, (first + np.arange(3)) % self._slots


def _local_axes(crack: Ellipse, angle: np.ndarray) -> np.ndarray:
    outward = crack.outward(angle)
    normal = np.broadcast_to(crack.axes[2], outward.shape)
    return np.stack([outward, normal, np.cross(outward, normal)], axis=-2)


def _smoothing(slot_angles: np.ndarray, crack: Ellipse, angles_deg: np.ndarray) -> np.ndarray:
    """From integrals by slot to K by angle, with K a periodic spline along the front.

    Knots are two elements apart, the period of the tube's pattern of diagonals.
    """
    slots = len(slot_angles) - 1
    knots = slot_angles[::4]
    unit = np.eye(len(knots) - 1)
    spline = CubicSpline(knots, np.vstack([unit, unit[:1]]), bc_type="periodic")
    at_slots = spline(slot_angles)
    places, weights = np.polynomial.legendre.leggauss(4)
    shapes = np.array([places * (places - 1) / 2, 1 - places**2, places * (places + 1) / 2]).T
    edges = np.arange(0, slots, 2)[:, None] + np.arange(3)
    angle = slot_angles[edges] @ shapes.T
    lengths = crack.speed(angle) * weights * np.ptp(slot_angles[edges], axis=1)[:, None] / 2
    advance = np.einsum("qn,enk->eqk", shapes, at_slots[edges])
    mass = np.einsum("eqj,eqk,eq->jk", advance, spline(angle), lengths, optimize=True)
    return np.asarray(spline(np.radians(angles_deg)) @ np.linalg.solve(mass, at_slots[:-1].T))


def _element_weights(
    elements: np.ndarray,
    node_angles: np.ndarray,
    advances: np.ndarray,
    crack: Ellipse,
    poisson_ratio: float,
) -> np.ndarray:
    """What each nodal displacement adds to I: by element, advance, then mode, node and axis."""
    rule = quadrature(elements, RICH_ORDER)
    places = rule.values @ elements
    angle = crack.nearest_angle(places, node_angles @ rule.values.T)
    axes = _local_axes(crack, angle)
    x1, x2, _ = np.einsum("eqij,eqj->ieq", axes, places - crack.front(angle))
    curvature = crack.curvature(angle) / (1 + crack.curvature(angle) * x1)
    return _integrate(
        rule.values,
        rule.gradients,
        rule.volumes,
        np.ascontiguousarray(advances),
        axes,
        np.stack([x1, x2, curvature], axis=-1),
        *lame_constants(poisson_ratio),
    )


@njit(cache=True, fastmath=True)
def _integrate(
    values: np.ndarray,
    gradients: np.ndarray,
    volumes: np.ndarray,
    advances: np.ndarray,
    axes: np.ndarray,
    local_places: np.ndarray,
    lam: float,
    mu: float,
) -> np.ndarray:
    count, points = volumes.shape
    weights = np.zeros((count, advances.shape[1], 90))
    h, kernel = np.zeros((3, 3, 3)), np.empty((4, 3, 3, 3))
    # For each of the four terms: the nodes' share of q, and of the kernel applied to u.
    of_q, of_u = np.empty((10, 4)), np.empty((4, 90))
    turned = np.empty((3, 3))
    for e in range(count):
        for p in range(points):
            frame = axes[e, p]
            _williams(local_places[e, p, 0], local_places[e, p, 1], lam, mu, h)
            _kernel(h, local_places[e, p, 2], lam, mu, kernel)
            for n in range(10):
                of_q[n, 3] = values[p, n]
                for j in range(3):
                    of_q[n, j] = _dot(frame[j], gradients[e, p, n])
            for term in range(4):
                for mode in range(3):
                    for k in range(3):
                        for j in range(3):
                            turned[k, j] = _dot(frame[:, k], kernel[term, mode, :, j])
                    for n in range(10):
                        for k in range(3):
                            of_u[term, 30 * mode + 3 * n + k] = _dot(turned[k], of_q[n])
            for a in range(advances.shape[1]):
                for term in range(4):
                    q = 0.0
                    for n in range(10):
                        q += advances[e, a, n] * of_q[n, term] * volumes[e, p]
                    if q != 0.0:
                        for k in range(90):
                            weights[e, a, k] += q * of_u[term, k]
    return weights


@njit(cache=True, inline="always")
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@njit(cache=True)
def _kernel(fields: np.ndarray, curvature: float, lam: float, mu: float, out: np.ndarray) -> None:
    """The integrand's factors of u_i,j, as out[term, mode, i, j].

    The terms multiply q_,1, q_,2, q_,3 and q. Factors of σ_ij are gathered first, and turned
    into factors of u_i,j by Hooke's law.
    """
    out[:] = 0.0
    s = np.empty((3, 3))
    for mode in range(3):
        h, curved = fields[mode], out[3, mode]
        for i in range(3):
            for j in range(3):
                s[i, j] = h[i, j]
                out[j, mode, i, j] += h[i, 0]
                out[0, mode, i, j] -= h[i, j]
                curved[i, j] = -curvature * h[i, j]
        curved[2, 2] += curvature * h[0, 0]
        curved[0, 2] -= curvature * h[2, 0]
        for term in range(4):
            _hooke(out[term, mode], lam, mu)
        _hooke(s, lam, mu)
        for i in range(3):
            curved[i, 2] += curvature * s[i, 2]
            for j in range(3):
                out[j, mode, i, 0] += s[i, j]
        curved[0, 0] += curvature * (s[0, 0] - s[2, 2])
        curved[1, 0] += curvature * s[0, 1]
        curved[2, 0] += curvature * 2 * s[0, 2]


@njit(cache=True, inline="always")
def _hooke(tensor: np.ndarray, lam: float, mu: float) -> None:
    """Turn a displacement gradient into its stress, in place."""
    pressure = lam * (tensor[0, 0] + tensor[1, 1] + tensor[2, 2])
    for i in range(3):
        tensor[i, i] = 2 * mu * tensor[i, i] + pressure
        for j in range(i):
            tensor[i, j] = tensor[j, i] = mu * (tensor[i, j] + tensor[j, i])


@njit(cache=True)
def _williams(x1: float, x2: float, lam: float, mu: float, out: np.ndarray) -> None:
    """Displacement gradients of the three unit crack-tip fields, as out[mode, i, j]."""
    r, theta = np.hypot(x1, x2), np.arctan2(x2, x1)
    cos, sin, c, s = x1 / r, x2 / r, np.cos(theta / 2), np.sin(theta / 2)
    kolosov = (lam + 3 * mu) / (lam + mu)
    scale = 1 / (2 * mu * np.sqrt(2 * np.pi * r))
    # Each displacement is √(r/2π) f(θ)/2μ. Listed: mode, component, f and its derivative.
    for mode, i, f, slope in (
        (0, 0, c * (kolosov - cos), -s / 2 * (kolosov - cos) + c * sin),
        (0, 1, s * (kolosov - cos), c / 2 * (kolosov - cos) + s * sin),
        (1, 0, s * (kolosov + 2 + cos), c / 2 * (kolosov + 2 + cos) - s * sin),
        (1, 1, -c * (kolosov - 2 + cos), s / 2 * (kolosov - 2 + cos) + c * sin),
        (2, 2, 4 * s, 2 * c),
    ):
        out[mode, i, 0] = scale * (f / 2 * cos - slope * sin)
        out[mode, i, 1] = scale * (f / 2 * sin + slope * cos)
