"""Barrier options, priced by QuantLib one scenario at a time.

    stressopt worst models/barriers.py:book --distribution models/barriers.py:market

It shows a pricer that knows nothing of arrays, and a P&L with a kink at each barrier. Try it
with `--budget 150`, or with `--jobs 2`. The options and the covariance are invented.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import QuantLib as ql

import stressopt as so

SPOT, VOLATILITY, RATE = 4000.0, 0.22, 0.03
HORIZON, CALENDAR_DAYS = 10, 14


@dataclass(frozen=True)
class KnockOut:
    units: float
    is_call: bool
    strike: float
    barrier: float
    days: int

    def price(self, spot: float, volatility: float, days_passed: int) -> float:
        is_up = self.barrier > SPOT
        if spot >= self.barrier if is_up else spot <= self.barrier:
            return 0.0
        today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
        process = ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, count)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)
            ),
        )
        option = ql.BarrierOption(
            ql.Barrier.UpOut if is_up else ql.Barrier.DownOut,
            self.barrier,
            0.0,
            ql.PlainVanillaPayoff(ql.Option.Call if self.is_call else ql.Option.Put, self.strike),
            ql.EuropeanExercise(today + (self.days - days_passed)),
        )
        option.setPricingEngine(ql.AnalyticBarrierEngine(process))
        return option.NPV()


OPTIONS = [
    KnockOut(5000, True, 4000, 4400, 45),
    KnockOut(4000, False, 4000, 3650, 60),
    KnockOut(-1500, False, 3800, 3200, 90),
]
VALUE_TODAY = sum(option.units * option.price(SPOT, VOLATILITY, 0) for option in OPTIONS)


def pnl(change: np.ndarray) -> float:
    """A barrier counts as hit only if the scenario ends beyond it."""
    spot, volatility = np.exp(change) * [SPOT, VOLATILITY]
    return (
        sum(each.units * each.price(spot, volatility, CALENDAR_DAYS) for each in OPTIONS)
        - VALUE_TODAY
    )


book = so.Function(
    pnl, ["SPX", "VIX"], vectorized=False, shocks={"SPX": "log", "VIX": "log"}, horizon=HORIZON
)

market = so.Gaussian(
    pd.DataFrame([[0.0013, -0.0055], [-0.0055, 0.046]], book.factors, book.factors)
)
