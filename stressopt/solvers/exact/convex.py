"""Linear and convex quadratic P&L with bounds or inequality views, through cvxpy."""

from typing import Any

import numpy as np

from stressopt.base.arrays import length, norms
from stressopt.base.quadratic import Quadratic
from stressopt.errors import SolverError
from stressopt.solvers.exact import conic
from stressopt.solvers.local import slsqp
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import Problem, Solver, Verdict

_LARGEST_FOR_SLSQP = 200  # its steps are cubic in the dimension


def applies(problem: Problem) -> bool:
    form = problem.objective.quadratic
    if form is None or not problem.is_round or problem.boundary:
        return False
    eigenvalues = np.zeros(1) if form.hessian is None else np.linalg.eigvalsh(form.hessian)
    return bool(eigenvalues[0] >= -1e-12 * eigenvalues[-1])


def solve(problem: Problem) -> Verdict:
    import cvxpy as cp

    form = problem.objective.quadratic
    assert form is not None
    z = cp.Variable(problem.dimension)
    change, scale = _scaled_change(form, z)
    planes = problem.inequalities
    inequalities = [planes.normals @ z <= planes.limits] if planes else []
    if problem.loss is None:
        outcome, _ = conic.minimise(change, [*inequalities, cp.norm(z) <= problem.radius])
    else:
        reached = change <= -(problem.loss + form.constant) / scale
        outcome, _ = conic.minimise(cp.norm(z), [*inequalities, reached])
        if outcome != "solved":
            # The loss is out of reach, or only just within it: the lowest P&L decides which.
            nearly = z.value
            floor, _ = conic.minimise(change, inequalities)
            if floor == "solved" and not problem.reaches(lowest := form.value(z.value)):
                raise problem.unreachable(-float(lowest))
            z.value = z.value if nearly is None else nearly
    if z.value is None:
        raise SolverError(f"The convex solver ended as {outcome}. Try method='search'.")

    # An interior-point method stops just short of the constraints; these steps land on them.
    point = np.array(z.value)
    reach = problem.radius if problem.loss is None else 2 * length(point)
    point = problem.ball(reach).project(point[None])[0]
    if problem.loss is not None:
        point = next(iter(first_crossings(problem, point[None], [1.0, 1.001])), point)
    if problem.dimension <= _LARGEST_FOR_SLSQP:
        point = slsqp.minimise(problem, point, reach)
    return Verdict(point[None], certified=outcome == "solved")


def _scaled_change(form: Quadratic, z: Any) -> tuple[Any, float]:
    """The P&L less its constant as a cvxpy expression of size about 1, and that size."""
    import cvxpy as cp

    if form.hessian is None:
        scale = length(form.linear) or 1.0
        return form.linear / scale @ z, scale
    eigenvalues, vectors = np.linalg.eigh(form.hessian)
    scale = float(max(norms(form.linear), eigenvalues[-1])) or 1.0
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0) / scale)
    return form.linear / scale @ z + 0.5 * cp.sum_squares(root.T @ z), scale


SOLVER = Solver(
    name="convex",
    label="convex optimisation",
    needs="a linear or long-gamma model and the whole of an ellipsoidal region",
    applies=applies,
    solve=solve,
)
