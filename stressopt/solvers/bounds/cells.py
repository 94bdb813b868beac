"""Boxes that cover each group's part of the region, with a true lower bound on each.

On a box, a function is at least the interpolation of its corners less a parabola along each axis,
of depth M w² / 8, where w is the box's width and M bounds the second derivative. That is what
holds between priced points.
"""

from dataclasses import dataclass, fields
from functools import cache, cached_property
from itertools import product

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, Mask, divide, dots, length
from stressopt.solvers.bounds.groups import Groups
from stressopt.solvers.region import LinearConstraints

_FIRST_CELLS = {1: 32, 2: 14, 3: 7, 4: 5}  # along each axis, by the number of axes; else 3
_COARSEST = 0.25  # the fewest on a shared axis, as a share of those on a group's own
_MADE_UP = 0.6  # the power of what shared axes save that goes on more cells for all axes
_MOST_KINKS = 24  # on the first grid; splitting closes in on any smaller ones
_INSIDE = 1e-9  # widens the region, so that rounding shuts out no point on its edge


@cache
def sides(width: int) -> Mask:
    """(corners, axes): whether each corner of a box is at the upper end of each axis."""
    return np.array(list(product([False, True], repeat=width)))


@dataclass(frozen=True)
class Region:
    """The ball of `radius`, with each coordinate between `lower` and `upper`."""

    groups: Groups
    radius: float
    lower: Array
    upper: Array

    @cached_property
    def nearest(self) -> Array:
        """The shortest point within those limits that exclude zero."""
        above, below, axes = self.lower > 0, self.upper < 0, self.groups.axes
        normals = np.vstack([-axes[above], axes[below]])
        limits = np.r_[-self.lower[above], self.upper[below]]
        found = LinearConstraints.build(normals, limits) if len(limits) else None
        return found.nearest if found else np.zeros(axes.shape[1])

    @property
    def room(self) -> float:
        """The square of a radius about `nearest` that holds the region. Negative if it is empty."""
        return self.radius**2 * (1 + _INSIDE) - length(self.nearest) ** 2

    def is_beyond(self, group: Indices, points: Array) -> Mask:
        """Whether each point of a group lies outside the ball."""
        squares = np.einsum("cij,cj->ci", self.groups.precisions[group], points)
        return dots(squares, points) > self.radius**2

    def excess(self, cells: "Cells") -> Array:
        """How far each corner lies beyond one plane that the region does not cross.

        The plane touches whichever constraint the box's centre breaks most.
        """
        groups, centres = self.groups, 0.5 * (cells.lower + cells.upper)
        precisions = groups.precisions[cells.group]
        balls = [(np.zeros(len(groups.axes)), self.radius)]
        if self.nearest.any():
            balls.append((groups.axes @ self.nearest, np.sqrt(max(self.room, 0))))
        normals, beyond = [], []
        for middle, radius in balls:
            offsets = centres - middle[groups.members][cells.group]
            pulled = np.einsum("cij,cj->ci", precisions, offsets)
            distance = np.sqrt(np.maximum(dots(pulled, offsets), 0))
            normals.append(divide(pulled, distance[:, None]))
            beyond.append(distance - radius)
        for plane in groups.planes:
            normals.append(np.broadcast_to(plane[:-1], centres.shape))
            beyond.append(centres @ plane[:-1] - plane[-1])
        pick = np.argmax(beyond, axis=0), np.arange(len(centres))
        across = np.array(normals)[pick] * (cells.upper - cells.lower)
        return np.array(beyond)[pick][:, None] + across @ (sides(groups.width).T - 0.5) - _INSIDE


