"""Where each segment lies, and so which are its neighbours."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.records import as_table, optional_numbers

# A longer run of neighbours is cut here, which bounds memory at the cost of one link.
_LONGEST_RUN = 10_000


def places_of(ordered: pd.DataFrame) -> pd.DataFrame:
    """`line` and `middle_mi`, by segment. They are "" and NaN where the table does not say."""
    segment = ordered["segment"].to_numpy()
    names = {}
    for column in ("route", "track"):
        text = ordered[column] if column in ordered else pd.Series("", index=ordered.index)
        named = text.where(text != "").groupby(segment, sort=False)
        if column in ordered:
            agrees = (text == "") | (text == named.transform("first"))
            as_table(ordered).require(
                agrees.to_numpy(), column, "differs from its segment's other rows"
            )
        names[column] = named.first().fillna("").astype(object)
    middle = optional_numbers(ordered, "milepost") + ordered["length_mi"].to_numpy() / 2
    line = names["route"].where(
        (names["track"] == "") | (names["route"] == ""), names["route"] + " track " + names["track"]
    )
    middle_mi = pd.Series(middle).groupby(segment, sort=False).mean().where(line != "")
    return pd.DataFrame({"line": line, "middle_mi": middle_mi}).rename_axis("segment")


def along_lines(places: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The segments' order along the lines, and in it the miles from each to the one before."""
    ordered = places.reset_index().sort_values(["line", "middle_mi", "segment"])
    gaps = np.where(ordered["line"].duplicated(), ordered["middle_mi"].diff(), np.inf)
    gaps = np.where(np.isnan(gaps), np.inf, np.maximum(gaps, 0.001))
    number = np.arange(len(gaps))
    since_start = number - np.maximum.accumulate(np.where(np.isinf(gaps), number, 0))
    return ordered.index.to_numpy(), np.where(since_start % _LONGEST_RUN, gaps, np.inf)
