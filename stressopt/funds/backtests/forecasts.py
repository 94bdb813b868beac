"""Rolling StressVaR forecasts, scored beside the usual alternatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import special

from stressopt.base import checks
from stressopt.base.arrays import Array, divide
from stressopt.charts import funds as charts
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    Chart,
    Explanation,
    Layout,
    Table,
    plain,
)
from stressopt.display.formats import percent
from stressopt.errors import InputError
from stressopt.funds.backtests import rolling
from stressopt.funds.curves import quantiles
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.panel import Panel
from stressopt.funds.window import Window
from stressopt.funds.wording import method_notes

CRISES = ("2008-09", "2008-10", "2008-11", "2020-03")
METHODS = {
    "stress_var": "StressVaR",
    "gaussian": "Gaussian VaR",
    "historical": "Historical VaR",
    "cornish_fisher": "Cornish-Fisher VaR",
    "three_sigma": "Three sigma",
}


def backtest_stress_var(
    funds: pd.DataFrame,
    factors: pd.DataFrame,
    start: checks.DateLike | None = None,
    end: checks.DateLike | None = None,
    *,
    alpha: float = 0.99,
    window: int = 36,
    crises: Sequence[str] = CRISES,
    n_jobs: int | None = None,
    **options: Unpack[MethodKeywords],
) -> "Backtest":
    """Forecast each period from `start` to `end` from the data before it.

    A fund is scored where its window has no gap, or has `min_periods` returns if that is
    given. `crises` are months to score separately. Other parameters are as in `stress_var`.
    """
    method = Method(alpha, window, **options)
    if method.measure != "var":
        raise InputError(
            "Exceptions and pinball loss score a quantile, so a backtest needs measure='var'."
        )
    panel = Panel.of(funds, factors, method, end)
    periods = rolling.forecast_periods(panel, method, start)
    found = rolling.walk(partial(_forecast, panel.funds.to_numpy()), panel, method, periods, n_jobs)
    forecasts = by_date_and_fund(panel, method, found)
    months = forecasts.index.get_level_values("date").to_period("M")
    forecasts["crisis"] = months.isin(
        [checks.day(month, "A crisis").to_period("M") for month in crises]
    )
    notes = [
        *panel.cautions,
        *method_notes(Window(panel, method)),
        "Gaussian and Cornish-Fisher VaR take credit for the window's mean return; three "
        "sigma does not.",
        "The Kupiec and Christoffersen tests pool all funds as if they were independent. Funds "
        "fail together, so the tests reject too readily.",
    ]
    return Backtest(forecasts, method.alpha, notes)


def scored(window: Window, realised: Array) -> np.ndarray:
    least = window.method.min_periods or window.method.window
    return window.eligible & (window.count >= least) & np.isfinite(realised)


def by_date_and_fund(panel: Panel, method: Method, found: dict[int, pd.DataFrame]) -> pd.DataFrame:
    dates = panel.dates
    tables = {dates[at]: table for at, table in found.items() if len(table)}
    if not tables:
        raise rolling.nothing_to_score(panel, method)
    return pd.concat(tables, names=["date", "fund"])


def _forecast(returns: Array, window: Window, at: int) -> pd.DataFrame:
    z, std = window.method.sigmas, window.volatility
    second, third, fourth = (
        divide((window.centred**n).sum(axis=0), window.count) for n in (2, 3, 4)
    )
    skew, kurtosis = divide(third, second**1.5), divide(fourth, second**2) - 3
    expanded = (
        z
        - (z**2 - 1) * skew / 6
        + (z**3 - 3 * z) * kurtosis / 24
        - (2 * z**3 - 5 * z) * skew**2 / 36
    )
    columns = {
        "return": returns[at],
        "stress_var": window.stress_var,
        "factor": window.names_of(window.stress.leaders[:, 0]),
        "gaussian": z * std - window.mean,
        "historical": -quantiles(window.returns, [1 - window.method.alpha])[0],
        "cornish_fisher": expanded * std - window.mean,
        "three_sigma": 3 * std,
    }
    return pd.DataFrame(columns, window.panel.funds.columns)[scored(window, returns[at])]


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Explained):
    """`forecasts` has, by date and fund, the `return` of the period that ends on that date, and
    each method's forecast for it as a positive loss.
    """

    forecasts: pd.DataFrame
    alpha: float
    notes: list[str]

    def summary(self) -> pd.DataFrame:
        """The scores, by method. docs/funds.md lists the columns."""
        table = pd.DataFrame(
            [self._scores(name) for name in METHODS], pd.Index(METHODS, name="method")
        )
        table.insert(7, "pinball_ratio", table["pinball"] / table.loc["gaussian", "pinball"])
        return table

    def to_dict(self) -> dict[str, Any]:
        return plain({"alpha": self.alpha, "methods": self.summary(), "notes": self.notes})

    def _scores(self, name: str) -> dict[str, float]:
        forecast, loss = self.forecasts[name], -self.forecasts["return"]
        missed = loss > forecast
        return {
            "forecasts": len(missed),
            "exceptions": int(missed.sum()),
            "exception_rate": missed.mean(),
            "crisis_rate": missed[self.forecasts["crisis"]].mean(),
            "mean_forecast": forecast.mean(),
            "mean_excess": (loss - forecast)[missed].mean(),
            "pinball": ((loss - forecast) * (missed - (1 - self.alpha))).mean(),
            "kupiec_p": _kupiec(missed, 1 - self.alpha),
            "christoffersen_p": _christoffersen(missed),
        }

    def _explain(self) -> Explanation:
        scores, index = self.summary(), self.forecasts.index
        ours, usual, dates = (
            scores.loc["stress_var"],
            scores.loc["gaussian"],
            index.get_level_values("date"),
        )
        headline = (
            f"Losses exceeded StressVaR in {ours['exception_rate']:.2%} of {len(index):,} "
            "forecasts, against "
            f"a target of {percent(1 - self.alpha)} and {usual['exception_rate']:.2%} for "
            "Gaussian VaR. Its "
            f"pinball loss is {ours['pinball_ratio']:.2f} times Gaussian VaR's."
        )
        facts = [
            ("Forecasts", f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"),
            ("Funds", f"{index.get_level_values('fund').nunique():,}"),
        ]
        layout: Layout = {
            "exception_rate": ("Exceptions", "{:.2%}"),
            "crisis_rate": ("In crises", "{:.1%}"),
            "mean_forecast": ("Forecast", "{:.1%}"),
            "mean_excess": ("Excess", "{:.1%}"),
            "pinball_ratio": ("Pinball", "{:.2f}"),
            "kupiec_p": ("Kupiec p", "{:.3f}"),
            "christoffersen_p": ("Christoffersen p", "{:.3f}"),
        }
        remark = (
            "Forecast and Excess are means; Excess is how far a loss went beyond the forecast. "
            "Pinball loss is "
            "relative to Gaussian VaR's, and lower is better. Kupiec tests the rate of exceptions, "
            "and Christoffersen whether they cluster."
        )
        table = Table.of(
            "Scores", scores.rename(METHODS).rename_axis("Method"), layout, remark=remark
        )
        missed = (
            self.forecasts[list(METHODS)]
            .lt(-self.forecasts["return"], axis=0)
            .groupby(level="date")
            .sum()
        )
        missed["Target"] = self.forecasts.groupby(level="date").size() * (1 - self.alpha)
        chart = Chart(
            "Exceptions so far",
            partial(charts.over_time, missed.cumsum().rename(columns=METHODS), "Exceptions"),
        )
        return Explanation("StressVaR backtest", headline, (), facts, [table, chart], self.notes)

    def _records(self) -> pd.DataFrame:
        return self.forecasts


def _log_likelihood(hits: float, trials: float, rate: float | None = None) -> float:
    rate = hits / max(trials, 1) if rate is None else rate
    return float(special.xlogy(hits, rate) + special.xlogy(trials - hits, 1 - rate))


def _kupiec(missed: pd.Series, rate: float) -> float:
    gain = _log_likelihood(missed.sum(), len(missed)) - _log_likelihood(
        missed.sum(), len(missed), rate
    )
    return float(special.chdtrc(1, max(2 * gain, 0)))


def _christoffersen(missed: pd.Series) -> float:
    """Whether an exception makes one in the fund's next period more likely."""
    grid = missed.astype(float).unstack("fund").to_numpy()
    after_miss, after_none = (
        grid[1:][(grid[:-1] == state) & np.isfinite(grid[1:])] for state in (1, 0)
    )
    apart = sum(_log_likelihood(each.sum(), len(each)) for each in (after_miss, after_none))
    together = _log_likelihood(
        after_miss.sum() + after_none.sum(), len(after_miss) + len(after_none)
    )
    return float(special.chdtrc(1, max(2 * (apart - together), 0)))
