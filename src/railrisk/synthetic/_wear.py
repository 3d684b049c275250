"""Made-up wear measurements. We know of no public ones."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from railrisk.common.errors import InputError, require_choice
from railrisk.common.seeds import random_stream

KINDS = ("steady", "accelerating", "slowing", "step", "wandering")
_SPACING_MI, _MOST_SHIFT_MI, _MARGIN = 0.001, 0.006, 12
_NOISE_IN, _OFFSET_IN = 0.008, 0.005


def worn_track(
    *,
    segments: int = 30,
    runs: int = 11,
    locations: int = 150,
    kind: str | None = None,
    seed: int = 0,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Synthetic wear measurements, and the table of their track.

    `kind` says how the rate changes with time: "steady", "accelerating", "slowing", "step" or
    "wandering"; None mixes them. Runs have noise, an offset in wear, and a shift along the track.
    """
    if kind is not None:
        require_choice("kind", kind, KINDS)
    if min(segments, runs, locations) < 1 or segments * runs * locations > 5_000_000:
        raise InputError("Synthetic track has from 1 to 5,000,000 segments × runs × locations.")
    rng = random_stream(seed, "worn track")
    curvature = (rng.random(segments) < 0.6) * rng.uniform(1, 9, segments).round(1)
    track = pd.DataFrame(
        {
            "segment": [f"synthetic-{number + 1:05d}" for number in range(segments)],
            "milepost": (np.arange(segments) * locations * _SPACING_MI).round(3),
            "length_mi": locations * _SPACING_MI,
            "curvature_deg": curvature,
            "superelevation_in": ((curvature > 0) * rng.uniform(1, 4, segments)).round(1),
            "speed_mph": rng.choice([20, 25, 30, 40], segments),
            "grade_pct": rng.uniform(0, 1.5, segments).round(2),
            "annual_mgt": rng.uniform(20, 55, segments).round(1),
            "rail_weight_lb_yd": rng.choice([132, 136, 141], segments),
            "lubricator_mi": rng.uniform(0, 2, segments).round(2),
        }
    )
    return measurements_on(track, runs, locations, kind, rng), track


def typical_rates(track: pd.DataFrame) -> dict[str, np.ndarray]:
    """Inches per 100 MGT, by position and mode. Our choice, of the size that the report found."""
    sharp, dry = track["curvature_deg"].to_numpy(), 1 - np.exp(-2 * track.get("lubricator_mi", 1))
    plain = 0.02 * (1 + 0.3 * track.get("grade_pct", 0) ** 2)
    return {
        "tangent head": np.asarray(plain + 0 * sharp),
        "low head": np.asarray(plain + 0.0009 * sharp**2),
        "high head": np.asarray(plain + 0.007 * sharp),
        "high gauge": np.asarray(0.003 + 0.012 * np.maximum(sharp - 2, 0) * dry),
    }


def measurements_on(
    track: pd.DataFrame, runs: int, locations: int, kind: str | None, rng: np.random.Generator
) -> pd.DataFrame:
    rates, frames = typical_rates(track), []
    along = (np.arange(locations + 2 * _MARGIN) - _MARGIN) / locations
    body = np.clip(np.minimum(along, 1 - along) / 0.15, 0, 1)  # the spirals
    for number, row in enumerate(track.itertuples()):
        for position in ("low", "high") if row.curvature_deg else ("tangent",):
            mgt = getattr(row, "start_mgt", rng.uniform(150, 450)) + np.cumsum(
                row.annual_mgt * rng.uniform(0.3, 0.9, runs)
            )
            clock = _clock(mgt, kind or rng.choice(KINDS), rng)
            most = min(int(_MOST_SHIFT_MI * locations / row.length_mi + 1e-9), _MARGIN)
            shifts = rng.integers(-most, most + 1, runs)
            places = _MARGIN + np.arange(locations) + shifts[:, None]
            frame = {"segment": row.segment, "position": position}
            frame["milepost"] = np.tile(
                row.milepost + np.arange(locations) * row.length_mi / locations, runs
            ).round(5)
            frame["cumulative_mgt"] = np.repeat(mgt, locations).round(2)
            for mode in ("head", "gauge")[: 1 + (position == "high")]:
                rate = max(rates[f"{position} {mode}"][number] * (1 + rng.laplace(0, 0.12)), 0.001)
                ends = (
                    rates["tangent head"][number] * (mode == "head") if row.curvature_deg else rate
                )
                ripple = 1 + 0.3 * gaussian_filter1d(rng.standard_normal(len(along)), 4)
                true = ((ends + (rate - ends) * body) * ripple / 100)[places] * clock[:, None]
                noise = rng.normal(0, _NOISE_IN, true.shape) + rng.normal(0, _OFFSET_IN, (runs, 1))
                frame[f"{mode}_wear_in"] = np.minimum(true + noise, 1.9).ravel().round(4)
            frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


def _clock(mgt: np.ndarray, kind: str, rng: np.random.Generator) -> np.ndarray:
    """The tonnage that would have worn the rail as much at its first rate."""
    steps, through = np.diff(mgt, prepend=mgt[0]), np.linspace(0, 1, len(mgt))
    pace = {
        "steady": np.ones(len(mgt)),
        "accelerating": 1 + 0.5 * through,
        "slowing": 1 - 0.35 * through,
        "step": np.where(through > rng.uniform(0.3, 0.7), rng.choice([0.6, 1.5]), 1),
        "wandering": np.exp(np.cumsum(rng.normal(0, 0.1, len(mgt)))),
    }[kind]
    return np.asarray(mgt[0] + np.cumsum(pace * steps))
