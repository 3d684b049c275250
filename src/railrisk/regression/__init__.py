"""The joint model, the ABC chains, count baselines and their cross-validation."""

from railrisk.regression._fit import fit
from railrisk.regression._joint.checks import race_checks
from railrisk.regression._joint.line_risk import line_risk
from railrisk.regression._joint.schedule import Schedule, schedule
from railrisk.regression._joint.what_if import WhatIf, what_if
from railrisk.regression._model import Model, load_model
from railrisk.regression._net_effects import net_effects
from railrisk.regression._predict import predict
from railrisk.regression._validate import Validation, validate

__all__ = [
    "Model",
    "Schedule",
    "Validation",
    "WhatIf",
    "fit",
    "line_risk",
    "load_model",
    "net_effects",
    "predict",
    "race_checks",
    "schedule",
    "validate",
    "what_if",
]
