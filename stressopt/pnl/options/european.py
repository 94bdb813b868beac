"""Black-Scholes-Merton values and sensitivities, on arrays that broadcast."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stressopt.base.arrays import Array, Batched, Indices, Mask
from stressopt.pnl.options.loadings import Driver
from stressopt.pnl.options.pricer import Moves, some

DAYS_A_YEAR = 365
ROOT_TWO_PI = float(np.sqrt(2 * np.pi))


class Terms(NamedTuple):
    """What prices an option. `sign` is 1 for a call and -1 for a put; `years` is above zero.

    `on_future` is 1 where the underlying is a future, whose yield is the rate itself, so
    that it follows a change of the rate. Otherwise it is 0.
    """

    sign: Array
    spot: Array
    strike: Array
    years: Array
    vol: Array
    rate: Array
    dividend: Array
    on_future: Array

    @property
    def payout(self) -> Array:
        return self.dividend + self.on_future * self.rate

    def select(self, which: Indices | Mask | slice) -> "Terms":
        """Some of the options, where each field has one entry an option."""
        return some(self, which)


class Greeks(NamedTuple):
    """A value, and its slopes in log spot, log volatility and the rate."""

    value: Array
    spot: Array
    vol: Array
    rate: Array


def shocked(terms: Terms, moves: Moves) -> Terms:
    return terms._replace(
        spot=terms.spot * np.exp(moves[Driver.SPOT]),
        vol=terms.vol * np.exp(moves[Driver.VOL]) if Driver.VOL in moves else terms.vol,
        rate=terms.rate + moves[Driver.RATE] if Driver.RATE in moves else terms.rate,
    )


def _parts(terms: Terms, normal: Batched = ndtr) -> tuple[Array, Array, Array, Array, Array]:
    asset = terms.spot * np.exp(-terms.payout * terms.years)
    cash = terms.strike * np.exp(-terms.rate * terms.years)
    deviation = terms.vol * np.sqrt(terms.years)
    # The sign goes in before the spots and the volatilities broadcast against each other.
    signed_deviation = terms.sign * deviation
    signed_d1 = np.log(asset / cash) / signed_deviation + 0.5 * signed_deviation
    asset_leg = terms.sign * asset * normal(signed_d1)
    cash_leg = terms.sign * cash * normal(signed_d1 - signed_deviation)
    return asset_leg, cash_leg, asset, deviation, signed_d1


def value(terms: Terms) -> Array:
    asset_leg, cash_leg, *_ = _parts(terms)
    return asset_leg - cash_leg


def greeks(
    terms: Terms, wanted: tuple[bool, bool] = (True, True), normal: Batched = ndtr
) -> Greeks:
    """`wanted` says which of the slopes in volatility and rate to compute; others are zero."""
    asset_leg, cash_leg, asset, deviation, d1 = _parts(terms, normal)
    vega = asset * deviation * np.exp(-0.5 * d1 * d1) / ROOT_TWO_PI if wanted[0] else np.zeros(())
    rho = terms.years * (cash_leg - terms.on_future * asset_leg) if wanted[1] else np.zeros(())
    return Greeks(asset_leg - cash_leg, asset_leg, vega, rho)


def roughly(formula: Callable[..., Greeks], terms: Terms, wanted: tuple[bool, bool]) -> Greeks:
    """Good to a few parts in 100,000 of the spot, at a fifth of the cost: enough to steer by."""
    return formula(Terms(*(np.asarray(each, np.float32) for each in terms)), wanted, _rough_normal)


def _rough_normal(x: Array) -> Array:
    """The normal distribution function as a tanh, which processors vectorise."""
    square = np.minimum(x * x, 40)
    return 0.5 + 0.5 * np.tanh(x * (0.79750 + square * (0.037006 - 0.000352 * square)))


def payoff(terms: Terms) -> Array:
    return np.maximum(terms.sign * (terms.spot - terms.strike), 0)


def payoff_greeks(terms: Terms, wanted: tuple[bool, bool] = (True, True)) -> Greeks:
    paid = payoff(terms)
    return Greeks(paid, (paid > 0) * terms.sign * terms.spot, np.zeros(()), np.zeros(()))
