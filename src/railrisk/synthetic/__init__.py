"""Made-up data with known truth, for the demo and for tests."""

from railrisk.synthetic._intervals import ground_sections, rail_histories
from railrisk.synthetic._network import network

__all__ = ["ground_sections", "network", "rail_histories"]
