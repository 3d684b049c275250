"""A Delaunay triangulation of a rail's cross-section, finest under the wheel. It needs no gmsh."""

import numpy as np
from scipy.spatial import Delaunay
from skfem import MeshTri

from railrisk.common.errors import ComputationError
from railrisk.meshes import Outline

_FINEST_MM, _LEVELS = 0.8, 4  # interior points come from grids, each twice as coarse as the last


def section_mesh(outline: Outline, contact: np.ndarray) -> MeshTri:
    """`contact` is the x and y of the centre of the wheel's contact patch."""

    def size_mm(points: np.ndarray) -> np.ndarray:
        distance = np.linalg.norm((points - contact) * [0.6, 1], axis=1)
        return np.asarray(np.clip(0.17 * distance, _FINEST_MM, _FINEST_MM * 2 ** (_LEVELS - 1)))

    boundary = outline.polygon
    steps = np.roll(boundary, -1, axis=0) - boundary
    turning = np.abs(np.diff(np.unwrap(np.arctan2(*steps.T)), prepend=np.arctan2(*steps[0])))
    # Count elements along the boundary: one for each element size, and each 0.5 rad of turning.
    elements = np.cumsum(np.hypot(*steps.T) / size_mm(boundary) + turning / 0.5)
    points = [boundary[np.unique(np.searchsorted(elements, np.arange(0.5, elements[-1] - 0.3)))]]
    for level in range(_LEVELS):
        spacing = _FINEST_MM * 2**level
        x, y = np.mgrid[-160:160:spacing, 0 : outline.crown_mm + 5 : spacing]
        grid = np.column_stack([x.ravel(), y.ravel()])
        grid = grid[size_mm(grid) < 1.41 * spacing]
        points.append(grid[outline.clearance_mm(grid) > 0.5 * size_mm(grid)])
    vertices = np.unique(np.vstack(points).round(6), axis=0)
    triangles = Delaunay(vertices).simplices
    corners = vertices[triangles]
    areas = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    # Delaunay fills the convex hull, so the triangles outside the steel are dropped.
    on_boundary = (outline.clearance_mm(vertices) < 1e-3)[triangles].all(axis=1)
    inside = (outline.clearance_mm(corners.mean(axis=1)) > 0.2 * on_boundary) & (areas > 1e-6)
    if abs(areas[inside].sum() / outline.section.area_mm2 - 1) > 0.005:
        raise ComputationError(f"The cross-section of {outline.label} could not be meshed.")
    return MeshTri(vertices.T.copy(), triangles[inside].T.copy()).remove_unused_nodes()
