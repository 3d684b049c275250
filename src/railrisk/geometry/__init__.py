"""Track geometry: the time until a yellow tag turns red, by Weibull survival regression.

Start with `_fit`, which pairs repeated tags (`_pairs`) and fits them (`_survival`).
"""

from railrisk.geometry._fit import Fit, fit
from railrisk.geometry._model import Model
from railrisk.geometry._pairs import Cleaning
from railrisk.geometry._predict import Outlook, predict

__all__ = ["Cleaning", "Fit", "Model", "Outlook", "fit", "predict"]
