"""Where rays from the most likely scenario first reach a given loss."""

from collections.abc import Iterable

import numpy as np

from stressopt.base.arrays import Array, Batched, norms
from stressopt.solvers.problem import Problem

_MOST_STEPS = 100  # a safeguard, for a jump


def first_crossings(
    problem: Problem, through: Array, stretches: Iterable[float], *, soonest: bool = False
) -> Array:
    """Points on the loss surface, on the rays through the rows of `through`.

    Each ray is tried at the rising `stretches` of its length, and dropped if none reaches the
    loss. With `soonest`, nothing is evaluated beyond the first stretch at which any ray does.
    """
    origin, stretches = problem.origin, list(stretches)
    longest = max(stretches) * float(norms(through).max(initial=1.0))
    region = problem.ball(longest + 2 * norms(origin))

    def points(rays: Array, stretch: Array) -> Array:
        return region.project(origin + stretch[:, None] * (rays - origin))

    def shortfall(rays: Array, stretch: Array) -> Array:
        return problem.shortfall(problem.pnl(points(rays, stretch)))

    count = len(through)
    short, enough = np.zeros(count), np.full(count, np.nan)
    for stretch in stretches:
        open_rays = np.flatnonzero(np.isnan(enough))
        if not len(open_rays) or (soonest and len(open_rays) < count):
            break
        reached = shortfall(through[open_rays], np.full(len(open_rays), stretch)) <= 0
        enough[open_rays[reached]], short[open_rays[~reached]] = stretch, stretch
    hit = ~np.isnan(enough)
    rays = through[hit]
    if not len(rays):
        return rays
    return points(rays, last_inside(lambda t: shortfall(rays, t), enough[hit], short[hit]))


def crossing_between(problem: Problem, beyond: Array, short: Array) -> Array:
    """The point of the loss surface between one point that loses more and one that loses less."""

    def shortfall(share: Array) -> Array:
        return problem.shortfall(problem.pnl(beyond + share * (short - beyond)[None]))

    return beyond + last_inside(shortfall, np.zeros(1), np.ones(1)) * (short - beyond)


def last_inside(excess: Batched, inside: Array, outside: Array) -> Array:
    """Narrow brackets onto a root, from the side where `excess` is at most zero.

    That side matters where the function jumps: the answer must still satisfy the constraint.
    This is the Illinois rule, with a bisection every fourth step to bound the worst case.
    """
    low, high = excess(inside), excess(outside)
    achieved, was_inside = low, np.zeros(len(inside))
    for step in range(_MOST_STEPS):
        width = np.abs(outside - inside)
        if ((achieved > -1e-11) | (width < 1e-13 * np.abs(inside))).all():
            break
        share = 0.5 if step % 4 == 3 else low / np.minimum(low - high, -1e-300)
        trial = inside + np.clip(share, 0, 1) * (outside - inside)
        value = excess(trial)
        good = value <= 1e-13
        low = np.where(good, value, np.where(was_inside < 0, 0.5 * low, low))
        high = np.where(good, np.where(was_inside > 0, 0.5 * high, high), value)
        inside, outside = np.where(good, trial, inside), np.where(good, outside, trial)
        achieved, was_inside = np.where(good, value, achieved), np.where(good, 1.0, -1.0)
    return inside
