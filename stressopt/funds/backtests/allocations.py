"""The allocation rules, followed through history beside equal weights."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    plain,
)
from stressopt.funds.allocation import checked_cap
from stressopt.funds.backtests import rolling
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.notes import ON_PORTFOLIOS, on_method
from stressopt.funds.panel import Panel
from stressopt.funds.portfolio import PortfolioRisk
from stressopt.funds.window import Window

_RULES = ("equal_weights", "equal_stress_var", "best_return")
_A_YEAR = {"week": 52, "month": 12, "quarter": 4}


def backtest_allocation(
    funds: pd.DataFrame,
    factors: pd.DataFrame,
    start: checks.DateLike | None = None,
    end: checks.DateLike | None = None,
    *,
    limit: float | None = None,
    max_weight: float = 1.0,
    rebalance: int = 6,
    alpha: float = 0.99,
    window: int = 36,
    n_jobs: int | None = None,
    **options: Unpack[MethodKeywords],
) -> "AllocationBacktest":
    """Both rules of `allocate` beside equal weights, chosen anew every `rebalance` periods.

    With no `limit`, the best return is sought within the StressVaR of equal weights.
    """
    method = Method(alpha, window, **options)
    panel = Panel.of(funds, factors, method, end)
    limit = None if limit is None else checks.fraction(limit, "limit")
    periods = rolling.forecast_periods(panel, method, start)
    choose = partial(_choose, limit, checked_cap(max_weight))
    chosen = rolling.walk(
        choose, panel, method, periods[:: checks.whole(rebalance, "rebalance")], n_jobs
    )
    held = [at for at in periods if at >= min(chosen)]
    latest = pd.Series(list(chosen), list(chosen)).reindex(held, method="ffill")
    realised = np.nan_to_num(panel.funds.to_numpy())
    dates = panel.dates[held]
    returns = pd.DataFrame(
        [chosen[then][0] @ realised[at] for at, then in latest.items()], dates, list(_RULES)
    )
    forecasts = pd.DataFrame([chosen[then][1] for then in latest], dates, list(_RULES))
    notes = [ON_PORTFOLIOS]
    if limit is None:
        notes.append("The best return is sought within the StressVaR of equal weights.")
    elif missed := sum(risks[-1] > limit * 1.0001 for _, risks in chosen.values()):
        notes.append(
            f"On {missed} of {len(chosen)} dates the limit was out of reach, and the least "
            "risk was held."
        )
    notes += [
        f"Weights are chosen every {rebalance} {panel.period}s and kept constant in between. A "
        "fund that reports no return earns zero, which flatters funds that close after a loss.",
        *on_method(Window(panel, method)),
    ]
    return AllocationBacktest(returns, forecasts, _A_YEAR[panel.period], notes)


def _choose(
    limit: float | None, cap: float, window: Window, at: int
) -> tuple[np.ndarray, list[float]]:
    """Each rule's weights over all funds, and its StressVaR."""
    weights = np.zeros((len(_RULES), len(window.eligible)))
    if not window.reporting.any():
        return weights, [0.0] * len(_RULES)
    risk = PortfolioRisk(window)
    equal = np.full(len(risk.funds), 1 / len(risk.funds))
    cap = max(cap, equal[0])
    best = risk.best_return(window.mean[risk.funds], limit or risk.total(equal) * (1 + 1e-6), cap)
    weights[:, risk.funds] = (
        equal,
        risk.equal_risk(cap),
        risk.least_risk(cap) if best is None else best,
    )
    return weights, [risk.total(each) for each in weights[:, risk.funds]]


@dataclass(frozen=True, repr=False, eq=False)
class AllocationBacktest(Explained):
    """`returns` and StressVaR `forecasts` by date, with a column for each rule."""

    returns: pd.DataFrame
    forecasts: pd.DataFrame
    periods_a_year: int
    notes: list[str]

    def summary(self) -> pd.DataFrame:
        """By rule: annual return and volatility, the worst period and drawdown, and exceptions."""
        wealth = (1 + self.returns).cumprod()
        columns = {
            "annual_return": wealth.iloc[-1] ** (self.periods_a_year / len(wealth)) - 1,
            "annual_volatility": self.returns.std() * np.sqrt(self.periods_a_year),
            "worst_period": self.returns.min(),
            "max_drawdown": (1 - wealth / wealth.cummax().clip(lower=1)).max(),
            "mean_stress_var": self.forecasts.mean(),
            "exception_rate": (-self.returns > self.forecasts).mean(),
        }
        return pd.DataFrame(columns).rename_axis("rule")

    def to_dict(self) -> dict[str, Any]:
        return plain({"rules": self.summary(), "notes": self.notes})

    def _records(self) -> pd.DataFrame:
        return self.returns
