"""The cracks that one origin can grow into, solved once and interpolated between.

A crack is placed by its aspect (height over width) and its size (the radius of a circle of
equal area). As it grows, its centre drifts from the origin towards that of the largest crack
of its aspect that the head can hold under the cover. None of this depends on the loads.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import resources

import numpy as np
from scipy.special import ellipe

from railrisk.cases import Case, GrowSettings
from railrisk.common.cache import Arrays, cached
from railrisk.common.errors import InputError
from railrisk.common.interpolation import lagrange_weights
from railrisk.common.parallel import map_tasks
from railrisk.fem import ANGLES_DEG, Problem, solve_unit_loads
from railrisk.meshes import (
    PROFILES,
    Density,
    Ellipse,
    Outline,
    density_of,
    new_outline,
    require_fit,
    shapes_of,
)

ANGLE_STEP = 3  # every third of the solver's angles: 15° apart
_ASPECTS = (2 / 3, 1.35)  # the span that is always solved
_ASPECT_RATIO = 1.45  # most between neighbours
_PROGRESS = np.array([0, 0.35, 0.75, 1])  # from the smallest size to the largest


@dataclass(frozen=True)
class Origin:
    """All that a family depends on."""

    outline: Outline
    crack: Ellipse
    cover_mm: float
    density: Density
    poisson_ratio: float


def origin_of(case: Case, accuracy: str) -> Origin:
    """The case's crack, enlarged if it is under the starting size."""
    outline, crack = shapes_of(case)
    share = min(case.grow.start_pct, GrowSettings().start_pct) / 100
    least = np.sqrt(share * new_outline(case).head_area_mm2 / np.pi)
    aspect, size = _shape(crack)
    crack = _ellipse(aspect, max(size, least), crack.centre[:2], crack.tilt_deg)
    return Origin(outline, crack, case.grow.cover_mm, density_of(accuracy), case.rail.poisson_ratio)


@dataclass(frozen=True)
class Family:
    """`spans[aspect]` is the smallest and largest crack, each as size, x and y."""

    origin: Origin
    aspects: np.ndarray
    spans: np.ndarray
    ends: np.ndarray  # K shaped (crack, end load, mode, angle)
    faces: np.ndarray  # K shaped (crack, axis, polynomial, mode, angle)
    spread: float  # the most that integration domains disagree, as a share of peak K

    @property
    def start(self) -> tuple[float, float]:
        return _shape(self.origin.crack)

    @cached_property
    def cracks(self) -> list[Ellipse]:
        return _nodes(self.aspects, self.spans, self.origin.crack.tilt_deg)

    def largest_size(self, aspect: float) -> float:
        return float(self._span(aspect)[1][1, 0])

    def at(self, aspect: float, size: float) -> tuple[Ellipse, np.ndarray]:
        """The crack, and weights shaped (solved crack, angle) that give its K from theirs."""
        across, (first, last) = self._span(aspect)
        progress = (size - first[0]) / (last[0] - first[0])
        centre = first[1:] + progress * (last[1:] - first[1:])
        crack = _ellipse(aspect, size, centre, self.origin.crack.tilt_deg)
        weights = np.outer(across, lagrange_weights(_PROGRESS, progress)).reshape(-1, 1)
        # Only the departure from the infinite-body solution is interpolated.
        return crack, weights * _irwin(crack) / self._node_scales

    def _span(self, aspect: float) -> tuple[np.ndarray, np.ndarray]:
        across = lagrange_weights(np.log(self.aspects), np.log(aspect))
        return across, np.tensordot(across, self.spans, axes=1)

    @cached_property
    def _node_scales(self) -> np.ndarray:
        return np.array([_irwin(crack) for crack in self.cracks])


def family_of(origin: Origin, jobs: int | None) -> Family:
    arrays = _shipped(origin) or cached(origin, lambda: solve_family(origin, jobs))
    return Family(origin, spread=float(arrays.pop("spread")), **arrays)


def solve_family(origin: Origin, jobs: int | None) -> Arrays:
    require_fit(origin.crack, origin.outline, "A small crack is enlarged to the starting size. ")
    aspects = _aspects(_shape(origin.crack)[0])
    spans = np.array([_span(origin, aspect) for aspect in aspects])
    problems = [
        Problem(origin.outline, crack, origin.density, origin.poisson_ratio, face_loads=True)
        for crack in _nodes(aspects, spans, origin.crack.tilt_deg)
    ]
    solutions = map_tasks(solve_unit_loads, problems, jobs=jobs, label="Solving cracks")
    ends = np.array([solution["ends"] for solution in solutions])
    spread = np.ptp(ends, axis=1).max(axis=(2, 3)) / np.abs(ends[:, 0]).max(axis=(2, 3))
    return {
        "aspects": aspects,
        "spans": spans,
        "ends": ends[:, 0, ..., ::ANGLE_STEP],
        "faces": np.array([s["face"][0, ..., ::ANGLE_STEP] for s in solutions], np.float16),
        "spread": spread[:, :2].max(),
    }


def shipped_origin(profile: str) -> Origin:
    return origin_of(Case().changed(rail={"profile": profile}), "standard")


