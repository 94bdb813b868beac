"""Help for the search on a P&L with steps, where gradients show nothing."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stressopt.base import costs
from stressopt.base.arrays import Array, length, norms
from stressopt.base.findings import note
from stressopt.errors import ModelError, SolverError, UnreachableLossError
from stressopt.solvers.bounds import branch_and_bound
from stressopt.solvers.local.basins import MOST_OPTIMA, spaced_best
from stressopt.solvers.local.random_search import random_search
from stressopt.solvers.problem import FEASIBLE, Objective, Problem, Verdict
from stressopt.solvers.region import Ball
from stressopt.solvers.rough import noise, parts, scan
from stressopt.solvers.search.loss_surface import nearest_first

_MOST_AXES = 60  # to scan; with more factors, a sample of them
_MOST_PARTS = 100  # factors; fitting more would cost more than the search
_DRAWS_ON_PLATEAU = 20_000  # where nothing but draws can show the way
_WIDTHS = (1.0, 1.0, 1.4, 2.0)  # of draws, in deviations: mostly where the probability is
_DRAWS = {False: 4_000, True: 1_000}  # by whether the model has a gradient, as few with jumps do
_FEWEST_DRAWS = 1 / 20  # of those, however dear a call
_LAST_STRETCH = 3 / scan.INTERVALS  # of a ray, scanned again for a step just before its end
_SPACING = 0.3  # in radii, so that starts lie on different steps
_NEARLY_ADDITIVE = 0.5  # the share of the P&L's variance that its parts must explain
# A proposal sits on the fit's jumps, and the model's may lie a hair further out.
_STRETCHES = np.array([1.0, 1.0002, 1.002, 1.005, 1.02, 1.1])
_ROOM = 0.0003  # standard deviations for each factor, left for that
_GAP = 1e-3  # of the fit's optimum: near-equal sums of jumps are different scenarios
_STATE_THE_COST = "A slow one gets fewer, if it says so: Function(..., seconds=0.01)."
_FEW_DRAWS = "It is slow, so the draws are few, and may miss a payoff that needs several factors."


def solve(problem: Problem, search: Callable[[Problem], Verdict]) -> Verdict:
    """What `search` finds when it also starts from proposals, if the P&L has steps."""
    radius = problem.reach * (0.5 if problem.density else 1.0)  # the ball is wider than the region
    ball, axes = _solid(problem, problem.reach), radius * problem.axes
    axes = axes[:: 1 + len(axes) // _MOST_AXES]
    try:
        lines = scan.along(problem.pnl, ball, -axes, axes)
        blur = noise.blur(problem)
        has_steps, is_flat = scan.has_steps(lines, blur), scan.is_straight(lines, blur)
        wanted = _DRAWS_ON_PLATEAU if is_flat else _DRAWS[problem.objective.smooth]
        share = np.clip(costs.FULL_PROBES / problem.objective.cost, _FEWEST_DRAWS, 1)
        draws, values = _sample(problem, round(share * wanted))
    except ModelError as error:
        if problem.loss is None and problem.is_round:
            raise
        verdict = search(problem)  # which may never need to go there
        skipped = note("fails-far-out", f"Steps were not looked for. {error}")
        return verdict._replace(notes=(*verdict.notes, skipped))
    starts = draws[spaced_best(draws, values, _SPACING * radius, MOST_OPTIMA)]
    if problem.loss is not None and problem.reaches(values).any():
        starts = nearest_first(draws[problem.reaches(values)], _SPACING)
    if has_steps:
        starts = np.vstack([_proposals(problem, radius, draws, values), starts])
    try:
        verdict = search(_from(problem, starts, has_steps) if has_steps or is_flat else problem)
    except (UnreachableLossError, SolverError):
        if has_steps or problem.loss is None or not problem.reaches(values).any():
            raise
        verdict = search(_from(problem, starts))

    # The axes pass by a payoff that needs several factors at once, or lies further out.
    distance = length(best := verdict.points[0])
    if not has_steps and _lies_past_steps(problem, np.vstack([best, starts[:1]])):
        has_steps, further = True, max(radius, distance)
        starts = np.vstack([_proposals(problem, further, draws, values), starts, verdict.points])
        verdict = search(_from(problem, starts))
    elif has_steps and distance > radius * (1 + FEASIBLE) and problem.loss is not None:
        starts = np.vstack([_proposals(problem, distance, draws, values), verdict.points])
        verdict = search(_from(problem, starts))
    if has_steps and problem.loss is not None:
        verdict = verdict._replace(points=_nearer(problem, verdict.points), pnl=None)
    is_constant = not np.ptp(np.r_[values, problem.pnl(verdict.points)])
    verdict = verdict._replace(has_steps=has_steps or is_constant or verdict.has_steps)
    if not problem.objective.is_opaque():
        return verdict
    text = (
        f"The pricer was probed for steps with {lines.size:,} calls along the factors and "
        f"{len(draws):,} at random. {_FEW_DRAWS if share < 1 else _STATE_THE_COST}"
    )
    return verdict._replace(notes=(*verdict.notes, note("pricer-probed", text)))


def _solid(problem: Problem, radius: float) -> Ball:
    """For scans. Projected onto a surface alone, a line would jump as it passes the centre."""
    return replace(problem.ball(radius), hollow=False)


def _from(problem: Problem, starts: Array, has_steps: bool = True) -> Problem:
    known = starts if problem.starts is None else np.vstack([problem.starts, starts])
    return replace(problem, starts=known, has_steps=has_steps)


def _sample(problem: Problem, count: int) -> tuple[Array, Array]:
    if problem.density:
        draws = problem.ball(problem.reach).project(problem.density.draws[:count])
        allowed = draws[problem.violation(draws) <= FEASIBLE]
        draws = allowed if len(allowed) else problem.origin[None]
    else:
        rng = np.random.default_rng(problem.seed)
        draws = rng.standard_normal((count, problem.dimension)) * np.resize(_WIDTHS, (count, 1))
        draws = problem.ball(problem.reach).project(draws)
    return draws, problem.pnl(draws)


def _lies_past_steps(problem: Problem, points: Array) -> bool:
    beyond = 1.0 if problem.loss is None else 1.02  # reverse stress stops on the step itself
    ball = _solid(problem, beyond * max(float(norms(points).max()), length(problem.origin), 1e-9))
    starts = np.tile(problem.origin, (len(points), 1))
    ends = beyond * points
    try:
        whole = scan.along(problem.pnl, ball, starts, ends)
        last = scan.along(problem.pnl, ball, ends + _LAST_STRETCH * (starts - ends), ends)
    except ModelError:
        return False
    # A step just before the end stands out once the line is continued. Seen from close by, no
    # curve does.
    trend = np.median(np.diff(last)[:, -5:], axis=1, keepdims=True)
    continued = np.hstack([last, last[:, -1:] + trend * np.arange(1, 4)])
    blur = noise.blur(problem)
    return scan.has_steps(whole, blur) or scan.has_steps(continued, blur, np.ptp(whole))


def _proposals(problem: Problem, radius: float, draws: Array, values: Array) -> Array:
    """The optima of a sum of parts, where that is much like the P&L."""
    size = problem.dimension
    # Factors that a view ties together have one part between them.
    is_twin = np.tril(np.abs(problem.axes @ problem.axes.T) > 1 - 1e-9, k=-1).any(axis=1)
    problem = replace(problem, axes=problem.axes[~is_twin])
    if len(problem.axes) == size <= _MOST_PARTS:
        with suppress(ModelError, SolverError, UnreachableLossError, np.linalg.LinAlgError):
            fitted = parts.fit(problem, radius)
            if np.var(values - fitted.pnl(draws)) <= (1 - _NEARLY_ADDITIVE) * np.var(values):
                stretched = np.vstack(_STRETCHES[:, None, None] * _optima(problem, fitted, radius))
                return problem.ball(min(problem.radius, problem.farthest)).project(stretched)
    return np.zeros((0, size))


def _optima(problem: Problem, fitted: Objective, radius: float) -> Array:
    plain = Problem(fitted, problem.axes, inequalities=problem.inequalities, gap=_GAP, proves=False)
    inner = max(radius - _ROOM * np.sqrt(plain.dimension), 0.5 * (radius + length(plain.origin)))
    asked = plain.worst_within(inner) if problem.loss is None else replace(plain, loss=problem.loss)
    return branch_and_bound.solve(asked).points[:2]


def _nearer(problem: Problem, points: Array) -> Array:
    """Along a plateau's edges to its nearest corner, which no ray from the origin finds."""

    def merit(z: Array) -> Array:
        is_valid = problem.reaches(problem.pnl(z) + noise.blur(problem))
        is_valid &= problem.violation(z) <= FEASIBLE
        return np.where(is_valid, problem.negative_log_density(z), 1e300)

    radius, rng = length(points[0]), np.random.default_rng(problem.seed)
    ball = problem.ball(1.5 * float(norms(points[:2]).max()))
    return np.vstack([random_search(merit, ball.project, points[:2], radius, rng), points[2:]])
