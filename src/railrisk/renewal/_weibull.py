"""Weibull defect forecasts for every segment of an interval table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, require_choice, suggestion, warn
from railrisk.common.parallel import map_threads
from railrisk.records import as_table, by_tonnage, read_intervals
from railrisk.renewal._bootstrap import Bootstrap, SimilarFits
from railrisk.renewal._bundle import Bundle, bundle_of, draws_of
from railrisk.renewal._decision import (
    FAILURE_COST,
    HORIZON_MGT,
    LEVELS,
    REPAIR_COST,
    WEIGHTS,
    example_costs,
    require_costs,
)
from railrisk.renewal._exact import warn_of_cuts
from railrisk.renewal._pooled import Pool
from railrisk.renewal._power_law import RAILS_PER_MILE, require_defects
from railrisk.renewal._ranks import classical_fits
from railrisk.renewal._segments import PLACE_COLUMNS, segments_today, with_annual_traffic
from railrisk.stats import Covariates
from railrisk.tables import Source

_METHODS = ("pooled", "bootstrap")
_CHUNK = 128
_LATE_START = 0.3
_INTERVAL = (0.5, 0.05, 0.95)


@dataclass(frozen=True, kw_only=True)
class Weibull:
    """`forecasts` and `classical` have a row for each segment. `parameters` describes the pool,
    and is None for the bootstrap."""

    forecasts: pd.DataFrame
    classical: pd.DataFrame = field(repr=False)
    parameters: pd.DataFrame | None
    threshold: float
    _today: pd.DataFrame = field(repr=False)
    _source: Pool | SimilarFits = field(repr=False)

    def bundle(self, segments: str | Sequence[str]) -> Bundle:
        """1,000 curves of one segment, or of a group aligned at today's MGT."""
        names = list(dict.fromkeys([segments] if isinstance(segments, str) else segments))
        rows = pd.Index(self.forecasts["segment"]).get_indexer(names)
        if not len(rows) or rows.min() < 0:
            missing = names[int(rows.argmin())] if names else ""
            hint = suggestion(missing, self.forecasts["segment"][:5000])
            raise InputError(
                f"{self._today.attrs['source']}: there is no segment '{missing}'. {hint}"
            )
        return self._bundle(np.sort(rows))

    def groups(self, column: str) -> pd.DataFrame:
        """A row for each value of a column: its defects next year, and the MGT from today until
        a tenth, half and nine tenths of its bundle reach the threshold."""
        table = as_table(self._today)
        labels, rows = table.text(table.find(column)), []
        for label, members in sorted(labels.groupby(labels).indices.items()):
            bundle = self._bundle(members)
            left = np.sort(np.maximum(bundle.mgt_at_rate(self.threshold) - bundle.today_mgt, 0))
            totals = (
                self.forecasts[["length_mi", "next_year_defects"]].to_numpy()[members].sum(axis=0)
            )
            rows.append(
                (label, len(members), *totals, *left[(np.array(LEVELS) * len(left)).astype(int)])
            )
        heads = ["group", "segments", "length_mi", "next_year_defects"]
        return pd.DataFrame(rows, columns=[*heads, *(f"mgt_left_p{100 * p:.0f}" for p in LEVELS)])

    def _bundle(self, rows: np.ndarray) -> Bundle:
        members = self._today.iloc[rows]
        row, level = draws_of(members)
        used, inverse = np.unique(row, return_inverse=True)
        curves = self._source.curves(rows[used])
        draws = curves.shape.shape[1]
        weight = np.full(curves.shape.shape, 1 / draws) if curves.weight is None else curves.weight
        # Each row of weights adds up to 1, so one running sum serves them all.
        chosen = np.minimum(np.searchsorted(weight.cumsum(), inverse + level), weight.size - 1)
        return bundle_of(
            members, row, curves.shape.ravel()[chosen], curves.log_scale.ravel()[chosen]
        )


