"""What does not change with time: speed, grade, curvature, and where a segment is."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.records._joining import ranges
from railrisk.records._joining.ledger import Ledger

# A change in these ends a homogeneous segment.
DEFINING = ("speed_mph", "grade_pct", "curvature_deg", "mgt")
_LOCATING = ("latitude", "longitude", "station")


def attribute_layers(
    track: pd.DataFrame | None, curves: pd.DataFrame | None, ledger: Ledger
) -> dict[str, pd.DataFrame]:
    """A flat layer for each attribute that is given. A curve file lies over the inventory."""
    layers = {}
    for name in (*DEFINING, *_LOCATING):
        columns = ["id", "start", "end", name]
        given = [rows[columns] for rows in (curves, track) if rows is not None and name in rows]
        if not given:
            continue
        if name == "curvature_deg":  # its sign is only the curve's hand; NaN is an unknown curve
            given = [rows.assign(curvature_deg=rows[name].abs()) for rows in given]
            ledger.reject_unless_used(given[0]["id"], "other rows describe its range")
        else:
            given = [
                rows[rows[name] != "" if name == "station" else rows[name].notna()]
                for rows in given
            ]
        top, *under = (ranges.flatten(rows, [name]) for rows in given)
        rest = [ranges.intersect(rows, ranges.complement(top))[columns] for rows in under]
        layers[name] = pd.concat([top, *rest]).sort_values("start", ignore_index=True)
        ledger.use(layers[name]["id"])
    return layers


def attributes_on(segments: pd.DataFrame, layers: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Means by length. Track with no curve listed is straight."""
    columns = {}
    for name, layer in layers.items():
        parts = ranges.intersect(layer, segments)
        if name == "station":
            longest = parts.iloc[np.argsort(-ranges.miles(parts), kind="stable")].drop_duplicates(
                "on"
            )
            columns[name] = longest.set_index("on")[name]
        elif name == "curvature_deg":
            degree_miles = np.bincount(
                parts["on"], ranges.miles(parts) * parts[name], len(segments)
            )
            columns[name] = degree_miles / segments["length_mi"]
        else:
            columns[name] = pd.Series(ranges.mean_on(parts, parts[name].to_numpy(), len(segments)))
    return segments.assign(**columns)


def hints_from(defects: pd.DataFrame, count: int) -> pd.DataFrame:
    """What the defect records say of each segment, for where no other file does."""
    names = ["mgt", "rail_weight_lb_yd", "laid", "latitude", "longitude"]
    return defects.reindex(columns=["on", *names]).groupby("on").median().reindex(range(count))
