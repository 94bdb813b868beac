"""How factors move contracts: log spot, log volatility, rate and currency are linear in them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, Mask

NO_FACTOR = -1
"""The index of a column of zeros that `padded` puts after the real factors."""


class Driver(IntEnum):
    """What a factor can move: a log level, but for the rate."""

    SPOT = 0
    VOL = 1
    RATE = 2
    CURRENCY = 3


class Loading(NamedTuple):
    """For each position, `driver` moves by `weight` times the factor named, if any is.

    Where it no longer `applies` at the horizon, the book still declares that factor.
    """

    driver: Driver
    factor: np.ndarray
    weight: Array | float = 1.0
    applies: Mask | bool = True


def padded(x: Array) -> Array:
    return np.concatenate([x, np.zeros((*x.shape[:-1], 1))], axis=-1)


@dataclass(frozen=True)
class Loadings:
    """A sparse matrix, as a few slots that each hold one factor and one weight a contract.

    `columns` and `weights` are (slots, contracts), and `drivers` says what each slot moves.
    The first slot is the spot's.
    """

    drivers: tuple[Driver, ...]
    columns: Indices
    weights: Array

    @classmethod
    def of(
        cls, given: Iterable[tuple[Indices, Sequence[Loading]]], count: int, factors: Sequence[str]
    ) -> "Loadings":
        """From the loadings of some rows each, which share slots driver by driver."""
        slots: defaultdict[tuple[Driver, int], tuple[Indices, Array]] = defaultdict(
            lambda: (np.full(count, NO_FACTOR), np.zeros(count))
        )
        for rows, loadings in given:
            taken = Counter[Driver]()
            for driver, factor, weight, applies in loadings:
                found = np.where(applies, pd.Index(factors).get_indexer(factor), NO_FACTOR)
                if (found != NO_FACTOR).any():
                    columns, weights = slots[driver, taken[driver]]
                    columns[rows], weights[rows] = found, np.where(found == NO_FACTOR, 0, weight)
                    taken[driver] += 1
        used = sorted({(Driver.SPOT, 0), *slots})
        columns, weights = (np.array([slots[each][part] for each in used]) for part in (0, 1))
        return cls(tuple(driver for driver, _ in used), columns, weights)

    def select(self, which: Indices | Mask | slice) -> "Loadings":
        return Loadings(self.drivers, self.columns[:, which], self.weights[:, which])

    @cached_property
    def moving(self) -> dict[int, Indices]:
        """The `columns` of the spot's slot, and of each other that holds any factor."""
        slots = enumerate(self.columns)
        return {slot: at for slot, at in slots if slot == 0 or (at != NO_FACTOR).any()}

    def by_driver(self, changes: Mapping[int, Array]) -> dict[Driver, Array]:
        """What each driver moves by, given the changes of some slots' factors."""
        moves: dict[Driver, Array] = {}
        for slot, change in changes.items():
            driver, move = self.drivers[slot], self.weights[slot] * change
            moves[driver] = moves[driver] + move if driver in moves else move
        return moves

    def moves(self, x: Array) -> dict[Driver, Array]:
        """What each driver moves by, for `padded` factor changes."""
        return self.by_driver({slot: x.take(at, axis=1) for slot, at in self.moving.items()})

    def on_factor(self, column: int) -> dict[Driver, Array]:
        """What each driver moves by, for a unit change of one factor."""
        still = dict.fromkeys(Driver, np.zeros(self.columns.shape[1]))
        return still | self.by_driver({slot: at == column for slot, at in self.moving.items()})
