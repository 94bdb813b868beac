"""Ledgers of contracts as a P&L model: a whole book, a desk, or the proxy of one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stressopt.base.arrays import Array, blocks
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.model import PnLModel, kinks_by_factor
from stressopt.pnl.options.ledger import BLOCK, Ledger, factor_groups, home_groups, on_all_cores
from stressopt.pnl.options.loadings import NO_FACTOR, Driver, padded
from stressopt.pnl.options.tabulated import Tables, worth_tabulating
from stressopt.pnl.polynomial import Linear


class Revaluation(PnLModel):
    """The value of `ledgers` at the horizon, and of any `tables`, less their value now."""

    def __init__(
        self,
        description: Description,
        ledgers: Sequence[Ledger],
        value_now: float,
        tables: Sequence[Tables] = (),
    ) -> None:
        self._describe_as(description)
        self.ledgers, self.value_now, self._tables = ledgers, value_now, tables
        self.curvature_is_estimate = any(each.pricer.ripples(each.terms) for each in ledgers)

    def pnl(self, x: Array) -> Array:
        found = self._in_blocks(lambda part, rows: part.value(rows), x)
        total = np.zeros(len(x))
        for rows, value in found:
            total[rows] += value
        return total - self.value_now

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        found = self._in_blocks(lambda part, rows: part.value_and_gradient(rows), x)
        total, gradient = np.zeros(len(x)), np.zeros(np.shape(x))
        for rows, (value, slopes) in found:
            total[rows] += value
            gradient[rows] += slopes[:, :NO_FACTOR]
        return total - self.value_now, gradient

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        # A surface's factors would give a table more nodes than the search prices scenarios.
        narrow, wide = [], []
        for ledger in self.ledgers:
            columns = ledger.loadings.columns
            vols = columns[np.equal(ledger.loadings.drivers, Driver.VOL)]
            is_wide = ((vols != NO_FACTOR) & (vols != columns[0])).sum(axis=0) > 1
            is_wide |= columns[0] == NO_FACTOR  # a table's first axis is a spot
            narrow += ledger.among(~is_wide)
            wide += ledger.among(is_wide)
        if not worth_tabulating(narrow):
            return None
        tables = [Tables(narrow, lower, upper)]
        return Revaluation(self._own_description, wide, self.value_now, tables)

    def additive_terms(self) -> Sequence[PnLModel] | None:
        """One for each underlying, or for each set of factors that its contracts have.

        Convex contracts stand apart, the long ones from the short.
        """
        if self._tables:  # they have no bounds on their curvature
            return None
        names, kinds = list(self.factors), self._own_description.shocks
        if not self.ledgers:  # no position has any quantity
            return [Linear(dict.fromkeys(names, 0.0), shocks=kinds)]
        groups = factor_groups(self.ledgers)
        members: list[list[Ledger]] = [[] for _ in groups.T]
        for ledger in self.ledgers:
            ends = np.r_[ledger.groups, len(ledger.units)]
            for home, start, end in zip(home_groups(ledger, groups), ends, ends[1:], strict=False):
                members[home].append(ledger.select(slice(start, end)))
        terms: list[PnLModel] = []
        for columns, ledgers in zip(groups.T, members, strict=True):
            own = [at for at in dict.fromkeys(columns.tolist()) if at != NO_FACTOR] or [0]
            local = np.full(len(names) + 1, NO_FACTOR)
            local[own] = np.arange(len(own))
            narrowed = [
                replace(each, loadings=replace(each.loadings, columns=local[each.loadings.columns]))
                for each in ledgers
            ]
            shocks = {names[at]: kinds[names[at]] for at in own}
            known = Description(shocks, self.horizon, self._own_description.as_of)
            for part in _by_convexity(narrowed):
                terms.append(Revaluation(known, part, 0.0 if terms else self.value_now))
        return terms

    def curvature_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        total = np.zeros((2, *lower.shape))
        for ledger in self.ledgers:
            for rows in blocks(len(lower), BLOCK // 2 // len(ledger.units)):
                total[:, rows] += ledger.curvature_bounds(lower[rows], upper[rows])
        return total[0], total[1]

    def kink_points(self) -> Mapping[str, Array]:
        found = [kinks for ledger in self.ledgers for kinks in ledger.kinks()]
        return kinks_by_factor((self.factors[column], kinks) for column, kinks in found)

    def scenario_cost(self) -> int:
        return sum(each.cost for each in self.ledgers)

    def _in_blocks(self, work: Callable[[Ledger | Tables, Array], Any], x: Array) -> list[Any]:
        """`work` on each ledger and the tables, by blocks of scenarios: each block and result."""
        x = np.asarray(x, dtype=float)
        if x.ndim != 2 or x.shape[1] != len(self.factors):
            raise InputError(f"x must have shape (scenarios, {len(self.factors)}), not {x.shape}.")
        x = padded(x)
        parts: Sequence[Ledger | Tables] = [*self.ledgers, *self._tables]
        tasks = [(part, rows) for part in parts for rows in blocks(len(x), part.scenarios_at_once)]
        size = len(x) * self.scenario_cost()
        return on_all_cores(lambda task: (task[1], work(task[0], x[task[1]])), tasks, size)


def _by_convexity(ledgers: Sequence[Ledger]) -> list[list[Ledger]]:
    plain, long, short = [], [], []
    for each in ledgers:
        if each.pricer.is_convex:
            long += each.among(each.units > 0)
            short += each.among(each.units <= 0)
        else:
            plain.append(each)
    return [part for part in (plain, long, short) if part]
