"""Ranking funds by the factor risk that their track records do not show."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from stressopt.base import checks, labels, progress
from stressopt.display.explained import Explained
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.funds.method import Method, MethodKeywords
from stressopt.funds.models import loess
from stressopt.funds.models.risk_curve import RiskCurve, risk_curves
from stressopt.funds.models.surface import MergedSurface, merge
from stressopt.funds.notes import cautions, on_screen
from stressopt.funds.panel import Panel
from stressopt.funds.table import fund_table
from stressopt.funds.window import Window

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

RANKINGS = ("stress_var", "hidden_risk_ratio", "ratio")
_WILDEST_MOVE = 30
"""In standard deviations. A larger move is a mistake of unit, such as -20 for -20%."""


def stress_var(
    funds: pd.DataFrame,
    factors: pd.DataFrame,
    alpha: float = 0.99,
    window: int = 36,
    *,
    as_of: checks.DateLike | None = None,
    rank_by: str = "stress_var",
    **options: Unpack[MethodKeywords],
) -> "Screen":
    """Each fund's largest loss from any one factor, at the extremes of that factor's history.

    Parameters
    ----------
    funds, factors
        Decimal returns (or differences, for factors) by date. They are aligned by period.
    alpha
        The confidence level, over one period.
    window
        The number of periods, up to `as_of`, on which each curve is fitted.
    as_of
        Later data is ignored. By default the funds' last date.
    rank_by
        "stress_var", "hidden_risk_ratio", or "ratio" (StressVaR over the fund's own VaR).
    degree : int, default 3
        Of the Hermite polynomials.
    shrinkage : float or sequence, default 1
        A multiple of the adaptive ridge penalties, with 0 for least squares; or one fixed
        penalty for each degree.
    extrapolation : default "linear"
        How a curve continues beyond the fund's data: "linear", "flat" or "polynomial".
    lags : int, default 0
        Also try each factor's move over up to this many earlier periods, for illiquid funds.
    significance : float, default 0.02
        The p-value below which a factor counts.
    measure : default "var"
        "es" gives the expected-shortfall variant.
    decay : float or None, default 0.9
        Factor figures are scaled by the fund's recent volatility, under weights with this
        decay, over its volatility on the window. None turns that off.
    min_periods : int, default two thirds of the window, and at most 24
        The fewest returns that give a fund a figure.
    history_start : date
        Ignore factor history before it.
    frequency : "weekly", "monthly" or "quarterly"
        By default that of the funds' dates.
    fund_values, factor_values : str, or dict by column
        "returns", "differences", "levels" or "rates": needed for levels and for daily data.
    """
    checks.one_of(rank_by, RANKINGS, "rank_by")
    method = Method(alpha, window, **options)
    latest = Window(Panel.of(funds, factors, method, as_of), method)
    if latest.eligible.any():
        latest.require_factors()
    table = fund_table(latest).sort_index().sort_values(rank_by, ascending=False, kind="stable")
    return Screen(table, latest)


@dataclass(frozen=True, repr=False, eq=False)
class Screen(Explained):
    """`table` has a row for every fund, in order of rank. docs/funds.md lists its columns."""

    table: pd.DataFrame
    context: Window

    @cached_property
    def by_factor(self) -> pd.DataFrame:
        """Each fund's figure from each factor; NaN where the factor is not significant."""
        panel, figures = self.context.panel, self.context.stress.figures
        frame = pd.DataFrame(figures, panel.funds.columns, panel.factors.columns)
        return frame.loc[self.table.index]

    @cached_property
    def notes(self) -> list[str]:
        return [*cautions(self.context), *on_screen(self.context)]

    def curve(self, fund: str, factor: str | None = None) -> RiskCurve:
        """A fund's risk curve against a factor: by default the one behind its StressVaR."""
        window, place = self.context, self._locate(fund)
        if factor is not None:
            leader = labels.locate([factor], window.panel.factors.columns.tolist(), "the factors")
        elif (leader := window.stress.leaders[place, :1])[0] < 0:
            raise InputError(f"{fund} has no significant factor. Name the factor to show.")
        return next(risk_curves(window, np.array([place]), leader))

    def surface(
        self, fund: str, selection: str = "stepwise", most_factors: int = 4
    ) -> MergedSurface:
        """A fund's curves merged into one model, by "stepwise" or "matching-pursuit" selection."""
        return merge(self.context, self._locate(fund), selection, most_factors)

    def merged(self, selection: str = "stepwise") -> pd.DataFrame:
        """For each fund with a surface: `conservative_var`, `residual_var` and `factors`."""
        funds, rows = self.table.dropna(subset="factor").index, []
        for fund in funds:
            surface = self.surface(fund, selection)
            rows.append((surface.conservative_var, surface.residual_var, surface.factors))
            progress.advance("Surfaces", total=len(funds))
        return pd.DataFrame(rows, funds, ["conservative_var", "residual_var", "factors"])

    def predict(self, scenario: labels.Labelled, confidence: float = 0.95) -> pd.DataFrame:
        """Each fund's return if the named factors make these changes, by stepwise LOESS.

        The columns are `return`, its band from `low` to `high`, `standard_error`, the chosen
        `factors`, and `effective_months`.
        """
        window, given = self.context, labels.vector(scenario, "The scenario")
        names, history = window.panel.factors.columns, window.history
        at = labels.locate(given.index, names.tolist(), "the factors")
        if not history.usable[at].all():
            raise InputError(
                f"{labels.listing(given.index[~history.usable[at]])} has too little history."
            )
        target = np.full(len(names), np.nan)
        target[at] = (given.to_numpy() - history.mean[at]) / history.std[at]
        if (wild := np.abs(target) > _WILDEST_MOVE).any():
            raise InputError(
                f"The scenario moves {labels.listing(names[wild])} by over {_WILDEST_MOVE} "
                "standard deviations. Give changes in the unit of the factor table, such as -0.2 "
                "for -20%."
            )
        found = loess.predict(window, target)
        low, high = found.band(checks.confidence(confidence, "confidence"))
        columns = {
            "return": found.fit.prediction,
            "low": low,
            "high": high,
            "standard_error": np.sqrt(found.fit.variance),
            "factors": [tuple(names[row[row >= 0]]) for row in found.chosen],
            "effective_months": found.fit.effective_count,
        }
        return pd.DataFrame(columns, window.panel.funds.columns).loc[self.table.index]

    def plot(self, fund: str | None = None, factor: str | None = None) -> "Figure":
        """StressVaR against plain VaR; or, for a fund, its risk curve."""
        return super().plot() if fund is None else self.curve(fund, factor).plot()

    def to_dict(self) -> dict[str, Any]:
        method, as_of = self.context.method, self.context.panel.dates[-1]
        run = {"as_of": as_of, "alpha": method.alpha, "window": method.window}
        return plain(run | {"measure": method.measure, "funds": self.table, "notes": self.notes})

    def _records(self) -> pd.DataFrame:
        return self.table

    def _locate(self, fund: str) -> int:
        place = int(
            labels.locate([fund], self.context.panel.funds.columns.tolist(), "the funds")[0]
        )
        if not self.context.eligible[place]:
            raise InputError(f"{fund} has no curves: {self.table.loc[fund, 'status']}.")
        return place
