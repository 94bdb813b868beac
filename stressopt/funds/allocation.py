"""Weights for a portfolio of funds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.findings import Finding, in_order, note
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.funds.findings import ON_ALLOCATIONS, on_screen
from stressopt.funds.portfolios.risk import PortfolioRisk
from stressopt.funds.screen import Screen


def allocate(
    screen: Screen,
    limit: float | None = None,
    *,
    max_weight: float = 1.0,
    expected: labels.Labelled | None = None,
) -> "Allocation":
    """Long-only, fully invested weights for the funds of a screen.

    A portfolio's StressVaR adds the funds' curves factor by factor, so that funds which fail
    together do not count as diversifying.

    Parameters
    ----------
    screen : Screen
        The result of `stress_var`. Funds with no figure or no recent return get no weight, nor
        do those that have lost everything.
    limit : float, optional
        Seek the best expected return with the portfolio's StressVaR within this decimal. By
        default, each fund's weight times its StressVaR is the same instead.
    max_weight : float, default 1
        The largest share that any one fund may have.
    expected : dict or Series, optional
        Each fund's expected decimal return a period. By default its mean on the window.

    Returns
    -------
    Allocation
        The `weights`, with the portfolio's `stress_var` and the `factor` behind it.

    Raises
    ------
    InputError
        If no portfolio meets `limit` or `max_weight`, `expected` lacks a fund, or the screen is
        of expected shortfall.
    SolverError
        If the conic solver fails.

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
    >>> so.allocate(screen).weights.round(2).to_dict()
    {'OIL fund': 0.67, 'EQUITY fund': 0.33}
    >>> best = so.allocate(screen, limit=0.03, expected={"EQUITY fund": 0.01, "OIL fund": 0.002})
    >>> best.weights.round(2).to_dict(), round(best.stress_var, 4)
    ({'OIL fund': 0.58, 'EQUITY fund': 0.42}, 0.03)
    """
    if not isinstance(screen, Screen):
        raise InputError("allocate takes the result of stress_var(funds, factors).")
    window = screen.context
    risk = PortfolioRisk(window, np.flatnonzero(window.reporting))
    names = window.panel.funds.columns[risk.funds].rename("fund")
    if checked_cap(max_weight) * len(names) < 1 - 1e-9:
        raise InputError(
            f"{len(names)} funds can be held, which at most {max_weight:.1%} each cannot make 100%."
        )
    means, notes = window.mean[risk.funds], [ON_ALLOCATIONS]
    if expected is not None:
        given = labels.vector(expected, "expected")
        means = given.to_numpy()[labels.locate(names, given.index.tolist(), "expected")]
    else:
        text = "Expected returns are the means on the window, which predict the future poorly."
        notes.append(note("expected-returns-from-means", text))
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
        text = (
            "Funds with no figure, no recent return or nothing left get no weight: "
            f"{labels.listing(left_out)}."
        )
        notes.append(note("funds-left-out", text))
    columns = {"weight": weights, "stress_var": risk.each, "expected_return": means}
    table = pd.DataFrame(columns, names).join(screen.table[["factor", "status"]])
    table = table.sort_values("weight", ascending=False, kind="stable")
    (factor,) = window.names_of(np.array([risk.leader(weights)]))
    notes += on_screen(window)
    return Allocation(table, risk.total(weights), factor, float(means @ weights), limit, notes)


def checked_cap(max_weight: float) -> float:
    return 1.0 if max_weight == 1 else checks.fraction(max_weight, "max_weight")


@dataclass(frozen=True, repr=False, eq=False)
class Allocation(Explained):
    """A portfolio of funds: the result of `allocate`.

    Attributes
    ----------
    table : DataFrame
        By fund, largest first: its `weight`, its own `stress_var`, its `expected_return`, and its
        `factor` and `status` in the screen.
    stress_var : float
        The portfolio's, as a positive decimal over one period.
    factor : str or None
        The factor behind that figure. None if it is the portfolio's own VaR.
    expected_return : float
        The portfolio's, over one period.
    limit : float or None
        As asked.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
    >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
    >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
    >>> mix = so.allocate(so.stress_var(funds, factors))
    >>> round(mix.stress_var, 3), mix.factor
    (0.027, 'EQUITY')
    """

    table: pd.DataFrame
    stress_var: float
    factor: str | None
    expected_return: float
    limit: float | None
    _findings: list[Finding]

    @property
    def findings(self) -> list[Finding]:
        return in_order(self._findings)

    @property
    def weights(self) -> pd.Series:
        """Each fund's share, largest first. They add up to 1."""
        return self.table["weight"]

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold.

        Returns
        -------
        dict
            `stress_var`, `factor`, `expected_return`, `limit`, `weights`, `notes`, `findings`, and
            the rows of the table as `funds`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> rng, months = np.random.default_rng(0), pd.date_range("2015", periods=120, freq="ME")
        >>> factors = pd.DataFrame(rng.normal(0, 0.04, (120, 2)), months, ["EQUITY", "OIL"])
        >>> funds = (factors * [0.5, 0.2]).add_suffix(" fund") + rng.normal(0, 0.005, (120, 2))
        >>> mix = so.allocate(so.stress_var(funds, factors))
        >>> round(mix.to_dict()["weights"]["OIL fund"], 2)
        0.67
        """
        totals = {
            "stress_var": self.stress_var,
            "factor": self.factor,
            "expected_return": self.expected_return,
            "limit": self.limit,
        }
        return plain(totals | {"weights": self.weights, "funds": self.table}) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.table
