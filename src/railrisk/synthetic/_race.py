"""Lines of track for the synthetic network, and what the race between cracks and tests leaves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from railrisk.population import simulate_race

# Our choices, near the share of breaks that railroads see. None is an estimate for a railroad.
TRUE_RACE = {"growth_factor": 0.4, "growth_scatter": 0.6, "hidden_share": 0.03}
TRUE_FACTORS = {
    **TRUE_RACE,
    "effect_spread": 0.7,
    "shared_fraction": 0.6,
    "stretch_mi": 12.0,
}
_SEGMENTS_A_LINE, _SEGMENTS_A_BLOCK = 150, 25
_SET_BY_BLOCK = ["speed_mph", "temperature_c", "grinding", "tests"]


def laid_in_lines(fixed: pd.DataFrame, mgt: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """Place the segments end to end. Traffic, climate and upkeep change only now and then."""
    number = np.arange(len(fixed))
    block = number - number % _SEGMENTS_A_BLOCK
    laid = fixed.assign(**{name: fixed[name].to_numpy()[block] for name in _SET_BY_BLOCK})
    laid["route"] = [f"synthetic-line-{n + 1:03d}" for n in number // _SEGMENTS_A_LINE]
    laid["milepost"] = (laid.groupby("route")["length_mi"].cumsum() - laid["length_mi"]).round(2)
    return laid, mgt[block]


def raced(
    laid: pd.DataFrame, mgt: np.ndarray, typical_rates: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each segment's true crack rate, and its counts by year."""
    spread, shared = TRUE_FACTORS["effect_spread"], TRUE_FACTORS["shared_fraction"]
    middle = laid["milepost"] + laid["length_mi"] / 2
    gaps = middle.groupby(laid["route"]).diff().fillna(np.inf).to_numpy()
    stretch = np.cumsum(rng.exponential(TRUE_FACTORS["stretch_mi"], len(gaps)) < gaps) - 1
    common, own = rng.standard_normal((2, len(gaps)))
    effect = spread * (np.sqrt(shared) * common[stretch] + np.sqrt(1 - shared) * own)
    rates = typical_rates * np.exp(effect - spread**2 / 2)
    counts = simulate_race(
        rates,
        mgt,
        tests=laid[["tests"]],
        temperature_c=laid[["temperature_c"]],
        rail_weight_lb_yd=laid["rail_weight_lb_yd"],
        length_mi=laid["length_mi"].to_numpy(),
        case={"race": TRUE_RACE},
        seed=rng,
    )
    return rates, {
        "service_failures": counts.broken.sum(axis=2),
        "detected_defects": counts.found.sum(axis=2),
    }
