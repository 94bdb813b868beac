"""The solvers, and the choice among them. A new one is a module with a `SOLVER`, listed here."""

from collections.abc import Callable

import numpy as np

from stressopt.base import checks
from stressopt.base.arrays import Array
from stressopt.base.findings import note
from stressopt.errors import InputError, SolverError
from stressopt.solvers import verify
from stressopt.solvers.bounds import branch_and_bound
from stressopt.solvers.exact import closed_form, convex, trust_region
from stressopt.solvers.problem import Problem, Solver, Verdict
from stressopt.solvers.search import multistart, plan, surrogate

Method = str | Callable[[Problem], Array]

SOLVERS = {
    module.SOLVER.name: module.SOLVER
    for module in (closed_form, trust_region, convex, surrogate, branch_and_bound, plan, multistart)
}
"""In order of preference."""
_OWN_BUDGET = note(
    "beyond-budget",
    "Your own solver must keep to problem.budget itself. Each point that it returns takes a call.",
)


def choose(problem: Problem, method: Method) -> Solver:
    if callable(method):
        return _from_function(method)
    checks.one_of(method, ["auto", *SOLVERS], "method")
    candidates = list(SOLVERS.values()) if method == "auto" else [SOLVERS[method]]
    if problem.budget is not None:
        if method != "auto" and not candidates[0].keeps_to_budget:
            raise InputError(f"The {method} method cannot keep to a budget. Use method auto.")
        if problem.objective.quadratic is None:
            candidates = [each for each in candidates if each.keeps_to_budget]
    chosen: Solver | None = next((each for each in candidates if each.applies(problem)), None)
    if chosen is None and method == "auto":
        raise InputError("A budget needs an ellipsoidal region with flat views. Leave it out.")
    if chosen is None:
        raise InputError(f"The {method} method needs {candidates[0].needs}. Use method auto.")
    return chosen


def _from_function(function: Callable[[Problem], Array]) -> Solver:
    name = str(getattr(function, "__name__", type(function).__name__))

    def solve(problem: Problem) -> Verdict:
        points = np.atleast_2d(np.asarray(function(problem), dtype=float))
        if points.ndim != 2 or points.shape[1] != problem.dimension:
            raise SolverError(
                f"A solver must return a (points, {problem.dimension}) array, not {points.shape}."
            )
        # Its points are candidates, with no promise that any but the best is a local optimum.
        best = verify.points(problem, Verdict(points), name)[0].points[:1]
        return Verdict(best, notes=(_OWN_BUDGET,) if problem.budget else ())

    return Solver(name, name, "nothing", lambda problem: True, solve)
