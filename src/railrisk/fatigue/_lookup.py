"""The growth table that the statistics use: ours, the published one, or a user's."""

from importlib import resources

import numpy as np
import pandas as pd

from railrisk.cases import Case
from railrisk.common.errors import InputError
from railrisk.fatigue._table import published_table
from railrisk.tables import Source, read_table

_COLUMNS = ("size_mm", "delta_k_mpa_sqrt_m", "final_size_mm", "cycles", "mgt")
MIN_WIDTH_MM, CRITICAL_WIDTH_MM = 15, 55  # the crack widths that the published simulator spans


def read_growth_table(source: Source | None = None) -> pd.DataFrame:
    """A checked growth table, sorted by size.

    `source` is a file or DataFrame with `size_mm` and `mgt`, or "published". None gives the
    finite-element table of the default case, which ships with the package.
    """
    if source is None:
        with resources.files(__package__).joinpath("default_table.csv").open("rb") as file:
            return pd.read_csv(file, dtype=float)
    if isinstance(source, str) and source == "published":
        return published_table(Case())
    table = read_table(source, _COLUMNS, what="growth table")
    size, mgt = table.required_numbers("size_mm"), table.required_numbers("mgt")
    table.require(size > 0, "size_mm", "is not a positive size")
    table.require(mgt >= 0, "mgt", "is negative")
    table.require(~pd.Series(size).duplicated().to_numpy(), "size_mm", "is listed twice")
    if size.min() > MIN_WIDTH_MM or size.max() < CRITICAL_WIDTH_MM:
        raise InputError(
            f"{table.source}, column 'size_mm': sizes run from {size.min():g} to {size.max():g} "
            f"mm, but the simulator needs lives from {MIN_WIDTH_MM} to {CRITICAL_WIDTH_MM} mm."
        )
    columns = {name: table.numbers(name) if name in table else np.nan for name in _COLUMNS}
    if "error_mpa_sqrt_m" in table:
        columns["error_mpa_sqrt_m"] = table.numbers("error_mpa_sqrt_m")
    return pd.DataFrame(columns).sort_values("size_mm", ignore_index=True)
