"""Array types, and the few array operations that every layer needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of floats; NumPy's own types lose track of that in arithmetic
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Batched = Callable[[Array], Array]
"""A function of many points at once, one a row."""

_DIFFERENCE_BLOCK = 2_000_000


def dots(left: Array, right: Array) -> Array:
    """The dot product of each pair of rows."""
    return np.einsum("...i,...i->...", left, right)


def norms(rows: Array) -> Array:
    """The Euclidean length of each row."""
    return np.sqrt(dots(rows, rows))


def length(vector: Array) -> float:
    return float(np.sqrt(vector @ vector))


def unit_rows(rows: Array) -> Array:
    """Each row scaled to length 1. Rows of zeros stay as they are."""
    return divide(rows, norms(rows)[..., None])


def divide(top: Array | float, bottom: Array | float, otherwise: float = 0.0) -> Array:
    """`top / bottom`, and `otherwise` where `bottom` is zero."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=result, where=np.not_equal(bottom, 0))


def blocks(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` items that cover `count` items."""
    size = max(1, size)
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def fix_signs(columns: Array) -> Array:
    """Eigenvectors with their largest entry positive, a rule that ignores the order of rows."""
    largest = np.abs(columns).round(12).argmax(axis=0)
    return columns * np.sign(columns[largest, np.arange(columns.shape[1])])


def tie_breaker(size: int) -> Array:
    """A fixed direction with no two entries alike, to choose between mirror images."""
    return 1 / np.sqrt(np.arange(2, size + 2))


@dataclass(frozen=True)
class Stencil:
    """Finite differences: a step for each coordinate, and limits that no step crosses."""

    steps: Array
    lower: Array | float = -np.inf
    upper: Array | float = np.inf
    central: bool = True

    def differentiate(self, function: Batched, x: Array) -> tuple[Array, Array]:
        """Values and gradients at each row of `x`, from as few calls as memory allows."""
        size = _DIFFERENCE_BLOCK // max(1, 2 * x.shape[1] ** 2)
        parts = [self._differentiate(function, x[rows]) for rows in blocks(len(x), size)]
        return np.concatenate([v for v, _ in parts]), np.concatenate([g for _, g in parts])

    def _differentiate(self, function: Batched, x: Array) -> tuple[Array, Array]:
        count, width = x.shape
        up = np.minimum(x + self.steps, self.upper)
        down = np.maximum(x - self.steps, self.lower)
        ends = [up, down] if self.central else [np.where(up - x >= 0.5 * self.steps, up, down)]
        points = np.repeat(x[:, None, :], 1 + len(ends) * width, axis=1)
        each = np.arange(width)
        for side, end in enumerate(ends):
            points[:, 1 + side * width + each, each] = end
        values = function(points.reshape(-1, width)).reshape(count, -1)
        first = values[:, 1 : 1 + width]
        if self.central:
            return values[:, 0], divide(first - values[:, 1 + width :], up - down)
        return values[:, 0], divide(first - values[:, :1], ends[0] - x)
