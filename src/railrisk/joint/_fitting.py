"""Fit the joint model to finds and breaks together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from threadpoolctl import threadpool_limits

from railrisk.cases import Case, RaceSettings
from railrisk.common.errors import ComputationError, InputError, warn
from railrisk.fatigue import GrowthCurve, rail_curves
from railrisk.joint._effects import levels_for
from railrisk.joint._exposure import Exposure, yearly_terms
from railrisk.joint._factors import SHARE_SLOPE_SPREAD, fittable, priors
from railrisk.joint._likelihood import Posterior
from railrisk.joint._lines import along_lines, places_of
from railrisk.joint._persistence import measured_persistence
from railrisk.joint._physics_draws import physics_draws
from railrisk.joint._stored import TOTALS, History, Joint, ShareTerm
from railrisk.population import SegmentYears, SteadyState, segment_years, with_measured_seasons
from railrisk.records import known_columns, optional_numbers, period_years
from railrisk.stats import Optimum, maximise, require_finite_estimates, standardise, uses

_RACED = ("mgt", "tests", "temperature_c", "neutral_temperature_c")
_SAMPLE_SEGMENTS, _SAMPLE_RUN = 5000, 200


@dataclass(frozen=True)
class Mechanics:
    """A case, with the growth curves of the rails that a table needs, and the cores to use."""

    case: Case
    curves: Mapping[str, GrowthCurve]
    jobs: int | None

    @classmethod
    def of(cls, case: Case, ordered: pd.DataFrame, jobs: int | None) -> Mechanics:
        by_weight = "rail_weight_lb_yd" in known_columns(ordered)
        curves = rail_curves(case, by_weight=by_weight, jobs=jobs)
        if case.race.found_from_pct >= (largest := min(c.critical_pct[0] for c in curves.values())):
            raise InputError(
                f"Cracks in this case break by {largest:.3g}% of the head, so with found_from_pct "
                f"= {case.race.found_from_pct:g} no test could find one."
            )
        return cls(case, curves, jobs)

    def years(self, ordered: pd.DataFrame, race: RaceSettings) -> SegmentYears:
        service = self.case.service
        return segment_years(ordered, race, service.temperature_c, service.neutral_temperature_c)


@dataclass(frozen=True)
class JointFit:
    """Coefficients are in their own units."""

    estimates: np.ndarray
    log_likelihood: float
    joint: Joint


def fit_joint(ordered: pd.DataFrame, terms: Sequence[str], mechanics: Mechanics) -> JointFit:
    race = with_measured_seasons(ordered, mechanics.case.race)
    years, places = mechanics.years(ordered, race), places_of(ordered)
    found = _detections(ordered, years, terms)
    broken = ordered["service_failures"].to_numpy()
    design = standardise(yearly_terms(ordered, years, terms), terms, "rows")
    counts = years.total(broken + np.nan_to_num(found))
    require_finite_estimates(design, counts * broken.any())
    order, gaps = along_lines(places)
    names = fittable(
        detections=bool(np.nansum(found)),
        neighbours=bool(np.isfinite(gaps).any()),
        months="month" in ordered,
    )
    # What the race reads must act on the break share through the race, or it is not calibrated.
    tilting = [n for n, term in enumerate(terms, 1) if not any(uses([term], c) for c in _RACED)]
    share_columns = np.array(tilting * ("coupling" in names), int)
    levels = levels_for(np.bincount(years.segment, counts))

    def posterior_of(kept: np.ndarray) -> Posterior:
        """On some of the segments, chosen in their order along the lines."""
        position = np.full(len(order), -1)
        position[order[kept]] = np.arange(kept.sum())
        in_year = position[years.segment] >= 0
        in_row = in_year[years.of_row]
        part = years if kept.all() else mechanics.years(ordered[in_row], race)
        searched = ordered["length_mi"].to_numpy() * years.tested_years * ~np.isnan(found)
        return Posterior(
            Exposure.of(ordered[in_row], part),
            SteadyState(mechanics.curves, race, part.conditions),
            design.matrix[in_year],
            share_columns,
            years.total(np.nan_to_num(found))[in_year],
            years.total(searched)[in_year],
            broken[in_row],
            position[years.segment[in_year]],
            np.where(np.roll(kept, 1), gaps, np.inf)[kept],
            priors(race),
            names,
            levels,
            mechanics.jobs,
        )

    whole = posterior_of(np.ones(len(order), bool))
    # The matrices are too small for threads to help, and their number would change the last digits.
    with threadpool_limits(1, "blas"):
        start, guess = _start(whole), None
        if (thinning := len(order) // _SAMPLE_SEGMENTS) >= 2:
            sample = posterior_of(np.arange(len(order)) // _SAMPLE_RUN % thinning == 0)
            start, guess = _rough_peak(sample, start, thinning)
        peak = _confirmed_peak(whole, start, guess)
        draws = physics_draws(whole, peak)
        persistence = _persistence(whole, peak, ordered)
    scale = np.diag(design.to_own_units)[share_columns]
    back = block_diag(design.to_own_units, np.diag(scale), np.eye(len(names)))
    estimates, tilts, free = whole.split(back @ peak.estimate)
    centres = -design.to_own_units[0, share_columns] / scale
    totals = whole.totals(*whole.expected(peak.estimate))
    places["annual_tests"] = pd.Series(years.tests).groupby(years.segment).last().to_numpy()
    history = places.iloc[order].assign(**dict(zip(TOTALS, totals.T, strict=True))).reset_index()
    history["middle_mi"] = (
        history["middle_mi"].astype(object).where(history["middle_mi"].notna(), None)
    )
    joint = Joint(
        case=mechanics.case.model_dump(mode="json", exclude_unset=True),
        race=race,
        temperature_c=mechanics.case.service.temperature_c,
        neutral_temperature_c=mechanics.case.service.neutral_temperature_c,
        columns=known_columns(ordered.assign(detected_defects=found)),
        share_terms=tuple(
            ShareTerm(
                term=terms[n - 1], estimate=x, centre=c, prior_spread=SHARE_SLOPE_SPREAD * unit
            )
            for n, x, c, unit in zip(share_columns, tilts, centres, scale, strict=True)
        ),
        values=whole.values(free) | ({"persistence": persistence[0]} if persistence else {}),
        draws=draws,
        persistence_interval=persistence and persistence[1:],
        record_years=period_years(ordered).sum() / len(order),
        fitted=tuple(names),
        covariance=(back @ peak.covariance @ back.T).tolist(),
        levels=levels,
        curves=dict(mechanics.curves),
        history=History.model_validate(history.to_dict("list")),
    )
    likelihood = peak.log_density - whole.log_prior(peak.estimate)[0]
    return JointFit(estimates, likelihood, joint)


def _detections(ordered: pd.DataFrame, years: SegmentYears, terms: Sequence[str]) -> np.ndarray:
    """Each row's finds, or NaN where they are not known or cannot count."""
    found = optional_numbers(ordered, "detected_defects")
    unknown = np.full(len(found), np.nan)
    if uses(terms, "detected_defects"):
        warn("detected_defects is a covariate, so the joint model is fitted to the breaks alone.")
        return unknown
    untested = years.tested_years == 0
    if (odd := untested & (found > 0)).any():
        warn(
            f"{ordered.attrs['source']}: {found[odd].sum():,.0f} detected defects, the first in "
            f"row {ordered.index[odd][0]}, fall in a year with no test. The joint model leaves "
            "them out."
        )
    found = np.where(untested, np.nan, found)
    if not np.isnan(found).all() and not np.nansum(found):
        warn("No row has a detected defect, so the joint model takes them as not recorded.")
        return unknown
    return found


