"""Revaluation of many contracts in many scenarios, in blocks that stay in the cache."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from stressopt.base.arrays import Array, Indices, Mask, blocks
from stressopt.pnl.options.european import Terms
from stressopt.pnl.options.pricers import Pricer

NO_FACTOR = -1
"""The index of a column of zeros that `padded` puts after the real factors."""

_BLOCK = 16_000
_WORTH_THREADS = 4 * _BLOCK
Outcome = TypeVar("Outcome")


def padded(x: Array) -> Array:
    return np.concatenate([x, np.zeros((*x.shape[:-1], 1))], axis=-1)


@dataclass(frozen=True)
class Ledger:
    """Contracts that one pricer values, as they stand at the horizon.

    `drivers` is (3, contracts): the factor that moves each one's spot, volatility and rate.
    """

    pricer: Pricer
    terms: Terms
    vol_beta: Array
    drivers: Indices
    units: Array

    def select(self, which: Indices | Mask | slice, units: Array | None = None) -> "Ledger":
        units = self.units[which] if units is None else units
        terms, drivers = self.terms.select(which), self.drivers[:, which]
        return Ledger(self.pricer, terms, self.vol_beta[which], drivers, units)

    def netted(self) -> "Ledger":
        """Identical contracts merged, in an order that does not depend on the order of rows."""
        keys = np.array([*self.terms, self.vol_beta, *self.drivers[::-1]])
        order = np.lexsort(keys)
        first = _run_starts(keys[:, order])
        return self.select(order[first], np.add.reduceat(self.units[order], first))

    @cached_property
    def groups(self) -> Indices:
        """Where each run of contracts with the same three factors starts."""
        return _run_starts(self.drivers)

    @cached_property
    def moving(self) -> tuple[bool, bool]:
        """Whether any volatility, and any rate, has a factor."""
        return bool((self.drivers[1] != NO_FACTOR).any()), bool(
            (self.drivers[2] != NO_FACTOR).any()
        )

    def shocked(self, growth: Array, vol_change: Array, rate_change: Array) -> Terms:
        terms = self.terms
        return terms._replace(
            spot=terms.spot * growth,
            vol=terms.vol * np.exp(self.vol_beta * vol_change) if self.moving[0] else terms.vol,
            rate=terms.rate + rate_change if self.moving[1] else terms.rate,
        )

    def unit_values(self, x: Array) -> Array:
        """(scenarios, contracts) values for `padded` factor changes."""
        return self.pricer.value(self._in_scenarios(x))

    def value(self, x: Array) -> Array:
        return self.unit_values(x) @ self.units

    def value_and_gradient(self, x: Array) -> tuple[Array, Array]:
        greeks = self.pricer.greeks(self._in_scenarios(x), self.moving)
        gradient = np.zeros_like(x)
        weights = (self.units, self.units * self.vol_beta, self.units)
        for slopes, weight, factors in zip(greeks[1:], weights, self.drivers, strict=True):
            if slopes.ndim:
                by_group = np.add.reduceat(slopes * weight, self.groups, axis=1)
                np.add.at(gradient.T, factors[self.groups], by_group.T)
        return greeks.value @ self.units, gradient

    def _in_scenarios(self, x: Array) -> Terms:
        spot, vol, rate = self.drivers
        rate_change = x.take(rate, axis=1) if self.moving[1] else np.zeros(())
        return self.shocked(np.exp(x).take(spot, axis=1), x.take(vol, axis=1), rate_change)

    def pieces(self) -> list["Ledger"]:
        """This ledger cut so that one scenario of each piece fits in a block."""
        return [self.select(part) for part in blocks(len(self.units), self.block)]

    @property
    def block(self) -> int:
        return _BLOCK // min(self.pricer.cost, 8)


def _run_starts(keys: Array | Indices) -> Indices:
    return np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)])


def total_value(ledgers: Sequence[Ledger], x: Array) -> Array:
    total = np.zeros(len(x))
    for rows, value in _in_blocks(Ledger.value, ledgers, padded(x)):
        total[rows] += value
    return total


def total_value_and_gradient(ledgers: Sequence[Ledger], x: Array) -> tuple[Array, Array]:
    total, gradient = np.zeros(len(x)), np.zeros(x.shape)
    for rows, (value, slopes) in _in_blocks(Ledger.value_and_gradient, ledgers, padded(x)):
        total[rows] += value
        gradient[rows] += slopes[:, :NO_FACTOR]
    return total, gradient


def _in_blocks(
    work: Callable[[Ledger, Array], Outcome], ledgers: Sequence[Ledger], x: Array
) -> list[tuple[slice, Outcome]]:
    tasks = [
        (ledger, rows)
        for ledger in ledgers
        for rows in blocks(len(x), ledger.block // len(ledger.units))
    ]
    size = len(x) * sum(len(ledger.units) * ledger.pricer.cost for ledger in ledgers)
    return on_all_cores(lambda task: (task[1], work(task[0], x[task[1]])), tasks, size)


def on_all_cores(work: Callable[..., Outcome], tasks: Sequence[object], size: int) -> list[Outcome]:
    """`work` on each task. NumPy releases the interpreter's lock, so threads suffice."""
    if size < _WORTH_THREADS or len(tasks) < 2:
        return [work(task) for task in tasks]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(work, tasks))
