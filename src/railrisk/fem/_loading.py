"""What a case puts on the rail, once its service effects are switched on or off."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from railrisk.cases import Case, Service
from railrisk.common.errors import InputError, warn
from railrisk.common.units import KN_PER_SHORT_TON, MM_PER_INCH, MPA_PER_KSI
from railrisk.fem._contact import REFERENCE_TRACK, Contact, hertz_patch
from railrisk.fem._track import decay_per_mm
from railrisk.meshes import Outline, new_outline, shapes_of

# The keys under [service] that each effect reads.
_KEYS = {
    "thermal": ("temperature_c", "neutral_temperature_c", "expansion_per_c"),
    "dynamic": ("speed_mph",),
    "curving": ("curvature_deg", "lateral_ratio", "contact_offset_mm"),
    "residual": ("residual_stress_mpa",),
}


@dataclass(frozen=True)
class Vehicle:
    """A lone wheel, or a car that is one of an endless block of its kind."""

    share: float
    wheel_n: float  # with the dynamic factor
    axle_tons: float  # static
    patch_half_length_mm: float
    axles_mm: tuple[float, ...] = (0.0,)
    length_mm: float | None = None


@dataclass(frozen=True)
class Loading:
    vehicles: tuple[Vehicle, ...]  # the heaviest first
    decay: float
    reference_decay: float  # on the track that the wheel's local effect is solved for
    contact: Contact | None
    lateral_ratio: float
    axial_mpa: float  # the case's own, and thermal
    residual_mpa: float | None  # None: it relaxes as the crack grows
    head_area_mm2: float  # of the unworn rail

    @property
    def tons_per_pass(self) -> float:
        """Short tons in one pass of each vehicle, weighted by its share."""
        return sum(v.share * v.axle_tons * len(v.axles_mm) for v in self.vehicles)

    @property
    def axles_per_pass(self) -> float:
        return sum(v.share * len(v.axles_mm) for v in self.vehicles)

    def require_wheels(self) -> None:
        if not self.vehicles[0].wheel_n:
            raise InputError("With wheel_kn = 0 no load varies, so no crack grows.")

    def head_area_pct(self, width_mm: Any, height_mm: Any) -> Any:
        return 25 * np.pi * width_mm * height_mm / self.head_area_mm2

    def steady_mpa(self, width_mm: float, height_mm: float) -> float:
        """The tension that stays on a crack of this size between trains."""
        if self.residual_mpa is not None:
            return self.axial_mpa + self.residual_mpa
        size = self.head_area_pct(width_mm, height_mm)
        return self.axial_mpa + MPA_PER_KSI * max(30 - 2.125 * size, 10 - 0.125 * size, 0)


def loading_of(case: Case, *, in_service: bool) -> Loading:
    """`in_service` is the state of each effect that the case does not switch itself."""
    on = switches(case, in_service)
    service, outline = case.service, shapes_of(case)[0]
    modulus = 1e3 * case.rail.youngs_modulus_gpa
    inertia = outline.section.vertical_inertia_mm4
    lateral, offset = _curving(service, outline) if on["curving"] else (0.0, 0.0)
    if (lateral or offset) and not on["contact"]:
        raise InputError(
            "Curving acts through the wheel's contact: set contact = true in [effects]."
        )
    along, across = hertz_patch(
        service.wheel_diameter_mm / 2, outline.crown_radius_mm, modulus, case.rail.poisson_ratio
    )
    speed = service.speed_mph if on["dynamic"] else 0
    dynamic = 1 + 0.33 * speed / (service.wheel_diameter_mm / MM_PER_INCH)

    def vehicle(share: float, wheel_kn: float, *layout: Any) -> Vehicle:
        force = 1e3 * wheel_kn * dynamic
        tons = 2 * wheel_kn / KN_PER_SHORT_TON
        return Vehicle(share, force, tons, along * force ** (1 / 3), *layout)

    vehicles = [vehicle(1, case.load.wheel_kn)]
    if on["traffic"]:
        vehicles = [
            vehicle(
                car.share,
                car.wheel_kn or car.load_factor * case.load.wheel_kn,
                car.axles_mm,
                car.length_mm,
            )
            for car in case.cars
        ]
    cooling = service.neutral_temperature_c - service.temperature_c if on["thermal"] else 0
    return Loading(
        vehicles=tuple(sorted(vehicles, key=lambda v: -v.wheel_n)),
        decay=decay_per_mm(case.load.track_modulus_mpa, modulus * inertia),
        reference_decay=decay_per_mm(REFERENCE_TRACK[0], inertia),
        contact=Contact(offset, round(across / along, 3)) if on["contact"] else None,
        lateral_ratio=lateral,
        axial_mpa=case.load.axial_stress_mpa + modulus * service.expansion_per_c * cooling,
        residual_mpa=service.residual_stress_mpa if on["residual"] else 0.0,
        head_area_mm2=new_outline(case).head_area_mm2,
    )


def switches(case: Case, in_service: bool) -> dict[str, bool]:
    return {name: in_service if on is None else on for name, on in case.effects}


def warn_of_unused_keys(case: Case, *, in_service: bool) -> None:
    on, usual = switches(case, in_service), Service()
    changed = {
        effect: [key for key in keys if getattr(case.service, key) != getattr(usual, key)]
        for effect, keys in _KEYS.items()
    }
    changed["traffic"] = ["[[cars]]"] if case.cars != Case().cars else []
    for effect, keys in changed.items():
        if keys and not on[effect]:
            warn(f"{', '.join(keys)}: not used here unless {effect} = true is set under [effects].")


def _curving(service: Service, outline: Outline) -> tuple[float, float]:
    """Lateral over vertical force, and the contact's offset, on the high rail."""
    lateral, offset = service.lateral_ratio, service.contact_offset_mm
    field_side, gauge_side = (0.75 * limit for limit in outline.head_span_mm)
    if lateral is None:
        lateral = min(0.05 * service.curvature_deg, 0.4)
    if offset is None:
        offset = min(3 * service.curvature_deg, 20.0, gauge_side)
    if not field_side <= offset <= gauge_side:
        raise InputError(
            f"contact_offset_mm = {offset:g} is off the running surface, which spans "
            f"{field_side:.0f} to {gauge_side:.0f} mm. Flange contact is not modelled."
        )
    return lateral, offset
