"""Rail outlines, the geometry of a crack, and their meshes. gmsh is loaded only to mesh.

Start with `_case`, which turns a case into an `Outline` and an `Ellipse`. Then read `_rail`, which
joins the elements round the crack front (`_tube`) to those that gmsh makes (`_gmsh`).
"""

from railrisk.meshes._case import cracked_rail, density_of, new_outline, shapes_of
from railrisk.meshes._ellipse import Ellipse, misfit, require_fit
from railrisk.meshes._outline import PROFILES, Outline
from railrisk.meshes._rail import mesh_rail
from railrisk.meshes._tube import Density

__all__ = ["cracked_rail"]
