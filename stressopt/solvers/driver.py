"""Choosing a solver, and verifying what it returns. The solvers hold only their mathematics."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stressopt.base import checks
from stressopt.base.arrays import Array, norms, tie_breaker
from stressopt.errors import InputError, ModelError, SolverError
from stressopt.solvers.bounds import semidefinite
from stressopt.solvers.exact import closed_form, convex, trust_region
from stressopt.solvers.problem import FEASIBLE, Finding, Problem
from stressopt.solvers.search import multistart, reverse, surrogate, worst

Method = str | Callable[[Problem], Array]


class _Solver(NamedTuple):
    applies: Callable[[Problem], bool]
    solve: Callable[[Problem], Finding]
    needs: str


def _search(problem: Problem) -> Finding:
    return Finding(worst.worst(problem)) if problem.loss is None else reverse.nearest(problem)


_ELLIPSOID = "an ellipsoidal region"
SOLVERS = {
    "closed-form": _Solver(
        closed_form.applies,
        closed_form.solve,
        f"a linear model and {_ELLIPSOID} with no inequalities",
    ),
    "eigenvalue": _Solver(
        trust_region.applies,
        trust_region.solve,
        f"a linear or delta-gamma model and {_ELLIPSOID} with no inequalities",
    ),
    "convex": _Solver(
        convex.applies, convex.solve, f"a linear or long-gamma model and the whole of {_ELLIPSOID}"
    ),
    "surrogate": _Solver(
        surrogate.applies, surrogate.solve, f"a budget and {_ELLIPSOID} with flat views"
    ),
    "search": _Solver(
        lambda problem: problem.is_round, _search, f"{_ELLIPSOID} with flat bounds and views"
    ),
    "multistart": _Solver(multistart.applies, multistart.solve, "nothing"),
}
"""In order of preference."""


class Solution(NamedTuple):
    """Verified optima, best first, with the P&L of each from the model itself."""

    finding: Finding
    pnl: Array
    method: str


def solve(problem: Problem, method: Method = "auto") -> Solution:
    name = choose(problem, method)
    if problem.dimension == 0 or problem.radius <= norms(problem.origin):
        finding = _only_point(problem)
    elif problem.loss is not None and (start := _already_lost(problem)) is not None:
        note = "The most likely scenario of all already loses this much."
        finding = Finding(start[None], certified=problem.is_round, notes=(note,))
    elif callable(method):
        finding = _from_user(problem, method)
    else:
        if not problem.objective.quadratic and not problem.budget:
            _check_gradient(problem)
        finding = SOLVERS[name].solve(problem)
    solution = verified(problem, finding, name)
    if solution.finding.certified:
        return solution
    bounded = semidefinite.with_bound(problem, solution.finding, solution.finding.points[0])
    return solution._replace(finding=bounded)


def choose(problem: Problem, method: Method) -> str:
    if callable(method):
        return str(getattr(method, "__name__", type(method).__name__))
    checks.one_of(method, ["auto", *SOLVERS], "method")
    if problem.budget is not None:
        exact = problem.objective.quadratic is not None
        if method not in ("auto", "surrogate"):
            raise InputError(f"The {method} method cannot keep to a budget. Use method auto.")
        method = method if exact else "surrogate"
    if method == "auto":
        return next(name for name, solver in SOLVERS.items() if solver.applies(problem))
    if not SOLVERS[method].applies(problem):
        raise InputError(f"The {method} method needs {SOLVERS[method].needs}. Use method auto.")
    return method


def verified(problem: Problem, finding: Finding, method: str) -> Solution:
    """Drop points that break a constraint, reprice the rest, and put them in order."""
    points = finding.points[np.isfinite(finding.points).all(axis=1)]
    points = points[problem.violation(points) <= FEASIBLE * (1 + norms(points))]
    if len(points):
        pnl = repriced(problem, points)
        if problem.loss is not None:
            points, pnl = points[problem.reaches(pnl)], pnl[problem.reaches(pnl)]
    if not len(points):
        raise SolverError(
            f"The {method} method returned no scenario that meets the constraints. "
            "Try another method, and check the model with check_model."
        )
    merit = pnl if problem.loss is None else problem.negative_log_density(points)
    # Mirror images tie up to rounding, so the side that they lie on decides their order.
    tied = merit <= merit.min() + 1e-9 * np.abs(merit.min())
    side = points @ tie_breaker(problem.dimension)
    order = np.lexsort([side, np.where(tied, merit.min(), merit)])
    certified = finding.certified and np.array_equal(points[0], finding.points[0])
    return Solution(finding._replace(points=points[order], certified=certified), pnl[order], method)


def repriced(problem: Problem, points: Array) -> Array:
    pnl, form = problem.pnl(points), problem.objective.quadratic
    if form is not None:
        claimed, slopes = form.value_and_gradient(points)
        size = abs(form.constant) + (norms(slopes) + norms(form.linear)) * norms(points)
        excess = (np.abs(pnl - claimed) - 1e-5 * size).max()
        if excess > 0 and excess > 1e-9 * problem.objective.gross() * (
            1 + norms(points).max() ** 2
        ):
            raise ModelError("The model's quadratic_form disagrees with its pnl. Run check_model.")
    return pnl


def _only_point(problem: Problem) -> Finding:
    point = problem.origin[None]
    if problem.loss is not None and not problem.reaches(pnl := problem.pnl(point))[0]:
        raise problem.unreachable(-float(pnl[0]))
    return Finding(point, certified=True, notes=("Only one scenario is allowed.",))


def _already_lost(problem: Problem) -> Array | None:
    start = multistart.most_likely(problem)
    return start if problem.reaches(problem.pnl(start[None]))[0] else None


def _from_user(problem: Problem, solver: Callable[[Problem], Array]) -> Finding:
    points = np.atleast_2d(np.asarray(solver(problem), dtype=float))
    if points.ndim != 2 or points.shape[1] != problem.dimension:
        raise SolverError(
            f"A solver must return a (points, {problem.dimension}) array, not {points.shape}."
        )
    # Its points are candidates, with no promise that any but the best is a local optimum.
    return Finding(verified(problem, Finding(points), "custom").finding.points[:1])


def _check_gradient(problem: Problem) -> None:
    """A wrong gradient would steer the search to a wrong answer that looks right."""
    if not problem.objective.smooth or problem.inequalities or problem.density:
        return
    rng, step = np.random.default_rng(0), 1e-4
    size = min(problem.radius, 1.0) * 0.5
    points, ways = rng.uniform(-size, size, (2, 5, problem.dimension)) / np.sqrt(problem.dimension)
    values, slopes = problem.pnl_and_gradient(points)
    up, down = np.split(problem.pnl(np.vstack([points + step * ways, points - step * ways])), 2)
    miss = np.abs((up - down) / (2 * step) - np.sum(slopes * ways, axis=1))
    allowed = 0.01 * norms(slopes).max() * norms(ways) + 1e-7 * np.abs(values).max()
    if (miss > allowed).sum() >= 3 and np.abs(up - down).max() > 1e-9:
        raise ModelError(
            "The model's gradient disagrees with differences of its pnl. Correct "
            "pnl_and_gradient, or remove it; check_model shows which factor is wrong."
        )
