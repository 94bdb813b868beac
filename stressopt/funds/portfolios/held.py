"""A portfolio of funds that is already held: its risk, and who is behind it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array
from stressopt.base.findings import Finding, in_order
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.display.formats import amount
from stressopt.errors import InputError
from stressopt.funds.findings import on_forecast, on_held, on_screen
from stressopt.funds.models.bands import Outcome
from stressopt.funds.portfolios import blend, changes, crises
from stressopt.funds.portfolios.risk import PortfolioRisk
from stressopt.funds.table import attribution, is_weak
from stressopt.funds.window import Window

ADDED = 0.05
"""Of a portfolio: a usual first allocation."""
_CASH = r"(?i)cash( (and|&) (cash )?equivalents| balance)?"
_ROUNDING = 1e-9
"""Of what the funds are worth. A total within it is zero, as that of 0.1, 0.2 and -0.3 is."""


def held_portfolio(
    screened: Window, table: pd.DataFrame, given: labels.Labelled
) -> "HeldPortfolio":
    """`table` is the screen's."""
    names = screened.panel.funds.columns
    amounts, total = held_amounts(given, names)
    unrated = amounts.index.intersection(names[~screened.eligible | screened.ruined])
    checks.refuse(
        "The portfolio's risk is unknown, since some of its funds have no figure to add. Give "
        "them a longer record or a proxy's, or take them out of the weights",
        (f"{fund}: {table.loc[fund, 'status']}" for fund in unrated),
    )
    window = screened.of_funds(names.get_indexer(amounts.index))
    risk, weights = PortfolioRisk(window), amounts / total
    shares = weights.to_numpy()
    redeemed = risk.by_factor(shares[:, None] * (1 - np.eye(len(shares)))).max(axis=0)
    columns = {
        "weight": weights,
        "stress_var": table["stress_var"][weights.index],
        "contribution": risk.contributions(shares),
        "if_redeemed": redeemed,
        "if_reinvested": redeemed / (1 - weights / shares.sum()).where(weights < shares.sum()),
        "status": table["status"][weights.index],
        "forecast_contribution": blend.forecast_parts(window, shares),
    }
    funds = pd.DataFrame(columns).rename_axis("fund")
    return HeldPortfolio(
        table=funds.sort_values("contribution", ascending=False, kind="stable"),
        stress_var=risk.total(shares),
        factor=window.names_of(risk.leader(shares)[None])[0],
        plain_var=float(risk.by_factor(shares)[-1]),
        by_factor=_by_factor(window, risk, shares),
        total=total,
        context=window,
        _screened=screened,
        _statuses=table["status"],
    )


def held_amounts(given: labels.Labelled, names: pd.Index) -> tuple[pd.Series, float]:
    """Those of funds that are above zero, by name; and their total with any cash."""
    amounts = labels.vector(given, "The weights").sort_index()
    is_cash = amounts.index.str.fullmatch(_CASH) & ~amounts.index.isin(names)
    total, amounts = float(amounts.sum()), amounts[~is_cash & (amounts != 0)]
    labels.locate(amounts.index, names.tolist(), "the funds", "Each holding needs its returns.")
    checks.refuse(
        "A fund cannot be held short, but these weights are below zero",
        (f"{fund}: {value:g}" for fund, value in amounts[amounts < 0].items()),
    )
    if amounts.empty:
        what = "The portfolio holds only cash" if total else "Every weight is zero"
        raise InputError(f"{what}. Give each fund's share, or the amount held in it.")
    if total <= _ROUNDING * (invested := amounts.sum()):
        raise InputError(
            f"Cash of {amount(total - invested)} cancels the {amount(invested)} in funds, so the "
            "portfolio is worth nothing or less, and a loss is no share of it. Check the sign and "
            "the unit of the cash: below zero, it is borrowed."
        )
    return amounts, total


def _by_factor(window: Window, risk: PortfolioRisk, weights: Array) -> pd.DataFrame:
    figures, names, rows = risk.by_factor(weights), window.panel.factors.columns, {}
    for factor in np.unique(window.stress.curves.factor):
        point, losses = risk.worst_point(weights, factor)
        lost = np.maximum(weights * losses, 0)
        losers = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]
        weak = is_weak(attribution(window, np.full(len(weights), factor)))
        rows[names[factor]] = (
            figures[factor],
            window.history.change(factor, window.history.grid[point, factor]),
            max(weights @ losses, 0.0),
            weights[losers].sum(),
            tuple(window.panel.funds.columns[losers]),
            bool(lost[weak].sum() >= lost[~weak].sum()),
        )
    columns = ["stress_var", "move", "curve_loss", "weight", "funds", "weak"]
    frame = pd.DataFrame(rows.values(), pd.Index(rows, name="factor"), columns)
    return frame.astype({"weak": bool}).sort_values("stress_var", ascending=False, kind="stable")


