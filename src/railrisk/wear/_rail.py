"""From one rail's records to its forecasts and lives."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from railrisk.records import MODES, NOISE_UNDER_ZERO_IN
from railrisk.wear._arima import LEAST_POINTS, LEAST_READINGS, STEP_MGT, Arima
from railrisk.wear._line import EXACT_IN, Forecaster, Lines
from railrisk.wear._runs import Runs
from railrisk.wear._screening import Aside, bad_runs, first_runs, patchy, spikes
from railrisk.wear._sign import falling
from railrisk.wear._trend import Trend

HORIZON_MGT = 20_000.0
FALLING = "none: readings fall"
_AHEAD = np.append(0, np.geomspace(5, HORIZON_MGT, 47))
_USUAL_AHEAD_MGT = 50.0


@dataclass(frozen=True)
class Settings:
    method: str
    limits_in: tuple[float, float]
    at_mgt: tuple[float, ...]
    most_shift_ft: float
    calibration_in: float
    negative_wear: bool


@dataclass(frozen=True)
class Piece:
    """Locations of one mode that share a forecaster. `fit` names it, or the cause of a fallback."""

    mode: int
    locations: np.ndarray
    fit: np.ndarray
    forecaster: Forecaster
    lines: Lines


def analyse(runs: Runs, settings: Settings) -> dict[str, Any]:
    """The rail's part of each table, by name; or nothing if it has no reading."""
    asides: list[Aside] = []
    fallen = np.zeros((len(MODES), len(runs.milepost)), bool)
    pieces = list(_pieces(runs, settings, asides, fallen))
    today, annual = runs.mgt[-1], runs.annual_mgt
    wanted = np.array(settings.at_mgt or [today + (annual if annual > 0 else _USUAL_AHEAD_MGT)])
    # The middle of each location's band, its top and its foot, for each mode.
    left = np.full((3, len(MODES), len(runs.milepost)), np.nan)
    forecasts, locations = [], []
    for piece in pieces:
        at, order = np.unique(np.append(today + _AHEAD, wanted), return_inverse=True)
        mean, reach = (part[:, order] for part in piece.forecaster.at(at))
        (mean, then), (reach, margin) = (
            np.split(part, [len(_AHEAD)], axis=1) for part in (mean, reach)
        )
        for row, side in enumerate((0, 1, -1)):
            left[row, piece.mode, piece.locations] = _mgt_until(
                mean + side * reach, settings.limits_in[piece.mode]
            )
        # Falling readings give no forecast, but a rail that reads past its limit stays due.
        falls = fallen[piece.mode, piece.locations]
        unknown = falls & ~(left[0, piece.mode, piece.locations] == 0)
        left[:, piece.mode, piece.locations[falls]] = np.where(unknown[falls], np.nan, 0)
        mean[unknown], then[falls] = np.nan, np.nan
        fit = np.where(falls, FALLING, piece.fit)
        place = {
            "milepost": runs.milepost[piece.locations],
            "mode": np.full(len(mean), MODES[piece.mode], object),
        }
        state = {
            "wear_in": mean[:, 0],
            "rate_in_per_100_mgt": 100 * np.where(falls, np.nan, piece.lines.rate),
            "mgt_left": left[0, piece.mode, piece.locations],
        }
        orders = piece.forecaster.orders if isinstance(piece.forecaster, Arima) else {}
        locations.append(
            pd.DataFrame(place | state | {"readings": piece.lines.count, "fit": fit} | orders)
        )
        repeated = {
            name: np.repeat(values, len(wanted)) for name, values in (place | {"fit": fit}).items()
        }
        wear = {
            "wear_in": then.ravel(),
            "lower_in": (then - margin).ravel(),
            "upper_in": (then + margin).ravel(),
        }
        forecasts.append(
            pd.DataFrame(repeated | {"cumulative_mgt": np.tile(wanted, len(mean))} | wear)
        )
    if not pieces:
        return {}
    each = pd.concat(locations).sort_values(["mode", "milepost"], ascending=[False, True])
    return {
        "forecast": pd.concat(forecasts).sort_values(
            ["mode", "cumulative_mgt", "milepost"], ascending=[False, True, True]
        ),
        "locations": each,
        "lives": pd.DataFrame([_life(runs, left, each, fallen)]),
        "runs": pd.DataFrame(
            {
                "cumulative_mgt": runs.mgt,
                "shift_ft": runs.shift_ft,
                "readings": (~np.isnan(runs.wear)).sum(axis=(0, 1)),
            }
        ),
        "set_aside": pd.DataFrame(
            [
                (runs.mgt[a.run], *runs.milepost[a.locations[[0, -1]]], len(a.locations), a.reason)
                for a in asides
            ],
            columns=["cumulative_mgt", "milepost_from", "milepost_to", "locations", "reason"],
        ),
    }


