"""The case file: a rail, a crack in it, its load and its growth law."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from railrisk.records._documents import Checked, read_toml

CASE_FORMAT_VERSION = 1


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("input should be a number")
    return value


Number = Annotated[float, BeforeValidator(_not_a_switch)]
Positive = Annotated[Number, Field(gt=0)]


class Rail(Checked):
    profile: str = "60E1"
    youngs_modulus_gpa: Number = Field(default=200.0, ge=1, le=1000)
    poisson_ratio: Number = Field(default=0.3, ge=0, le=0.45)


class Crack(Checked):
    width_mm: Positive = 15.0
    height_mm: Positive = 10.0
    depth_mm: Positive = 15.0
    offset_mm: Number = 0.0
    tilt_deg: Number = Field(default=12.5, ge=-90, le=90)


class Load(Checked):
    wheel_kn: Number = Field(default=170.0, ge=0, le=2000)
    track_modulus_mpa: Number = Field(default=20.7, ge=0.1, le=1000)
    axial_stress_mpa: Number = Field(default=0.0, ge=-2000, le=2000)


class Service(Checked):
    temperature_c: Number = Field(default=10.0, ge=-80, le=100)
    neutral_temperature_c: Number = Field(default=35.0, ge=-80, le=100)


class Fatigue(Checked):
    paris_c_mm_per_cycle: Positive = 2.0e-9
    paris_m: Number = Field(default=3.33, gt=0, le=20)
    closure: bool = False


class TableSettings(Checked):
    widths_mm: tuple[Positive, ...] = Field(
        default=(15.0, 25.0, 35.0, 45.0, 55.0), min_length=1, max_length=100
    )
    final_size_mm: Positive = 72.5
    tons_per_cycle: Positive | None = None


class Case(Checked):
    """Everything in a case file, by section. Build one with `read_case`."""

    format_version: int = CASE_FORMAT_VERSION
    rail: Rail = Rail()
    crack: Crack = Crack()
    load: Load = Load()
    service: Service = Service()
    fatigue: Fatigue = Fatigue()
    table: TableSettings = TableSettings()

    @field_validator("format_version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != CASE_FORMAT_VERSION:
            raise ValueError(f"this release of railrisk reads version {CASE_FORMAT_VERSION}")
        return version

    def changed(self, **sections: Mapping[str, Any]) -> Case:
        """A copy with some keys set: `case.changed(crack={"width_mm": 25})`.

        A value of None leaves its key as it was.
        """
        values = self.model_dump(exclude_unset=True)
        for name, keys in sections.items():
            given = {key: value for key, value in keys.items() if value is not None}
            values[name] = {**values.get(name, {}), **given}
        return Case.checked(values, "The settings")


CaseSource = Case | Mapping[str, Any] | str | os.PathLike[str] | None


def read_case(source: CaseSource = None) -> Case:
    """A case from a TOML file or from nested dictionaries. Every key has a default."""
    if isinstance(source, Case):
        return source
    if source is None or isinstance(source, Mapping):
        return Case.checked(source or {}, "The case")
    values, text = read_toml(Path(source))
    return Case.checked(values, str(source), text)
