"""The quantities of candidate instruments that lower the worst loss most."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks, labels, progress
from stressopt.base.arrays import Array
from stressopt.display.explained import Explained
from stressopt.display.explanation import plain
from stressopt.display.formats import amount
from stressopt.errors import InputError, SolverError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import WHOLE_BOOK, PnLModel, union_of_factors
from stressopt.pnl.portfolio import Portfolio
from stressopt.solvers.search.starts import random_points
from stressopt.stress.analyses.hedging.minimax import Minimax, Terms
from stressopt.stress.core.questions import ask_worst, solve_worst, worst_problem
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.setting import Radius, Setting
from stressopt.stress.core.views import Bounds, Views, gather

_MOST_ROUNDS = 80
_AGREEMENT = 2e-5


def hedge(
    model: PnLModel,
    market: Distribution,
    instruments: Mapping[str, PnLModel],
    alpha: float = 0.99,
    *,
    radius: Radius = None,
    target: float | None = None,
    limits: Bounds = None,
    costs: labels.Labelled | None = None,
    bounds: Bounds = None,
    views: Views = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "Hedge":
    """The hedge that minimises the worst loss plus its own cost, or reaches a target cheapest.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    instruments
        The P&L of one unit of each candidate, by name.
    target
        The worst loss to reach at least cost. With no `costs`, each unit costs 1.
    limits
        (lower, upper) quantities by instrument; None leaves a side open.
    costs
        The cost of buying or selling one unit, by instrument. The rest are free.
    alpha, radius, bounds, views, seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    Hedge
        With `quantities`, `cost`, and the worst cases `before` and `after`.

    Raises
    ------
    InputError
        If the target is out of reach, or more of some instrument is always better.
    SolverError
        If the hedge does not settle.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> so.hedge(book, market, {"future": so.Linear({"A": 1})}).quantities.round(3).to_dict()
    {'future': -1.5}
    """
    if not isinstance(instruments, Mapping) or WHOLE_BOOK in instruments:
        raise InputError(
            f"instruments must be a dict of models by name, with none named {WHOLE_BOOK}."
        )
    names = labels.names(instruments, "instruments")
    terms, notes = _terms(names, limits, costs), ["Quantities are not rounded to whole contracts."]
    if target is not None:
        target = checks.finite(target, "target")
        if not terms.costs.any():
            terms = terms._replace(costs=np.ones(len(names)))
            notes.append("No costs are given, so the hedge with the fewest units is chosen.")
    parts = {WHOLE_BOOK: model, **dict(zip(names, instruments.values(), strict=True))}
    shocks = union_of_factors(parts)
    given = gather(views, bounds)
    settings = [Setting(Embedded(part, shocks), market, given, n_jobs) for part in parts.values()]
    before = solve_worst(settings[0], ask_worst(settings[0], alpha, radius), seed=seed)

    search = _Search(parts, settings, before, terms, seed)
    found = search.run(target)
    if found is None:
        best = _Search(parts, settings, before, terms._replace(costs=0 * terms.costs), seed).run(
            None
        )
        assert best is not None
        raise InputError(
            f"The target of {amount(target or 0.0)} is unreachable: with these "
            "instruments and limits "
            f"the worst loss is at least {amount(best[1].loss)}. Raise the target or "
            "widen the limits."
        )
    quantities, after = found
    unit_costs = terms.costs if costs is not None else 0 * terms.costs
    table = pd.DataFrame(
        {"quantity": quantities, "cost": np.abs(quantities) * unit_costs},
        pd.Index(names, name="instrument"),
    )
    table["at_limit"] = np.isclose(quantities, terms.lower, 1e-5, 0) | np.isclose(
        quantities, terms.upper, 1e-5, 0
    )
    options = np.array([_is_curved(each, before) for each in settings[1:]])
    sold = table.index[options & (quantities < 0) & np.isinf(terms.lower)]
    caution = (
        f"The hedge sells {labels.listing(sold)} with no limit. It takes no account of losses "
        "beyond the region, which that may raise."
    )
    return Hedge(table, before, after, tuple(notes), (caution,) if len(sold) else ())


def _is_curved(setting: Setting, worst: StressResult) -> bool:
    """Whether an instrument is far from linear along the way to the worst case, as options are."""
    ahead, here, behind = setting.objective.pnl(np.outer([1, 0, -1], worst.context.point))
    return bool(abs(ahead + behind - 2 * here) > 0.3 * abs(ahead - behind))


def _terms(names: tuple[str, ...], limits: Bounds, costs: labels.Labelled | None) -> Terms:
    terms = Terms(np.full(len(names), -np.inf), np.full(len(names), np.inf), np.zeros(len(names)))
    for view in gather(bounds=limits):
        at = labels.locate(view.weights, names, "the instruments")
        terms.lower[at], terms.upper[at] = view.at_least, view.at_most
    if costs is not None:
        given = labels.vector(costs, "costs")
        if (given < 0).any():
            raise InputError(f"The cost of {labels.listing(given.index[given < 0])} is negative.")
        terms.costs[labels.locate(given.index, names, "the instruments")] = given
    return terms


class _Search:
    """Alternate the best hedge for the scenarios so far with a new stress of the hedged book."""

    def __init__(
        self,
        parts: Mapping[str, PnLModel],
        settings: list[Setting],
        before: StressResult,
        terms: Terms,
        seed: int,
    ) -> None:
        self._parts, self._settings, self._before, self._terms = parts, settings, before, terms
        self._problem = problem = worst_problem(settings[0], before.context.question, seed)
        self._rng, self._known = np.random.default_rng(seed), before.context.optima
        scattered = random_points(problem.dimension, problem.radius, 100, self._rng)
        starts = np.vstack(
            [problem.radius * problem.axes, -problem.radius * problem.axes, scattered]
        )
        self._minimax = Minimax(self._price(before, starts), terms)
        forms = [each.objective.quadratic for each in settings]
        linear = [form for form in forms if form is not None and form.hessian is None]
        if len(linear) == len(forms) and problem.is_round and not problem.inequalities:
            slopes = problem.radius * np.column_stack([form.linear for form in linear])
            self._minimax.add_every_scenario(np.array([form.constant for form in linear]), slopes)

    def run(self, target: float | None) -> tuple[Array, StressResult] | None:
        minimax = self._minimax
        # Aiming a little low lets the rounds, which approach from above, end within the target.
        margin = 0.0 if target is None else 2 * _AGREEMENT * max(abs(target), 0.01 * minimax.scale)
        untouched = np.zeros(len(self._terms.costs))
        if (
            target is not None
            and self._before.loss <= target
            and (np.clip(untouched, *self._terms[:2]) == 0).all()
        ):
            return untouched, self._stress(untouched)
        for _ in range(_MOST_ROUNDS):
            if (plan := minimax.solve(None if target is None else target - margin)) is None:
                return None
            quantities, promised = plan
            tolerance = margin or _AGREEMENT * max(abs(promised), 0.05 * minimax.scale)
            after = self._stress(quantities, proves=False)
            progress.advance("Rounds of hedging")
            if after.loss <= promised + tolerance and not after.certified:
                after = self._stress(quantities)  # a proof may still turn up what the search missed
            if after.loss <= promised + tolerance:
                self._require_bounded(quantities)
                return quantities, after
            # Neighbours of the new optima foresee where the next hedge would move them to.
            gap = min((after.loss - promised) / minimax.scale, 1.0)
            nearby = np.repeat(after.context.optima, 6, axis=0)
            nearby += (
                self._rng.standard_normal(nearby.shape)
                * self._problem.radius
                * np.sqrt(gap / nearby.shape[1])
            )
            minimax.add_scenarios(self._price(after, nearby))
        raise SolverError(
            f"The hedge did not settle in {_MOST_ROUNDS} rounds: its worst loss is "
            f"{amount(after.loss)}, "
            f"against a bound of {amount(promised)}. Give position limits, or fewer instruments."
        )

    def _stress(self, quantities: Array, proves: bool = True) -> StressResult:
        weights = zip(self._parts.items(), [1.0, *quantities], strict=True)
        hedged = Portfolio(
            {name: Embedded(part, weight=weight) for (name, part), weight in weights}
        )
        first = self._settings[0]
        setting = Setting(hedged, first.market, first.views, first.n_jobs)
        question = replace(self._before.context.question, proves=proves)
        found = solve_worst(setting, question, seed=self._problem.seed, starts=self._known)
        self._known = np.vstack([found.context.point, self._known])
        return found

    def _price(self, result: StressResult, more: Array) -> Array:
        """Every part's P&L at a result's optima, and at those of `more` that are allowed."""
        more = self._problem.ball().project(more)
        points = np.vstack([result.context.optima, more[self._problem.violation(more) <= 1e-9]])
        return np.column_stack([each.objective.pnl(points) for each in self._settings])

    def _require_bounded(self, quantities: Array) -> None:
        if (immense := self._minimax.immense(quantities)).any():
            names = np.array(list(self._parts)[1:])[immense]
            raise InputError(
                "The hedge is unbounded: a combination that includes "
                f"{labels.listing(names)} gains in "
                "every plausible scenario, so more of it is always better. Give position "
                "limits or costs."
            )


@dataclass(frozen=True, repr=False, eq=False)
class Hedge(Explained):
    """`before` and `after` are searches of one region. `after.loss` leaves out the `cost`."""

    table: pd.DataFrame
    before: StressResult
    after: StressResult
    _notes: tuple[str, ...]
    _cautions: tuple[str, ...]

    @property
    def quantities(self) -> pd.Series:
        return self.table["quantity"]

    @property
    def cost(self) -> float:
        return float(self.table["cost"].sum())

    @property
    def cautions(self) -> list[str]:
        return [*self._cautions, *self.after.cautions]

    @property
    def notes(self) -> list[str]:
        return [*self._cautions, *self.after.notes, *self._notes]

    def to_dict(self) -> dict[str, Any]:
        after = self.after.to_dict()
        more = {"quantities": self.quantities, "cost": self.cost, "notes": self.notes}
        return after | plain(more) | {"before": self.before.to_dict(), "after": after}

    def _records(self) -> pd.DataFrame:
        return self.table
