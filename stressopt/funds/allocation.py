"""Weights for a portfolio of funds."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stressopt.base import checks, labels
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    plain,
)
from stressopt.errors import InputError
from stressopt.funds.notes import ON_PORTFOLIOS
from stressopt.funds.portfolio import PortfolioRisk
from stressopt.funds.screen import Screen


def allocate(
    screen: Screen,
    limit: float | None = None,
    *,
    max_weight: float = 1.0,
    expected: labels.Labelled | None = None,
) -> "Allocation":
    """Weights for the funds of a screen that have a figure.

    Parameters
    ----------
    limit
        If None, each fund's weight times its StressVaR is the same. Otherwise, the best
        expected return with the portfolio's StressVaR within this decimal.
    max_weight
        The most that any one fund may have.
    expected
        Each fund's expected return a period. By default its mean on the window.
    """
    if not isinstance(screen, Screen):
        raise InputError("allocate takes the result of stress_var(funds, factors).")
    window = screen.context
    risk = PortfolioRisk(window)
    names = window.panel.funds.columns[risk.funds].rename("fund")
    if checked_cap(max_weight) * len(names) < 1 - 1e-9:
        raise InputError(
            f"{len(names)} funds can be held, which at most {max_weight:.1%} each cannot make 100%."
        )
    means, notes = window.mean[risk.funds], [ON_PORTFOLIOS]
    if expected is not None:
        given = labels.vector(expected, "expected")
        means = given.to_numpy()[labels.locate(names, given.index.tolist(), "expected")]
    else:
        notes.append(
            "Expected returns are the means on the window, which predict the future poorly."
        )
    if limit is None:
        weights = risk.equal_risk(max_weight)
    elif (best := risk.best_return(means, checks.fraction(limit, "limit"), max_weight)) is not None:
        weights = best
    else:
        raise InputError(
            f"No fully invested portfolio has a StressVaR within {limit:.2%}: the least is "
            f"{risk.total(risk.least_risk(max_weight)):.2%}. Raise the limit."
        )
    if len(left_out := screen.table.index.difference(names)):
        notes.append(
            f"Funds with no figure or no recent return get no weight: {labels.listing(left_out)}."
        )
    table = pd.DataFrame(
        {"weight": weights, "stress_var": risk.each, "expected_return": means}, names
    )
    table = table.join(screen.table[["factor", "status"]]).sort_values(
        "weight", ascending=False, kind="stable"
    )
    by_factor = pd.Series(risk.by_factor(weights), [*window.panel.factors.columns, None])
    factor = by_factor.idxmax() if by_factor.max() > by_factor.iloc[-1] * (1 + 1e-9) else None
    notes += screen.notes
    return Allocation(table, float(by_factor.max()), factor, float(means @ weights), limit, notes)


def checked_cap(max_weight: float) -> float:
    return 1.0 if max_weight == 1 else checks.fraction(max_weight, "max_weight")


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Explained):
    """`stress_var` is the portfolio's, and comes from `factor`, or from its own VaR if None."""

    table: pd.DataFrame
    stress_var: float
    factor: str | None
    expected_return: float
    limit: float | None
    notes: list[str]

    @property
    def weights(self) -> pd.Series:
        return self.table["weight"]

    def to_dict(self) -> dict[str, Any]:
        totals = {
            "stress_var": self.stress_var,
            "factor": self.factor,
            "expected_return": self.expected_return,
            "limit": self.limit,
        }
        return plain(totals | {"weights": self.weights, "funds": self.table, "notes": self.notes})

    def _records(self) -> pd.DataFrame:
        return self.table
