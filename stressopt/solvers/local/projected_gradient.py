"""Many points moving downhill at once, with one batched call of the model a step."""

from collections.abc import Callable

import numpy as np

from stressopt.base.arrays import Array, Indices, divide, dots, norms
from stressopt.solvers.problem import Objective
from stressopt.solvers.region import Ball
from stressopt.solvers.search.basins import spaced_best

_FIRST_STEP, _LONGEST_STEP, _SETTLED = 0.2, 0.5, 2e-4
"""Lengths, as shares of the radius."""


class ProjectedGradient:
    """Projected gradient descent, each point with its own Barzilai-Borwein step size."""

    def __init__(self, objective: Objective, ball: Ball, starts: Array) -> None:
        self._objective, self._ball = objective, ball
        self.points = ball.project(starts)
        self.values, self._slopes = self._evaluate(self.points)
        self._rates = divide(_FIRST_STEP * ball.radius, norms(self._slopes))

    def descend(self, steps: int) -> None:
        radius = self._ball.radius
        for _ in range(steps):
            moving = np.flatnonzero(self._rates * norms(self._slopes) > _SETTLED * radius)
            if not len(moving):
                return
            here, slopes, rates = self.points[moving], self._slopes[moving], self._rates[moving]
            there = self._ball.project(here - rates[:, None] * slopes)
            values, new_slopes = self._evaluate(there)
            step = there - here
            bend = dots(step, new_slopes - slopes)
            longest = divide(_LONGEST_STEP * radius, norms(new_slopes))
            spectral = np.minimum(divide(norms(step) ** 2, np.maximum(bend, 0), np.inf), longest)
            better = values < self.values[moving]
            self._rates[moving] = np.where(better, spectral, 0.3 * rates)
            moved = moving[better]
            self.points[moved], self.values[moved] = there[better], values[better]
            self._slopes[moved] = new_slopes[better]

    def thin(self, spacing: float, most: int) -> None:
        """Keep the best points, in order, dropping those within `spacing` radii of a better one."""
        self._keep(spaced_best(self.points, self.values, spacing * self._ball.radius, most))

    def _keep(self, kept: Indices) -> None:
        self.points, self.values = self.points[kept], self.values[kept]
        self._slopes, self._rates = self._slopes[kept], self._rates[kept]

    def _evaluate(self, z: Array) -> tuple[Array, Array]:
        """Values, and gradients less any part that only presses on the ball's surface."""
        values, gradients = self._objective.pnl_and_gradient(z)
        if self._ball.inequalities:
            return values, gradients
        radius = self._ball.radius
        outward = dots(gradients, z) / radius**2
        pressing = (norms(z) > radius * (1 - 1e-9)) & ((outward < 0) | self._ball.hollow)
        return values, gradients - (pressing * outward)[:, None] * z


def shake(
    merit: Callable[[Array], Array],
    project: Callable[[Array], Array],
    points: Array,
    radius: float,
    rng: np.random.Generator,
) -> Array:
    """Random local search, which needs no gradient and so copes with steps and jumps."""
    points, (count, size) = points.copy(), points.shape
    values = merit(points)
    first, tries = values.copy(), min(12 + 4 * size, 64)
    widths, heading = np.full(count, 0.15 * radius), np.zeros_like(points)
    for _ in range(120):
        live = np.flatnonzero(widths > 1e-5 * radius)
        if not len(live):
            break
        noise = rng.standard_normal((len(live), tries, size)) / np.sqrt(size)
        # Mixed scales cross plateaus, and recent progress carries the search along an edge.
        moves = noise * widths[live, None, None] * np.exp(rng.normal(0, 0.7, (1, tries, 1)))
        moves += heading[live, None] * rng.uniform(0, 2, (1, tries, 1))
        trials = project((points[live, None] + moves).reshape(-1, size))
        found = merit(trials).reshape(len(live), tries)
        pick = (np.arange(len(live)), found.argmin(axis=1))
        better = found[pick] < values[live] - 1e-12 * np.abs(values[live])
        chosen = trials.reshape(len(live), tries, size)[pick]
        heading[live] = 0.6 * heading[live] + better[:, None] * (chosen - points[live])
        points[live[better]], values[live[better]] = chosen[better], found[pick][better]
        has_moved = values[live] < first[live] - 1e-5 * np.abs(first[live])
        widths[live] *= np.where(better, 1.1, np.where(has_moved, 0.6, 0.35))
    return points
