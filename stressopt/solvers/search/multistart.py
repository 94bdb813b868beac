"""SLSQP from many starts, for regions that cannot be projected onto.

These are density regions, views that are curved in standard space, and a sphere cut by planes.
"""

from dataclasses import replace

import numpy as np

from stressopt.base import progress
from stressopt.base.arrays import Array, length, norms, unit_rows
from stressopt.errors import InputError, UnreachableLossError
from stressopt.solvers.local import slsqp
from stressopt.solvers.local.basins import MOST_OPTIMA, SAME_POINT, spaced_best
from stressopt.solvers.local.random_search import random_search
from stressopt.solvers.local.rays import first_crossings, last_inside
from stressopt.solvers.problem import FEASIBLE, Objective, Problem, Solver, Verdict
from stressopt.solvers.search import plan
from stressopt.solvers.search.starts import random_points

_STARTS = 24  # few, since SLSQP is slow
_CANDIDATES = 1000  # to choose them from, since pricing is not
_START_SPACING = 0.2  # of the distance, so that starts lie in different basins
_OPTIMA_SPACING = 0.05  # of the distance; nearer points have found one optimum
_NEAREST_SHARE = 0.1  # of the candidates, where too few meet the constraints
_MODES = 6  # starts for the likeliest point, as a density may have several peaks
_MODE_SPACING = 0.5  # standard deviations, so that they climb different ones


def solve(problem: Problem) -> Verdict:
    rng = np.random.default_rng(problem.seed)
    starts = _worst_starts(problem, rng) if problem.loss is None else _nearest_starts(problem, rng)
    reach = problem.radius if problem.loss is None else 2 * float(norms(starts).max()) + 3
    if not len(points := _allowed(problem, _by_slsqp(problem, starts, reach))):
        if problem.loss is None:
            raise _no_room()
        # No start could be brought to the loss with the views kept.
        region = replace(problem.worst_within(reach), density=None)
        raise problem.unreachable(-float(problem.pnl(solve(region).points).min()), reach)

    def merit(z: Array) -> Array:
        allowed, result = problem.violation(z) <= FEASIBLE, np.full(len(z), np.inf)
        if allowed.any() and problem.loss is None:
            result[allowed] = problem.pnl(z[allowed])
        elif allowed.any():
            unlikeliness = problem.negative_log_density(z[allowed])
            result[allowed] = np.where(problem.loses_enough(z[allowed]), unlikeliness, np.inf)
        return result

    size = max(float(norms(points).max()), 1e-6)
    points = points[spaced_best(points, merit(points), SAME_POINT * size, MOST_OPTIMA)]
    if not problem.objective.smooth:
        points = random_search(merit, problem.ball(reach).project, points, size, rng)
    return Verdict(points[spaced_best(points, merit(points), _OPTIMA_SPACING * size, MOST_OPTIMA)])


def _no_room() -> InputError:
    return InputError(
        "No scenario in the region satisfies the bounds and views. "
        "Loosen them, or widen the region with a higher alpha."
    )


def _by_slsqp(problem: Problem, starts: Array, reach: float) -> Array:
    points = []
    for start in starts:
        points.append(slsqp.minimise(problem, start, reach))
        progress.advance("Local searches", total=len(starts))
    return np.array(points)


def _allowed(problem: Problem, points: Array) -> Array:
    allowed = problem.violation(points) <= FEASIBLE
    return points[allowed if problem.loss is None else allowed & problem.loses_enough(points)]


def _round(problem: Problem) -> Problem:
    """The same question with only the constraints that the fast search can handle."""
    return replace(problem, curved=None, density=None, boundary=False)


