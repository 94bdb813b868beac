"""One fund's curve against one factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stressopt.base.arrays import Array
from stressopt.charts import funds as charts
from stressopt.display.explanation import Spec, figure
from stressopt.funds.fitting.curves import Curves
from stressopt.funds.window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Context:
    """Where a curve was fitted, and the `curve` as the window holds it."""

    window: Window
    fund: int
    factor: int
    curve: Curves

    def regressors(self, change: Array) -> Array:
        return self._polynomials(change) - self._centre

    @cached_property
    def _centre(self) -> Array:
        return self._polynomials(self.observed()[0]).mean(axis=0)

    def _polynomials(self, change: Array) -> Array:
        u = self.window.history.standardise(self.factor, change)
        return self.curve.polynomials(u, self.window.method.extrapolation)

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
    stress_var : float
        This factor's figure: `regime` times the root of `curve_loss` squared plus `residual_var`
        squared. Unlike the fund's, it may be below the fund's own VaR.
    move, curve_loss : float
        The change within `stress_range` at which the curve loses most, and that loss. With
        `measure="es"`, the loss is the curve's expected shortfall.
    residual_var, regime : float
        The VaR of the residual, and the fund's recent volatility over that of its window.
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
    stress_var: float
    move: float
    curve_loss: float
    residual_var: float
    regime: float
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
        """The fund's periods, the curve, the factor's long-history range, and the figure.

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
    window, observed = curve.context.window, curve.context.observed()
    names, ranges = window.panel.factor_names, (curve.stress_range, curve.data_range)
    unit, move = names.unit(curve.factor), names.move(curve.factor, curve.move)
    factor = names.described(curve.factor)
    spec = charts.risk_curve(curve.fund, factor, observed, curve, ranges, unit)
    worst = f"curve loss {curve.curve_loss:.1%}"
    if window.method.measure == "es":
        worst = "the worst in the range"
    point = curve.move, float(curve(curve.move) + observed[1].mean()), f"{move}: {worst}"
    made = (
        f"Figure {curve.stress_var:.1%} = regime {curve.regime:.2f} \N{MULTIPLICATION SIGN}",
        f"√(curve loss {curve.curve_loss:.1%}² + residual {curve.residual_var:.1%}²)",
    )
    return charts.with_figure(spec, unit, point, curve.stress_var, made)


def risk_curves(window: Window, curves: Curves) -> Iterator[RiskCurve]:
    """Each of these by itself, in its factor's own unit."""
    history, at = window.history, curves.factor
    figures, p_values, residuals = window.figures(curves), curves.p_values, curves.residual_std
    totals, moves = figures.total, window.worst_moves(curves)
    points = np.array([history.low[at], history.high[at], curves.least, curves.most, moves])
    for place, (low, high, least, most, move) in enumerate(history.change(at, points).T.tolist()):
        fund, factor = curves.fund[place], curves.factor[place]
        yield RiskCurve(
            fund=window.panel.funds.columns[fund],
            factor=window.panel.factors.columns[factor],
            coefficients=curves.coefficients[:, place].copy(),
            p_value=float(p_values[place]),
            residual_std=float(residuals[place]),
            stress_range=(low, high),
            data_range=(least, most),
            stress_var=float(totals[place]),
            move=move,
            curve_loss=float(figures.curve_loss[place]),
            residual_var=float(figures.residual_var[place]),
            regime=float(figures.regime[place]),
            context=Context(window, fund, factor, curves.only(np.array([place]))),
        )
