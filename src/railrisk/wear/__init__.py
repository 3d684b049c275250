"""Rail wear: forecasts along a segment, and wear-rate distributions across a route."""

from railrisk.wear._forecast import Wear, forecast
from railrisk.wear._formulas import (
    central_band,
    life_mgt,
    max_speed_mph,
    reiner_staplin_life_mgt,
    wear_class,
)
from railrisk.wear._networks import Networks

__all__ = [
    "Networks",
    "Wear",
    "central_band",
    "forecast",
    "life_mgt",
    "max_speed_mph",
    "reiner_staplin_life_mgt",
    "wear_class",
]
