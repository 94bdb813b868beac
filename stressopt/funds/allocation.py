"""Weights for a portfolio of funds, today and in a rolling backtest."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressopt import checks, labels
from stressopt.charts import book as bar_charts
from stressopt.charts import funds as charts
from stressopt.display.explanation import (
    Chart,
    Explained,
    Explanation,
    Layout,
    Section,
    Table,
    plain,
)
from stressopt.errors import InputError
from stressopt.funds import rolling
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.panel import Panel
from stressopt.funds.portfolio import PortfolioRisk
from stressopt.funds.screen import Screen
from stressopt.funds.window import Window
from stressopt.funds.wording import SHARE, method_notes

RULES = {
    "equal_weights": "Equal weights",
    "equal_stress_var": "Equal StressVaR",
    "best_return": "Best return",
}
_A_YEAR = {"week": 52, "month": 12, "quarter": 4}
_PORTFOLIO_NOTE = (
    "Portfolios are long only and fully invested. Their StressVaR adds the funds' significant "
    "curves factor by factor, and their residuals as correlated, with no credit for offsets."
)


def allocate(
    screen: Screen,
    limit: float | None = None,
    *,
    max_weight: float = 1.0,
    expected: labels.Labelled | None = None,
) -> "Allocation":
    """Weights for the funds of a screen that have a figure.

    Parameters
    ----------
    limit
        If None, each fund's weight times its StressVaR is the same. Otherwise, the best
        expected return with the portfolio's StressVaR within this decimal.
    max_weight
        The most that any one fund may have.
    expected
        Each fund's expected return a period. By default its mean on the window.
    """
    if not isinstance(screen, Screen):
        raise InputError("allocate takes the result of stress_var(funds, factors).")
    window = screen._window
    risk = PortfolioRisk(window)
    names = window.panel.funds.columns[risk.funds].rename("fund")
    if _checked_cap(max_weight) * len(names) < 1 - 1e-9:
        raise InputError(
            f"{len(names)} funds can be held, which at most {max_weight:.1%} each cannot make 100%."
        )
    means, notes = window.mean[risk.funds], [_PORTFOLIO_NOTE]
    if expected is not None:
        given = labels.vector(expected, "expected")
        means = given.to_numpy()[labels.locate(names, given.index.tolist(), "expected")]
    else:
        notes.append(
            "Expected returns are the means on the window, which predict the future poorly."
        )
    if limit is None:
        weights = risk.equal_risk(max_weight)
    elif (best := risk.best_return(means, checks.fraction(limit, "limit"), max_weight)) is not None:
        weights = best
    else:
        raise InputError(
            f"No fully invested portfolio has a StressVaR within {limit:.2%}: the least is "
            f"{risk.total(risk.least_risk(max_weight)):.2%}. Raise the limit."
        )
    if len(left_out := screen.table.index.difference(names)):
        notes.append(
            f"Funds with no figure or no recent return get no weight: {labels.listing(left_out)}."
        )
    table = pd.DataFrame(
        {"weight": weights, "stress_var": risk.each, "expected_return": means}, names
    )
    table = table.join(screen.table[["factor", "status"]]).sort_values(
        "weight", ascending=False, kind="stable"
    )
    by_factor = pd.Series(risk.by_factor(weights), [*window.panel.factors.columns, None])
    factor = by_factor.idxmax() if by_factor.max() > by_factor.iloc[-1] * (1 + 1e-9) else None
    return Allocation(
        table,
        float(by_factor.max()),
        factor,
        float(means @ weights),
        limit,
        [*notes, *screen.notes],
    )


def _checked_cap(max_weight: float) -> float:
    return 1.0 if max_weight == 1 else checks.fraction(max_weight, "max_weight")


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Explained):
    """`stress_var` is the portfolio's, and comes from `factor`, or from its own VaR if None."""

    table: pd.DataFrame
    stress_var: float
    factor: str | None
    expected_return: float
    limit: float | None
    notes: list[str]

    @property
    def weights(self) -> pd.Series:
        return self.table["weight"]

    def to_dict(self) -> dict[str, Any]:
        totals = {
            "stress_var": self.stress_var,
            "factor": self.factor,
            "expected_return": self.expected_return,
        }
        return plain(
            totals
            | {
                "limit": self.limit,
                "weights": self.weights,
                "funds": self.table,
                "notes": self.notes,
            }
        )

    def _explain(self) -> Explanation:
        rule = (
            "Equal StressVaR for each fund"
            if self.limit is None
            else f"The best return within {self.limit:.2%}"
        )
        held = self.table[self.weights > 0].rename_axis("Fund")
        headline = (
            f"{rule} holds {len(held):,} of {len(self.table):,} funds, for a StressVaR of "
            f"{self.stress_var:.2%} "
            f"(from {self.factor or 'its own volatility'}) and an expected return of "
            f"{self.expected_return:.2%} a period."
        )
        layout: Layout = {
            "weight": ("Weight", SHARE),
            "stress_var": ("StressVaR", SHARE),
            "expected_return": ("Expected return", "{:.2%}"),
            "factor": ("Factor", None),
            "status": ("Status", None),
        }
        chart = Chart(
            "The largest weights",
            partial(bar_charts.bars, 100 * held[["weight"]].iloc[:25], "Weight (%)"),
        )
        return Explanation(
            "Allocation",
            headline,
            (),
            (),
            [Table.of("Weights", held, layout, most=30), chart],
            self.notes,
        )

    def _records(self) -> pd.DataFrame:
        return self.table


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
    choose = partial(_choose, limit, _checked_cap(max_weight))
    chosen = rolling.walk(
        choose, panel, method, periods[:: checks.whole(rebalance, "rebalance")], n_jobs
    )
    held = [at for at in periods if at >= min(chosen)]
    latest = pd.Series(list(chosen), list(chosen)).reindex(held, method="ffill")
    realised = np.nan_to_num(panel.funds.to_numpy())
    dates = panel.dates[held]
    returns = pd.DataFrame(
        [chosen[then][0] @ realised[at] for at, then in latest.items()], dates, list(RULES)
    )
    forecasts = pd.DataFrame([chosen[then][1] for then in latest], dates, list(RULES))
    notes = [
        _PORTFOLIO_NOTE,
        f"Weights are chosen every {rebalance} {panel.period}s and kept constant in "
        "between. A fund "
        "that reports no return earns zero, which flatters funds that close after a loss.",
        *method_notes(Window(panel, method)),
    ]
    if limit is None:
        notes.insert(1, "The best return is sought within the StressVaR of equal weights.")
    elif missed := sum(risks[-1] > limit * 1.0001 for _, risks in chosen.values()):
        notes.insert(
            1,
            f"On {missed} of {len(chosen)} dates the limit was out of reach, and the least "
            "risk was held.",
        )
    return AllocationBacktest(returns, forecasts, _A_YEAR[panel.period], notes)


def _choose(
    limit: float | None, cap: float, window: Window, at: int
) -> tuple[np.ndarray, list[float]]:
    """Each rule's weights over all funds, and its StressVaR."""
    weights = np.zeros((len(RULES), len(window.eligible)))
    if not window.reporting.any():
        return weights, [0.0] * len(RULES)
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

    def _explain(self) -> Explanation:
        scores, dates = self.summary().rename(RULES).rename_axis("Rule"), self.returns.index
        span = f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
        headline = (
            f"From {span}, the smallest drawdown was that of: {scores['max_drawdown'].idxmin()}."
        )
        headings = [
            "Return a year",
            "Volatility",
            "Worst period",
            "Drawdown",
            "StressVaR",
            "Exceptions",
        ]
        layout = {
            name: (heading, SHARE) for name, heading in zip(scores.columns, headings, strict=True)
        }
        wealth = (1 + self.returns).cumprod().rename(columns=RULES)
        sections: list[Section] = [
            Table.of(f"Backtest, {span}", scores, layout),
            Chart("Growth of 1", partial(charts.over_time, wealth, "Value")),
        ]
        return Explanation("Allocation backtest", headline, (), (), sections, self.notes)

    def _records(self) -> pd.DataFrame:
        return self.returns
