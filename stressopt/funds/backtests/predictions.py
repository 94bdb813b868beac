"""How well each period's factor moves predict the funds' returns, out of sample."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.findings import Finding, in_order, note
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.funds.backtests import rolling
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.models import loess
from stressopt.funds.models.bands import BAND
from stressopt.funds.panel import Panel
from stressopt.funds.window import Window, best_factors

_METHODS = ("loess", "curve", "linear", "mean")


def backtest_predictions(
    funds: pd.DataFrame,
    factors: pd.DataFrame,
    start: checks.DateLike | None = None,
    end: checks.DateLike | None = None,
    *,
    window: int = 36,
    n_jobs: int | None = None,
    **options: Unpack[MethodKeywords],
) -> "PredictionBacktest":
    """Predict each period's returns from its factor moves, with fits on earlier periods only.

    Stepwise LOESS and the best risk curve stand beside a multi-factor linear regression and the
    past mean. Funds are scored as in `backtest_stress_var`.

    Parameters
    ----------
    funds, factors : DataFrame
        Decimal returns and factor changes by date, as in `stress_var`.
    start, end : date, optional
        The first and last periods to predict. By default, all that have a full window before
        them.
    window : int, default 36
        The number of periods on which each fit is made.
    n_jobs : int, optional
        Worker processes that share the periods; -1 for every core.
    **options
        The other parameters of `stress_var`, such as `degree` or `decay`.

    Returns
    -------
    PredictionBacktest
        The `predictions`, and their errors in `summary()`.

    Raises
    ------
    InputError
        If no period can be predicted, or as in `stress_var`.

    References
    ----------
    Douady, *The StressVaR*.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> errors = so.backtest_predictions(funds, factors, start="2024-01").summary()
    >>> errors["rmse"].round(3).to_dict()
    {'loess': 0.007, 'curve': 0.01, 'linear': 0.007, 'mean': 0.023}
    """
    method = Method(window=window, **options)
    panel = Panel.of(funds, factors, method, end)
    predictions = rolling.by_date_and_fund(partial(_predict, panel), panel, method, start, n_jobs)
    text = (
        f"The linear model is a forward regression on up to {loess.MOST_FACTORS} factors, "
        "chosen by BIC. The best risk curve is the significant one with the lowest p-value."
    )
    return PredictionBacktest(predictions, [note("backtest-method", text), *panel.findings])


def _predict(panel: Panel, window: Window, at: int) -> pd.DataFrame:
    realised = panel.funds.iloc[at].to_numpy()
    target = window.history.standardise(slice(None), panel.factors.iloc[at].to_numpy())
    local = loess.predict(window, target)
    middle, half = local.fit.prediction, local.half_width(BAND)
    columns = {
        "return": realised,
        "loess": middle,
        "low": middle - half,
        "high": middle + half,
        "curve": _best_curves(window, target),
        "linear": loess.predict(window, target, local=False).fit.prediction,
        "mean": window.mean,
    }
    return pd.DataFrame(columns, panel.funds.columns)[rolling.scored(window, realised)]


def _best_curves(window: Window, target: np.ndarray) -> np.ndarray:
    predicted, stress = window.mean.copy(), window.stress
    given = stress.curves.only(np.isfinite(target[stress.curves.factor]))
    best = stress.curves_of(best_factors(given, -given.p_values, len(predicted)))
    predicted[best.fund] += best.at(target[best.factor], window.method.extrapolation)
    return predicted


@dataclass(frozen=True, repr=False, eq=False)
class PredictionBacktest(Explained):
    """Rolling predictions of returns: the result of `backtest_predictions`.

    Attributes
    ----------
    predictions : DataFrame
        By date and fund: the decimal `return`, and its predictions: `loess` with its 95% band
        from `low` to `high`, `curve`, `linear` and `mean`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> backtest = so.backtest_predictions(funds, factors, start="2024-01")
    >>> len(backtest.predictions), round(backtest.coverage, 2)
    (24, 0.88)
    """

    predictions: pd.DataFrame
    _findings: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return in_order(self._findings)

    def summary(self) -> pd.DataFrame:
        """The errors of each method.

        Returns
        -------
        DataFrame
            By method: `rmse` and `mae`, as decimal returns; `r_squared` against the past mean;
            and `tail_rmse`, over each fund's worst twentieth of returns.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> backtest = so.backtest_predictions(funds, factors, start="2024-01")
        >>> backtest.summary()["r_squared"].round(2).to_dict()
        {'loess': 0.91, 'curve': 0.81, 'linear': 0.92, 'mean': 0.0}
        """
        realised = self.predictions["return"]
        errors = self.predictions[list(_METHODS)].sub(realised, axis=0)
        tail = realised <= realised.groupby(level="fund").transform("quantile", 0.05)
        squared = (errors**2).mean()
        columns = {
            "rmse": np.sqrt(squared),
            "mae": errors.abs().mean(),
            "r_squared": 1 - squared / squared["mean"],
            "tail_rmse": np.sqrt((errors[tail] ** 2).mean()),
        }
        return pd.DataFrame(columns).rename_axis("method")

    @property
    def coverage(self) -> float:
        """How often the return fell within the fit's 95% band, which `Screen.predict` widens."""
        table = self.predictions
        return float(table["return"].between(table["low"], table["high"]).mean())

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold.

        Returns
        -------
        dict
            `coverage`, `notes`, `findings`, and the rows of the summary as `methods`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> backtest = so.backtest_predictions(funds, factors, start="2024-01")
        >>> [row["method"] for row in backtest.to_dict()["methods"]]
        ['loess', 'curve', 'linear', 'mean']
        """
        return plain({"methods": self.summary(), "coverage": self.coverage}) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.predictions
