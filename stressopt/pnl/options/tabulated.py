"""A large option book as a few small tables, to steer the search at a fraction of the cost.

The options on one underlying depend on two or three factors only, however many they are. Their
sum is tabulated once: as a cubic spline in spot, where payoffs bend sharply, and as a polynomial
in volatility and the rate, where they do not.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from stressopt.base.arrays import Array, Indices, blocks, divide
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.ledger import NO_FACTOR, Ledger, on_all_cores, padded

_VOL_NODES, _RATE_NODES = 7, 3
_FEWEST_SPOT_NODES, _MOST_SPOT_NODES = 21, 161
_PRICES_AFFORDED = 1_000_000
_BLOCK = 24_000
_HERMITE = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [-3, -2, 3, -1], [2, 1, -2, 1]], dtype=float)


def worth_tabulating(ledgers: Sequence[Ledger]) -> bool:
    work = sum(len(ledger.units) * ledger.pricer.cost for ledger in ledgers)
    return work >= max(400, 20 * len(_groups(ledgers).T))


class Tabulated(PnLModel):
    """The P&L of `book`, whose contracts are `ledgers`, for changes from `lower` to `upper`."""

    def __init__(
        self, book: PnLModel, ledgers: Sequence[Ledger], now: float, lower: Array, upper: Array
    ) -> None:
        self.factors, self.shocks, self._now = book.factors, book.shocks, now
        self._drivers = _groups(ledgers)
        self._middle, self._half = padded(0.5 * (upper + lower)), padded(0.5 * (upper - lower))
        vols, rates = (
            chebyshev.chebpts1(count if (drivers != NO_FACTOR).any() else 1)
            for count, drivers in zip((_VOL_NODES, _RATE_NODES), self._drivers[1:], strict=True)
        )
        afforded = _PRICES_AFFORDED // sum(len(each.units) * len(vols) for each in ledgers)
        spots = np.linspace(-1, 1, np.clip(afforded, _FEWEST_SPOT_NODES, _MOST_SPOT_NODES) | 1)
        self._cells = len(spots) - 1

        values, slopes = self._tabulate(ledgers, (spots, vols, rates))
        slopes *= 2 * self._half[self._drivers[0]] / self._cells
        ends = np.array([values[:-1], slopes[:-1], values[1:], slopes[1:]])
        to_vol, to_rate = (
            np.linalg.inv(polynomial.polyvander(n, len(n) - 1)) for n in (vols, rates)
        )
        powers = np.einsum("ae,bv,cr,esvrg->cbags", _HERMITE, to_vol, to_rate, ends, optimize=True)
        self._powers = np.ascontiguousarray(powers).reshape(*powers.shape[:3], -1)
        self._scatter = [np.eye(len(self._half))[each, :NO_FACTOR] for each in self._drivers]

    def pnl(self, x: Array) -> Array:
        return np.concatenate([self._evaluate(x[rows], False)[0] for rows in self._blocks(x)])

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        parts = [self._evaluate(x[rows], True) for rows in self._blocks(x)]
        return np.concatenate([v for v, _ in parts]), np.concatenate([g for _, g in parts])

    def _blocks(self, x: Array) -> list[slice]:
        return list(blocks(len(x), 3_000 // self._drivers.shape[1]))

    def _evaluate(self, x: Array, with_gradient: bool) -> tuple[Array, Array]:
        per_unit = divide(1.0, self._half)
        scaled = np.clip((padded(x) - self._middle) * per_unit, -1, 1)
        spot, vol, rate = (scaled.take(each, axis=1) for each in self._drivers)
        place = 0.5 * (spot + 1) * self._cells
        cell = np.minimum(place.astype(int), self._cells - 1)
        along = place - cell
        powers = self._powers.take(cell + self._cells * np.arange(cell.shape[1]), axis=-1)
        by_vol = _horner(powers, rate)
        by_spot = _horner(by_vol, vol)
        value = _horner(by_spot, along).sum(axis=1) - self._now
        if not with_gradient:
            return value, x
        slopes = [
            0.5 * self._cells * _slope(by_spot, along),
            _horner(_slope(by_vol, vol), along),
            _horner(_horner(_slope(powers, rate), vol), along) if len(powers) > 1 else None,
        ]
        parts = (
            s @ scatter for s, scatter in zip(slopes, self._scatter, strict=True) if s is not None
        )
        return value, sum(parts) * per_unit[:NO_FACTOR]

    def _tabulate(self, ledgers: Sequence[Ledger], nodes: tuple[Array, Array, Array]) -> Array:
        """Values and slopes in spot: (2, spot nodes, volatility nodes, rate nodes, groups)."""
        shape = tuple(map(len, nodes))
        grid = [axis[..., None] for axis in np.meshgrid(*nodes, indexing="ij", sparse=True)]

        def one(part: Ledger) -> tuple[Indices, Array]:
            spot, vol, rate = (
                self._middle[factors] + self._half[factors] * axis
                for factors, axis in zip(part.drivers, grid, strict=True)
            )
            greeks = part.pricer.greeks(part.shocked(np.exp(spot), vol, rate), (False, False))
            sums = [np.add.reduceat(each * part.units, part.groups, axis=-1) for each in greeks[:2]]
            return _home(part.drivers[:, part.groups], self._drivers), np.array(sums)

        size = _BLOCK // int(np.prod(shape))
        parts = [each.select(some) for each in ledgers for some in blocks(len(each.units), size)]
        tables = np.zeros((2, *shape, self._drivers.shape[1]))
        for groups, sums in on_all_cores(one, parts, len(parts) * _BLOCK):
            for group, column in zip(groups, np.moveaxis(sums, -1, 0), strict=True):
                tables[..., group] += column
        return tables


def _groups(ledgers: Sequence[Ledger]) -> Indices:
    """The distinct (spot, volatility, rate) factors, less any that another's table can hold."""
    found = np.unique(np.hstack([each.drivers[:, each.groups] for each in ledgers]), axis=1)
    return found[:, _covers(found, found).sum(axis=1) == 1]


def _covers(drivers: Indices, groups: Indices) -> np.ndarray:
    wanted = drivers[:, :, None]
    return ((wanted == groups[:, None, :]) | (wanted == NO_FACTOR)).all(axis=0)


def _home(drivers: Indices, groups: Indices) -> Indices:
    return _covers(drivers, groups).argmax(axis=1)


def _horner(powers: Array, at: Array) -> Array:
    """The polynomial whose coefficients run along the first axis, lowest power first."""
    if len(powers) == 1:
        return powers[0]
    total = powers[-1] * at + powers[-2]
    for coefficient in powers[-3::-1] if len(powers) > 2 else ():
        total *= at
        total += coefficient
    return total


def _slope(powers: Array, at: Array) -> Array:
    total = (len(powers) - 1) * powers[-1]
    for degree in range(len(powers) - 2, 0, -1):
        total *= at
        total += degree * powers[degree]
    return total
