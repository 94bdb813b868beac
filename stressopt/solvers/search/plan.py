"""The plan of the global search, for any P&L on a ball that bounds and views may cut.

This module says what happens in which order. `starts` chooses where to begin, `descent` moves
points downhill, and `loss_surface` keeps them at a given loss.
"""

from dataclasses import replace

import numpy as np

from stressopt.base.arrays import Array, length
from stressopt.base.findings import Finding, note
from stressopt.errors import ModelError, UnreachableLossError
from stressopt.solvers.local import slsqp
from stressopt.solvers.local.basins import MOST_OPTIMA, SAME_POINT, separated, spaced_best
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import Objective, Problem, Solver, Verdict
from stressopt.solvers.search import descent, loss_surface, starts
from stressopt.solvers.search.loss_surface import INWARDS, LANDINGS, SAME_BASINS, nearest_first

_MOST_HOPS = 12  # a safeguard: most searches need two or three
_MOST_SHRINKS = 12  # likewise
_REAL_GAIN = 1e-3  # of the loss; a round of hops that gains less is fruitless
_FAR_BASIN = 0.7  # in radii: far enough from the leader to hold something new
_SAME_BASIN = 0.1  # in radii; nearer points have found one optimum
_RUGGED_BASINS = 10  # where this many rival the best, one fruitless round proves little
_RUGGED_WITHIN = 0.1  # of the best loss, to count as a rival
_RUGGED_PATIENCE = 3  # fruitless rounds that then end the search
_OUTWARDS = (*INWARDS, 1.2, 1.5, 2.0)  # multiples of a ray, where the loss may lie beyond its end
_RIDGE = 1e-6  # of the loss; a lower ridge between two optima is rounding


def worst(problem: Problem) -> Array:
    """The distinct local optima within the radius, lowest P&L first."""
    proxy = problem.objective.proxy(problem.radius)
    # 1. Find the deepest basins, on the model's proxy if it has one.
    points = explore(problem, proxy, problem.starts)
    # 2. Settle each on the model itself, and the best to full precision.
    points = descent.settle(problem, points)
    if not descent.is_coarse(problem):
        points[0] = slsqp.minimise(problem, points[0], problem.radius)
    # 3. Keep those that a ridge separates.
    return distinct(problem, points, proxy)


def distinct(problem: Problem, points: Array, proxy: Objective | None = None) -> Array:
    values, ball, heights = problem.pnl(points), problem.ball(), proxy or problem.objective
    points = points[spaced_best(points, values, SAME_POINT * ball.radius, MOST_OPTIMA)]
    ridge = 0.1 * _RIDGE * np.abs(values).max()
    return separated(points, lambda z: heights.pnl(ball.project(z)), ridge)


def nearest(problem: Problem) -> Verdict:
    """The distinct ways to the loss, nearest first."""
    # 1. Reach the loss somehow.
    found = nearest_first(_reach_the_loss(problem))
    # 2. Shrink the ball until exploring it finds nothing that loses more.
    for _ in range(_MOST_SHRINKS):
        distance = length(found[0])
        proxy = problem.objective.proxy(distance)
        optima = explore(problem.worst_within(distance), proxy, found[:1])
        if descent.is_coarse(problem):
            found, optima = loss_surface.shrink_by_proxy(problem, proxy, found[0], optima)
        if length(found[0]) > distance * SAME_BASINS:
            found, optima = loss_surface.shrink_ball(problem, found[0], optima)
        if length(found[0]) > distance * SAME_BASINS:
            break
    # 3. Add the less likely ways, each at the nearest point of its own basin.
    notes: tuple[Finding, ...] = ()
    try:
        found = loss_surface.with_other_ways(problem, found, optima)
    except ModelError as error:
        # The answer stands: the model was sound at every scenario as likely as this one.
        skipped = f"Less likely ways to this loss were not searched for. {error}"
        found, notes = found[:1], (note("fails-far-out", skipped),)
    # 4. Keep those that a ridge separates.
    ball, ridge = problem.ball(length(found[-1])), _RIDGE * problem.loss_scale
    by_proxy = problem.objective.is_dear and len(found) > 1
    heights = problem.objective.proxy(ball.radius) if by_proxy else problem.objective
    points = separated(found, lambda z: heights.pnl(ball.project(z)), ridge, level=True)
    return Verdict(points, notes=notes)


