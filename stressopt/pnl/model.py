"""The interface that every P&L model implements."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Stencil
from stressopt.base.labels import Labelled, locate, names, numeric, vector
from stressopt.base.quadratic import Quadratic
from stressopt.base.shocks import shocks_for
from stressopt.display.formats import NameWithUnit
from stressopt.errors import InputError
from stressopt.pnl.description import CacheCheck, Description, shared_shocks

WHOLE_BOOK = "book"
"""The desk, or the position, of a model that has no finer parts."""

GREEKS = ("value", "delta", "gamma", "vega", "theta")

Table = TypeVar("Table", pd.Series, pd.DataFrame)
Model = TypeVar("Model", bound="PnLModel")


class _NoneUnlessSet:
    """A default that the class does not show, so a dataclass does not take it for its field's."""

    def __get__(self, instance: object, owner: type) -> None:
        if instance is None:
            raise AttributeError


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
    as_of
        The date on which it is priced. `from_levels` then fits on nothing later.
    levels
        Today's level of any factors, to show each move's new level.
    notes
        The model's assumptions, which every result repeats.
    curvature_is_estimate
        True if `curvature_bounds` rests on numerical estimates. No answer is then certified.

    Notes
    -----
    Models add and scale: `a + b`, `a - b`, `2 * a` and `sum(models)` are models.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> class ShortGamma(so.PnLModel):
    ...     factors = ("A",)
    ...     def pnl(self, x):
    ...         return -x[:, 0] ** 2
    >>> market = so.Gaussian(pd.DataFrame([[1.0]], ["A"], ["A"]))
    >>> round(so.value_in_stress(2 * ShortGamma(), market, radius=3).loss, 6)
    18.0
    """

    factors: Sequence[str]
    shocks: Mapping[str, str] | None = None
    horizon: int | None = None
    as_of: checks.DateLike | None = _NoneUnlessSet()
    levels: Mapping[str, float] | None = None
    notes: Sequence[str] = ()
    curvature_is_estimate: bool = False

    _own_description = Description()
    __array_ufunc__ = None  # so that a NumPy number times a model reaches __rmul__

    @abstractmethod
    def pnl(self, x: Array) -> Array:
        """The P&L of each scenario.

        Parameters
        ----------
        x
            A (scenarios, factors) array of changes, in the order of `factors`.

        Returns
        -------
        ndarray
            Of shape (scenarios,).
        """

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        """The P&L and its gradient. By default, by central differences.

        Parameters
        ----------
        x
            A (scenarios, factors) array of changes, in the order of `factors`.

        Returns
        -------
        tuple of ndarray
            Of shapes (scenarios,) and (scenarios, factors).
        """
        x = np.asarray(x, dtype=float)
        steps = 1e-6 * np.maximum(1.0, np.abs(x).max(axis=0, initial=0.0))
        return Stencil(steps).differentiate(lambda rows: np.asarray(self.pnl(rows)), x)

    def quadratic_form(self) -> Quadratic | None:
        """The P&L as a quadratic form, if it is exactly one, which makes solving exact.

        Returns
        -------
        tuple or None
            (constant, linear, hessian), for constant + linear'x + x'hessian x / 2. The hessian of a
            linear model is None.
        """
        return None

    def proxy(self, lower: Array, upper: Array) -> "PnLModel | None":
        """A cheap stand-in for this model.

        It finds the scenarios that matter, and the model itself then prices those.

        Parameters
        ----------
        lower, upper
            (factors,) arrays: the changes between which it must hold.

        Returns
        -------
        PnLModel or None
            On the same factors.
        """
        return None

    def additive_terms(self) -> Sequence["PnLModel"] | None:
        """Models of a few factors each that add up to this one, by which its worst loss is proved.

        Returns
        -------
        sequence of PnLModel, or None
            Each has a `quadratic_form`, or at most six factors and `curvature_bounds`. By
            default the model itself, if it has either.
        """
        has_bounds = type(self).curvature_bounds is not PnLModel.curvature_bounds
        return [self] if has_bounds or self.quadratic_form() is not None else None

    def curvature_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        """Limits on the second derivative in each factor, which hold throughout each of some boxes.

        A proof is only as true as these are. A kink within a box counts as a second derivative
        of twice its jump in slope, over the box's width. The greatest may be infinite everywhere,
        if some quadratic whose second derivatives are the least leaves a convex rest when it is
        subtracted. The proof then measures the curvature from the gradient.

        Parameters
        ----------
        lower, upper
            (boxes, factors) arrays of opposite corners.

        Returns
        -------
        tuple of ndarray, or None
            The least and the greatest, each of shape (boxes, factors).
        """
        return None

    def kink_points(self) -> Mapping[str, Array]:
        """Where the slope jumps. A proof lays its grid on the largest, and so closes sooner.

        Returns
        -------
        dict of ndarray
            By factor, a (2, kinks) array: the changes at which the slope jumps, and those jumps.
        """
        return {}

    def scenario_cost(self) -> int:
        """The work of pricing one scenario, in Black-Scholes prices of about 30 ns each.

        A dearer model is asked for fewer scenarios at a time, and for its `proxy` more often.

        Returns
        -------
        int
        """
        return 1

    def greeks_by_underlying(self) -> pd.DataFrame | None:
        """Today's value and Greeks, which reports show.

        Returns
        -------
        DataFrame or None
            A row for each underlying. The columns are `value`; `delta`, the P&L of a 1% rise;
            `gamma`, the change in that after one; `vega`, for one volatility point; and `theta`,
            for one calendar day. Bonds add `dv01`, for a basis point of their yield.
        """
        return None

    def breakdown(self, x: Array) -> pd.DataFrame:
        """The P&L by position.

        Parameters
        ----------
        x
            A (scenarios, factors) array of changes, in the order of `factors`.

        Returns
        -------
        DataFrame
            A row for each scenario, and a (desk, position) pair for each column.
        """
        return by_position(np.asarray(self.pnl(x))[:, None], [WHOLE_BOOK], [WHOLE_BOOK])

    def position_underlyings(self, x: Array) -> Sequence[str]:
        """The underlying of each column of `breakdown`. By default each position is its own.

        Parameters
        ----------
        x
            As `breakdown` takes it.

        Returns
        -------
        sequence of str
        """
        if not self._has_positions():
            return [WHOLE_BOOK]
        return list(self.breakdown(x).columns.get_level_values("position"))

    def split_by_desk(self) -> Mapping[str, "PnLModel"]:
        """Models that add up to this one.

        Returns
        -------
        dict of PnLModel
            By desk.
        """
        return {WHOLE_BOOK: self}

    def cautions(self, x: Array) -> Sequence[str]:
        """Reasons to doubt the P&L of one scenario. They head the output.

        Parameters
        ----------
        x
            A (factors,) array of changes.

        Returns
        -------
        sequence of str
        """
        return self._own_description.doubts

    def revalue(self, scenarios: pd.DataFrame | Labelled) -> pd.Series | float:
        """The P&L of scenarios that are given by factor name.

        Parameters
        ----------
        scenarios
            One, as a dict or a Series; or a DataFrame with one in each row.

        Returns
        -------
        float or Series

        Raises
        ------
        InputError
            If a factor is missing, or a change is not a finite number.

        Examples
        --------
        >>> import stressopt as so
        >>> so.Linear({"A": 100, "B": -50}).revalue({"B": 0.5, "A": 1})
        75.0
        """
        if isinstance(scenarios, pd.DataFrame):
            frame = numeric(scenarios, "The scenarios")
            return stamped(pd.Series(self._pnl_by_name(frame), frame.index, name="pnl"), self)
        return float(self._pnl_by_name(vector(scenarios, "The scenario").to_frame().T)[0])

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

    def _pnl_by_name(self, scenarios: pd.DataFrame) -> Array:
        columns = locate(self.factors, tuple(scenarios.columns), "the scenario")
        return np.asarray(self.pnl(scenarios.to_numpy()[:, columns]))

    def _declare(
        self, factors: tuple[str, ...], shocks: Mapping[str, str] | None, horizon: int | None
    ) -> None:
        self.factors, self.shocks = factors, shocks_for(factors, shocks)
        self.horizon = None if horizon is None else checks.whole(horizon, "horizon")

    def _describe_as(self, description: Description) -> None:
        self._own_description, self.factors = description, tuple(description.shocks)
        self.shocks, self.horizon = description.shocks, description.horizon
        self.as_of, self.levels = description.as_of, description.levels
        self.notes = description.notes

    def _has_positions(self) -> bool:
        return type(self).breakdown is not PnLModel.breakdown

    def _check_caches(self) -> list[CacheCheck]:
        return []

    def _has_gradient(self) -> bool:
        return type(self).pnl_and_gradient is not PnLModel.pnl_and_gradient

    def _slopes(self, x: Array, stencil: Stencil) -> tuple[Array, Array]:
        return self.pnl_and_gradient(x)


def by_position(values: Array, desks: Sequence[str], positions: Sequence[str]) -> pd.DataFrame:
    """The table that `PnLModel.breakdown` returns."""
    columns = pd.MultiIndex.from_arrays([desks, positions], names=["desk", "position"])
    return pd.DataFrame(values, columns=columns)


def kinks_by_factor(found: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    """What `PnLModel.kink_points` returns, from those of its parts."""
    kinks: dict[str, Array] = {}
    for name, each in found:
        kinks[name] = np.hstack([kinks.get(name, each[:, :0]), each])
    return kinks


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


def describe(model: PnLModel) -> Description:
    """The model's record, as its attributes now stand."""
    shocks, own = declared_shocks(model), model._own_description
    named = [n for n, kind in shocks.items() if isinstance(n, NameWithUnit) and n.unit.kind == kind]
    return replace(
        own,
        shocks=shocks,
        units={**{name: name.unit for name in named}, **own.units},
        horizon=model.horizon,
        as_of=_date_of(model),
        levels=model.levels,
        notes=tuple(model.notes),
    )


