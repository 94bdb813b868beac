"""Bounds on what any point can achieve, for a quadratic P&L that had to be searched."""

from dataclasses import replace

import numpy as np

from stressopt.base.arrays import Array, length, norms
from stressopt.base.quadratic import Quadratic
from stressopt.solvers.exact import conic, trust_region
from stressopt.solvers.problem import Finding, Problem

LARGEST_DIMENSION = 40
_MOST_WALL_PRODUCTS = 500
_CLOSED_GAP = 1e-6


def with_bound(problem: Problem, finding: Finding, best: Array) -> Finding:
    """The finding with a bound on its best point, and certified if the two meet."""
    form = problem.objective.quadratic
    if form is None or problem.curved or problem.density:
        return finding
    free = trust_region.solve(replace(problem, inequalities=None)).points[0]
    if problem.loss is None:
        found, bound = float(form.value(best)), float(form.value(free))
        tolerance = _CLOSED_GAP * max(abs(found), abs(found - form.constant))
    else:
        found, bound = length(best), length(free)
        tolerance = _CLOSED_GAP * found
    if (
        found - bound > tolerance
        and problem.inequalities
        and problem.dimension <= LARGEST_DIMENSION
    ):
        bound = max(bound, _semidefinite(problem, form, min(problem.radius, length(best) + 1)))
    return finding._replace(certified=found - bound <= tolerance, bound=min(bound, found))


def _semidefinite(problem: Problem, form: Quadratic, unit: float) -> float:
    """Relax [1, z][1, z]' to any positive semidefinite matrix. z is measured in `unit`s."""
    import cvxpy as cp

    assert problem.inequalities is not None
    size = problem.dimension
    moments = cp.Variable((size + 1, size + 1), PSD=True)
    first, second = moments[0, 1:], moments[1:, 1:]
    linear = unit * form.linear
    hessian = np.zeros((size, size)) if form.hessian is None else unit**2 * form.hessian
    scale = float(max(norms(linear), np.abs(hessian).max())) or 1.0
    change = (linear @ first + 0.5 * cp.sum(cp.multiply(hessian, second))) / scale

    # Each wall's slack is non-negative, and so is the product of any two: that tightens it.
    slacks = np.column_stack([problem.inequalities.limits / unit, -problem.inequalities.normals])
    slacks /= norms(slacks)[:, None]
    i, j = np.triu_indices(len(slacks), k=1)
    opposed = np.argsort(np.sum(slacks[i, 1:] * slacks[j, 1:], axis=1))[:_MOST_WALL_PRODUCTS]
    constraints = [moments[0, 0] == 1, slacks @ moments[0] >= 0]
    if len(opposed):
        products = cp.multiply(slacks[i[opposed]] @ moments, slacks[j[opposed]])
        constraints.append(cp.sum(products, axis=1) >= 0)

    length = cp.trace(second)
    if problem.loss is None:
        edge = (problem.radius / unit) ** 2
        region = length == edge if problem.boundary else length <= edge
        outcome, least = conic.minimise(change, [*constraints, region])
        return form.constant + scale * least if outcome == "solved" else -np.inf
    reached = change <= -(problem.loss + form.constant) / scale
    outcome, least = conic.minimise(length, [*constraints, reached])
    return unit * float(np.sqrt(max(least, 0))) if outcome == "solved" else 0.0
