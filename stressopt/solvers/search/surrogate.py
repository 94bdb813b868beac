"""The search under a budget of calls, for a slow pricer.

A surface is fitted to the scenarios priced so far, its optima are priced for real, and it is
fitted again. What is returned was always priced by the model itself.
"""

import numpy as np

from stressopt.base import progress
from stressopt.base.arrays import Array, length, norms, unit_rows
from stressopt.errors import InputError, SolverError
from stressopt.solvers.local.basins import separated, spaced_best
from stressopt.solvers.local.projected_gradient import ProjectedGradient
from stressopt.solvers.problem import Finding, Objective, Problem, Solver
from stressopt.solvers.search.kriging import Kriging
from stressopt.solvers.search.starts import random_points

_VERIFIED = 3
"""Calls kept back for the driver, which prices each returned point once more."""
_FOR_THE_CROSSING = 16  # calls kept back to land on the loss surface
_FIRST_SHARE, _ROUNDS, _LEAST_ROUND = (
    0.2,
    22,
    4,
)  # the calls that map the ball, and those that refit
# Each round descends the surface from the best priced points and a few random ones.
_KNOWN_STARTS, _KNOWN_SPACING, _RANDOM_STARTS, _STEPS = 12, 0.4, 6, 25
_FOLLOWED_AT_FIRST, _FOLLOWED_SPACING = 9, 0.3  # falling to one as the budget runs out
_LEADER_SHARE = 0.45  # of the neighbours; each next optimum takes that share of the rest
_FIRST_WIDTH, _NARROWING = 0.5, 0.06  # of the neighbourhood in radii, and what is left at the end
_REPORTED_SPACING, _RIDGE = 0.6, 0.01  # wide and high, as the surface is rough
_FIRST_RADIUS, _RADIUS_STEP = 3, (0.6, 1.5)  # in reverse stress


def solve(problem: Problem) -> Finding:
    assert problem.budget is not None
    if problem.budget < (fewest := 2 * len(problem.axes) + 4 * problem.dimension + 30):
        raise InputError(
            f"A budget of {problem.budget} calls is too small for these factors: give at "
            f"least {fewest}."
        )
    survey = _Survey(problem)
    if problem.loss is None:
        survey.run(problem.radius, problem.budget - _VERIFIED)
        points = survey.optima(problem.radius)
    else:
        points = _nearest(problem, survey)
    note = (
        f"The pricer was called {survey.calls + len(points) + (problem.loss is not None) * 2:,} "
        f"times, of a budget of {problem.budget:,}."
    )
    return Finding(points, notes=(note,))


