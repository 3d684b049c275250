"""Made-up geometry defects, which grow until a car finds them red and they are repaired."""

from __future__ import annotations

import numpy as np
import pandas as pd

# The red limit of each type in inches. A tag is yellow from a quarter of an inch under it.
_RED_IN, _YELLOW_BELOW_IN = {"DIP": 1.75, "SURFACE": 2.0, "XLEVEL": 1.25}, 0.25
_SITES_A_MILE, _RUNS_A_YEAR, _NOISE_IN = 0.4, 4, 0.03


def geometry_tags(
    track: pd.DataFrame, years: np.ndarray, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tags and the runs, for track with a row for each mile."""
    tags, runs = [], []
    for line, own in track.groupby("line"):
        miles, count = len(own), int(_SITES_A_MILE * len(own)) + 20
        sites = pd.DataFrame(
            {"line": line, "track": 1, "milepost": rng.uniform(0, miles, count).round(3)}
        )
        sites["defect_type"] = rng.choice(list(_RED_IN), count)
        limit, sign = sites["defect_type"].map(_RED_IN).to_numpy(), rng.choice([-1, 1], count)
        size, pace = (
            limit * rng.uniform(0.3, 0.95, count),
            rng.lognormal(np.log(0.0006), 0.7, count),
        )
        gaps = rng.uniform(0.2, 1.8, _RUNS_A_YEAR * len(years))
        gaps *= (365 * len(years) - 10) / gaps.sum()
        for gap, day in zip(gaps, np.cumsum(gaps).astype(int), strict=True):
            date = str(np.datetime64(f"{years[0]}-01-01") + day)
            size = size + rng.gamma(gap / 30, 30 * pace)
            seen = (size + rng.normal(0, _NOISE_IN, count)).round(2)
            found = sites.assign(
                date=date,
                priority=np.where(seen > limit, "RED", "YEL"),
                amplitude_in=sign * seen,
                track_class=4,
            )
            tags.append(found[seen > limit - _YELLOW_BELOW_IN])
            runs.append((line, 1, 0, miles, date))
            # A repaired defect is gone, and a new one starts elsewhere.
            size = np.where(seen > limit, limit * rng.uniform(0.5, 0.85, count), size)
            sites["milepost"] = np.where(
                seen > limit, rng.uniform(0, miles, count).round(3), sites["milepost"]
            )
    return pd.concat(tags, ignore_index=True), pd.DataFrame(
        runs, columns=["line", "track", "milepost_from", "milepost_to", "date"]
    )
