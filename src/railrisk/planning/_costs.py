"""What each action on each segment would cost, and what it would avoid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk._errors import InputError
from railrisk.fatigue._worn import life_at

TEST, GRIND, FIRST_REPLACEMENT = 0, 1, 2  # the options, and then a replacement in each year
Numbers = dict[str, np.ndarray]  # each a column, with a row for each segment
_VALUE_YEARS = 15
_NEW_RAIL_SHARE = 0.2  # new rail keeps at least this much of today's defect rate, at its welds


@dataclass(frozen=True, kw_only=True)
class Costs:
    """In any one currency. The defaults are our assumptions, in dollars: set your own.

    Replacing costs `replace_mile` for a mile of track, and `job_start` for each unbroken length.
    `test_mile` is for one test, and `grind_mile` for a year. `overdue_mile` is for each year that a
    mile stays in service past the wear limit or the defect threshold.
    """

    replace_mile: float = 300_000.0
    job_start: float = 25_000.0
    test_mile: float = 150.0
    grind_mile: float = 2_500.0
    rail_break: float = 60_000.0
    defect: float = 2_500.0
    overdue_mile: float = 50_000.0

    def __post_init__(self) -> None:
        for name, cost in vars(self).items():
            if not 0 <= cost < 1e12:
                raise InputError(f"The cost {name} must be from 0 up to 10¹², not {cost}.")


def with_worn_heads(rows: pd.DataFrame, lives: pd.DataFrame, years: int) -> pd.DataFrame:
    """A crack's life in today's head and in that of the programme's end, and what that does to
    breaks."""
    now, then = (
        life_at(
            lives,
            *(
                (rows[f"{mode}_mm"] + ahead * rows[f"{mode}_mm_a_year"].fillna(0)).fillna(0)
                for mode in ("head", "gauge")
            ),
        )
        for ahead in (0, years)
    )
    known = rows["head_mm"].notna()
    rows = rows.assign(
        crack_life_mgt=pd.Series(now).where(known), worn_crack_life_mgt=pd.Series(then).where(known)
    )
    return rows.assign(wear_factor=(now / then) ** rows["growth_elasticity"])


def numbers_of(rows: pd.DataFrame) -> Numbers:
    return {
        str(name): values.to_numpy(float)[:, None]
        for name, values in rows.select_dtypes("number").items()
    }


def spending(rows: pd.DataFrame, costs: Costs, years: int) -> np.ndarray:
    """For each segment and option, the cost in each year that it is paid."""
    yearly = np.column_stack(
        [costs.test_mile * rows["annual_tests"], np.full(len(rows), costs.grind_mile)]
    )
    return np.asarray(
        rows[["length_mi"]].to_numpy()
        * np.hstack([yearly, np.full((len(rows), years), costs.replace_mile)])
    )


def avoided(
    rows: Numbers, costs: Costs, years: int, normal: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The breaks and the cost that each option avoids, by segment and option.

    Tests and grinding count for the programme's years, and new rail up to 15 years from now.
    `normal` holds four standard normal errors for each segment; None is the central forecast.
    """
    errors = np.zeros((4, 1, 1)) if normal is None else normal[..., None]
    ahead = np.arange(max(_VALUE_YEARS, years)) + 0.5

    def column(name: str, blank: float = 0.0) -> np.ndarray:
        return np.where(np.isnan(rows[name]), blank, rows[name])

    def unsure(name: str, error: np.ndarray) -> np.ndarray:
        return np.asarray(
            np.exp(column(name) * error - column(name) ** 2 / 2 * (normal is not None))
        )

    # Shapes are held to a plausible range, since they are raised to far beyond the record.
    power, age = (
        np.clip(column("shape", 1) - 1, 0, 4),
        np.maximum(column("today_mgt", 1) / np.maximum(column("annual_mgt", 1), 1e-9), 1),
    )
    ageing = ((age + ahead) / (age + 0.5)) ** power
    breaks = column("expected_breaks") * unsure("rate_error", errors[0])
    defects = column("next_year_defects") * unsure("defects_error", errors[1])
    due = np.minimum(
        *(
            (1 + column(f"{name}_years", np.inf)) * np.exp(column(f"{name}_years_error") * error)
            - 1
            for name, error in (("defect", -errors[1]), ("wear", errors[2]))
        )
    )
    overdue = costs.overdue_mile * column("length_mi") * np.clip(ahead + 0.5 - due, 0, 1)
    # Rail that falls due after this programme is for the next one to replace.
    overdue *= due <= years
    left = np.array(
        [
            breaks * ageing * column("wear_factor", 1) ** np.minimum(ahead / years, 1),
            defects * ageing,
            overdue,
        ]
    )
    soon = left[..., :years].sum(axis=2, keepdims=True)
    ground = -np.expm1(column("grinding_effect") + column("grinding_error") * errors[3])
    saved = [
        soon * np.array([1, 0, 0])[:, None, None] * (1 - column("doubled_tests_ratio")),
        soon * np.array([1, 1, 0])[:, None, None] * ground,
    ]
    for year in range(years):
        new = np.where(
            np.isnan(rows["shape"]), 0, ((ahead[year:] - year) / (age + 0.5)) ** power
        ).clip(_NEW_RAIL_SHARE, None)
        saved.append(
            (left[..., year:] - np.array([breaks * new, defects * new, 0 * new])).sum(
                axis=2, keepdims=True
            )
        )
    total = np.concatenate(saved, axis=2)
    return total[0], np.tensordot([costs.rail_break, costs.defect, 1], total, 1)
