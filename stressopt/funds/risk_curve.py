"""One fund's curve against one factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices
from stressopt.charts import funds as charts
from stressopt.display.explanation import Spec, figure
from stressopt.errors import InputError
from stressopt.funds.curves import hermite
from stressopt.funds.window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class RiskCurve:
    """Call it with factor changes for the fund's return, less its mean on the window.

    Attributes
    ----------
    coefficients
        Of u, u² - 1, u³ - 3u, ..., where u is the factor standardised on its long history.
    p_value
        Of the F test, before any adjustment for the number of factors.
    stress_range, data_range
        The factor's long-history quantiles, and the range that the fund has lived through.
    """

    fund: str
    factor: str
    coefficients: Array
    p_value: float
    residual_std: float
    stress_range: tuple[float, float]
    data_range: tuple[float, float]
    _window: Window
    _place: tuple[int, int]
    _centre: Array

    def __call__(self, change: Array | float) -> Array:
        return self._regressors(np.asarray(change, dtype=float)) @ self.coefficients

    def __repr__(self) -> str:
        return f"<RiskCurve of {self.fund} on {self.factor}, p = {self.p_value:.2g}>"

    def plot(self) -> "Figure":
        """The fund's periods, the curve, and the factor's long-history range."""
        return figure(self._chart())

    def _regressors(self, change: Array) -> Array:
        history, method, factor = self._window.history, self._window.method, self._place[1]
        u, edge = (
            (x - history.mean[factor]) / history.std[factor]
            for x in (change, np.clip(change, *self.data_range))
        )
        return hermite(u, edge, method.degree, method.extrapolation) - self._centre

    def _chart(self) -> Spec:
        window, (fund, factor) = self._window, self._place
        x = window.history.mean[factor] + window.history.std[factor] * window.u[:, factor]
        y = window.returns[:, fund]
        both = np.isfinite(x + y)
        ends = [*self.stress_range, *self.data_range]
        across = np.union1d(np.linspace(min(ends), max(ends), 21), ends)
        curve = pd.Series(self(across) + y[both].mean(), across)
        return charts.risk_curve(
            self.fund, self.factor, (x[both], y[both]), curve, self.stress_range, self.data_range
        )


def risk_curves(window: Window, funds: Indices, factors: Indices) -> Iterator[RiskCurve]:
    """The curve of each fund against its entry of `factors`, in no particular order."""
    history, chosen = window.history, dict(zip(funds.tolist(), factors.tolist(), strict=True))
    fund_names, factor_names = (
        window.panel.funds.columns.tolist(),
        window.panel.factors.columns.tolist(),
    )
    for members, _, design, fits in window.batches(funds):
        pairs = (np.array([chosen[fund] for fund in members]), np.arange(len(members)))
        p_values, residuals = fits.p_values(pairs), fits.residual_std(pairs)
        for place, (fund, factor) in enumerate(zip(members, pairs[0], strict=True)):
            if not design.tested[factor]:
                raise InputError(
                    f"{fund_names[fund]} and {factor_names[factor]} share too few periods, or the "
                    "factor has too little history, for a curve."
                )
            ranges = [
                history.low[factor],
                history.high[factor],
                design.least[factor],
                design.most[factor],
            ]
            low, high, least, most = (
                history.mean[factor] + history.std[factor] * np.array(ranges)
            ).tolist()
            yield RiskCurve(
                fund=fund_names[fund],
                factor=factor_names[factor],
                coefficients=design.rotation[factor] @ fits.weights[factor, :, place],
                p_value=float(p_values[place]),
                residual_std=float(residuals[place]),
                stress_range=(low, high),
                data_range=(least, most),
                _window=window,
                _place=(fund, factor),
                _centre=design.centre[factor],
            )
