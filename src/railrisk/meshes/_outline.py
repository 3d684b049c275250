"""A rail's cross-section as a closed chain of lines and arcs.

x runs across the rail, positive to the gauge side, and y up from the base, both in mm.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

import numpy as np
from scipy.spatial import KDTree

from railrisk._errors import InputError, suggestion

PROFILES = ("60E1", "54E1", "115RE", "132RE", "136RE", "141RE")
_SAMPLE_STEP_MM = 0.05


@dataclass(frozen=True)
class Section:
    """Beam properties of a cross-section, about its centroid."""

    area_mm2: float
    centroid_mm: tuple[float, float]
    vertical_inertia_mm4: float
    lateral_inertia_mm4: float


@dataclass(frozen=True)
class Outline:
    """Corners in clockwise order, and the radius of the piece that leaves each one.

    A radius is positive where the steel is convex, and 0 for a straight line.
    """

    name: str
    corners: tuple[tuple[float, float], ...]
    radii: tuple[float, ...]

    @property
    def label(self) -> str:
        """The name as users see it. The RE outlines have published sizes but assumed radii."""
        return f"{self.name} (approximate outline)" if self.name in PROFILES[2:] else self.name

    def piece(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The start, end and arc centre (None for a line) of one piece."""
        start = np.array(self.corners[index])
        end = np.array(self.corners[(index + 1) % len(self.corners)])
        radius = self.radii[index]
        if radius == 0:
            return start, end, None
        chord = end - start
        inward = np.array([chord[1], -chord[0]]) / np.hypot(*chord)
        reach = np.sqrt(radius**2 - chord @ chord / 4)
        return start, end, (start + end) / 2 + np.sign(radius) * reach * inward

    @cached_property
    def polygon(self) -> np.ndarray:
        """The outline as closely spaced points."""
        runs = []
        for index in range(len(self.corners)):
            start, end, centre = self.piece(index)
            steps = int(np.hypot(*(end - start)) / _SAMPLE_STEP_MM) + 2
            run = np.linspace(start, end, steps, endpoint=False)
            runs.append(run if centre is None else onto_arc(run, centre, self.radii[index]))
        return np.vstack(runs)

    @cached_property
    def section(self) -> Section:
        area, centroid, inertia = _moments(self.polygon)
        return Section(area, (centroid[0], centroid[1]), inertia[1], inertia[0])

    @cached_property
    def crown_mm(self) -> float:
        """Height of the running surface on the centre line."""
        x, y = self.polygon.T
        upper = y > y.mean()
        return float(y[upper][np.argmin(np.abs(x[upper]))])

    @cached_property
    def head_bottom_mm(self) -> float:
        """Height at which the underside of the head, continued, meets the centre line."""
        steps = np.roll(self.polygon, -1, axis=0) - self.polygon
        x, y = self.polygon.T
        upper = y > self.crown_mm / 2
        midway = np.abs(x / x[upper].max() - 0.72) < 0.02
        underside = np.flatnonzero(upper & midway & (steps[:, 0] < 0))
        slope, intercept = np.polyfit(x[underside], y[underside], 1)
        return float(intercept if slope > 0 else y[underside].min())

    def clearance_mm(self, points: np.ndarray) -> np.ndarray:
        """Distance from each (x, y) to the surface; negative outside the steel."""
        distance, nearest = self._tree.query(points)
        along = self.polygon[(nearest + 1) % len(self.polygon)] - self.polygon[nearest - 1]
        away = points - self.polygon[nearest]
        return np.copysign(distance, away[:, 0] * along[:, 1] - away[:, 1] * along[:, 0])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.polygon)


def onto_arc(points: np.ndarray, centre: np.ndarray, radius: float) -> np.ndarray:
    spokes = points - centre
    return centre + abs(radius) * spokes / np.linalg.norm(spokes, axis=1, keepdims=True)


@cache
def standard_outline(name: str) -> Outline:
    """A built-in profile. Each file lists the right half from the crown down."""
    if name not in PROFILES:
        raise InputError(f"Unknown rail profile '{name}'. {suggestion(name, PROFILES)}")
    text = resources.files(__package__).joinpath(f"outlines/{name}.csv").read_text()
    rows = list(csv.reader(text.splitlines()[1:]))
    right = [(float(x), float(y)) for x, y, _ in rows]
    radii = [float(radius or 0) for *_, radius in rows[1:]]
    left = [(-x, y) for x, y in reversed(right[1:-1])]
    return Outline(name, tuple(right + left), tuple(radii + radii[::-1]))


def _moments(polygon: np.ndarray) -> tuple[float, list[float], list[float]]:
    """Area, centroid, and the integrals of x² and y² about it, by Green's theorem."""
    here, ahead = polygon, np.roll(polygon, -1, axis=0)
    twice_area = ahead[:, 0] * here[:, 1] - here[:, 0] * ahead[:, 1]
    area = twice_area.sum() / 2
    centroid = twice_area @ (here + ahead) / (6 * area)
    inertia = twice_area @ (here**2 + here * ahead + ahead**2) / 12 - area * centroid**2
    return float(area), centroid.tolist(), inertia.tolist()