def _persistence(
    posterior: Posterior, peak: Optimum, ordered: pd.DataFrame
) -> tuple[float, float, float] | None:
    """None unless some segments have a record before a last year that holds breaks."""
    last = (ordered["year"] == ordered["year"].max()).to_numpy()
    before = ~last & ordered["segment"].isin(ordered["segment"][last]).to_numpy()
    if "break_spread" not in posterior.names or not (before.any() and posterior.broken[last].any()):
        return None
    years = period_years(ordered)[before].sum() / ordered["segment"][before].nunique()
    return measured_persistence(posterior, peak, last[posterior.exposure.years.first_row], years)


def _start(posterior: Posterior) -> np.ndarray:
    known = [posterior.priors[name] for name in posterior.names]
    size = posterior.design.shape[1] + len(posterior.share_columns)
    place = np.append(np.zeros(size), [p.free(p.centre) for p in known])
    expected = sum(part.sum() for part in posterior.expected(place))
    place[0] = np.log((posterior.found.sum() + posterior.broken.sum()) / expected)
    if "growth_factor" in posterior.names:
        # Far from the answer, the race is won or lost outright and its gradient is no guide.
        speed = np.zeros(len(place))
        speed[size] = 1
        tries = [place + shift * speed for shift in np.arange(-3, 3.1, 0.5)]
        misses = [
            abs(np.log(posterior.expected(p)[1].sum() / posterior.broken.sum())) for p in tries
        ]
        place = tries[int(np.argmin(misses + 0.01 * np.abs(np.arange(-6, 7))))]
    return place


def _rough_peak(
    sample: Posterior, start: np.ndarray, thinning: int
) -> tuple[np.ndarray, np.ndarray | None]:
    try:
        peak = maximise(sample, start)
    except ComputationError:  # the sample lacks something that the whole table may have
        return start, None
    return peak.estimate, peak.covariance / thinning


def _confirmed_peak(posterior: Posterior, start: np.ndarray, guess: np.ndarray | None) -> Optimum:
    try:
        return maximise(posterior, start, guess)
    except ComputationError:
        raise InputError(
            "The joint fit found no maximum. Look for outliers in the counts and covariates, or "
            "give fewer terms with --covariates."
        ) from None
