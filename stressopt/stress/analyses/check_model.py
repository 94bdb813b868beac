"""The contract of a P&L model, as checks that can be run."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Stencil
from stressopt.base.quadratic import Quadratic
from stressopt.errors import ModelError
from stressopt.factors.distribution import Distribution
from stressopt.pnl import guard
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel, has_gradient
from stressopt.solvers.search.starts import random_points
from stressopt.stress.core.study import Study
from stressopt.stress.core.views import Bounds, gather

_MOST_AXES = 20  # to try, so that a slow model's check stays short
_GRADIENT_STEPS = (1e-5, 3e-3, 5e-2)  # in typical moves; single precision needs the wider ones


def check_model(
    model: PnLModel,
    market: Distribution,
    alpha: float = 0.99,
    *,
    bounds: Bounds = None,
    seed: int = 0,
) -> list[str]:
    """Run a model on scenarios across the plausible region, to see that it keeps its contract.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    alpha, bounds, seed
        As in `value_in_stress`.

    Returns
    -------
    list of str
        The checks that it passed: shape, finiteness, determinism, batch, unmodified input,
        gradient, quadratic form and breakdown; and additive terms, kinks and Greeks, if it
        offers them.

    Raises
    ------
    InputError
        Naming every check that it fails.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> so.check_model(book, market)[:3]
    ['shape', 'finiteness', 'determinism']
    """
    trial = _Trial(model, Study(model, market, gather(bounds=bounds)), alpha, seed)
    basic = {"shape": trial.shape, "finiteness": trial.finiteness}
    further = {
        "determinism": trial.determinism,
        "batch": trial.batch,
        "unmodified input": trial.unmodified_input,
        "gradient": trial.gradient,
        "quadratic form": trial.quadratic_form,
        "breakdown": trial.breakdown,
    }
    if model.additive_terms() and model.quadratic_form() is None:
        further["additive terms"] = trial.additive_terms
    if type(model).kink_points is not PnLModel.kink_points:
        further["kinks"] = trial.kinks
    if type(model).greeks_by_underlying is not PnLModel.greeks_by_underlying:
        further["greeks"] = trial.greeks
    heading = f"{type(model).__name__} breaks the contract of a P&L model"
    for name, check in basic.items():  # the others mean nothing unless these hold
        checks.refuse(heading, _failures({name: check}))
    checks.refuse(heading, _failures(further))
    return [*basic, *further]


def _failures(named: dict[str, Callable[[], str | None]]) -> list[str]:
    found = []
    for name, check in named.items():
        try:
            problem = check()
        except ModelError as error:
            problem = str(error)
        found += [f"{name}: {problem}"] if problem else []
    return found


def _curves_too_much(term: PnLModel, lower: Array, upper: Array) -> str | None:
    """A factor in which a line across some box sags more, or less, than the term's bounds allow."""
    if term.quadratic_form() or not (bounds := term.curvature_bounds(lower, upper)):
        return None
    for axis, step in enumerate(np.eye(len(term.factors))[:, None] * (upper - lower)):
        first, middle, last = (term.pnl(lower + share * step) for share in (0, 0.5, 1))
        least, greatest = (each[:, axis] * step[:, axis] ** 2 / 8 for each in bounds)
        sag, rounding = (first + last) / 2 - middle, 1e-9 * np.abs(middle).max()
        if ((sag < least - rounding) | (sag > greatest + rounding)).any():
            return term.factors[axis]
    return None


