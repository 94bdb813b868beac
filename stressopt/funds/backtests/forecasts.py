"""Rolling StressVaR forecasts, scored beside the usual alternatives."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks, coverage, labels
from stressopt.base.arrays import Array, divide
from stressopt.base.findings import Finding, caution, in_order, of_level
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.funds import cautions, forecast
from stressopt.funds.backtests import rolling
from stressopt.funds.findings import ON_RIVAL_FORECASTS, on_forecast, on_held, on_method
from stressopt.funds.fitting.columns import quantiles
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.panel import Panel
from stressopt.funds.portfolios import blend
from stressopt.funds.portfolios.held import held_amounts
from stressopt.funds.portfolios.risk import PortfolioRisk
from stressopt.funds.window import Window

CRISES = ("2008-09", "2008-10", "2008-11", "2020-03")
_METHODS = ("stress_var", "gaussian", "historical", "cornish_fisher", "three_sigma", "forecast_var")


def backtest_stress_var(
    funds: pd.DataFrame,
    factors: pd.DataFrame,
    start: checks.DateLike | None = None,
    end: checks.DateLike | None = None,
    *,
    alpha: float = 0.99,
    window: int = 36,
    crises: Iterable[str] = CRISES,
    n_jobs: int | None = None,
    volatility_index: pd.Series | None = None,
    weights: labels.Labelled | None = None,
    **options: Unpack[MethodKeywords],
) -> "Backtest":
    """Forecast each period's StressVaR and `forecast_var` from the data before it, beside rivals.

    Those are Gaussian, historical and Cornish-Fisher VaR, and three standard deviations. A fund
    is scored where its window has no gap, or has `min_periods` returns if that is given.

    Parameters
    ----------
    funds, factors : DataFrame
        Decimal returns and factor changes by date, as in `stress_var`.
    start, end : date, optional
        The first and last periods to forecast. By default, all that have a full window before
        them.
    alpha : float, default 0.99
        The confidence level, over one period.
    window : int, default 36
        The number of periods on which each fit is made.
    crises : iterable of str
        Months or years to score separately, such as "2020-03". By default that month, and
        September to November 2008.
    n_jobs : int, optional
        Worker processes that share the periods; -1 for every core.
    volatility_index : Series, optional
        Levels by date, for `forecast_var`, as in `stress_var`.
    weights : dict or Series, optional
        Score this portfolio, as in `Screen.portfolio`, in place of the funds. In a period in which
        some funds have no figure or no return, the others take their weight, with a caution.
    **options
        The other parameters of `stress_var`, such as `degree` or `decay`.

    Returns
    -------
    Backtest
        The `forecasts`, and their scores in `summary()`.

    Raises
    ------
    InputError
        If no period can be forecast, `measure` is not "var", or as in `stress_var`.

    References
    ----------
    Douady, *The StressVaR*.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> scores = so.backtest_stress_var(funds, factors, start="2023-01", alpha=0.9).summary()
    >>> scores.loc["stress_var", ["forecasts", "exceptions"]].astype(int).to_dict()
    {'forecasts': 48, 'exceptions': 8}
    """
    method = Method(alpha, window, **options)
    if method.measure != "var":
        raise InputError(
            'Exceptions and pinball loss score a quantile, so a backtest needs `measure="var"`.'
        )
    months = _months(crises)
    panel = Panel.of(funds, factors, method, end, volatility_index)
    step = partial(_of_funds, panel.funds.to_numpy())
    if weights is not None:
        amounts, total = held_amounts(weights, panel.funds.columns)
        panel = panel.of_funds(panel.funds.columns.get_indexer(amounts.index))
        step = partial(_of_portfolio, amounts.to_numpy() / total, panel.funds.to_numpy())
    forecasts = rolling.by_date_and_fund(step, panel, method, start, n_jobs)
    forecasts["crisis"] = forecasts.index.get_level_values("date").to_period("M").isin(months)
    latest = Window(panel, method)
    found = [*on_method(latest), *cautions.on_dates(latest), *on_forecast(latest)]
    if weights is not None:
        found += of_level(on_held(latest, total), "caution")
        found += _on_absences(forecasts.pop("absent"), panel)
    indexed = forecasts.pop("indexed").groupby(level="date").all()
    has_index = volatility_index is not None
    if has_index and not indexed.all():
        text = (
            f"In {(~indexed).sum():,} of {len(indexed):,} {panel.period}s the forecast does "
            "without the volatility index, whose levels do not cover the window before them."
        )
        found.append(caution("volatility-index-short", text))
    return Backtest(forecasts, method.alpha, has_index, [*found, *ON_RIVAL_FORECASTS])


def _months(crises: Iterable[str]) -> list[pd.Period]:
    listed = isinstance(crises, Iterable) and not isinstance(crises, str)
    months: list[pd.Period] = []
    for each in crises if listed else [crises]:
        first, last = checks.day(each, "A crisis"), checks.last_day(each, "A crisis")
        months += pd.period_range(first, last, freq="M").tolist()
    return months


def _on_absences(absent: pd.Series, panel: Panel) -> list[Finding]:
    if (times := absent.explode().value_counts()).empty:
        return []
    names = labels.listing((f"{fund} ({count})" for fund, count in times.items()), most=5)
    text = (
        f"In {absent.map(bool).sum():,} of {len(absent):,} {panel.period}s, some held funds have "
        f"no figure or no return, and the others take their weight: {names}."
    )
    return [caution("held-fund-absent", text)]


def _of_funds(returns: Array, window: Window, at: int) -> pd.DataFrame:
    return _forecasts(window, returns[at])


def _of_portfolio(weights: Array, returns: Array, window: Window, at: int) -> pd.DataFrame:
    is_held = window.eligible & ~window.ruined & np.isfinite(returns[at])
    if not len(funds := np.flatnonzero(is_held)):
        return pd.DataFrame()
    held, shares = window.of_funds(funds), weights[funds] * weights.sum() / weights[funds].sum()
    risk, realised = PortfolioRisk(held), returns[at, funds] @ shares
    row = _forecasts(blend.blended(held, shares[:, None]), realised[None]).assign(
        stress_var=risk.total(shares),
        factor=held.names_of(risk.leader(shares)),
        forecast_var=blend.forecast_parts(held, shares).sum(),
    )
    row["absent"] = [tuple(window.panel.funds.columns[~is_held])] * len(row)
    return row.rename(index={0: "Portfolio"})


def _forecasts(window: Window, realised: Array) -> pd.DataFrame:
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
        "return": realised,
        "stress_var": window.stress_var,
        "factor": window.names_of(window.stress.leaders[:, 0]),
        "gaussian": z * std - window.mean,
        "historical": -quantiles(window.returns, [1 - window.method.alpha])[0],
        "cornish_fisher": expanded * std - window.mean,
        "three_sigma": 3 * std,
        "forecast_var": forecast.forecast_var(window),
        "indexed": forecast.index_levels(window) is not None,
    }
    return pd.DataFrame(columns, window.panel.funds.columns)[rolling.scored(window, realised)]


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Explained):
    """Rolling forecasts of loss: the result of `backtest_stress_var`.

    Attributes
    ----------
    forecasts : DataFrame
        By date and fund: the `return` of the period that ends on that date, and the forecasts for
        it as positive losses: `stress_var` with its `factor`, `gaussian`, `historical`,
        `cornish_fisher`, `three_sigma` and `forecast_var`. `crisis` marks the months that are
        scored separately.
    alpha : float
        The confidence level.
    has_index : bool
        Whether a volatility index was given.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> backtest = so.backtest_stress_var(funds, factors, start="2024-01")
    >>> backtest.forecasts.loc["2024-12-31"]["stress_var"].round(3).to_dict()
    {'EQUITY fund': 0.044, 'OIL fund': 0.03}
    """

    forecasts: pd.DataFrame
    alpha: float
    has_index: bool
    _findings: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return in_order(self._findings)

    @cached_property
    def scores(self) -> pd.DataFrame:
        """As `summary()`, but with the row of `forecast_var` even if there was no index."""
        table = pd.DataFrame(map(self._scores, _METHODS), pd.Index(_METHODS, name="method"))
        table.insert(7, "pinball_ratio", table["pinball"] / table.loc["gaussian", "pinball"])
        return table

    def summary(self) -> pd.DataFrame:
        """The scores of each method. With a volatility index, `forecast_var` is the last.

        Returns
        -------
        DataFrame
            By method: the counts of `forecasts` and `exceptions`; `exception_rate`, and
            `crisis_rate` in the crisis months; `mean_forecast`; `mean_excess` of a loss over the
            forecast that it broke; `pinball` loss, and `pinball_ratio` to Gaussian VaR's; and the
            p-values of the rate (`kupiec_p`) and of independence (`christoffersen_p`).

        References
        ----------
        Kupiec (1995), *Techniques for Verifying the Accuracy of Risk Measurement Models*.

        Christoffersen (1998), *Evaluating Interval Forecasts*.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> backtest = so.backtest_stress_var(funds, factors, start="2024-01")
        >>> backtest.summary()["mean_forecast"].round(3).iloc[:2].to_dict()
        {'stress_var': 0.036, 'gaussian': 0.035}
        """
        return self.scores.copy() if self.has_index else self.scores.drop("forecast_var")

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold.

        Returns
        -------
        dict
            `alpha`, `notes`, `findings`, the rows of the summary as `methods`, and the scores of
            `forecast_var` under that name.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> backtest = so.backtest_stress_var(funds, factors, start="2024-01")
        >>> [row["method"] for row in backtest.to_dict()["methods"]]
        ['stress_var', 'gaussian', 'historical', 'cornish_fisher', 'three_sigma']
        """
        scores = {"methods": self.summary(), "forecast_var": self.scores.loc["forecast_var"]}
        return plain({"alpha": self.alpha, **scores}) | noted(self.findings)

    def _scores(self, name: str) -> dict[str, float]:
        figure, loss = self.forecasts[name], -self.forecasts["return"]
        missed = loss > figure
        by_fund = missed.astype(float).unstack("fund")
        return {
            "forecasts": len(missed),
            "exceptions": int(missed.sum()),
            "exception_rate": missed.mean(),
            "crisis_rate": missed[self.forecasts["crisis"]].mean(),
            "mean_forecast": figure.mean(),
            "mean_excess": (loss - figure)[missed].mean(),
            "pinball": ((loss - figure) * (missed - (1 - self.alpha))).mean(),
            "kupiec_p": coverage.kupiec(missed.to_numpy(), 1 - self.alpha),
            "christoffersen_p": coverage.christoffersen(by_fund.to_numpy()),
        }

    def _records(self) -> pd.DataFrame:
        return self.forecasts
