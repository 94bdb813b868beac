"""The Value at Risk of a linear book, and its parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import length, unit_rows
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    plain,
)
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.model import PnLModel
from stressopt.stress.core.setting import Setting


def value_at_risk(model: PnLModel, market: Distribution, alpha: float = 0.99) -> "ValueAtRisk":
    """The VaR of a linear book or of `Holdings`, under `Gaussian` or `StudentT`.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    alpha
        The confidence level.

    Returns
    -------
    ValueAtRisk

    Raises
    ------
    InputError
        For any other book or distribution.

    References
    ----------
    Kopeliovich, Novosyolov, Satchkov and Schachter. Robust Risk Estimation and Hedging.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> round(so.value_at_risk(book, market).total, 4)
    4.0294
    """
    setting = Setting(model, market)
    form, space = setting.model.quadratic_form(), setting.space
    if form is None or form.hessian is not None or not (space.is_affine and space.is_ellipsoid):
        raise InputError(
            "This VaR needs a linear book and a Gaussian or StudentT distribution. "
            "For others, use loss_probability or value_in_stress."
        )
    quantile = space.law.quantile(checks.confidence(alpha))
    standard = form.linear @ space.root.matrix
    expected = form.constant + float(form.linear @ space.centre)
    gradient = quantile * space.root.matrix @ unit_rows(standard) - space.centre
    columns = {"exposure": form.linear, "gradient": gradient, "component": form.linear * gradient}
    table = pd.DataFrame(columns, pd.Index(space.factors, name="factor")).loc[list(setting.held)]
    total = (
        quantile * float(np.hypot(length(standard), setting.description.residual_deviation))
        - expected
    )
    return ValueAtRisk(
        total, quantile * length(standard) - expected, table, alpha, [*market.notes, *model.notes]
    )


@dataclass(frozen=True, repr=False, eq=False)
class ValueAtRisk(Explained):
    """`total` includes the holdings' own residuals, and `systematic` does not.

    `table` has, by factor, the `exposure`, the `gradient` of systematic VaR in that exposure,
    and their product, the `component`. Components add up to systematic VaR.
    """

    total: float
    systematic: float
    table: pd.DataFrame
    alpha: float
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        totals = {"alpha": self.alpha, "total": self.total, "systematic": self.systematic}
        return plain(totals | {"factors": self.table, "notes": self.notes})

    def _records(self) -> pd.DataFrame:
        return self.table
