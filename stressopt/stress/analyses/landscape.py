"""The losses around an answer, which its charts show: by radius, and over two factors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, norms
from stressopt.errors import ModelError
from stressopt.factors.distribution import history_of, space_of
from stressopt.factors.space import Space
from stressopt.solvers import driver
from stressopt.solvers.search import continuation
from stressopt.stress.core.questions import solve_frontier
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.study import Study

_RADII = 13  # enough for a smooth line
_PAST_THE_ANSWER = 1.15  # of its radius, to show how the loss goes on
_FEW_DIMENSIONS = 10  # with fewer, the 99.9% region is near enough to share the chart
_MOST_UNDONE = 100  # of the largest moves, since each costs a scenario
_PAST_THE_REGION = 1.45  # of its half-width, to show what lies outside
_PAST_THE_SCENARIOS = 1.3  # so that none is marked on the map's edge
_MOST_PAST_MOVES = 1500  # more would hide the map


def frontier_around(result: StressResult) -> pd.Series:
    """The worst loss by radius, from the nearest allowed scenario to beyond the result's."""
    study, radius = result.context.study, result.radius or 0.0
    nearest, farthest = study.least_distance, _PAST_THE_ANSWER * radius
    if study.space.dimension < _FEW_DIMENSIONS:
        farthest = max(farthest, study.space.radius(0.999))
    try:
        return _worst_losses(result, np.union1d(np.linspace(nearest, farthest, _RADII), radius))
    except ModelError:  # the model need only be sound within the region that was asked about
        return _worst_losses(result, np.linspace(nearest, radius, _RADII))


def _worst_losses(result: StressResult, radii: Array) -> pd.Series:
    """One search, of the largest ball, adds to the result's optima. Those are then followed."""
    study, optima, verdict = result.context.study, result.context.optima, result.context.verdict
    problem = replace(study.problem(), boundary=result.context.question.boundary, proves=False)
    free = np.array([study.free_radius(each) for each in radii])
    can_follow = problem.is_round and problem.objective.quadratic is None
    if can_follow and not problem.objective.has_rough_side_figures:
        widest = driver.solve(replace(problem.worst_within(free[-1]), starts=optima)).verdict
        can_follow = not any(each.has_steps or each.noise for each in (verdict, widest))
        optima = np.vstack([optima, widest.points])
    if not can_follow:
        return solve_frontier(study, radii, problem.boundary, known=result.context.optima)["loss"]
    loss = pd.Series(-problem.pnl(continuation.follow(problem, free, optima)), radii)
    loss[result.radius] = max(loss[result.radius], result.loss)
    return loss if problem.boundary else loss.cummax()


@dataclass(frozen=True)
class Plane:
    """One or two `factors` of a study, with the others at their expectation given these."""

    study: Study
    factors: list[str]
    space: Space
    alpha: float
    radius: float

    @classmethod
    def through(cls, result: StressResult) -> "Plane | None":
        """Of the factors that matter most. None if the distribution cannot set them apart."""
        study, factors = result.context.study, _factors_that_matter(result)
        space, alpha = space_of(study.market, factors), min(max(result.alpha, 0.5), 1 - 1e-9)
        if len(space.factors) > len(factors):
            return None
        return cls(study, factors, space, alpha, result.radius or space.radius(alpha))

    @property
    def extent(self) -> tuple[Array, Array]:
        """The least and the greatest changes in the region."""
        space = self.space
        return space.extent(self.radius) if space.is_ellipsoid else space.extent_of(self.alpha)

    def grid(self, count: int, marked: Array) -> tuple[Array, Array]:
        """Steps along each factor that cover the region and the `marked`; and every pair."""
        low, high = self.extent
        middle = 0.5 * (low + high)
        reach = _PAST_THE_SCENARIOS * np.abs(marked - middle).max(axis=0)
        half = np.maximum(_PAST_THE_REGION * (high - middle), reach) + 1e-12
        steps = middle + half * np.linspace(-1, 1, count)[:, None]
        return steps, np.column_stack([each.ravel() for each in np.meshgrid(*steps.T)])

    def beyond(self, x: Array) -> Array:
        """How far outside the region each point lies; negative within it."""
        z = self.space.standardise(x)
        if self.space.is_ellipsoid:
            return norms(z) - self.radius
        return -self.space.log_density(z) - self.space.density_edge(self.alpha)

    def pnl(self, x: Array) -> Array:
        study = self.study
        expected = pd.DataFrame(self.space.expected(x), columns=list(study.market.factors))
        full = study.narrow(expected)
        is_rough = study.objective.has_rough_side_figures
        if is_rough and (proxy := study.model.proxy(full.min(axis=0), full.max(axis=0))):
            return proxy.pnl(full)
        try:
            return study.pnl(full)
        except ModelError:  # the model need only be sound within the region and the bounds
            pnl, inside = np.full(len(x), np.nan), self.beyond(x) <= 0
            pnl[inside] = study.pnl(np.clip(full[inside], study.limits.lower, study.limits.upper))
            return pnl

    def past_moves(self) -> pd.DataFrame:
        """Over the horizon, without overlap, latest first."""
        history, horizon = history_of(self.study.market), self.study.market.horizon
        if history is None or horizon is None or horizon % history.spacing:
            return pd.DataFrame(columns=self.factors)
        rows = history.rows_in(horizon)
        return history.changes(rows)[self.factors].iloc[::-rows].dropna().iloc[:_MOST_PAST_MOVES]


def _factors_that_matter(result: StressResult) -> list[str]:
    """The two held factors whose moves, if undone, would change the loss most."""
    study = result.context.study
    held = list(study.held)
    if len(held) <= 2:
        return held
    moves = result.moves.loc[held, "sigmas"].abs().nlargest(_MOST_UNDONE)
    undone = pd.DataFrame([result.scenario] * len(moves), moves.index)
    for name in moves.index:
        undone.loc[name, name] = study.typical_moves.loc[name, "centre"]
    x = np.clip(study.narrow(undone), study.limits.lower, study.limits.upper)
    return list(pd.Series(np.abs(study.pnl(x) + result.loss), moves.index).nlargest(2).index)
