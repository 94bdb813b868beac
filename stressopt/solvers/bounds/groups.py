"""A P&L as a sum over groups of a few coordinates, each a direction in standard space."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stressopt.base.arrays import Array, Indices, divide, norms, unit_rows
from stressopt.solvers.problem import Additive, Problem, Term

_PARALLEL = 1e-10  # directions that differ by less are one, but for rounding
_MOST_AS_ONE = 3  # so few factors are quicker to cover with cells than to relax
_A_MARKET = 8  # groups, from which their principal direction is worth branching on
_SHARED = 1.2  # the coordinates' variance along it, which is 1 if they are independent
_POWERS = 10  # iterations that find it, which need not be exact
_THINNEST = 0.01  # a variance. Cells cannot follow a thinner ellipse, so the relaxation must
# Chance pairs of strikes in a large book stay below these, and the search takes them in its stride.
_CLIFF_SLOPE = 0.04  # of the loss, for each standard deviation
_CLIFF_DROP = 0.003  # of the loss, from top to foot


class Groups:
    """Coordinate k is `axes[k]` z, with a unit axis. `members` has each group's coordinates.

    Groups are padded to one `width` with a last coordinate that is always zero. A limit on
    one coordinate narrows `lower` and `upper`. Any other gets a coordinate and an empty group
    of its own, unless it lies within the only group, and is then one of its `planes`. The
    principal direction of many groups gets one too, so that a branch can part crash from rally.
    """

    def __init__(self, problem: Problem, additive: Additive) -> None:
        self.additive, reach = additive, norms(additive.matrix)
        self._scale = np.where(reach > _PARALLEL * additive.scale, reach, 0.0)
        axes = divide(additive.matrix, self._scale[:, None])
        members, self._terms = _gathered(additive, axes)

        normals, limits = np.zeros((0, problem.dimension)), np.zeros(0)
        if problem.inequalities:
            normals, limits = problem.inequalities.normals, problem.inequalities.limits
        used = np.isin(np.arange(len(axes)), [at for each in members for at in each])
        lower, upper = [[side * np.inf] * len(axes) for side in (-1, 1)]
        axes, planes = axes * used[:, None], []
        for normal, limit in zip(normals, limits, strict=True):
            if np.abs(axes @ normal).max() < 1 - _PARALLEL:
                within = np.linalg.lstsq(axes[members[0]].T, normal, rcond=None)[0]
                if len(members) == 1 and norms(within @ axes[members[0]] - normal) < _PARALLEL:
                    planes.append(np.r_[within, limit])
                    continue
                members.append([len(axes)])
                self._terms.append([])
                axes, lower, upper = np.vstack([axes, normal]), [*lower, -np.inf], [*upper, np.inf]
            cosines = axes @ normal
            for at in np.flatnonzero(cosines >= 1 - _PARALLEL):
                upper[at] = min(upper[at], limit)
            for at in np.flatnonzero(cosines <= _PARALLEL - 1):
                lower[at] = max(lower[at], -limit)
        if len(members) >= _A_MARKET and (market := _market_of(axes)) is not None:
            members.append([len(axes)])
            self._terms.append([])
            axes, lower, upper = np.vstack([axes, market]), [*lower, -np.inf], [*upper, np.inf]

        self.axes = np.vstack([axes, np.zeros(problem.dimension)])
        self.is_real = norms(self.axes) > 0
        self.lower, self.upper = (np.where(self.is_real, [*e, 0.0], 0.0) for e in (lower, upper))
        self.width = max(1, *map(len, members))
        self.members = np.array([[*m, *[len(axes)] * (self.width - len(m))] for m in members])
        self.sharers = np.maximum(np.bincount(self.members.ravel(), minlength=len(self.axes)), 1)
        self.is_thin = np.array([_is_thin(self.axes[each]) for each in members])
        self.planes = np.zeros((len(planes), self.width + 1))
        for row, plane in zip(self.planes, planes, strict=True):
            row[: len(plane) - 1], row[-1] = plane[:-1], plane[-1]
        # By group: its terms, the work of a corner, and that of its interval arithmetic.
        self.calls, self.costs, self.bounded_costs = np.transpose([*map(_costs, self._terms)])
        # Where each of a term's factors stands in its group; a fixed one is given no weight.
        self._places = [
            [np.argmax(term.factors[:, None] == own, axis=1) for term in terms]
            for own, terms in zip(self.members, self._terms, strict=True)
        ]

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def precisions(self) -> Array:
        """Each group's inverse correlation matrix, or that of a wider ellipse."""
        own, padding = self.axes[self.members], ~self.is_real[self.members]
        correlations = own @ own.transpose(0, 2, 1) + padding[..., None] * np.eye(self.width)
        variances, ways = np.linalg.eigh(correlations)
        return ways / np.maximum(variances, _THINNEST)[:, None] @ ways.transpose(0, 2, 1)

    @property
    def is_alone(self) -> bool:
        """Whether one group spans the whole question, so that its cells are the proof."""
        form = self.additive.quadratic
        is_constant = form.hessian is None and not form.linear.any()
        return len(self) == 1 and is_constant and not self.is_thin[0]

    def values(self, group: Indices, u: Array) -> Array:
        """By row: the P&L of its group at its coordinates, and then its convex terms' slopes."""
        found = np.zeros((len(u), 1 + self.width))
        for rows, term, place in self._each_term(group):
            changes, scale = self._changes(term, u[rows][:, place]), self._scale[term.factors]
            if term.slopes is None:
                found[rows, 0] += term.pnl(changes)
                continue
            values, slopes = term.slopes(changes)
            found[rows, 0] += values
            found[rows[:, None], 1 + place[scale > 0]] += (slopes * scale)[:, scale > 0]
        return found

    def curvatures(self, group: Indices, lower: Array, upper: Array) -> Array:
        """The sum of its terms' `curvature`, for each row's group and box."""
        total = np.zeros(lower.shape)
        for rows, term, place in self._each_term(group):
            ends = (self._changes(term, edge[rows][:, place]) for edge in (lower, upper))
            moves = self._scale[term.factors] > 0
            found = term.curvature(*ends)[:, moves] * self._scale[term.factors][moves] ** 2
            total[np.ix_(rows, place[moves])] += found
        return total

    @cached_property
    def kinks(self) -> list[Array]:
        """For each coordinate, a rising row of its kinks and a row of their jumps in slope."""
        found = [np.zeros((2, 0)) for _ in self.axes]
        for term in (term for terms in self._terms for term in terms):
            for at, (places, jumps) in zip(term.factors, term.kinks, strict=True):
                if len(places) and (scale := self._scale[at]):
                    own = [(places - self.additive.offset[at]) / scale, jumps * scale]
                    found[at] = np.hstack([found[at], own])
        for at, (places, jumps) in enumerate(found):
            if len(places):
                distinct, which = np.unique(places, return_inverse=True)
                found[at] = np.array([distinct, np.bincount(which, jumps)])
        return found

    def has_cliffs(self, radius: float, loss: float) -> bool:
        """Whether the P&L anywhere drops steeply and far between two opposite kinks."""
        for places, jumps in (each for each in self.kinks if each.shape[1] > 1):
            widths, slopes = np.diff(places), np.minimum(np.abs(jumps[1:]), np.abs(jumps[:-1]))
            steep = (jumps[1:] * jumps[:-1] < 0) & (widths < 1) & (slopes > _CLIFF_SLOPE * loss)
            is_far = widths * slopes > _CLIFF_DROP * loss
            if (steep & is_far & (np.abs(places[1:]) < radius)).any():
                return True
        return False

    def _changes(self, term: Term, u: Array) -> Array:
        return self.additive.offset[term.factors] + self._scale[term.factors] * u

    def _each_term(self, group: Indices) -> Iterator[tuple[Indices, Term, Indices]]:
        order = np.argsort(group, kind="stable")
        ends = np.searchsorted(group[order], np.arange(len(self) + 1))
        for at in np.flatnonzero(np.diff(ends)):
            for term, place in zip(self._terms[at], self._places[at], strict=True):
                yield order[ends[at] : ends[at + 1]], term, place


