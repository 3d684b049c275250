"""Released names that now live in another package. Each stays importable from its first home."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

_MOVED: dict[str, dict[str, tuple[str, ...]]] = {
    "railrisk.records": {"cases": ("Case", "read_case")},
    "railrisk.abc": {"population": ("RaceCounts", "simulate_race")},
    "railrisk.regression": {"planning": ("Schedule", "WhatIf", "line_risk", "schedule", "what_if")},
}


def aliases(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for the package. It imports on first use, so the layers keep their order."""

    def find(name: str) -> Any:
        for home, names in _MOVED[package].items():
            if name in names:
                return getattr(import_module(f"railrisk.{home}"), name)
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return find
