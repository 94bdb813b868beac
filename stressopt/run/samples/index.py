"""A simulated book of options on one index, with its market and some hedges."""

import numpy as np
import pandas as pd

from stressopt.pnl.options import american
from stressopt.pnl.options.european import Terms
from stressopt.run.samples import export

AS_OF = pd.Timestamp("2024-12-31")
RATE = 0.03
_SPOT = 5000.0


def tables() -> dict[str, pd.DataFrame | str]:
    return {"export": _export(_book()), "market": _market(), "book": _book(), "hedges": _hedges()}


def _market() -> pd.DataFrame:
    """An index with fat tails, its implied volatility, and a yield."""
    rng, days = np.random.default_rng(1), pd.bdate_range(end=AS_OF, periods=2000, name="date")
    noise = rng.standard_normal((len(days), 3)) * np.sqrt(4 / rng.chisquare(6, (len(days), 1)))
    log_index = np.cumsum(0.0003 + 0.011 * noise[:, 0])
    vol_steps = pd.Series(0.06 * (-0.75 * noise[:, 0] + 0.66 * noise[:, 1]))
    log_vol = vol_steps.ewm(alpha=0.02, adjust=False).mean().to_numpy()[200:] / 0.02
    rate = np.cumsum(0.0005 * (0.2 * noise[:, 0] + noise[:, 2]))[200:]
    levels = {
        "INDEX": _SPOT * np.exp(log_index - log_index[-1])[200:],
        "VOL": 0.2 * np.exp(log_vol - log_vol[-1]),
        "YIELD": 0.03 + rate - rate[-1],
    }
    return pd.DataFrame(levels, days[200:])


def _options(rows: list[tuple[str, str, int, float, str, float]], first: str) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[first, "type", "quantity", "strike", "expiry", "vol"])
    table.insert(1, "underlying", "INDEX")
    is_option = table["type"] != "stock"
    return table.assign(
        multiplier=np.where(is_option, 100, 1), vol_factor=np.where(is_option, "VOL", "")
    )


def _book() -> pd.DataFrame:
    """Nearly delta-neutral, and so with two separate ways to lose."""
    return _options(
        [
            ("strangles", "put", -60, 4700, "2025-02-21", 0.24),
            ("strangles", "call", -80, 5300, "2025-02-21", 0.17),
            ("spreads", "put", 30, 4900, "2025-03-21", 0.21),
            ("spreads", "put", -55, 4600, "2025-03-21", 0.25),
            ("spreads", "call", 20, 5100, "2025-06-20", 0.19),
            ("spreads", "call", -35, 5400, "2025-03-21", 0.17),
            ("wings", "put", 50, 4200, "2025-02-21", 0.31),
            ("hedge", "stock", 900, np.nan, "", np.nan),
        ],
        "desk",
    )


def _export(book: pd.DataFrame) -> str:
    prices = book.apply(_price, axis=1)
    table, values = export.listed(book, prices), book["quantity"] * book["multiplier"] * prices
    table.insert(3, "Mkt Val (Market Value)", export.dollars(values))
    return export.as_file(table, AS_OF)


def _price(row: pd.Series) -> float:
    if row["type"] == "stock":
        return _SPOT
    sign = 1 if row["type"] == "call" else -1
    years = (pd.Timestamp(row["expiry"]) - AS_OF).days / 365
    terms = [sign, _SPOT, row["strike"], years, row["vol"], RATE, 0, 0]
    return round(american.value(Terms(*np.array(terms)[:, None])).item(), 2)


def _hedges() -> pd.DataFrame:
    candidates = [
        ("put 4700", "put", 1, 4700, "2025-02-21", 0.24),
        ("call 5300", "call", 1, 5300, "2025-02-21", 0.17),
        ("index", "stock", 1, np.nan, "", np.nan),
    ]
    limits = {"min": [0, 0, -2000], "max": [40, 40, 2000], "cost": [100, 100, 1]}
    return _options(candidates, "name").assign(**limits)
