"""One cracked rail solved for unit loads. The problem is linear, so every load is a sum."""

from dataclasses import dataclass

import numpy as np

from railrisk.common.cache import Arrays, cached
from railrisk.meshes import Density, Ellipse, Outline, require_fit

ANGLES_DEG = np.arange(0, 360, 5)


@dataclass(frozen=True)
class Problem:
    """All that a solve depends on, and so its key in the cache."""

    outline: Outline
    crack: Ellipse
    density: Density
    poisson_ratio: float
    face_loads: bool = False
    whole_field: bool = False


def solve_unit_loads(problem: Problem) -> Arrays:
    """K per unit load, in MPa√m, from the cache if it is there.

    `ends` is shaped (domain, end load, mode, angle), with the widest domain first. With
    `face_loads`, `face` is shaped (domain, axis, polynomial, mode, angle). With `whole_field`, the
    mesh, `displacement` (node, axis, end load) and `stress` (node, end load, 6) are added.
    """
    require_fit(problem.crack, problem.outline)
    return cached(problem, lambda: _solve(problem))


def _solve(problem: Problem) -> Arrays:
    # The mesher and the compiler are slow to load, and an answer from the cache needs neither.
    from railrisk.fem._elements import nodal_stress
    from railrisk.fem._end_loads import end_loads, pinned_factors
    from railrisk.fem._face_loads import face_intensities
    from railrisk.fem._interaction import InteractionIntegral
    from railrisk.meshes import mesh_rail

    mesh = mesh_rail(problem.outline, problem.crack, problem.density)
    points, cells = mesh.points, mesh.cells_dict["tetra10"]
    integral = InteractionIntegral(mesh, problem.crack, problem.poisson_ratio, ANGLES_DEG)
    factors = pinned_factors(points, cells, problem.poisson_ratio)
    displacement = factors.solve(end_loads(points, cells))
    result = {"ends": integral.intensities(displacement), "unknowns": np.array(points.size)}
    if problem.face_loads:
        result["face"] = face_intensities(mesh, problem.crack, factors, integral)
    if problem.whole_field:
        del factors  # frees memory for the stresses
        stress = nodal_stress(points, cells, displacement, problem.poisson_ratio)
        result |= {
            "points": points,
            "cells": cells.astype(np.int32),
            "side": mesh.point_data["face"].astype(np.int8),
            "displacement": displacement.astype(np.float32),
            "stress": stress.astype(np.float32),
        }
    return result
