"""What a relaxation's distributions suggest: scenarios to try, and where to split the region."""

import numpy as np

from stressopt.base.arrays import Array, divide
from stressopt.solvers.bounds.cells import Cells, Region
from stressopt.solvers.bounds.groups import Groups
from stressopt.solvers.bounds.relaxation import Relaxation, Samples, State

_ROUNDINGS = (0.1, 0.3, 0.5, 0.7, 0.9)  # the shares beyond which a group takes its far mass


class Masses:
    """By group and axis: the mean, the deviation, and a point between the two main masses.

    A single scenario has no spread, so the relaxation errs most where its quadratics earn most
    from one. `spreads` has those earnings.
    """

    def __init__(
        self, groups: Groups, relaxation: Relaxation, samples: Samples, state: State
    ) -> None:
        self._groups, self._points, self._state = groups, samples.points, state
        self._mean = (state.weights[:, None] @ samples.points)[:, 0]
        offsets = samples.points - self._mean[:, None]
        weighted = state.weights[..., None] * offsets
        covariance = weighted.transpose(0, 2, 1) @ offsets
        self.spreads = np.abs(covariance * relaxation.hessians(state.multipliers.quadratics)).sum(2)
        variance = np.diagonal(covariance, axis1=1, axis2=2)
        skew = np.sum(weighted * offsets * offsets, axis=1)
        self._deviation = np.sqrt(variance)
        self._between = self._mean + 0.5 * divide(skew, variance)

    def roundings(self) -> Array:
        """The mean, and scenarios in which each group takes one of its masses, near or far."""
        groups, points, state = self._groups, self._points, self._state
        pick = np.arange(len(groups)), self._deviation.argmax(axis=1)
        between = self._between[pick][:, None]
        is_far = (points[pick[0], :, pick[1]] - between) * np.sign(between + 1e-300) > 0
        masses = [state.weights * side for side in (~is_far, is_far)]
        near, far = (divide((m[..., None] * points).sum(1), m.sum(1)[:, None]) for m in masses)
        shares = masses[1].sum(axis=1)
        takes_far = shares > np.array(_ROUNDINGS)[:, None]
        shifts = np.where(takes_far[..., None], far, near) - self._mean
        shifts *= ((shares > 0) & (shares < 1 - 1e-12))[:, None]
        axes = groups.axes[groups.members].reshape(-1, len(state.mean))
        moves = np.linalg.lstsq(axes, shifts.reshape(len(_ROUNDINGS), -1).T, rcond=1e-6)[0].T
        return np.vstack([state.mean, state.mean + moves])

    def cut(self, region: Region, cells: Cells) -> tuple[int, float]:
        """The coordinate that takes most earnings from spreads away, and a place on it."""
        groups, scores = self._groups, self.spreads + 1e-30 * self._deviation
        own = np.sqrt(np.bincount(groups.members.ravel(), scores.ravel() ** 2, len(groups.axes)))
        # A cut also narrows what spreads along with it, as far as the market ties the two together.
        joint = groups.axes @ self._state.covariance @ groups.axes.T
        along = divide(joint**2, np.outer(np.diag(joint), np.diag(joint)))
        coordinate = int((along * (groups.axes @ groups.axes.T) ** 2 @ own).argmax())
        on_it = np.where(groups.members == coordinate, scores, -1)
        where = np.unravel_index(on_it.argmax(), scores.shape)
        at = self._between[where]
        reach = max(0.9 * abs(at - self._mean[where]), 0.3 * self._deviation[where])
        low, high = region.lower[coordinate], region.upper[coordinate]
        # A kink is where two regimes meet, and an edge that cells already have costs no pricing.
        for places in (groups.kinks[coordinate][0], cells.lower[cells.group == where[0], where[1]]):
            places = places[(low < places) & (places < high)]
            if len(places) and np.abs(places - at).min() < reach:
                return coordinate, places[np.abs(places - at).argmin()]
        return coordinate, at