def _worst_starts(problem: Problem, rng: np.random.Generator) -> Array:
    radius, size = problem.radius, problem.dimension
    axes = np.vstack([problem.axes, -problem.axes])
    points = np.vstack([radius * axes, random_points(size, radius, _CANDIDATES, rng)])
    if problem.density:
        points, radius = _density_candidates(problem, unit_rows(points))
    hints = plan.worst(_round(problem).worst_within(radius))
    points = problem.ball().project(points)
    violation = problem.violation(points)
    # Where few candidates are allowed, as with an equality, those nearest to it will do.
    near = violation <= max(FEASIBLE, float(np.quantile(violation, _NEAREST_SHARE)))
    points = points[near]
    best = spaced_best(points, problem.pnl(points), _START_SPACING * radius, _STARTS)
    return np.vstack([points[best], hints])


def _density_candidates(problem: Problem, directions: Array) -> tuple[Array, float]:
    """Draws inside the region, which find its every piece, and points on its edge."""
    assert problem.density is not None
    negative_log_density, draws, limit = problem.density
    draws = problem.ball().project(draws)
    depth = negative_log_density(draws)
    if depth.min() > limit:
        draws = draws[:1]
        draws[0] = most_likely(problem)
        depth = negative_log_density(draws)
        if depth[0] > limit:
            raise _no_room()
    peak = draws[depth.argmin()]

    def excess(length: Array) -> Array:
        return np.minimum(negative_log_density(peak + length[:, None] * directions) - limit, 50.0)

    count = len(directions)
    lengths = last_inside(excess, np.zeros(count), np.full(count, 2 * problem.radius))
    edge = peak + lengths[:, None] * directions
    points = np.vstack([edge, _candidates_among(draws[depth <= limit])])
    return points, max(float(np.median(norms(edge))), 1.01 * length(problem.origin), 1e-3)


def _candidates_among(draws: Array) -> Array:
    """The outermost, and some as they come."""
    return np.vstack([draws[np.argsort(-norms(draws))[: 2 * _CANDIDATES]], draws[:_CANDIDATES]])


def _nearest_starts(problem: Problem, rng: np.random.Generator) -> Array:
    origin = problem.origin[None]
    try:
        hints = origin if problem.loses_enough(origin)[0] else plan.nearest(_round(problem)).points
    except UnreachableLossError as error:
        raise problem.unreachable(error.largest_loss, problem.farthest) from None
    distance = max(length(hints[0]), 1.0)
    points = random_points(problem.dimension, 2 * distance, _CANDIDATES // 4, rng)
    if not problem.loses_enough(origin)[0]:
        points = first_crossings(problem, points[: _CANDIDATES // 4], np.linspace(0.5, 1.25, 4))
    if problem.density:
        points = np.vstack([points, _candidates_among(problem.density.draws)])
    points = problem.ball(problem.farthest).project(np.vstack([hints, points]))
    points = points[problem.loses_enough(points)]
    unlikeliness = problem.negative_log_density(points)
    best = spaced_best(points, unlikeliness, _START_SPACING * distance, _STARTS)
    return np.vstack([hints, points[best]])


def most_likely(problem: Problem) -> Array:
    """The most likely point that the bounds and views allow, whatever it loses."""
    if problem.is_round:
        return problem.origin
    nothing = Objective(lambda z: np.zeros(len(z)), lambda z: (np.zeros(len(z)), np.zeros(z.shape)))
    free = replace(problem, objective=nothing, loss=0.0, radius=np.inf, boundary=False)
    starts = problem.origin + np.vstack([np.zeros(problem.dimension), problem.axes, -problem.axes])
    if problem.density:
        free = replace(free, density=problem.density._replace(limit=np.inf))
        draws = problem.ball(problem.farthest).project(problem.density.draws[:_CANDIDATES])
        modes = spaced_best(draws, free.negative_log_density(draws), _MODE_SPACING, _MODES)
        starts = np.vstack([starts[0], draws[modes]])
    points = _allowed(free, _by_slsqp(free, starts[:_STARTS], problem.farthest))
    if not len(points):
        raise InputError(
            "The bounds and views contradict each other: no scenario satisfies them all."
        )
    return points[free.negative_log_density(points).argmin()]


SOLVER = Solver(
    name="multistart",
    label="local searches from many starts",
    needs="nothing",
    applies=lambda problem: True,
    solve=solve,
)
