"""How well each period's factor moves predict the funds' returns, out of sample."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import divide
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    plain,
)
from stressopt.funds.backtests import rolling
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.models import loess
from stressopt.funds.panel import Panel
from stressopt.funds.window import Window

_METHODS = ("loess", "curve", "linear", "mean")
BAND = 0.95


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

    Parameters are as in `backtest_stress_var`.
    """
    method = Method(window=window, **options)
    panel = Panel.of(funds, factors, method, end)
    periods = rolling.forecast_periods(panel, method, start)
    found = rolling.walk(partial(_predict, panel), panel, method, periods, n_jobs)
    notes = [
        f"The linear model is a forward regression on up to {loess.MOST_FACTORS} factors, "
        "chosen by BIC. The best risk curve is the significant one with the lowest p-value.",
        *panel.notes,
    ]
    return PredictionBacktest(rolling.by_date_and_fund(panel, method, found), notes)


def _predict(panel: Panel, window: Window, at: int) -> pd.DataFrame:
    history, realised = window.history, panel.funds.iloc[at].to_numpy()
    target = divide(
        panel.factors.iloc[at].to_numpy() - history.mean, history.std * history.usable, np.nan
    )
    local = loess.predict(window, target)
    low, high = local.band(BAND)
    columns = {
        "return": realised,
        "loess": local.fit.prediction,
        "low": low,
        "high": high,
        "curve": _best_curves(window, target),
        "linear": loess.predict(window, target, local=False).fit.prediction,
        "mean": window.mean,
    }
    return pd.DataFrame(columns, panel.funds.columns)[rolling.scored(window, realised)]


def _best_curves(window: Window, target: np.ndarray) -> np.ndarray:
    predicted = window.mean.copy()
    for members, _, design, fits in window.batches():
        factor, fund = fits.passing(window.method.significance)
        known = np.isfinite(target[factor])
        factor, fund = factor[known], fund[known]
        order = np.lexsort([fits.p_values((factor, fund)), fund])
        best = order[np.unique(fund[order], return_index=True)[1]]
        basis = design.basis(target[None])[factor[best], 0]
        weights = fits.weights[factor[best], :, fund[best]]
        predicted[members[fund[best]]] += (basis * weights).sum(axis=1)
    return predicted


@dataclass(frozen=True, repr=False, eq=False)
class PredictionBacktest(Explained):
    """`predictions` has, by date and fund, the `return` and each method's prediction of it."""

    predictions: pd.DataFrame
    notes: list[str]

    def summary(self) -> pd.DataFrame:
        """By method: `rmse`, `mae`, `r_squared` against the past mean, and `tail_rmse`.

        The tail is each fund's worst twentieth of returns.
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
        """How often the return fell within stepwise LOESS's 95% band."""
        table = self.predictions
        return float(table["return"].between(table["low"], table["high"]).mean())

    def to_dict(self) -> dict[str, Any]:
        return plain({"methods": self.summary(), "coverage": self.coverage, "notes": self.notes})

    def _records(self) -> pd.DataFrame:
        return self.predictions
