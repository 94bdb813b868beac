"""One way to call cvxpy, so that every use treats its failures alike."""

import warnings
from typing import Any, Literal

Outcome = Literal["solved", "inaccurate", "infeasible", "unbounded", "failed"]

_OUTCOMES: dict[str, Outcome] = {
    "optimal": "solved",
    "optimal_inaccurate": "inaccurate",
    "infeasible": "infeasible",
    "infeasible_inaccurate": "infeasible",
    "unbounded": "unbounded",
    "unbounded_inaccurate": "unbounded",
}


def minimise(objective: Any, constraints: list[Any]) -> tuple[Outcome, float]:
    """How the solve ended, and the least value. The variables hold the solution."""
    import cvxpy as cp

    program = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the outcome says so
        try:
            program.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return "failed", float("nan")
    outcome = _OUTCOMES.get(program.status, "failed")
    return outcome, float("nan") if program.value is None else float(program.value)
