"""Revaluation of many contracts in many scenarios, in blocks that stay in the cache."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from stressopt.base.arrays import Array, Indices, Mask, blocks
from stressopt.pnl.options.intervals import Interval
from stressopt.pnl.options.loadings import NO_FACTOR, Driver, Loadings, padded
from stressopt.pnl.options.pricer import Moves, Pricer, some

BLOCK = 16_000
_WORTH_THREADS = 4 * BLOCK
_GAMMA_STEP = 1e-4
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Ledger:
    """Contracts that one pricer values, as they stand at the horizon.

    `units` are in the base currency at today's exchange rates.
    """

    pricer: Pricer[Any]
    terms: Any
    loadings: Loadings
    units: Array

    def select(self, which: Indices | Mask | slice, units: Array | None = None) -> "Ledger":
        units = self.units[which] if units is None else units
        return Ledger(self.pricer, some(self.terms, which), self.loadings.select(which), units)

    def among(self, which: Mask) -> list["Ledger"]:
        """A ledger of these contracts, unless there are none."""
        if not which.any():
            return []
        return [self if which.all() else self.select(which)]

    def netted(self) -> "Ledger":
        """Identical contracts merged, in an order that does not depend on the order of rows."""
        loadings = self.loadings
        keys = np.array([*self.terms, *loadings.weights, *loadings.columns[::-1]])
        order = np.lexsort(keys)
        first = _run_starts(keys[:, order])
        return self.select(order[first], np.add.reduceat(self.units[order], first))

    @cached_property
    def groups(self) -> Indices:
        """Where each run of contracts with the same factors starts."""
        return _run_starts(self.loadings.columns)

    @cached_property
    def _moves_by_factor(self) -> dict[int, dict[Driver, Array]]:
        columns = np.setdiff1d(self.loadings.columns, NO_FACTOR)
        return {column: self.loadings.on_factor(column) for column in columns}

    def unit_values(self, x: Array) -> Array:
        """(scenarios, contracts) values for `padded` factor changes."""
        moves = self.loadings.moves(x)
        values = self.pricer.value(self.terms, moves)
        return values * np.exp(moves[Driver.CURRENCY]) if Driver.CURRENCY in moves else values

    def unit_slopes(self, moves: Moves, wanted: Collection[Driver]) -> tuple[Array, Moves]:
        """Values, and their slopes in the `wanted` drivers."""
        values, slopes = self.pricer.slopes(self.terms, moves, wanted)
        if Driver.CURRENCY not in moves:
            return values, slopes
        exchange, slopes = np.exp(moves[Driver.CURRENCY]), {**slopes, Driver.CURRENCY: values}
        return values * exchange, {driver: slopes[driver] * exchange for driver in wanted}

    def curvature_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The least and greatest second derivative of the value: (boxes, factors) each."""
        loadings, edges = self.loadings, (padded(lower), padded(upper))
        box: dict[Driver, Interval] = {}
        for slot, columns in loadings.moving.items():
            ends = Interval(*(edge.take(columns, axis=1) for edge in edges))
            driver, move = loadings.drivers[slot], ends.scaled(loadings.weights[slot])
            box[driver] = box[driver] + move if driver in box else move
        curvature = self.pricer.curvature(self.terms, box)
        least, greatest = np.zeros((2, *lower.shape))
        long, short = np.maximum(self.units, 0), np.minimum(self.units, 0)
        for column, moves in self._moves_by_factor.items():
            each = curvature(moves, (upper - lower)[:, [column]])
            least[:, column] = each.low @ long + each.high @ short
            greatest[:, column] = each.high @ long + each.low @ short
        if self.pricer.is_convex and short.any():
            least[:] = -np.inf
        if self.pricer.is_convex and long.any():
            greatest[:] = np.inf
        return least, greatest

    def kinks(self) -> Iterator[tuple[int, Array]]:
        """Each spot factor's column, with a row of its kinks and a row of their jumps in slope."""
        if (found := self.pricer.kinks(self.terms)) is None:
            return
        (places, jumps), columns, weights = found, self.loadings.columns, self.loadings.weights
        for column in np.setdiff1d(columns[0], NO_FACTOR):
            own = (columns[0] == column) & (weights[0] != 0)
            weight = weights[0, own]
            yield column, np.array([places[own] / weight, (self.units * jumps)[own] * abs(weight)])

    def value(self, x: Array) -> Array:
        return self.unit_values(x) @ self.units

    def value_and_gradient(self, x: Array) -> tuple[Array, Array]:
        moves, loadings = self.loadings.moves(x), self.loadings
        values, slopes = self.unit_slopes(moves, moves)
        gradient = np.zeros_like(x)
        for slot, columns in loadings.moving.items():
            weighted = slopes[loadings.drivers[slot]] * (self.units * loadings.weights[slot])
            by_group = np.add.reduceat(weighted, self.groups, axis=-1)
            np.add.at(gradient.T, columns[self.groups], by_group.T)
        return values @ self.units, gradient

    def pieces(self, size: int) -> list["Ledger"]:
        return [self.select(part) for part in blocks(len(self.units), size)]

    @property
    def block(self) -> int:
        """How many prices to take at once."""
        return BLOCK // min(self.pricer.cost, 8)

    @property
    def scenarios_at_once(self) -> int:
        return self.block // len(self.units)

    @property
    def cost(self) -> int:
        """The work of one scenario, in European values."""
        return len(self.units) * self.pricer.cost


