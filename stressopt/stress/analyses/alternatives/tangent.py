"""Moving along the loss surface, away from its most likely point."""

import numpy as np

from stressopt.base.arrays import Array, Stencil, divide, fix_signs, length, norms
from stressopt.pnl.model import slopes_of
from stressopt.solvers.local import slsqp
from stressopt.solvers.local.rays import crossing_between, first_crossings, last_inside
from stressopt.solvers.problem import FEASIBLE, Problem
from stressopt.stress.core.study import Study

_STRETCHES = (0.5, 0.8, 1.0, 1.001, 1.1, 1.3, 1.6, 2.0)  # of a ray, to look for the loss


def tangent_axes(
    study: Study, problem: Problem, point: Array, rescale: bool
) -> tuple[Array, Array]:
    """The principal axes of the factors, given the loss, with their variances.

    Each axis is a row: the step in standard space that moves the factors one unit along it.
    """
    from scipy.linalg import null_space

    if problem.dimension < 2:
        return np.zeros((0, problem.dimension)), np.zeros(0)
    if problem.inequalities:
        plane = null_space(problem.pnl_and_gradient(point[None])[1])
    else:  # at a kink the gradient has no one direction, but the density shows which way is out
        stencil = Stencil(np.full(len(point), 1e-5))
        plane = null_space(stencil.differentiate(problem.negative_log_density, point[None])[1])
    z = np.tile(study.to_standard(point), (len(study.space.factors), 1))
    moves = study.limits.subspace.along(study.space.pull_back(z, np.eye(len(z)))) @ plane
    if rescale:
        moves *= slopes_of(study.model, study.to_factors(point[None]), study.stencil())[1].T
    axes, sizes, ways = np.linalg.svd(moves, full_matrices=False)
    signs = np.sum(fix_signs(axes) * axes, axis=0)
    kept = sizes > 1e-9 * sizes[0]
    return (ways * divide(signs, sizes)[:, None])[kept] @ plane.T, sizes[kept] ** 2


def sized(study: Study, point: Array, offsets: Array, likelihood: float) -> Array:
    """The offsets, scaled together until the least likely of them has this likelihood."""
    offsets = offsets / norms(offsets).max()
    ceiling = study.negative_log_density(point[None])[0] - np.log(likelihood)

    def excess(size: Array) -> Array:
        return study.negative_log_density(point + size * offsets).max(keepdims=True) - ceiling

    far = next((size for size in 2.0 ** np.arange(12) if excess(np.array([size]))[0] > 0), 4096.0)
    return offsets * last_inside(excess, np.zeros(1), np.array([far]))


def onto_surface(problem: Problem, point: Array, offsets: Array) -> Array:
    """Each offset point moved onto the loss surface; from nearer the optimum, if it must be."""
    found = []
    for offset in offsets:
        tries = (_landed(problem, point, point + share * offset) for share in 0.6 ** np.arange(12))
        if (landed := next((each for each in tries if each is not None), None)) is not None:
            found.append(landed)
    return np.array(found).reshape(len(found), len(point))


def _landed(problem: Problem, optimum: Array, start: Array) -> Array | None:
    """Along the ray through `start`; or, where that misses, towards a point that loses more."""
    radius, landed = length(start), first_crossings(problem, start[None], _STRETCHES)
    if not len(landed):
        start = problem.ball(radius).project(start[None])[0]
        deep = slsqp.minimise(problem.worst_within(radius), optimum, radius)
        beyond, short = problem.shortfall(problem.pnl(np.array([deep, start])))
        if not beyond < 0 < short:
            return None
        landed = crossing_between(problem, deep, start)[None]
    return landed[0] if abs(problem.shortfall(problem.pnl(landed))[0]) <= FEASIBLE else None
