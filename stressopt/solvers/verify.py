"""Checks of what a solver returns and of what a model claims, so that neither need be trusted."""

import numpy as np

from stressopt.base.arrays import Array, Mask, length, norms, tie_breaker, unit_rows
from stressopt.errors import ModelError, SolverError
from stressopt.solvers.problem import FEASIBLE, Problem, Verdict

_CLOSED_GAP = 1e-6  # of the answer; a bound this near proves it
_CONTRADICTION = 1e-4  # a bound that is beaten by more was not just rounded
_FORM_PROBES = 4  # a missing term shows in almost any direction
_FORM_TOLERANCE = 1e-5  # of the P&L's size, which lets a pricer work in single precision
_GRADIENT_PROBES = 5  # most must miss, since one or two may be on kinks
_GRADIENT_TOLERANCE = 0.01  # of its size; a smaller error still steers the search well
_GRADIENT_STEPS = (1e-4, 1e-2, 0.2)  # single precision needs the wider ones
_NUDGES = (1e-12, 1e-8, 1e-5, 1e-4, 1e-3)  # of the distance; the least that works is kept


def points(problem: Problem, verdict: Verdict, method: str) -> tuple[Verdict, Array]:
    """The verdict's allowed points in order of merit, and the model's own P&L at each."""
    rows = np.flatnonzero(np.isfinite(verdict.points).all(axis=1))
    rows = rows[_is_allowed(problem, verdict.points[rows])]
    kept = verdict.points[rows]
    if len(kept):
        pnl = repriced(problem, kept) if verdict.pnl is None else verdict.pnl[rows]
        if problem.loss is not None:
            kept, pnl = _reaching(problem, kept, pnl)
    if not len(kept):
        raise SolverError(
            f"The {method} method returned no scenario that meets the constraints. "
            "If it is one of ours, check the model with check_model."
        )
    merit = pnl if problem.loss is None else problem.negative_log_density(kept)
    # Mirror images tie up to rounding, so the side that they lie on decides their order.
    tied = merit <= merit.min() + 1e-9 * np.abs(merit.min())
    order = np.lexsort([kept @ tie_breaker(problem.dimension), np.where(tied, merit.min(), merit)])
    certified = verdict.certified and np.array_equal(kept[0], verdict.points[0])
    return verdict._replace(points=kept[order], certified=certified), pnl[order]


def _is_allowed(problem: Problem, z: Array) -> Mask:
    return problem.violation(z) <= FEASIBLE * (1 + norms(z))


def _reaching(problem: Problem, z: Array, pnl: Array) -> tuple[Array, Array]:
    """Rounding can put a point on the wrong side of a jump, so one that falls short is nudged."""
    for nudge in _NUDGES:
        moved = problem.origin + (1 + nudge) * (z - problem.origin)
        if (short := ~problem.reaches(pnl) & _is_allowed(problem, moved)).any():
            z, pnl = np.where(short[:, None], moved, z), pnl.copy()
            pnl[short] = problem.pnl(z[short])
    return z[problem.reaches(pnl)], pnl[problem.reaches(pnl)]


def bound(problem: Problem, verdict: Verdict, pnl: float, other: float | None) -> Verdict:
    """The verdict with the tighter of its own bound and another; certified if that is met."""
    known = [each for each in (verdict.bound, other) if each is not None]
    if not known:
        return verdict
    tightest, found = max(known), pnl if problem.loss is None else length(verdict.points[0])
    size = abs(found)
    if problem.loss is None and (form := problem.objective.quadratic) is not None:
        size = max(size, abs(found - form.constant))
    excess = tightest - found - _CONTRADICTION * size
    if excess > 0 and (problem.loss is not None or excess > _rounding(problem, verdict.points)):
        raise SolverError(
            f"A scenario was found that beats the bound on all scenarios ({abs(found):,.6g} "
            f"against {abs(tightest):,.6g}), so one of them is wrong. Run check_model."
        )
    certified = found - tightest <= _CLOSED_GAP * size and not verdict.is_estimate
    return verdict._replace(certified=certified, bound=min(tightest, found))


def repriced(problem: Problem, optima: Array) -> Array:
    """The model's P&L, checked against any quadratic form that it claims to be."""
    form = problem.objective.quadratic
    if form is None:
        return problem.pnl(optima)
    # A form that leaves out a term agrees with the model at its own optimum, so look elsewhere too.
    ways = np.random.default_rng(0).standard_normal((_FORM_PROBES, problem.dimension))
    reach = length(optima[0]) or min(problem.radius, 1.0)
    z = optima
    if problem.dimension and reach > length(problem.origin):
        z = np.vstack([optima, problem.ball(reach).project(0.9 * reach * unit_rows(ways))])
    pnl, (claimed, slopes) = problem.pnl(z), form.value_and_gradient(z)
    size = abs(form.constant) + (norms(slopes) + norms(form.linear)) * norms(z)
    excess = (np.abs(pnl - claimed) - _FORM_TOLERANCE * size).max()
    if excess > 0 and excess > _rounding(problem, z):
        raise ModelError("The model's quadratic_form disagrees with its pnl. Run check_model.")
    return pnl[: len(optima)]


def gradient(problem: Problem) -> None:
    """A wrong gradient would steer the search to a wrong answer that looks right."""
    if not problem.objective.smooth or problem.inequalities or problem.density:
        return
    probes = 1 if problem.objective.is_dear else _GRADIENT_PROBES  # a large book's kinks are small
    size, shape = 0.5 * min(problem.radius, 1.0), (2, probes, problem.dimension)
    z, ways = np.random.default_rng(0).uniform(-size, size, shape) / np.sqrt(problem.dimension)
    values, slopes = problem.pnl_and_gradient(z)
    allowed = _GRADIENT_TOLERANCE * norms(slopes).max() * norms(ways) + 1e-7 * np.abs(values).max()
    for step in _GRADIENT_STEPS:
        up, down = np.split(problem.pnl(np.vstack([z + step * ways, z - step * ways])), 2)
        miss = np.abs((up - down) / (2 * step) - np.sum(slopes * ways, axis=1))
        if (miss > allowed).mean() <= 0.5 or np.abs(up - down).max() <= 1e-9:
            return
    raise ModelError(
        "The model's gradient disagrees with differences of its pnl. Correct the gradient, or "
        "remove it; check_model shows which factor is wrong."
    )


def _rounding(problem: Problem, z: Array) -> float:
    """What may be left of a P&L whose positions offset each other."""
    return 1e-9 * problem.objective.gross() * (1 + norms(z).max() ** 2)
