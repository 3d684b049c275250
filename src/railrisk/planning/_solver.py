"""The best programme, as a mixed-integer linear problem."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from railrisk._errors import ComputationError, InputError, warn
from railrisk.planning._costs import FIRST_REPLACEMENT

LEAVE = -1
_TIE = 1e-4
_GAP, _MOST_NODES, _MOST_CHOICES = 0.002, 300, 200_000


@dataclass(frozen=True)
class Problem:
    """Each segment takes at most one option. `gain` and `cost` run over segment and option.

    The first two options are paid for in every year, and each later one in its own. A replacement
    also pays `job_start`, unless it `follows` on from one in the same year.
    """

    gain: np.ndarray
    cost: np.ndarray
    follows: np.ndarray
    job_start: float
    budget: float

    @property
    def paid(self) -> np.ndarray:
        """Whether each year pays for each option."""
        years = self.gain.shape[1] - FIRST_REPLACEMENT
        return np.hstack([np.ones((years, FIRST_REPLACEMENT)), np.eye(years)])

    def starts(self, choice: np.ndarray) -> np.ndarray:
        """Whether each segment begins an unbroken length of one option."""
        return np.asarray((choice != LEAVE) & ~(self.follows & (choice == np.roll(choice, 1))))

    def outlay(self, choice: np.ndarray) -> np.ndarray:
        """For each year and segment."""
        own = self.cost[np.arange(len(choice)), choice] + self.job_start * self.starts(choice) * (
            choice >= FIRST_REPLACEMENT
        )
        return np.asarray(self.paid[:, choice] * own * (choice != LEAVE))

    def best(self) -> np.ndarray:
        """Each segment's option, for the most gain less cost within the yearly budget."""
        net = self.gain - self.cost * self.paid.sum(axis=0)
        replacing = np.arange(net.shape[1]) >= FIRST_REPLACEMENT
        # Of two years that gain the same, the later one wins.
        net = net - _TIE * self.cost * replacing * np.arange(net.shape[1])[::-1]
        # A length that does not pay can still be worth replacing, to join two jobs into one.
        bridges = (
            replacing
            & (net > -self.job_start)
            & self._between((net[:, replacing] > 0).any(axis=1))[:, None]
        )
        segment, option = np.nonzero(((net > 0) | bridges) & (self.cost <= self.budget))
        choice, count = np.full(len(net), LEAVE), len(segment)
        if count > _MOST_CHOICES:
            raise InputError(
                f"There are {count:,} worthwhile choices, over the limit of {_MOST_CHOICES:,}. "
                "Plan one division at a time."
            )
        if not count:
            return choice
        number = np.full(net.shape, -1)
        number[segment, option] = np.arange(count)
        jobs = np.flatnonzero(option >= FIRST_REPLACEMENT)
        before = np.where(self.follows[segment[jobs]], number[segment[jobs] - 1, option[jobs]], -1)
        unit, size, rows = (
            max(np.abs(net[segment, option]).max(), 1e-9),
            count + len(jobs),
            np.arange(len(jobs)),
        )

        def ones(row: np.ndarray, column: np.ndarray, height: int) -> sparse.csr_array:
            return sparse.csr_array((np.ones(len(row)), (row, column)), shape=(height, size))

        begun = (
            ones(rows, jobs, len(jobs))
            - ones(rows, count + rows, len(jobs))
            - ones(rows[before >= 0], before[before >= 0], len(jobs))
        )
        constraints = [LinearConstraint(ones(segment, np.arange(count), len(net)), ub=1)]
        constraints += [LinearConstraint(begun, ub=0)] * bool(len(jobs))
        if self.budget < np.inf:
            yearly = np.hstack(
                [
                    self.paid[:, option] * self.cost[segment, option],
                    self.paid[:, option[jobs]] * self.job_start,
                ]
            )
            constraints.append(
                LinearConstraint(
                    sparse.csr_array(yearly / max(self.budget, 1)),
                    ub=self.budget / max(self.budget, 1),
                )
            )
        found = milp(
            np.append(-net[segment, option], np.full(len(jobs), self.job_start)) / unit,
            constraints=constraints,
            integrality=np.arange(size) < count,
            bounds=Bounds(0, 1),
            # A limit on nodes, unlike one on time, gives the same answer on every run.
            options={
                "mip_rel_gap": _GAP * (count > 100),
                "node_limit": _MOST_NODES if count > 100 else 100_000,
            },
        )
        if found.x is None:
            raise ComputationError(f"The solver found no programme: {found.message}")
        if (found.mip_gap or 0) > 5 * _GAP:
            warn(
                f"The search was cut short. A programme up to {found.mip_gap:.1%} better may exist."
            )
        taken = found.x[:count] > 0.5
        choice[segment[taken]] = option[taken]
        return choice

    def oldest_first(self, age: np.ndarray, budgets: np.ndarray) -> np.ndarray:
        """Replace the oldest rail for as long as the money lasts. What a year leaves is carried
        on."""
        choice, left = np.full(len(age), LEAVE), 0.0
        queue = np.argsort(-np.nan_to_num(age, nan=-np.inf), kind="stable")[
            : np.isfinite(age).sum()
        ].tolist()[::-1]
        for year, budget in enumerate(budgets):
            option, left = FIRST_REPLACEMENT + year, left + budget
            while queue:
                at = queue[-1]
                joins = int(self.follows[at] and choice[at - 1] == option)
                joins += int(
                    at + 1 < len(age) and self.follows[at + 1] and choice[at + 1] == option
                )
                if (cost := self.cost[at, option] + self.job_start * (1 - joins)) > left:
                    break
                choice[queue.pop()], left = option, left - cost
        return choice

    def _between(self, worthwhile: np.ndarray) -> np.ndarray:
        """Whether an unbroken run of track has a worthwhile segment on both sides of each."""
        run, place = np.cumsum(~self.follows), np.arange(len(worthwhile))
        behind = np.maximum.accumulate(np.where(worthwhile, place, -1))
        ahead = np.minimum.accumulate(np.where(worthwhile, place, len(place))[::-1])[::-1]
        return np.asarray((np.append(run, -1)[behind] == run) & (np.append(run, -1)[ahead] == run))
