"""What a crack lives through in each segment's year, with assumptions where the table is silent."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from railrisk.cases import RaceSettings
from railrisk.common.errors import warn
from railrisk.common.units import DAYS_PER_YEAR
from railrisk.records import optional_numbers, period_years

_WHOLE_YEAR = 0.9


@dataclass(frozen=True)
class Conditions:
    """Each array has a value for each segment and year."""

    annual_mgt: np.ndarray
    annual_tests: np.ndarray
    temperature_c: np.ndarray
    neutral_temperature_c: np.ndarray
    weight_lb_yd: np.ndarray

    @property
    def below_neutral_c(self) -> np.ndarray:
        return np.asarray(self.neutral_temperature_c - self.temperature_c)

    def take(self, rows: np.ndarray) -> Conditions:
        return Conditions(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class SegmentYears:
    """A table in order, gathered into segments' years. `of_row` numbers each row's year."""

    of_row: np.ndarray
    first_row: np.ndarray
    segment: np.ndarray
    conditions: Conditions
    tests: np.ndarray  # a year, and unlike those of `conditions` they may be 0
    # Of each row: the years' worth of testing in it, which is 0 in a year with no test.
    tested_years: np.ndarray

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_row, values)


def seasonal_change_c(race: RaceSettings, month: np.ndarray) -> np.ndarray:
    """A month's mean temperature less the year's."""
    return np.asarray(-race.seasonal_swing_c * np.cos(np.pi * (month - race.coldest_month) / 6))


def tests_a_year(annual_mgt: np.ndarray, days: float, mgt: float) -> np.ndarray:
    """When a test comes after so many days or so many MGT, whichever is sooner."""
    return np.asarray(np.maximum(DAYS_PER_YEAR / days, annual_mgt / mgt))


def with_measured_seasons(ordered: pd.DataFrame, race: RaceSettings) -> RaceSettings:
    """Take the seasons from monthly temperatures, unless the case sets them."""
    temperature = optional_numbers(ordered, "temperature_c")
    known = ~np.isnan(temperature)
    if "month" not in ordered or ordered["month"][known].nunique() < 9:
        return race
    angle = np.pi * ordered["month"].to_numpy() / 6
    parts = pd.DataFrame({"cos": np.cos(angle), "sin": np.sin(angle), "c": temperature})[known]
    parts -= parts.groupby(ordered["segment"].to_numpy()[known]).transform("mean")
    cos, sin = np.linalg.lstsq(parts[["cos", "sin"]], parts["c"])[0]
    measured = {
        "seasonal_swing_c": round(min(float(np.hypot(cos, sin)), 50), 2),
        "coldest_month": round(float(np.arctan2(-sin, -cos) * 6 / np.pi % 12), 2),
    }
    return race.model_copy(
        update={k: v for k, v in measured.items() if k not in race.model_fields_set}
    )


def segment_years(
    ordered: pd.DataFrame,
    race: RaceSettings,
    temperature_c: float,
    neutral_temperature_c: float,
    usual_tests: pd.Series | None = None,
) -> SegmentYears:
    """A blank takes the segment's own mean, and failing that the assumption given here.

    `usual_tests`, by segment, serves a part year where the table has no whole one.
    """
    new_segment = ~ordered["segment"].duplicated().to_numpy()
    new_year = new_segment | (ordered["year"].diff() != 0).to_numpy()
    of_row, segment = np.cumsum(new_year) - 1, np.cumsum(new_segment) - 1
    first_row, period = np.flatnonzero(new_year), period_years(ordered)

    def means(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over each year, and over the whole of its segment's record."""
        weight = period * ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            year, whole = (
                np.bincount(group, np.nan_to_num(values) * weight) / np.bincount(group, weight)
                for group in (of_row, segment)
            )
        return year, whole[segment[first_row]]

    def filled(values: np.ndarray, assumed: float | np.ndarray) -> np.ndarray:
        year, whole = means(values)
        return np.where(np.isnan(year), np.where(np.isnan(whole), assumed, whole), year)

    annual_mgt = means(ordered["mgt"].to_numpy() / period)[0]
    rates = optional_numbers(ordered, "tests") / period
    counted = filled(rates, tests_a_year(annual_mgt, race.interval_days, race.interval_mgt))
    # Part of a year may hold all of its tests or none, so a whole year gives the rate.
    part = (np.bincount(of_row, period) < _WHOLE_YEAR) & ~np.isnan(means(rates)[0])
    whole = pd.Series(np.where(part, np.nan, counted)).groupby(segment[first_row])
    record = np.bincount(segment, period)[segment[first_row]]
    tests = whole.ffill().fillna(whole.bfill())
    tests = tests.fillna(pd.Series(np.where(record >= _WHOLE_YEAR, means(rates)[1], np.nan)))
    if usual_tests is not None:
        tests = tests.fillna(
            pd.Series(usual_tests.reindex(ordered["segment"].iloc[first_row]).to_numpy())
        )
    if short := tests.isna().sum():
        warn(
            f"{short:,} segments have under a year of rows, so their rate of tests may be far off."
        )
    tests = tests.fillna(pd.Series(counted)).to_numpy()
    # A year with no test lies in a gap of two years at least, not in one without end.
    annual_tests = np.where(
        tests > 0, tests, np.minimum(np.fmax(means(rates)[1], 1 / (1 + record)), 0.5)
    )
    temperature = optional_numbers(ordered, "temperature_c")
    if "month" in ordered:
        temperature = temperature - seasonal_change_c(race, ordered["month"].to_numpy())
    conditions = Conditions(
        annual_mgt,
        annual_tests,
        filled(temperature, temperature_c),
        filled(optional_numbers(ordered, "neutral_temperature_c"), neutral_temperature_c),
        filled(optional_numbers(ordered, "rail_weight_lb_yd"), np.nan),
    )
    tested_years = period * (counted / annual_tests)[of_row]
    return SegmentYears(of_row, first_row, segment[first_row], conditions, tests, tested_years)
