"""The global search for any P&L, on a ball that bounds and views may cut."""

import numpy as np

from stressopt.arrays import Array, length, norms
from stressopt.errors import ModelError
from stressopt.solvers import refine
from stressopt.solvers.basins import separated, spaced_best
from stressopt.solvers.explore import MOST_OPTIMA, explore
from stressopt.solvers.polish import polish
from stressopt.solvers.problem import Finding, Objective, Problem
from stressopt.solvers.rays import first_crossings
from stressopt.solvers.swarm import shake

_SAME_POINT = 0.02
_MOST_ROUNDS = 12
_OUTWARDS = (0.25, 0.5, 0.75, 1.0, 1.2, 1.5, 2.0)


def applies(problem: Problem) -> bool:
    return problem.is_round


def solve(problem: Problem) -> Finding:
    return Finding(worst(problem)) if problem.loss is None else _nearest(problem)


def farthest(problem: Problem) -> float:
    """How far reverse stress looks before it calls a loss unreachable."""
    return 50 + float(np.sqrt(problem.dimension) + norms(problem.origin))


def worst(problem: Problem, known: Array | None = None) -> Array:
    """The distinct local optima, lowest P&L first."""
    guide = problem.objective.within(problem.radius)
    return _finished(problem, guide, explore(problem, guide, known))


def _finished(problem: Problem, guide: Objective, points: Array) -> Array:
    radius, ball = problem.radius, problem.ball()
    points = _sharpened(problem, points)
    points[0] = polish(problem, points[0], radius)
    values = problem.pnl(points)
    points = points[spaced_best(points, values, _SAME_POINT * radius, MOST_OPTIMA)]
    return separated(points, lambda z: guide.pnl(ball.project(z)), 1e-7 * np.abs(values).max())


def _sharpened(problem: Problem, points: Array) -> Array:
    """Points near optima of the guide, moved onto optima of the model itself; lowest first."""
    radius, ball = problem.radius, problem.ball()
    if refine.applies(ball, problem.dimension):
        points = refine.refine(problem.objective, ball, points, precision=1e-8)[0]
    else:
        points = np.array([polish(problem, point, radius) for point in points])
    if not problem.objective.smooth:
        rng = np.random.default_rng(problem.seed)
        points = shake(problem.pnl, ball.project, points, radius, rng)
    return points[spaced_best(points, problem.pnl(points), _SAME_POINT * radius, MOST_OPTIMA)]


def _nearest(problem: Problem) -> Finding:
    """Reach the loss somehow; then shrink the ball until nothing inside it loses more."""
    found = _settled(problem, _first_reach(problem))
    for _ in range(_MOST_ROUNDS):
        distance = length(found[0])
        optima = _optima(problem.worst_within(distance), found)
        beyond = problem.pnl(optima) + problem.loss < -1e-7 * problem.loss_scale
        nearer = first_crossings(problem, optima[beyond], _OUTWARDS[:4])
        found = _settled(problem, nearer, found)
        if norms(found[0]) > distance * (1 - 1e-6):
            break
    try:
        return Finding(_with_other_ways(problem, found, optima))
    except ModelError as error:
        # The answer stands: the model was sound at every scenario as likely as this one.
        note = f"Less likely ways to this loss were not searched for. {error}"
        return Finding(found[:1], notes=(note,))


def _optima(problem: Problem, known: Array | None = None, thorough: bool = True) -> Array:
    points = explore(problem, problem.objective.within(problem.radius), known, thorough=thorough)
    return _sharpened(problem, points) if thorough else points


def _first_reach(problem: Problem) -> Array:
    radius, limit, optima = 2.5 + length(problem.origin), farthest(problem), None
    thorough = False
    while True:
        inside = problem.worst_within(radius)
        optima = _optima(inside, optima, thorough)
        if len(reached := first_crossings(problem, optima, _OUTWARDS, soonest=True)):
            return reached
        # The loss may be the very bottom of a trough, which only a polished point reaches.
        optima[0] = polish(inside, optima[0], radius)
        lowest = problem.pnl(optima[:1])
        if problem.reaches(lowest)[0]:
            return next(iter(first_crossings(problem, optima[:1], _OUTWARDS[:4])), optima[0])[None]
        if radius >= limit:
            raise problem.unreachable(-float(lowest[0]), limit)
        radius, thorough = min(2 * radius, limit), True


def _settled(problem: Problem, starts: Array, known: Array | None = None) -> Array:
    """Points on the loss surface slid to their nearest, merged with those known, nearest first."""
    slid = [polish(problem, start, 1.5 * length(start)) for start in starts]
    points = np.vstack([*slid, *(() if known is None else known)])
    distances = norms(points)
    return points[spaced_best(points, distances, _SAME_POINT * distances.min(), MOST_OPTIMA)]


def _with_other_ways(problem: Problem, found: Array, optima: Array) -> Array:
    distance = length(found[0])
    far = min(max(3 * distance, 8.0), max(farthest(problem), distance))
    outwards = np.geomspace(1, far / distance, 8)
    remote = explore(problem.worst_within(far), problem.objective.within(far), thorough=False)
    starts = np.vstack(
        [
            first_crossings(problem, optima, outwards),
            first_crossings(problem, remote, _OUTWARDS[:4]),
        ]
    )
    # Known points rank first, so that only starts in new places are followed.
    every = np.vstack([found, starts])
    rank = np.r_[np.zeros(len(found)), norms(starts)]
    kept = spaced_best(every, rank, 0.1 * distance, len(found) + MOST_OPTIMA)
    found = _settled(problem, every[kept[kept >= len(found)]], found)
    ball = problem.ball(float(norms(found).max()))
    tolerance = 1e-7 * problem.loss_scale
    return separated(found, lambda z: problem.pnl(ball.project(z)), tolerance, level=True)
