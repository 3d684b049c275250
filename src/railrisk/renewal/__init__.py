"""Weibull defect forecasts, the effect of grinding, and when to replace rail."""

from railrisk.renewal._bootstrap import Bootstrap
from railrisk.renewal._bundle import Bundle
from railrisk.renewal._censored import Estimate, censored_fit
from railrisk.renewal._decision import Decision, repair_or_wait
from railrisk.renewal._grinding.result import Grinding, grinding
from railrisk.renewal._power_law import power_law_fit
from railrisk.renewal._weibull import Weibull, weibull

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
