"""Users' files, read and checked."""

from railrisk.records._case import Case, read_case
from railrisk.records._intervals import read_intervals
from railrisk.records._joining.join import Joined, segments
from railrisk.records._next_year import next_year
from railrisk.records._segments import read_segments

__all__ = [
    "Case",
    "Joined",
    "next_year",
    "read_case",
    "read_intervals",
    "read_segments",
    "segments",
]
