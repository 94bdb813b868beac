"""Views and bounds as constraints in standard space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stressopt.base.arrays import Array, norms
from stressopt.base.labels import listing, locate
from stressopt.errors import InputError
from stressopt.factors.space import Space
from stressopt.solvers.problem import NonlinearConstraints
from stressopt.solvers.region import LinearConstraints, Subspace
from stressopt.stress.core.views import View

_NEGLIGIBLE = 1e-9  # standard deviations: rounding
Side = tuple[Array, float]
"""`row'x <= limit`, or with equality."""


@dataclass(frozen=True)
class Limits:
    """Equalities leave `subspace`, in whose coordinates the `inequalities` and `curved` are given.

    `lower` and `upper` repeat the limits on single factors, in the factors' own units.
    """

    subspace: Subspace
    inequalities: LinearConstraints | None
    curved: NonlinearConstraints | None
    lower: Array
    upper: Array

    @classmethod
    def of(cls, views: Sequence[View], space: Space) -> "Limits":
        contradiction = InputError(
            "The bounds and views are infeasible: they contradict each other, or need a move that "
            f"the distribution rules out. They are {listing(views)}. Remove or loosen one."
        )
        flat: dict[bool, list[Side]] = {True: [], False: []}
        bent: list[tuple[Array, float, bool]] = []
        for weights, limit, pinned in _sides(views, space):
            if linear := space.as_linear(weights, limit):
                flat[pinned].append(linear)
            else:
                bent.append((weights, limit, pinned))

        subspace = Subspace.where(*_stacked(flat[True], space.dimension))
        if subspace is None:
            raise contradiction
        rows, limits = _stacked(flat[False], space.dimension)
        rows, limits = subspace.along(rows), limits - rows @ subspace.offset
        binding = norms(rows) > _NEGLIGIBLE
        inequalities = (
            LinearConstraints.build(rows[binding], limits[binding]) if binding.any() else None
        )
        if (limits[~binding] < -_NEGLIGIBLE).any() or (binding.any() and inequalities is None):
            raise contradiction
        return cls(subspace, inequalities, _curved(bent, space, subspace), *_box(views, space))


def _sides(views: Sequence[View], space: Space) -> list[tuple[Array, float, bool]]:
    """Each limit as (weights, limit, is an equality), in units of the factors' typical moves."""
    merged: dict[bytes, tuple[Array, float, float]] = {}
    for view in views:
        weights = np.zeros(len(space.factors))
        weights[locate(view.weights, space.factors, "the factors")] = list(view.weights.values())
        size = float(norms(weights * space.scale) or norms(weights))
        size *= float(np.sign(weights[np.flatnonzero(weights)[0]]))
        low, high = sorted((view.at_least / size, view.at_most / size))
        # Views on one combination are merged, since two inequalities may amount to an equality.
        key = (np.round(weights / size * np.where(space.scale, space.scale, 1), 12) + 0.0).tobytes()
        _, known_low, known_high = merged.get(key, (weights, low, high))
        merged[key] = (weights / size, max(low, known_low), min(high, known_high))
    sides = []
    for weights, low, high in (merged[key] for key in sorted(merged)):
        if abs(high - low) <= 1e-12:
            sides.append((weights, high, True))
        else:
            sides += [(-weights, -low, False), (weights, high, False)]
    return [(weights, limit, pinned) for weights, limit, pinned in sides if np.isfinite(limit)]


def _stacked(sides: Sequence[Side], width: int) -> tuple[Array, Array]:
    rows = np.array([row for row, _ in sides]).reshape(len(sides), width)
    return rows, np.array([limit for _, limit in sides])


def _curved(
    sides: Sequence[tuple[Array, float, bool]], space: Space, subspace: Subspace
) -> NonlinearConstraints | None:
    if not sides:
        return None
    weights, limits, pinned = (np.array(each) for each in zip(*sides, strict=True))
    return NonlinearConstraints(
        lambda w: limits - space.to_factors(subspace.lift(w)) @ weights.T, pinned
    )


def _box(views: Sequence[View], space: Space) -> tuple[Array, Array]:
    lower, upper = np.full(len(space.factors), -np.inf), np.full(len(space.factors), np.inf)
    for view in (view for view in views if len(view.weights) == 1):
        ((name, weight),) = view.weights.items()
        low, high = sorted((view.at_least / weight, view.at_most / weight))
        at = space.factors.index(name)
        lower[at], upper[at] = max(lower[at], low), min(upper[at], high)
    return lower, upper
