"""How factors move contracts: log spot, log volatility, rate and currency are linear in them."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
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
    """For each contract, `driver` moves by `weight` times the factor named, if any is."""

    driver: Driver
    factor: np.ndarray
    weight: Array | float = 1.0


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
    def of(cls, given: Sequence[Loading], factors: Sequence[str]) -> "Loadings":
        used = [given[0], *(each for each in given[1:] if (each.factor != "").any())]
        columns = np.array([pd.Index(factors).get_indexer(each.factor) for each in used])
        weights = np.array([np.broadcast_to(each.weight, columns.shape[1]) for each in used])
        weights = np.where(columns == NO_FACTOR, 0.0, weights)
        return cls(tuple(each.driver for each in used), columns, weights)

    def select(self, which: Indices | Mask | slice) -> "Loadings":
        return Loadings(self.drivers, self.columns[:, which], self.weights[:, which])

    def by_driver(self, changes: Sequence[Array | None]) -> dict[Driver, Array]:
        """What each driver moves by, given the change of each slot's factor."""
        moves: dict[Driver, Array] = {}
        for driver, weight, change in zip(self.drivers, self.weights, changes, strict=True):
            if change is not None:
                move = weight * change
                moves[driver] = moves[driver] + move if driver in moves else move
        return moves

    def on_factor(self, column: int) -> dict[Driver, Array]:
        """What each driver moves by, for a unit change of one factor."""
        return self.by_driver([(each == column) * 1.0 for each in self.columns])
