"""Track geometry: the time until a yellow tag turns red, by Weibull survival regression.

A tag is a geometry car's record of a defect: yellow if it is over the railroad's limit, and red if
it is over the federal one. The published method is that of a report to the 2015 INFORMS Railway
Applications Section (RAS) competition, called the RAS report here.

Start with `_fit`. It cleans the tags (`_tags`), merges those of one defect and day into a report
(`_repeats`), pairs each yellow report with the next (`_pairs`), fits the pairs (`_survival`) and
validates the fit (`_validation`). `_predict` applies a `Model` to open tags.
"""

from railrisk.geometry._fit import Fit, fit
from railrisk.geometry._model import Model
from railrisk.geometry._pairs import Cleaning
from railrisk.geometry._predict import Outlook, predict

__all__ = ["Cleaning", "Fit", "Model", "Outlook", "fit", "predict"]