def _is_thin(axes: Array) -> bool:
    return bool((np.linalg.eigvalsh(axes @ axes.T) < _THINNEST).any())


def _costs(terms: list[Term]) -> tuple[int, int, int]:
    return len(terms), sum(t.cost for t in terms), sum(t.cost for t in terms if not t.is_one_sided)


def _gathered(additive: Additive, axes: Array) -> tuple[list[list[int]], list[list[Term]]]:
    """Each term joins a group that has all its factors. Few factors in all make one group."""
    moves = norms(axes) > 0
    needs = [[at for at in term.factors.tolist() if moves[at]] for term in additive.terms]
    every = list(dict.fromkeys(at for each in needs for at in each))
    members = [every] if len(every) <= _MOST_AS_ONE and not _is_thin(axes[every]) else []
    terms: list[list[Term]] = [[] for _ in members]
    holders: dict[int, set[int]] = {at: set(range(len(members))) for at in every}
    for index in sorted(range(len(needs)), key=lambda index: -len(needs[index])):
        homes = set(range(len(members))).intersection(*(holders[at] for at in needs[index]))
        if not homes:
            homes = {len(members)}
            members.append(needs[index])
            terms.append([])
            for at in needs[index]:
                holders[at] |= homes
        terms[min(homes)].append(additive.terms[index])
    return members, terms


def _market_of(axes: Array) -> Array | None:
    """The principal direction, if the coordinates share one. A cut along any other is wasted."""
    market = axes.sum(axis=0)
    for _ in range(_POWERS):
        market = unit_rows(axes @ market @ axes)
    return market if norms(axes @ market) ** 2 > _SHARED else None
