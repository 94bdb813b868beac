"""Coupon bonds, fully repriced on key rates.

    stressopt worst models/bonds.py:book --distribution models/bonds.py:market

It shows the optional parts of a plug-in: a gradient, and the loss by position. The factors are
absolute changes of zero rates, so `--market` also works with a history of decimal yields under
the same names. The bonds, the curve and the covariance are invented.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import stressopt as so

KEY_RATES = {"UST2Y": 2.0, "UST5Y": 5.0, "UST10Y": 10.0}
TODAY = {"UST2Y": 0.042, "UST5Y": 0.041, "UST10Y": 0.043}


@dataclass(frozen=True)
class Bond:
    desk: str
    face: float
    coupon: float
    years: float

    def cash_flows(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and amounts of half-yearly coupons and the redemption."""
        times = np.arange(self.years, 0, -0.5)
        return times, self.face * (self.coupon / 2 + (times == self.years))


class BondBook(so.PnLModel):
    factors = tuple(KEY_RATES)
    notes = ("Zero rates are linear between key rates and flat beyond them. There is no carry.",)

    def __init__(self, bonds: list[Bond]) -> None:
        self.bonds, self.levels, self.shocks = bonds, TODAY, dict.fromkeys(KEY_RATES, "absolute")
        times, amounts = zip(*(bond.cash_flows() for bond in bonds), strict=True)
        self._first_flows = np.cumsum([0, *map(len, times[:-1])])
        times = np.concatenate(times)
        shares = [np.interp(times, list(KEY_RATES.values()), key) for key in np.eye(len(KEY_RATES))]
        self._durations = np.array(shares) * times
        self._values = np.concatenate(amounts) * np.exp(
            -np.array(list(TODAY.values())) @ self._durations
        )

    def pnl(self, x: np.ndarray) -> np.ndarray:
        return self._gains(x).sum(axis=1)

    def pnl_and_gradient(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gains = self._gains(x)
        return gains.sum(axis=1), -(self._values + gains) @ self._durations.T

    def breakdown(self, x: np.ndarray) -> pd.DataFrame:
        names = [(bond.desk, f"{bond.coupon:.2%} in {bond.years:g}y") for bond in self.bonds]
        columns = pd.MultiIndex.from_tuples(names, names=["desk", "position"])
        return pd.DataFrame(
            np.add.reduceat(self._gains(x), self._first_flows, axis=1), columns=columns
        )

    def _gains(self, x: np.ndarray) -> np.ndarray:
        """(scenarios, cash flows)."""
        return self._values * np.expm1(-x @ self._durations)


book = BondBook(
    [
        Bond("butterfly", -120e6, 0.04, 2),
        Bond("butterfly", 100e6, 0.0375, 5),
        Bond("butterfly", -28e6, 0.0425, 10),
        Bond("long end", 15e6, 0.045, 7),
        Bond("long end", -6e6, 0.0475, 20),
    ]
)

_ten_days = np.array([0.0019, 0.0020, 0.0019])
_cov = np.outer(_ten_days, _ten_days) * [[1, 0.9, 0.8], [0.9, 1, 0.95], [0.8, 0.95, 1]]
market = so.Gaussian(pd.DataFrame(_cov, book.factors, book.factors))
