"""Tonnage on each segment through time: summed where known, and backcast before that."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import warn
from railrisk.common.units import DAYS_PER_YEAR
from railrisk.records._joining import ranges
from railrisk.records._joining.ledger import Ledger
from railrisk.records._joining.network import filled_with_median, nearest_along_track
from railrisk.records._joining.periods import Periods, calendar_edges
from railrisk.tables import as_dates, day_of

Layers = dict[tuple[int, int], pd.DataFrame]  # by year and month; month 0 is the whole year


@dataclass(frozen=True)
class Tonnage:
    """`running` is each segment's MGT from the first edge to each edge."""

    edges: np.ndarray
    running: np.ndarray
    first_annual: np.ndarray
    growth: float
    estimated: np.ndarray  # by segment and period of the record

    def until(self, segment: np.ndarray, day: np.ndarray) -> np.ndarray:
        """MGT from the first edge to `day`: negative, and backcast, before that edge."""
        cell = np.clip(np.searchsorted(self.edges, day, side="right") - 1, 0, len(self.edges) - 2)
        share = (day - self.edges[cell]) / np.diff(self.edges)[cell]
        total = self.running[segment, cell] * (1 - share) + self.running[segment, cell + 1] * share
        if (early := np.broadcast_to(day < self.edges[0], total.shape)).any():
            years, part = np.divmod((self.edges[0] - day[early]) / DAYS_PER_YEAR, 1)
            shrink = (1 + self.growth) ** -np.arange(1.0, years.max() + 2)
            whole = years.astype(int)
            back = np.append(0, np.cumsum(shrink))[whole] + part * shrink[whole]
            total[early] = -self.first_annual[segment[early]] * back
        return np.asarray(total)

    def in_periods(self, periods: Periods) -> np.ndarray:
        return np.diff(self.until(np.arange(len(self.running))[:, None], periods.edges)).round(9)


def tonnage_layers(rows: pd.DataFrame | None, periods: Periods, ledger: Ledger) -> Layers:
    """One flat layer for each year or month that has figures."""
    if rows is None or rows.empty:
        return {}
    # The first year after the record may be needed to interpolate towards.
    last = periods.starts.year[-1]
    last = rows["year"][rows["year"] >= last].min() if rows["year"].max() > last else last
    rows = ledger.drop(rows, rows["year"] > last, "its year is after the defect record ends")
    ledger.reject_unless_used(rows["id"], "other rows give the tonnage of its range and period")
    layers = {}
    for (year, month), group in rows.groupby(["year", "month"]):
        layer = ranges.flatten(group[["id", "start", "end", "mgt"]], ["mgt"])
        overlap = ranges.miles(group).sum() - ranges.miles(layer).sum()
        ledger.note("tonnage", "overlapping miles; the shorter range holds", round(overlap, 5))
        ledger.use(layer["id"])
        layers[int(year), int(month)] = layer
    return layers


def tonnage_on(
    segments: pd.DataFrame,
    layers: Layers,
    undated: np.ndarray,
    periods: Periods,
    growth: float,
    ledger: Ledger,
) -> Tonnage:
    """`undated` is an annual MGT for each segment, or NaN, for where the layers have none."""
    record = periods.starts.year
    years = range(
        min([record[0], *(year for year, _ in layers)]),
        max([record[-1], *(year for year, _ in layers)]) + 1,
    )
    by_month = periods.monthly or any(month for _, month in layers)
    annual, known = (
        np.empty((len(segments), len(years))),
        np.empty((len(segments), len(years)), bool),
    )
    shapes = {}
    for column, year in enumerate(years):
        annual[:, column], known[:, column], months = _year(segments, layers, year)
        if by_month and record[0] <= year <= record[-1]:
            with np.errstate(invalid="ignore"):
                shapes[year] = np.nan_to_num(months / months.sum(axis=1, keepdims=True), nan=1 / 12)

    annual = _across_years(annual, growth)
    lacking = np.isnan(annual[:, 0])
    if lacking.any():
        # A figure with no year holds through the record, and is backcast before it.
        trend = (1 + growth) ** np.minimum(np.array(years) - record[0], 0)
        annual[lacking] = undated[lacking, None] * trend
        source = nearest_along_track(segments, annual[:, 0])
        _note_borrowed(ledger, "their neighbour's", np.isnan(annual[:, 0]) & (source >= 0))
        annual = np.where(source[:, None] >= 0, annual[source], np.nan)
        if (source >= 0).any():
            _note_borrowed(ledger, "the network's median", source < 0)
        annual = np.apply_along_axis(filled_with_median, 0, annual)

    cells = [annual[:, [c]] * shapes.pop(year, 1) for c, year in enumerate(years)]
    edges = [
        calendar_edges(int(day_of(year)), int(day_of(year, 12)), "M" if cell.shape[1] > 1 else "Y")[
            :-1
        ]
        for year, cell in zip(years, cells, strict=True)
    ]
    return Tonnage(
        edges=np.append(np.concatenate(edges), day_of(years[-1] + 1)),
        running=np.cumsum(np.hstack([np.zeros((len(segments), 1)), *cells]), axis=1),
        first_annual=annual[:, 0],
        growth=growth,
        estimated=~known[:, as_dates(periods.edges[:-1]).year - years[0]],
    )


def _note_borrowed(ledger: Ledger, whose: str, borrowed: np.ndarray) -> None:
    if count := borrowed.sum():
        ledger.note("tonnage", f"segments given {whose}", count)
        warn(f"With no tonnage of their own, there are {count:,} segments given {whose}.")


def _year(
    segments: pd.DataFrame, layers: Layers, year: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The year's MGT, whether it is known throughout, and its months (or one column of NaN).

    A missing month is a twelfth of the year's figure, or else the known months' mean.
    """

    def on_segments(month: int) -> tuple[np.ndarray, np.ndarray]:
        if (year, month) not in layers:
            return np.full(len(segments), np.nan), np.zeros(len(segments), bool)
        parts = ranges.intersect(layers[year, month], segments)
        covered = np.bincount(parts["on"], ranges.miles(parts), len(segments))
        return ranges.mean_on(
            parts, parts["mgt"].to_numpy(), len(segments)
        ), covered > 0.99 * segments["length_mi"].to_numpy()

    total, known = on_segments(0)
    if not any((year, month) in layers for month in range(1, 13)):
        return total, known, np.broadcast_to(np.nan, (len(segments), 12))
    values, covered = zip(*map(on_segments, range(1, 13)), strict=True)
    months = np.column_stack(values)
    usual = np.where(np.isnan(total), pd.DataFrame(months).mean(axis=1), total / 12)
    months = np.where(np.isnan(months), usual[:, None], months)
    return months.sum(axis=1), known | np.all(covered, axis=0), months


def _across_years(annual: np.ndarray, growth: float) -> np.ndarray:
    """Straight lines between known years, the last held afterwards, and growth before the first."""
    known, year = ~np.isnan(annual), np.arange(annual.shape[1])
    if known.all():
        return annual
    before = np.maximum.accumulate(np.where(known, year, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, year, len(year))[:, ::-1], axis=1)[:, ::-1]
    earlier, later = (
        np.take_along_axis(annual, np.clip(i, 0, year[-1]), axis=1) for i in (before, after)
    )
    between = earlier + (later - earlier) * (year - before) / np.maximum(after - before, 1)
    return np.select(
        [before < 0, after > year[-1]], [later / (1 + growth) ** (after - year), earlier], between
    )
