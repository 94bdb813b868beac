"""Projected gradient descent on many points at once, with one call of the model a step."""

import numpy as np

from stressopt.base.arrays import Array, Indices, divide, dots, norms
from stressopt.solvers.local.basins import spaced_best
from stressopt.solvers.problem import Objective
from stressopt.solvers.region import Ball

_FIRST_STEP = 0.2  # in radii, before any curvature is known
_LONGEST_STEP = 0.5  # in radii; a longer one would leap to another basin
_SETTLED = 2e-4  # in radii; a point whose step is shorter has arrived
_BACK_OFF = 0.3  # of the step, after one that went uphill


class ProjectedGradient:
    """Each point has its own Barzilai-Borwein step size."""

    def __init__(self, objective: Objective, ball: Ball, starts: Array) -> None:
        self._objective, self._ball = objective, ball
        self.points = ball.project(starts)
        self.values, self._slopes = self._evaluate(self.points, np.arange(len(starts)))
        self._rates = divide(_FIRST_STEP * ball.radius, norms(self._slopes))

    def descend(self, steps: int) -> None:
        radius = self._ball.radius
        for _ in range(steps):
            moving = np.flatnonzero(self._rates * norms(self._slopes) > _SETTLED * radius)
            if not len(moving):
                return
            here, slopes, rates = self.points[moving], self._slopes[moving], self._rates[moving]
            there = self._ball.project(here - rates[:, None] * slopes)
            values, new_slopes = self._evaluate(there, moving)
            step = there - here
            curvature = dots(step, new_slopes - slopes)
            longest = divide(_LONGEST_STEP * radius, norms(new_slopes))
            spectral = divide(norms(step) ** 2, np.maximum(curvature, 0), np.inf)
            better = values < self.values[moving]
            self._rates[moving] = np.where(better, np.minimum(spectral, longest), _BACK_OFF * rates)
            moved = moving[better]
            self.points[moved], self.values[moved] = there[better], values[better]
            self._slopes[moved] = new_slopes[better]

    def thin(self, spacing: float, most: int) -> None:
        """Keep the best points, in order, dropping those within `spacing` radii of a better one."""
        kept = spaced_best(self.points, self.values, spacing * self._ball.radius, most)
        self.points, self.values = self.points[kept], self.values[kept]
        self._slopes, self._rates = self._slopes[kept], self._rates[kept]

    def _price(self, z: Array, rows: Indices) -> tuple[Array, Array]:
        return self._objective.pnl_and_gradient(z)

    def _evaluate(self, z: Array, rows: Indices) -> tuple[Array, Array]:
        """Values, and gradients less any part that only presses on the ball's surface."""
        values, gradients = self._price(z, rows)
        if self._ball.inequalities:
            return values, gradients
        radius = self._ball.radius
        outward = dots(gradients, z) / radius**2
        pressing = (norms(z) > radius * (1 - 1e-9)) & ((outward < 0) | self._ball.hollow)
        return values, gradients - (pressing * outward)[:, None] * z
