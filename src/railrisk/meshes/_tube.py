"""The swept tube of elements round a crack front.

One spider's web of triangles is repeated at stations along the front, and the prisms between
stations are cut into tetrahedra. The web is cut open along the crack's faces.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from railrisk.meshes._ellipse import Ellipse
from railrisk.meshes._outline import Outline


@dataclass(frozen=True)
class Density:
    """How finely to mesh."""

    radius: float  # of the tube, as a share of the distance to where the front's normals cross
    sectors: int  # triangles round the front; even, so the web mirrors about the crack's plane
    rings: tuple[float, ...]  # radii, as shares of the tube's
    stretch: float  # longest step along the front, in tube radii
    turn_rad: float  # most that the front may turn in one step
    near_size: float  # of the elements just outside the tube, in tube radii
    grading: float  # growth of element size per unit distance from the tube
    far_size_mm: float
    error: float  # bound on the error in K against exact solutions, as a share of peak K
    half_length_mm: float = 200.0


DENSITIES = {
    "standard": Density(0.65, 10, (0.2, 0.5, 1.0), 1.25, 0.3, 0.9, 0.54, 32.0, error=0.01),
    "fine": Density(0.55, 12, (0.15, 0.45, 1.0), 0.8, 0.17, 0.65, 0.31, 26.0, error=0.003),
}


@dataclass(frozen=True)
class Tube:
    """Vertices are numbered station by station. The faces are still joined here."""

    angles: np.ndarray  # parametric angle of each station
    radii: np.ndarray  # tube radius at each station
    points: np.ndarray
    station: np.ndarray  # of each vertex
    ring: np.ndarray  # of each vertex; 0 on the front
    on_face: np.ndarray  # vertices on the crack, behind the front
    tetrahedra: np.ndarray
    skin: np.ndarray  # triangles of the outer surface
    seam: np.ndarray  # the loop of vertices where the skin meets the crack


def sweep_tube(crack: Ellipse, outline: Outline, density: Density) -> Tube:
    angles, radii = _stations(crack, outline, density)
    offsets, ring, behind, triangles = _web(density)
    count, size = len(angles), len(offsets)
    across = crack.outward(angles)[:, None] * offsets[:, :1] + crack.axes[2] * offsets[:, 1:]
    points = crack.front(angles)[:, None] + radii[:, None, None] * across

    # Sorted corners make neighbouring prisms agree on their shared diagonals. Sweeping
    # alternate prisms backwards keeps the diagonals from all leaning one way.
    a, b, c = np.sort(triangles, axis=1).T
    step = np.arange(count)
    near = (step + step % 2) % count * size
    far = (step + 1 - step % 2) % count * size
    n, f = near[:, None], far[:, None]
    cuts = [
        (n + a, n + b, n + c, f + c),
        (n + a, n + b, f + b, f + c),
        (n + a, f + a, f + b, f + c),
    ]
    tetrahedra = np.vstack([np.stack(cut, axis=-1).reshape(-1, 4) for cut in cuts])

    rings = np.tile(ring, count)
    outermost = rings == ring.max()
    outer_corners = outermost[tetrahedra]
    on_skin = outer_corners.sum(axis=1) == 3
    on_face = np.tile(behind, count)
    return Tube(
        angles=angles,
        radii=radii,
        points=points.reshape(-1, 3),
        station=np.repeat(step, size),
        ring=rings,
        on_face=on_face,
        tetrahedra=tetrahedra,
        skin=tetrahedra[on_skin][outer_corners[on_skin]].reshape(-1, 3),
        seam=np.flatnonzero(on_face & outermost),
    )


def _stations(crack: Ellipse, outline: Outline, density: Density) -> tuple[np.ndarray, np.ndarray]:
    """Angles and tube radii. The tube thins at sharp ends and near the rail's surface."""
    angle = np.linspace(0, 2 * np.pi, 1441)
    speed = crack.speed(angle)
    short, long = sorted((crack.half_width_mm, crack.half_height_mm))
    ligament = outline.clearance_mm(crack.front(angle)[:, :2])
    radius = np.minimum(density.radius * short * speed / long, 0.5 * ligament)
    length = _running_integral(speed, angle)
    radius = _limit_slope(radius, length, 0.25)
    spacing = np.minimum(density.stretch * radius, density.turn_rad / crack.curvature(angle))
    steps = _running_integral(speed / _limit_slope(spacing, length, 0.25), angle)
    count = 4 * int(np.ceil(steps[-1] / 4))
    angles = np.interp(np.arange(count) * steps[-1] / count, steps, angle)
    return angles, np.interp(angles, angle, radius)


def _running_integral(values: np.ndarray, angle: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(angle)))


def _limit_slope(values: np.ndarray, length: np.ndarray, slope: float) -> np.ndarray:
    """The largest function under `values` that changes no faster than `slope` round the loop."""
    apart = np.abs(length[:, None] - length)
    return np.min(values + slope * np.minimum(apart, length[-1] - apart), axis=1)


def _web(density: Density) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The unit web: vertex offsets, their rings, which lie on the crack, and its triangles."""
    sectors, half = density.sectors, density.sectors // 2
    # Number spokes by their angle from straight ahead, so that sorting treats both sides alike.
    spokes = sorted(range(1 - half, half + 1), key=abs)
    theta = 2 * np.pi * np.array(spokes) / sectors
    circle = np.column_stack([np.cos(theta), np.sin(theta)])
    offsets = np.vstack([[0, 0], *(radius * circle for radius in density.rings)])
    ring = np.append(0, np.repeat(np.arange(len(density.rings)) + 1, sectors))
    behind = np.append(False, np.tile(np.array(spokes) == half, len(density.rings)))

    def vertex(level: int, spoke: int) -> int:
        return 1 + level * sectors + spokes.index(half if spoke == -half else spoke)

    triangles = []
    for side in (1, -1):
        for spoke in range(half):
            p, q = side * spoke, side * (spoke + 1)
            triangles.append((0, vertex(0, p), vertex(0, q)))
            if spoke % 2:
                p, q = q, p
            for level in range(len(density.rings) - 1):
                triangles.append((vertex(level, p), vertex(level, q), vertex(level + 1, q)))
                triangles.append((vertex(level, p), vertex(level + 1, q), vertex(level + 1, p)))
    return offsets, ring, behind, np.array(triangles)
