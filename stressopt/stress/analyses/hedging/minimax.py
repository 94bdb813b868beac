"""The convex half of a hedge: the best quantities against the scenarios found so far."""

from typing import Any, NamedTuple

import numpy as np

from stressopt.base.arrays import Array, divide
from stressopt.errors import SolverError
from stressopt.solvers.exact import conic

IMMENSE = 1e4
"""A position whose P&L dwarfs the book's by this much stands for an infinite one."""
_TIE_BREAK = 1e-7  # a cost so small that it only picks the least of equal hedges


class Terms(NamedTuple):
    """By instrument: limits on its quantity; and for one unit, its cost, the premium at the middle
    of its quote, and the spread from there to either side."""

    lower: Array
    upper: Array
    costs: Array
    premiums: Array
    spreads: Array
    max_premium: float = np.inf

    def without_costs(self) -> "Terms":
        return self._replace(costs=0 * self.costs)


class Minimax:
    """Rows of P&L have the book's first, then each instrument's for one unit.

    Everything is scaled by how far each of them moves, so that the solver sees numbers near 1.
    """

    def __init__(self, pnl: Array, terms: Terms) -> None:
        sizes = np.abs(pnl).max(axis=0)
        self.scale = float(sizes[0] or sizes.max() or 1.0)
        self._units = divide(self.scale, sizes[1:], 1.0)
        self._terms, self._pnl = terms, pnl
        self._cone: tuple[Array, Array] | None = None

    def least_loss(self) -> float:
        plan = Minimax(self._pnl, self._terms.without_costs()).solve(None)
        assert plan is not None
        return plan[1]

    def add_scenarios(self, pnl: Array) -> None:
        self._pnl = np.vstack([self._pnl, pnl])

    def add_every_scenario(self, constants: Array, slopes: Array) -> None:
        """For linear P&L, whose worst loss is |slopes q| - constants q, the radius folded in."""
        self._cone, self._pnl = (constants, slopes), self._pnl[:0]

    def solve(self, target: float | None) -> tuple[Array, float] | None:
        """Quantities and their worst loss here; None if none reach the target."""
        import cvxpy as cp

        lower, upper, costs, premiums, _, max_premium = self._terms
        scaled, worst = cp.Variable(len(costs)), cp.Variable()
        amounts = cp.hstack([np.ones(1), scaled])
        to_scale = np.r_[1.0, self._units] / self.scale
        low, high = lower / self._units, upper / self._units
        constraints: list[Any] = [
            scaled >= np.where(np.isfinite(low), low, np.minimum(high, 0) - IMMENSE),
            scaled <= np.where(np.isfinite(high), high, np.maximum(low, 0) + IMMENSE),
        ]
        if self._cone:
            constants, slopes = (each * to_scale for each in self._cone)
            constraints.append(cp.norm(slopes @ amounts) - constants @ amounts <= worst)
        else:
            constraints.append(-(self._pnl * to_scale) @ amounts <= worst)
        if np.isfinite(max_premium):
            constraints.append((premiums * to_scale[1:]) @ scaled <= max_premium / self.scale)
        weights = costs * self._units / self.scale
        if target is None:
            objective = worst + (weights + _TIE_BREAK) @ cp.abs(scaled)
        else:
            objective = (weights / (weights.max() or 1.0) + _TIE_BREAK) @ cp.abs(scaled)
            constraints.append(worst == target / self.scale)
        outcome, _ = conic.minimise(objective, constraints)
        if outcome == "infeasible" and target is not None:
            return None
        if outcome not in ("solved", "inaccurate"):
            raise SolverError(f"The hedge's convex problem ended as {outcome}. Check the limits.")
        quantities = np.where(np.abs(scaled.value) > 1e-7, scaled.value, 0.0) * self._units
        return np.clip(quantities, lower, upper), self.scale * float(worst.value)

    def immense(self, quantities: Array) -> np.ndarray:
        """Which quantities have run off towards a missing limit."""
        lower, upper, *_ = self._terms
        open_ended = np.isinf(np.where(quantities > 0, upper, lower))
        return open_ended & (np.abs(quantities / self._units) > 0.5 * IMMENSE)
