"""The global search for the worst loss of any P&L, on a ball that bounds and views may cut."""

import numpy as np

from stressopt.base.arrays import Array
from stressopt.solvers.local import bfgs, slsqp
from stressopt.solvers.local.projected_gradient import shake
from stressopt.solvers.problem import Problem
from stressopt.solvers.search.basins import separated, spaced_best
from stressopt.solvers.search.starts import MOST_OPTIMA, explore

SAME_POINT = 0.02
"""As a share of the radius."""


def worst(problem: Problem, known: Array | None = None) -> Array:
    """The distinct local optima, lowest P&L first. `known` points are tried as starts too."""
    radius, ball = problem.radius, problem.ball()
    guide = problem.objective.within(radius)
    points = sharpened(problem, explore(problem, guide, known))
    points[0] = slsqp.minimise(problem, points[0], radius)
    values = problem.pnl(points)
    points = points[spaced_best(points, values, SAME_POINT * radius, MOST_OPTIMA)]
    return separated(points, lambda z: guide.pnl(ball.project(z)), 1e-7 * np.abs(values).max())


def sharpened(problem: Problem, points: Array, precision: float = 1e-10) -> Array:
    """Points near optima of the guide, moved onto optima of the model itself; lowest first."""
    radius, ball = problem.radius, problem.ball()
    if bfgs.applies(ball, problem.dimension):
        points = bfgs.minimise(problem.objective, ball, points, precision)[0]
    else:
        points = np.array([slsqp.minimise(problem, point, radius) for point in points])
    if not problem.objective.smooth:
        rng = np.random.default_rng(problem.seed)
        points = shake(problem.pnl, ball.project, points, radius, rng)
    return points[spaced_best(points, problem.pnl(points), SAME_POINT * radius, MOST_OPTIMA)]
