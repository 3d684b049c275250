"""Log-linear rate models, count baselines and their cross-validation."""

from railrisk.regression._fit import fit
from railrisk.regression._model import Model, load_model
from railrisk.regression._predict import predict
from railrisk.regression._validate import Validation, validate

__all__ = ["Model", "Validation", "fit", "load_model", "predict", "validate"]
