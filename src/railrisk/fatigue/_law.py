"""From K against time to crack growth: closure, the mixed-mode rule and the growth law."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from railrisk.cases import Case, Fatigue
from railrisk.common.errors import warn
from railrisk.fatigue._rainflow import rainflow

# What `table`, and then `grow`, assume for a key that the case leaves unset.
_DEFAULTS = {
    "law": ("paris", "walker"),
    "threshold_mpa_sqrt_m": (0.0, 4.0),
    "closure": (False, True),
    "face_friction": (0.0, 0.5),
    "shear_weight": (1.0, 0.25),
}


@dataclass(frozen=True)
class Law:
    """da/dN = C ΔK^m / (1 - R)^γ above the threshold. Paris' law is γ = 0."""

    name: str
    c_mm_per_cycle: float
    m: float
    gamma: float
    threshold_mpa_sqrt_m: float
    closure: bool
    face_friction: float
    shear_weight: float
    poisson_ratio: float

    def effective(self, k: np.ndarray) -> np.ndarray:
        """What the tip feels of K shaped (time, mode, angle), scaled so that modes add squared."""
        opening, shear = k[:, :1], k[:, 1:]
        if self.closure:
            grip = self.face_friction * np.maximum(-opening, 0)
            size = np.sqrt((shear**2).sum(axis=1, keepdims=True))
            shear = shear * (np.maximum(size - grip, 0) / np.maximum(size, 1e-30))
            opening = np.maximum(opening, 0)
        weights = self.shear_weight * np.array([[1], [(1 - self.poisson_ratio) ** -0.5]])
        return np.concatenate([opening, weights * shear], axis=1)

    def cycles(self, k: np.ndarray, *, count: bool) -> np.ndarray:
        """Equivalent ΔK and peak K at one place, from effective K shaped (time, mode).

        Without `count`, the pass is one cycle. With it, each mode is rainflow-counted, and the
        n-th largest cycles of the three are taken to act together.
        """
        counted = [rainflow(mode)[: None if count else 1] for mode in k.T]
        ranges = np.zeros((3, max(map(len, counted))))
        for row, found in zip(ranges, counted, strict=True):
            row[: len(found)] = [size for size, _ in found]
        # A shear cycle with no opening cycle to pair with takes the smallest one's peak.
        peaks = np.full(ranges.shape[1], counted[0][-1][1])
        peaks[: len(counted[0])] = [peak for _, peak in counted[0]]
        shear = (ranges[1:] ** 2).sum(axis=0)
        # R is never taken below 0, so the peak is at least the range.
        return np.sqrt(np.array([ranges[0], np.maximum(peaks, ranges[0])]) ** 2 + shear)

    def advance_mm(self, cycles: np.ndarray) -> float:
        delta_k, peak = cycles[:, cycles[0] > self.threshold_mpa_sqrt_m]
        return float(self.c_mm_per_cycle * (delta_k**self.m * (peak / delta_k) ** self.gamma).sum())


def peak_intensity(effective: np.ndarray) -> float:
    """The largest equivalent K, to set against toughness. Compression does not break a rail."""
    squared = np.maximum(effective[:, 0], 0) ** 2 + effective[:, 1] ** 2 + effective[:, 2] ** 2
    return float(np.sqrt(squared.max()))


def law_of(case: Case, *, in_service: bool) -> Law:
    fatigue = case.fatigue
    chosen = {key: getattr(fatigue, key) for key in _DEFAULTS}
    for keys in (_changed_keys(fatigue), fatigue.model_fields_set):
        if chosen["law"] is None and len(named := _laws_of(keys)) == 1:
            chosen["law"] = named.pop()
    chosen = {k: _DEFAULTS[k][in_service] if v is None else v for k, v in chosen.items()}
    name = chosen.pop("law")
    constants = (fatigue.paris_c_mm_per_cycle, fatigue.paris_m, 0.0)
    if name == "walker":
        constants = (fatigue.walker_c_mm_per_cycle, fatigue.walker_m, fatigue.walker_gamma)
    return Law(name, *constants, poisson_ratio=case.rail.poisson_ratio, **chosen)


def warn_of_unused_constants(case: Case, law: Law) -> None:
    for name in _laws_of(_changed_keys(case.fatigue)) - {law.name}:
        warn(f"The {name} constants under [fatigue] are not used, since the law is {law.name}.")


def _changed_keys(fatigue: Fatigue) -> set[str]:
    usual = Fatigue()
    return {key for key, value in fatigue if value != getattr(usual, key)}


def _laws_of(keys: set[str]) -> set[str]:
    return {key.partition("_")[0] for key in keys} & {"paris", "walker"}
