"""How seldom each line may be tested, and where test miles prevent the most breaks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from railrisk._errors import InputError
from railrisk._units import DAYS_PER_YEAR, Z_90
from railrisk.records._case import FEDERAL_DAYS, FEDERAL_MGT
from railrisk.records._conditions import tests_a_year
from railrisk.records._reader import Source
from railrisk.regression._joint.line_risk import FEDERAL_RATE, require_rate
from railrisk.regression._joint.outlook import Outlook
from railrisk.regression._predict import ModelSource

# Tests a year, from one in four years to about one a week. These are nodes of the race's lattice.
_RATES = 2.0 ** (np.arange(-8, 24) / 4)
_FINE_RATES = np.geomspace(_RATES[0], _RATES[-1], 400)
_CAUTIOUS_DRAWS = 32


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """`lines` has each line's longest interval, and `runs` the test miles shared out."""

    lines: pd.DataFrame
    runs: pd.DataFrame
    test_miles: float


def schedule(
    model: ModelSource,
    segments: Source,
    *,
    target: float = FEDERAL_RATE,
    test_miles: float | None = None,
    run_mi: float = 25.0,
    max_days: float = FEDERAL_DAYS,
    max_mgt: float = FEDERAL_MGT,
) -> Schedule:
    """Plan ultrasonic tests with a joint model, from each segment's latest row.

    Each line gets the longest interval that keeps its expected breaks per mile-year under
    `target`. Then `test_miles` a year are shared among runs of about `run_mi`, none tested less
    often than every `max_days` or `max_mgt`. The default is today's test miles, or a quarter
    more than those limits need if that is greater.
    """
    require_rate("target", target)
    for name, value, least in (
        ("run_mi", run_mi, 0.1),
        ("max_days", max_days, 7),
        ("max_mgt", max_mgt, 0.1),
    ):
        if not least <= value < np.inf:
            raise InputError(f"{name} must be a number from {least:g} up, not {value}.")
    outlook = Outlook.of(model, segments, "A test schedule needs")
    now = outlook.conditions
    rows = outlook.segments.assign(
        tests=now.annual_tests,
        least=np.maximum(tests_a_year(now.annual_mgt, max_days, max_mgt), _RATES[0]),
        mgt=now.annual_mgt,
    )
    needed, today = rows["least"] @ rows["length_mi"], rows["tests"] @ rows["length_mi"]
    budget = max(today, 1.25 * needed) if test_miles is None else test_miles
    if not needed * (1 - 1e-9) <= budget < np.inf:
        raise InputError(
            f"{budget:,.0f} test miles a year is not enough: a test every {max_days:g} days or "
            f"{max_mgt:g} MGT takes {np.ceil(needed):,.0f}. See --max-days and --max-mgt."
        )
    line = pd.factorize(rows["line"], sort=True)[0]
    breaks, drawn = _breaks_by_rate(outlook, line)
    runs = _allocated(rows, breaks, budget, run_mi)
    return Schedule(
        lines=_longest_intervals(outlook, rows, breaks, drawn, target), runs=runs, test_miles=budget
    )


def verdict(found: Schedule) -> str:
    runs = found.runs
    return (
        f"Today's {runs['tests_now'] @ runs['length_mi']:,.0f} test miles a year leave "
        f"{runs['failures_now'].sum():,.1f} breaks. Placed where they prevent the most, "
        f"{runs['test_miles'].sum():,.0f} leave {runs['failures'].sum():,.1f}; spread evenly, "
        f"{runs['failures_if_even'].sum():,.1f}."
    )


