"""What would happen to breaks with other testing, traffic or upkeep."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.stats import norm, qmc

from railrisk.cases import read_case
from railrisk.common.errors import InputError
from railrisk.common.units import DAYS_PER_YEAR
from railrisk.fatigue import GrowthCurve, curve_of, nearest_rail
from railrisk.planning._baseline import Baseline
from railrisk.records import period_fraction
from railrisk.regression import ModelSource
from railrisk.stats import uses, warn_of_extrapolation
from railrisk.tables import Source

_ALLOWED = {
    "test_days": (1, 3650),
    "tests_factor": (0.05, 20),
    "tonnage_factor": (0.05, 20),
    "axle_factor": (0.25, 2),
    "grinding": (0, 1000),
    "neutral_change_c": (-50, 50),
}
_USUAL = {"tests_factor": 2.0, "tonnage_factor": 1.2, "axle_factor": 1.1, "neutral_change_c": -5.0}
_LABELS = {
    "test_days": "a test every {:g} days",
    "tests_factor": "tests × {:g}",
    "tonnage_factor": "tonnage × {:g}",
    "axle_factor": "axle load × {:g}",
    "grinding": "grinding = {:g}",
    "neutral_change_c": "neutral temperature {:+g} °C",
}
_NOTES = {
    "tonnage_factor": "Tests stay as frequent as now.",
    "axle_factor": "Growth only. Heavier axles also start more cracks, which is not modelled.",
    "grinding": "Track is not ground at random, so this may not be a cause.",
    "neutral_change_c": "Breaks only. A lower neutral temperature makes buckling likelier.",
}


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    """`changes` has a row for each change, and `lines` for each change and line."""

    changes: pd.DataFrame
    lines: pd.DataFrame = field(repr=False)


def what_if(
    model: ModelSource,
    segments: Source,
    *,
    test_days: float | None = None,
    tests_factor: float | None = None,
    tonnage_factor: float | None = None,
    axle_factor: float | None = None,
    grinding: float | None = None,
    neutral_change_c: float | None = None,
    next_year: bool = False,
    growth_pct: float = 0.0,
    jobs: int | None = None,
) -> WhatIf:
    """Breaks a year once each change has settled in, from each segment's latest row.

    With `next_year` and `growth_pct` it starts from next year's, as `predict` does.
    Changes are tried one at a time, and then together. With none given, a usual set is tried.
    `mechanics_pct` comes from the race between growth and tests. `association_pct` comes from
    the fitted covariates, and need not be a cause. Intervals are 90%, for the whole change.
    """
    values = test_days, tests_factor, tonnage_factor, axle_factor, grinding, neutral_change_c
    asked = {name: x for name, x in zip(_ALLOWED, values, strict=True) if x is not None}
    for name, value in asked.items():
        if not _ALLOWED[name][0] <= value <= _ALLOWED[name][1]:
            raise InputError(
                "{} must be from {:g} to {:g}, not {}.".format(name, *_ALLOWED[name], value)
            )
    if {"test_days", "tests_factor"} <= set(asked):
        raise InputError("Give --test-days or --tests-factor, not both.")
    outlook = Baseline.of(
        model, segments, "What-ifs need", next_year=next_year, growth_pct=growth_pct
    )
    rows, lines = [], []
    for label, change in _scenarios(outlook, asked):
        row, breaks = _answer(outlook, change, jobs)
        rows.append({"change": label, **row})
        by_line = (
            outlook.segments.assign(changed=breaks).groupby("line")[["breaks", "changed"]].sum()
        )
        lines.append(
            by_line.set_axis(["failures_now", "failures"], axis=1)
            .reset_index()
            .assign(change=label)
        )
    every = pd.concat(lines, ignore_index=True)[["change", "line", "failures_now", "failures"]]
    return WhatIf(changes=pd.DataFrame(rows), lines=every)


def _scenarios(
    outlook: Baseline, asked: dict[str, float]
) -> Iterator[tuple[str, dict[str, float]]]:
    forecast, chosen = outlook.forecast, asked or dict(_USUAL)
    if uses([term.term for term in forecast.terms[1:]], "grinding"):
        most = forecast.ordered["grinding"].astype(float) / period_fraction(forecast.ordered)
        chosen = asked or chosen | {"grinding": float(f"{most.quantile(0.9):.3g}")}
    elif "grinding" in asked:
        raise InputError(
            "The model has no covariate 'grinding', and the mechanics say nothing of it. "
            "Fit it again to a table in which grinding varies."
        )
    for name, value in chosen.items():
        yield _LABELS[name].format(value), {name: value}
    if len(asked) > 1:
        yield "all together", asked


def _answer(
    outlook: Baseline, change: dict[str, float], jobs: int | None
) -> tuple[dict[str, object], np.ndarray]:
    now, breaks = outlook.conditions, outlook.segments["breaks"].to_numpy()
    tests = now.annual_tests * change.get("tests_factor", 1)
    if "test_days" in change:
        tests = np.full(len(tests), DAYS_PER_YEAR / change["test_days"])
    conditions = replace(
        now,
        annual_mgt=now.annual_mgt * change.get("tonnage_factor", 1),
        annual_tests=tests,
        neutral_temperature_c=now.neutral_temperature_c + change.get("neutral_change_c", 0),
    )
    curves = (
        _loaded_curves(outlook, change["axle_factor"], jobs) if "axle_factor" in change else None
    )
    before, after = outlook.race(), outlook.race(conditions, curves)
    mechanics = outlook.share(after) / outlook.share(before)
    moved, slopes, root = _covariates_moved(outlook, change)
    association = np.exp(moved @ slopes)
    # The draws of the physics are evenly spread, so those of the slopes are shuffled against them.
    normal = norm.ppf(
        qmc.LatinHypercube(len(slopes), scramble=False, seed=0).random(len(outlook.draws))
    )
    totals = [
        breaks
        @ (
            outlook.share(after, draw)
            / outlook.share(before, draw)
            * np.exp(moved @ (slopes + root @ z))
        )
        for draw, z in zip(outlook.draws, normal, strict=True)
    ]
    changed, total = breaks * mechanics * association, breaks.sum()
    basis = ["mechanics"] * (set(change) != {"grinding"}) + ["association"] * bool(moved.any())
    lower, upper = 100 * (np.quantile(totals, [0.05, 0.95]) / total - 1)
    row: dict[str, object] = {
        "basis": " and ".join(basis) or "association",
        "failures_now": total,
        "failures": changed.sum(),
        "change_pct": 100 * (changed.sum() / total - 1),
        "lower_pct": lower,
        "upper_pct": upper,
        "mechanics_pct": 100 * ((breaks * mechanics).sum() / total - 1),
        "association_pct": 100 * ((breaks * association).sum() / total - 1),
        "note": " ".join(_NOTES[name] for name in change if name in _NOTES),
    }
    return row, changed


def _covariates_moved(
    outlook: Baseline, change: dict[str, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The change in each segment's terms, their slopes on ln breaks, and a root of the slopes'
    covariance.

    Tests start no cracks, so a term in `tests` stays as it is.
    """
    forecast = outlook.forecast
    rows = forecast.ordered.assign(mgt=forecast.ordered["mgt"] * change.get("tonnage_factor", 1))
    if "grinding" in change:
        rows["grinding"] = change["grinding"] * period_fraction(rows)
    moved = (forecast.design_of(rows) - forecast.design)[outlook.latest]
    if moved.any():
        warn_of_extrapolation(forecast.terms, rows)
    slopes = [term.estimate for term in forecast.terms]
    slopes += [share.estimate for share in forecast.joint.share_terms]
    spreads, axes = np.linalg.eigh(
        np.array(forecast.joint.covariance)[: len(slopes), : len(slopes)]
    )
    root = axes * np.sqrt(np.maximum(spreads, 0))
    return np.hstack([moved, moved[:, forecast.share_columns]]), np.array(slopes), root


def _loaded_curves(outlook: Baseline, factor: float, jobs: int | None) -> dict[str, GrowthCurve]:
    joint = outlook.forecast.joint
    case = read_case(joint.case)
    cars = [
        car.model_copy(update={"wheel_kn": car.wheel_kn and factor * car.wheel_kn})
        for car in case.cars
    ]
    case = case.changed(load={"wheel_kn": factor * case.load.wheel_kn})
    case = case.model_copy(update={"cars": tuple(cars)})
    used = set(nearest_rail(joint.curves, outlook.conditions.weight_lb_yd))
    return {
        name: curve_of(case.changed(rail={"profile": name}), jobs) if number in used else curve
        for number, (name, curve) in enumerate(joint.curves.items())
    }
