"""Holdings of securities, as a linear model of the factors that they load on."""

from collections.abc import Mapping

import pandas as pd

from stressopt.base import labels
from stressopt.base.arrays import Array
from stressopt.base.findings import note
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.model import WHOLE_BOOK, by_position
from stressopt.pnl.polynomial import Linear


class Holdings(Linear):
    """Each holding returns its loadings times the factors' changes, plus a residual of its own.

    Parameters
    ----------
    values
        The market value of each holding, in one currency; negative if short.
    loadings
        A row for each holding and a column for each factor.
    residual_volatility
        Of each holding's return over the horizon. Residuals are independent between holdings,
        and the same wherever one name is held twice. They are part of total VaR and of a loss's
        probability, but of no scenario.
    shocks, horizon
        As in `Linear`.

    Raises
    ------
    InputError
        If a holding has no loadings or no residual, or a residual is negative.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> betas = pd.DataFrame({"INDEX": [1.5, 0.5]}, ["X", "Y"])
    >>> so.Holdings({"X": 100, "Y": 200}, betas).revalue({"INDEX": -0.1})
    -25.0
    """

    def __init__(
        self,
        values: labels.Labelled,
        loadings: pd.DataFrame,
        residual_volatility: labels.Labelled | None = None,
        *,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
    ) -> None:
        self.values, given = labels.vector(values, "values"), labels.numeric(loadings, "loadings")
        held = self.values.index
        rows = labels.locate(held, labels.names(given.index, "loadings"), "loadings")
        self.loadings = given.iloc[rows].set_axis(held)
        super().__init__(self.values @ self.loadings, shocks=shocks, horizon=horizon)
        residuals = {}
        if residual_volatility is not None:
            own = labels.vector(residual_volatility, "residual_volatility")
            own = own.iloc[labels.locate(held, own.index.tolist(), "residual_volatility")]
            if len(negative := own.index[own < 0]):
                raise InputError(
                    f"The residual volatility of {labels.listing(negative)} is negative."
                )
            residuals = (self.values * own.to_numpy()).to_dict()
        self._own_description = Description(residuals=residuals, weighs_by_exposure=True)
        if any(residuals.values()):
            alone = "Scenarios move the factors only: each holding's own risk is left out of them."
            self.notes = (note("residuals-left-out", alone),)

    def breakdown(self, x: Array) -> pd.DataFrame:
        pnl = x @ self.loadings.to_numpy().T * self.values.to_numpy()
        return by_position(pnl, [WHOLE_BOOK] * len(self.values), self.values.index)
