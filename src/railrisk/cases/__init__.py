"""The case file: one rail, one crack, and the loads, steel and testing that it lives with.

`_case` has every key, with its default and its range.
"""

from railrisk.cases._case import (
    FEDERAL_DAYS,
    FEDERAL_MGT,
    Case,
    CaseSource,
    Fatigue,
    GrowSettings,
    RaceSettings,
    Service,
    read_case,
)

__all__ = ["Case", "read_case"]
