"""The worst point at many radii, by following known optima from the largest inwards."""

import numpy as np

from stressopt.base.arrays import Array, norms, unit_rows
from stressopt.solvers.local.basins import MOST_OPTIMA, SAME_POINT
from stressopt.solvers.local.projected_gradient import ProjectedGradient
from stressopt.solvers.problem import Problem
from stressopt.solvers.search import descent, starts

_STEPS = 25  # an optimum moves little from one radius to the next
_RIVAL = 0.2  # of the loss; an optimum further behind will not overtake as it settles
_ROOM = 1.001  # a ball must reach this far beyond the nearest allowed point to hold others


def follow(problem: Problem, radii: Array, optima: Array) -> Array:
    """For rising `radii`. Fresh starts at each find the basins that only it has."""
    proxy, known = problem.objective.proxy(radii[-1]), optima
    points = np.tile(problem.origin, (len(radii), 1))
    is_rough = problem.objective.has_rough_side_figures
    for at in np.flatnonzero(radii > _ROOM * norms(problem.origin))[::-1]:
        inside = problem.worst_within(radii[at])
        if is_rough:
            shocks = inside.ball().project(starts.factor_shocks(inside, proxy))
            fresh = shocks[np.argsort(proxy.pnl(shocks))[:MOST_OPTIMA]]
        else:
            fresh = np.vstack([optima, descent.glance(inside, proxy)])
        moved = np.vstack([unit_rows(known) * radii[at], fresh])
        downhill = ProjectedGradient(proxy, inside.ball(), moved)
        downhill.descend(_STEPS)
        downhill.thin(SAME_POINT, MOST_OPTIMA)
        known, values = downhill.points, downhill.values
        rivals = known[values <= values[0] + _RIVAL * abs(values[0])]
        points[at] = known[0] if is_rough else descent.settle(inside, rivals)[0]
    return points