class _Trial:
    """Each check returns what is wrong, or None."""

    def __init__(self, model: PnLModel, study: Study, alpha: float, seed: int) -> None:
        self._model, self._factors, problem = model, tuple(study.held), study.problem(seed)
        radius = study.free_radius(study.space.radius(checks.confidence(alpha)))
        axes = radius * problem.axes[:: 1 + len(problem.axes) // _MOST_AXES]
        scattered = random_points(problem.dimension, radius, 16, np.random.default_rng(seed))
        points = np.vstack([scattered, axes, -axes])
        if problem.density:  # the ball is wider than the region
            points *= 0.5
        own = labels.locate(self._factors, study.space.factors, "the factors")
        self._x = study.to_factors(problem.ball(radius).project(points))[:, own]
        self._scale = study.step_units[own]
        self._edges = study.limits.lower[own], study.limits.upper[own]

    def shape(self) -> str | None:
        for count in (len(self._x), len(self._factors), 1):
            x = np.resize(self._x, (count, len(self._factors)))
            found = np.asarray(guard.call(self._model.pnl, self._factors, x))
            if found.shape != (count,) or found.dtype.kind not in "fiu":
                return (
                    f"pnl must return a ({count},) array of numbers for {count} scenarios, not "
                    f"{found.shape} of {found.dtype}."
                )
        return None

    def finiteness(self) -> None:
        self._pnl(np.vstack([self._x, np.clip(np.zeros(len(self._factors)), *self._edges)]))

    def determinism(self) -> str | None:
        if self._differs(self._values, self._pnl(self._x), 1e-12):
            return (
                "the same scenarios gave different P&L. Fix the seed of any simulation, and "
                "keep no state."
            )
        return None

    def batch(self) -> str | None:
        alone = np.concatenate([self._pnl(row[None]) for row in self._x])
        if self._differs(self._values, alone, self._rounding):
            return "scenarios priced one at a time differ from the same priced together."
        return None

    def unmodified_input(self) -> str | None:
        for method in (self._model.pnl, self._model.pnl_and_gradient):

            def changes_it(x: Array, method: Callable[[Array], object] = method) -> bool:
                before = x.copy()
                method(x)
                return not np.array_equal(x, before)

            if guard.call(changes_it, self._factors, self._x[:2]):
                return f"{method.__name__} changes the array that it is given. Work on a copy."
        return None

    def gradient(self) -> str | None:
        if not has_gradient(self._model):
            return None
        pair = guard.call(self._model.pnl_and_gradient, self._factors, self._x)
        values, given = guard.checked_slopes(pair, self._factors, self._x)
        if self._differs(self._values, values, self._rounding):
            return "pnl_and_gradient returns other values than pnl."
        wrong = self._edges[0] < self._edges[1]
        for step in _GRADIENT_STEPS:
            stencil = Stencil(step * self._scale, *self._edges)
            differenced = stencil.differentiate(self._pnl, self._x)[1] * self._scale
            allowed = 2e-3 * np.abs(differenced).max(axis=0) + 1e-7 * np.abs(self._values).max()
            # A scenario or two may sit on a kink, where no gradient is right.
            wrong &= (np.abs(given * self._scale - differenced) > allowed).sum(axis=0) > 2
            if not wrong.any():
                return None
        names = labels.listing(np.array(self._factors)[wrong])
        return f"it disagrees with differences of pnl in {names}."

    def quadratic_form(self) -> str | None:
        form = self._model.quadratic_form()
        if form is not None and self._differs(self._values, Quadratic(*form).value(self._x), 1e-6):
            return "it gives other values than pnl."
        return None

    def breakdown(self) -> str | None:
        table = guard.call(self._model.breakdown, self._factors, self._x)
        if list(getattr(table, "columns", table).names) != ["desk", "position"]:
            return "its columns must be a MultiIndex named desk and position."
        if self._differs(self._values, table.sum(axis=1).to_numpy(), 1e-8):
            return "the positions do not add up to pnl."
        if len(Embedded(self._model).position_underlyings(self._x[:1])) != table.shape[1]:
            return "position_underlyings must name each of its columns."
        return None

    def kinks(self) -> None:
        """Only their form: one that is misplaced slows a proof, and cannot make it false."""
        Embedded(self._model).kink_points()

    def greeks(self) -> None:
        Embedded(self._model).greeks_by_underlying()

    def additive_terms(self) -> str | None:
        total, rng = np.zeros(len(self._x)), np.random.default_rng(0)
        for term in Embedded(self._model).additive_terms() or ():
            at = labels.locate(term.factors, self._factors, "the model's factors")
            x = self._x[:, at]
            total += term.pnl(x)
            # Boxes between pairs of scenarios, wide and narrow.
            ends = x + (x[::-1] - x) * rng.random((len(x), 1)) ** 3
            if name := _curves_too_much(term, np.minimum(x, ends), np.maximum(x, ends)):
                return f"the P&L curves beyond its curvature_bounds in {name}."
        return "they do not add up to pnl." if self._differs(self._values, total, 1e-8) else None

    @cached_property
    def _values(self) -> Array:
        return self._pnl(self._x)

    @cached_property
    def _rounding(self) -> float:
        """What the order of a sum may change, as a share of the P&L."""
        return 1e-4 if (self._values.astype(np.float32) == self._values).all() else 1e-8

    def _pnl(self, x: Array) -> Array:
        return guard.values(self._model.pnl, self._factors, x)

    @staticmethod
    def _differs(first: Array, second: Array, tolerance: float) -> bool:
        return bool(not np.abs(first - second).max() <= tolerance * np.abs(first).max())