def _run_starts(keys: Array | Indices) -> Indices:
    return np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])


def on_all_cores(work: Callable[..., Outcome], tasks: Sequence[object], size: int) -> list[Outcome]:
    """`work` on each task. NumPy releases the interpreter's lock, so threads suffice."""
    if size < _WORTH_THREADS or len(tasks) < 2:
        return [work(task) for task in tasks]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(work, tasks))


def hessian_at_rest(ledger: Ledger, width: int) -> Array:
    """From differences of each contract's slopes in its drivers."""
    ledger = Ledger(*ledger.pricer.at_rest(ledger.terms), ledger.loadings, ledger.units)
    gamma, loadings = np.zeros((width + 1, width + 1)), ledger.loadings
    moves = loadings.by_driver(dict.fromkeys(loadings.moving, np.zeros(1)))
    for driver in moves:
        up, down = (
            ledger.unit_slopes(moves | {driver: moves[driver] + step}, moves)[1]
            for step in (_GAMMA_STEP, -_GAMMA_STEP)
        )
        for i in np.flatnonzero(np.equal(loadings.drivers, driver)):
            for j in loadings.moving:
                change = (up[loadings.drivers[j]] - down[loadings.drivers[j]]) / (2 * _GAMMA_STEP)
                size = change * ledger.units * loadings.weights[i] * loadings.weights[j]
                np.add.at(gamma, (loadings.columns[i], loadings.columns[j]), size)
    return 0.5 * (gamma + gamma.T)[:width, :width]


def factor_groups(ledgers: Sequence[Ledger]) -> Indices:
    """The distinct factors by slot, less any that another group covers."""
    columns = np.hstack([each.loadings.columns[:, each.groups] for each in ledgers])
    found = np.unique(columns, axis=1)
    return found[:, _covers(found, found).sum(axis=1) == 1]


def _covers(columns: Indices, groups: Indices) -> np.ndarray:
    wanted = columns[:, :, None]
    return ((wanted == groups[:, None, :]) | (wanted == NO_FACTOR)).all(axis=0)


def home_groups(ledger: Ledger, groups: Indices) -> Indices:
    """Which of `factor_groups` each of a ledger's own groups belongs to."""
    return _covers(ledger.loadings.columns[:, ledger.groups], groups).argmax(axis=1)
