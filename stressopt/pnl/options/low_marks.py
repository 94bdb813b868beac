"""Options whose marks are too low for any volatility, though volatility matters to them.

Valued at its floor, such an option would be a forward, and a covered call would have no risk. So
it takes a volatility from elsewhere. A call takes the yield at which that gives its mark.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stressopt.base.arrays import Mask
from stressopt.base.columns import Columns
from stressopt.base.findings import Finding, caution
from stressopt.base.labels import listing
from stressopt.pnl.options import parity, pricers
from stressopt.pnl.options.european import DAYS_A_YEAR
from stressopt.pnl.options.market import Market, own_history
from stressopt.pnl.options.marks import Marks
from stressopt.pnl.options.schedules import Schedule

_USUAL_VOL = 0.25  # of a share that pays dividends
_MATERIAL = 0.002  # of the spot: with less time value than this, the floor serves
_HIGHEST_YIELD = 0.2  # a mark that needs more is stale
_FEWEST_CHANGES = 20  # for a historical volatility


def revalue(
    table: Columns, contracts: pd.DataFrame, schedule: Schedule, marks: Marks, market: Market
) -> list[Finding]:
    """Set the `vol` and the yield of such options in `contracts`. They are no longer `floored`."""
    low = marks.floored & (contracts["price"] > 0).to_numpy()
    if not low.any():
        return []
    floor, own = parity.terms_of(contracts[low]), schedule.select(low)
    names = contracts["underlying"][low]
    known = names.map({name: _historical_vol(market, name) for name in set(names)}).to_numpy(float)
    # Futures have no usual volatility: those on short rates hardly move.
    usual = np.where(floor.on_future, pricers.LOWEST_VOL, _USUAL_VOL)
    terms = floor._replace(vol=np.where(known > 0, known, usual))
    matters = pricers.values(terms, own) - pricers.values(floor, own) > _MATERIAL * terms.spot
    calm = pricers.values(terms._replace(vol=terms.vol / 2), own)
    matters &= calm > marks.price[low] + parity.ROUNDING  # or else it is only ripe for exercise
    low[low] = matters
    marks.floored &= ~low
    contracts.loc[low, "vol"] = terms.vol[matters]
    paying = low & contracts.eval("sign > 0 & on_future == 0 & ~states_yield").to_numpy()
    if paying.any():
        terms = parity.terms_of(contracts[paying])
        ends, prices = (terms.dividend, terms.dividend + _HIGHEST_YIELD), marks.price[paying]
        yields = pricers.solved("dividend", ends, terms, schedule.select(paying), prices)
        paying[paying] = np.isfinite(yields)
        contracts.loc[paying, "dividend"] = yields[np.isfinite(yields)]
        contracts.loc[paying, "yield_from"] = "mark"
    return list(_cautions(table, contracts, low, paying, (known[matters] > 0).all()))


def _historical_vol(market: Market, name: str) -> float:
    """Over the last year."""
    start = market.as_of - pd.Timedelta(days=DAYS_A_YEAR)
    year = own_history(market.history, name, start, market.as_of)
    if len(year) <= _FEWEST_CHANGES:
        return np.nan
    days = (year.index[-1] - year.index[0]).days
    return float(np.sqrt((np.diff(np.log(year)) ** 2).sum() * DAYS_A_YEAR / days))


def _cautions(
    table: Columns, contracts: pd.DataFrame, low: Mask, paying: Mask, is_historical: bool
) -> Iterator[Finding]:
    source = "its underlying's historical volatility"
    if not is_historical:
        source = f"an assumed volatility of {_USUAL_VOL:.0%}"
    if paying.any():
        yields = contracts[paying].groupby("underlying")["dividend"].median()
        each = listing((f"{rate:.1%} on {name}" for name, rate in yields.items()), most=5)
        text = (
            "A call's mark is too low for any volatility, which implies a dividend. It is given "
            f"{source}, and so a yield of {each}. Give the dividends as `events=`"
        )
        yield from table.about(paying, caution("mark-implies-dividend", text))
    text = (
        f"A mark is too low for any volatility, so the option is valued at {source}. Check the "
        "mark, the spot and `rate=`"
    )
    yield from table.about(low & ~paying, caution("mark-too-low", text))
