"""Rail outlines, crack geometry and their meshes. gmsh is loaded only to mesh."""

from railrisk.meshes._case import cracked_rail

__all__ = ["cracked_rail"]
