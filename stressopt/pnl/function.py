"""Any Python function as a model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stressopt.base import checks, labels, progress
from stressopt.base.arrays import Array
from stressopt.base.shocks import shocks_for
from stressopt.errors import InputError
from stressopt.pnl import guard
from stressopt.pnl.model import PnLModel


class Function(PnLModel):
    """A model from a function of factor changes.

    Parameters
    ----------
    f
        Takes a (scenarios, factors) array and returns a (scenarios,) array of P&L.
    factors
        The names of the array's columns.
    vectorized
        If False, `f` takes one (factors,) array and returns one number.
    shocks, horizon
        As in `Linear`.

    Raises
    ------
    InputError
        If `f` is not callable, or the factors are not distinct names.

    Examples
    --------
    >>> import stressopt as so
    >>> so.Function(lambda x: x[:, 0] * x[:, 1], ["A", "B"]).revalue({"A": 2, "B": -3})
    -6.0
    """

    def __init__(
        self,
        f: Callable[[Array], Any],
        factors: Sequence[str],
        vectorized: bool = True,
        *,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
    ) -> None:
        if not callable(f):
            raise InputError(f"Function takes a function and then its factors, not {f!r:.60}.")
        self.factors = labels.names(factors, "factors")
        self.shocks = shocks_for(self.factors, shocks)
        self.horizon = None if horizon is None else checks.whole(horizon, "horizon")
        self._f, self._vectorized = f, vectorized
        if isinstance(wrapped := getattr(f, "__self__", None), PnLModel):
            self.as_of = wrapped.as_of

    def pnl(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        return np.asarray(self._f(x) if self._vectorized else [self._one(row) for row in x])

    def _one(self, row: Array) -> Any:
        try:
            value = self._f(row.copy())
        except Exception as error:
            raise guard.raised_at(self.factors, row, error) from error
        progress.advance("Scenarios priced one at a time")
        return value