class _Survey:
    """Every scenario priced so far."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rng = problem, np.random.default_rng(problem.seed)
        self.points, self.values = np.zeros((0, problem.dimension)), np.zeros(0)

    @property
    def calls(self) -> int:
        return len(self.values)

    def price(self, points: Array) -> Array:
        values = self._problem.pnl(points)
        self.points, self.values = np.vstack([self.points, points]), np.r_[self.values, values]
        progress.advance("Pricer calls", len(points), self._problem.budget)
        return values

    def run(self, radius: float, calls: int) -> None:
        self.start(radius, calls)
        size = max(_LEAST_ROUND, (calls - self.calls) // _ROUNDS)
        while self.calls < calls:
            self.improve(radius, min(size, calls - self.calls), self.calls / calls)

    def start(self, radius: float, calls: int) -> None:
        problem = self._problem
        shocks = radius * np.vstack([np.zeros(problem.dimension), problem.axes, -problem.axes])
        count = max(int(_FIRST_SHARE * calls) - len(shocks), _LEAST_ROUND)
        scattered = random_points(problem.dimension, radius, count, self._rng)[count // 4 :][:count]
        self.price(problem.ball(radius).project(np.vstack([shocks, scattered])))

    def improve(self, radius: float, count: int, spent: float) -> None:
        """Price the surface's optima and their neighbours: many at first, the best few later."""
        problem, ball = self._problem, self._problem.ball(radius)
        self._surface = surface = Kriging(self.points, self.values, problem.axes, radius)
        known = spaced_best(self.points, self.values, _KNOWN_SPACING * radius, _KNOWN_STARTS)
        fresh = random_points(problem.dimension, radius, _RANDOM_STARTS, self._rng)
        descent = ProjectedGradient(
            Objective(surface.value, surface.value_and_gradient),
            ball,
            np.vstack([self.points[known], fresh]),
        )
        descent.descend(_STEPS)
        descent.thin(
            _FOLLOWED_SPACING, max(1, min(count // 2, round(_FOLLOWED_AT_FIRST * (1 - spent))))
        )
        optima = descent.points
        around = optima[
            np.minimum(self._rng.geometric(_LEADER_SHARE, count - len(optima)), len(optima)) - 1
        ]
        width = (
            radius
            * _FIRST_WIDTH
            * _NARROWING**spent
            * self._rng.uniform(0.5, 1.5, (len(around), 1))
        )
        nearby = around + width * unit_rows(self._rng.standard_normal(around.shape))
        # Neighbours stay on the surface of the ball if their optimum does.
        outer = norms(around)[:, None] > 0.999 * radius
        self.price(
            ball.project(np.vstack([optima, np.where(outer, radius * unit_rows(nearby), nearby)]))
        )

    def optima(self, radius: float) -> Array:
        allowed = self._problem.violation(self.points) <= 1e-9
        points, values = self.points[allowed], self.values[allowed]
        best = points[spaced_best(points, values, _REPORTED_SPACING * radius, _VERIFIED)]
        return separated(best, self._surface.value, _RIDGE * np.ptp(values))


def _nearest(problem: Problem, survey: _Survey) -> Array:
    """Keep the ball's radius at the distance where the worst direction would reach the loss."""
    assert problem.loss is not None and problem.budget is not None
    calls, origin = problem.budget - _VERIFIED - _FOR_THE_CROSSING, problem.origin
    radius = _FIRST_RADIUS + length(origin)
    survey.start(radius, calls)
    size, base = max(_LEAST_ROUND, (calls - survey.calls) // _ROUNDS), survey.values[0]
    while survey.calls < calls:
        survey.improve(radius, min(size, calls - survey.calls), survey.calls / calls)
        reached = (base - survey.values[norms(survey.points) <= radius * 1.001].min()) / (
            base + problem.loss
        )
        radius = min(
            max(radius * np.clip(max(reached, 1e-9) ** -0.5, *_RADIUS_STEP), 1.01 * length(origin)),
            problem.farthest,
        )

    shares = np.maximum((base - survey.values) / (base + problem.loss), 1e-9)
    # How far out each ray would reach the loss. One that is known to is preferred.
    guess = norms(survey.points) * np.where(shares >= 1, 1, 1.02 / shares)
    ray = survey.points[1 + guess[1:].argmin()]
    ball, low, high = (
        problem.ball(np.inf if not problem.inequalities else 3 * radius),
        (0.0, base + problem.loss),
        None,
    )
    stretch = 1.0
    for _ in range(_FOR_THE_CROSSING):
        miss = (
            survey.price(ball.project((origin + stretch * (ray - origin))[None]))[0] + problem.loss
        )
        low, high = ((stretch, miss), high) if miss > 0 else (low, (stretch, miss))
        if high is not None and high[1] > -1e-6 * problem.loss_scale:
            break
        if high is None:
            stretch *= 1.002 + min(miss / (base + problem.loss), 0.3)
        else:  # aim just past the crossing, so that the last point priced still reaches the loss
            share = (low[1] + 5e-7 * problem.loss_scale) / (low[1] - high[1])
            stretch = low[0] + min(share, 0.999) * (high[0] - low[0])
    reaching = survey.points[problem.reaches(survey.values)]
    if not len(reaching):
        raise SolverError(
            f"No scenario priced within the budget loses this much: the largest loss was "
            f"{-survey.values.min():,.6g}. Raise the budget, or ask for a smaller loss."
        )
    return reaching[[norms(reaching).argmin()]]


SOLVER = Solver(
    name="surrogate",
    label="search under a budget of pricer calls",
    needs="a budget and an ellipsoidal region with flat views",
    applies=lambda problem: problem.budget is not None and problem.is_round,
    solve=solve,
    keeps_to_budget=True,
)
