"""Every corner that a proof has priced, so that none is priced twice.

A convex term lies above each corner's tangent plane. Averaged with the weights of interpolation,
those planes sag along an axis as a curvature of twice the rise in slope over the width would.
"""

from collections.abc import Callable

import numpy as np

from stressopt.base.arrays import Array, Indices, divide
from stressopt.solvers.bounds.cells import Cells, sides
from stressopt.solvers.bounds.groups import Groups


class _Memo:
    """A function of a group and some points, each of whose results is worked out once."""

    def __init__(self, function: Callable[..., Array], width: int) -> None:
        self._function, self.results = function, np.zeros((0, width))
        self._numbers: dict[bytes, int] = {}

    def look_up(self, group: Indices, *points: Array) -> tuple[Indices, Indices]:
        """Each row's number among the `results`, and the group of each that is new."""
        known, count, keys = self._numbers, len(self.results), np.column_stack([group, *points])
        exact = np.ascontiguousarray(keys).view(f"V{8 * keys.shape[1]}").ravel().tolist()
        numbers = np.array([known.setdefault(key, len(known)) for key in exact], int)
        fresh = np.empty((len(known) - count, keys.shape[1]))
        fresh[numbers[numbers >= count] - count] = keys[numbers >= count]
        group, new_points = fresh[:, 0].astype(int), np.hsplit(fresh[:, 1:], len(points))
        self.results = np.vstack([self.results, self._function(group, *new_points)])
        return numbers, group


class Table:
    def __init__(self, groups: Groups) -> None:
        self._width = groups.width
        self._corners = _Memo(groups.values, 1 + groups.width)
        self._boxes = _Memo(groups.curvatures, groups.width)

    def __len__(self) -> int:
        return len(self._corners.results) + len(self._boxes.results)

    def priced(self, cells: Cells) -> tuple[Cells, Indices, Indices]:
        """The cells with values and curvatures; and the group of each new corner, and new box."""
        count, group, lower, upper = 2**self._width, cells.group, cells.lower, cells.upper
        corners = cells.corners.reshape(-1, self._width)
        numbers, new_corners = self._corners.look_up(np.repeat(group, count), corners)
        boxes, new_boxes = self._boxes.look_up(group, lower, upper)
        numbers = numbers.reshape(-1, count)
        curvature = self._boxes.results[boxes] + 2 * divide(self._rises(numbers), upper - lower)
        values = self._corners.results[numbers, 0]
        return Cells(group, lower, upper, values, numbers, curvature), new_corners, new_boxes

    def _rises(self, numbers: Indices) -> Array:
        """By box and axis, the most that the convex terms' slope rises along any edge."""
        rises = []
        for slopes, is_upper in zip(self._corners.results.T[1:], sides(self._width).T, strict=True):
            rises.append((slopes[numbers.T[is_upper]] - slopes[numbers.T[~is_upper]]).max(axis=0))
        return np.transpose(rises)
