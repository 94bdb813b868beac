"""Statistics of the columns of a (period, column) array, which is NaN where one has a gap."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array, Indices, Mask, divide, dots


class Moments(NamedTuple):
    """`centred` is zero in the gaps. Too few `periods` give NaN for the `mean` or the `std`."""

    present: Mask
    periods: Indices
    mean: Array
    centred: Array
    std: Array


def moments(values: Array) -> Moments:
    present = np.isfinite(values)
    count = present.sum(axis=0)
    mean = divide(np.where(present, values, 0.0).sum(axis=0), count, np.nan)
    centred = np.where(present, values - mean, 0.0)
    variance = divide(dots(centred.T, centred.T), np.maximum(count - 1, 0), np.nan)
    return Moments(present, count, mean, centred, np.sqrt(variance))


def correlations(left: Array, right: Array) -> tuple[Array, Array]:
    """Of each (left, right) pair on the periods that both have; and how many those are."""
    (x, has_x), (y, has_y) = ((np.nan_to_num(v), 1.0 * np.isfinite(v)) for v in (left, right))
    count, sum_x, sum_y = has_x.T @ has_y, x.T @ has_y, has_x.T @ y
    spreads = (count * (x.T**2 @ has_y) - sum_x**2) * (count * (has_x.T @ y**2) - sum_y**2)
    scale = np.sqrt(np.where(spreads > 1e-18, spreads, 0.0))
    return divide(count * (x.T @ y) - sum_x * sum_y, scale), count


def max_drawdown(returns: Array) -> Array:
    wealth = np.nancumprod(1 + returns, axis=0)
    peak = np.maximum(np.maximum.accumulate(wealth, axis=0), 1.0)
    return (1 - wealth / peak).max(axis=0)


def quantiles(values: Array, levels: list[float]) -> Array:
    """`np.nanquantile` by column, which is a hundred times slower than this."""
    ordered = np.sort(values, axis=0)
    last = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0)
    place = np.outer(levels, last)
    below = place.astype(int)
    low, high = (np.take_along_axis(ordered, at, 0) for at in (below, np.minimum(below + 1, last)))
    return low + (place - below) * (high - low)


def sharing_periods(present: Mask) -> Iterator[tuple[Mask, Indices]]:
    """Each distinct set of periods among the columns, with the columns that have it."""
    if present.shape[1] and (present == present[:, :1]).all():
        return iter([(present[:, 0], np.arange(present.shape[1]))])
    groups: dict[bytes, list[int]] = {}
    for column, packed in enumerate(np.packbits(present.T, axis=1).tolist()):
        groups.setdefault(bytes(packed), []).append(column)
    return ((present[:, columns[0]], np.array(columns)) for columns in groups.values())
