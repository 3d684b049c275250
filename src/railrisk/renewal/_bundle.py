"""The bundle of curves of one segment or several, and the cuts through it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError
from railrisk.renewal._curves import Curves
from railrisk.renewal._decision import LEVELS
from railrisk.renewal._power_law import RAILS_PER_MILE

_SIZE = 1000


@dataclass(frozen=True)
class Bundle:
    """Equally likely Weibull curves. Each cut gives a value for each curve.

    A group's segments give curves in proportion to their rail. They are aligned at today: each is
    moved `shift_mgt` along the axis, to meet the oldest at `today_mgt`.
    """

    shape: np.ndarray
    scale_mgt: np.ndarray
    shift_mgt: np.ndarray
    today_mgt: float
    _rail_mgt_a_year: np.ndarray  # over a mile of track

    def probability_at(self, mgt: float) -> np.ndarray:
        """The chance that a 39-foot rail has had a defect by this cumulative MGT."""
        if not mgt >= 0:
            raise InputError(f"A cut in MGT must be from 0 up, not {mgt}.")
        return np.asarray(-np.expm1(-self._curves.hazard(np.maximum(mgt - self.shift_mgt, 0))))

    def mgt_at(self, probability: float) -> np.ndarray:
        """The cumulative MGT at which that chance is reached."""
        if not 0 < probability < 1:
            raise InputError(f"A cut in probability must be between 0 and 1, not {probability}.")
        with np.errstate(over="ignore"):
            return np.asarray(
                self.shift_mgt + self.scale_mgt * (-np.log1p(-probability)) ** (1 / self.shape)
            )

    def mgt_at_rate(self, per_mile_year: float) -> np.ndarray:
        """The cumulative MGT at which defects reach this rate. It is infinite if they never do."""
        if not 0 < per_mile_year < np.inf:
            raise InputError(f"A defect rate must be above 0, not {per_mile_year}.")
        with np.errstate(divide="ignore"):
            rate = per_mile_year / self._rail_mgt_a_year
        return np.asarray(
            self.shift_mgt + self._curves.mgt_at_rate(rate, self.today_mgt - self.shift_mgt)
        )

    @property
    def _curves(self) -> Curves:
        return Curves(self.shape, np.log(self.scale_mgt))


def draws_of(segments: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """For each curve of a bundle: its segment's row, and a level from 0 to 1 within that
    segment."""
    rail = (segments["length_mi"] * segments["rails"]).to_numpy()
    edges = np.append(0, np.cumsum(rail)) / rail.sum()
    places = (np.arange(_SIZE) + 0.5) / _SIZE
    row = np.minimum(np.searchsorted(edges, places) - 1, len(rail) - 1)
    return row, (places - edges[row]) / np.diff(edges)[row]


def bundle_of(
    segments: pd.DataFrame, row: np.ndarray, shape: np.ndarray, log_scale: np.ndarray
) -> Bundle:
    today = segments["today_mgt"].to_numpy()
    yearly = (segments["rails"] * segments["annual_mgt"]).to_numpy() * RAILS_PER_MILE
    return Bundle(
        shape,
        np.exp(np.minimum(log_scale, 700)),
        today.max() - today[row],
        float(today.max()),
        yearly[row],
    )


def cut(bundle: Bundle, kind: str, at: float) -> np.ndarray:
    return {"mgt": bundle.probability_at, "probability": bundle.mgt_at, "rate": bundle.mgt_at_rate}[
        kind
    ](at)


def cuts_of(
    bundle: Bundle,
    mgt: Sequence[float] | None,
    probability: Sequence[float] | None,
    threshold: float,
) -> pd.DataFrame:
    """A row for each cut, with the values under which a tenth, half and nine tenths of curves
    lie."""
    wanted = {
        "mgt": mgt or np.round(bundle.today_mgt + np.array([0, 100, 300])),
        "probability": probability or (0.01, 0.1, 0.5),
        "rate": threshold * np.array([0.2, 0.6, 1]),
    }
    rows = [
        (kind, at, *np.quantile(cut(bundle, kind, at), LEVELS, method="nearest"))
        for kind in wanted
        for at in wanted[kind]
    ]
    return pd.DataFrame(rows, columns=["cut", "at", "p10", "p50", "p90"])
