"""Branch and bound within one ball: split the region until no part of it can hold a lower P&L."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from stressopt.base.arrays import Array, length
from stressopt.solvers.bounds.cells import Cells, Region
from stressopt.solvers.bounds.groups import Groups
from stressopt.solvers.bounds.masses import Masses
from stressopt.solvers.bounds.relaxation import Multipliers, Relaxation, Samples, State
from stressopt.solvers.bounds.table import Table
from stressopt.solvers.local.projected_gradient import ProjectedGradient
from stressopt.solvers.problem import Problem
from stressopt.solvers.search import descent

_COOLING = 0.3  # of the temperature each time, so that the last solution is still a near start
_MOST_COOLINGS = 8  # of one node; a bound that is still in doubt then needs a branch
_FIRST_HEAT = 0.3  # of the P&L's size: what the first, softest relaxation may give away
_REHEAT = 0.5  # of a parent's distance from the cutoff
_DOUBT_BEFORE_BRANCHING = 3.5  # of that distance; the children go on cooling, and close sooner
_MOST_SPLITS = 2  # rounds of them between two solutions of the relaxation, if they may close it
_MOST_CELLS_SPLIT = 6_000  # at once, lowest first
_MOST_CORNERS = 18_000_000  # in the open nodes: about 500 MB, at which the work ends
_ENTRY = 8  # of the table takes the memory of so many corners
_LOOK_BACK = 4  # the pace of a proof is what it gained since it had done this much less work
_FEWEST_STEPS = 4  # before that, for it to count: a first branch takes two to raise the bound
_HOPE = 2  # times that pace is granted to it, since bounds rise in fits
_SAFE_MARGIN = 0.2  # of the doubt; a relaxation that clears the cutoff by less is marginal
_COOL = 0.1  # of the P&L's size: with less doubt, a spread is more than the heat's
_TORN = 10  # temperatures; a group whose spread earns more is torn between two scenarios
_CELLS_DOUBT = 0.25  # of the relaxation's own, beyond which cells are split
_ALSO_ALONG = 0.4  # of the most doubt along any axis, from which a cell is split along another too
_DESCENT_STEPS = 6  # enough to tell whether a scenario's basin is lower than the best

# Work is counted in European prices. These are what other steps cost in that unit.
_CALL = 6_000  # the overhead of a call on arrays, whatever their size
_CURVATURE = 4  # a contract's bound on its curvature over one cell
_CORNER = 2  # one pass of arithmetic over a cell's corner
_PASSES_ALONE = 4  # such passes, in refining a group that is alone


@dataclass(order=True)
class _Node:
    """No scenario in `region` has a P&L below `bound`. Only its `cells` can be below the cutoff,
    and only beyond the distance that is `cleared`. The next relaxation may give away `doubt`."""

    bound: float
    order: int
    region: Region = field(compare=False)
    cells: Cells = field(compare=False)
    multipliers: Multipliers = field(compare=False)
    doubt: float = field(compare=False)
    cleared: float = field(compare=False, default=0.0)


class Tree:
    """`best` is the lowest point found, with its P&L `value`; `bound` is below every point's.

    Parts that cannot go below `cutoff(value)` are closed. The caller asks for one `step` at a time.
    """

    def __init__(
        self, problem: Problem, groups: Groups, best: Array, cutoff: Callable[[float], float]
    ):
        self._problem, self._groups, self._cutoff = problem, groups, cutoff
        self._order, self._closed, self._table = count(), np.inf, Table(groups)
        self.best, self.value, self.work = best, float(problem.pnl(best[None])[0]), 0.0
        self._progress: list[tuple[float, float]] = []  # the work done, and what was left to close
        region = Region(groups, problem.radius, groups.lower, groups.upper)
        cells = self._priced(Cells.covering(region).within(region))
        self._scale = abs(self.value - float(problem.pnl(problem.origin[None])[0]))
        sizes = abs(self.value), self.value - cutoff(self.value), 1e-3 * np.ptp(cells.values)
        self._scale = max(self._scale, *sizes, 1e-300)
        self._relaxation = Relaxation(groups, problem.radius, self._scale)
        start = self._relaxation.start()
        self._open = [_Node(-np.inf, 0, region, cells, start, _FIRST_HEAT * self._scale)]

    @property
    def is_closed(self) -> bool:
        return not self._open or self._open[0].bound >= self._cutoff(self.value)

    @property
    def bound(self) -> float:
        return min(self._closed, self.value, *(node.bound for node in self._open[:1]))

    def distance_to_open(self) -> float:
        """No point nearer than this goes below the cutoff."""
        cutoff = self._cutoff(self.value)
        cleared = (max(n.cleared, length(n.region.nearest)) for n in self._open if n.bound < cutoff)
        return min(cleared, default=self._problem.radius)

    def may_close(self, work: float) -> bool:
        """Within so much `work` in all, if each multiple of the work goes on gaining as much."""
        earlier = [left for done, left in self._progress if done <= self.work / _LOOK_BACK]
        if len(earlier) < _FEWEST_STEPS:
            return True
        left, stretches = self._progress[-1][1], np.log(work / self.work) / np.log(_LOOK_BACK)
        return bool(_HOPE * stretches * (earlier[-1] - left) >= left)

    def step(self) -> None:
        """Work on the node with the lowest bound. If that is interrupted, the node stays open."""
        node = replace(self._open[0])
        children = self._refine_alone(node) if self._groups.is_alone else self._relax(node)
        self._open = [*self._open[1:], *children]
        heapq.heapify(self._open)
        self._progress.append((self.work, self._cutoff(self.value) - self.bound))
        held = sum(each.cells.values.size for each in self._open) + _ENTRY * len(self._table)
        if held > _MOST_CORNERS:
            self.work = np.inf

    def _refine_alone(self, node: _Node) -> list[_Node]:
        constant = self._groups.additive.quadratic.constant
        excess = node.region.excess(node.cells)
        _, points, values = node.cells.samples(excess)
        if len(values) and values.min() + constant < self.value:
            axes = self._groups.axes[self._groups.members[0]]
            self._try(np.linalg.lstsq(axes, points[values.argmin()], rcond=1e-9)[0][None])
        floors, doubts = node.cells.floors(np.zeros(()), np.zeros(()), node.region, excess)
        self.work += node.cells.values.size * _CORNER * _PASSES_ALONE
        node.bound = max(node.bound, floors.min(initial=np.inf) + constant)
        kept = self._still_open(floors + constant)
        cells, floors, doubts = node.cells[kept], floors[kept], doubts[kept]
        node.cells = self._split(cells, node.region, floors, doubts, np.inf)
        return [node] if len(node.cells) else []

    def _relax(self, node: _Node) -> list[_Node]:
        """Tighten the node's bound at falling temperatures; then close it, or branch."""
        relaxation, degrees = self._relaxation, self._problem.dimension + len(self._groups)
        inherited = node.bound
        for _ in range(_MOST_COOLINGS):
            if not self._shrink(node):
                return []
            samples, cutoff = self._samples(node), self._cutoff(self.value)
            temperature, enough = node.doubt / degrees, cutoff + 3 * node.doubt
            state, steps = relaxation.solve(samples, node.multipliers, temperature, enough)
            algebra = relaxation.size**2 * (0.5 + relaxation.size / 3e3)
            self.work += (steps + 1) * (2 * _CALL + samples.features.size + algebra)
            node.multipliers = state.multipliers
            masses = Masses(self._groups, relaxation, samples, state)
            if not self._certify(node, state):
                return []
            # While it is too hot to beat its parent's bound, its masses show no place to cut.
            if node.bound > inherited and self._must_branch(node, samples, state, masses):
                break
            # Colder than the cells can resolve, the quadratics would only dip between the samples.
            resolved = min(state.sampled - node.bound, node.doubt)
            node.doubt = max(node.doubt * _COOLING, resolved, 1e-9 * self._scale)
        self._try(masses.roundings())
        return self._branch(node, masses)

    def _must_branch(self, node: _Node, samples: Samples, state: State, masses: Masses) -> bool:
        # More cooling and more cells can raise the bound to what is expected, and no further.
        softness = self._relaxation.expected_pnl(samples, state) - state.sampled
        short = self._cutoff(self.value) - state.sampled
        # To close only just would take cells so fine that two children cost less.
        is_marginal = short > -_SAFE_MARGIN * node.doubt and node.doubt < _COOL * self._scale
        is_torn = masses.spreads.max() > _TORN * state.temperature
        return softness < _DOUBT_BEFORE_BRANCHING * short or (is_marginal and is_torn)

    def _shrink(self, node: _Node) -> bool:
        """Narrow the region to the cells that are left, and those to it. False if it is empty."""
        groups, cells = self._groups, node.cells
        lower, upper = (np.full(groups.members.shape, side * np.inf) for side in (1, -1))
        np.minimum.at(lower, cells.group, cells.lower)
        np.maximum.at(upper, cells.group, cells.upper)
        box = node.region.lower.copy(), node.region.upper.copy()
        np.maximum.at(box[0], groups.members, lower)
        np.minimum.at(box[1], groups.members, upper)
        if (box[0] > box[1]).any():
            return False
        node.region = Region(groups, node.region.radius, *box)
        node.cells = cells.within(node.region)
        self.work += _CALL * 4 + cells.values.size * _CORNER
        return node.region.room >= 0 and self._covers_every_group(node.cells)

    def _samples(self, node: _Node) -> Samples:
        return Samples(self._relaxation, *node.cells.samples(node.region.excess(node.cells)))

    def _certify(self, node: _Node, state: State) -> bool:
        """Bound the node by whole cells, splitting those that bind. False if that closes it."""
        quadratics, sampled = state.multipliers.quadratics, state.sampled
        cutoff, groups = self._cutoff(self.value), len(self._groups)
        allowed = max(sampled - cutoff, _CELLS_DOUBT * node.doubt) / groups
        most = _MOST_SPLITS if sampled > cutoff else 1
        curvatures = np.diagonal(self._relaxation.hessians(quadratics), axis1=1, axis2=2)
        for rounds in range(most + 1):
            cells, own = node.cells, quadratics[node.cells.group]
            less = np.einsum("ckf,cf->ck", self._relaxation.features(cells.corners), own)
            excess = node.region.excess(cells)
            floors, doubts = cells.floors(less, curvatures[cells.group], node.region, excess)
            least = np.full(groups, np.inf)
            np.minimum.at(least, cells.group, floors)
            bound = state.joint + least.sum()
            node.bound = max(node.bound, bound)
            # Within a smaller ball, the same multipliers give a higher bound.
            square = node.region.radius**2 - max(cutoff - bound, 0) / state.multipliers.ball
            node.cleared = max(node.cleared, np.sqrt(max(square, 0)))
            self.work += _CALL * 2 + cells.values.size * _CORNER * 2
            # A scenario with one group in this cell has at least that much more than the bound.
            kept = self._still_open(np.maximum(bound + floors - least[cells.group], node.bound))
            node.cells, floors, doubts = cells[kept], floors[kept], doubts[kept]
            if rounds == most or sampled - bound <= groups * allowed or not kept.any():
                break
            depths = floors - state.least[node.cells.group]
            node.cells = self._split(node.cells, node.region, depths, doubts, -allowed)
            if not self._covers_every_group(node.cells):
                break
        return self._covers_every_group(node.cells)

    def _still_open(self, bounds: Array) -> np.ndarray:
        kept = ~(bounds >= self._cutoff(self.value))
        self._closed = min(self._closed, bounds[~kept].min(initial=np.inf))
        return kept

    def _covers_every_group(self, cells: Cells) -> bool:
        return bool(np.bincount(cells.group, minlength=len(self._groups)).all())

    def _split(
        self, cells: Cells, region: Region, floors: Array, doubts: Array, below: float
    ) -> Cells:
        """Halve the cells whose floor is `below`, along the axes that hold most of their doubt."""
        chosen = floors < below
        if chosen.sum() > (most := _MOST_CELLS_SPLIT * 4 // 2**self._groups.width):
            chosen &= floors <= np.partition(floors, most)[most]
        parents, widths = cells[chosen], (cells.upper - cells.lower)[chosen]
        doubts = np.where(doubts[chosen].any(axis=1, keepdims=True), doubts[chosen], widths)
        along = doubts >= _ALSO_ALONG * doubts.max(axis=1, keepdims=True, initial=0.0)
        halves = parents.split(np.where(along, parents.lower + widths / 2, np.nan))
        return cells[~chosen] + self._priced(halves.within(region))

    def _priced(self, cells: Cells) -> Cells:
        priced, corners, boxes = self._table.priced(cells)
        groups = self._groups
        self.work += groups.costs[corners].sum() + _CURVATURE * groups.bounded_costs[boxes].sum()
        self.work += 2 * _CALL * (1 + groups.calls[np.unique(boxes)].sum())
        self.work += 4 * _CORNER * priced.values.size
        return priced

    def _try(self, points: Array) -> None:
        """Keep any scenario that beats the best, once it has settled in its own basin."""
        problem = self._problem
        downhill = ProjectedGradient(problem.objective, problem.ball(), points)
        downhill.descend(_DESCENT_STEPS)
        self.work += (_DESCENT_STEPS + 1) * (_CALL + 2 * len(points) * self._groups.costs.sum())
        if downhill.values.min() < self.value - 1e-7 * self._scale:
            found = downhill.points[[downhill.values.argmin()]]
            found = np.vstack([descent.settle(problem, found), found])
            values = problem.pnl(found)
            self.best, self.value = found[values.argmin()], float(values.min())
            self.work += 100 * (_CALL + 2 * self._groups.costs.sum())

    def _branch(self, node: _Node, masses: Masses) -> list[_Node]:
        groups, (coordinate, at) = self._groups, masses.cut(node.region, node.cells)
        cuts = np.where(groups.members[node.cells.group] == coordinate, at, np.nan)
        crossed = np.any((node.cells.lower < cuts) & (cuts < node.cells.upper), axis=1)
        cells = node.cells[~crossed] + self._priced(node.cells[crossed].split(cuts[crossed]))

        doubt = _REHEAT * max(self._cutoff(self.value) - node.bound, node.doubt)
        doubt, children = min(doubt, _FIRST_HEAT * self._scale), []
        for side in (0, 1):
            box = [node.region.lower.copy(), node.region.upper.copy()]
            box[side][coordinate] = at
            region = Region(groups, node.region.radius, *box)
            own, order = cells.within(region), next(self._order)
            children.append(replace(node, order=order, region=region, cells=own, doubt=doubt))
        return children
