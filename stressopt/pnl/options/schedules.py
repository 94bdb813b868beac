"""What happens in an option's life: dividends, interest, and any right to exercise early."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, Mask
from stressopt.pnl.options.curves import NO_INTEREST, Curve
from stressopt.pnl.options.european import Terms


class Schedule(NamedTuple):
    """`ex_years` and `dividends` are (options, dates), and zero where there is no dividend.

    One that was paid on the way to the horizon is at time zero. `curve` only gives the shape of
    interest over an option's life: its level is in the option's terms.
    """

    american: Mask
    ex_years: Array
    dividends: Array
    curve: Curve

    @classmethod
    def european(cls, count: int) -> "Schedule":
        """Of European options with no dividends."""
        return cls(np.zeros(count, bool), np.zeros((count, 0)), np.zeros((count, 0)), NO_INTEREST)

    def select(self, which: Indices | Mask | slice) -> "Schedule":
        rows = self.american[which], self.ex_years[which], self.dividends[which]
        return Schedule(*rows, self.curve)

    def after(self, years: Array | float) -> "Schedule":
        return self._replace(ex_years=np.maximum(self.ex_years - np.c_[years], 0))

    def interest(self, terms: Terms, years: Array) -> Array:
        """The log growth of cash from now to each of these (options, dates) times."""
        return (np.c_[terms.rate - self.curve.at(terms.years)] + self.curve.at(years)) * years

    def present_values(self, terms: Terms) -> Array:
        """What each dividend takes off the spot, which grows at the rate less the yield."""
        growth = self.interest(terms, self.ex_years) - np.c_[terms.dividend] * self.ex_years
        return self.dividends * np.exp(-growth)


def schedule_of(contracts: pd.DataFrame, dividends: pd.DataFrame, curve: Curve) -> Schedule:
    """`dividends` has the `underlying`, `years` and `amount` of those to come, in order."""
    american = contracts["american"].to_numpy()
    if dividends.empty:
        return Schedule.european(len(american))._replace(american=american, curve=curve)
    codes, names = pd.factorize(dividends["underlying"])
    number = dividends.groupby(codes).cumcount().to_numpy()
    by_name = np.zeros((2, len(names) + 1, number.max(initial=-1) + 1))  # the last name has none
    by_name[:, codes, number] = dividends["years"], dividends["amount"]
    ex_years, amounts = by_name[:, pd.Index(names).get_indexer(contracts["underlying"])]
    years, on_future = (contracts[[name]].to_numpy() for name in ("years", "on_future"))
    counts = (amounts > 0) & (ex_years <= years) & (on_future == 0)
    used = counts.any(axis=0)
    return Schedule(american, (ex_years * counts)[:, used], (amounts * counts)[:, used], curve)
