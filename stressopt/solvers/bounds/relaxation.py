"""The quadratics, one a group, that make a bound on a sum over groups as tight as it can be.

For any quadratics q, and any multiplier l of the ball that leaves the last term convex,

    min h >= sum of min (h_g - q_g) + min over all z of (sum of q_g + l (|z|² - r²)).

Any choice gives a true bound, so this module's optimiser need not be trusted. It softens every
minimum at a temperature, which makes each a distribution (a Gaussian for the last), and climbs
the concave result by Newton's method until their first and second moments agree.

They cannot agree where groups that share a coordinate have too few samples in common. The result
then rises without end, along quadratics that are level at the samples and vast between them,
which bound nothing. So a Gaussian prior tethers each climb to its start, in the coefficients on
shared coordinates. The others stay free, since a cliff needs vast ones.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy  # which loads linalg on first use

from stressopt.base.arrays import Array, Indices
from stressopt.solvers.bounds.groups import Groups

_MOST_STEPS = 100  # of Newton's method, which usually needs under ten
_MOST_HALVINGS = 25  # of a step; one that is shorter still gains only rounding
_TO_THE_BARRIER = 0.6  # of the way at most, since from close by it Newton's method only crawls
_CLOSE_ENOUGH = 0.3  # of the temperature; rougher moments choose poor branches


class Samples:
    """Priced points of every group, padded to one count with points of infinite value."""

    def __init__(self, relaxation: "Relaxation", group: Indices, points: Array, values: Array):
        order, counts = np.argsort(group, kind="stable"), np.bincount(group)
        at = group[order], np.arange(len(group)) - np.repeat(np.cumsum(counts) - counts, counts)
        self.points = np.zeros((len(counts), counts.max(), points.shape[1]))
        self.values = np.full(self.points.shape[:2], np.inf)
        self.points[at], self.values[at] = points[order], values[order]
        self.features = relaxation.features(self.points)


class Multipliers(NamedTuple):
    """Each group's coefficients on its `Relaxation.features`, and the ball's multiplier."""

    quadratics: Array
    ball: float


@dataclass(frozen=True)
class State:
    """The softened bound at some multipliers. `joint` is the last term's true minimum, and
    `least` each group's over its samples. The climb began at the quadratics of `anchor`."""

    multipliers: Multipliers
    anchor: Array
    softened: float
    joint: float
    least: Array
    weights: Array
    mean: Array
    root: Array
    temperature: float

    @property
    def sampled(self) -> float:
        """The bound, if nothing lay between the samples."""
        return float(self.joint + self.least.sum())

    @cached_property
    def covariance(self) -> Array:
        inverse = np.tril(scipy.linalg.lapack.dpotri(self.root, lower=True)[0])
        return 0.5 * self.temperature * (inverse + np.tril(inverse, -1).T)


