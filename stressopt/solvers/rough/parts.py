"""A P&L with steps, fitted as a sum of one broken line for each factor.

Moving one factor alone changes only its own part, wherever the others stand. So each part can
be learnt from small such moves along that factor's axis, which stays within the region.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.quadratic import Quadratic
from stressopt.solvers.problem import Additive, Objective, Problem, Term
from stressopt.solvers.rough import noise, scan

_WORTH_PLACING = 1e-3  # of the largest part's range
_HALVINGS = 9  # which place a jump to a three-thousandth of a standard deviation


@dataclass(frozen=True)
class _Line:
    """Through `values` at rising `places`, and flat beyond them."""

    places: Array
    values: Array

    @cached_property
    def slopes(self) -> Array:
        return np.r_[0.0, np.diff(self.values) / np.diff(self.places), 0.0]

    def pnl(self, u: Array) -> Array:
        return np.interp(u[:, 0], self.places, self.values)

    def slope(self, u: Array) -> Array:
        return self.slopes[np.searchsorted(self.places, u)]

    def curvature(self, lower: Array, upper: Array) -> Array:
        rises = np.r_[0.0, np.cumsum(np.maximum(np.diff(self.slopes), 0))]
        first = np.searchsorted(self.places, lower, "right")
        last = np.maximum(np.searchsorted(self.places, upper), first)
        return 2 * (rises[last] - rises[first]) / np.maximum(upper - lower, 1e-12)

    def term(self, factor: int) -> Term:
        jumps = np.diff(self.slopes)
        real = np.abs(jumps) > 1e-9 * np.abs(jumps).max()
        kinks = np.array([self.places[real], jumps[real]])
        return Term(np.array([factor]), self.pnl, self.curvature, [kinks])


def fit(problem: Problem, radius: float) -> Objective:
    """For factors that can each move alone, out to `radius` standard deviations."""
    axes, size = problem.axes, problem.dimension
    lines = _lines(problem, radius)

    def parts(z: Array) -> Array:
        u = z @ axes.T
        return sum(line.pnl(u[:, [at]]) for at, line in enumerate(lines)) + np.zeros(len(z))

    level = float((problem.pnl(problem.origin[None]) - parts(problem.origin[None]))[0])

    def pnl_and_gradient(z: Array) -> tuple[Array, Array]:
        slopes = [line.slope(u) for line, u in zip(lines, axes @ z.T, strict=True)]
        return level + parts(z), np.transpose(slopes) @ axes

    terms = [line.term(at) for at, line in enumerate(lines)]
    constant = Quadratic(level, np.zeros(size))
    additive = Additive(np.zeros(size), axes, np.ones(size), constant, terms)
    return Objective(lambda z: level + parts(z), pnl_and_gradient, additive=lambda: additive)


def _lines(problem: Problem, radius: float) -> list[_Line]:
    axes, alone = problem.axes, np.linalg.inv(problem.axes).T

    def rise(factor: Array, start: Array, end: Array) -> Array:
        middle = (start + end)[:, None] / 2 * axes[factor]
        half = (end - start)[:, None] / 2 * alone[factor]
        before, after = np.split(problem.pnl(np.vstack([middle - half, middle + half])), 2)
        return after - before

    grid = np.linspace(-radius, radius, scan.INTERVALS + 1)
    factor, interval = np.indices((len(axes), scan.INTERVALS))
    rises = rise(factor.ravel(), grid[interval].ravel(), grid[interval + 1].ravel())
    rises = rises.reshape(factor.shape)
    values = np.cumsum(np.pad(rises, ((0, 0), (1, 0))), axis=1)
    spikes = scan.spikes(rises)
    least = _WORTH_PLACING * np.ptp(values, axis=1).max() + noise.blur(problem)
    factor, interval = np.nonzero(np.abs(spikes) > least)

    # Halve each interval that stands out, and follow the half that stands out more.
    start, end = grid[interval], grid[interval + 1]
    low, high = values[factor, interval], values[factor, interval + 1]
    ways, found = np.sign(spikes[factor, interval]), []
    for _ in range(_HALVINGS if len(factor) else 0):
        middle = (start + end) / 2
        value = low + rise(factor, start, middle)
        found.append((factor, middle, value))
        first = ways * (value - low) > ways * (high - value)
        start, low = np.where(first, start, middle), np.where(first, low, value)
        end, high = np.where(first, middle, end), np.where(first, value, high)
    lines = []
    for at in range(len(axes)):
        places = np.r_[grid, *(place[whose == at] for whose, place, _ in found)]
        heights = np.r_[values[at], *(value[whose == at] for whose, _, value in found)]
        order = np.argsort(places)
        lines.append(_Line(places[order], heights[order]))
    return lines
