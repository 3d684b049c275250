"""A geometry car's tags, cleaned, and the red limits that they show."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.records import Ledger
from railrisk.tables import normalise_name

COLOURS = {"red": 1.0, "r": 1.0, "yel": 0.0, "yellow": 0.0, "y": 0.0}
_ALIGNMENTS = {"t": 0.0, "tangent": 0.0, "c": 1.0, "curve": 1.0, "s": 1.0, "spiral": 1.0}
PLACE = ["defect_type", "line", "track"]
MEASURES = ["amplitude", "length", "curve", "freight_speed", "passenger_speed"]


def tidied(rows: pd.DataFrame) -> pd.DataFrame:
    """Every column that the model reads, under its own name, and NaN where it is unknown."""

    def coded(column: str, codes: dict[str, float]) -> np.ndarray:
        number, words = pd.factorize(rows[column] if column in rows else pd.Series("", rows.index))
        return np.array([codes.get(normalise_name(word), np.nan) for word in words])[number]

    numbers = rows.reindex(
        columns=[
            "milepost",
            "date",
            "track_class",
            "amplitude_in",
            "length_ft",
            "freight_mph",
            "passenger_mph",
        ]
    )
    return pd.DataFrame(
        {
            "defect_type": rows["defect_type"].str.upper().astype(object),
            **named_places(rows),
            **numbers[["milepost", "date", "track_class"]],
            "red": coded("priority", COLOURS),
            "sign": np.sign(numbers["amplitude_in"]),
            "amplitude": numbers["amplitude_in"].abs(),
            "length": numbers["length_ft"],
            "curve": coded("alignment", _ALIGNMENTS),
            "freight_speed": numbers["freight_mph"],
            "passenger_speed": numbers["passenger_mph"],
        }
    )


def named_places(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """A file that names no line or track is taken to have one."""
    return {
        name: rows[name].astype(object) if name in rows else pd.Series("", rows.index, object)
        for name in PLACE[1:]
    }


def usable_tags(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    tags = tidied(rows).assign(id=rows["id"])
    tags = ledger.drop(tags, tags["red"].isna(), "its priority is neither red nor yellow")
    return ledger.drop(tags, tags["track_class"] % 1 != 0, "its class is not a whole number")


def red_limits(tags: pd.DataFrame) -> pd.DataFrame:
    """For each type and class, the amplitude that best parts red tags from yellow ones.

    Where no tag is red, the largest yellow one stands in, which errs towards red.
    """
    rows = []
    for key, own in tags.groupby(["defect_type", "track_class"]):
        counts = own.groupby("amplitude")["red"].agg(["sum", "size"])
        misplaced = (2 * counts["sum"] - counts["size"]).cumsum()
        rows.append((*key, misplaced.idxmin() if misplaced.min() < 0 else counts.index[0]))
    return pd.DataFrame(rows, columns=["defect_type", "track_class", "red_limit"])
