"""A model and a distribution, aligned by name once and mapped to standard space."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from stressopt.base import checks, labels, progress, workers
from stressopt.base.arrays import Array, Batched, Stencil, length, norms, unit_rows
from stressopt.base.quadratic import Quadratic
from stressopt.base.volatilities import VOLATILITY_NAME
from stressopt.display.formats import Unit
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution, centre_and_scale, history_of, space_of
from stressopt.factors.filtered import scenarios_of
from stressopt.pnl import abroad, guard
from stressopt.pnl.description import with_cache_findings
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel, check_caches, describe, has_gradient, slopes_of
from stressopt.solvers.problem import Additive, Density, Objective, Problem
from stressopt.stress.core.additive import additive_form
from stressopt.stress.core.limits import Limits
from stressopt.stress.core.proxy import Proxy
from stressopt.stress.core.views import View

IN_WORDS = ("var", "effective")
Radius = float | Literal["var", "effective"] | None
Case = tuple[PnLModel, Distribution]
_FINE_STEP = 1e-6  # of differences, in typical moves: short, to follow kinks
_COARSE_STEP = 2e-3  # long enough to see past a pricer's rounding


class Study:
    """Everything that a question needs to travel to standard space and back.

    Solvers work on points `w` of the subspace that equality views leave. Factors are taken in
    alphabetical order, so that the order of the inputs cannot affect any step of a search.
    """

    def __init__(
        self,
        model: PnLModel,
        market: Distribution,
        views: Sequence[View] = (),
        n_jobs: int | None = None,
        budget: int | None = None,
    ) -> None:
        self.budget = None if budget is None else checks.whole(budget, "budget")
        self.description = describe(model)
        self.held = dict(self.description.shocks)
        check_market(market)
        named = {*self.held, *(name for view in views for name in view.weights)}
        self.space = space_of(market, sorted(named))
        _check_agreement(model, self.held, market)
        self.market, self.views, self.n_jobs = market, tuple(views), n_jobs
        self.model = Embedded(model, {f: self.held.get(f, "simple") for f in self.space.factors})
        self.limits = Limits.of(views, self.space)
        caches = check_caches(model)
        self.spot_checks = sum(each.calls for each in caches)
        if caches:
            self.model.notes = with_cache_findings(self.model.notes, caches)
        self.workers, self._own_pnl = self._hire(n_jobs)
        self.tails: dict[tuple[float, int | None, int], Any] = {}
        self.spent = 0  # calls of the budget, before the search
        self._last_proxy: tuple[float, Proxy | None] = np.nan, None

    def _hire(self, n_jobs: int | None) -> tuple[int, Batched]:
        """How many workers can price the model, and the P&L to send them."""
        if (count := workers.worker_count(n_jobs)) == 1 or workers.uses_threads():
            return count, self.model.pnl
        if (snapshot := workers.Snapshot(self.model.pnl)).can_travel:
            if self.budget and abroad.reads_alike(self.model.pnl, n_jobs):
                return count, snapshot  # and so it spends its budget as one process would
            self.spot_checks += abroad.CALLS
            way = unit_rows(np.random.default_rng(0).standard_normal((1, self._axes.shape[1])))
            if abroad.prices_alike(snapshot, self.to_factors(way), n_jobs):
                return count, snapshot
        self.model.notes = (*self.model.notes, workers.ONE_WORKER)
        return 1, self.model.pnl

    def with_model(self, model: PnLModel) -> "Study":
        return Study(model, self.market, self.views, self.n_jobs, self.budget)

    @cached_property
    def without_views(self) -> "Study":
        if not self.views:
            return self
        return Study(self.model.model, self.market, (), self.n_jobs, self.budget)

    def to_standard(self, w: Array) -> Array:
        return self.limits.subspace.lift(w)

    def to_factors(self, w: Array) -> Array:
        x = self.space.to_factors(self.to_standard(w))
        return np.clip(x, self.limits.lower, self.limits.upper) if self.views else x

    def scenarios(self, x: Array) -> pd.DataFrame:
        """Changes of the space's factors, completed with all others. The model's come first."""
        full = self.space.expected(x)[:, self._order]
        return pd.DataFrame(full, columns=self._names)

    def narrow(self, scenarios: pd.DataFrame | pd.Series) -> Array:
        """The inverse of `scenarios`."""
        return np.atleast_2d(scenarios[list(self.space.factors)].to_numpy(dtype=float))

    def negative_log_density(self, w: Array) -> Array:
        """Minus the log density."""
        return -self.space.log_density(self.to_standard(w))

    @property
    def past(self) -> Array | None:
        """History's scenarios, where the distribution consists of them."""
        return scenarios_of(self.market, self.space.factors)

    @cached_property
    def linear(self) -> Quadratic | None:
        """The P&L in the factors' changes, if it is linear in them."""
        form = self.model.quadratic_form()
        return form if form is not None and form.hessian is None else None

    @property
    def least_distance(self) -> float:
        """That of the nearest scenario that the views allow."""
        return length(self.to_standard(self._origin))

    def require_ellipsoid(self, what: str, remedy: str) -> None:
        if not self.space.is_ellipsoid:
            raise InputError(
                f"{what} needs a distribution whose region is an ellipsoid (such as Gaussian or "
                f"StudentT), but {type(self.market).__name__} has a density region. {remedy}"
            )

    def free_radius(self, radius: float) -> float:
        """What equality views leave of a radius. Views cut the region; they never re-centre it."""
        needed, fixed = self.least_distance, length(self.limits.subspace.offset)
        if needed > radius * (1 + 1e-9):
            raise InputError(
                f"The bounds and views are infeasible in this region: the nearest scenario that "
                f"meets them lies at distance {needed:.4g}, beyond the radius of {radius:.4g}. "
                "Loosen them, or widen the region with a higher alpha or radius."
            )
        return float(np.sqrt(max(radius**2 - fixed**2, 0.0)))

    def problem(self, seed: int = 0) -> Problem:
        """The model and the constraints, with no question yet."""
        return Problem(
            self.objective,
            self._axes,
            inequalities=self.limits.inequalities,
            curved=self.limits.curved,
            density=None if self.space.is_ellipsoid else self._density(),
            seed=checks.whole(seed, "seed", least=0),
            budget=self.budget and self.budget - self.spent,
            spot_checks=self.spot_checks,
        )

    @cached_property
    def objective(self) -> Objective:
        form = self.model.quadratic_form() if self.space.is_affine else None
        if form is not None:
            gross = np.abs(form.linear) @ self.space.scale
            is_lower = self.space.root.triangular and self.limits.subspace.basis is None
            form = form.substitute(*self._affine_map(), is_lower=is_lower)
            if length(form.linear) < 1e-12 * gross:  # a perfect hedge, but for rounding
                form = form._replace(linear=0 * form.linear)
        return Objective(
            partial(self._pnl, self.model),
            partial(self._pnl_and_gradient, self.model, True),
            quadratic=form,
            smooth=has_gradient(self.model),
            make_proxy=self._proxy_objective,
            gross=self._gross,
            additive=self._additive,
            is_opaque=self._is_opaque,
            cost=self.model.scenario_cost(),
        )

    def stencil(self, central: bool = True) -> Stencil:
        return Stencil(self._step * self.step_units, self.limits.lower, self.limits.upper, central)

    @cached_property
    def step_units(self) -> Array:
        """Each factor's typical move, or 1 if it has none."""
        return np.where(self.space.scale > 0, self.space.scale, 1.0)

    @cached_property
    def _step(self) -> float:
        """Fine steps follow kinks best, but a pricer that rounds or iterates needs coarse ones."""
        if has_gradient(self.model):
            return _FINE_STEP
        size = self._axes.shape[1]
        points, ways = unit_rows(np.random.default_rng(0).standard_normal((2, 5, size)))
        points = 0.3 * points + self._origin
        steps = np.array([0, _FINE_STEP, _COARSE_STEP])[:, None, None]
        here, near, far = self._pnl(self.model, np.vstack(points + steps * ways)).reshape(3, -1)
        fine, coarse = (near - here) / _FINE_STEP, (far - here) / _COARSE_STEP
        noisy = np.median(np.abs(fine - coarse)) > 0.03 * np.abs(coarse).mean()
        return _COARSE_STEP if noisy else _FINE_STEP

    def pnl(self, x: Array, model: PnLModel | None = None) -> Array:
        """The model's P&L for changes of the space's factors, shared among the workers."""
        return self._shared(self._own_pnl if model is None or model is self.model else model.pnl, x)

    def pnl_or_nan(self, x: Array) -> Array:
        return self._shared(partial(guard.leniently, self._own_pnl), x)

    def _shared(self, pnl: Batched, x: Array) -> Array:
        if self.workers == 1 or len(x) < 2:
            return pnl(x) if len(x) else np.zeros(0)
        # Many small shares keep the workers evenly busy, and let a long batch report progress.
        shares = np.array_split(x, min(len(x), self.workers * (1 + len(x) // (100 * self.workers))))
        parts = []
        for part in workers.map_in_order(pnl, shares, self.n_jobs):
            parts.append(part)
            progress.advance("Scenarios priced by the workers", len(part))
        return np.concatenate(parts)

    @cached_property
    def pnl_at_rest(self) -> float:
        """The P&L if nothing moves; zero where the model must not be asked."""
        is_ordinary = (np.abs(self.space.centre) <= 3 * self.space.scale).all()
        is_allowed = (self.limits.lower <= 0).all() and (self.limits.upper >= 0).all()
        if self.budget or not (is_ordinary and is_allowed):
            return 0.0
        return float(self.model.pnl(np.zeros((1, len(self.space.factors))))[0])

    @property
    def as_of(self) -> pd.Timestamp | None:
        """The book's date, or else the last of the market's history."""
        history = history_of(self.market)
        dated = history is not None and history.dated and len(history.levels)
        return self.description.as_of or (history.levels.index[-1] if history and dated else None)

    @cached_property
    def units(self) -> dict[str, Unit]:
        """How to speak of each of the distribution's factors."""
        kinds = {**(self.market.shocks or {}), **self.held}
        levels = known_levels(self.model, self.market)
        return {
            name: self.description.units.get(name)
            or Unit(kinds.get(name), levels.get(name, np.nan), scale, self._is_volatility(name))
            for name, scale in self.typical_moves["scale"].items()
        }

    @cached_property
    def typical_moves(self) -> pd.DataFrame:
        """The centre and the typical move of each of the distribution's factors."""
        centre, scale = centre_and_scale(self.market)
        columns = {"centre": centre[self._order], "scale": scale[self._order]}
        return pd.DataFrame(columns, self._names)

    @property
    def _origin(self) -> Array:
        inequalities = self.limits.inequalities
        return inequalities.nearest if inequalities else np.zeros(self._axes.shape[1])

    @cached_property
    def _axes(self) -> Array:
        axes = self.limits.subspace.along(self.space.axes)
        lengths = norms(axes)
        if self.limits.subspace.basis is None and lengths.all():
            return axes
        return axes[lengths > 1e-9] / lengths[lengths > 1e-9, None]

    @cached_property
    def _names(self) -> pd.Index:
        others = [name for name in self.market.factors if name not in self.held]
        return pd.Index([*self.held, *others], name="factor")

    @cached_property
    def _order(self) -> np.ndarray:
        return labels.locate(self._names.tolist(), self.market.factors, "the distribution")

    def _is_volatility(self, name: str) -> bool:
        return name in self.description.volatilities or bool(re.search(VOLATILITY_NAME, name))

    def _pnl(self, model: PnLModel, w: Array) -> Array:
        return self.pnl(self.to_factors(w), model)

    def _pnl_and_gradient(self, model: PnLModel, central: bool, w: Array) -> tuple[Array, Array]:
        x, stencil = self.to_factors(w), self.stencil(central)
        if self.workers > 1 and not has_gradient(model):
            values, slopes = stencil.differentiate(partial(self.pnl, model=model), x)
        else:
            values, slopes = slopes_of(model, x, stencil)
        return values, self.limits.subspace.along(self.space.pull_back(self.to_standard(w), slopes))

    def _gross(self) -> float:
        signs = np.random.default_rng(0).choice([-1, 1], (2, len(self.space.factors)))
        return float(self.model.breakdown(self.space.scale * signs).abs().sum(axis=1).max())

    def proxy(self, radius: float) -> Proxy | None:
        """The model's proxy for the ball of `radius`. The last is kept, being dear to make."""
        if not np.isclose(self._last_proxy[0], radius, rtol=1e-3):
            reach = float(np.hypot(radius, norms(self.limits.subspace.offset)))
            edges = self.space.extent(reach)
            lower, upper = (np.clip(each, self.limits.lower, self.limits.upper) for each in edges)
            self._last_proxy = radius, Proxy.of(self.model, lower, upper)
        return self._last_proxy[1]

    def _proxy_objective(self, radius: float) -> Objective:
        """The model's proxy if it offers one, and one-sided differences at half the cost."""
        model = found.model if (found := self.proxy(radius)) else self.model
        slopes = partial(self._pnl_and_gradient, model, False)
        return Objective(partial(self._pnl, model), slopes, self.objective.quadratic)

    def _is_opaque(self) -> bool:
        return self.model.additive_terms() is None

    def _additive(self) -> Additive | str:
        return self._additive_form

    @cached_property
    def _additive_form(self) -> Additive | str:
        if not self.space.is_affine:
            return "the region is an ellipsoid in normal scores, not in the factors"
        return additive_form(self.model, *self._affine_map(), self.space.scale)

    def _affine_map(self) -> tuple[Array, Array]:
        """The offset and the matrix of `to_factors`, where the space is affine."""
        subspace, root = self.limits.subspace, self.space.root.matrix
        return self.space.centre + root @ subspace.offset, subspace.along(root)

    def _density(self) -> Density:
        return Density(self.negative_log_density, self.limits.subspace.along(self.space.landmarks))


def jobs_for(cases: Iterable[Case], n_jobs: int | None) -> int | None:
    """For whole questions that are sent to workers: 1 if any of these models cannot go there."""
    if workers.worker_count(n_jobs) == 1 or all(Study(*c, (), n_jobs).workers > 1 for c in cases):
        return n_jobs
    progress.warn(workers.ONE_WORKER)
    return 1


def known_levels(model: PnLModel, market: Distribution) -> dict[str, float]:
    """Each factor's level today. Where both give one, the model's counts."""
    given = [levels for levels in (market.levels, model.levels) if levels is not None]
    return {name: level for levels in given for name, level in levels.items()}


def check_market(market: Distribution) -> None:
    if not isinstance(market, Distribution):
        raise InputError(
            f"The market must be a distribution, not {type(market).__name__}. "
            "Use Gaussian(cov) for a covariance, or Gaussian.from_levels(levels, model)."
        )


def _check_agreement(model: PnLModel, held: dict[str, str], market: Distribution) -> None:
    if None not in (model.horizon, market.horizon) and model.horizon != market.horizon:
        raise InputError(
            f"The model's horizon is {model.horizon} business days, but the distribution's is "
            f"{market.horizon}. Use from_levels(levels, model), or fit with the span of the "
            f"changes and horizon={model.horizon}."
        )
    known = market.shocks or {}
    checks.refuse(
        "The model and the distribution differ in their kinds of change. "
        "Declare the model's `shocks`, or fit the distribution with from_levels(levels, model)",
        (
            f"{name} is {kind} in the model, but {known[name]} in the distribution"
            for name, kind in held.items()
            if known.get(name, kind) != kind
        ),
    )