class Relaxation:
    """`scale` is the size of the P&L."""

    def __init__(self, groups: Groups, radius: float, scale: float) -> None:
        self._groups, self._radius, self._scale = groups, radius, scale
        self._form = form = groups.additive.quadratic
        # A feature is the product of two coordinates, of which the first may be a constant 1.
        first, second = (each[1:] for each in np.triu_indices(groups.width + 1))
        self._pairs, self._count = (first, second), len(groups.axes)
        with_one = np.column_stack([np.full(len(groups), self._count), groups.members])
        is_real = np.r_[groups.is_real, True]
        self._free = is_real[with_one[:, first]] & is_real[with_one[:, second]]
        self._a, self._b = with_one[:, first][self._free], with_one[:, second][self._free]
        self._distinct, same = np.unique([self._a, self._b], axis=1, return_inverse=True)
        self._same, group = same.ravel(), np.nonzero(self._free)[0]
        self._in_blocks = np.nonzero(group[:, None] == group)
        # A coefficient that moves by the P&L's size costs half a temperature, if it is tethered.
        is_shared = np.r_[groups.sharers > 1, False][with_one] | groups.is_thin[:, None]
        self._stiffness = (is_shared[:, first] | is_shared[:, second]) / scale
        self._curvature = form.matrix / 2
        self.size = len(self._a) + 1

    def start(self) -> Multipliers:
        convex = max(0.0, -np.linalg.eigvalsh(self._curvature)[0]) if self._curvature.any() else 0
        ball = 1.01 * convex + self._scale / self._radius**2
        return Multipliers(np.zeros(self._free.shape), ball)

    def features(self, u: Array) -> Array:
        with_one = np.concatenate([np.ones((*u.shape[:-1], 1)), u], axis=-1)
        return with_one[..., self._pairs[0]] * with_one[..., self._pairs[1]]

    def hessians(self, quadratics: Array) -> Array:
        """(groups, axes, axes)."""
        upper = np.zeros((len(quadratics), *[self._groups.width + 1] * 2))
        upper[:, self._pairs[0], self._pairs[1]] = quadratics
        return (upper + upper.transpose(0, 2, 1))[:, 1:, 1:]

    def solve(
        self, samples: Samples, start: Multipliers, temperature: float, enough: float
    ) -> tuple[State, int]:
        """Climb from `start`, but not past `enough`: over an empty region there is no top.

        Also gives the number of Newton's steps that it worked out.
        """
        state, steps = self._state(samples, start, start.quadratics, temperature), 0
        assert state is not None
        while steps < _MOST_STEPS and not state.sampled > enough:
            steps += 1
            step, gain = self._newton_step(samples, state)
            if not gain > _CLOSE_ENOUGH * temperature:
                break
            if not (trial := self._line_search(samples, state, step, gain)):
                break
            state = trial
        return state, steps

    def _line_search(
        self, samples: Samples, state: State, step: Array, gain: float
    ) -> State | None:
        def moved(size: float) -> Multipliers:
            quadratics = state.multipliers.quadratics.copy()
            quadratics[self._free] += size * step[:-1]
            return Multipliers(quadratics, state.multipliers.ball + size * step[-1])

        # Far from the top, a step that promises many temperatures always overshoots.
        size = min(1.0, 4 * np.sqrt(self.size * state.temperature / gain))
        for _ in range(_MOST_HALVINGS):
            if self._joint(moved(size / _TO_THE_BARRIER)):
                trial = self._state(samples, moved(size), state.anchor, state.temperature)
                if trial and trial.softened > state.softened + 0.05 * size * gain:
                    return trial
            size *= 0.5
        return None

    def expected_pnl(self, samples: Samples, state: State) -> float:
        """What the distributions earn. No choice of quadratics gives a bound much above it."""
        own = np.sum(state.weights * np.where(state.weights > 0, samples.values, 0.0))
        shared = self._form.value(state.mean) + np.sum(self._curvature * state.covariance)
        return float(own + shared)

    def _joint(self, at: Multipliers) -> tuple[Array, Array] | None:
        """The last term's Cholesky factor and slope, if it is convex."""
        axes, count = self._groups.axes, self._count + 1
        flat = np.bincount(self._a * count + self._b, at.quadratics[self._free], count**2)
        summed = flat.reshape(count, count)
        square = axes.T @ summed[:-1, :-1] @ axes
        square = 0.5 * (square + square.T) + self._curvature + at.ball * np.eye(len(square))
        root, failed = scipy.linalg.lapack.dpotrf(square, lower=True)
        slope = summed[-1, :-1] @ axes + self._form.linear
        return None if failed or not at.ball > 0 else (root, slope)

    def _state(
        self, samples: Samples, at: Multipliers, anchor: Array, temperature: float
    ) -> State | None:
        if not (convex := self._joint(at)):
            return None
        root, slope = convex
        mean = -0.5 * scipy.linalg.lapack.dpotrs(root, slope, lower=True)[0]
        joint = self._form.constant - at.ball * self._radius**2 + 0.5 * slope @ mean

        rest = samples.values - (samples.features @ at.quadratics[..., None])[..., 0]
        least = rest.min(axis=1)
        weights = np.exp(np.maximum((least[:, None] - rest) / temperature, -60)) * (rest < np.inf)
        totals = weights.sum(axis=1)
        entropy = np.log(totals).sum() - np.log(np.diag(root)).sum() - np.log(at.ball)
        tether = 0.5 * np.sum(((at.quadratics - anchor) * self._stiffness) ** 2)
        softened = float(joint + least.sum() - temperature * (entropy + tether))
        weights /= totals[:, None]
        return State(at, anchor, softened, joint, least, weights, mean, root, temperature)

    def _newton_step(self, samples: Samples, state: State) -> tuple[Array, float]:
        """The gradient is the gap between moments, and the hessian their covariance."""
        a, b, free, temperature = self._a, self._b, self._free, state.temperature
        own = (state.weights[:, None] @ samples.features)[:, 0]
        centred = samples.features - own[:, None]
        blocks = (centred * state.weights[..., None]).transpose(0, 2, 1) @ centred

        axes = np.vstack([self._groups.axes, np.zeros(len(state.mean))])
        across = axes @ state.covariance
        cov, mean = across @ axes.T, np.r_[self._groups.axes @ state.mean, 1.0]
        second = cov + np.outer(mean, mean)
        (i, j), same = self._distinct, self._same
        cov_i, cov_j, second_j = cov[i], cov[j], second[j]
        crossed = cov_i[:, j]
        joint = cov_i[:, i] * second_j[:, j] + cov_j[:, j] * np.outer(mean[i], mean[i])
        joint += crossed * second_j[:, i] + crossed.T * np.outer(mean[i], mean[j])
        hessian, mean_a, mean_b = np.empty((self.size, self.size)), mean[a], mean[b]
        hessian[:-1, :-1] = joint[same].take(same, axis=1)
        hessian[self._in_blocks] += blocks[free[:, :, None] & free[:, None]]

        pulled, ball = across @ state.mean, state.multipliers.ball
        with_ball = (across @ across.T)[a, b] + mean_a * pulled[b] + mean_b * pulled[a]
        hessian[-1, :-1] = hessian[:-1, -1] = 2 * with_ball
        hessian[-1, -1] = 2 * np.sum(state.covariance**2) + (temperature / ball) ** 2
        hessian[-1, -1] += 4 * state.mean @ state.covariance @ state.mean
        used = state.mean @ state.mean + np.trace(state.covariance) + temperature / ball
        stiffness = self._stiffness[free]
        stretch = stiffness * (state.multipliers.quadratics - state.anchor)[free]
        tether = temperature * stiffness * stretch
        gradient = np.r_[second[a, b] - own[free] - tether, used - self._radius**2]
        hessian[np.diag_indices(self.size - 1)] += (temperature * stiffness) ** 2

        # Groups that share a coordinate can trade its terms freely, so the hessian needs a ridge.
        np.fill_diagonal(hessian, (1 + 1e-11) * np.diag(hessian) + 1e-300)
        _, solution, failed = scipy.linalg.lapack.dposv(hessian.T, gradient, overwrite_a=True)
        step = temperature * solution
        return step, 0.0 if failed else float(step @ gradient)
