"""What happens around every solver: the trivial cases before it, and verification after it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressopt.base import costs, progress
from stressopt.base.arrays import Array, norms
from stressopt.base.findings import note
from stressopt.solvers import verify
from stressopt.solvers.bounds import branch_and_bound, semidefinite
from stressopt.solvers.problem import Problem, Solver, Verdict
from stressopt.solvers.registry import Method, choose
from stressopt.solvers.rough import noise, steps
from stressopt.solvers.search.multistart import most_likely

_DUST = 1e-9  # of a negligible loss: the rounding that is left where positions offset each other


class Solution(NamedTuple):
    """Verified optima, best first, with the P&L of each from the model itself."""

    verdict: Verdict
    pnl: Array
    solver: Solver | None


def solve(problem: Problem, method: Method = "auto") -> Solution:
    solver = choose(problem, method)
    verdict = _trivial(problem)
    if verdict is None:
        problem, solver, is_scanned = _prepared(problem, method)
        verdict = steps.solve(problem, solver.solve) if is_scanned else solver.solve(problem)
        verdict = verdict._replace(noise=verdict.noise or problem.noise)
    verdict, pnl = verify.points(problem, verdict, solver.name)
    pnl = np.where(np.abs(pnl) <= _DUST * verdict.negligible, 0.0, pnl)
    if not verdict.certified:
        relaxed = semidefinite.bound(problem, verdict.points[0])
        verdict = verify.bound(problem, verdict, float(pnl[0]), relaxed)
    if problem.proves and not (verdict.certified or verdict.unproved) and verdict.bound is None:
        verdict = verdict._replace(unproved=_why_unproved(problem, solver, method))
    return Solution(verdict, pnl, solver)


def _prepared(problem: Problem, method: Method) -> tuple[Problem, Solver, bool]:
    """The problem with any noise measured, its solver, and whether to look for steps."""
    if problem.objective.quadratic or problem.budget or callable(method):
        return problem, choose(problem, method), False
    if is_opaque := problem.objective.is_opaque():
        problem = replace(problem, noise=noise.measure(problem))
    if not problem.noise:
        verify.gradient(problem)
    solver = choose(problem, method)
    # A book's cliffs need the same care wherever its region rules out a proof.
    lacks_proof = method == "auto" and problem.proves and solver is not branch_and_bound.SOLVER
    is_scanned = is_opaque or (lacks_proof and problem.objective.cost <= costs.NO_SCAN)
    return problem, solver, is_scanned


def frontier(problem: Problem, radii: Array, method: Method = "auto") -> Solution:
    """The worst point at each radius, in their order."""
    points, pnl = np.tile(problem.origin, (len(radii), 1)), np.zeros(len(radii))
    solvable = (radii > norms(problem.origin)) & (problem.dimension > 0)
    solver, found = choose(problem, method), Verdict(points)
    if not solvable.all():
        pnl[~solvable] = problem.pnl(problem.origin[None])
    if solver.frontier and solvable.any():
        found = solver.frontier(problem, radii[solvable])
        points[solvable] = found.points
        pnl[solvable] = verify.repriced(problem, found.points) if found.pnl is None else found.pnl
        return Solution(found._replace(points=points), pnl, solver)
    known = given = problem.starts
    for index in np.flatnonzero(solvable)[np.argsort(radii[solvable])]:
        # Starting from the smaller region's optima keeps the frontier from ever falling.
        inside = replace(problem.worst_within(radii[index]), starts=known)
        found, values, _ = solve(inside, method)
        points[index], pnl[index] = found.points[0], values[0]
        known = found.points if given is None else np.vstack([found.points, given])
        progress.advance("Radii", total=int(solvable.sum()))
    return Solution(found._replace(points=points), pnl, solver)


def _why_unproved(problem: Problem, solver: Solver, method: Method) -> str:
    if problem.budget:
        return "a proof needs more calls than a budget allows"
    if problem.density or problem.curved:
        return "the region is not an ellipsoid cut by planes"
    if problem.boundary:
        return "only the whole of a region is bounded, not its surface"
    if method == "auto" and isinstance(additive := problem.objective.additive(), str):
        return additive
    return f"the {solver.name} method gives none"


def _trivial(problem: Problem) -> Verdict | None:
    if problem.dimension == 0 or problem.radius <= norms(problem.origin):
        point = problem.origin[None]
        if problem.loss is not None and not problem.reaches(pnl := problem.pnl(point))[0]:
            raise problem.unreachable(-float(pnl[0]))
        only = note("one-scenario", "Only one scenario is allowed.")
        return Verdict(point, certified=True, notes=(only,))
    if problem.loss is not None:
        point = most_likely(problem)[None]
        if problem.loses_enough(point)[0]:
            lost = note("already-lost", "The most likely scenario of all already loses this much.")
            return Verdict(point, certified=problem.is_round, notes=(lost,))
    return None
