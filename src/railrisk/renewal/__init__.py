"""Defects against cumulative tonnage: Weibull forecasts, the effect of grinding, and when to
replace rail.

Start with `_weibull`, which forecasts by `_pooled` or by `_bootstrap` (Cronin and Zarembski, 2020);
or with `_grinding` (Merrick, Soyer and Mazzuchi, 2005). The pooled method and the grinding model
share the likelihood in `_power_law`.
"""

from railrisk.renewal._bootstrap import Bootstrap
from railrisk.renewal._bundle import Bundle, cut, cuts_of
from railrisk.renewal._censored import Estimate, censored_fit, regress_lives
from railrisk.renewal._decision import Decision, repair_or_wait
from railrisk.renewal._grinding.result import Grinding, grinding
from railrisk.renewal._power_law import RAILS_PER_MILE, power_law_fit
from railrisk.renewal._ranks import ranks_of
from railrisk.renewal._weibull import Weibull, nearest_threshold, weibull

__all__ = [
    "Bootstrap",
    "Bundle",
    "Decision",
    "Estimate",
    "Grinding",
    "Weibull",
    "censored_fit",
    "grinding",
    "power_law_fit",
    "repair_or_wait",
    "weibull",
]
