"""Telling distinct local optima from copies of one."""

import numpy as np

from stressopt.base.arrays import Array, Batched, Indices, divide, norms

MOST_OPTIMA = 8
"""More than a committee would read."""
SAME_POINT = 0.02
"""As a share of the radius."""

# Dense near the worse end, since a shallow basin's ridge lies close to it.
_ALONG_PATH = np.array([0.01, 0.03, 0.07, 0.15, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95])[:, None]
_NEIGHBOURS = 3  # the nearest better points; a valley would lead to one of them
_OPPOSITE = 0.05  # of their length; the chord between such points passes through the centre


def spaced_best(points: Array, merit: Array, spacing: float, most: int) -> Indices:
    """The best points, lowest merit first, each at least `spacing` from all better ones kept."""
    order = np.argsort(merit, kind="stable")
    ranked = points[order]
    squares = norms(ranked) ** 2
    free = np.ones(len(order), dtype=bool)
    kept: list[int] = []
    while len(kept) < most and free.any():
        kept.append(best := int(free.argmax()))
        free &= squares + squares[best] - 2 * (ranked @ ranked[best]) > spacing**2
        free[best] = False
    return order[kept]


def path_between(start: Array, end: Array) -> Array:
    """Points from one to the other, at lengths that pass evenly between theirs."""
    chord = start + _ALONG_PATH * (end - start)
    if len(start) == 1:
        return chord
    if norms(start + end) < _OPPOSITE * norms(start):
        # Opposite points: go round by the coordinate that they use least.
        chord[:, np.abs(start).argmin()] += norms(start) * np.sin(np.pi * _ALONG_PATH[:, 0])
    lengths = norms(start) + _ALONG_PATH * (norms(end) - norms(start))
    return chord * divide(lengths, norms(chord)[:, None])


def separated(points: Array, height: Batched, tolerance: float, *, level: bool = False) -> Array:
    """Of points in order of merit, those cut off from their better neighbours by a ridge.

    This removes points on a plateau or in a flat valley, which distance cannot. With `level`,
    each path is walked at the length of its worse end.
    """
    if len(points) < 2:
        return points
    pairs = [
        (worse, better)
        for worse in range(1, len(points))
        for better in np.argsort(norms(points[:worse] - points[worse]))[:_NEIGHBOURS]
    ]
    lengths = norms(points) if level else np.ones(len(points))
    stretch = divide(lengths[:, None], lengths, 1.0)
    paths = [path_between(points[w], points[b] * stretch[w, b]) for w, b in pairs]
    heights = height(np.vstack([points, *paths]))
    ridges = heights[len(points) :].reshape(len(pairs), -1).max(axis=1)
    worse_ends = np.array([worse for worse, _ in pairs])
    return np.delete(points, worse_ends[ridges <= heights[worse_ends] + tolerance], axis=0)
