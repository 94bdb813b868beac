"""A book's value and Greeks today, in the units that desks quote."""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.pnl.options import pricers
from stressopt.pnl.options.positions import DAYS_A_YEAR, Positions

_ONE_PERCENT, _STEP = 0.01, 1e-3


def by_underlying(held: Positions, exchange_rates: Array) -> pd.DataFrame:
    """`delta` is the P&L of a 1% rise, and `gamma` the change in that after one. `vega` is for
    a volatility point, and `theta` for a calendar day."""
    found, terms = np.zeros((5, len(held.units))), held.terms
    for pricer, which in pricers.by_pricer(terms, held.early):
        own = terms.select(which)
        value, delta, vega, _ = pricer.greeks(own, (True, False))
        up, down = (
            pricer.greeks(own._replace(spot=own.spot * s), (False, False)).spot / s
            for s in (1 + _STEP, 1 - _STEP)
        )
        found[:3, which] = value, _ONE_PERCENT * delta, _ONE_PERCENT**2 * (up - down) / (2 * _STEP)
        found[3, which] = _ONE_PERCENT * vega / np.maximum(own.vol, pricers.LOWEST_VOL)
    tomorrow = terms._replace(years=np.maximum(terms.years - 1 / DAYS_A_YEAR, 0))
    found[4] = pricers.values(tomorrow, held.early) - found[0]
    found[1:3] *= ~held.is_option | (terms.years > 0)  # an option that expires today is settled
    found[0] *= held.kind != "future"
    table = pd.DataFrame(
        (found * held.units * exchange_rates).T,
        columns=["value", "delta", "gamma", "vega", "theta"],
    )
    return table.groupby(held.underlying).sum().rename_axis("underlying")