def _shipped(origin: Origin) -> Arrays | None:
    name = origin.outline.name
    if name not in PROFILES or origin != shipped_origin(name):
        return None
    path = resources.files(__package__).joinpath(f"families/{name}.npz")
    with path.open("rb") as file, np.load(file) as stored:
        return dict(stored)


def _shape(crack: Ellipse) -> tuple[float, float]:
    a, b = crack.half_width_mm, crack.half_height_mm
    return b / a, float(np.sqrt(a * b))


def _ellipse(aspect: float, size: float, centre: np.ndarray, tilt_deg: float) -> Ellipse:
    lengths = (size / np.sqrt(aspect), size * np.sqrt(aspect), centre[0], centre[1])
    a, b, x, y = (float(length) for length in lengths)
    return Ellipse(a, b, x, y, tilt_deg)


def _irwin(crack: Ellipse) -> np.ndarray:
    short, long = sorted((crack.half_width_mm, crack.half_height_mm))
    speed = crack.speed(np.radians(ANGLES_DEG[::ANGLE_STEP]))
    return np.asarray(np.sqrt(short * speed / long) / ellipe(1 - (short / long) ** 2))


def _aspects(start: float) -> np.ndarray:
    """The start's own aspect, and steps out to each end of the usual span."""
    aspects = [start]
    for end, needed in (
        (_ASPECTS[0], start > 1.1 * _ASPECTS[0]),
        (_ASPECTS[1], start < _ASPECTS[1] / 1.1),
    ):
        steps = int(np.ceil(abs(np.log(end / start)) / np.log(_ASPECT_RATIO))) if needed else 0
        aspects += np.geomspace(start, end, steps + 1)[1:].tolist()
    return np.sort(aspects)


def _nodes(aspects: np.ndarray, spans: np.ndarray, tilt_deg: float) -> list[Ellipse]:
    return [
        _ellipse(aspect, node[0], node[1:], tilt_deg)
        for aspect, (first, last) in zip(aspects, spans, strict=True)
        for node in first + _PROGRESS[:, None] * (last - first)
    ]


def _span(origin: Origin, aspect: float) -> np.ndarray:
    """Size, x and y of the smallest and the largest crack of one aspect."""
    start, outline = origin.crack, origin.outline
    own_aspect, size = _shape(start)
    largest = _largest(origin, aspect)
    if aspect == own_aspect:
        if size > 0.95 * largest[0]:
            raise InputError(
                f"A crack {2 * start.half_width_mm:.3g} mm wide and {2 * start.half_height_mm:.3g} "
                f"mm high already nears the surface: the head holds none much larger under "
                f"{origin.cover_mm:g} mm of cover. Start smaller, or lower cover_mm under [grow]."
            )
        return np.array([[size, start.x_mm, start.y_mm], largest])
    # Another shape of the same size keeps the origin's top, and moves in only as far as it must.
    size = min(size, 0.85 * largest[0])
    rise = (size * np.sqrt(aspect) - start.half_height_mm) * np.cos(np.radians(start.tilt_deg))
    centre = start.centre[:2] - [0, rise]
    needed = min(start.ligament_mm(outline), origin.cover_mm)
    for place in np.linspace(centre, largest[1:], 101):
        if _room(_ellipse(aspect, size, place, start.tilt_deg), outline, needed) >= -1e-3:
            break
    return np.array([[size, *place], largest])


def _largest(origin: Origin, aspect: float) -> np.ndarray:
    from scipy.optimize import brentq, minimize

    outline = origin.outline
    middle = np.array(
        [np.mean(outline.head_span_mm), (outline.crown_mm + outline.head_bottom_mm) / 2]
    )
    unit = _ellipse(aspect, 1, middle, origin.crack.tilt_deg)

    def size_at(centre: np.ndarray) -> float:
        def room(size: float) -> float:
            axes = {
                "half_width_mm": size * unit.half_width_mm,
                "half_height_mm": size * unit.half_height_mm,
            }
            return _room(
                replace(unit, x_mm=centre[0], y_mm=centre[1], **axes), outline, origin.cover_mm
            )

        return float(brentq(room, 0.01, 400, xtol=1e-3)) if room(0.01) > 0 else 0.0

    # A slight pull to the middle settles the centre where the crack could slide sideways.
    best = minimize(
        lambda centre: 0.05 * abs(centre[0] - middle[0]) - size_at(centre),
        middle,
        method="Nelder-Mead",
        options={
            "xatol": 0.01,
            "fatol": 2e-3,
            "initial_simplex": middle + np.array([[0, 0], [2, 0], [0, 2]]),
        },
    )
    return np.array([size_at(best.x), *best.x])


def _room(crack: Ellipse, outline: Outline, cover_mm: float) -> float:
    """How far the crack is from using up its cover, or from reaching the web."""
    front = crack.front(np.radians(np.arange(0, 360, 4)))[:, :2]
    above_web = front[:, 1].min() - outline.head_bottom_mm - 0.5
    return float(min(outline.clearance_mm(front).min() - cover_mm, above_web))
