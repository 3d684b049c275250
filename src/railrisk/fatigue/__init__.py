"""Crack growth: from size to MGT to failure."""

from railrisk.fatigue._lookup import read_growth_table
from railrisk.fatigue._table import table

__all__ = ["read_growth_table", "table"]
