"""Users' files, read and checked."""

from railrisk.records._case import Case, read_case
from railrisk.records._segments import read_segments

__all__ = ["Case", "read_case", "read_segments"]
