"""Bounds on the second derivatives of contracts over boxes of factor changes.

Black-Scholes is a function of the discounted asset A, the discounted strike C and the deviation
D, whose logs are all linear in the factors. Along a factor, with slopes a, c and w of those logs,
and with m = log(A / C), its second derivative is

    ±(a² A N(±d1) - c² C N(±d2)) + C n(d2) ((a - c - w m)² / D + w (a + c + w) D - w² D³ / 4).

Interval arithmetic on that holds over the whole of a box, between any points that are priced.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from stressopt.base.arrays import Array, divide
from stressopt.pnl.options import pricers
from stressopt.pnl.options.european import ROOT_TWO_PI
from stressopt.pnl.options.ledger import Ledger
from stressopt.pnl.options.loadings import Driver, padded

_ON_THE_EDGE = 1e-12  # in log spot; a kink this near a box's face is on it
_BOUNDARY_DEPTH = 2.5  # in deviations: how far the exercise boundary lies from the strike at most


@dataclass(frozen=True)
class _Interval:
    low: Array
    high: Array

    def __add__(self, other: "_Interval") -> "_Interval":
        return _Interval(self.low + other.low, self.high + other.high)

    def scaled(self, factor: Array | float) -> "_Interval":
        first, second = self.low * factor, self.high * factor
        return _Interval(np.minimum(first, second), np.maximum(first, second))

    def shifted(self, amount: Array | float) -> "_Interval":
        return _Interval(self.low + amount, self.high + amount)

    def times(self, positive: "_Interval") -> "_Interval":
        low = np.minimum(self.low * positive.low, self.low * positive.high)
        return _Interval(low, np.maximum(self.high * positive.low, self.high * positive.high))

    def squared(self) -> "_Interval":
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return _Interval(nearest**2, np.maximum(self.low**2, self.high**2))

    def exp(self, times: Array | float = 1.0) -> "_Interval":
        return _Interval(times * np.exp(self.low), times * np.exp(self.high))

    def normal(self) -> "_Interval":
        return _Interval(ndtr(self.low), ndtr(self.high))


def bounds(ledger: Ledger, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and greatest second derivative of the ledger's value: (boxes, factors) each."""
    box = _Box(ledger, lower, upper)
    least, greatest = np.zeros((2, *lower.shape))
    long, short = np.maximum(ledger.units, 0), np.minimum(ledger.units, 0)
    for column in np.setdiff1d(ledger.loadings.columns, -1):
        each = box.along(column, (upper - lower)[:, [column]])
        least[:, column] = each.low @ long + each.high @ short
        greatest[:, column] = each.high @ long + each.low @ short
    return least, greatest


