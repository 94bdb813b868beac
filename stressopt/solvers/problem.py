"""What a solver is asked, and what it hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressopt.base import costs
from stressopt.base.arrays import Array, Batched, Indices, Mask, length, norms
from stressopt.base.findings import Finding
from stressopt.base.quadratic import Quadratic
from stressopt.errors import UnreachableLossError
from stressopt.solvers.region import Ball, LinearConstraints

FEASIBLE = 1e-7
"""The largest `Problem.violation` of a point that counts as allowed."""
ON_REQUEST = "with `gap=`, for a worst loss or a reverse stress"
_FARTHEST = 50  # standard deviations: beyond what even fat tails allow


class Term(NamedTuple):
    """A part of the P&L, as a function of the changes of a few `factors`.

    `curvature` gives, for boxes from lower to upper corners, what no second derivative in each
    factor exceeds. `kinks` has for each factor a row of places and a row of jumps in slope.
    `cost` is the work of one value, in European option prices. A term that is convex gives its
    `slopes`, and as its `curvature` only how far it falls short of that. One that is convex or
    concave `is_one_sided`, and its `curvature` costs next to nothing.
    """

    factors: Indices
    pnl: Batched
    curvature: Callable[[Array, Array], Array]
    kinks: Sequence[Array]
    cost: int = 1
    is_estimate: bool = False
    slopes: Callable[[Array], tuple[Array, Array]] | None = None
    is_one_sided: bool = False


class Additive(NamedTuple):
    """The P&L as a `quadratic` of z plus `terms` of the changes x = `offset` + `matrix` z.

    `scale` is each factor's typical move, beside which one that views hold fixed has none.
    """

    offset: Array
    matrix: Array
    scale: Array
    quadratic: Quadratic
    terms: Sequence[Term]

    @property
    def is_estimate(self) -> bool:
        return any(term.is_estimate for term in self.terms)


def _opaque() -> str:
    return "the model does not show how it is built"


@dataclass(frozen=True)
class Objective:
    """The P&L as a function of standard space, and what else the model can do.

    `smooth` is True where the gradient is the model's own. `make_proxy` gives a cheaper objective
    that finds the same basins, within a radius. `gross` gives the size of the P&L before
    positions offset each other, which is what rounding is relative to. `additive` gives the P&L
    as a sum of small terms, or else the reason why it is none. A model that `is_opaque` shows
    nothing of how it is built, so it may have steps or noise. `cost` is as in `Term`.
    """

    pnl: Batched
    pnl_and_gradient: Callable[[Array], tuple[Array, Array]]
    quadratic: Quadratic | None = None
    smooth: bool = True
    make_proxy: Callable[[float], "Objective"] | None = None
    gross: Callable[[], float] = float
    additive: Callable[[], Additive | str] = _opaque
    is_opaque: Callable[[], bool] = bool
    cost: int = 1

    @property
    def is_dear(self) -> bool:
        """Whether so many prices make a scenario that the `proxy` should do what it can."""
        return self.cost > costs.COARSE_SEARCH and (self.smooth or not self.is_opaque())

    @property
    def has_rough_side_figures(self) -> bool:
        """Whether what is shown beside an answer is too dear for searches of its own."""
        return self.cost > costs.ROUGH_SIDE_FIGURES

    def proxy(self, radius: float) -> "Objective":
        return self.make_proxy(radius) if self.make_proxy else self


class NonlinearConstraints(NamedTuple):
    """Constraints that are not linear: `slack` is at least zero, and zero where `pinned`."""

    slack: Batched
    pinned: Mask


class Density(NamedTuple):
    """Plausibility that is not distance.

    `draws` are samples of the distribution, and the region is `negative_log_density <= limit`.
    """

    negative_log_density: Batched
    draws: Array
    limit: float = np.inf


@dataclass(frozen=True)
class Problem:
    """A stress question in standard space, where a point's length is its distance.

    A function given as `method` receives one, and returns candidate points as the rows of a
    (points, dimension) array. It may use `dimension`, `radius`, `loss`, `budget`, `pnl`,
    `pnl_and_gradient` and `violation`. The rest is for the built-in solvers.

    Parameters
    ----------
    objective
        The P&L in standard space, and what else the model offers.
    axes
        For each factor, the unit direction that shocks it with the others at their expectation.
    radius
        For the worst loss: find the lowest `pnl` within this distance.
    loss
        For reverse stress: find the shortest point whose `pnl` is at most `-loss`. Else None.
    boundary
        Only the region's surface is allowed.
    inequalities, curved, density
        Linear and nonlinear constraints, and a density that decides plausibility.
    seed, budget, starts
        Of random steps; the most calls of the model; and points that are worth trying.
    gap, proves
        How near a bound was asked to come; and whether to look for one by branching at all.
    noise, has_steps
        The standard deviation of a scenario's P&L from one call to the next; and whether the P&L
        is known to jump.
    spot_checks
        The calls that went on checking a cache, which the budget must cover.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[4.0]], ["A"], ["A"]))
    >>> def scan(problem: so.Problem):
    ...     return np.linspace(-problem.radius, problem.radius, 101)[:, None]
    >>> so.value_in_stress(so.Linear({"A": 10}), market, radius=3, method=scan).loss
    60.0
    """

    objective: Objective
    axes: Array
    radius: float = np.inf
    loss: float | None = None
    boundary: bool = False
    inequalities: LinearConstraints | None = None
    curved: NonlinearConstraints | None = None
    density: Density | None = None
    seed: int = 0
    budget: int | None = None
    starts: Array | None = None
    gap: float | None = None
    proves: bool = True
    noise: float = 0.0
    has_steps: bool = False
    spot_checks: int = 0

    @property
    def dimension(self) -> int:
        return int(self.axes.shape[1])

    def pnl(self, z: Array) -> Array:
        """The P&L of each row of a (points, dimension) array."""
        return self.objective.pnl(z)

    def pnl_and_gradient(self, z: Array) -> tuple[Array, Array]:
        """The P&L, and its (points, dimension) gradient."""
        return self.objective.pnl_and_gradient(z)

    def violation(self, z: Array) -> Array:
        """How far each point lies outside the region, bounds and views; zero inside."""
        if self.density:
            beyond = self.density.negative_log_density(z) - self.density.limit
        else:
            beyond = norms(z) - self.radius
        excess = [np.zeros(len(z)), np.abs(beyond) if self.boundary else beyond]
        if self.inequalities:
            excess.append(self.inequalities.excess(z).max(axis=1))
        if self.curved:
            slack = self.curved.slack(z)
            excess.append(np.where(self.curved.pinned, np.abs(slack), -slack).max(axis=1))
        return np.max(excess, axis=0)

    def negative_log_density(self, z: Array) -> Array:
        """Up to a constant. Reverse stress minimises it."""
        return self.density.negative_log_density(z) if self.density else 0.5 * norms(z) ** 2

    # Users' solvers may know these two by their earlier names.
    rarity = negative_log_density
    walls = property(lambda self: self.inequalities)

    @property
    def is_round(self) -> bool:
        """Whether the region is a ball cut by planes, onto which points can be projected."""
        return not (self.curved or self.density or (self.boundary and self.inequalities))

    @property
    def is_ball(self) -> bool:
        """Whether it is a ball, or its surface, that nothing cuts."""
        return self.is_round and not self.inequalities

    @cached_property
    def origin(self) -> Array:
        """The shortest point that the inequalities allow."""
        return self.inequalities.nearest if self.inequalities else np.zeros(self.dimension)

    @property
    def farthest(self) -> float:
        """How far reverse stress looks before it calls a loss unreachable."""
        return _FARTHEST + float(np.sqrt(self.dimension)) + length(self.origin)

    @property
    def target(self) -> float:
        """The P&L that reverse stress must reach."""
        assert self.loss is not None
        return -self.loss

    @cached_property
    def loss_scale(self) -> float:
        """The size against which a miss of `loss` is measured."""
        at_origin = float(self.pnl(self.origin[None])[0])
        return max(abs(self.target), abs(at_origin - self.target), 1e-300)

    def shortfall(self, pnl: Array) -> Array:
        """How far each P&L falls short of the loss, relatively; negative if it loses more."""
        return (pnl - self.target) / self.loss_scale

    def reaches(self, pnl: Array) -> Mask:
        return self.shortfall(pnl) <= FEASIBLE

    def loses_enough(self, z: Array) -> Mask:
        return self.reaches(self.pnl(z))

    @property
    def reach(self) -> float:
        """The radius; or for reverse stress about the 99% region's, where most answers lie."""
        typical = 1.5 + float(np.sqrt(self.dimension)) + length(self.origin)
        return self.radius if self.loss is None else typical

    def ball(self, radius: float | None = None) -> Ball:
        radius = self.radius if radius is None else radius
        hollow = self.boundary and not (self.inequalities or self.density)
        return Ball(radius, hollow, self.inequalities)

    def worst_within(self, radius: float) -> "Problem":
        return replace(self, radius=radius, loss=None)

    def unreachable(self, largest: float, reach: float | None = None) -> UnreachableLossError:
        limited = " within the bounds and views" if self.inequalities or self.curved else ""
        searched = "" if reach is None else f" found, searching out to distance {reach:.0f},"
        return UnreachableLossError(
            f"No scenario{limited} loses {_amount(self.loss or 0.0)}: the largest loss{searched} "
            f"is {_amount(largest)}. Ask for a smaller loss.",
            largest,
        )


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"


class Verdict(NamedTuple):
    """A solver's distinct optima. `certified` means that the best is proved to be global.

    `bound` is what no point can beat: a P&L for the worst loss, a length for reverse stress.
    It `is_estimate` if it rests on numerical estimates of curvature. `unproved` says why there
    is no bound, or why it is looser than was asked. `pnl` is the model's own at the points,
    where calls are too dear or too noisy to repeat. `noise` and `has_steps` say what the P&L
    turned out to be like. The gap of a loss below `negligible` is a share of that amount.
    """

    points: Array
    certified: bool = False
    bound: float | None = None
    notes: tuple[Finding, ...] = ()
    is_estimate: bool = False
    unproved: str = ""
    pnl: Array | None = None
    noise: float = 0.0
    has_steps: bool = False
    negligible: float = 0.0


@dataclass(frozen=True)
class Solver:
    """A method's entry in the registry.

    `name` selects it, `label` describes it in results, and `needs` says when `applies` is true.
    `frontier` gives the worst point at each of many radii, where that saves work.
    """

    name: str
    label: str
    needs: str
    applies: Callable[[Problem], bool]
    solve: Callable[[Problem], Verdict]
    keeps_to_budget: bool = False
    frontier: Callable[[Problem, Array], Verdict] | None = None