def stamped(table: Table, model: PnLModel) -> Table:
    """The table with the model's date, which a surface that is fitted to it takes over."""
    if (day := _date_of(model)) is not None:
        table.attrs["as_of"] = f"{day:%Y-%m-%d}"
    return table


def described_as(model: Model, description: Description) -> Model:
    """Give a new model the record of the one that it stands for."""
    model._describe_as(description)
    return model


def union_of_factors(models: Mapping[str, PnLModel]) -> dict[str, str]:
    """Every factor of some named models, with a kind of change that suits them all."""
    return shared_shocks({name: declared_shocks(model) for name, model in models.items()})


def has_positions(model: PnLModel) -> bool:
    return model._has_positions()


def check_caches(model: PnLModel) -> list[CacheCheck]:
    """Before each question, since a pricer's data may have been changed in place."""
    return model._check_caches()


def has_gradient(model: PnLModel) -> bool:
    """Whether the gradient is the model's own, and not taken by differences."""
    return model._has_gradient()


def has_parts(model: PnLModel) -> bool:
    """Whether it wraps other models, and so takes differences only in those that need them."""
    return type(model)._slopes is not PnLModel._slopes


def slopes_of(model: PnLModel, x: Array, stencil: Stencil) -> tuple[Array, Array]:
    """`pnl_and_gradient`, where any differences take steps that suit each factor's unit."""
    return model._slopes(x, stencil)


def _date_of(model: PnLModel) -> pd.Timestamp | None:
    try:
        return None if model.as_of is None else checks.last_day(model.as_of, "as_of")
    except InputError:  # a user's class may keep something else under this name
        return None
