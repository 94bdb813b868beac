"""Finding the steps of a P&L along straight lines."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stressopt.base.arrays import Array, Batched
from stressopt.solvers.region import Ball

INTERVALS = 64
"""Across the region: each is about a seventh of a standard deviation."""
_WINDOW = 7  # so a step may take up to three intervals, as a tight spread does
_STEP = 0.015  # of the P&L's range; a smaller jump changes no answer much


def along(pnl: Batched, ball: Ball, starts: Array, ends: Array) -> Array:
    """(lines, intervals + 1): the P&L from each start to its end, kept within the ball."""
    shares = np.linspace(0, 1, INTERVALS + 1)[:, None]
    points = starts[:, None] + shares * (ends - starts)[:, None]
    return pnl(ball.project(points.reshape(-1, starts.shape[1]))).reshape(len(starts), -1)


def spikes(rises: Array) -> Array:
    """How far each rise stands out from those around it. Curves and kinks leave almost nothing."""
    padded = np.pad(rises, ((0, 0), (_WINDOW // 2,) * 2), mode="edge")
    return rises - np.median(sliding_window_view(padded, _WINDOW, axis=1), axis=2)


def has_steps(values: Array, blur: float, scale: float = 0.0) -> bool:
    """Whether any line of `along` has a step that is worth looking for, beside any wider `scale`.

    Noise may make a rise stand out by `blur`.
    """
    rounding, scale = 1e-9 * np.abs(values).max(), max(scale, np.ptp(values))
    return bool(np.abs(spikes(np.diff(values))).max() > _STEP * scale + rounding + blur)


def is_straight(values: Array, blur: float) -> bool:
    """Whether the lines are mostly flat or straight, and so tell nothing of what lies off them."""
    bends = np.abs(np.diff(values[:, ::8], 2))
    return bool((bends <= 1e-9 * np.abs(values).max() + blur).mean() > 0.5)