def weibull(
    intervals: Source,
    *,
    method: str = "pooled",
    threshold: float = 5.0,
    annual_mgt: float | None = None,
    exact_tonnage: bool = False,
    covariates: Covariates = None,
    bootstrap: Bootstrap | None = None,
    horizon_mgt: float = HORIZON_MGT,
    failure_cost: float = FAILURE_COST,
    repair_cost: float = REPAIR_COST,
    seed: int = 0,
    jobs: int | None = None,
) -> Weibull:
    """Forecast each segment's defects, and when they will reach `threshold` per mile-year.

    "bootstrap" is the method of Cronin and Zarembski (2020), with the settings `bootstrap`.
    "pooled" fits the interval counts of all segments together, with `covariates` on their rate,
    and updates each by its own. `annual_mgt` stands in where the table has none. With
    `exact_tonnage`, each row's defects came at its `mgt_to`. The costs and `horizon_mgt` are those
    of the repair-or-wait decision for one rail. The default costs are the paper's example, and
    results that use one are marked in `example_costs`.
    """
    require_choice("method", method, _METHODS)
    if not (0 < threshold < np.inf and 0 < horizon_mgt < np.inf):
        raise InputError("The threshold and horizon_mgt must be numbers above 0.")
    require_costs(failure_cost, repair_cost)
    if (bootstrap if method == "pooled" else covariates) is not None:
        warn(f"The {method} method does not use the settings of the other, which were given.")
    ordered, segment = by_tonnage(read_intervals(intervals, exact_tonnage=exact_tonnage))
    require_defects(ordered)
    today = with_annual_traffic(segments_today(ordered, segment), ordered, segment, annual_mgt)
    classical, settings = classical_fits(ordered, segment), bootstrap or Bootstrap()
    source: Pool | SimilarFits
    if method == "pooled":
        warn_of_cuts(ordered, segment)  # the bootstrap's ranks lie at the rows' ends either way
        source = Pool.of(ordered, segment, today, covariates, seed)
    else:
        source = SimilarFits.of(today, classical, settings, seed)
        unseen = np.median(
            ordered["mgt_from"].groupby(segment).first().to_numpy() / today["today_mgt"]
        )
        if unseen > _LATE_START:
            warn(
                f"The usual record misses the first {unseen:.0%} of its rail's life. Ranks take "
                "that as free of defects, so the bootstrap's shapes are too steep. Prefer --method "
                "pooled."
            )
    work = partial(
        _summary,
        source=source,
        today=today[["today_mgt", "annual_mgt", "length_mi", "rails"]].to_numpy(),
        threshold=threshold,
        horizon_mgt=horizon_mgt,
    )
    chunks = np.split(np.arange(len(today)), np.arange(_CHUNK, len(today), _CHUNK))
    parts = map_threads(work, chunks, jobs=jobs)
    table = pd.DataFrame(
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    )
    table["wait_cost"] = failure_cost * table.pop("chance")
    table["action"] = np.where(table["wait_cost"] > repair_cost, "repair", "wait")
    if isinstance(source, SimilarFits):
        table = table.assign(similar=source.similar, widening=source.widening)
    table["flag"] = _flags(table, today)
    kept = ["today_mgt", "annual_mgt", "length_mi", "rails", "defects", *PLACE_COLUMNS]
    table = table.join(today[[name for name in kept if name in today]].reset_index(drop=True))
    unset = example_costs(failure_cost, repair_cost)
    table["example_costs"] = int(bool(unset))
    if unset:
        used = " and ".join(f"{name.replace('_', ' ')} of {c:,.0f}" for name, c in unset.items())
        warn(
            f"The repair-or-wait decision uses a {used}, which you did not give. So the columns "
            "action and wait_cost are the paper's worked example for one 39-foot rail, and not a "
            "recommendation for the segment; 'railrisk plan' gives that. To use your own costs, "
            "give --failure-cost and --repair-cost."
        )
    classical["within_limits"] = settings.admits(classical).astype(int)
    for frame in (table, classical):
        frame.insert(0, "segment", today["segment"].to_numpy())
    parameters = source.parameters() if isinstance(source, Pool) else None
    return Weibull(
        forecasts=table,
        classical=classical,
        parameters=parameters,
        threshold=threshold,
        _today=today,
        _source=source,
    )


def soonest(forecasts: pd.DataFrame, count: int) -> pd.DataFrame:
    """The segments nearest the threshold, and of those past it the worst, with rail in service
    first."""
    rank = forecasts.assign(
        gone=forecasts.get("in_service", 1) == 0,
        rate=-forecasts["next_year_defects"] / forecasts["length_mi"],
    )
    return forecasts.loc[rank.sort_values(["gone", "threshold_years_p50", "rate"]).index[:count]]


def _summary(
    rows: np.ndarray,
    source: Pool | SimilarFits,
    today: np.ndarray,
    threshold: float,
    horizon_mgt: float,
) -> dict[str, np.ndarray]:
    curves = source.curves(rows)
    now, annual, miles, rails = today[rows].T[..., None]
    before = curves.hazard(now)
    defects = miles * rails * RAILS_PER_MILE * (curves.hazard(now + annual) - before)
    shape, log_scale, next_year = (
        curves.quantiles(v, _INTERVAL) for v in (curves.shape, curves.log_scale, defects)
    )
    with np.errstate(all="ignore"):
        rate = threshold / (rails * RAILS_PER_MILE * annual)
        reached, scale = curves.quantiles(curves.mgt_at_rate(rate, now), LEVELS), np.exp(log_scale)
        years = np.where(reached > now.T, (reached - now.T) / annual.T, 0)
    earlier, later = (
        curves.quantiles(v, LEVELS) for v in (before, curves.hazard(now + horizon_mgt))
    )
    percents = [f"p{100 * level:.0f}" for level in LEVELS]
    return {
        "shape": shape[0],
        "scale_mgt": scale[0],
        # The bootstrap's bundle has a long tail, and its authors read the median.
        "next_year_defects": curves.mean(defects) if isinstance(source, Pool) else next_year[0],
        **{f"threshold_mgt_{p}": mgt for p, mgt in zip(percents, reached, strict=True)},
        **{f"threshold_years_{p}": left for p, left in zip(percents, years, strict=True)},
        **{
            f"{name}_{end}": values[row]
            for name, values in (("shape", shape), ("scale", scale), ("next_year", next_year))
            for row, end in ((1, "lower"), (2, "upper"))
        },
        "chance": np.array(WEIGHTS) @ -np.expm1(earlier - later),
    }


def _flags(table: pd.DataFrame, today: pd.DataFrame) -> np.ndarray:
    raised = {
        "annual_mgt_assumed": today["annual_assumed"].to_numpy(),
        "not_rising": table["shape"].to_numpy() <= 1,
        "no_traffic": today["annual_mgt"].to_numpy() == 0,
        "beyond_record": table["threshold_mgt_p50"]
        .between(3 * today["today_mgt"].max(), np.inf, "neither")
        .to_numpy(),
        "widened": np.asarray(table.get("widening", np.ones(len(table)))) > 1,
    }
    flags = np.full(len(table), "", object)
    for name, rows in raised.items():
        flags[rows] += f" {name}"
    return np.array([flag.lstrip() for flag in flags], object)
