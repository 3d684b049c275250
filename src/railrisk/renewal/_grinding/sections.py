"""An interval table as the sampler reads it, and the priors of the four forms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from railrisk.common.errors import InputError, blamed_on, warn
from railrisk.records import as_table
from railrisk.renewal._grinding.sampler import Data, Prior
from railrisk.renewal._power_law import Records
from railrisk.stats import Covariates, choose_terms, standardise, term_values, uses

FORMS = ("plain", "covariates", "hierarchical", "mixture")
PRIORS = ("scaled", "published")
DEPTH = "grinding_mm_yr"
_USUAL = (DEPTH, "curvature_deg", "rail_weight_lb_yd", "speed_mph")
_MOST_TERMS = 12
_SLOPE_VARIANCE, _VAGUE_SHAPE = 20.0, 0.001


def grinding_terms(ordered: pd.DataFrame, covariates: Covariates) -> list[str]:
    """By default, those of the paper that the table has."""
    if covariates is None:
        covariates = [name for name in _USUAL if name in ordered and ordered[name].notna().any()]
        for name in [name for name in covariates if name != DEPTH and ordered[name].nunique() == 1]:
            covariates.remove(name)
            warn(f"The covariate '{name}' is left out: it never varies.")
    terms = choose_terms(ordered, covariates)
    if uses(terms, "defects") or "shape" in terms or len(terms) > _MOST_TERMS:
        raise InputError(
            f"Give at most {_MOST_TERMS} covariates, none of them 'defects' or 'shape'."
        )
    if uses(terms, DEPTH):
        as_table(ordered).numbers_or_blanks(DEPTH, 0, 50)
    else:
        warn(f"No covariate is {DEPTH}, so these results say nothing of grinding.")
    return terms


@dataclass(frozen=True)
class Sections:
    """Levels are per mile, at `records.unit_mgt` and the covariates' `centre`. The sampler sees
    covariates less that centre, over `unit`."""

    terms: list[str]
    records: Records
    section: np.ndarray
    values: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    published: bool

    @classmethod
    def of(
        cls, ordered: pd.DataFrame, segment: np.ndarray, terms: list[str], published: bool
    ) -> Sections:
        values = term_values(ordered, terms)
        changes = (np.diff(values, axis=0) != 0).any(axis=1) | (np.diff(segment) != 0)
        first, piece = np.flatnonzero(np.append(True, changes)), np.append(0, np.cumsum(changes))
        values = values[first]
        if terms:
            with blamed_on(ordered.attrs["source"]):
                standardise(values, terms, "sections")
        records = Records.of(
            ordered, piece, ordered["length_mi"].to_numpy(), 1.0 if published else None
        )
        centre = values.mean(axis=0) * (not published)
        unit = np.abs(values).max(axis=0) if published else np.ptp(values, axis=0)
        return cls(terms, records, segment[first], values, centre, unit, published)

    @property
    def total(self) -> int:
        return int(self.section[-1]) + 1

    def scaled(self, values: np.ndarray, form: str) -> np.ndarray:
        return np.ascontiguousarray(
            ((values - self.centre) / self.unit)[:, : len(self.terms) * (form != "plain")]
        )

    def data(self, form: str, dispersion: float = 1.0) -> Data:
        records = self.records.tempered(dispersion)
        return Data(
            self.section,
            records.count,
            records.log_exposure,
            records.timing,
            self.scaled(self.values, form),
        )

    def prior(self, form: str, log_level: float) -> Prior:
        """`log_level` is that of the whole table, which centres a wide prior on the mean level."""
        slopes = np.zeros(self.scaled(self.values[:1], form).shape[1])
        centre, spread = [np.log(2), log_level], [1.0, 2.0]
        if self.published and form == "hierarchical":
            centre, spread = [0, 0], [2, 10]
        elif self.published or form in FORMS[:2]:
            centre, spread = [np.log(_VAGUE_SHAPE), 0 if self.published else log_level], [0, 0]
        concentration = [self.total / 1000, 0.001] if self.published else [1.0, 1.0]
        return Prior(
            np.append(slopes, centre),
            np.append(slopes + np.sqrt(_SLOPE_VARIANCE), spread),
            np.array(concentration),
        )
