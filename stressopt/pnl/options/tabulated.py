"""A large option book as a few small tables, to steer the search at a fraction of the cost.

The options on one underlying depend on a few factors only, however many they are. Their sum is
tabulated once: as a cubic spline in spot, where payoffs bend sharply, and as a polynomial in the
other factors, where they do not.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from stressopt.base.arrays import Array, Indices, divide
from stressopt.pnl.options.ledger import Ledger, factor_groups, home_groups, on_all_cores
from stressopt.pnl.options.loadings import NO_FACTOR, Driver, padded

_NODES = {Driver.VOL: 7, Driver.RATE: 3, Driver.CURRENCY: 3}
_FEWEST_SPOT_NODES = 21  # enough for a large book, whose kinks average out
_MOST_SPOT_NODES = 161  # more do not help the search
_FEWEST_DEAR_NODES = 41  # for a dear pricer, whose values are then interpolated; they have no kinks
_PRICES_AFFORDED = 1_000_000  # to make all the tables
_LEAST_WORK = 400  # in European values; below it, pricing is as quick as looking up
_LEAST_WORK_A_TABLE = 20  # likewise, for each table
_DEAR = 10  # European values, for one price
_BLOCK = 48_000  # prices at once, which stay in the cache
_DEAR_BLOCK = 8_000  # likewise, where each is a quadrature
_LOOKED_UP = 3_000  # values from the tables at once
_HERMITE = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]], dtype=float)


def worth_tabulating(ledgers: Sequence[Ledger]) -> bool:
    work = sum(ledger.cost for ledger in ledgers)
    return work >= _LEAST_WORK and work >= _LEAST_WORK_A_TABLE * len(factor_groups(ledgers).T)


class Tables:
    """The value of `ledgers`, for changes from `lower` to `upper`.

    They are asked as a ledger is, for `padded` changes. A table's first axis is the spot's factor,
    and each other slot of the loadings adds one.
    """

    def __init__(self, ledgers: Sequence[Ledger], lower: Array, upper: Array) -> None:
        self._groups = groups = factor_groups(ledgers)
        self.scenarios_at_once = _LOOKED_UP // groups.shape[1]
        self._middle, self._half = padded(0.5 * (upper + lower)), padded(0.5 * (upper - lower))
        self._per_unit = divide(1.0, self._half)
        has_own_factor = ((groups != NO_FACTOR) & (groups != groups[0])).any(axis=1)
        self._slots = [0, *np.flatnonzero(has_own_factor).tolist()]
        self._factors, drivers = groups[self._slots], ledgers[0].loadings.drivers
        nodes = [chebyshev.chebpts1(_NODES[drivers[slot]]) for slot in self._slots[1:]]
        prices = sum(len(each.units) for each in ledgers) * (len(nodes[0]) if nodes else 1)
        count = np.clip(_PRICES_AFFORDED // prices, _FEWEST_SPOT_NODES, _MOST_SPOT_NODES) | 1
        self._cells = count - 1

        dear = [each for each in ledgers if each.pricer.cost > _DEAR]
        cheap = [each for each in ledgers if each.pricer.cost <= _DEAR]
        table = self._tabulate(cheap, [np.linspace(-1, 1, count), *nodes], _BLOCK)
        if dear:
            work = sum(each.cost for each in dear) * math.prod(map(len, nodes))
            fewer = min(max(_PRICES_AFFORDED // work, _FEWEST_DEAR_NODES) | 1, count)
            coarse = self._tabulate(dear, [np.linspace(-1, 1, fewer), *nodes], _DEAR_BLOCK)
            table += _refined(coarse, count)
        powers = _cubics(table)
        for done, each in enumerate(nodes):
            to_powers = np.linalg.inv(polynomial.polyvander(each, len(each) - 1))
            powers = np.tensordot(to_powers, powers, axes=(1, done + 2))
        # Powers of the last axis come first, and then those before it; cells by group come last.
        self._powers = np.ascontiguousarray(powers.swapaxes(-1, -2)).reshape(*powers.shape[:-2], -1)
        self._scatter = np.eye(len(self._half))[self._factors]

    def value(self, x: Array) -> Array:
        value, places = self._look_up(x)
        for at in places:
            value = _horner(value, at)
        return value.sum(axis=1)

    def value_and_gradient(self, x: Array) -> tuple[Array, Array]:
        value, places = self._look_up(x)
        slopes: list[Array] = []
        for at in places:
            slopes = [_slope(value, at), *(_horner(each, at) for each in slopes)]
            value = _horner(value, at)
        slopes[0] *= 0.5 * self._cells
        gradient = sum(s @ scatter for s, scatter in zip(slopes, self._scatter, strict=True))
        return value.sum(axis=1), gradient * self._per_unit

    def _look_up(self, x: Array) -> tuple[Array, list[Array]]:
        """The powers of each scenario's cell, and its place on each axis from the last."""
        scaled = np.clip((x - self._middle) * self._per_unit, -1, 1)
        spot, *others = (scaled.take(each, axis=1) for each in self._factors)
        place = 0.5 * (spot + 1) * self._cells
        cell = np.minimum(place.astype(int), self._cells - 1)
        powers = self._powers.take(cell + self._cells * np.arange(cell.shape[1]), axis=-1)
        return powers, [*others[::-1], place - cell]

    def _tabulate(self, ledgers: Sequence[Ledger], nodes: list[Array], block: int) -> Array:
        """Values, and slopes for a cell of the first axis: (2, the nodes of each axis, groups)."""
        shape = tuple(map(len, nodes))
        grid = [axis[..., None] for axis in np.meshgrid(*nodes, indexing="ij", sparse=True)]
        axis_of = dict(zip(self._slots, grid, strict=True))

        def one(part: Ledger) -> tuple[Indices, Array]:
            part = replace(part, pricer=part.pricer.rough())
            loadings = part.loadings
            changes = {
                slot: self._middle[at] + self._half[at] * axis_of.get(slot, grid[0])
                for slot, at in loadings.moving.items()
            }
            with_spot = [slot for slot in loadings.moving if slot not in self._slots[1:]]
            along = loadings.by_driver(dict.fromkeys(with_spot, np.ones(())))
            values, slopes = part.unit_slopes(loadings.by_driver(changes), along)
            slope = sum(slopes[driver] * weight for driver, weight in along.items())
            sums = [np.add.reduceat(s * part.units, part.groups, axis=-1) for s in (values, slope)]
            return home_groups(part, self._groups), np.array(np.broadcast_arrays(*sums))

        parts = [piece for each in ledgers for piece in each.pieces(block // math.prod(shape))]
        tables = np.zeros((2, *shape, self._groups.shape[1]))
        for groups, sums in on_all_cores(one, parts, len(parts) * _BLOCK):
            for group, column in zip(groups, np.moveaxis(sums, -1, 0), strict=True):
                tables[..., group] += column
        tables[1] *= 2 * self._half[self._groups[0]] / (shape[0] - 1)
        return tables


def _cubics(table: Array) -> Array:
    """The coefficients in each cell, from the values and slopes at the nodes."""
    values, slopes = table
    return np.tensordot(_HERMITE, [values[:-1], slopes[:-1], values[1:], slopes[1:]], axes=1)


def _refined(table: Array, count: int) -> Array:
    """The same table on `count` nodes."""
    cells = table.shape[1] - 1
    place = np.linspace(0, cells, count)
    cell = np.minimum(place.astype(int), cells - 1)
    powers, at = _cubics(table)[:, cell], (place - cell).reshape(-1, *[1] * (table.ndim - 2))
    return np.array([_horner(powers, at), _slope(powers, at) * cells / (count - 1)])


def _horner(powers: Array, at: Array) -> Array:
    """The polynomial whose coefficients run along the first axis, lowest power first."""
    total = powers[-1] * at + powers[-2]
    for coefficient in powers[-3::-1]:
        total *= at
        total += coefficient
    return total


def _slope(powers: Array, at: Array) -> Array:
    total = (len(powers) - 1) * powers[-1]
    for degree in range(len(powers) - 2, 0, -1):
        total *= at
        total += degree * powers[degree]
    return total
