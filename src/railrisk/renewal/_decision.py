"""Repair now, or wait: the worked example of Cronin and Zarembski (2020), section 4.3."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from railrisk.common.assumed import Assumed
from railrisk.common.errors import InputError, warn

# The bundle is read at these levels, and each reading stands for this share of it.
LEVELS, WEIGHTS = (0.1, 0.5, 0.9), (0.2, 0.6, 0.2)
FAILURE_COST, REPAIR_COST, HORIZON_MGT = Assumed(1_000_000), Assumed(20_000), 300.0


@dataclass(frozen=True, kw_only=True)
class Decision:
    """Costs for one 39-foot rail. `action` is "repair" or "wait"."""

    wait_cost: float
    repair_cost: float
    action: str


def repair_or_wait(
    probabilities: Sequence[float],
    *,
    weights: Sequence[float] = WEIGHTS,
    failure_cost: float = FAILURE_COST,
    repair_cost: float = REPAIR_COST,
) -> Decision:
    """Weigh the low, median and high chances of a defect in a rail against the cost of repair."""
    chances, shares = np.asarray(probabilities, float), np.asarray(weights, float)
    if chances.shape != shares.shape or not ((chances >= 0) & (chances <= 1) & (shares >= 0)).all():
        raise InputError("Give one weight for each probability, and probabilities from 0 to 1.")
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"The weights must add up to 1, not {shares.sum():g}.")
    require_costs(failure_cost, repair_cost)
    if unset := example_costs(failure_cost, repair_cost):
        warn(
            f"No {' or '.join(unset)} was given, so the decision rests on the worked example of "
            "Cronin and Zarembski (2020), and is no advice for your rail. Give failure_cost and "
            "repair_cost."
        )
    wait = float(failure_cost * chances @ shares)
    return Decision(
        wait_cost=wait,
        repair_cost=float(repair_cost),
        action="repair" if wait > repair_cost else "wait",
    )


def example_costs(failure_cost: float, repair_cost: float) -> dict[str, float]:
    """The costs that were left at their defaults, by name."""
    costs = {"failure_cost": failure_cost, "repair_cost": repair_cost}
    return {name: cost for name, cost in costs.items() if isinstance(cost, Assumed)}


def require_costs(*costs: float) -> None:
    if not all(0 <= cost < np.inf for cost in costs):
        raise InputError("Costs must be numbers from 0 up.")
