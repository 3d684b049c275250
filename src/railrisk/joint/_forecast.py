"""From a joint model to the breaks on each row and each line, with their uncertainty."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from railrisk.joint._effects import Lattice
from railrisk.joint._exposure import Exposure, yearly_terms
from railrisk.joint._factors import PHYSICS, physics_of, priors
from railrisk.joint._lines import along_lines, places_of
from railrisk.joint._markov_chain import correlated_squares
from railrisk.joint._stored import TOTALS, Joint
from railrisk.population import SteadyState, segment_years
from railrisk.records import as_table, in_order, known_columns, mile_years
from railrisk.stats import MOST_LOG_RATE, TOO_HIGH, CountDistribution, Term, central_differences

UNNAMED_LINE = "(no route)"
_FASTER, _RATIO_DRAWS = 1.25, 32


@dataclass(frozen=True)
class YearlyForecast:
    """A table under a joint model. Arrays follow `ordered`, and no count in it is read."""

    terms: tuple[Term, ...]
    joint: Joint
    ordered: pd.DataFrame
    to_file_order: np.ndarray

    @classmethod
    def of(cls, terms: tuple[Term, ...], joint: Joint, segments: pd.DataFrame) -> YearlyForecast:
        order = in_order(segments.reset_index(drop=True)).index.to_numpy()
        return cls(terms, joint, segments.iloc[order], np.argsort(order))

    @cached_property
    def exposure(self) -> Exposure:
        joint = self.joint
        usual = pd.Series(joint.history.annual_tests, joint.history.segment)
        climate = joint.temperature_c, joint.neutral_temperature_c
        years = segment_years(
            self.ordered, joint.race, *climate, usual if "tests" in joint.columns else None
        )
        return Exposure.of(self.ordered, years)

    @property
    def has_tests(self) -> bool:
        """Whether both the fit and these rows knew how often the track is tested."""
        return "tests" in self.joint.columns and bool(known_columns(self.ordered, ["tests"]))

    @cached_property
    def race(self) -> SteadyState:
        return SteadyState(self.joint.curves, self.joint.race, self.exposure.years.conditions)

    @cached_property
    def design(self) -> np.ndarray:
        return self.design_of(self.ordered)

    def design_of(self, ordered: pd.DataFrame) -> np.ndarray:
        terms = [term.term for term in self.terms[1:]]
        values = yearly_terms(ordered, self.exposure.years, terms)
        return np.column_stack([np.ones(len(values)), values])

    @cached_property
    def cracks(self) -> np.ndarray:
        """Cracks per mile-year on a typical segment, for each segment's year."""
        log_rate = self.design @ [term.estimate for term in self.terms]
        fair = (log_rate + np.abs(self.log_tilt(self.design)))[
            self.exposure.years.of_row
        ] < MOST_LOG_RATE
        as_table(self.ordered).require(fair, "segment", TOO_HIGH)
        return np.asarray(np.exp(log_rate))

    @cached_property
    def share_columns(self) -> list[int]:
        terms = [term.term for term in self.terms]
        return [terms.index(share.term) for share in self.joint.share_terms]

    def tilt_design(self, design: np.ndarray) -> np.ndarray:
        return np.asarray(
            design[:, self.share_columns] - [s.centre for s in self.joint.share_terms]
        )

    def log_tilt(self, design: np.ndarray) -> np.ndarray:
        return np.asarray(self.tilt_design(design) @ [s.estimate for s in self.joint.share_terms])

    @cached_property
    def typical(self) -> np.ndarray:
        shares = self.race.shares(physics_of(self.joint.values), monthly=self.exposure.monthly)
        return self.exposure.breaks(self.cracks * np.exp(self.log_tilt(self.design)), shares)

    @cached_property
    def network(self) -> pd.DataFrame:
        """The fitted segments and the new ones, along their lines. The table's places come
        first."""
        known, given = self.joint.history.frame(), places_of(self.ordered)
        placed = given[given.index.isin(known.index) & (given["line"] != "")]
        stayed = known.loc[placed.index, "middle_mi"].where(
            known["line"].loc[placed.index] == placed["line"]
        )
        known.loc[placed.index, ["line", "middle_mi"]] = placed.fillna({"middle_mi": stayed})
        new = given[~given.index.isin(known.index)].assign(**dict.fromkeys(TOTALS, 0.0))
        every = pd.concat([known, new]) if len(new) else known
        order, gaps = along_lines(every[["line", "middle_mi"]])
        return every.iloc[order].assign(gap_mi=gaps)

    @cached_property
    def position(self) -> np.ndarray:
        return np.asarray(self.network.index.get_indexer(self.ordered["segment"]))

    @cached_property
    def line(self) -> np.ndarray:
        return np.asarray(self.network["line"].replace("", UNNAMED_LINE).to_numpy()[self.position])

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.of(self.joint.values, self.joint.levels)

    @cached_property
    def next_year(self) -> tuple[np.ndarray, float]:
        return self.lattice.next_year(self.joint.values, self.joint.record_years)

    @cached_property
    def effects(self) -> np.ndarray:
        """For each row, the posterior means of the crack factor, the break factor and its
        square."""
        lasting, passing = self.next_year
        factors = np.array([self.lattice.crack_factor, lasting, lasting**2 * (1 + passing)])
        return np.asarray(self.lattice.means(*self._records, factors)[:, self.position])

    @cached_property
    def mean(self) -> np.ndarray:
        return np.asarray(self.typical * self.effects[1])

    def counts(self) -> CountDistribution:
        """In the file's order: the negative binomial with each row's mean and variance."""
        gradient, covariance = self.log_gradient
        unsure = np.expm1(np.minimum(((gradient @ covariance) * gradient).sum(axis=1), 10))
        square = self.typical**2 * self.effects[2] * (1 + unsure)
        extra = self._clustering + square - self.mean**2
        return CountDistribution(
            self.mean[self.to_file_order], (extra / self.mean**2)[self.to_file_order]
        )

    def sensitivities(self) -> dict[str, np.ndarray]:
        """For each row: its cracks and tests, the spread of its ln rate of breaks, what doubled
        tests would leave of them, and the change in ln breaks for a change in ln speed of
        growth."""
        years, factors = self.exposure.years, physics_of(self.joint.values)
        now, doubled = (
            years.conditions,
            replace(years.conditions, annual_tests=2 * years.conditions.annual_tests),
        )
        share = self.race.shares(factors)[:, 1]
        tested = SteadyState(self.joint.curves, self.joint.race, doubled)
        draws = self.joint.physics_draws[:_RATIO_DRAWS]
        drawn = [tested.shares(draw)[:, 1] / self.race.shares(draw)[:, 1] for draw in draws]
        lower, upper = np.minimum(np.quantile(drawn, [0.05, 0.95], axis=0), 1)
        faster = self.race.shares(replace(factors, growth_factor=_FASTER * factors.growth_factor))[
            :, 1
        ]
        return {
            "cracks_per_mile_year": self.cracks[years.of_row] * self.effects[0],
            "annual_tests": now.annual_tests[years.of_row],
            "rate_error": np.sqrt(np.log(self.effects[2] / self.effects[1] ** 2)),
            "doubled_tests_ratio": np.minimum(tested.shares(factors)[:, 1] / share, 1)[
                years.of_row
            ],
            "growth_elasticity": (np.log(faster / share) / np.log(_FASTER))[years.of_row],
            "doubled_tests_lower": lower[years.of_row],
            "doubled_tests_upper": upper[years.of_row],
            "hidden_break_share": np.minimum(factors.hidden_share / share, 1)[years.of_row],
            "tests_counted": np.full(len(years.of_row), int(self.has_tests)),
        }

    def lines(self, part: np.ndarray) -> pd.DataFrame:
        """For each line and `part`, such as a row's year: mile-years, the mean count and its
        variance above Poisson's."""
        keys = pd.DataFrame({"line": self.line, "part": part})
        group = keys.groupby(["line", "part"]).ngroup().to_numpy()
        lines = keys.drop_duplicates().sort_values(["line", "part"], ignore_index=True)
        year, years = pd.factorize(keys["part"])
        typical, means = np.zeros((2, len(years), len(self.network)))
        np.add.at(typical, (year, self.position), self.typical)
        np.add.at(means, (year, self.position), self.mean)
        lasting, passing = self.next_year
        parts = self.lattice.run_variances(*self._records, lasting, typical)
        stay = np.exp(-self._records[1] / self.joint.values["break_stretch_mi"])
        parts += passing * np.array([correlated_squares(mean, stay) for mean in means])
        of_runs = pd.DataFrame(parts.T, columns=years)
        of_lines = of_runs.groupby(self.network["line"].replace("", UNNAMED_LINE).to_numpy()).sum()
        effects = of_lines.stack().loc[pd.MultiIndex.from_frame(lines)].to_numpy()
        gradient, covariance = self.log_gradient
        slopes = np.column_stack([np.bincount(group, self.mean * g) for g in gradient.T])
        unsure = ((slopes @ covariance) * slopes).sum(axis=1)
        return lines.assign(
            mile_years=np.bincount(group, mile_years(self.ordered)),
            mean=np.bincount(group, self.mean),
            extra=effects + unsure + np.bincount(group, self._clustering),
        )

    @property
    def _records(self) -> tuple[np.ndarray, np.ndarray]:
        return self.network[TOTALS].to_numpy(), self.network["gap_mi"].to_numpy()

    @property
    def _clustering(self) -> np.ndarray:
        return np.asarray(self.joint.values["break_clustering"] * self.typical * self.effects[2])

    @cached_property
    def log_gradient(self) -> tuple[np.ndarray, np.ndarray]:
        """Of each row's log mean by the terms and the fitted physics, with their covariance."""
        joint, exposure, known = self.joint, self.exposure, priors(self.joint.race)
        names = [name for name in joint.fitted if name in PHYSICS]

        def log_shares(free: np.ndarray) -> np.ndarray:
            moved = {name: known[name].value(x) for name, x in zip(names, free, strict=True)}
            return self.race.log_shares(physics_of(joint.values | moved), monthly=exposure.monthly)

        year = exposure.years.of_row
        slopes = central_differences(
            log_shares, np.array([known[n].free(joint.values[n]) for n in names])
        )
        physics = [(self.race.blend @ slope)[year, exposure.column] for slope in slopes]
        gradient = np.column_stack(
            [self.design[year], self.tilt_design(self.design)[year], *physics]
        )
        # The physical factors come first among those fitted.
        return gradient, np.array(joint.covariance)[: gradient.shape[1], : gradient.shape[1]]
