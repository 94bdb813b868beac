"""How a portfolio's StressVaR has changed, and how another fund would change it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, blocks
from stressopt.funds.portfolios.risk import PortfolioRisk
from stressopt.funds.window import Window

_CANDIDATES_AT_ONCE = 40
"""The work on a batch grows with its square."""


def if_added(window: Window, weights: Array, share: float) -> pd.DataFrame:
    """By fund of the whole screen's `window` that has no weight, and can still be bought."""
    candidates = np.flatnonzero(window.reporting & (weights == 0))
    figures, factors = np.zeros(len(candidates)), np.zeros(len(candidates), dtype=np.intp)
    for some in blocks(len(candidates), _CANDIDATES_AT_ONCE):
        risk = PortfolioRisk(window, np.union1d(np.flatnonzero(weights), candidates[some]))
        bought = risk.funds[:, None] == candidates[some]
        mixes = (1 - share) * weights[risk.funds, None] + share * bought
        figures[some], factors[some] = risk.by_factor(mixes).max(axis=0), risk.leader(mixes)
    columns = {"stress_var": figures, "factor": window.names_of(factors)}
    return pd.DataFrame(columns, window.panel.funds.columns[candidates])


def since_last_period(window: Window, weights: Array) -> pd.DataFrame:
    """Each fund's contribution as the window gains its new period, and then loses its oldest.

    It is blank if the portfolio had no figure a period ago.
    """
    panel, method = window.panel, window.method
    earlier = Window(panel.until(len(panel.funds) - 1), method)
    longer = Window(panel, replace(method, window=method.window + 1, min_periods=method.fewest))
    previous = between = np.full(len(weights), np.nan)
    if earlier.eligible.all() and earlier.used.any():
        previous = PortfolioRisk(earlier).contributions(weights)
        between = PortfolioRisk(longer).contributions(weights)
    today = PortfolioRisk(window).contributions(weights)
    parts = {"new_period": between - previous, "dropped_period": today - between}
    columns = {"previous": previous, **parts, "today": today}
    return pd.DataFrame(columns, panel.funds.columns.rename("fund"))
