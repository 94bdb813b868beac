"""The interface that every P&L model implements."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Stencil
from stressopt.base.labels import Labelled, locate, names, numeric, vector
from stressopt.base.quadratic import Quadratic
from stressopt.base.shocks import shocks_for
from stressopt.errors import InputError

WHOLE_BOOK = "book"
"""The desk, or the position, of a model that has no finer parts."""


class PnLModel(ABC):
    """What a portfolio earns when its factors move. A gain is positive.

    A subclass needs `factors` and `pnl`. Everything else is optional, and either makes the
    search faster or the explanation richer.

    Attributes
    ----------
    factors
        The names of the columns of `x`.
    shocks
        Each factor's kind of change: "log", "simple" (the default) or "absolute".
    horizon
        The business days that the P&L covers, if that is part of the model.
    levels
        Today's level of any factors, to show each move's new level.
    notes
        The model's assumptions, which every result repeats.
    """

    factors: Sequence[str]
    shocks: Mapping[str, str] | None = None
    horizon: int | None = None
    levels: Mapping[str, float] | None = None
    notes: Sequence[str] = ()

    _rescales_scenarios = False
    _residual_std = 0.0
    __array_ufunc__ = None  # so that a NumPy number times a model reaches __rmul__

    @abstractmethod
    def pnl(self, x: Array) -> Array:
        """The P&L of each scenario: a (scenarios, factors) array to a (scenarios,) array."""

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        """The P&L, and its (scenarios, factors) gradient. By default, by central differences."""
        x = np.asarray(x, dtype=float)
        steps = 1e-6 * np.maximum(1.0, np.abs(x).max(axis=0, initial=0.0))
        return Stencil(steps).differentiate(lambda rows: np.asarray(self.pnl(rows)), x)

    def quadratic_form(self) -> Quadratic | None:
        """(constant, linear, hessian) if the P&L is exactly that, which makes solving exact."""
        return None

    def proxy(self, lower: Array, upper: Array) -> "PnLModel | None":
        """A cheap likeness of this model for changes between `lower` and `upper`.

        It only steers the search: every reported figure comes from the model itself.
        """
        return None

    def breakdown(self, x: Array) -> pd.DataFrame:
        """The P&L by position: a row for each scenario, a (desk, position) pair for each column."""
        return by_position(np.asarray(self.pnl(x))[:, None], [WHOLE_BOOK], [WHOLE_BOOK])

    def split_by_desk(self) -> Mapping[str, "PnLModel"]:
        """Models that add up to this one."""
        return {WHOLE_BOOK: self}

    def cautions(self, x: Array) -> Sequence[str]:
        """Reasons to doubt the P&L of one scenario, a (factors,) array. They head the output."""
        return ()

    def revalue(self, scenarios: pd.DataFrame | Labelled) -> pd.Series | float:
        """The P&L of one scenario given by factor name, or of each row of a DataFrame."""
        many = isinstance(scenarios, pd.DataFrame)
        frame = (
            numeric(scenarios, "The scenarios")
            if many
            else vector(scenarios, "The scenario").to_frame().T
        )
        columns = locate(self.factors, tuple(frame.columns), "the scenario")
        values = np.asarray(self.pnl(frame.to_numpy()[:, columns]))
        return pd.Series(values, index=frame.index, name="pnl") if many else float(values[0])

    def __add__(self, other: "PnLModel") -> "PnLModel":
        from stressopt.pnl.portfolio import add

        return add(self, other) if isinstance(other, PnLModel) else NotImplemented

    def __radd__(self, other: int) -> "PnLModel":
        return self if other == 0 else NotImplemented  # sum() starts from 0

    def __mul__(self, weight: float) -> "PnLModel":
        from stressopt.pnl.embedded import Embedded

        return Embedded(self, weight=weight) if isinstance(weight, Real) else NotImplemented

    __rmul__ = __mul__

    def __neg__(self) -> "PnLModel":
        return self * -1

    def __sub__(self, other: "PnLModel") -> "PnLModel":
        return self + -other

    def _has_gradient(self) -> bool:
        return type(self).pnl_and_gradient is not PnLModel.pnl_and_gradient

    def _slopes(self, x: Array, stencil: Stencil) -> tuple[Array, Array]:
        return self.pnl_and_gradient(x)


def by_position(values: Array, desks: Sequence[str], positions: Sequence[str]) -> pd.DataFrame:
    """The table that `PnLModel.breakdown` returns."""
    columns = pd.MultiIndex.from_arrays([desks, positions], names=["desk", "position"])
    return pd.DataFrame(values, columns=columns)


def declared_shocks(model: PnLModel) -> dict[str, str]:
    """A model's factors, in its own order, each with its kind of change."""
    if not isinstance(model, PnLModel):
        raise InputError(
            f"The model must be an instance of a PnLModel, not {model!r:.60}. "
            "Wrap a plain function as Function(f, factors)."
        )
    title = type(model).__name__
    if not hasattr(model, "factors"):
        raise InputError(f"{title} has no `factors`: name the columns that its `pnl` receives.")
    return shocks_for(names(model.factors, f"{title}.factors"), model.shocks)


# The hooks with an underscore are for built-in models to override. They stay out of the way of
# users' subclasses, and the rest of the package reaches them through these functions.


def has_gradient(model: PnLModel) -> bool:
    """Whether the gradient is the model's own, and not taken by differences."""
    return model._has_gradient()


def slopes_of(model: PnLModel, x: Array, stencil: Stencil) -> tuple[Array, Array]:
    """`pnl_and_gradient`, where any differences take steps that suit each factor's unit."""
    return model._slopes(x, stencil)
