"""Rail wear (Palese, Zarembski and Attoh-Okine, 2019): forecasts along each rail, and distributions
of the rate of wear across a route.

Start with `_forecast`. `_formulas` has the report's closed forms.
"""

from railrisk.wear._forecast import Wear, forecast
from railrisk.wear._formulas import (
    central_band,
    life_mgt,
    max_speed_mph,
    reiner_staplin_life_mgt,
    wear_class,
)
from railrisk.wear._networks import Networks
from railrisk.wear._spill import KEYS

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
