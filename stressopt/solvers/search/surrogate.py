"""The search for a pricer that is slow or noisy.

A surface is fitted to the scenarios priced so far, its optima are priced for real, and it is
fitted again. What is returned was always priced by the model itself: once, or under noise as the
mean of fresh calls, which no lucky draw has chosen.
"""

from dataclasses import replace

import numpy as np

from stressopt.base.arrays import Array, length, norms
from stressopt.base.findings import Finding, note
from stressopt.errors import SolverError
from stressopt.solvers.local.basins import separated, spaced_best
from stressopt.solvers.problem import Problem, Solver, Verdict
from stressopt.solvers.rough import noise
from stressopt.solvers.search import multistart
from stressopt.solvers.search.survey import Survey, require_calls

_REPORTED = 3
"""The most optima. A call is kept back for each, to split its loss by position."""
_REPORTED_SPACING = 0.6  # in radii: wide, as the surface is rough
_RIDGE = 0.01  # of the P&L's range: high, for the same reason
_CROSSING_STEPS = 16  # to land on the loss surface
_NOISY_CROSSING_STEPS = 6  # fewer, as each is a mean of many calls
_BEFORE_REVERSE = 2  # calls that the driver has spent on the most likely scenario
_FIRST_RADIUS = 3  # in reverse stress, where most answers lie
_RADIUS_STEP = (0.6, 1.5)  # the most that one round may shrink or widen the ball
_NOISY_CALLS = 600  # for a noisy pricer, where no budget is given
_NOISY_CALLS_A_FACTOR = 40  # besides those
_AVERAGED_SHARE = 0.04  # of the calls, for each mean under noise
_LAST_SHARE = 0.25  # of the calls, for a region that is not round


def solve(problem: Problem) -> Verdict:
    survey, calls = Survey(problem), calls_for(problem) - _REPORTED
    find = _worst if problem.loss is None else _nearest
    return concluded(problem, survey, *find(problem, survey, calls))


def calls_for(problem: Problem, more: int = 0) -> int:
    if problem.budget is None:
        return _NOISY_CALLS + _NOISY_CALLS_A_FACTOR * (problem.dimension + more)
    return require_calls(problem, more)


def concluded(problem: Problem, survey: Survey, points: Array, pnl: Array) -> Verdict:
    verdict = Verdict(points, pnl=pnl, noise=survey.noise, has_steps=survey.has_steps)
    if problem.budget is None:
        return verdict
    calls = survey.calls + survey.retried + _BEFORE_REVERSE * (problem.loss is not None)
    spent = f"The pricer was called {calls:,} times, of a budget of {problem.budget:,}."
    return verdict._replace(notes=(on_budget(spent),))


def on_budget(text: str) -> Finding:
    return note("budget", f"{text} A narrow payoff that none of those calls met would be missed.")


def repeats_for(survey: Survey, calls: int) -> int:
    return max(round(_AVERAGED_SHARE * calls), 1) if survey.noise else 0


def _worst(problem: Problem, survey: Survey, calls: int) -> tuple[Array, Array]:
    survey.start(problem.radius, calls)
    repeats = repeats_for(survey, calls)
    mapped = int((calls - _REPORTED * repeats) * (1 - _LAST_SHARE * (not problem.is_round)))
    for count, spent in survey.rounds(mapped):
        survey.improve(problem.radius, count, spent)
    if not problem.is_round:
        best = _in_any_region(problem, survey, problem.radius, calls - repeats)
        return best, survey.mean(best, repeats)
    return lowest(problem, survey, repeats)


def lowest(problem: Problem, survey: Survey, repeats: int) -> tuple[Array, Array]:
    """The distinct optima within the radius, and their P&L. Noise costs `repeats` calls each."""
    if survey.noise and not survey.has_steps:
        points = survey.optima(problem.radius, 3 * _REPORTED)
        values = survey.surface.value(points)
    else:
        allowed = problem.violation(survey.points) <= 1e-9
        points, values = survey.points[allowed], survey.values[allowed]
    best = spaced_best(points, values, _REPORTED_SPACING * problem.radius, _REPORTED)
    apart = separated(points[best], survey.surface.value, _RIDGE * np.ptp(survey.values))
    best = best[(points[best, None] == apart).all(axis=2).any(axis=1)]
    return points[best], survey.mean(points[best], repeats) if survey.noise else values[best]


def _in_any_region(problem: Problem, survey: Survey, radius: float, calls: int) -> Array:
    """The surface's best point under the whole of the constraints, after a refit about it."""

    def best() -> Array:
        on_surface = replace(problem, objective=survey.fit(radius).objective, starts=None)
        return multistart.solve(on_surface).points[:1]

    for count, spent in survey.rounds(calls, count=1):
        survey.price_around(best(), radius, count, spent)
    return best()


