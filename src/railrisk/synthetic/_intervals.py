"""Made-up interval tables whose true defect rates are known."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError
from railrisk.common.seeds import random_stream
from railrisk.renewal import RAILS_PER_MILE

# Our choices. None is an estimate for a railroad.
TRUE_SHAPE = 2.8
TRUE_GRINDING = {
    "shape": 1.4,
    "grinding_mm_yr": -0.8,
    "curvature_deg": 0.05,
    "rail_weight_lb_yd": -0.02,
    "speed_mph": 0.0,
}
_LAST_YEAR = 2016


def rail_histories(*, segments: int = 2000, years: int = 10, seed: int = 0) -> pd.DataFrame:
    """A synthetic interval table whose record starts long after most rail was laid.

    Each segment has its own `true_shape` and `true_scale_mgt`, log-normal about 2.8 and 2,500.
    """
    _require_size(segments, years)
    rng = random_stream(seed, "rail histories")
    annual, age = (
        np.clip(rng.lognormal(np.log(25), 0.5, segments), 3, 90).round(1),
        rng.integers(1, 36, segments),
    )
    fixed = {
        "length_mi": rng.uniform(0.5, 1.5, segments).round(2),
        "annual_mgt": annual,
        "year_laid": _LAST_YEAR - years - age,
        "true_shape": rng.lognormal(np.log(TRUE_SHAPE), 0.1, segments),
        "true_scale_mgt": rng.lognormal(np.log(2500), 0.25, segments),
    }
    rows = _intervals(fixed, annual[:, None] * (age[:, None] + np.arange(years + 1)))
    low, high = (
        (rows[end] / rows["true_scale_mgt"]) ** rows["true_shape"] for end in ("mgt_from", "mgt_to")
    )
    rows.insert(4, "defects", rng.poisson(2 * RAILS_PER_MILE * rows["length_mi"] * (high - low)))
    return rows


def ground_sections(*, sections: int = 132, intervals: int = 5, seed: int = 0) -> pd.DataFrame:
    """A synthetic interval table like that of Merrick, Soyer and Mazzuchi (2005).

    Each section is in one of three hidden groups, `true_group`, whose levels are as 1 to 3 to 9.
    """
    _require_size(sections, intervals)
    rng = random_stream(seed, "ground sections")
    fixed = {
        "length_mi": rng.uniform(0.3, 2, sections).round(2),
        "grinding_mm_yr": rng.choice([0, 0.75, 1], sections),
        "curvature_deg": rng.uniform(0, 6, sections).round(1),
        "rail_weight_lb_yd": rng.choice([100, 115, 132, 136], sections),
        "speed_mph": rng.choice([30, 40, 50, 60, 70], sections),
        "true_group": rng.integers(1, 4, sections),
    }
    steps = np.column_stack(
        [rng.uniform(3, 650, sections), rng.uniform(15, 35, (sections, intervals))]
    )
    rows = _intervals(fixed, steps.cumsum(axis=1))
    (_, shape), *slopes = TRUE_GRINDING.items()
    level = (
        0.04 * 3.0 ** rows["true_group"] * np.exp(sum(rows[term] * slope for term, slope in slopes))
    )
    rows.insert(
        4,
        "defects",
        rng.poisson(
            rows["length_mi"] * level * (rows["mgt_to"] ** shape - rows["mgt_from"] ** shape)
        ),
    )
    return rows


def _require_size(segments: int, intervals: int) -> None:
    if not (segments >= 1 and intervals >= 1 and segments * intervals <= 5_000_000):
        raise InputError("A synthetic table has from 1 to 5,000,000 rows.")


def _intervals(fixed: dict[str, np.ndarray], marks: np.ndarray) -> pd.DataFrame:
    frame = pd.DataFrame(
        {"segment": [f"synthetic-{n + 1:06d}" for n in range(len(marks))], **fixed}
    )
    rows = frame.loc[frame.index.repeat(marks.shape[1] - 1)].reset_index(drop=True)
    rows.insert(2, "mgt_from", marks[:, :-1].round(2).ravel())
    rows.insert(3, "mgt_to", marks[:, 1:].round(2).ravel())
    return rows
