"""A book of mortgage pools, whose borrowers prepay when rates fall and default when houses do.

    stressopt worst models/mortgages.py:book --distribution models/mortgages.py:market

It shows the least that a plug-in needs: `factors`, and a `pnl` that takes many scenarios at once.
The pools and the covariance are invented.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

import stressopt as so

MORTGAGE_RATE = 0.06
LOSS_GIVEN_DEFAULT = 0.35


@dataclass(frozen=True)
class Pool:
    balance: float
    coupon: float
    months_left: int
    loan_to_value: float

    def value(self, rate: np.ndarray, house_prices: np.ndarray) -> np.ndarray:
        """The present value for each mortgage rate and each level of house prices (1 today)."""
        leverage = self.loan_to_value / house_prices
        # Owners refinance when it saves them money, unless they have no equity left to do it with.
        refinancing = (
            0.5 * expit((self.coupon - rate - 0.0075) / 0.003) * expit((1 - leverage) / 0.05)
        )
        prepay = (0.06 + refinancing)[:, None] / 12
        default = (0.002 + 0.08 * expit((leverage - 1.05) / 0.06))[:, None] / 12

        month, monthly = np.arange(self.months_left), self.coupon / 12
        growth = (1 + monthly) ** self.months_left
        owed = (growth - (1 + monthly) ** month) / (growth - 1)
        payment = monthly * growth / (growth - 1)
        cash = (
            (1 - default) * payment
            + prepay * (owed * (1 + monthly) - payment)
            + default * owed * (1 - LOSS_GIVEN_DEFAULT)
        )
        surviving = (1 - prepay - default) ** month
        return self.balance * (surviving * cash / (1 + rate[:, None] / 12) ** (month + 1)).sum(
            axis=1
        )


class MortgageBook(so.PnLModel):
    """Pools hedged against small moves of the rate. Negative convexity loses on large ones."""

    factors = ("MORTGAGE_RATE", "HOUSE_PRICES")
    notes = ("Prepayment and default follow stylised S-curves, and the shock is applied at once.",)

    def __init__(self, pools: list[Pool]) -> None:
        self.pools = pools
        self.shocks = {"MORTGAGE_RATE": "absolute", "HOUSE_PRICES": "log"}
        self.levels = {"MORTGAGE_RATE": MORTGAGE_RATE, "HOUSE_PRICES": 100.0}
        down, self._today, up = self._value(np.array([[-1e-4, 0], [0, 0], [1e-4, 0]]))
        self._hedge = -(up - down) / 2e-4

    def pnl(self, x: np.ndarray) -> np.ndarray:
        return self._value(x) - self._today + self._hedge * x[:, 0]

    def _value(self, x: np.ndarray) -> np.ndarray:
        return sum(pool.value(MORTGAGE_RATE + x[:, 0], np.exp(x[:, 1])) for pool in self.pools)


book = MortgageBook(
    [Pool(60e6, 0.065, 348, 0.90), Pool(90e6, 0.06, 330, 0.80), Pool(50e6, 0.045, 290, 0.65)]
)

_quarterly = np.array([0.005, 0.025])
_cov = np.outer(_quarterly, _quarterly) * [[1, -0.2], [-0.2, 1]]
market = so.Gaussian(pd.DataFrame(_cov, book.factors, book.factors))