def _pieces(
    runs: Runs, settings: Settings, asides: list[Aside], fallen: np.ndarray
) -> Iterator[Piece]:
    """Adds to `asides`, and marks in `fallen` each mode's locations whose readings fall."""
    first = first_runs(runs.mgt, runs.wear[0])
    for start in np.unique(first):
        locations, mgt = np.flatnonzero(first == start), runs.mgt[start:]
        unconfirmed = ", or the last run is faulty" * (len(mgt) == 1)
        asides += [
            Aside(run, locations, f"the rail was replaced since{unconfirmed}")
            for run in range(start)
        ]
        for mode, name in enumerate(MODES):
            wear = runs.wear[mode, locations, start:]
            for run, miss in list(bad_runs(mgt, wear, settings.calibration_in)):
                wear[:, run] = np.nan
                asides.append(
                    Aside(
                        start + run,
                        locations,
                        f"out of calibration: {name} wear reads {miss:+.3f} in",
                    )
                )
            lone = spikes(mgt, wear, settings.calibration_in)
            wear[lone] = np.nan
            asides += [
                Aside(start + run, locations[lone[:, run]], f"spikes in {name} wear")
                for run in np.flatnonzero(lone.any(axis=0))
            ]
            read = ~np.isnan(wear).all(axis=1)
            if read.any():
                if settings.method == "trend" and (~patchy(wear[read])).sum() >= 3:
                    for run in np.flatnonzero(
                        patchy(wear[read]) & ~np.isnan(wear).all(axis=0)
                    ).tolist():
                        covered = locations[~np.isnan(wear[:, run])]
                        asides.append(
                            Aside(
                                start + run,
                                covered,
                                f"too little {name} wear was read for the trend",
                            )
                        )
                old = (
                    Lines.of(runs.mgt[:start], runs.wear[mode, locations[read], :start])
                    if start
                    else None
                )
                falls = falling(mgt, wear[read])
                if start and len(mgt) == 1:
                    # What passed for new rail may be the end of a long fall, or a change of sign.
                    before = runs.wear[mode, locations[read], :start]
                    falls = falling(runs.mgt[:start], before)
                    falls |= wear[read, 0] < -NOISE_UNDER_ZERO_IN
                fallen[mode, locations[read]] = falls
                yield from _fitted(
                    mode, locations[read], mgt, wear[read], old, runs.since_new, settings.method
                )


