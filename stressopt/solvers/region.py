"""The allowed part of standard space: a ball, cut by planes, inside a flat subspace."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stressopt.base.arrays import Array, divide, norms, unit_rows

_PROJECTION_SWEEPS = 60  # what they leave undone, a step towards an inner point mends
_ON_PLANE = 1e-9  # standard deviations: rounding


def _nearest(normals: Array, limits: Array) -> Array | None:
    """The shortest z with normals z <= limits, by Lawson and Hanson's reduction to NNLS."""
    from scipy.optimize import nnls

    if (limits >= 0).all():
        return np.zeros(normals.shape[1])
    scale = -limits.min()
    system = -np.vstack([normals.T, limits / scale])
    target = np.eye(len(system))[-1]
    residual = system @ nnls(system, target, maxiter=50 * sum(system.shape))[0] - target
    if residual[-1] > -1e-12:
        return None
    point = -scale * residual[:-1] / residual[-1]
    return point if (normals @ point - limits).max() <= 1e-8 * (1 + norms(point)) else None


@dataclass(frozen=True)
class LinearConstraints:
    """The inequalities `normals z <= limits`, with unit normals. `nearest` is the shortest z."""

    normals: Array
    limits: Array
    nearest: Array

    @classmethod
    def build(cls, normals: Array, limits: Array) -> "LinearConstraints | None":
        """None if the inequalities contradict each other."""
        normals, limits = unit_rows(normals), limits / norms(normals)
        nearest = _nearest(normals, limits)
        return None if nearest is None else cls(normals, limits, nearest)

    def excess(self, z: Array) -> Array:
        return z @ self.normals.T - self.limits

    def inner_point(self, radius: float) -> Array:
        """A point of the ball that stands well clear of the inequalities, if any does."""
        for margin in radius * 0.5 ** np.arange(2, 20):
            point = _nearest(self.normals, self.limits - margin)
            if point is not None and norms(point) <= radius:
                return point
        return self.nearest

    @cached_property
    def lipschitz(self) -> float:
        return float(np.linalg.norm(self.normals, 2) ** 2)


@dataclass(frozen=True)
class Ball:
    """Points within `radius` and the inequalities; or, if `hollow`, at exactly that radius."""

    radius: float
    hollow: bool = False
    inequalities: LinearConstraints | None = None

    def project(self, z: Array) -> Array:
        """Each row moved to an allowed point: the nearest, or nearly so where a plane binds."""
        point = self.clip(z)
        if self.inequalities is not None:
            outside = self.inequalities.excess(point).max(axis=1) > _ON_PLANE
            if outside.any():
                point[outside] = self._onto_planes(z[outside], self.inequalities)
        return point

    def clip(self, z: Array) -> Array:
        """The projection that ignores the inequalities."""
        length = norms(z)[:, None]
        if self.hollow:
            return self.radius * unit_rows(np.where(length > 0, z, 1.0))
        return z * np.minimum(1.0, self.radius / np.maximum(length, 1e-150))

    def _onto_planes(self, z: Array, planes: LinearConstraints) -> Array:
        """Accelerated ascent on the constraints' multipliers, for all rows at once."""
        push = ahead = np.zeros((len(z), len(planes.limits)))
        # Outside the ball a push moves the projection less, so longer steps are safe there.
        for sweep in range(_PROJECTION_SWEEPS):
            free = z - ahead @ planes.normals
            step = np.maximum(1.0, norms(free) / self.radius)[:, None] ** 0.5 / planes.lipschitz
            previous, push = push, np.maximum(ahead + step * planes.excess(self.clip(free)), 0)
            if np.abs(push - previous).max() < _ON_PLANE:
                break
            ahead = push + sweep / (sweep + 3) * (push - previous)
        return self._pull_inside(self.clip(z - push @ planes.normals), planes)

    def _pull_inside(self, z: Array, planes: LinearConstraints) -> Array:
        excess, room = planes.excess(z), np.maximum(-planes.excess(self._anchor), 0)
        share = np.where(excess > _ON_PLANE, divide(room, room + excess), 1.0).min(axis=1)
        return self._anchor + share[:, None] * (z - self._anchor)

    @cached_property
    def _anchor(self) -> Array:
        assert self.inequalities is not None
        return self.inequalities.inner_point(self.radius)


@dataclass(frozen=True)
class Subspace:
    """The points `offset + basis w`, with `basis` orthonormal and at right angles to `offset`.

    A `basis` of None is the whole space, which saves multiplying by the identity.
    """

    offset: Array
    basis: Array | None = None

    @classmethod
    def where(cls, rows: Array, values: Array) -> "Subspace | None":
        """The solutions of `rows z = values`, or None if there are none."""
        if not len(rows):
            return cls(np.zeros(rows.shape[1]))
        left, singular, right = np.linalg.svd(rows)
        rank = int((singular > 1e-9 * max(1.0, singular.max(initial=0.0))).sum())
        offset = right[:rank].T @ (left[:, :rank].T @ values / singular[:rank])
        consistent = np.abs(rows @ offset - values).max() <= 1e-8 * (1 + np.abs(values).max())
        return cls(offset, right[rank:].T) if consistent else None

    def lift(self, w: Array) -> Array:
        return w if self.basis is None else self.offset + w @ self.basis.T

    def along(self, directions: Array) -> Array:
        """The components of directions (or gradients) within the subspace."""
        return directions if self.basis is None else directions @ self.basis
