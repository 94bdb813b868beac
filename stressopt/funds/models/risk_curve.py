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
    """A fund's return, less its mean on the window, as a function of one factor's change.

    `Screen.curve` makes one.

    Attributes
    ----------
    fund, factor : str
        Their names.
    coefficients : ndarray of shape (degree,)
        Of u, u² - 1, u³ - 3u, ..., where u is the factor standardised on its long history.
    p_value : float
        Of the F test, before any adjustment for the number of factors.
    residual_std : float
        Of the returns that the curve leaves unexplained, over one period.
    stress_range, data_range : tuple of float
        The factor's long-history quantiles, and the range that the fund has lived through.
    context
        For stressopt's own analyses. It may change in any release.

    References
    ----------
    Douady, *The StressVaR*.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> curve = so.stress_var(funds, factors).curve("EQUITY fund")
    >>> np.round(curve.stress_range, 3).tolist(), round(curve.residual_std, 3)
    ([-0.094, 0.073], 0.006)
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
        """The fund's return, less its mean, at these changes of the factor.

        Parameters
        ----------
        change : float or array
            In the unit of the factor table.

        Returns
        -------
        ndarray
            Decimal returns, in the shape of `change`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> curve = so.stress_var(funds, factors).curve("EQUITY fund")
        >>> curve([-0.05, 0.05]).round(3).tolist()
        [-0.017, 0.032]
        """
        return self.context.regressors(np.asarray(change, dtype=float)) @ self.coefficients

    def __repr__(self) -> str:
        return f"<RiskCurve of {self.fund} on {self.factor}, p = {self.p_value:.2g}>"

    def plot(self) -> "Figure":
        """The fund's periods, the curve, and the factor's long-history range.

        Returns
        -------
        plotly.graph_objects.Figure
            It is returned, not shown.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> curve = so.stress_var(funds, factors).curve("EQUITY fund")
        >>> [trace.name for trace in curve.plot().data]
        ['Beyond the data', 'Fitted curve', "The fund's returns"]
        """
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