def _fitted(
    mode: int,
    locations: np.ndarray,
    mgt: np.ndarray,
    wear: np.ndarray,
    old: Lines | None,
    since_new: bool,
    method: str,
) -> Iterator[Piece]:
    lines, known = Lines.of(mgt, wear), ~np.isnan(wear)
    span = np.where(known, mgt, -np.inf).max(axis=1) - np.where(known, mgt, np.inf).min(axis=1)
    single, exact = np.isnan(lines.rate), (lines.count > 2) & (lines.noise < EXACT_IN)
    short = lines.count < 3
    if method == "arima":
        short = (lines.count < LEAST_READINGS) | (span < STEP_MGT * (LEAST_POINTS - 1))
    causes = [single, exact & (np.abs(lines.rate * span) < EXACT_IN), exact, short]
    fit = np.select(
        causes,
        [
            "fallback: one reading",
            "fallback: constant",
            "fallback: exactly linear",
            "fallback: short",
        ],
        method,
    ).astype(object)
    used = known.any(axis=0)
    if method == "trend" and (fit == "trend").any():
        thin = patchy(wear)
        if len(np.unique(mgt[used & ~thin])) >= 3:
            used &= ~thin
            fit[single | short] = "trend"  # their neighbours give them a rate
        fit[(fit == "trend") & (~known[:, used].any(axis=1) | thin[used].any())] = (
            "fallback: patchy"
        )
        used &= known[fit == "trend"].any(axis=0)
        fit[(fit == "trend") & (len(np.unique(mgt[used])) < 3)] = "fallback: short"
    own = fit == method
    if method != "line" and own.any():
        part = wear[own][:, used] if method == "trend" else wear[own]
        forecaster = Trend.of(mgt[used], part) if method == "trend" else Arima.of(mgt, part)
        yield Piece(mode, locations[own], fit[own], forecaster, Lines.of(mgt, wear[own]))
    rest = ~own | (method == "line")
    if rest.any():
        # With one reading, the rate is the old rail's, or else the mean since the rail was new.
        with np.errstate(all="ignore"):
            new = old or lines
            rate = np.where(since_new & (new.centre > 0), new.level / new.centre, np.nan)
        rate = rate if old is None else np.where(np.isnan(old.rate), rate, old.rate)
        plain = Lines.of(mgt, wear[rest]).with_rates(single[rest], rate[rest])
        yield Piece(mode, locations[rest], fit[rest], plain, plain)


def _mgt_until(wear: np.ndarray, limit_in: float) -> np.ndarray:
    """The MGT from today at which each row first reaches the limit; infinite past the horizon."""
    over, rows = wear >= limit_in, np.arange(len(wear))
    step = over.argmax(axis=1)
    before, after = wear[rows, step - 1], wear[rows, step]
    with np.errstate(all="ignore"):
        between = _AHEAD[step] - (after - limit_in) / (after - before) * (
            _AHEAD[step] - _AHEAD[step - 1]
        )
    return np.select(
        [np.isnan(wear[:, 0]), ~over.any(axis=1), step == 0], [np.nan, np.inf, 0], between
    )


def _life(
    runs: Runs, left: np.ndarray, locations: pd.DataFrame, fallen: np.ndarray
) -> dict[str, Any]:
    soonest = np.fmin.reduce(left, axis=1)
    # One mode that never reaches its limit proves nothing while the other is unknown.
    soonest[:, fallen.any(axis=0) & np.isinf(soonest[0])] = np.nan
    known = ~np.isnan(soonest[0])

    def until(share: float, row: int = 0) -> float:
        return (
            float(np.quantile(soonest[row, known], share, method="lower"))
            if known.any()
            else np.nan
        )

    mgt = {
        "first": until(0),
        "half": until(0.5),
        "all": until(1),
        "half_lower": until(0.5, 1),
        "half_upper": until(0.5, 2),
    }
    early = known & (soonest[0] <= mgt["half"]) & np.isfinite(soonest[0])
    by_gauge = (left[0, 1] == soonest[0])[early] & ~(left[0, 0] == soonest[0])[early]
    with np.errstate(all="ignore"):
        years = {
            name: np.where(value > 0, np.divide(value, runs.annual_mgt), value) + 0
            for name, value in mgt.items()
        }
    # The median is that of a curve's full body, which the report uses, and not of its spirals.
    middles = (
        locations.groupby("mode")[["wear_in", "rate_in_per_100_mgt"]].median().reindex(list(MODES))
    )
    fits = locations["fit"].value_counts()
    return {
        "mode": MODES[int(by_gauge.mean() > 0.5)] if early.any() else "",
        **{f"mgt_to_{name}": value for name, value in mgt.items()},
        **{f"years_to_{name}": float(value) for name, value in years.items()},
        "today_mgt": runs.mgt[-1],
        "annual_mgt": runs.annual_mgt,
        **{f"{mode}_{name}": middles.loc[mode, name] for name in middles for mode in MODES},
        "milepost_from": runs.milepost[0],
        "milepost_to": runs.milepost[-1],
        "fit": min(fits.index[fits == fits.max()]),
    }