class _Box:
    """Intervals of each contract's A, C, D and normal terms: (boxes, contracts) arrays."""

    def __init__(self, ledger: Ledger, lower: Array, upper: Array) -> None:
        self._ledger, terms, loadings = ledger, ledger.terms, ledger.loadings
        moves: dict[Driver, _Interval] = {}
        lower, upper = padded(lower), padded(upper)
        for slot in np.flatnonzero(ledger.moving):
            ends = _Interval(
                *(edge.take(loadings.columns[slot], axis=1) for edge in (lower, upper))
            )
            driver, move = loadings.drivers[slot], ends.scaled(loadings.weights[slot])
            moves[driver] = moves[driver] + move if driver in moves else move
        still = _Interval(np.zeros(()), np.zeros(()))
        spot, vol, self._rate, self._currency = (moves.get(driver, still) for driver in Driver)

        sign, years, discount = terms.sign, terms.years, self._rate.scaled(-terms.years)
        asset, cash = (
            terms.spot * np.exp(-terms.payout * years),
            terms.strike * np.exp(-terms.rate * years),
        )
        self._asset = (spot + self._currency + discount.scaled(terms.on_future)).exp(asset)
        self._cash = (self._currency + discount).exp(cash)
        now = np.log(asset) - np.log(np.maximum(cash, 1e-300))
        self._m = m = (spot + discount.scaled(terms.on_future - 1)).shifted(now)
        if ledger.pricer == pricers.PAYOFF:
            paid = m.scaled(sign)
            self._n1 = self._n2 = _Interval(
                1.0 * (paid.low >= -_ON_THE_EDGE), 1.0 * (paid.high > _ON_THE_EDGE)
            )
            return
        self._deviation = vol.exp(terms.vol * np.sqrt(years))
        self._per_deviation = _Interval(1 / self._deviation.high, 1 / self._deviation.low)
        d1, d2 = (
            m.times(self._per_deviation) + self._deviation.scaled(side) for side in (0.5, -0.5)
        )
        self._n1 = d1.scaled(sign).normal()
        self._n2 = d2.scaled(sign).normal() if moves.keys() - {Driver.SPOT, Driver.VOL} else still
        self._density = d2.squared().scaled(-0.5).exp(1 / ROOT_TWO_PI).times(self._cash)

    def along(self, column: int, width: Array) -> _Interval:
        """Each contract's second derivative in one factor, in boxes of this width."""
        terms, slopes = self._ledger.terms, self._ledger.loadings.on_factor(column)
        spot, w, rate, currency = (slopes.get(d, np.zeros(len(terms.sign))) for d in Driver)
        a = spot + currency - terms.on_future * rate * terms.years
        c = currency - rate * terms.years
        total = self._n1.times(self._asset).scaled(terms.sign * a**2)
        if c.any():
            total += self._n2.times(self._cash).scaled(-terms.sign * c**2)
            total += self._currency.exp().scaled(-self._ledger.entry * currency**2)
        if self._ledger.pricer == pricers.PAYOFF:
            # A kink sags no more than a curvature of twice its jump in slope over the width.
            inside = (self._m.low < -_ON_THE_EDGE) & (self._m.high > _ON_THE_EDGE)
            jump = inside * self._cash.high * np.abs(a - c)
            return _Interval(total.low, total.high + 2 * jump * divide(1.0, width))
        shape = self._m.scaled(-w).shifted(a - c).squared().times(self._per_deviation)
        if w.any():
            cubed = _Interval(self._deviation.low**3, self._deviation.high**3)
            shape += self._deviation.scaled(w * (a + c + w)) + cubed.scaled(-(w**2) / 4)
        convexity = shape.times(self._density)
        if self._ledger.pricer == pricers.AMERICAN:
            return self._with_premium(total, convexity, (a, c, w, rate), width)
        return total + convexity

    def _with_premium(
        self, linear: _Interval, convexity: _Interval, slopes: tuple[Array, ...], width: Array
    ) -> _Interval:
        """An estimate, not a bound. The pricing equation gives gamma at the exercise boundary,
        where the premium curves most; and that fades with the chance of getting there."""
        terms, (a, c, w, rate) = self._ledger.terms, slopes
        rates = self._rate.shifted(terms.rate).squared()
        carry = np.maximum(np.sqrt(rates.high), np.abs(terms.payout)) * terms.years
        # Exercise goes by the spot, which the carry sets apart from the forward.
        depth = self._m.scaled(terms.sign).shifted(2 * carry).times(self._per_deviation)
        near = np.minimum(2.5 * ndtr(depth.high + self._deviation.high), 1)
        size = near * np.maximum(self._asset.high, self._cash.high) * np.exp(carry)
        at_boundary = 2 * carry * size * self._per_deviation.high**2
        across = np.abs(a - c) + _BOUNDARY_DEPTH * self._deviation.high * np.abs(w)
        # The premium starts from nothing at a rate of zero, which is nearly a kink.
        in_rate = np.minimum(divide(1.0, np.sqrt(rates.low), 1e9), divide(1.0, width, 1e9))
        both = size * (a**2 + c**2 + 4 * terms.years * rate**2 * in_rate)
        # The value is convex in spot, but for the quadrature's ripples where carry is large.
        convex = (a - c) ** 2 * np.maximum(1 - (carry * self._per_deviation.high) ** 2, 0)
        more = at_boundary * across**2
        less = at_boundary * (across**2 - convex) + near * np.maximum(convexity.low, 0)
        total = linear + convexity
        return _Interval(total.low - less - both, total.high + more + both)
