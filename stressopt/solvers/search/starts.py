"""Finding the basins of the P&L within a ball: where to start, and which starts to follow."""

import numpy as np

from stressopt.base import progress
from stressopt.base.arrays import Array, length, unit_rows
from stressopt.base.quadratic import Quadratic
from stressopt.solvers.exact import trust_region
from stressopt.solvers.local import bfgs
from stressopt.solvers.local.projected_gradient import ProjectedGradient
from stressopt.solvers.problem import Objective, Problem
from stressopt.solvers.region import Ball
from stressopt.solvers.search.basins import spaced_best

MOST_OPTIMA = 8
_MOST_AXES = 200
_MOST_HOPS, _RUGGED = 12, 10
_LARGEST_EXPANDED = 300


def explore(problem: Problem, guide: Objective, known: Array | None = None) -> Array:
    """Points near the best distinct local optima of `guide`, lowest P&L first."""
    ball, rng = problem.ball(), np.random.default_rng(problem.seed)
    starts = [_factor_shocks(problem, guide, ball), _screened(problem, guide, ball, rng)]
    if problem.dimension <= _LARGEST_EXPANDED:
        starts.append(_expansion_optima(guide, ball, problem.dimension))
    if known is not None:
        starts.append(known)
    points, values = _race(guide, ball, np.vstack(starts))
    fruitless = 0
    for _ in range(_MOST_HOPS if problem.dimension > 2 else 0):
        best, gain = values[0], 1e-3 * max(abs(values[0]), np.ptp(values))
        # After a fruitless round, build on the best of the basins that lie far from the leader.
        apart = spaced_best(points, values, 0.7 * ball.radius, 1 + fruitless)
        hops = _hops(problem, points[apart[-1] :], rng)
        fresh = [_screened(problem, guide, ball, rng)] if fruitless else []
        more, their_values = _race(guide, ball, np.vstack([hops, *fresh]))
        points, values = np.vstack([points, more]), np.r_[values, their_values]
        kept = spaced_best(points, values, 0.1 * ball.radius, 8 * MOST_OPTIMA)
        points, values = points[kept], values[kept]
        fruitless = fruitless + 1 if values[0] > best - gain else 0
        # Where many basins are nearly as deep as the best, one round of hops proves little.
        is_rugged = (values < values[0] + 0.1 * abs(values[0])).sum() >= _RUGGED
        if fruitless >= (3 if is_rugged else 1):
            break
    points = points[: 2 * MOST_OPTIMA]
    return points[np.argsort(problem.pnl(points), kind="stable")[:MOST_OPTIMA]]


def glance(problem: Problem, guide: Objective) -> Array:
    """A few steps from the best starts: enough to see where the larger basins lie."""
    ball, rng = problem.ball(), np.random.default_rng(problem.seed)
    starts = np.vstack([_factor_shocks(problem, guide, ball), _screened(problem, guide, ball, rng)])
    starts = ball.project(starts)
    swarm = ProjectedGradient(
        guide, ball, starts[spaced_best(starts, guide.pnl(starts), 0.4 * ball.radius, 24)]
    )
    swarm.descend(8)
    swarm.thin(spacing=0.4, most=MOST_OPTIMA // 2)
    return swarm.points


def _race(guide: Objective, ball: Ball, starts: Array) -> tuple[Array, Array]:
    """Descend from every start, dropping the worse ones in stages but keeping distinct basins."""
    swarm = ProjectedGradient(guide, ball, starts)
    for steps, share, least in ((4, 0.4, 48), (6, 0.0, 3 * MOST_OPTIMA)):
        swarm.descend(steps)
        swarm.thin(spacing=0.15, most=max(least, int(share * len(starts))))
        progress.advance("Search stages")
    if bfgs.applies(ball, starts.shape[1]):
        points, values = bfgs.minimise(guide, ball, swarm.points, precision=1e-5)
        return points[: 2 * MOST_OPTIMA], values[: 2 * MOST_OPTIMA]
    swarm.descend(60)
    swarm.thin(spacing=0.05, most=2 * MOST_OPTIMA)
    return swarm.points, swarm.values


def _factor_shocks(problem: Problem, guide: Objective, ball: Ball) -> Array:
    """Each factor shocked up and down, with the others at their conditional expectation."""
    shocks = ball.radius * np.vstack([problem.axes, -problem.axes])
    if len(problem.axes) <= _MOST_AXES:
        return shocks
    return shocks[np.argsort(guide.pnl(ball.project(shocks)))[: 2 * _MOST_AXES]]


def random_points(size: int, radius: float, count: int, rng: np.random.Generator) -> Array:
    """Points on the sphere, then as many again inside it."""
    points = radius * unit_rows(rng.standard_normal((2 * count, size)))
    points[count:] *= rng.uniform(size=(count, 1)) ** (1 / min(size, 3))
    return points


def _screened(problem: Problem, guide: Objective, ball: Ball, rng: np.random.Generator) -> Array:
    """The best of many random points, for narrow troughs; and some taken as they come."""
    size = problem.dimension
    count = 128 * (1 if size > 12 else min(2 * size, 8))
    # Moves of a few factors at once reach the corners that evenly spread points never do.
    few = rng.integers(len(problem.axes), size=(count, 3))
    mixed = np.einsum("ij,ijk->ik", rng.standard_normal((count, 3)), problem.axes[few])
    points = random_points(size, ball.radius, count, rng)
    points = ball.project(np.vstack([points, ball.radius * unit_rows(mixed)]))
    best = spaced_best(points, guide.pnl(points), 0.25 * ball.radius, 24)
    unscreened = np.arange(min(4 * size, 16)) + np.array([[0], [count], [2 * count]])
    return np.vstack([points[np.union1d(best, unscreened)], np.zeros(size)])


def _expansion_optima(guide: Objective, ball: Ball, size: int) -> Array:
    """The linear and delta-gamma solutions, and the directions of most negative curvature."""
    step = 0.3 * ball.radius
    probes = step * np.vstack([np.eye(size), np.zeros(size)])
    form = guide.quadratic
    if form is None:
        slopes = guide.pnl_and_gradient(ball.project(probes))[1]
        bends = (slopes[:-1] - slopes[-1]) / step
        form = Quadratic(0.0, slopes[-1], 0.5 * (bends + bends.T))
    spectrum = trust_region.Spectrum(form)
    optimum = spectrum.to_points(spectrum.worst(ball.radius, ball.hollow))
    bending = ball.radius * spectrum.vectors[:, :3].T
    downhill = -ball.radius * unit_rows(form.linear[None])
    return np.vstack([optimum, -optimum, bending, -bending, downhill])


def _hops(problem: Problem, points: Array, rng: np.random.Generator) -> Array:
    """Starts that keep most of a good scenario and change a part of it.

    A book's worst case often combines the troubles of several underlyings, each of which has
    basins of its own. No single-factor start lies in the basin of such a combination.
    """
    best, axes, radius = points[0], problem.axes, problem.radius
    if len(axes) > _MOST_AXES:
        axes = axes[rng.choice(len(axes), _MOST_AXES, replace=False)]
    pushed = best + radius * rng.uniform(0.15, 1.0, (2 * len(axes), 1)) * np.vstack([axes, -axes])
    i, j = np.triu_indices(min(len(points), 6), k=1)
    blends = np.vstack([pushed, points[i] + points[j]])
    return unit_rows(blends) * max(length(best), 0.5 * radius)
