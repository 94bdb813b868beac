"""What `auto` tells an option book: the yield curve, and the exchange's holidays."""

from datetime import date

import numpy as np
import pandas as pd

from stressopt.io.brokers.futures import holidays_of
from stressopt.run.market.data import MarketData

_DAYS_A_YEAR = 250  # business days, at least


def yield_curve(data: MarketData) -> pd.Series | None:
    """Continuous rates by years. Treasury yields compound twice a year."""
    curve = {data.yields[name]: 2 * np.log1p(each / 2) for name, each in data.curve.items()}
    return pd.Series(curve) if curve else None


def closed_days(today: pd.Timestamp, horizon: int) -> list[date]:
    years = range(today.year, today.year + 2 + horizon // _DAYS_A_YEAR)
    return [day for year in years for day in holidays_of(year)]
