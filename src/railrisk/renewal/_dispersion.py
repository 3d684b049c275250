"""Quasi-Poisson dispersion, from how each segment's defects fall among its own intervals.

Given its total, a segment's counts are multinomial. The estimate is their squared residuals over
their variances, averaged over the segments.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import warn
from railrisk.records import exact_rows
from railrisk.renewal._power_law import SHAPES, Records, rail_counts, series_at

_LEAST_FREEDOM = 30
_LEAST_TO_CAP = 10  # with fewer segments, capping the highest ratio biases the mean low
_BINS = _LEAST_FREEDOM + 2


def dispersion_of(ordered: pd.DataFrame, segment: np.ndarray, records: Records) -> float:
    """The counts' variance over Poisson's. It is 1 unless clearly more."""
    cells = _cells(ordered, segment, records)
    freedom = len(cells) - cells["segment"].nunique() - 1
    if freedom < _LEAST_FREEDOM:
        return 1.0
    # One wild count must not discount every other record.
    ratios, variances = _ratios(cells)
    if len(ratios) >= _LEAST_TO_CAP:
        cap = np.sort(ratios)[-max(2, len(ratios) // 100)]
        ratio = _mean(ratios.clip(upper=cap), variances)
        wild = cells[cells["segment"].map(ratios) > _wild_above(cap)]
    else:
        ratio, wild = _mean(ratios, variances), cells[:0]
        others = np.arange(len(ordered)) != _worst_row(cells)
        kept, number = ordered[others], np.unique(segment[others], return_inverse=True)[1]
        rest = _ratios(_cells(kept, number, Records.of(kept, number, rail_counts(kept))))
        if len(rest[0]) and ratios.max() > _wild_above(_mean(*rest)):
            ratio, wild = _mean(*rest), cells
    if len(wild):
        warn(
            f"{ordered.attrs['source']}, row {ordered.index[_worst_row(wild)]}: this count is far "
            "out of line with its segment's others. It is used as it stands, and sways that "
            "segment's forecast. Check it."
        )
    # A small excess is what differences of shape leave, and the model has those.
    if ratio <= 1.2 + 3 * np.sqrt(2 / freedom):
        return 1.0
    warn(
        f"Counts vary {ratio:.1f} times as much as Poisson ones, so each record counts for that "
        "much less."
    )
    return ratio


def _cells(ordered: pd.DataFrame, segment: np.ndarray, records: Records) -> pd.DataFrame:
    """The multinomial cells of the segments that have defects and more than one cell. `row` is
    each one's position in `ordered`."""
    shapes = np.geomspace(*SHAPES, 200)
    shape = shapes[np.argmax(records.timing.sum(axis=0) @ series_at(shapes))]
    low, high = (ordered[name].to_numpy() / records.unit_mgt for name in ("mgt_from", "mgt_to"))
    parts, seen = rail_counts(ordered) * (high**shape - low**shape), ordered["defects"].to_numpy()
    cells = pd.DataFrame(
        {
            "segment": segment,
            "seen": seen,
            "share": parts / np.bincount(segment, parts)[segment],
            "row": np.arange(len(ordered)),
        }
    )
    exact = np.bincount(segment, seen * exact_rows(ordered))[segment]
    counted = np.bincount(segment, seen * ~exact_rows(ordered))[segment]
    binned = cells[(exact > 0) & (counted == 0)]
    cells = cells[(exact == 0) & (counted > 0) & (np.bincount(segment)[segment] > 1)]
    if len(binned):
        cells = pd.concat([cells, _equal_bins(binned)], ignore_index=True)
    expected = records.count[cells["segment"].to_numpy()] * cells["share"]
    return cells.assign(
        squared=(cells["seen"] - expected) ** 2, variance=expected * (1 - cells["share"])
    )


def _equal_bins(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that end at their defects are not fixed cells, so bins of equal chance stand in."""
    reached = rows.groupby("segment")["share"].cumsum()
    found = rows.assign(bin=np.minimum(reached * _BINS, _BINS - 1).astype(int))
    sums = (
        found.sort_values("seen", kind="stable")
        .groupby(["segment", "bin"])
        .agg(seen=("seen", "sum"), row=("row", "last"))
    )
    every = pd.MultiIndex.from_product(
        [rows["segment"].unique(), range(_BINS)], names=sums.index.names
    )
    return sums.reindex(every, fill_value=0).reset_index("segment").assign(share=1 / _BINS)


def _ratios(cells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each segment's squared residuals over their variance, and that variance."""
    sums = cells.groupby("segment")[["squared", "variance"]].sum()
    variances = sums["variance"].clip(lower=1e-12)
    return sums["squared"] / variances, variances


def _mean(ratios: pd.Series, variances: pd.Series) -> float:
    return float(np.average(ratios, weights=variances.clip(upper=variances.quantile(0.9))))


def _wild_above(usual_ratio: float) -> float:
    return 10 * max(usual_ratio, 5)


def _worst_row(cells: pd.DataFrame) -> int:
    return int(cells["row"].iloc[cells["squared"].argmax()])
