"""Linear and delta-gamma models, which the exact solvers handle."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array
from stressopt.base.quadratic import Quadratic
from stressopt.pnl.model import WHOLE_BOOK, PnLModel, by_position


class QuadraticModel(PnLModel):
    """A model that is a quadratic form. Its positions are its factors."""

    def __init__(
        self,
        factors: tuple[str, ...],
        form: Quadratic,
        shocks: Mapping[str, str] | None,
        horizon: int | None,
    ) -> None:
        self._declare(factors, shocks, horizon)
        self._form = form

    def pnl(self, x: Array) -> Array:
        return self._form.value(np.asarray(x, dtype=float))

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        return self._form.value_and_gradient(np.asarray(x, dtype=float))

    def quadratic_form(self) -> Quadratic:
        return self._form

    def breakdown(self, x: Array) -> pd.DataFrame:
        # The average slope along the move splits each cross gamma evenly between its factors.
        values = 0.5 * (self._form.linear + self._form.value_and_gradient(x)[1]) * x
        positions = list(self.factors)
        if self._form.constant:
            values = np.column_stack([values, np.full(len(x), self._form.constant)])
            positions.append("theta")
        return by_position(values, [WHOLE_BOOK] * len(positions), positions)


class Linear(QuadraticModel):
    """P&L = exposures'x.

    Parameters
    ----------
    exposures
        The P&L per unit change of each factor, as a Series or a dict.
    shocks
        Each factor's kind of change, where it is not "simple".
    horizon
        Business days. If given, a fitted distribution must have the same.

    Raises
    ------
    InputError
        If an exposure is not a finite number, or `shocks` names another factor.

    Examples
    --------
    >>> import stressopt as so
    >>> model = so.Linear({"SPX": 1e6, "UST10Y": -5e6}, shocks={"UST10Y": "absolute"})
    >>> model.revalue({"SPX": -0.1, "UST10Y": 0.002})
    -110000.0
    """

    def __init__(
        self,
        exposures: labels.Labelled,
        *,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
    ) -> None:
        given = labels.vector(exposures, "exposures")
        super().__init__(tuple(given.index), Quadratic(0.0, given.to_numpy()), shocks, horizon)


class DeltaGamma(QuadraticModel):
    """P&L = theta + delta'x + x'gamma x / 2.

    Parameters
    ----------
    delta
        First derivatives by factor, as a Series or a dict.
    gamma
        The symmetric matrix of second derivatives, labelled by the same factors.
    theta
        The P&L over the whole horizon if nothing moves.
    shocks, horizon
        As in `Linear`.

    Raises
    ------
    InputError
        If `gamma` is not symmetric, or it and `delta` name different factors.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> model = so.DeltaGamma({"A": 10}, pd.DataFrame([[-4.0]], ["A"], ["A"]), theta=1)
    >>> model.revalue({"A": -2})
    -27.0
    """

    def __init__(
        self,
        delta: labels.Labelled,
        gamma: pd.DataFrame,
        theta: float = 0.0,
        *,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
    ) -> None:
        slopes, curvatures = labels.vector(delta, "delta"), labels.symmetric(gamma, "gamma")
        factors, others = tuple(slopes.index.tolist()), curvatures.columns.tolist()
        remedy = "Give zeros where there is no exposure."
        order = labels.locate(factors, others, "gamma", remedy)
        labels.locate(others, factors, "delta", remedy)
        hessian = labels.submatrix(curvatures.to_numpy(), order)
        form = Quadratic(checks.finite(theta, "theta"), slopes.to_numpy(), hessian)
        super().__init__(factors, form, shocks, horizon)
