"""Moving along the surface of scenarios that lose a given amount, towards the nearest."""

from dataclasses import replace

import numpy as np

from stressopt.base.arrays import Array, length, norms
from stressopt.solvers.local import bfgs, slsqp
from stressopt.solvers.local.basins import MOST_OPTIMA, SAME_POINT, spaced_best
from stressopt.solvers.local.rays import crossing_between, first_crossings
from stressopt.solvers.problem import FEASIBLE, Objective, Problem
from stressopt.solvers.region import Ball
from stressopt.solvers.search import descent

INWARDS = (0.3, 0.6, 0.9, 1.0)
"""Multiples of a ray at which the loss is looked for."""
LANDINGS = (0.95, 1.0, 1.05, 1.3)
"""The same, for a point at which the model's proxy reaches it."""
SAME_BASINS = 0.93
"""A ball shrunk by less than this keeps its basins, so it need not be explored again."""

_MOST_ROUNDS = 12  # a safeguard: the secant rule needs three or four
_NO_GAIN = 1e-6  # of the distance; a round that gains less is the last
_NO_COARSE_GAIN = 1e-3  # the same for a dear book, whose next would gain a hundredth of that
_CONTENDER = 0.05  # of the loss; a dear book settles no optimum that lags the best by more
_SLACK = 1.001  # SLSQP may look this much beyond its start
_OTHERS_STRETCH = 2.5  # other ways to the loss are sought this many times as far out
_OTHERS_REACH = 8.0  # and at least to this distance
_OTHERS_ROUNDS = 3  # they are only listed, so they are placed less exactly than the answer
_OTHERS_PRECISION = 1e-6  # of the P&L, in each round
_OTHERS_SHORTFALL = 1e-3  # of the loss; a round that gains less is the last
_OTHERS_SPACING = 0.1  # of the distance; nearer points are one way
_LARGEST_PROBE = 0.1  # of the radius, for the secant's second point
_OVERSHOOT = 1.5  # of the secant's step, so that it brackets its root
_LARGEST_SHRINK = 0.5  # of the radius, so that it stays in its basin


def nearest_first(points: Array, spacing: float = SAME_POINT) -> Array:
    distances = norms(points)
    return points[spaced_best(points, distances, spacing * distances.min(), MOST_OPTIMA)]


def shrink_ball(problem: Problem, best: Array, optima: Array) -> tuple[Array, Array]:
    """Shrink the ball until none of these basins loses more than asked within it.

    Returns points on the loss surface, nearest first, and the basins' optima in the last ball.
    """
    found, is_coarse = best[None], descent.is_coarse(problem)
    for rounds in range(_MOST_ROUNDS):
        distance = length(found[0])
        inside = problem.worst_within(distance)
        optima = inside.ball().project(optima)
        misses = problem.shortfall(problem.pnl(optima)) if is_coarse else np.zeros(len(optima))
        lags = misses > misses.min() + _CONTENDER
        optima = np.vstack([descent.settle(inside, optima[~lags], 0.1 * FEASIBLE), optima[lags]])
        beyond = optima[problem.shortfall(problem.pnl(optima)) < -FEASIBLE]
        if rounds and not len(beyond):
            break
        crossings = first_crossings(problem, beyond, INWARDS)
        # The ray says little of where a flat or kinked basin reaches the loss: follow the deepest.
        nearest = nearest_first(np.vstack([found[0], crossings]))[:1]
        followed = nearest_first(np.vstack([crossings[:1], nearest]))
        exact = nearest if is_coarse else [_nearest_in_basin(problem, each) for each in followed]
        found = nearest_first(np.vstack([*exact, *crossings]))
        no_gain = _NO_COARSE_GAIN if is_coarse else _NO_GAIN
        # A much smaller ball has other basins, which the caller explores anew.
        if not SAME_BASINS <= length(found[0]) / distance <= 1 - no_gain:
            break
    return found, optima


def shrink_by_proxy(
    problem: Problem, proxy: Objective, best: Array, optima: Array
) -> tuple[Array, Array]:
    """The same for a dear book, which then only prices the way along one ray."""
    guide = replace(problem, objective=replace(proxy, cost=problem.objective.cost))
    found, optima = shrink_ball(guide, best, optima)
    return nearest_first(np.vstack([best, first_crossings(problem, found[:1], LANDINGS)])), optima


def with_other_ways(problem: Problem, found: Array, optima: Array) -> Array:
    """`found`, with where the ball's other basins reach the loss, and those that open up later."""
    distance = length(found[0])
    far = min(max(_OTHERS_STRETCH * distance, _OTHERS_REACH), max(problem.farthest, distance))
    proxy = problem.objective.proxy(far)
    remote = descent.glance(problem.worst_within(far), proxy)
    by_proxy = replace(problem, objective=proxy) if problem.objective.is_dear else problem
    stretches = [0.9, *np.geomspace(1, far / distance, 6)]
    others = first_crossings(by_proxy, np.vstack([optima, remote * distance / far]), stretches)
    rough = nearest_first(np.vstack([found, others]), _OTHERS_SPACING)
    others = _nearer_in_basins(by_proxy, rough)
    if by_proxy is not problem:
        others = first_crossings(problem, others, LANDINGS)
    return nearest_first(np.vstack([found[0], others]))


def _nearer_in_basins(problem: Problem, points: Array) -> Array:
    """All at once and roughly: lose more at the same distance, then come back along the ray."""
    ball = problem.ball(length(points[-1]))
    if not bfgs.applies(ball, problem.dimension):
        return nearest_first(np.array([_by_slsqp(problem, each) for each in points]))
    for _ in range(_OTHERS_ROUNDS):
        deeper, values = bfgs.minimise(
            problem.objective, ball, points, _OTHERS_PRECISION, norms(points)
        )
        back = first_crossings(problem, deeper, [1.0, 1.01])
        points = nearest_first(np.vstack([points[0], back]), _OTHERS_SPACING / 2)
        if problem.shortfall(values).min() > -_OTHERS_SHORTFALL:
            break
    return points


def _nearest_in_basin(problem: Problem, point: Array) -> Array:
    """Exactly, by the secant rule on the radius that reaches the loss.

    Along a kink that runs across the rays, coming back by the ray would gain almost nothing.
    """

    def deepest(start: Array, radius: float) -> tuple[Array, float]:
        scaled = start[None] * radius / length(start)
        (found,), values = bfgs.minimise(problem.objective, Ball(radius), scaled, 1e-11)
        return found, float(problem.shortfall(values)[0])

    for _ in range(_MOST_ROUNDS if bfgs.applies(problem.ball(), problem.dimension) else 0):
        deep, miss = deepest(point, length(point))
        if miss > -0.01 * FEASIBLE:
            break
        probe = min(-miss, _LARGEST_PROBE)
        inner, inner_miss = deepest(deep, length(deep) * (1 - probe))
        if inner_miss < 0:
            secant = probe * miss / min(miss - inner_miss, -1e-300)
            shrink = min(_OVERSHOOT * secant, _LARGEST_SHRINK)
            inner, inner_miss = deepest(inner, length(deep) * (1 - shrink))
        if inner_miss <= 0:
            deep, inner = inner, problem.origin
        point, before = crossing_between(problem, deep, inner), length(point)
        if length(point) > before * (1 - _NO_GAIN):  # on a cliff, the miss never vanishes
            break
    return _by_slsqp(problem, point)


def _by_slsqp(problem: Problem, point: Array) -> Array:
    return slsqp.minimise(problem, point, _SLACK * length(point))
