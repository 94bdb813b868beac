"""Where the search starts from."""

import numpy as np

from stressopt.base.arrays import Array, length, unit_rows
from stressopt.base.quadratic import Quadratic
from stressopt.solvers.exact.trust_region import Spectrum
from stressopt.solvers.local.basins import spaced_best
from stressopt.solvers.problem import Objective, Problem

_MOST_AXES = 200  # with more factors, only the shocks that lose most are followed
_LARGEST_EXPANDED = 300  # an expansion costs a gradient for each dimension, and a decomposition
_EXPANSION_STEP = 0.3  # in radii: wide, to see the curvature that matters out there
_CURVED_DIRECTIONS = 3  # the most concave, each tried both ways
_RANDOM_POINTS = 128  # in a batch
_FEW_DIMENSIONS = 12  # random points find narrow troughs in these, and nothing new in more
_MOST_BATCHES = 8  # in few dimensions
_BEST_RANDOM = 24  # that are descended from
_RANDOM_SPACING = 0.25  # in radii, so that those do not share one basin
_UNSCREENED = 16  # of each kind, since a deep basin may have a high rim
_FACTORS_TOGETHER = 3  # in a start that aims for a corner
_HOP_LENGTHS = (0.15, 1.0)  # in radii: from the next basin to the far side
_BLENDED = 6  # the best points, whose every pair makes a start


def first(
    problem: Problem, proxy: Objective, rng: np.random.Generator, known: Array | None
) -> Array:
    groups = [factor_shocks(problem, proxy), screened(problem, proxy, rng)]
    if problem.dimension <= _LARGEST_EXPANDED:
        groups.append(_expansion_optima(problem, proxy))
    return np.vstack(groups if known is None else [*groups, known])


def factor_shocks(problem: Problem, proxy: Objective) -> Array:
    """Each factor shocked up and down, with the others at their conditional expectation."""
    shocks = problem.radius * np.vstack([problem.axes, -problem.axes])
    if len(problem.axes) <= _MOST_AXES:
        return shocks
    return shocks[np.argsort(proxy.pnl(problem.ball().project(shocks)))[: 2 * _MOST_AXES]]


def random_points(size: int, radius: float, count: int, rng: np.random.Generator) -> Array:
    """Points on the sphere, then as many again inside it."""
    points = radius * unit_rows(rng.standard_normal((2 * count, size)))
    points[count:] *= rng.uniform(size=(count, 1)) ** (1 / min(size, 3))
    return points


def screened(problem: Problem, proxy: Objective, rng: np.random.Generator) -> Array:
    """The best of many random points, for narrow troughs; and some taken as they come."""
    size, radius = problem.dimension, problem.radius
    count = _RANDOM_POINTS * (1 if size > _FEW_DIMENSIONS else min(2 * size, _MOST_BATCHES))
    # Moves of a few factors at once reach the corners that evenly spread points never do.
    few = problem.axes[rng.integers(len(problem.axes), size=(count, _FACTORS_TOGETHER))]
    mixed = np.einsum("ij,ijk->ik", rng.standard_normal(few.shape[:2]), few)
    points = random_points(size, radius, count, rng)
    points = problem.ball().project(np.vstack([points, radius * unit_rows(mixed)]))
    best = spaced_best(points, proxy.pnl(points), _RANDOM_SPACING * radius, _BEST_RANDOM)
    unscreened = np.arange(min(4 * size, _UNSCREENED)) + np.array([[0], [count], [2 * count]])
    return np.vstack([points[np.union1d(best, unscreened)], np.zeros(size)])


def hops(problem: Problem, points: Array, rng: np.random.Generator) -> Array:
    """Starts that keep most of a good scenario and change a part of it.

    A book's worst case often combines the troubles of several underlyings, each of which has
    basins of its own. No single-factor start lies in the basin of such a combination.
    """
    best, axes, radius = points[0], problem.axes, problem.radius
    if len(axes) > _MOST_AXES:
        axes = axes[rng.choice(len(axes), _MOST_AXES, replace=False)]
    pushes = radius * rng.uniform(*_HOP_LENGTHS, (2 * len(axes), 1)) * np.vstack([axes, -axes])
    i, j = np.triu_indices(min(len(points), _BLENDED), k=1)
    blends = np.vstack([best + pushes, points[i] + points[j]])
    return unit_rows(blends) * max(length(best), 0.5 * radius)


def _expansion_optima(problem: Problem, proxy: Objective) -> Array:
    """The linear and delta-gamma solutions, and the directions of most negative curvature."""
    ball, form = problem.ball(), proxy.quadratic
    if form is None:
        step = _EXPANSION_STEP * ball.radius
        probes = step * np.eye(problem.dimension + 1, problem.dimension)
        slopes = proxy.pnl_and_gradient(ball.project(probes))[1]
        hessian = (slopes[:-1] - slopes[-1]) / step
        form = Quadratic(0.0, slopes[-1], 0.5 * (hessian + hessian.T))
    spectrum = Spectrum(form)
    optimum = spectrum.to_points([spectrum.worst(ball.radius, ball.hollow)])
    curved = ball.radius * spectrum.vectors[:, :_CURVED_DIRECTIONS].T
    downhill = -ball.radius * unit_rows(form.linear[None])
    return np.vstack([optimum, -optimum, curved, -curved, downhill])
