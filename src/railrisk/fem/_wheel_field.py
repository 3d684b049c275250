"""Stress in a sound, endless rail under one wheel, by Fourier transform along the rail.

For each wavenumber k the displacement is (U cos kz, V cos kz, W sin kz), a problem on the
cross-section alone. Their sum is three-dimensional elasticity, so it holds the contact stress,
the head's bending on the web, lateral bending and torsion, with no beam theory.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import splu
from scipy.special import j1
from skfem import Basis, BilinearForm, ElementTriP2, FacetBasis, LinearForm

from railrisk.common.interpolation import cubic_weights
from railrisk.fem._contact import OFFSETS_MM, PATCH_HALF_LENGTHS_MM, REFERENCE_TRACK, Contact
from railrisk.fem._face_basis import samples
from railrisk.fem._material import lame_constants
from railrisk.fem._section_mesh import section_mesh
from railrisk.meshes import Ellipse, Outline

_WAVENUMBERS = np.concatenate(
    [np.arange(0, 3e-3, 2e-4), np.geomspace(3e-3, 0.2, 20)[:-1], np.arange(0.2, 1.6, 0.08)]
)
_SOLVED_IN_FULL = (*np.geomspace(1e-4, 0.2, 12), 0.35, 0.55, 0.85, 1.4)
# Rows: strains xx, yy, zz, xy, yz, xz. Columns: (U, V, W) × (∂x, ∂y, k). The last two go as sin.
_STRAIN = np.zeros((6, 3, 3))
for _row, _component, _operator, _sign in (
    *((0, 0, 0, 1), (1, 1, 1, 1), (2, 2, 2, 1), (3, 0, 1, 1), (3, 1, 0, 1)),
    *((4, 2, 1, 1), (4, 1, 2, -1), (5, 2, 0, 1), (5, 0, 2, -1)),
):
    _STRAIN[_row, _component, _operator] = _sign


def _sweep(terms: list[sparse.csr_array], load_at: Callable[[float], np.ndarray]) -> np.ndarray:
    """Solve at every wavenumber: a few in full, and the rest in the space that those span."""

    def in_full(k: float) -> np.ndarray:
        matrix = sparse.csc_matrix(terms[0] + k * terms[1] + k * k * terms[2])
        symmetric = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        return np.asarray(splu(matrix, permc_spec="MMD_AT_PLUS_A", **symmetric).solve(load_at(k)))

    shapes = np.hstack([in_full(k) for k in _SOLVED_IN_FULL])
    space = np.linalg.qr(shapes / np.linalg.norm(shapes, axis=0))[0]
    small = [space.T @ (term @ space) for term in terms]
    wavenumbers = np.maximum(_WAVENUMBERS, 1e-6)  # at 0, nothing holds W
    loads = space.T @ np.array([load_at(k) for k in wavenumbers])
    k = wavenumbers[:, None, None]
    return np.asarray(space @ np.linalg.solve(small[0] + k * small[1] + k * k * small[2], loads))


class WheelField:
    """Loads are 1 N down, and 1 N sideways away from the gauge side, on each solved patch."""

    def __init__(
        self,
        outline: Outline,
        contact: Contact,
        poisson_ratio: float,
        track: tuple[float, float, float] = REFERENCE_TRACK,
    ) -> None:
        centre = np.array([contact.offset_mm, outline.top_mm(np.array(contact.offset_mm))])
        self._basis = Basis(section_mesh(outline, centre), ElementTriP2())
        lam, mu = lame_constants(poisson_ratio)
        hooke = np.diag([2 * mu] * 3 + [mu] * 3)
        hooke[:3, :3] += lam
        self._stress_of = np.tensordot(hooke, _STRAIN, axes=1)
        terms = self._stiffness()
        terms[0] += self._springs(track)
        solutions = _sweep(terms, self._patch_loads(outline, contact))
        solutions = solutions.reshape(len(_WAVENUMBERS), 3, self._basis.N, -1)
        self._displacements = np.moveaxis(solutions, 2, 0).reshape(self._basis.N, -1)
        fine = np.arange(0, _WAVENUMBERS[-1], 2e-4)
        spread = CubicSpline(_WAVENUMBERS, np.eye(len(_WAVENUMBERS)))(fine) * 2e-4 / np.pi
        spread[0] /= 2
        phase = np.outer(OFFSETS_MM, fine)
        self._transforms = np.cos(phase) @ spread, np.sin(phase) @ spread

    def stress(self, points: np.ndarray) -> np.ndarray:
        """At (x, y) points, shaped (offset from the wheel, point, load, component)."""
        operators = np.array([probe @ self._displacements for probe in self._probes(points)])
        operators = operators.reshape(3, len(points), len(_WAVENUMBERS), 3, -1)
        operators[2] *= _WAVENUMBERS[:, None, None]
        spectrum = np.einsum("sco,opkcl->kpls", self._stress_of, operators, optimize=True)
        cos, sin = self._transforms
        parts = np.tensordot(cos, spectrum[..., :4], 1), np.tensordot(sin, spectrum[..., 4:], 1)
        return np.concatenate(parts, axis=-1)

    def intensities(self, crack: Ellipse, face: np.ndarray) -> np.ndarray:
        """K shaped (direction, patch, wheel offset, mode, angle), from the face loads' K."""
        disc, projection = samples()
        places = crack.centre + disc * [crack.half_width_mm, crack.half_height_mm] @ crack.axes[:2]
        tensors = self.stress(places[:, :2])[..., [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
        tractions = tensors @ crack.axes[2]
        # Each point of a tilted crack lies at its own distance from the wheel.
        apart = np.clip(places[:, 2:] - OFFSETS_MM, OFFSETS_MM[0], OFFSETS_MM[-1])
        shift = cubic_weights(OFFSETS_MM, apart)
        shifted = np.einsum("pwz,zpli->wpli", shift, tractions, optimize=True)
        k = np.einsum("wpli,tp,itma->lwma", shifted, projection, face, optimize=True)
        return np.asarray(k.reshape(2, len(PATCH_HALF_LENGTHS_MM), *k.shape[1:]))

    def _stiffness(self) -> list[sparse.csr_array]:
        """The terms in 1, k and k²."""
        operators: Sequence[Callable] = (lambda f: f.grad[0], lambda f: f.grad[1], lambda f: f)
        energy = np.einsum("sca,sdb->abcd", _STRAIN, self._stress_of)
        terms = [0, 0, 0]
        for a, test in enumerate(operators):
            for b, trial in enumerate(operators):
                form = BilinearForm(lambda u, v, _, f=trial, g=test: f(u) * g(v))
                terms[a // 2 + b // 2] += sparse.kron(
                    energy[a, b], form.assemble(self._basis), "csr"
                )
        return terms

    def _springs(self, track: tuple[float, float, float]) -> sparse.csr_array:
        """The track resists the base's mean sinking, sliding and roll."""
        mesh = self._basis.mesh
        under = mesh.facets_satisfying(lambda x: x[1] < mesh.p[1].min() + 0.5, boundaries_only=True)
        base = FacetBasis(mesh, ElementTriP2(), facets=under)
        mean = LinearForm(lambda v, _: v).assemble(base)
        mean /= mean.sum()
        lever = self._basis.doflocs[0] - mean @ self._basis.doflocs[0]
        roll = mean * lever / (mean @ lever**2)
        rows = sparse.csr_array(
            [np.kron(np.eye(3)[c], w) for c, w in ((1, mean), (0, mean), (1, roll))]
        )
        return rows.T @ sparse.diags_array(track) @ rows

    def _patch_loads(self, outline: Outline, contact: Contact) -> Callable[[float], np.ndarray]:
        """For each k, the transform of Hertz's pressure as nodal forces: (unknown, load)."""
        across = np.linspace(-1, 1, 162)[1:-1]
        chord = np.sqrt(1 - across**2)
        probes = []
        for half_length in PATCH_HALF_LENGTHS_MM:
            x = contact.offset_mm + contact.width_ratio * half_length * across
            x = np.clip(x, 0.95 * outline.head_span_mm[0], 0.95 * outline.head_span_mm[1])
            probes.append(self._probes(np.column_stack([x, outline.top_mm(x) - 0.08]))[2])

        def load_at(k: float) -> np.ndarray:
            reach = k * np.outer(PATCH_HALF_LENGTHS_MM, chord)
            strips = chord**2 * 2 * j1(reach) / reach / (chord**2).sum()
            forces = np.column_stack([s @ p for s, p in zip(strips, probes, strict=True)])
            return np.kron([[0, -1], [-1, 0], [0, 0]], forces)

        return load_at

    def _probes(self, points: np.ndarray) -> list[sparse.csr_array]:
        """Matrices from nodal values to ∂x, ∂y and the value at each point."""
        basis = self._basis
        cells = basis.mesh.element_finder()(*points.T)
        local = basis.mapping.invF(points.T[:, :, None], tind=cells)
        shapes = [basis.elem.gbasis(basis.mapping, local, n, tind=cells)[0] for n in range(6)]
        entries = np.array([[*shape.grad, np.asarray(shape)] for shape in shapes])[..., 0]
        place = np.tile(np.arange(len(points)), 6), basis.element_dofs[:, cells].ravel()
        size = len(points), basis.N
        return [sparse.csr_array((entries[:, o].ravel(), place), shape=size) for o in range(3)]
