"""Ranking funds by the factor risk that their track records do not show."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks, labels, progress
from stressopt.base.findings import Finding, in_order
from stressopt.charts import funds as charts
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import figure, plain
from stressopt.errors import InputError
from stressopt.funds.factor_names import Descriptions
from stressopt.funds.findings import on_forecast, on_screen
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.models import bands
from stressopt.funds.models.risk_curve import RiskCurve, risk_curves
from stressopt.funds.models.surface import MergedSurface, merge
from stressopt.funds.panel import Panel
from stressopt.funds.portfolios import crises
from stressopt.funds.portfolios.held import HeldPortfolio, held_portfolio
from stressopt.funds.table import fund_table
from stressopt.funds.window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

RANKINGS = ("stress_var", "hidden_risk_ratio", "ratio")


def stress_var(
    funds: pd.DataFrame,
    factors: pd.DataFrame,
    alpha: float = 0.99,
    window: int = 36,
    *,
    as_of: checks.DateLike | None = None,
    rank_by: str = "stress_var",
    volatility_index: pd.Series | None = None,
    factor_names: Descriptions = None,
    **options: Unpack[MethodKeywords],
) -> "Screen":
    """Each fund's largest loss from any one factor, at the extremes of that factor's history.

    A fund's returns on the window are regressed on polynomials of each factor. A significant
    factor's figure joins that curve's worst loss, between the factor's long-history quantiles,
    with the VaR of the residual. The fund's figure is the largest, and never below its own VaR.

    Parameters
    ----------
    funds : DataFrame
        Decimal returns, (dates, funds). NaN where a fund did not report.
    factors : DataFrame
        Decimal returns or differences, (dates, factors). Each needs 60 periods of history. The
        two tables align by period, whichever day dates one.
    alpha : float, default 0.99
        The confidence level, over one period.
    window : int, default 36
        The number of periods, up to `as_of`, on which each curve is fitted.
    as_of : date, optional
        Later data is ignored. By default the funds' last date.
    rank_by : {"stress_var", "hidden_risk_ratio", "ratio"}
        The column that orders the table. "ratio" is StressVaR over the fund's own VaR.
    volatility_index : Series, optional
        The levels of an index such as VIX by date, daily or by period, in any unit. They improve
        `forecast_var`, and change no other figure.
    factor_names : dict, Series or DataFrame, optional
        Descriptions by factor; or a table by factor with a `description`, and a `kind` that is
        "return" or "difference". They only change how factors and their moves are shown.
    **options
        The choices of method, below.

    Returns
    -------
    Screen
        Its `table` has a row for every fund, with a status that says why any has no figure.

    Other Parameters
    ----------------
    degree : int, default 3
        Of the Hermite polynomials, at most 5.
    shrinkage : float or sequence of float, default 1
        A multiple of the adaptive ridge penalties, with 0 for least squares; or one fixed
        penalty for each degree.
    extrapolation : {"linear", "flat", "polynomial"}
        How a curve continues beyond the fund's data.
    lags : int, default 0
        Also try each factor's move over up to this many earlier periods, for illiquid funds.
    significance : float, default 0.02
        The p-value below which a factor counts. With 1, all do.
    measure : {"var", "es"}
        "es" gives the expected-shortfall variant.
    decay : float or None, default 0.9
        Factor figures are scaled by the fund's recent volatility, under weights with this
        decay, over its volatility on the window. None turns that off.
    min_periods : int, optional
        The fewest returns that give a fund a figure. By default two thirds of the window, and
        at most 24.
    history_start : date, optional
        Earlier factor history is ignored.
    frequency : {"weekly", "monthly", "quarterly"}, optional
        By default that of the funds' dates.
    fund_values, factor_values : str or dict of str by column, optional
        "returns", "differences", "levels" or "rates": needed for levels and for daily data.

    Raises
    ------
    InputError
        If a table has no dates, or looks like percent or levels without saying so; if no factor
        has enough history over the window; or if an option is out of range.

    References
    ----------
    Douady, *The StressVaR*.

    Examples
    --------
    A simulated fund that sells puts has lived through calm years only:

    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2005", periods=240, freq="ME")
    >>> equity = pd.Series(rng.normal(0, [0.05] * 204 + [0.02] * 36), months)
    >>> puts = 0.01 + equity.iloc[-36:].clip(upper=0) + rng.normal(0, 0.002, 36)
    >>> screen = so.stress_var(puts.to_frame("Puts"), equity.to_frame("EQUITY"))
    >>> row = screen.table.loc["Puts"]
    >>> print(f"{row.stress_var:.1%} if {row.factor} moves {row.factor_move:.1%}")
    14.5% if EQUITY moves -11.5%
    >>> print(f"against its own VaR of {row.plain_var:.1%}")
    against its own VaR of 3.4%
    """
    checks.one_of(rank_by, RANKINGS, "rank_by")
    method = Method(alpha, window, **options)
    latest = Window(Panel.of(funds, factors, method, as_of, volatility_index, factor_names), method)
    if latest.eligible.any():
        latest.require_factors()
    table = fund_table(latest).sort_index().sort_values(rank_by, ascending=False, kind="stable")
    return Screen(table, latest)


@dataclass(frozen=True, repr=False, eq=False)
class Screen(Explained):
    """Funds ranked by StressVaR: the result of `stress_var`.

    Attributes
    ----------
    table : DataFrame
        A row for every fund, in order of rank. Losses are positive decimals over one period.
        `stress_var` is the figure, `factor` and `factor_move` its cause, `plain_var` the fund's
        own Gaussian VaR, and `status` any doubts. The figure is `regime` times the root of
        `curve_loss` squared plus `residual_var` squared, or `plain_var` if that is more.
        `main_factor` explains the fund best, and gives `main_stress_var`. `forecast_var` is the
        VaR for the next period. The guide for fund allocators lists the rest.
    context
        For stressopt's own analyses. It may change in any release.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> screen = so.stress_var(funds, factors)
    >>> screen.table["stress_var"].round(3).to_dict()
    {'EQUITY fund': 0.06, 'OIL fund': 0.03}
    >>> screen.by_factor.loc["OIL fund"].round(3).to_dict()
    {'EQUITY': nan, 'OIL': 0.03}
    """

    table: pd.DataFrame
    context: Window

    @cached_property
    def by_factor(self) -> pd.DataFrame:
        """Each fund's figure from each factor; NaN where the factor is not significant."""
        panel, figures = self.context.panel, self.context.stress.figures
        frame = pd.DataFrame(figures, panel.funds.columns, panel.factors.columns)
        return frame.loc[self.table.index]

    @cached_property
    def findings(self) -> list[Finding]:
        return in_order(on_screen(self.context), on_forecast(self.context))

    @cached_property
    def crises(self) -> pd.DataFrame:
        """October 1987, August 1998, autumn 2008 and March 2020, where the factors cover them.

        By crisis and fund: the `return` replayed from the `factors` that are named, its 95% band
        from `low` to `high`, and the `actual` return if the fund had one.
        """
        return crises.by_fund(self.context, crises.replays(self.context))

    def portfolio(self, weights: labels.Labelled) -> HeldPortfolio:
        """The risk of some of these funds held together, and each one's part in it.

        Curves are added factor by factor, so funds that fail together do not count as
        diversifying. One fund alone has its own figure.

        Parameters
        ----------
        weights : dict or Series
            By fund: its share, or the amount held. They are scaled to add up to 1. A holding
            named Cash has no risk.

        Returns
        -------
        HeldPortfolio
            Its `stress_var` and `factor`; the funds' `contributions`, which add up to it; the
            effect of redeeming each in `table`; who fails together in `by_factor`; and `crises`.

        Raises
        ------
        InputError
            If a fund is unknown, or is held but has no figure or has lost everything; if a weight
            is below zero, or borrowed cash leaves a total of zero or less; or if the screen is of
            expected shortfall.

        References
        ----------
        Douady, *The StressVaR*.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> mix = so.stress_var(funds, factors).portfolio({"EQUITY fund": 2e6, "OIL fund": 4e6})
        >>> round(mix.stress_var, 3), mix.factor
        (0.027, 'EQUITY')
        >>> mix.contributions.round(3).to_dict()
        {'EQUITY fund': 0.015, 'OIL fund': 0.012}
        """
        return held_portfolio(self.context, self.table, weights)

    def curve(self, fund: str, factor: str | None = None) -> RiskCurve:
        """A fund's risk curve against one factor.

        Parameters
        ----------
        fund : str
            The fund's name.
        factor : str, optional
            Any factor, significant or not. By default the one with the fund's largest figure.

        Returns
        -------
        RiskCurve
            A function from the factor's change to the fund's return, less its mean.

        Raises
        ------
        InputError
            If a name is unknown, the two share too few periods, or no factor is named and none
            is significant.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> screen = so.stress_var(funds, factors)
        >>> curve = screen.curve("EQUITY fund")
        >>> print(curve.factor, f"{curve(-0.05):.1%}")
        EQUITY -1.7%
        """
        window, place = self.context, self._locate(fund)
        if factor is not None:
            (leader,) = labels.locate([factor], list(window.panel.factors), "the factors")
        elif (leader := window.stress.leaders[place, 0]) < 0:
            raise InputError(f"{fund} has no significant factor. Name the factor to show.")
        return next(risk_curves(window, window.curve(place, leader)))

    def surface(
        self, fund: str, selection: str = "stepwise", most_factors: int = 4
    ) -> MergedSurface:
        """A fund's curves merged into one model, which the questions about a book accept.

        Parameters
        ----------
        fund : str
            The fund's name.
        selection : {"stepwise", "matching-pursuit"}
            Whether each added factor refits all terms, or only takes what the others left.
        most_factors : int, default 4
            Significant factors are added while BIC improves, up to this many.

        Returns
        -------
        MergedSurface
            A model of the fund's return over one period, with its factors' `market`.

        Raises
        ------
        InputError
            If the fund is unknown or has no significant factor, or an argument is out of range.

        References
        ----------
        Douady, *The StressVaR*.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> screen = so.stress_var(funds, factors)
        >>> surface = screen.surface("EQUITY fund")
        >>> so.reverse_stress(surface, surface.market, loss=0.03).scenario.round(3).to_dict()
        {'EQUITY': -0.074}
        """
        return merge(self.context, self._locate(fund), selection, most_factors)

    def merged(self, selection: str = "stepwise") -> pd.DataFrame:
        """A conservative multi-factor VaR for each fund that has a significant factor.

        Parameters
        ----------
        selection : {"stepwise", "matching-pursuit"}
            As in `surface`.

        Returns
        -------
        DataFrame
            By fund: `conservative_var`, its surface's worst loss plus `residual_var`, both as
            decimals over one period; and the surface's `factors`.

        Raises
        ------
        InputError
            If `selection` is unknown.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> screen = so.stress_var(funds, factors)
        >>> screen.merged()["conservative_var"].round(3).to_dict()
        {'EQUITY fund': 0.067, 'OIL fund': 0.041}
        """
        funds, rows = self.table.dropna(subset="factor").index, []
        for fund in funds:
            surface = self.surface(fund, selection)
            rows.append((surface.conservative_var, surface.residual_var, surface.factors))
            progress.advance("Surfaces", total=len(funds))
        return pd.DataFrame(rows, funds, ["conservative_var", "residual_var", "factors"])

    def predict(self, scenario: labels.Labelled, confidence: float = 0.95) -> pd.DataFrame:
        """Each fund's return if the named factors make these changes, by stepwise LOESS.

        Parameters
        ----------
        scenario : dict or Series
            Changes over one period by factor name, in the unit of the factor table. Factors that
            are left out are not used.
        confidence : float, default 0.95
            Of the band. It widens with the size of the moves, and most of all downwards.

        Returns
        -------
        DataFrame
            By fund: the decimal `return`, its band from `low` to `high`, the fit's own
            `standard_error`, the chosen `factors`, and the `effective_months` that it rests on. A
            fund that none of the factors explains gets its mean. In a crash, read `low` first.

        Raises
        ------
        InputError
            If a factor is unknown, has too little history, or moves by over 30 standard
            deviations.

        References
        ----------
        Douady, *The StressVaR*.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> screen = so.stress_var(funds, factors)
        >>> predicted = screen.predict({"EQUITY": -0.06})
        >>> predicted.loc["EQUITY fund", ["low", "return", "high"]].astype(float).round(3).tolist()
        [-0.057, -0.031, -0.013]
        >>> predicted["factors"].to_dict()
        {'EQUITY fund': ('EQUITY',), 'OIL fund': ()}
        """
        window, given = self.context, labels.vector(scenario, "The scenario")
        confidence = checks.confidence(confidence, "confidence")
        found = bands.outcome(window, bands.standardised(window, given), confidence)
        table, fit = found.table(window).drop(columns="actual"), found.steps[0].fit
        table.insert(3, "standard_error", np.sqrt(fit.variance))
        return table.assign(effective_months=fit.effective_count).loc[self.table.index]

    def plot(self, fund: str | None = None, factor: str | None = None) -> "Figure":
        """StressVaR against plain VaR; or, for a fund, its risk curve.

        Parameters
        ----------
        fund, factor : str, optional
            As in `curve`. With no fund, the chart has a point for every fund; with only a
            factor, it shows that factor's figure for the funds to which it is significant.

        Returns
        -------
        plotly.graph_objects.Figure
            It is returned, not shown.

        Raises
        ------
        InputError
            If no fund has a figure to show, or as in `curve`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> screen = so.stress_var(funds, factors)
        >>> screen.plot("OIL fund").layout.xaxis.title.text
        'Change of OIL'
        """
        if not self.context.eligible.any():
            raise InputError("No fund has a figure to plot. The table's status says why.")
        if fund is not None:
            return self.curve(fund, factor).plot()
        if factor is None:
            return super().plot()
        labels.locate([factor], self.by_factor.columns.tolist(), "the factors")
        if (figures := self.by_factor[factor].dropna()).empty:
            raise InputError(f"{factor} is significant for no fund. Name a fund to see its curve.")
        table = self.table.loc[figures.index].assign(stress_var=figures, factor=factor, weak=False)
        return figure(charts.against_plain_var(table, factor))

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold.

        Returns
        -------
        dict
            `as_of`, `alpha`, `window`, `measure`, `notes`, `findings`, and the rows of the table
            as `funds`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> screen = so.stress_var(funds, factors)
        >>> data = screen.to_dict()
        >>> data["as_of"], data["funds"][0]["fund"]
        ('2024-12-31', 'EQUITY fund')
        """
        method, as_of = self.context.method, self.context.panel.dates[-1]
        run = {"as_of": as_of, "alpha": method.alpha, "window": method.window}
        return plain(run | {"measure": method.measure, "funds": self.table}) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.table

    def _locate(self, fund: str) -> int:
        (place,) = labels.locate([fund], list(self.context.panel.funds), "the funds")
        if not self.context.eligible[place]:
            raise InputError(f"{fund} has no curves: {self.table.loc[fund, 'status']}.")
        return place
