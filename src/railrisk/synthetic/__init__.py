"""Made-up data with known truth, for the demo and for tests."""

from railrisk.synthetic._network import network

__all__ = ["network"]
