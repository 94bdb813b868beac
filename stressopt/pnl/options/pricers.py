"""Which formula values which option, and the volatility that a price implies."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stressopt.base.arrays import Array, Mask, divide
from stressopt.base.volatilities import HIGHEST_VOL
from stressopt.pnl.options import american, curvature, escrowed, european
from stressopt.pnl.options.european import Greeks, Terms
from stressopt.pnl.options.linear import LINEAR, Stake
from stressopt.pnl.options.loadings import Driver
from stressopt.pnl.options.pricer import Box, Curvature, Moves, Pricer
from stressopt.pnl.options.schedules import Schedule

LOWEST_VOL = 1e-4
_NEARBY = (0.85, 1.01)  # times a guess at a volatility, between which it is sought first
_SOLVED = 1e-10  # of a price
_MOST_CARRY = 3  # in deviations over an option's life, beyond which the premium ripples
AT_REST: Moves = {Driver.SPOT: np.zeros(())}


@dataclass(frozen=True)
class _Formula(Pricer[Terms]):
    price: Callable[[Terms], Array]
    greeks: Callable[[Terms, tuple[bool, bool]], Greeks]
    bounds: Callable[[Terms, Box], Curvature]
    cost: int = 1

    def value(self, terms: Terms, moves: Moves) -> Array:
        return self.price(european.shocked(terms, moves))

    def slopes(self, terms: Terms, moves: Moves, wanted: Collection[Driver]) -> tuple[Array, Moves]:
        which = Driver.VOL in wanted, Driver.RATE in wanted
        found = self.greeks(european.shocked(terms, moves), which)
        return found.value, dict(zip(Driver, found[1:], strict=False))

    def curvature(self, terms: Terms, box: Box) -> Curvature:
        return self.bounds(terms, box)

    def rough(self) -> Pricer[Terms]:
        return replace(self, greeks=partial(european.roughly, self.greeks))


class _Payoff(_Formula):
    def rough(self) -> Pricer[Terms]:
        return self

    def kinks(self, terms: Terms) -> tuple[Array, Array]:
        return np.log(terms.strike / terms.spot), terms.strike

    def at_rest(self, terms: Terms) -> tuple[Pricer[Stake], Stake]:
        shares = terms.sign * (european.payoff(terms) > 0)
        return LINEAR, Stake(shares * terms.spot, shares * terms.strike)


class _American(_Formula):
    is_convex = True

    def ripples(self, terms: Terms) -> bool:
        carry = np.abs(terms.rate - terms.payout) * np.sqrt(terms.years)
        return bool((carry > _MOST_CARRY * terms.vol).any())


_PAYOFF = _Payoff(european.payoff, european.payoff_greeks, curvature.OfPayoff)
_EUROPEAN = _Formula(european.value, european.greeks, curvature.OfEuropean)
_AMERICAN = _American(american.value, american.greeks, curvature.OfAmerican, cost=50)


def by_pricer(
    terms: Terms, schedule: Schedule, moving: Collection[Driver] = ()
) -> Iterator[tuple[Mask, Pricer[Any], Any]]:
    """The options that each pricer values, and its terms for them, if these drivers may move."""
    paid, alive, is_call = schedule.dividends.sum(axis=1), terms.years > 0, terms.sign > 0
    # A call on something that pays nothing is never exercised early, while rates stay positive.
    never_early = is_call & (paid == 0) & (terms.payout <= 0) & (terms.rate >= 0)
    early = alive & schedule.american & ~(never_early & (Driver.RATE not in moving))
    is_sloped = (terms.on_future == 0) & (np.ptp(schedule.curve.rates) > 0)
    uneven = alive & ((paid > 0) | (early & is_sloped))
    if (which := ~alive).any():
        # An American call takes the dividends with it, by exercise on the eve of the first.
        strike = terms.strike + paid * ~(is_call & schedule.american)
        yield which, _PAYOFF, terms._replace(strike=strike).select(which)
    for which, formula in ((alive & ~early & ~uneven, _EUROPEAN), (early & ~uneven, _AMERICAN)):
        if which.any():
            yield which, formula, terms.select(which)
    if uneven.any():
        yield from escrowed.by_pricer(terms, schedule, uneven, early, moving)


def values(terms: Terms, schedule: Schedule) -> Array:
    result = np.empty(len(terms.sign))
    for which, pricer, own in by_pricer(terms, schedule):
        result[which] = pricer.value(own, AT_REST)
    return result


def implied_vols(terms: Terms, schedule: Schedule, prices: Array) -> Array:
    """The volatility that gives each price; NaN where none does, or where many do."""
    vol, american = np.full(len(prices), np.nan), np.flatnonzero(schedule.american)
    if len(american):  # dear to price, and mostly a little under the European's volatility
        as_european = schedule.select(american)._replace(american=np.zeros(len(american), bool))
        guess = implied_vols(terms.select(american), as_european, prices[american])
        rows, guess = american[np.isfinite(guess)], guess[np.isfinite(guess)]
        ends = np.maximum(_NEARBY[0] * guess, LOWEST_VOL), _NEARBY[1] * guess
        vol[rows] = solved("vol", ends, terms.select(rows), schedule.select(rows), prices[rows])
    if (rows := np.isnan(vol)).any():
        ends = np.full(rows.sum(), LOWEST_VOL), np.full(rows.sum(), HIGHEST_VOL)
        vol[rows] = solved("vol", ends, terms.select(rows), schedule.select(rows), prices[rows])
    return vol


def solved(
    field: str, ends: tuple[Array, Array], terms: Terms, schedule: Schedule, prices: Array
) -> Array:
    """The value of one of the terms, strictly between its `ends`, that gives each price; or NaN."""
    from scipy.optimize.elementwise import find_root

    def excess(tried: Array, rows: Array) -> Array:
        at = rows.astype(int)
        found = values(terms.select(at)._replace(**{field: tried}), schedule.select(at))
        return divide(found - prices[at], np.abs(prices[at]), 1.0)

    rows = np.arange(len(prices), dtype=float)
    found = find_root(excess, ends, args=(rows,), tolerances={"xatol": 1e-13, "fatol": _SOLVED})
    return np.where(found.success & (ends[0] < found.x) & (found.x < ends[1]), found.x, np.nan)
