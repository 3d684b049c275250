"""The models' outlooks joined into one renewal plan."""

from railrisk.planning._costs import Costs
from railrisk.planning._plan import Plan, plan

__all__ = ["Costs", "Plan", "plan"]
