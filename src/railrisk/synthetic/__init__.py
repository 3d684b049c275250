"""Made-up data with known truth, for the demo and for tests."""

from railrisk.synthetic._intervals import ground_sections, rail_histories
from railrisk.synthetic._network import network
from railrisk.synthetic._railroad import railroad
from railrisk.synthetic._wear import worn_track

__all__ = ["ground_sections", "network", "rail_histories", "railroad", "worn_track"]