def _breaks_by_rate(outlook: Outlook, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each of `_RATES`: each segment's breaks, and each line's in several draws of the
    physics."""
    draws, before = outlook.draws[:_CAUTIOUS_DRAWS], outlook.race()
    now = outlook.segments["breaks"].to_numpy()
    cracks = [now / outlook.share(before, draw) for draw in (None, *draws)]
    breaks, drawn = [], []
    for rate in _RATES:
        race = outlook.race(replace(outlook.conditions, annual_tests=np.full(len(now), rate)))
        breaks.append(cracks[0] * outlook.share(race))
        drawn.append(
            [
                np.bincount(line, c * outlook.share(race, d))
                for c, d in zip(cracks[1:], draws, strict=True)
            ]
        )
    # More tests never add breaks, but the race's quadrature is not exact.
    return np.minimum.accumulate(breaks).T, np.array(drawn).transpose(2, 0, 1)


def _longest_intervals(
    outlook: Outlook, rows: pd.DataFrame, breaks: np.ndarray, drawn: np.ndarray, target: float
) -> pd.DataFrame:
    sums = (
        rows.assign(**{name: rows[name] * rows["length_mi"] for name in ("mgt", "tests")})
        .groupby("line")
        .sum()
    )
    miles = sums["length_mi"].to_numpy()
    curves = pd.DataFrame(breaks).groupby(rows["line"]).sum().to_numpy() / miles[:, None]
    latest = outlook.forecast.lines().groupby("line").last()
    unsure = np.log1p(latest["extra"] / latest["mean"] ** 2).to_numpy()[:, None] + np.log(
        drawn
    ).var(axis=2)
    longest, cautious = (
        np.array([_days_under(curve, target) for curve in table])
        for table in (curves, curves * np.exp(Z_90 * np.sqrt(unsure) - unsure / 2))
    )
    allowed = DAYS_PER_YEAR / rows.groupby("line")["least"].max().to_numpy()
    return pd.DataFrame(
        {
            "line": sums.index,
            "length_mi": miles,
            "annual_mgt": sums["mgt"].to_numpy() / miles,
            "days_now": DAYS_PER_YEAR * miles / sums["tests"].to_numpy(),
            "per_mile_year_now": sums["breaks"].to_numpy() / miles,
            "target_days": longest,
            "cautious_days": cautious,
            "limit_days": allowed,
            "interval_days": np.minimum(longest, allowed),
            "set_by": np.select(
                [np.isnan(longest), longest < allowed], ["unreachable", "target"], "limit"
            ),
            "least_per_mile_year": curves[:, -1],
        }
    )


def _days_under(rates: np.ndarray, target: float) -> float:
    """NaN if even weekly tests leave more breaks than the target."""
    fine = np.interp(np.log(_FINE_RATES), np.log(_RATES), np.log(rates))
    over = np.flatnonzero(fine > np.log(target))
    first = over[-1] + 1 if len(over) else 0
    return DAYS_PER_YEAR / _FINE_RATES[first] if first < len(fine) else np.nan


def _allocated(
    rows: pd.DataFrame, breaks: np.ndarray, budget: float, run_mi: float
) -> pd.DataFrame:
    """Give each next test mile to the run where it prevents the most."""
    rows = rows.sort_values(["line", "middle_mi"], kind="stable")
    breaks, miles = breaks[rows.index], rows["length_mi"].to_numpy()
    along = rows.groupby("line")["length_mi"]
    pieces = np.maximum(np.round(along.transform("sum") / run_mi), 1)
    piece = np.floor((along.cumsum() - miles / 2) / along.transform("sum") * pieces)
    run = rows.groupby(["line", piece]).ngroup().to_numpy()

    def at(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run's test miles and breaks. No segment falls below its own least rate."""
        rates = np.maximum(rates, rows["least"].to_numpy())
        place = np.clip(
            np.interp(np.log(rates), np.log(_RATES), np.arange(len(_RATES))),
            0,
            len(_RATES) - 1 - 1e-9,
        )
        low, high = (breaks[np.arange(len(rates)), place.astype(int) + n] for n in (0, 1))
        return np.bincount(run, rates * miles), np.bincount(run, low * (high / low) ** (place % 1))

    cost, left = np.array([at(np.full(len(rows), rate)) for rate in _FINE_RATES]).transpose(1, 2, 0)
    # At the right price of a test mile in breaks, each run's best choice spends the budget.
    cheap, dear = 1e-15, 1e6
    for _ in range(80):
        price = np.sqrt(cheap * dear)
        spent = np.take_along_axis(cost, np.argmin(left + price * cost, axis=1)[:, None], 1).sum()
        cheap, dear = (price, dear) if spent > budget else (cheap, price)
    given, remaining = at(_FINE_RATES[np.argmin(left + dear * cost, axis=1)][run])
    even = np.searchsorted(cost.sum(axis=0), given.sum() * (1 + 1e-12), "right") - 1
    totals = rows.assign(
        start=rows["middle_mi"] - miles / 2,
        end=rows["middle_mi"] + miles / 2,
        now=rows["tests"] * miles,
    ).groupby(run)
    length = totals["length_mi"].sum()
    return pd.DataFrame(
        {
            "line": totals["line"].first(),
            "milepost_from": totals["start"].min(),
            "milepost_to": totals["end"].max(),
            "length_mi": length,
            "tests_now": totals["now"].sum() / length,
            "tests": given / length,
            "test_miles": given,
            "failures_now": totals["breaks"].sum(),
            "failures": remaining,
            "failures_if_even": _spread_evenly(cost, left, even, given.sum()),
        }
    )


def _spread_evenly(cost: np.ndarray, left: np.ndarray, step: int, spent: float) -> np.ndarray:
    """Each run's breaks were the same test miles spent at one rate everywhere."""
    pair = [max(step, 0), min(step + 1, cost.shape[1] - 1)]
    beyond = np.interp(spent, cost[:, pair].sum(axis=0), [0, 1])
    return np.asarray(left[:, pair] @ [1 - beyond, beyond])
