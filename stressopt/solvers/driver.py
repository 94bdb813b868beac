"""What happens around every solver: the trivial cases before it, and verification after it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressopt.base import progress
from stressopt.base.arrays import Array, norms
from stressopt.solvers import verify
from stressopt.solvers.bounds import semidefinite
from stressopt.solvers.problem import Finding, Problem, Solver
from stressopt.solvers.registry import Method, choose
from stressopt.solvers.search.multistart import most_likely


class Solution(NamedTuple):
    """Verified optima, best first, with the P&L of each from the model itself."""

    finding: Finding
    pnl: Array
    solver: Solver | None


def solve(problem: Problem, method: Method = "auto") -> Solution:
    solver = choose(problem, method)
    finding = _trivial(problem)
    if finding is None:
        if not (problem.objective.quadratic or problem.budget or callable(method)):
            verify.gradient(problem)
        finding = solver.solve(problem)
    finding, pnl = verify.points(problem, finding, solver.name)
    if not finding.certified:
        relaxed = semidefinite.bound(problem, finding.points[0])
        finding = verify.bound(problem, finding, float(pnl[0]), relaxed)
    if problem.proves and not (finding.certified or finding.unproved) and finding.bound is None:
        finding = finding._replace(unproved=_why_unproved(problem, solver))
    return Solution(finding, pnl, solver)


def frontier(problem: Problem, radii: Array, method: Method = "auto") -> tuple[Array, Array]:
    """The worst point at each radius, and its P&L."""
    points = np.tile(problem.origin, (len(radii), 1))
    solvable = np.flatnonzero((radii > norms(problem.origin)) & (problem.dimension > 0))
    at_once = choose(problem, method).frontier
    if at_once and len(solvable):
        points[solvable] = at_once(problem, radii[solvable])
        return points, verify.repriced(problem, points)
    known = problem.starts
    for index in solvable[np.argsort(radii[solvable])]:
        # Starting from the smaller region's optima keeps the frontier from ever falling.
        inside = replace(problem.worst_within(radii[index]), starts=known)
        found = solve(inside, method).finding.points
        points[index] = found[0]
        known = found if problem.starts is None else np.vstack([found, problem.starts])
        progress.advance("Radii", total=len(solvable))
    return points, problem.pnl(points)


def _why_unproved(problem: Problem, solver: Solver) -> str:
    if problem.budget:
        return "a proof needs more calls than a budget allows"
    if problem.density or problem.curved:
        return "the region is not an ellipsoid cut by planes"
    if problem.boundary:
        return "only the whole of a region is bounded, not its surface"
    additive = problem.objective.additive()
    return additive if isinstance(additive, str) else f"the {solver.name} method gives none"


def _trivial(problem: Problem) -> Finding | None:
    if problem.dimension == 0 or problem.radius <= norms(problem.origin):
        point = problem.origin[None]
        if problem.loss is not None and not problem.reaches(pnl := problem.pnl(point))[0]:
            raise problem.unreachable(-float(pnl[0]))
        return Finding(point, certified=True, notes=("Only one scenario is allowed.",))
    if problem.loss is not None:
        point = most_likely(problem)[None]
        if problem.reaches(problem.pnl(point))[0]:
            note = "The most likely scenario of all already loses this much."
            return Finding(point, certified=problem.is_round, notes=(note,))
    return None
