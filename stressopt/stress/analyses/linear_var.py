"""The Value at Risk of a linear book, and its parts."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import length, unit_rows
from stressopt.charts import book
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    Chart,
    Explanation,
    Layout,
    Section,
    Table,
    plain,
)
from stressopt.display.formats import amount, percent
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.model import PnLModel
from stressopt.stress.core.setting import Setting


def value_at_risk(model: PnLModel, market: Distribution, alpha: float = 0.99) -> "ValueAtRisk":
    """The VaR of a linear book or of `Holdings`, under `Gaussian` or `StudentT`."""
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
    total = quantile * float(np.hypot(length(standard), setting.model._residual_std)) - expected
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

    def _explain(self) -> Explanation:
        headline = (
            f"The {percent(self.alpha)} VaR is {amount(self.total)}, and "
            f"{amount(self.systematic)} from the factors alone."
        )
        table = self.table.sort_values("component", key=abs, ascending=False).rename_axis("Factor")
        layout: Layout = {
            "exposure": ("Exposure", amount),
            "gradient": ("Gradient VaR", amount),
            "component": ("Component VaR", amount),
        }
        sections: list[Section] = [
            Table.of("Value at Risk", table, layout, remark=headline),
            Chart(
                "Component VaR", partial(book.bars, table[["component"]].iloc[:25], "Component VaR")
            ),
        ]
        return Explanation("Value at Risk", headline, sections=sections, notes=self.notes)

    def _records(self) -> pd.DataFrame:
        return self.table