def explore(problem: Problem, proxy: Objective, known: Array | None = None) -> Array:
    """Points near the best distinct local optima of `proxy`, lowest P&L first."""
    ball, rng = problem.ball(), np.random.default_rng(problem.seed)
    points, values = descent.in_stages(proxy, ball, starts.first(problem, proxy, rng, known))

    # Basin hopping: mix the survivors into new starts, for as long as that gains.
    fruitless = 0
    for _ in range(_MOST_HOPS if problem.dimension > 2 else 0):
        to_beat = values[0] - _REAL_GAIN * max(abs(values[0]), np.ptp(values))
        # After a fruitless round, build on a basin far from the leader, and on new random points.
        apart = spaced_best(points, values, _FAR_BASIN * ball.radius, 1 + fruitless)
        hops = starts.hops(problem, points[apart[-1] :], rng)
        fresh = [starts.screened(problem, proxy, rng)] if fruitless else []
        more, their_values = descent.in_stages(proxy, ball, np.vstack([hops, *fresh]))
        points, values = np.vstack([points, more]), np.r_[values, their_values]
        kept = spaced_best(points, values, _SAME_BASIN * ball.radius, 8 * MOST_OPTIMA)
        points, values = points[kept], values[kept]
        fruitless = fruitless + 1 if values[0] > to_beat else 0
        rivals = (values < values[0] + _RUGGED_WITHIN * abs(values[0])).sum()
        if fruitless >= (_RUGGED_PATIENCE if rivals >= _RUGGED_BASINS else 1):
            break
    points = points[: 2 * MOST_OPTIMA]
    return points[np.argsort(problem.pnl(points), kind="stable")[:MOST_OPTIMA]]


def _reach_the_loss(problem: Problem) -> Array:
    """Points on the loss surface, from looks at ever larger balls."""
    if problem.starts is not None:
        known = problem.starts[problem.loses_enough(problem.starts)]
        if len(known):
            return np.vstack([first_crossings(problem, known, INWARDS), known])
    radius, best = problem.reach, None
    while True:
        inside, proxy = problem.worst_within(radius), problem.objective.proxy(radius)
        glimpsed = descent.glance(inside, proxy)
        if len(reached := first_crossings(problem, glimpsed, _OUTWARDS, soonest=True)):
            return reached
        # The loss may lie in a narrow trough, or be its very bottom: that takes a full search.
        best = descent.settle(inside, explore(inside, proxy, best))[:1]
        best[0] = slsqp.minimise(inside, best[0], radius)
        if problem.reaches(lowest := problem.pnl(best))[0]:
            return np.vstack([first_crossings(problem, best, INWARDS), best])
        if radius >= problem.farthest:
            raise problem.unreachable(-float(lowest[0]), problem.farthest)
        radius = min(2 * radius, problem.farthest)


def _nearest_by_proxy(problem: Problem) -> Verdict | None:
    """Where a large book's scenario only tells a story: found on its proxy, landed exactly."""
    reached = nearest_first(_reach_the_loss(problem))
    proxy = problem.objective.proxy(length(reached[0]))
    try:
        found = nearest(replace(problem, objective=proxy, starts=reached)).points[:1]
    except UnreachableLossError:
        return None
    landed = first_crossings(problem, found, LANDINGS)
    return Verdict(nearest_first(np.vstack([landed, reached[:1]]))[:1])


def solve(problem: Problem) -> Verdict:
    if problem.loss is None:
        return Verdict(worst(problem))
    is_story = not problem.proves and problem.objective.is_dear
    return (_nearest_by_proxy(problem) if is_story else None) or nearest(problem)


SOLVER = Solver(
    name="search",
    label="global search",
    needs="an ellipsoidal region with flat bounds and views",
    applies=lambda problem: problem.is_round,
    solve=solve,
)
