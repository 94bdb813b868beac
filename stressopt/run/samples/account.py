"""A simulated account of several names on two mornings, with a desk's limits and stress tests."""

from io import StringIO

import numpy as np
import pandas as pd

from stressopt.pnl.options.book import OptionBook, table_of
from stressopt.run.samples import export
from stressopt.run.samples.index import AS_OF

_SHARES = {"ALDER": (180.0, 1.2), "BIRCH": (64.0, 0.7), "CEDAR": (310.0, 1.4), "ELM": (42.0, 0.9)}
"""Each one's price, and its beta to the index."""
_YIELDS = {"UST3M": 0.043, "UST2Y": 0.042, "UST10Y": 0.045}
_POSITIONS = [
    ("index", "SPX", "put", -30, 4700, "2025-02-21", 0.24),
    ("index", "SPX", "put", 20, 4300, "2025-02-21", 0.30),
    ("index", "SPX", "call", -25, 5300, "2025-02-21", 0.17),
    ("overwrite", "ALDER", "stock", 6000, np.nan, "", np.nan),
    ("overwrite", "ALDER", "call", -60, 195, "2025-02-21", 0.33),
    ("overwrite", "BIRCH", "stock", 15000, np.nan, "", np.nan),
    ("overwrite", "BIRCH", "call", -150, 67.5, "2025-01-10", 0.24),
    ("single names", "ELM", "put", 200, 40, "2025-03-21", 0.29),
    ("single names", "CEDAR", "put", -40, 280, "2025-03-21", 0.41),
]
_EVENTS = """underlying,date,event,amount,time
ALDER,2025-01-09,earnings,,after
BIRCH,2025-01-08,dividend,0.48,
ELM,2025-02-12,dividend,0.3,
"""
_LIMITS = """scope,measure,amount
total,var,2.5%
total,Crash,1.2m
index,es,600k
CEDAR,worst,120k
"""
_STRESS_TESTS = """scenario,factor,move
Crash,shares,-20%
Crash,volatilities,+25pt
CEDAR warns,CEDAR,-30%
Autumn 2022,,2022-09-12:2022-09-30
"""
_TRADE = """desk,underlying,type,quantity,multiplier,strike,expiry,price
index,SPX,put,10,100,4500,2025-02-21,31.5
"""


def tables() -> dict[str, pd.DataFrame | str]:
    columns = ["desk", "underlying", "type", "quantity", "strike", "expiry", "vol"]
    prices, held = _prices(), pd.DataFrame(_POSITIONS, columns=columns)
    return {
        "account": _export(held, prices),
        "yesterday": _export(
            held[:-1], prices[:-1], prices["VIX"].iloc[-2] / prices["VIX"].iloc[-1]
        ),
        "prices": prices,
        "events": _EVENTS,
        "limits": _LIMITS,
        "stress-tests": _STRESS_TESTS,
        "trade": _TRADE,
    }


def _prices() -> pd.DataFrame:
    """Volatility comes in spells, and rises when the index falls."""
    rng, days = np.random.default_rng(4), pd.bdate_range(end=AS_OF, periods=2000, name="date")
    index, fear, *own = rng.standard_normal((3 + len(_SHARES), len(days)))
    fear = (
        pd.Series(0.06 * (0.66 * fear - 0.75 * index)).ewm(alpha=0.02, adjust=False).mean() / 0.02
    )
    vix = 0.2 * np.exp(fear - fear.iloc[-1]).to_numpy()
    market = 0.0003 + 0.8 * np.roll(vix, 1) / np.sqrt(252) * index

    def ending_at(last: float, steps: np.ndarray) -> np.ndarray:
        return last * np.exp(np.cumsum(steps) - steps.sum())

    levels = {"SPX": ending_at(5000, market), "VIX": vix}
    for (name, (last, beta)), noise in zip(_SHARES.items(), own, strict=False):
        levels[name] = ending_at(last, beta * market + 0.012 * noise)
    levels |= {name: ending_at(last, 0.012 * own[-1]) for name, last in _YIELDS.items()}
    return pd.DataFrame(levels, days)[200:]


def _export(held: pd.DataFrame, prices: pd.DataFrame, fear: float = 1.0) -> str:
    """With a column of desks, as if added by hand."""
    is_option, day = held["type"] != "stock", prices.index[-1]
    held = held.assign(
        vol=held["vol"] * fear**0.25,
        multiplier=np.where(is_option, 100, 1),
        style=np.where(held["underlying"] == "SPX", "european", "american"),
    )
    events = pd.read_csv(StringIO(_EVENTS))
    book = OptionBook(held, prices.iloc[-1], day, rate=_YIELDS["UST3M"], events=events)
    table = export.listed(held, table_of(book)["price"].set_axis(held.index))
    return export.as_file(table.assign(Desk=held["desk"]), day)
