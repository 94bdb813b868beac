"""The global search for reverse stress.

Reach the loss somehow; then shrink the ball until the search for the worst loss finds nothing
inside it that loses more.
"""

import numpy as np

from stressopt.base.arrays import Array, length, norms
from stressopt.errors import ModelError
from stressopt.solvers.local import bfgs, slsqp
from stressopt.solvers.local.rays import crossing_between, first_crossings
from stressopt.solvers.problem import Finding, Problem
from stressopt.solvers.region import Ball
from stressopt.solvers.search.basins import separated, spaced_best
from stressopt.solvers.search.starts import MOST_OPTIMA, explore, glance
from stressopt.solvers.search.worst import SAME_POINT, sharpened

_MOST_ROUNDS = 12
_INWARDS = (0.3, 0.6, 0.9, 1.0)
_OUTWARDS = (*_INWARDS, 1.2, 1.5, 2.0)
_SAME_BASINS = 0.93
"""A ball shrunk by less than this keeps its basins, so it need not be explored again."""


def nearest(problem: Problem) -> Finding:
    found = _in_order(_first_reach(problem))
    for _ in range(_MOST_ROUNDS):
        distance = length(found[0])
        inside = problem.worst_within(distance)
        optima = explore(inside, problem.objective.within(distance), found[:1])
        found, optima = _shrunk(problem, found[0], optima)
        if length(found[0]) > distance * _SAME_BASINS:
            break
    notes: tuple[str, ...] = ()
    try:
        starts = np.vstack([found, _other_ways(problem, optima, length(found[0]))])
        found = _in_order(np.vstack([found[0], _slid(problem, _in_order(starts, spacing=0.1))]))
    except ModelError as error:
        # The answer stands: the model was sound at every scenario as likely as this one.
        notes = (f"Less likely ways to this loss were not searched for. {error}",)
        found = found[:1]
    ball, tolerance = problem.ball(length(found[-1])), 1e-6 * problem.loss_scale
    return Finding(
        separated(found, lambda z: problem.pnl(ball.project(z)), tolerance, level=True), notes=notes
    )


def _shrunk(problem: Problem, best: Array, optima: Array) -> tuple[Array, Array]:
    """Shrink the ball until none of these basins loses more than asked within it.

    Returns points on the loss surface, nearest first, and the basins' optima in the last ball.
    """
    found, is_settled = best[None], False
    for _ in range(_MOST_ROUNDS):
        distance = length(found[0])
        inside = problem.worst_within(distance)
        optima = sharpened(inside, inside.ball().project(optima), precision=1e-8)
        beyond = optima[problem.shortfall(problem.pnl(optima)) < -1e-7]
        if is_settled and not len(beyond):
            break
        crossings = first_crossings(problem, beyond, _INWARDS)
        # The ray says little of where a flat or kinked basin reaches the loss: follow the deepest.
        starts = _in_order(
            np.vstack([crossings[:1], _in_order(np.vstack([found[0], crossings]))[:1]])
        )
        found = _in_order(np.vstack([*(_settled(problem, each) for each in starts), *crossings]))
        is_settled = True
        if length(found[0]) > distance * (1 - 1e-6):
            break
        if length(found[0]) < distance * _SAME_BASINS:
            break  # the caller explores this smaller ball anew
    return found, optima


def _in_order(points: Array, spacing: float = SAME_POINT) -> Array:
    distances = norms(points)
    return points[spaced_best(points, distances, spacing * distances.min(), MOST_OPTIMA)]


def _first_reach(problem: Problem) -> Array:
    """Points on the loss surface, from quick looks at ever larger balls."""
    radius, limit = 1.5 + np.sqrt(problem.dimension) + length(problem.origin), problem.farthest
    best = None
    while True:
        inside, guide = problem.worst_within(radius), problem.objective.within(radius)
        if len(reached := first_crossings(problem, glance(inside, guide), _OUTWARDS, soonest=True)):
            return reached
        # The loss may lie in a narrow trough, or be its very bottom: that takes a full search.
        best = sharpened(inside, explore(inside, guide, best))[:1]
        best[0] = slsqp.minimise(inside, best[0], radius)
        if problem.reaches(lowest := problem.pnl(best))[0]:
            return np.vstack([first_crossings(problem, best, _INWARDS), best])
        if radius >= limit:
            raise problem.unreachable(-float(lowest[0]), limit)
        radius = min(2 * radius, limit)


def _other_ways(problem: Problem, optima: Array, distance: float) -> Array:
    """Where the ball's other basins reach the loss, and those that only open up farther out."""
    far = min(max(2.5 * distance, 8.0), max(problem.farthest, distance))
    remote = glance(problem.worst_within(far), problem.objective.within(far))
    stretches = [0.9, *np.geomspace(1, far / distance, 6)]
    return first_crossings(problem, np.vstack([optima, remote * distance / far]), stretches)


def _slid(problem: Problem, points: Array) -> Array:
    """Points on the loss surface, each slid along it to about the nearest in its basin."""
    ball = problem.ball(length(points[-1]))
    if not bfgs.applies(ball, problem.dimension):
        return _in_order(
            np.array([slsqp.minimise(problem, each, 1.001 * length(each)) for each in points])
        )
    for _ in range(3):
        # Lose more at the same distance, then come back along the ray to the loss asked for.
        deeper, values = bfgs.minimise(problem.objective, ball, points, 1e-6, norms(points))
        points = _in_order(
            np.vstack([points[0], first_crossings(problem, deeper, [1.0, 1.01])]), 0.05
        )
        if problem.shortfall(values).min() > -1e-3:
            break
    return points


def _settled(problem: Problem, point: Array) -> Array:
    """The nearest point of one basin, by the secant rule on the radius that reaches the loss.

    Along a kink that runs across the rays, coming back by the ray would gain almost nothing.
    """
    if not bfgs.applies(problem.ball(), problem.dimension):
        return slsqp.minimise(problem, point, 1.001 * length(point))

    def deepest(start: Array, radius: float) -> tuple[Array, float]:
        (found,), values = bfgs.minimise(
            problem.objective, Ball(radius), start[None] * radius / length(start), 1e-11
        )
        return found, float(problem.shortfall(values)[0])

    for _ in range(_MOST_ROUNDS):
        deep, miss = deepest(point, length(point))
        if miss > -1e-9:
            break
        probe = min(-miss, 0.1)
        inner, inner_miss = deepest(deep, length(deep) * (1 - probe))
        if inner_miss < 0:
            shrink = min(1.5 * probe * miss / min(miss - inner_miss, -1e-300), 0.5)
            inner, inner_miss = deepest(inner, length(deep) * (1 - shrink))
        if inner_miss <= 0:
            deep, inner = inner, problem.origin
        point = crossing_between(problem, deep, inner)
    return slsqp.minimise(problem, point, 1.001 * length(point))
