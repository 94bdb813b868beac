"""SLSQP from one good point, scaled so that it works and checked so that it need not be trusted."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from stressopt.base.arrays import Array, Batched, length, norms
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import FEASIBLE, Problem

_MOST_ITERATIONS = 120  # a safeguard, since on a kink it never converges
_PATIENCE = 16  # visits between looks at whether the point still moves
_STANDSTILL = 1e-4  # the share of its length that it must have moved
_NEARLY_REACHED = 1e-3  # of the loss
_JACOBIAN_STEP = 1e-6  # standard deviations; constraints are smooth and exact
Smooth = Callable[[Array], tuple[Any, Array]]


def minimise(problem: Problem, start: Array, reach: float) -> Array:
    """The best allowed point that SLSQP visits, or else `start`.

    The model is only evaluated within distance `reach`.
    """
    from scipy.optimize import minimize

    unit = problem.radius if np.isfinite(problem.radius) else max(length(start), 1e-3)
    pnl = _Visits(problem, reach)
    level, gradient = pnl(start)
    size = max(unit * length(gradient), 1e-3 * abs(level), 1e-300)

    def scaled(function: Smooth, zero: float, size: float) -> dict[str, Any]:
        """Value and Jacobian for SLSQP, whose variable is the point in `unit`s."""
        return {
            "fun": lambda u: (function(_finite(unit * u))[0] - zero) / size,
            "jac": lambda u: function(_finite(unit * u))[1] * (unit / size),
        }

    unlikeliness = _differenced(problem.negative_log_density) if problem.density else _half_square
    if problem.loss is None:
        objective = scaled(pnl, level, size)
        edge = problem.density.limit if problem.density else 0.5 * problem.radius**2
        limits = [("eq" if problem.boundary else "ineq", scaled(unlikeliness, edge, -(unit**2)))]
    else:
        objective = scaled(unlikeliness, 0.0, unit**2)
        limits = [("ineq", scaled(pnl, problem.target, -size))]
    if planes := problem.inequalities:
        limits.append(("ineq", scaled(lambda z: (planes.excess(z), planes.normals), 0.0, -unit)))
    if curved := problem.curved:
        for kind, which in (("eq", curved.pinned), ("ineq", ~curved.pinned)):
            if which.any():
                limits.append((kind, scaled(_differenced(curved.slack, which), 0.0, unit)))

    with suppress(_Stalled):
        minimize(
            **objective,
            x0=start / unit,
            method="SLSQP",
            constraints=[{"type": kind, **limit} for kind, limit in limits],
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-13},
        )
    return pnl.best()


class _Stalled(Exception):
    """SLSQP keeps circling one point, as it does on a kink; or it has broken down."""


def _half_square(z: Array) -> tuple[Any, Array]:
    return 0.5 * z @ z, z


def _finite(z: Array) -> Array:
    if not np.isfinite(z).all():
        raise _Stalled
    return z


class _Visits:
    """The P&L, continued by its tangent beyond the ball, with a record of where it was asked."""

    def __init__(self, problem: Problem, reach: float) -> None:
        self._problem, self._ball = problem, problem.ball(reach)
        self._points: list[Array] = []
        self._values: list[float] = []
        self._last: tuple[bytes, float, Array] = (b"", 0.0, np.zeros(0))

    def __call__(self, z: Array) -> tuple[float, Array]:
        if z.tobytes() != self._last[0]:
            point = self._ball.project(z[None])
            (value,), (gradient,) = self._problem.pnl_and_gradient(point)
            self._points.append(point[0])
            self._values.append(value)
            self._last = (z.tobytes(), value + gradient @ (z - point[0]), gradient)
            self._check_progress()
        return self._last[1:]

    def _check_progress(self) -> None:
        count = len(self._points)
        if count % _PATIENCE == 0:
            recent = np.median(self._points[-_PATIENCE // 2 :], axis=0)
            earlier = np.median(self._points[-_PATIENCE : -_PATIENCE // 2], axis=0)
            stands_still = norms(recent - earlier) < _STANDSTILL * norms(recent)
            if stands_still or count > 3 * _MOST_ITERATIONS:
                raise _Stalled

    def best(self) -> Array:
        problem, points, values = self._problem, np.array(self._points), np.array(self._values)
        if problem.loss is None:
            return points[self._if_allowed(points, values).argmin()]
        miss = problem.shortfall(values)
        merit = self._if_allowed(points, problem.negative_log_density(points))
        merit = np.where(miss < _NEARLY_REACHED, merit, np.inf)
        reaching = np.where(miss <= 1e-11, merit, np.inf).argmin()
        if abs(miss[reaching]) <= 1e-11 and merit[reaching] <= merit[-1] + 1e-9:
            return points[reaching]
        # SLSQP often ends a hair to one side of the loss surface.
        landed = first_crossings(problem, points[[int(reaching), -1]], [0.999, 1, 1 + 1e-6, 1.01])
        points = np.vstack([landed, points[reaching]])
        return points[self._if_allowed(points, problem.negative_log_density(points)).argmin()]

    def _if_allowed(self, points: Array, merit: Array) -> Array:
        return np.where(self._problem.violation(points) <= 0.1 * FEASIBLE, merit, np.inf)


def _differenced(function: Batched, which: Any = ...) -> Smooth:
    """A cheap batched function, with its Jacobian at one point by central differences."""

    def with_jacobian(z: Array) -> tuple[Any, Array]:
        steps = _JACOBIAN_STEP * np.eye(len(z))
        values = function(np.vstack([z, z + steps, z - steps]))[:, which]
        up, down = np.split(values[1:], 2)
        return values[0], (up - down).T / (2 * _JACOBIAN_STEP)

    return with_jacobian
