"""One fund's curve against one factor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from stressopt.base.arrays import Array, Indices
from stressopt.charts import funds as charts
from stressopt.display.explanation import Spec, figure
from stressopt.errors import InputError
from stressopt.funds.fitting.curves import hermite
from stressopt.funds.window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False)
class Context:
    """Where a curve was fitted."""

    window: Window
    fund: int
    factor: int
    data_range: tuple[float, float]

    def regressors(self, change: Array) -> Array:
        return self._polynomials(change) - self._centre

    @cached_property
    def _centre(self) -> Array:
        return self._polynomials(self.observed()[0]).mean(axis=0)

    def _polynomials(self, change: Array) -> Array:
        history, method = self.window.history, self.window.method
        u, edge = (
            (x - history.mean[self.factor]) / history.std[self.factor]
            for x in (change, np.clip(change, *self.data_range))
        )
        return hermite(u, edge, method.degree, method.extrapolation)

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
    window = curve.context.window
    names = window.panel.factor_names
    spec = charts.risk_curve(
        curve.fund,
        names.described(curve.factor),
        curve.context.observed(),
        curve,
        (curve.stress_range, curve.data_range),
        names.unit(curve.factor),
    )
    worst = f"{names.move(curve.factor, curve.move)}: curve loss {curve.curve_loss:.1%}"
    if window.method.measure == "es":
        worst = f"{names.move(curve.factor, curve.move)}: the worst in the range"
    height = float(curve(curve.move) + curve.context.observed()[1].mean())
    point = curve.move, height, worst
    return charts.with_figure(spec, names.unit(curve.factor), point, curve.stress_var, _sum(curve))


def _sum(curve: RiskCurve) -> tuple[str, str]:
    """How its figure is made, in two lines."""
    return (
        f"Figure {curve.stress_var:.1%} = regime {curve.regime:.2f} \N{MULTIPLICATION SIGN}",
        f"√(curve loss {curve.curve_loss:.1%}² + residual {curve.residual_var:.1%}²)",
    )


def risk_curves(window: Window, funds: Indices, factors: Indices) -> Iterator[RiskCurve]:
    """The curve of each fund against its entry of `factors`, in no particular order."""
    history, chosen = window.history, dict(zip(funds.tolist(), factors.tolist(), strict=True))
    fund_names, factor_names = window.panel.funds.columns, window.panel.factors.columns
    for members, fits in window.batches(funds):
        pairs = (np.array([chosen[fund] for fund in members]), np.arange(len(members)))
        if not (tested := fits.tested[pairs]).all():
            place = int(tested.argmin())
            raise InputError(
                f"{fund_names[members[place]]} and {factor_names[pairs[0][place]]} share too few "
                "periods, or the factor has too little history, for a curve."
            )
        curves = fits.curves(pairs, members)
        figures, p_values, residuals = window.figures(curves), curves.p_values, curves.residual_std
        totals, at = figures.total, curves.factor
        points = [
            history.low[at],
            history.high[at],
            curves.least,
            curves.most,
            window.worst_moves(curves),
        ]
        changes = history.change(at, np.array(points)).T.tolist()
        for place, (fund, factor) in enumerate(zip(members, at, strict=True)):
            low, high, least, most, move = changes[place]
            yield RiskCurve(
                fund=fund_names[fund],
                factor=factor_names[factor],
                coefficients=curves.coefficients[:, place],
                p_value=float(p_values[place]),
                residual_std=float(residuals[place]),
                stress_range=(low, high),
                data_range=(least, most),
                stress_var=float(totals[place]),
                move=move,
                curve_loss=float(figures.curve_loss[place]),
                residual_var=float(figures.residual_var[place]),
                regime=float(figures.regime[place]),
                context=Context(window, fund, factor, (least, most)),
            )
