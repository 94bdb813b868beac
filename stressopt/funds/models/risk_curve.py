"""One fund's curve against one factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from stressopt.base.arrays import Array, Indices
from stressopt.charts import funds as charts
from stressopt.display.explanation import Spec, figure
from stressopt.errors import InputError
from stressopt.funds.regression import hermite
from stressopt.funds.window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Context:
    """Where a curve was fitted. `centre` is the mean of its polynomials on the fund's periods."""

    window: Window
    fund: int
    factor: int
    centre: Array
    data_range: tuple[float, float]

    def regressors(self, change: Array) -> Array:
        history, method = self.window.history, self.window.method
        u, edge = (
            (x - history.mean[self.factor]) / history.std[self.factor]
            for x in (change, np.clip(change, *self.data_range))
        )
        return hermite(u, edge, method.degree, method.extrapolation) - self.centre

    def observed(self) -> tuple[Array, Array]:
        """The factor's changes and the fund's returns, in the periods that have both."""
        x = self.window.history.change(self.factor, self.window.standardised[:, self.factor])
        y = self.window.returns[:, self.fund]
        return x[np.isfinite(x + y)], y[np.isfinite(x + y)]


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
    context: Context

    def __call__(self, change: Array | float) -> Array:
        return self.context.regressors(np.asarray(change, dtype=float)) @ self.coefficients

    def __repr__(self) -> str:
        return f"<RiskCurve of {self.fund} on {self.factor}, p = {self.p_value:.2g}>"

    def plot(self) -> "Figure":
        """The fund's periods, the curve, and the factor's long-history range."""
        return figure(chart_of(self))


def chart_of(curve: RiskCurve) -> Spec:
    ranges = curve.stress_range, curve.data_range
    return charts.risk_curve(curve.fund, curve.factor, curve.context.observed(), curve, *ranges)


def risk_curves(window: Window, funds: Indices, factors: Indices) -> Iterator[RiskCurve]:
    """The curve of each fund against its entry of `factors`, in no particular order."""
    history, chosen = window.history, dict(zip(funds.tolist(), factors.tolist(), strict=True))
    fund_names, factor_names = window.panel.funds.columns, window.panel.factors.columns
    for members, _, design, fits in window.batches(funds):
        pairs = (np.array([chosen[fund] for fund in members]), np.arange(len(members)))
        p_values, residuals = fits.p_values(pairs), fits.residual_std(pairs)
        ends = np.array([history.low, history.high, design.least, design.most])
        for place, (fund, factor) in enumerate(zip(members, pairs[0], strict=True)):
            if not design.tested[factor]:
                raise InputError(
                    f"{fund_names[fund]} and {factor_names[factor]} share too few periods, or the "
                    "factor has too little history, for a curve."
                )
            low, high, least, most = history.change(factor, ends[:, factor]).tolist()
            yield RiskCurve(
                fund=fund_names[fund],
                factor=factor_names[factor],
                coefficients=design.rotation[factor] @ fits.weights[factor, :, place],
                p_value=float(p_values[place]),
                residual_std=float(residuals[place]),
                stress_range=(low, high),
                data_range=(least, most),
                context=Context(window, fund, factor, design.centre[factor], (least, most)),
            )
