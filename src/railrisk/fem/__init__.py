"""Finite elements of a cracked rail."""

from railrisk.fem._sif import sif, stress_field

__all__ = ["sif", "stress_field"]
