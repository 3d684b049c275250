"""One cracked rail solved for unit loads. The problem is linear, so every load is a sum."""

from __future__ import annotations

from dataclasses import dataclass

import meshio
import numpy as np

from railrisk._cache import Arrays, cached
from railrisk.meshes._ellipse import Ellipse, require_fit
from railrisk.meshes._outline import Outline
from railrisk.meshes._rail import HALF_LENGTH_MM, mesh_rail
from railrisk.meshes._tube import Density

ANGLES_DEG = np.arange(0, 360, 5)


@dataclass(frozen=True)
class Problem:
    """All that a solve depends on, and so its key in the cache."""

    outline: Outline
    crack: Ellipse
    density: Density
    poisson_ratio: float
    half_length_mm: float = HALF_LENGTH_MM


def solve_unit_loads(problem: Problem, *, with_field: bool = False) -> Arrays:
    """`intensities` shaped (domain, end load, mode, angle), and on request the whole field."""
    require_fit(problem.crack, problem.outline)
    return cached((problem, with_field), lambda: _solve(problem, with_field))


def displacements(mesh: meshio.Mesh, poisson_ratio: float) -> np.ndarray:
    """Shaped (node, axis, end load), for a Young's modulus of 1 MPa."""
    # These load the compiler, which an answer from the cache does not need.
    from railrisk.fem._cholesky import Cholesky
    from railrisk.fem._elements import element_stiffness
    from railrisk.fem._end_loads import end_loads, pin

    points, cells = mesh.points, mesh.cells_dict["tetra10"]
    matrices = element_stiffness(points, cells, poisson_ratio)
    pin(points, cells, matrices)
    return Cholesky(points, cells, matrices).solve(end_loads(points, cells))


def _solve(problem: Problem, with_field: bool) -> Arrays:
    from railrisk.fem._elements import nodal_stress
    from railrisk.fem._interaction import InteractionIntegral

    mesh = mesh_rail(problem.outline, problem.crack, problem.density, problem.half_length_mm)
    moved = displacements(mesh, problem.poisson_ratio)
    integral = InteractionIntegral(mesh, problem.crack, problem.poisson_ratio, ANGLES_DEG)
    result = {"intensities": integral.intensities(moved), "unknowns": np.array(mesh.points.size)}
    if with_field:
        cells = mesh.cells_dict["tetra10"]
        stress = nodal_stress(mesh.points, cells, moved, problem.poisson_ratio)
        result |= {
            "points": mesh.points,
            "cells": cells.astype(np.int32),
            "face": mesh.point_data["face"].astype(np.int8),
            "displacement": moved.astype(np.float32),
            "stress": stress.astype(np.float32),
        }
    return result
