"""What the race implies for a table, before and after calibration, beside what the table shows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.joint._factors import physics_of
from railrisk.joint._forecast import YearlyForecast
from railrisk.population import PhysicalFactors
from railrisk.records import as_table, mile_years, optional_numbers

_BANDS_MGT = {
    "up to 10": (-1, 10),
    "10 to 40": (10, 40),
    "over 40": (40, np.inf),
    "all": (-1, np.inf),
}
_SIZE_LEVELS = {
    "lower quartile": 0.25,
    "median": 0.5,
    "upper quartile": 0.75,
    "90th percentile": 0.9,
}
_SEASONS = {"November to February": [11, 12, 1, 2], "May to August": [5, 6, 7, 8]}


def checks_of(forecast: YearlyForecast) -> pd.DataFrame:
    names = [f"Breaks at {band} MGT a year, % of cracks" for band in list(_BANDS_MGT)[:-1]]
    names += [
        "Breaks, % of all cracks",
        *(f"Size when found, {n}, % of head" for n in _SIZE_LEVELS),
    ]
    names += [f"{season}, % of breaks" for season in _SEASONS]
    return pd.DataFrame(
        {
            "quantity": names,
            "assumed": _implied(forecast, PhysicalFactors.assumed(forecast.joint.race)),
            "calibrated": _implied(forecast, physics_of(forecast.joint.values)),
            "observed": _observed(forecast),
        }
    )


def _implied(forecast: YearlyForecast, factors: PhysicalFactors) -> list[float]:
    years = forecast.exposure.years
    cracks = forecast.cracks * years.total(mile_years(forecast.ordered) * forecast.effects[0])
    months = cracks[:, None] * forecast.race.shares(factors, monthly=True)[:, 1:]
    sizes = np.geomspace(0.5, 100, 400)
    found = forecast.race.sizes_found(factors, cracks, sizes)
    return [
        *_by_band(years.conditions.annual_mgt, months.sum(axis=1), cracks),
        *np.interp(list(_SIZE_LEVELS.values()), found, sizes),
        *_by_season(months.sum(axis=0)),
    ]


def _observed(forecast: YearlyForecast) -> list[float]:
    rows, years = forecast.ordered, forecast.exposure.years
    found, broken = optional_numbers(rows, "detected_defects"), np.full(len(rows), np.nan)
    if "service_failures" in rows:
        broken = as_table(rows).numbers("service_failures")
    both = ~np.isnan(found + broken)
    mgt = years.conditions.annual_mgt[years.of_row]
    months = np.zeros(12)
    if "month" in rows:  # as a rate, since a record may hold more Januaries than Junes
        per_month = (
            pd.DataFrame({"broken": broken, "miles": mile_years(rows)})
            .groupby(rows["month"].to_numpy())
            .sum()
        )
        months = (per_month["broken"] / per_month["miles"]).reindex(range(1, 13)).to_numpy()
    shares = _by_band(mgt[both], broken[both], (found + broken)[both])
    return [*shares, *[np.nan] * len(_SIZE_LEVELS), *_by_season(months)]


def _by_band(mgt: np.ndarray, breaks: np.ndarray, cracks: np.ndarray) -> list[float]:
    bands = [(mgt > low) & (mgt <= high) for low, high in _BANDS_MGT.values()]
    return [_percent(breaks[band].sum(), cracks[band].sum()) for band in bands]


def _by_season(months: np.ndarray) -> list[float]:
    return [_percent(months[np.array(own) - 1].sum(), months.sum()) for own in _SEASONS.values()]


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole > 0 else np.nan
