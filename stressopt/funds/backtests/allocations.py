"""The allocation rules, followed through history beside equal weights."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import dots
from stressopt.base.findings import Finding, in_order, note
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.funds.allocation import checked_cap
from stressopt.funds.backtests import rolling
from stressopt.funds.findings import ON_ALLOCATIONS, on_method
from stressopt.funds.fitting.columns import max_drawdown
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.panel import Panel
from stressopt.funds.portfolios.risk import PortfolioRisk
from stressopt.funds.window import Window

_RULES = ("equal_weights", "equal_stress_var", "best_return")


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
    """Follow both rules of `allocate` through history, beside equal weights.

    Weights are chosen from earlier data only, and kept constant until the next choice. A fund
    that reports no return earns zero.

    Parameters
    ----------
    funds, factors : DataFrame
        Decimal returns and factor changes by date, as in `stress_var`.
    start, end : date, optional
        The first and last periods to hold. By default, all that have a full window before
        them.
    limit : float, optional
        The decimal StressVaR within which the best return is sought. By default that of equal
        weights. Where it is out of reach, the least risk is held.
    max_weight : float, default 1
        The largest share of any one fund, or an equal share where there are too few for that.
    rebalance : int, default 6
        The periods from one choice of weights to the next.
    alpha : float, default 0.99
        The confidence level, over one period.
    window : int, default 36
        The number of periods on which each fit is made.
    n_jobs : int, optional
        Worker processes that share the periods; -1 for every core.
    **options
        The other parameters of `stress_var`, such as `degree` or `decay`.

    Returns
    -------
    AllocationBacktest
        Each rule's `returns` and `forecasts`, and their scores in `summary()`.

    Raises
    ------
    InputError
        If no period can be held, `measure` is not "var", or as in `stress_var`.
    SolverError
        If the conic solver fails.

    References
    ----------
    Douady, *The StressVaR*.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> scores = so.backtest_allocation(funds, factors, start="2024-01").summary()
    >>> scores["mean_stress_var"].round(3).to_dict()
    {'equal_weights': 0.025, 'equal_stress_var': 0.022, 'best_return': 0.023}
    """
    method = Method(alpha, window, **options)
    panel = Panel.of(funds, factors, method, end)
    limit = None if limit is None else checks.fraction(limit, "limit")
    periods = rolling.forecast_periods(panel, method, start)
    choose = partial(_choose, limit, checked_cap(max_weight))
    choosing = periods[:: checks.whole(rebalance, "rebalance")]
    chosen = rolling.walk(choose, panel, method, choosing, n_jobs)
    held = [at for at in periods if at >= min(chosen)]
    weights, risks = zip(*pd.Series(chosen).reindex(held, method="ffill"), strict=True)
    realised, dates = np.nan_to_num(panel.funds.to_numpy()[held]), panel.dates[held]
    returns = pd.DataFrame(dots(np.array(weights), realised[:, None]), dates, _RULES)
    forecasts = pd.DataFrame(np.array(risks), dates, _RULES)
    notes = [ON_ALLOCATIONS]
    if limit is None:
        text = "The best return is sought within the StressVaR of equal weights."
        notes.append(note("backtest-method", text))
    elif missed := sum(risks[-1] > limit * 1.0001 for _, risks in chosen.values()):
        text = (
            f"On {missed} of {len(chosen)} dates the limit was out of reach, and the least "
            "risk was held."
        )
        notes.append(note("limit-out-of-reach", text))
    text = (
        f"Weights are chosen every {rebalance} {panel.period}s and kept constant in between. A "
        "fund that reports no return earns zero, which flatters funds that close after a loss."
    )
    notes += [note("backtest-method", text), *on_method(Window(panel, method))]
    return AllocationBacktest(returns, forecasts, panel.periods_a_year, notes)


def _choose(
    limit: float | None, cap: float, window: Window, at: int
) -> tuple[np.ndarray, list[float]]:
    """Each rule's weights over all funds, and its StressVaR."""
    weights = np.zeros((len(_RULES), len(window.eligible)))
    if not window.reporting.any():
        return weights, [0.0] * len(_RULES)
    risk = PortfolioRisk(window, np.flatnonzero(window.reporting))
    equal = np.full(len(risk.funds), 1 / len(risk.funds))
    cap = max(cap, equal[0])
    best = risk.best_return(window.mean[risk.funds], limit or risk.total(equal) * (1 + 1e-6), cap)
    if best is None:
        best = risk.least_risk(cap)
    weights[:, risk.funds] = equal, risk.equal_risk(cap), best
    return weights, [risk.total(each) for each in weights[:, risk.funds]]


@dataclass(frozen=True, repr=False, eq=False)
class AllocationBacktest(Explained):
    """Three rules of allocation through history: the result of `backtest_allocation`.

    Attributes
    ----------
    returns, forecasts : DataFrame
        By date, each portfolio's decimal return, and its StressVaR when it was chosen. The columns
        are `equal_weights`, `equal_stress_var` and `best_return`.
    periods_a_year : int
        52, 12 or 4.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> backtest = so.backtest_allocation(funds, factors, start="2024-01")
    >>> backtest.returns.iloc[-1].round(3).to_dict()
    {'equal_weights': -0.044, 'equal_stress_var': -0.036, 'best_return': -0.014}
    """

    returns: pd.DataFrame
    forecasts: pd.DataFrame
    periods_a_year: int
    _findings: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return in_order(self._findings)

    def summary(self) -> pd.DataFrame:
        """The scores of each rule.

        Returns
        -------
        DataFrame
            By rule, as decimals: the compounded `annual_return`, `annual_volatility`, the return
            of the `worst_period`, `max_drawdown`, `mean_stress_var`, and the `exception_rate` at
            which losses exceeded the forecast.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> backtest = so.backtest_allocation(funds, factors, start="2024-01")
        >>> backtest.summary()["max_drawdown"].round(3).to_dict()
        {'equal_weights': 0.097, 'equal_stress_var': 0.082, 'best_return': 0.042}
        """
        years = len(self.returns) / self.periods_a_year
        columns = {
            "annual_return": (1 + self.returns).prod() ** (1 / years) - 1,
            "annual_volatility": self.returns.std() * np.sqrt(self.periods_a_year),
            "worst_period": self.returns.min(),
            "max_drawdown": max_drawdown(self.returns.to_numpy()),
            "mean_stress_var": self.forecasts.mean(),
            "exception_rate": (-self.returns > self.forecasts).mean(),
        }
        return pd.DataFrame(columns).rename_axis("rule")

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold.

        Returns
        -------
        dict
            `notes`, `findings`, and the rows of the summary as `rules`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> backtest = so.backtest_allocation(funds, factors, start="2024-01")
        >>> [row["rule"] for row in backtest.to_dict()["rules"]]
        ['equal_weights', 'equal_stress_var', 'best_return']
        """
        return plain({"rules": self.summary()}) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.returns