def _frontier(problem: Problem, radii: Array) -> Verdict:
    """One survey serves every radius, from the largest inwards."""
    survey, calls = Survey(problem), calls_for(problem, more=6 * len(radii)) - 1
    survey.start(radii.max(), calls)
    repeats = repeats_for(survey, calls // len(radii)) * 2
    calls -= _REPORTED * repeats * len(radii)
    points, pnl = np.zeros((len(radii), problem.dimension)), np.zeros(len(radii))
    order = np.argsort(-radii)
    for left, at in zip(range(len(radii), 0, -1), order, strict=True):
        # The first also has to find the basins, which the others inherit.
        share = (calls - survey.calls) * min(2 / (left + 1) if at == order[0] else 1 / left, 1)
        for count, spent in survey.rounds(survey.calls + max(int(share), 1), count=4):
            survey.improve(radii[at], count, spent)
    for at in order:
        survey.fit(radii[at])
        found, values = lowest(problem.worst_within(radii[at]), survey, repeats)
        points[at], pnl[at] = found[values.argmin()], values.min()
    return concluded(problem, survey, points, pnl)


def approach(problem: Problem, survey: Survey, calls: int) -> float:
    """Keep the ball's radius at the distance where the worst direction would reach the loss."""
    least, base = 1.01 * length(problem.origin), survey.values[0]
    radius = first_radius(problem)
    for count, spent in survey.rounds(calls):
        survey.improve(radius, count, spent)
        rows = norms(survey.points) <= radius * 1.001
        values = survey.surface.value(survey.points[rows]) if survey.noise else survey.values[rows]
        reached = max((base - values.min(initial=base)) / (base - problem.target), 1e-9)
        radius = np.clip(radius * np.clip(reached**-0.5, *_RADIUS_STEP), least, problem.farthest)
    return float(radius)


def first_radius(problem: Problem) -> float:
    return _FIRST_RADIUS + length(problem.origin)


def _nearest(problem: Problem, survey: Survey, calls: int) -> tuple[Array, Array]:
    calls -= _BEFORE_REVERSE
    survey.start(first_radius(problem), calls - _CROSSING_STEPS)
    repeats = repeats_for(survey, calls) or 1
    steps = _NOISY_CROSSING_STEPS if survey.noise else _CROSSING_STEPS
    calls -= steps * repeats
    radius = approach(problem, survey, int(calls * (1 - _LAST_SHARE * (not problem.is_round))))
    if not problem.is_round:
        ray = _in_any_region(problem, survey, radius, calls)[0]
    elif survey.noise and not survey.has_steps:
        ray = survey.optima(radius, 1)[0]
    else:
        # How far out each ray would reach the loss. One that is known to is preferred.
        base = survey.values[0]
        shares = np.maximum((base - survey.values) / (base - problem.target), 1e-9)
        guess = norms(survey.points) * np.where(shares >= 1, 1, 1.02 / shares)
        ray = survey.points[1 + guess[1:].argmin()]

    points, values = _crossing(problem, survey, ray, steps, repeats)
    sure = problem.reaches(survey.values + noise.MARGIN * survey.noise)
    points, values = np.vstack([points, survey.points[sure]]), np.r_[values, survey.values[sure]]
    if not len(reaching := np.flatnonzero(problem.reaches(values))):
        remedy = "Raise the budget, or ask" if problem.budget else "Ask"
        raise SolverError(
            "No scenario that was priced loses this much: the largest loss was "
            f"{-survey.values.min():,.6g}. {remedy} for a smaller loss."
        )
    nearest = reaching[[norms(points[reaching]).argmin()]]
    return points[nearest], values[nearest]


def _crossing(
    problem: Problem, survey: Survey, ray: Array, steps: int, repeats: int
) -> tuple[Array, Array]:
    """Points priced along the ray, which close in on the loss by the secant rule."""
    origin, drop = problem.origin, survey.values[0] - problem.target
    ball = problem.ball(3 * length(ray) if problem.inequalities else np.inf)
    near = max(1e-6 * problem.loss_scale, 3 * survey.noise / np.sqrt(repeats))
    low, high, stretch, points, values = (0.0, drop), None, 1.0, [], []
    for _ in range(steps):
        points.append(ball.project((origin + stretch * (ray - origin))[None]))
        values.append(survey.mean(points[-1], repeats))
        miss = values[-1][0] - problem.target
        low, high = ((stretch, miss), high) if miss > 0 else (low, (stretch, miss))
        if high is None:
            stretch *= 1.002 + min((miss + near / 2) / drop, 0.3)
        elif high[1] > -near:
            break
        else:  # aim just past the crossing, so that the last point priced still reaches the loss
            share = (low[1] + near / 2) / (low[1] - high[1])
            stretch = low[0] + min(share, 0.999) * (high[0] - low[0])
    return np.vstack(points), np.concatenate(values)


SOLVER = Solver(
    name="surrogate",
    label="search on a surface fitted to the pricer's calls",
    needs="a budget and an ellipsoidal region with flat views",
    applies=lambda problem: problem.is_round if problem.budget else bool(problem.noise),
    solve=solve,
    keeps_to_budget=True,
    frontier=_frontier,
)
