"""Crack growth: from size to MGT to failure."""

from railrisk.fatigue._calibration import FittedLaw, fit_law
from railrisk.fatigue._grow import Life, grow
from railrisk.fatigue._lookup import read_growth_table
from railrisk.fatigue._table import table

__all__ = ["FittedLaw", "Life", "fit_law", "grow", "read_growth_table", "table"]
