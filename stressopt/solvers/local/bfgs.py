"""BFGS on many points at once, to settle each in the bottom of its basin.

An option that expires within the horizon puts a kink in the P&L, and optima tend to lie on
kinks. Gradient descent stalls there and SLSQP thrashes, but BFGS with a weak Wolfe line search
follows them (Lewis and Overton). It needs an unconstrained problem, so the ball is taken as the
shadow of a sphere with one more dimension: z = radius * u[:-1] / |u|.
"""

import numpy as np

from stressopt.base.arrays import Array, Indices, dots, norms
from stressopt.solvers.local.basins import spaced_best
from stressopt.solvers.problem import Objective
from stressopt.solvers.region import Ball

_LARGEST_DIMENSION = 250  # each point keeps a full inverse hessian
_LONGEST_STEP = 0.3  # in radii; a longer one would leap to another basin
_BACK_OFF = 0.3  # of a step that was too long
_LENGTHEN = 3  # a step that was too short
_MERGE_WITHIN = 0.04  # in radii; nearer points are heading for one optimum
_STEPS = 80  # a safeguard, since on a kink progress never quite stops
_STEPS_A_DIMENSION = 12  # besides those, as each teaches the hessian one direction
_OF_THE_GAP = 3e-5  # a point must promise this share of what it lags by
_ENOUGH_IF_SMOOTH = 12  # steps, before which it need not
_ARMIJO = 1e-4  # the usual share of the promised fall that a step must deliver
_WOLFE = 0.9  # the usual share of the slope that may be left after it
_STEPS_BETWEEN_THINNING = 6  # points meet slowly, and comparing them is not free


def applies(ball: Ball, dimension: int, *, to_few: bool = False) -> bool:
    return ball.inequalities is None and dimension <= _LARGEST_DIMENSION * (5 if to_few else 1)


def minimise(
    objective: Objective,
    ball: Ball,
    starts: Array,
    precision: float,
    radii: Array | None = None,
    of_the_gap: float = _OF_THE_GAP,
) -> tuple[Array, Array]:
    """Points and values, lowest first. Points that meet are merged.

    A point stops when its next step promises less than `precision` of the values' size, or
    after a while `of_the_gap` by which it lies behind the best. With `radii`, each point
    has a ball of its own.
    """
    radii = np.full(len(starts), ball.radius) if radii is None else radii
    state = _State(objective, starts, radii, ball.hollow)
    spacing = _MERGE_WITHIN * float(radii.min())
    live = kept = np.arange(len(starts))
    for step in range(1, _STEPS + _STEPS_A_DIMENSION * starts.shape[1]):
        behind = (state.values[live] - state.values.min()) * (step > _ENOUGH_IF_SMOOTH)
        live = live[state.promise(live) > precision * state.size + of_the_gap * behind]
        if not len(live):
            break
        state.step(live)
        if step % _STEPS_BETWEEN_THINNING == 0:
            kept = kept[spaced_best(state.points[kept], state.values[kept], spacing, len(kept))]
            live = np.intersect1d(live, kept)
    kept = kept[spaced_best(state.points[kept], state.values[kept], spacing / 2, len(kept))]
    return state.points[kept], state.values[kept]


class _State:
    """Each point has its own inverse hessian, direction and bracket on its step length."""

    def __init__(self, objective: Objective, starts: Array, radii: Array, hollow: bool) -> None:
        self._objective, self._radii = objective, radii[:, None]
        inside = Ball(1.0, hollow).clip(starts / self._radii)
        # A point exactly on the surface could never leave it, so it starts a hair within.
        height = np.sqrt(np.maximum(1 - norms(inside) ** 2, 1e-6)) * (not hollow)
        self._lifted = np.column_stack([inside, height])
        every = np.arange(len(starts))
        self.points, self.values, self._slopes, steepness = self._evaluate(self._lifted, every)
        self.size = float(max(np.abs(self.values.min()), np.ptp(self.values), 1e-300))
        curvature = np.maximum(steepness, 1e-3 * self.size)
        self._inverse = np.eye(self._lifted.shape[1]) / curvature[:, None, None]
        self._ways = np.zeros_like(self._lifted)
        self._low, self._high, self._length = np.zeros((3, len(starts)))
        self._aim(every, self._inverse)

    def promise(self, rows: Indices) -> Array:
        """The gain that the next step expects; it vanishes when a line search has failed."""
        room = np.minimum(self._high[rows] - self._low[rows], 1e-4) / 1e-4
        return -dots(self._slopes[rows], self._ways[rows]) * room**2

    def step(self, rows: Indices) -> None:
        ways, length = self._ways[rows], self._length[rows]
        trial = self._lifted[rows] + length[:, None] * ways
        points, values, slopes, _ = self._evaluate(trial, rows)
        descent = dots(self._slopes[rows], ways)
        fell = values <= self.values[rows] + _ARMIJO * length * descent
        flattened = dots(slopes, ways) >= _WOLFE * descent
        at_limit = length * norms(ways) >= 0.99 * _LONGEST_STEP
        cornered = self._high[rows] - self._low[rows] < 1e-3 * length  # as before a jump
        taken = fell & (flattened | at_limit | cornered)

        low = self._low[rows] = np.where(fell, length, self._low[rows])
        high = self._high[rows] = np.where(fell, self._high[rows], length)
        longer = np.minimum(_LENGTHEN * length, _LONGEST_STEP / norms(ways))
        bracketed = np.where(low, 0.5 * (low + high), _BACK_OFF * high)
        self._length[rows] = np.where(np.isinf(high), longer, bracketed)

        if not taken.any():
            return
        rows, trial, slopes = rows[taken], trial[taken], slopes[taken]
        moved, turned = trial - self._lifted[rows], slopes - self._slopes[rows]
        inverse = self._inverse[rows] = _updated(self._inverse[rows], moved, turned)
        self._lifted[rows], self._slopes[rows] = trial, slopes
        self.points[rows], self.values[rows] = points[taken], values[taken]
        self._aim(rows, inverse)

    def _aim(self, rows: Indices, inverse: Array) -> None:
        ways = self._ways[rows] = -(inverse @ self._slopes[rows, :, None])[..., 0]
        self._low[rows], self._high[rows] = 0.0, np.inf
        self._length[rows] = _LONGEST_STEP / np.maximum(norms(ways), _LONGEST_STEP)

    def _evaluate(self, lifted: Array, rows: Indices) -> tuple[Array, Array, Array, Array]:
        radius, length = self._radii[rows], norms(lifted)[:, None]
        unit = lifted / length
        points = radius * unit[:, :-1]
        values, gradients = self._objective.pnl_and_gradient(points)
        slopes = np.column_stack([radius * gradients, np.zeros(len(points))])
        return points, values, (slopes - dots(slopes, unit)[:, None] * unit) / length, norms(slopes)


def _updated(inverse: Array, step: Array, change: Array) -> Array:
    """The BFGS update, skipped where the step showed no positive curvature."""
    curvature = dots(step, change)
    weight = (curvature > 1e-10 * norms(step) * norms(change)) / np.maximum(curvature, 1e-300)
    echo = (inverse @ change[..., None])[..., 0]
    half = weight[:, None] * (0.5 * (1 + weight * dots(change, echo))[:, None] * step - echo)
    return inverse + np.stack([half, step], axis=2) @ np.stack([step, half], axis=1)
