"""K for polynomial tractions on the crack's faces."""

from __future__ import annotations

import meshio
import numpy as np

from railrisk.fem._cholesky import Cholesky
from railrisk.fem._end_loads import FACES, flat_basis
from railrisk.fem._face_basis import polynomials
from railrisk.fem._interaction import InteractionIntegral
from railrisk.meshes import Ellipse


def face_intensities(
    mesh: meshio.Mesh, crack: Ellipse, factors: Cholesky, integral: InteractionIntegral
) -> np.ndarray:
    """K shaped (domain, axis, polynomial, mode, angle), per MPa of traction along each axis."""
    face, on_front = mesh.point_data["face"], mesh.point_data["ring"] == 0
    triangles = mesh.cells_dict["tetra10"][:, FACES].reshape(-1, 6)
    flat = (mesh.points - crack.centre) @ crack.axes[:2].T
    terms = polynomials(np.zeros(2)).size
    forces, direct = np.zeros((len(mesh.points), terms)), 0.0
    for side in (1, -1):
        chosen = triangles[((face == side) | on_front)[triangles].all(axis=1)]
        basis, nodes = flat_basis(flat, chosen)
        places = np.moveaxis(np.asarray(basis.global_coordinates()), 0, -1)
        loads = polynomials(places / [crack.half_width_mm, crack.half_height_mm])
        loads *= basis.dx[..., None]
        shapes = np.array([np.asarray(function[0])[0] for function in basis.basis]).T
        np.add.at(forces, nodes[basis.element_dofs.T], side * shapes.T @ loads)
        direct += integral.face_term(chosen, shapes, crack.centre + places @ crack.axes[:2], loads)
    load = np.zeros((len(mesh.points), 3, 3, terms))
    for axis in range(3):
        load[:, axis, axis] = forces
    k = integral.intensities(factors.solve(load.reshape(len(load), 3, -1)))
    return np.asarray(k.reshape(len(k), 3, terms, *k.shape[2:]) + direct)
