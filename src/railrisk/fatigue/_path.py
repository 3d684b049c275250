"""One crack's path through its family under a case's loads, from its start to the surface."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from railrisk.cases import Case
from railrisk.common.errors import InputError
from railrisk.fatigue._family import Family
from railrisk.fatigue._law import Law, law_of, peak_intensity
from railrisk.fem import (
    Loading,
    Passage,
    Response,
    loading_of,
    steady_on,
    switches,
    wheel_responses,
)


@dataclass(frozen=True)
class Growth:
    """A family of cracks under one case's traffic, stresses and growth law."""

    case: Case
    family: Family
    loading: Loading
    law: Law
    passing: list[np.ndarray]  # for each vehicle, K shaped (angle, solved crack, time × mode)

    @classmethod
    def of(cls, case: Case, family: Family) -> Growth:
        loading = loading_of(case, in_service=True)
        return cls(case, family, loading, law_of(case, in_service=True), _passing(family, loading))

    def under(self, case: Case) -> Growth:
        """The same cracks in another case. The wheels' K is kept if they are the same."""
        loading = loading_of(case, in_service=True)
        if replace(loading, axial_mpa=self.loading.axial_mpa) != self.loading:
            return Growth.of(case, self.family)
        return Growth(case, self.family, loading, law_of(case, in_service=True), self.passing)

    def rates(self, aspect: float, size: float) -> np.ndarray:
        """Advance in mm per MGT at the gauge end, the top, the field end and the bottom."""
        tips = slice(None, None, self.family.ends.shape[-1] // 4)
        advance = np.zeros(4)
        for vehicle, k in zip(
            self.loading.vehicles, self.histories(aspect, size, tips)[0], strict=True
        ):
            felt = self.law.effective(k)
            for tip in range(4):
                cycles = self.law.cycles(felt[..., tip], count=vehicle.length_mm is not None)
                advance[tip] += vehicle.share * self.law.advance_mm(cycles)
        return 1e6 * advance / self.loading.tons_per_pass

    def peak(self, aspect: float, size: float, extra_mpa: float = 0.0) -> float:
        """The largest K anywhere on the front, with some extra steady tension."""
        histories, per_mpa = self.histories(aspect, size)
        return max(peak_intensity(self.law.effective(k + extra_mpa * per_mpa)) for k in histories)

    def failure(
        self, path: pd.DataFrame, extra_mpa: float = 0.0, first: int = 0
    ) -> tuple[float, str]:
        """How many steps along the path the crack is critical, and why. Search from `first`."""
        toughness, shapes = self.case.fatigue.toughness_mpa_sqrt_m, path.to_numpy()[:, :2]
        last = len(path) - 1.0 if self.case.grow.held_inside else self.breakout(path)
        for step in range(first, int(np.ceil(last)) + 1):
            peak = self.peak(shapes[step, 0], shapes[step, 1], extra_mpa)
            if peak >= toughness:
                before = (
                    self.peak(shapes[step - 1, 0], shapes[step - 1, 1], extra_mpa)
                    if step
                    else -np.inf
                )
                critical = step - (peak - toughness) / (peak - min(before, toughness - 1e-9))
                if critical <= last:
                    return critical, "toughness"
        return last, "surface"

    def failures_at(self, path: pd.DataFrame, temperatures: np.ndarray) -> list[tuple[float, str]]:
        """`failure` on a day of each temperature, given in rising order."""
        case = self.case
        per_degree = 1e3 * case.rail.youngs_modulus_gpa * case.service.expansion_per_c
        extra = per_degree * (case.service.temperature_c - temperatures)
        failures: list[tuple[float, str]] = []
        # Warmer rail breaks no sooner, so each search starts at the last.
        for tension in extra * switches(case, True)["thermal"]:
            first = int(max(failures[-1][0], 0)) if failures else 0
            failures.append(self.failure(path, tension, first))
        return failures

    def histories(
        self, aspect: float, size: float, angles: slice = slice(None)
    ) -> tuple[list[np.ndarray], np.ndarray]:
        """Each vehicle's K shaped (time, mode, angle), and the K per MPa of steady tension."""
        crack, weights = self.family.at(aspect, size)
        weights = weights[:, angles]
        per_mpa = np.einsum("na,nma->ma", weights, self.family.ends[:, 0, :, angles])
        steady = steady_on(crack, self.loading) * per_mpa
        wheels = (
            (weights.T[:, None] @ k[angles]).reshape(weights.shape[1], -1, 3) for k in self.passing
        )
        return [np.ascontiguousarray(k.transpose(1, 2, 0)) + steady for k in wheels], per_mpa

    def path(self, steps: int) -> pd.DataFrame:
        """`aspect, size_mm, mgt` in even steps of log size. Where growth stops, `mgt` is ∞.

        `across_mm` and `up_mm` are how far the centre would move if it followed the four tips.
        """
        aspect, size = self.family.start
        wanted = np.sqrt(self.case.grow.start_pct / 100 * self.loading.head_area_mm2 / np.pi)
        size = max(size, wanted)
        if size >= self.family.largest_size(aspect):
            raise InputError(
                f"start_pct = {self.case.grow.start_pct:g} is more than this head holds under "
                f"{self.case.grow.cover_mm:g} mm of cover."
            )
        bounds = self.family.aspects[[0, -1]]
        rows = [np.array([aspect, size, 0, 0, 0])]
        for left in range(steps, 0, -1):
            # The midpoint rule. Each step aims at where the surface is for the present shape.
            aspect, size = rows[-1][:2]
            turn, at_start = self._slopes(aspect, size)
            step = np.log(self.family.largest_size(aspect) / size) / left
            for _ in range(2):
                ahead = np.clip(aspect * np.exp(turn * step), *bounds)
                step = max(np.log(self.family.largest_size(ahead) / size) / left, 1e-9)
            middle = np.clip(aspect * np.exp(turn * step / 2), *bounds)
            turn, midway = self._slopes(middle, size * np.exp(step / 2))
            ahead = np.clip(aspect * np.exp(turn * step), *bounds)
            moved = step * (at_start if np.isinf(at_start[0]) else midway)
            rows.append(np.array([ahead, size * np.exp(step), *(rows[-1][2:] + moved)]))
        return pd.DataFrame(rows, columns=["aspect", "size_mm", "mgt", "across_mm", "up_mm"])

    def breakout(self, path: pd.DataFrame) -> float:
        """The step at which a tip would use up the cover if nothing held it back."""
        origin = self.family.origin
        first = self.family.at(*path.to_numpy()[0, :2])[0]
        cover = []
        for row in path.itertuples():
            x, y, _ = first.centre + np.array([row.across_mm, row.up_mm]) @ first.axes[:2]
            free = replace(self.family.at(row.aspect, row.size_mm)[0], x_mm=x, y_mm=y)
            front = free.front(np.radians(np.arange(0, 360, 10)))[:, None, :2]
            cover.append(np.sqrt(((front - origin.outline.polygon[::10]) ** 2).sum(axis=2).min()))
            if cover[-1] <= origin.cover_mm:
                return (
                    len(cover)
                    - 1
                    - float(np.interp(origin.cover_mm, cover[::-1][:2], [0, 1][: len(cover)]))
                )
        return len(path) - 1.0

    def _slopes(self, aspect: float, size: float) -> tuple[float, np.ndarray]:
        """Per unit of log size: the change of log aspect; and of MGT and the tips' centre."""
        tips = self.rates(aspect, size).reshape(2, 2)
        width, height = tips.sum(axis=0) / (2 * size * np.array([aspect**-0.5, aspect**0.5]))
        low, high = self.family.aspects[[0, -1]]
        if (aspect <= low and width > height) or (aspect >= high and height > width):
            # No other shape is solved. Keeping this one at the faster rate errs on the safe side.
            width = height = max(width, height)
        if width + height == 0:
            return 0.0, np.array([np.inf, 0, 0])
        pace = 2 / (width + height)
        return (height - width) * pace, pace * np.append(1, (tips[0] - tips[1]) / 2)


def _passing(family: Family, loading: Loading) -> list[np.ndarray]:
    origin, wheel = family.origin, None
    if contact := loading.contact:
        wheel = wheel_responses(
            origin.outline, contact, origin.poisson_ratio, family.cracks, family.faces
        )
    each = (Passage(loading, v).intensities(Response(family.ends, wheel)) for v in loading.vehicles)
    return [np.moveaxis(k, -1, 0).reshape(k.shape[-1], len(k), -1).copy() for k in each]
