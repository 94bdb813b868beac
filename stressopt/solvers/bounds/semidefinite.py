"""Bounds on what any point can achieve, for a quadratic P&L that had to be searched."""

from dataclasses import replace

import numpy as np

from stressopt.base.arrays import Array, length, norms
from stressopt.base.quadratic import Quadratic
from stressopt.solvers.exact import conic, trust_region
from stressopt.solvers.problem import FEASIBLE, Problem

_LARGEST_DIMENSION = 40  # beyond it the relaxation takes longer than the search
_MOST_PRODUCTS = 500  # of pairs of constraints, the most nearly opposite first


def bound(problem: Problem, best: Array) -> float | None:
    """What no point can beat, or None where the P&L or the region is not quadratic."""
    form = problem.objective.quadratic
    if form is None or problem.curved or problem.density:
        return None
    free = trust_region.solve(replace(problem, inequalities=None)).points[0]
    found = float(form.value(free)) if problem.loss is None else length(free)
    is_cut = problem.inequalities and problem.violation(free[None])[0] > FEASIBLE
    if is_cut and problem.dimension <= _LARGEST_DIMENSION:
        unit = problem.radius if problem.loss is None else length(best) + 1
        return max(found, _semidefinite(problem, form, unit))
    return found


def _semidefinite(problem: Problem, form: Quadratic, unit: float) -> float:
    """Relax [1, z][1, z]' to any positive semidefinite matrix. z is measured in `unit`s."""
    import cvxpy as cp

    assert problem.inequalities is not None
    size = problem.dimension
    moments = cp.Variable((size + 1, size + 1), PSD=True)
    first, second = moments[0, 1:], moments[1:, 1:]
    linear = unit * form.linear
    hessian = unit**2 * form.matrix
    scale = float(max(norms(linear), np.abs(hessian).max())) or 1.0
    change = (linear @ first + 0.5 * cp.sum(cp.multiply(hessian, second))) / scale

    # Each constraint's slack is non-negative, and so is the product of any two: that tightens it.
    slacks = np.column_stack([problem.inequalities.limits / unit, -problem.inequalities.normals])
    slacks /= norms(slacks)[:, None]
    i, j = np.triu_indices(len(slacks), k=1)
    opposed = np.argsort(np.sum(slacks[i, 1:] * slacks[j, 1:], axis=1))[:_MOST_PRODUCTS]
    constraints = [moments[0, 0] == 1, slacks @ moments[0] >= 0]
    if len(opposed):
        products = cp.multiply(slacks[i[opposed]] @ moments, slacks[j[opposed]])
        constraints.append(cp.sum(products, axis=1) >= 0)

    square = cp.trace(second)
    if problem.loss is None:
        edge = (problem.radius / unit) ** 2
        region = square == edge if problem.boundary else square <= edge
        outcome, least = conic.minimise(change, [*constraints, region])
        return form.constant + scale * least if outcome == "solved" else -np.inf
    reached = change <= -(problem.loss + form.constant) / scale
    outcome, least = conic.minimise(square, [*constraints, reached])
    return unit * float(np.sqrt(max(least, 0))) if outcome == "solved" else 0.0
