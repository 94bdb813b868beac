"""The exact solution for a quadratic P&L: the trust-region subproblem.

In the eigenvectors of the hessian, every candidate optimum is y = -slopes / (gaps + shift),
where `gaps` are the eigenvalues less the lowest. The global optimum has a shift above zero, and
the one other local optimum that can exist has a shift just below. Roots are sought in the
logarithm of the shift, which keeps a nearly delta-hedged book as accurate as any other.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from stressopt.base.arrays import Array, length, tie_breaker
from stressopt.base.findings import note
from stressopt.base.quadratic import Quadratic
from stressopt.errors import SolverError
from stressopt.solvers.exact import lanczos
from stressopt.solvers.problem import Problem, Solver, Verdict

_ROUNDING = 1e-13  # of the largest eigenvalue
_NUDGE = 1e-40  # a slope far below rounding, which stands in for none
_LEAST_SHIFT = 1e-70  # far enough below the nudge to reach any radius
_GREATEST_SHIFT = 1e40  # at which the point is the centre, to all digits

_TIED = note(
    "tied-scenarios",
    "The book curves equally in several directions and has no slope along them, so a whole "
    "family of scenarios ties with the one shown.",
)


def applies(problem: Problem) -> bool:
    return problem.objective.quadratic is not None and problem.is_ball


def solve(problem: Problem) -> Verdict:
    form = problem.objective.quadratic
    assert form is not None
    optima = partial(_worst if problem.loss is None else _nearest, problem)
    if problem.loss is None and (points := _by_lanczos(form, optima)) is not None:
        return Verdict(points, certified=True)
    spectrum = Spectrum(form)
    found = optima(spectrum)
    notes = (_TIED,) if len(found) > 1 and spectrum.lowest.sum() > 1 else ()
    return Verdict(spectrum.to_points(found), certified=True, notes=notes)


def _worst(problem: Problem, spectrum: "Spectrum") -> list[Array]:
    best = spectrum.worst(problem.radius, problem.boundary)
    return [best, *spectrum.other(lambda y: length(y) - problem.radius, best, problem.boundary)]


def _nearest(problem: Problem, spectrum: "Spectrum") -> list[Array]:
    lowest, target = spectrum.lowest_point(), problem.target
    if spectrum.constant <= target:
        return [np.zeros(problem.dimension)]
    if spectrum.pnl(lowest) < target:
        best = spectrum.nearest(target)
        return [best, *spectrum.other(lambda y: target - spectrum.pnl(y), best, boundary=False)]
    if problem.reaches(np.array(spectrum.pnl(lowest))):
        return [lowest]
    raise problem.unreachable(-spectrum.pnl(lowest))


def frontier(problem: Problem, radii: Array) -> Verdict:
    """The worst point at each radius, from one decomposition."""
    assert problem.objective.quadratic is not None

    def worst(spectrum: Spectrum) -> list[Array]:
        return [spectrum.worst(radius, problem.boundary) for radius in radii]

    if (points := _by_lanczos(problem.objective.quadratic, worst)) is None:
        spectrum = Spectrum(problem.objective.quadratic)
        points = spectrum.to_points(worst(spectrum))
    return Verdict(points)


def _by_lanczos(form: Quadratic, optima: Callable[["Spectrum"], list[Array]]) -> Array | None:
    """The `optima` of a large form, if a small subspace holds them."""
    for basis, narrow in lanczos.subspaces(form):
        spectrum = Spectrum(narrow)
        if lanczos.has_converged(form, lowest := spectrum.vectors[:, 0] @ basis):
            points = spectrum.to_points(optima(spectrum)) @ basis
            if lanczos.are_optima(form, points, lowest):
                return points
    return None


class Spectrum:
    """A quadratic form in its eigenvectors, scaled to size 1."""

    def __init__(self, form: Quadratic) -> None:
        size = len(form.linear)
        hessian = form.matrix
        eigenvalues, self.vectors = np.linalg.eigh(hessian)
        self.constant = form.constant
        self.scale = float(max(np.abs(eigenvalues).max(), length(form.linear))) or 1.0
        eigenvalues[np.abs(eigenvalues) <= _ROUNDING * np.abs(eigenvalues).max()] = 0
        self.eigenvalues = eigenvalues / self.scale
        self.slopes = form.linear @ self.vectors / self.scale
        self.lowest = eigenvalues - eigenvalues[0] <= _ROUNDING * np.abs(eigenvalues).max()
        self.gaps = np.where(self.lowest, 0.0, self.eigenvalues - self.eigenvalues[0])

        # The hard case is the limit of a vanishing slope along the lowest eigenvectors, so a
        # slope far below rounding stands in for it. Its direction must not depend on the basis
        # that the decomposition happened to choose.
        self.hard = bool(length(self.slopes[self.lowest]) <= _ROUNDING)
        if self.hard:
            direction = tie_breaker(size) @ self.vectors[:, self.lowest] + _ROUNDING
            self.slopes[self.lowest] = _NUDGE * direction / length(direction)

    def to_points(self, found: list[Array]) -> Array:
        return np.array(found) @ self.vectors.T

    def pnl(self, y: Array) -> float:
        return self.constant + self.scale * float(y @ (self.slopes + 0.5 * self.eigenvalues * y))

    def lowest_point(self) -> Array:
        """The lowest point anywhere; an immensely distant one if the P&L has no floor."""
        flat = self.eigenvalues[0] == 0 and self.hard
        point = self._at(max(self.eigenvalues[0], _LEAST_SHIFT))
        return np.where(self.lowest, 0.0, point) if flat else point

    def worst(self, radius: float, boundary: bool) -> Array:
        may_be_inside = not boundary and self.eigenvalues[0] >= 0
        if may_be_inside and length(inner := self.lowest_point()) <= radius:
            return inner
        least, most = length(self.slopes[self.lowest]) / radius, length(self.slopes) / radius
        shift = _root(lambda s: 1 / radius - 1 / length(self._at(s)), 0.5 * least, 2 * most)
        return self._at(shift)

    def nearest(self, target: float) -> Array:
        if self.eigenvalues[0] == 0 and self.hard:
            self.slopes[self.lowest] = 0
        least = max(self.eigenvalues[0], _LEAST_SHIFT)
        return self._at(_root(lambda s: target - self.pnl(self._at(s)), least, _GREATEST_SHIFT))

    def other(self, excess: Callable[[Array], float], best: Array, boundary: bool) -> list[Array]:
        """The other local optimum, if any. `excess` is zero there, and positive farther out."""
        if self.hard:
            mirror = np.where(self.lowest, -best, best)
            is_apart = length(best[self.lowest]) > 1e-6 * length(best)
            return [mirror] if is_apart and (boundary or self.eigenvalues[0] < 0) else []
        next_gap = self.gaps[1] if len(self.gaps) > 1 else _GREATEST_SHIFT
        top = (next_gap if boundary else min(next_gap, -self.eigenvalues[0])) * (1 - 1e-12)
        if top <= _LEAST_SHIFT:
            return []

        def shrinking(depth: float) -> float:
            return -float(np.sum(self._at(-depth) ** 2 / (self.gaps - depth)))

        # The branch runs inwards from infinity, and holds local minima until it turns back.
        turn = top if shrinking(top) >= 0 else _root(shrinking, _LEAST_SHIFT, top)
        if excess(self._at(-turn)) >= 0:
            return []
        return [self._at(-_root(lambda depth: excess(self._at(-depth)), _LEAST_SHIFT, turn))]

    def _at(self, shift: float) -> Array:
        return -self.slopes / (self.gaps + shift)


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    """By bisection of the logarithm, since the ends may be a hundred orders of magnitude apart.

    SciPy's solvers take fewer steps, but importing them would take longer than most searches.
    """
    if (at_low := function(low)) * function(high) > 0:
        raise SolverError(
            "The eigenvalue method found no root: the book's figures and the loss may span too "
            "many orders of magnitude. Check their units."
        )
    while at_low and low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if (function(middle) > 0) == (at_low > 0) else (low, middle)
    return low


SOLVER = Solver(
    name="eigenvalue",
    label="exact eigenvalue solution",
    needs="a linear or delta-gamma model and an ellipsoidal region with no inequalities",
    applies=applies,
    solve=solve,
    frontier=frontier,
)