@dataclass(frozen=True, repr=False, eq=False)
class HeldPortfolio(Explained):
    """The risk of funds that are held together: the result of `Screen.portfolio`.

    Losses are positive decimals of the whole portfolio, over one period.

    Attributes
    ----------
    table : DataFrame
        By fund, largest `contribution` first, with its `weight`, own `stress_var` and `status`.
        `if_redeemed` is the portfolio's StressVaR with that fund turned into cash, and
        `if_reinvested` with the proceeds spread over the others in proportion.
        `forecast_contribution` is its part of `forecast_var`.
    stress_var : float
        The portfolio's.
    factor : str or None
        The factor behind that figure. None if it is the portfolio's own VaR.
    plain_var : float
        The portfolio's own Gaussian VaR, with no credit for funds that offset each other.
    by_factor : DataFrame
        Which funds fail together. By factor, largest `stress_var` first: the `move` that costs
        the portfolio most, the `curve_loss` there, the `funds` that lose by it and their `weight`.
        It is `weak` if half of what they lose rests on weak attributions.
    total : float
        The sum of the weights as they were given.
    context
        For stressopt's own analyses. It may change in any release.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> mix = so.stress_var(funds, factors).portfolio({"EQUITY fund": 1, "OIL fund": 1})
    >>> mix.table["if_redeemed"].round(3).to_dict()
    {'EQUITY fund': 0.015, 'OIL fund': 0.03}
    >>> mix.crises.index.tolist()
    ['March 2020']
    """

    table: pd.DataFrame
    stress_var: float
    factor: str | None
    plain_var: float
    by_factor: pd.DataFrame
    total: float
    context: Window
    _screened: Window
    _statuses: pd.Series

    @property
    def weights(self) -> pd.Series:
        """Each fund's share. They add up to 1, less any cash."""
        return self.table["weight"]

    @property
    def contributions(self) -> pd.Series:
        """Each fund's part of `stress_var`, to which they add up. A hedge's is below zero."""
        return self.table["contribution"]

    @property
    def forecast_var(self) -> float:
        """The VaR for the next period, in today's market."""
        return float(self.table["forecast_contribution"].sum(skipna=False))

    @cached_property
    def fund_changes(self) -> pd.DataFrame:
        """By fund, its part of each entry of `change`."""
        return changes.since_last_period(self.context, self._shares).loc[self.table.index]

    @property
    def change(self) -> pd.Series:
        """Why `stress_var` has changed in a period, at today's weights.

        The `previous` figure, the effect of the `new_period` and that of the `dropped_period`,
        which has left the window, add up to that of `today`. They are NaN if there was no figure.
        """
        return self.fund_changes.sum(skipna=False)

    def if_added(self, share: float = ADDED) -> pd.DataFrame:
        """The portfolio's StressVaR if some of it were moved to a fund that it does not hold.

        Parameters
        ----------
        share : float, default 0.05
            It is taken from every holding, and any cash, in proportion.

        Returns
        -------
        DataFrame
            By fund, best first: the portfolio's `stress_var` then, its `factor` and its `change`;
            `if_cash`, the figure had that share gone to cash; and the fund's `status`. A fund
            that has no figure or no recent return, or has lost everything, is blank.

        Raises
        ------
        InputError
            If `share` is not between 0 and 1.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> mix = so.stress_var(funds, factors).portfolio({"EQUITY fund": 1})
        >>> mix.if_added(0.2)[["stress_var", "if_cash"]].round(3).to_dict("index")
        {'OIL fund': {'stress_var': 0.049, 'if_cash': 0.048}}
        """
        share, others = checks.fraction(share, "share"), self._statuses.drop(self.table.index)
        weights = self.weights.reindex(self._screened.panel.funds.columns, fill_value=0.0)
        table = changes.if_added(self._screened, weights.to_numpy(), share).reindex(others.index)
        change, if_cash = table["stress_var"] - self.stress_var, (1 - share) * self.stress_var
        table = table.assign(change=change, if_cash=if_cash, status=others)
        return table.sort_values("stress_var", kind="stable")

    @cached_property
    def fund_crises(self) -> pd.DataFrame:
        """The held funds' rows of `Screen.crises`."""
        return crises.by_fund(self.context, self._replays)

    @cached_property
    def crises(self) -> pd.DataFrame:
        """By crisis: the replayed `return`, its 95% band from `low` to `high`, and the `actual`."""
        return crises.of_portfolio(self.context, self._replays, self._shares)

    @cached_property
    def findings(self) -> list[Finding]:
        window = self.context
        return in_order(on_held(window, self.total), on_screen(window), on_forecast(window))

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold.

        Returns
        -------
        dict
            `stress_var`, `factor`, `plain_var`, `forecast_var`, `total`, `weights`,
            `contributions`, `change`, `notes` and `findings`; and the rows of `by_factor`,
            `crises`, `fund_crises`, `fund_changes`, `if_added`, and of the table as `funds`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> mix = so.stress_var(funds, factors).portfolio({"EQUITY fund": 3e6, "OIL fund": 1e6})
        >>> mix.to_dict()["weights"]
        {'EQUITY fund': 0.75, 'OIL fund': 0.25}
        """
        names = ["stress_var", "factor", "plain_var", "total", "weights", "contributions"]
        names += ["by_factor", "crises", "fund_crises", "forecast_var", "change", "fund_changes"]
        data = {name: getattr(self, name) for name in names} | {"funds": self.table}
        return plain(data | {"if_added": self.if_added()}) | noted(self.findings)

    @property
    def _shares(self) -> Array:
        return self.weights[self.context.panel.funds.columns].to_numpy()

    @cached_property
    def _replays(self) -> dict[str, Outcome]:
        return crises.replays(self.context)

    def _records(self) -> pd.DataFrame:
        return self.table