@dataclass(frozen=True)
class Cells:
    """Boxes, each of one `group`. Once priced, they have the P&L at their corners, those corners'
    `numbers` in the table, and a bound on their `curvature`."""

    group: Indices
    lower: Array
    upper: Array
    values: Array
    numbers: Indices
    curvature: Array

    @classmethod
    def unpriced(cls, group: Indices, lower: Array, upper: Array) -> "Cells":
        return cls(group, lower, upper, *np.zeros((3, len(group), 0), int))

    @classmethod
    def covering(cls, region: Region) -> "Cells":
        """A grid over each group's ellipse, with lines on the largest kinks. It is not priced."""
        groups, boxes = region.groups, []
        for at, members in enumerate(groups.members):
            counts = _first_counts(groups.is_real[members], groups.sharers[members])
            lines = [_grid_lines(region, *each) for each in zip(members, counts, strict=True)]
            lower = _grid([each[:-1] for each in lines])
            boxes.append((np.full(len(lower), at), lower, _grid([each[1:] for each in lines])))
        return cls.unpriced(*(np.concatenate(each) for each in zip(*boxes, strict=True)))

    def __len__(self) -> int:
        return len(self.group)

    def __getitem__(self, rows: Mask | Indices) -> "Cells":
        return Cells(*(getattr(self, each.name)[rows] for each in fields(self)))

    def __add__(self, other: "Cells") -> "Cells":
        pairs = ([getattr(each, f.name) for each in (self, other)] for f in fields(self))
        return Cells(*map(np.concatenate, pairs))

    @property
    def corners(self) -> Array:
        """(boxes, corners, axes)."""
        return np.where(sides(self.lower.shape[1]), self.upper[:, None], self.lower[:, None])

    def within(self, region: Region) -> "Cells":
        members = region.groups.members[self.group]
        lower, upper = region.lower[members], region.upper[members]
        overlaps = ((self.upper > lower) & (self.lower < upper)) | (self.lower == self.upper)
        cells = self[overlaps.all(axis=1)]
        return cells[region.excess(cells).min(axis=1) <= 0]

    def split(self, at: Array) -> "Cells":
        """Each box cut where `at` lies within it, on every such axis. The parts are not priced."""
        group, lower, upper = self.group, self.lower, self.upper
        for axis in range(at.shape[1]):
            cut = (lower[:, axis] < at[:, axis]) & (at[:, axis] < upper[:, axis])
            rows = np.r_[np.arange(len(group)), np.flatnonzero(cut)]
            group, lower, upper, at = group[rows], lower[rows], upper[rows], at[rows]
            lower[len(cut) :, axis] = upper[rows[len(cut) :], axis] = at[len(cut) :, axis]
        return Cells.unpriced(group, lower, upper)

    def samples(self, excess: Array) -> tuple[Indices, Array, Array]:
        """Groups, points and values: corners within the region, and where edges leave it."""
        corners, width = self.corners, self.lower.shape[1]
        rows, which = np.nonzero(excess <= 0)
        first = ~pd.Index(self.numbers[rows, which]).duplicated()
        rows, which = rows[first], which[first]
        found = [(self.group[rows], corners[rows, which], self.values[rows, which])]
        for axis in range(width):
            start = np.flatnonzero(~sides(width)[:, axis])
            end = start + 2 ** (width - 1 - axis)
            rows, edge = np.nonzero((excess[:, start] <= 0) != (excess[:, end] <= 0))
            a, b = (rows, start[edge]), (rows, end[edge])
            share = excess[a] / (excess[a] - excess[b])
            crossings = corners[a] + share[:, None] * (corners[b] - corners[a])
            between = self.values[a] + share * (self.values[b] - self.values[a])
            found.append((self.group[rows], crossings, between))
        group, points, values = (np.concatenate(each) for each in zip(*found, strict=True))
        return group, points, values

    def floors(
        self, less: Array, own_curvature: Array, region: Region, excess: Array
    ) -> tuple[Array, Array]:
        """What the P&L `less` a quadratic is at least, on each box's part of the region; and how
        much of the doubt in that lies along each axis.

        `less` is the quadratic at the corners, and `own_curvature` its second derivatives.
        `excess` is the region's, for these boxes.
        """
        rest, widths = self.values - less, self.upper - self.lower
        sags = np.maximum(self.curvature - own_curvature, 0) * widths**2 / 8
        least, doubts = _least(rest, sags), sags.copy()
        # The lowest corner may lie between the plane and the curved edge, which the plane misses.
        lowest = self.lower + widths * sides(widths.shape[1])[rest.argmin(axis=1)]
        at_edge = (excess.max(axis=1) > 0) | region.is_beyond(self.group, lowest)
        if len(cut := np.flatnonzero(at_edge)):
            # Any multiple of the excess may be added, as it is at most zero within the region.
            # The best multiple levels the function along one of the axes.
            signs = 2.0 * sides(widths.shape[1]) - 1
            slopes, outwards = rest[cut] @ signs, excess[cut] @ signs
            weights = np.clip(divide(-slopes, outwards), 0, 1e30)
            tilted = rest[cut, None] + weights[..., None] * excess[cut, None]
            best = tilted[np.arange(len(cut)), tilted.min(axis=2).argmax(axis=1)]
            least[cut] = np.maximum(_least(best, sags[cut]), least[cut])
            # The plane lies outside the curved edge by the sag of the distance from the centre.
            bends = np.diagonal(region.groups.precisions, axis1=1, axis2=2)[self.group[cut]]
            squares = (outwards**2).sum(axis=1).clip(1e-300)
            steepness = np.abs(slopes * outwards).sum(axis=1) / squares
            doubts[cut] += steepness[:, None] * bends * widths[cut] ** 2 / (8 * region.radius)
        return least, doubts


def _least(corners: Array, sags: Array) -> Array:
    """Of the corners' interpolation, less a parabola along each axis.

    The least along one axis is concave along each other, so it lies above its own interpolation.
    """
    values = np.ascontiguousarray(corners.T)
    for sag in sags.T[::-1]:  # shared axes, which come last, are the widest: that loses least
        first, second = values[::2], values[1::2]
        dip = np.maximum(sag - np.abs(first - second) / 4, 0)
        values = np.minimum(first, second) - dip * np.fmin(dip / (sag + 1e-300), 1)
    return values[0]


def _first_counts(is_real: Mask, sharers: Indices) -> Indices:
    """A coordinate that many groups share needs fewer cells: they share its curvature too."""
    weights = np.where(is_real, np.maximum(sharers**-0.5, _COARSEST), 1)
    count = int(is_real.sum())
    mean = _FIRST_CELLS.get(count, 3) / np.prod(weights) ** (_MADE_UP / max(count, 1))
    return np.maximum(np.round(mean * weights), 2).astype(int)


def _grid(lines: list[Array]) -> Array:
    return np.reshape(np.meshgrid(*lines, indexing="ij"), (len(lines), -1)).T


def _grid_lines(region: Region, coordinate: int, count: int) -> Array:
    if not region.groups.is_real[coordinate]:
        return np.zeros(2)
    reach = region.radius * (1 + 10 * _INSIDE)
    low, high = max(region.lower[coordinate], -reach), min(region.upper[coordinate], reach)
    places, jumps = region.groups.kinks[coordinate]
    largest = np.argsort(-np.abs(jumps) * (low < places) * (places < high))[:_MOST_KINKS]
    lines = np.unique(np.r_[np.linspace(low, high, count + 1), np.clip(places[largest], low, high)])
    return lines if len(lines) > 1 else np.repeat(lines, 2)
