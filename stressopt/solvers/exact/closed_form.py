"""The closed form for a linear P&L."""

from stressopt.base.arrays import Array, length, norms
from stressopt.solvers.problem import Problem, Solver, Verdict


def applies(problem: Problem) -> bool:
    form = problem.objective.quadratic
    return form is not None and form.hessian is None and problem.is_ball


def solve(problem: Problem) -> Verdict:
    form = problem.objective.quadratic
    assert form is not None
    volatility = length(form.linear)
    if problem.loss is None:
        return Verdict(problem.ball().clip(_downhill(form.linear, problem.radius)), certified=True)
    if volatility == 0:
        raise problem.unreachable(-form.constant)
    distance = (form.constant + problem.loss) / volatility
    return Verdict(_downhill(form.linear, distance), certified=True)


def _downhill(slope: Array, distance: float) -> Array:
    return -distance * slope[None] / (norms(slope) or 1.0)


SOLVER = Solver(
    name="closed-form",
    label="closed form",
    needs="a linear model and an ellipsoidal region with no inequalities",
    applies=applies,
    solve=solve,
)
