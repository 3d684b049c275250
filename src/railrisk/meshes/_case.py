"""The rail and the crack that a case describes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from railrisk.cases import Case, CaseSource, read_case
from railrisk.common.errors import require_choice
from railrisk.meshes._ellipse import Ellipse
from railrisk.meshes._outline import Outline, standard_outline
from railrisk.meshes._outline_file import read_outline
from railrisk.meshes._tube import DENSITIES, Density
from railrisk.meshes._wear import worn

if TYPE_CHECKING:
    import meshio


def cracked_rail(case: CaseSource = None, *, accuracy: str = "standard") -> meshio.Mesh:
    """Mesh the case's cracked rail with ten-node tetrahedra, in mm.

    x runs across the rail to the gauge side, y up from the base, and z along the rail from the
    crack. The point data `face` is +1 and -1 on the two faces of the crack.
    """
    from railrisk.meshes._rail import mesh_rail

    return mesh_rail(*shapes_of(read_case(case)), density_of(accuracy))


def new_outline(case: Case) -> Outline:
    """The rail before the case's wear."""
    file = case.rail.profile_file
    return read_outline(file) if file else standard_outline(case.rail.profile)


def shapes_of(case: Case) -> tuple[Outline, Ellipse]:
    """The case's rail after its wear, and its crack, placed below the worn crown."""
    rail, crack = case.rail, case.crack
    outline = worn(new_outline(case), rail.head_wear_mm, rail.gauge_wear_mm, rail.ground_radius_mm)
    height = outline.crown_mm - crack.depth_mm
    return outline, Ellipse(
        crack.width_mm / 2, crack.height_mm / 2, crack.offset_mm, height, crack.tilt_deg
    )


def density_of(accuracy: str) -> Density:
    require_choice("accuracy", accuracy, DENSITIES)
    return DENSITIES[accuracy]
