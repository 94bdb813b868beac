"""The quantities of candidate instruments that lower the worst loss, or the shortfall, most."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks, labels, progress
from stressopt.base.arrays import Array
from stressopt.base.findings import Finding, caution, in_order, note, of_level
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.guard import advising_bounds
from stressopt.pnl.model import WHOLE_BOOK, PnLModel, describe, union_of_factors
from stressopt.stress.analyses.hedging.budget import BudgetSearch
from stressopt.stress.analyses.hedging.minimax import Terms
from stressopt.stress.analyses.hedging.rounds import Rounds, Task
from stressopt.stress.analyses.hedging.shortfall import Chain, Risk, against_shortfall, worst_of
from stressopt.stress.core.questions import ask_worst, solve_worst, usual, worst_problem
from stressopt.stress.core.result import StressResult, build_result
from stressopt.stress.core.study import Radius, Study
from stressopt.stress.core.views import Bounds, Views, gather

_USUAL_ROUNDS = 6  # to warn early of a long run
_UNSTATED = {"min": -np.inf, "max": np.inf, "cost": 0.0, "premium": 0.0, "spread": 0.0}


@advising_bounds()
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
    budget: int | None = None,
    measure: str = "worst",
    max_premium: float | None = None,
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
    budget
        The most scenarios in which a slow book, and each instrument, may be priced. The hedge is
        then the best for those scenarios, so its worst loss can lie a little above a `target`.
    measure
        "es" minimises the expected shortfall at `alpha`, costs included, with at most five
        positions in whole units. A `target` is then a shortfall, to reach for the least premium
        and cost. Options are only sold where `limits` has a lower limit.
    max_premium
        The most to pay for options, net of any that are sold.

    Returns
    -------
    Hedge
        With `quantities`, `premium`, `cost`, and the worst cases `before` and `after`. For "es"
        those are as from `value_at_risk`, with the shortfall as `loss`, and the `worst` case.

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
            f"instruments must be a dict of models by name, none of them {WHOLE_BOOK}."
        )
    is_es = checks.one_of(measure, ("worst", "es"), "measure") == "es"
    if is_es and budget:
        raise InputError("A hedge of the shortfall takes no budget.")
    terms = _terms(instruments, limits, costs, is_es)
    if max_premium is not None:
        terms = terms._replace(max_premium=checks.finite(max_premium, "max_premium"))
        if not terms.premiums.any():
            raise InputError("No instrument is an option with a premium to limit. Give limits.")
    target = None if target is None else checks.finite(target, "target")
    priced = {"chain": instruments.book} if isinstance(instruments, Chain) else instruments
    whole = Embedded(model, union_of_factors({WHOLE_BOOK: model, **priced}))
    book = Study(whole, market, gather(views, bounds), n_jobs, budget)
    question = ask_worst(book, alpha, usual(radius, market), seed=seed)
    task = Task(model, instruments, book, question, terms, target, seed)
    quantities, before, after, notes = against_shortfall(task) if is_es else _against_worst(task)
    sizes = np.abs(quantities)
    names = pd.Index(map(str, instruments), name="instrument")
    table = pd.DataFrame({"quantity": quantities}, names)
    table["cost"] = sizes * (terms.costs + terms.spreads)
    table["at_limit"] = np.isclose(quantities, [terms.lower, terms.upper], 1e-5, 0).any(axis=0)
    table["premium"] = (quantities * terms.premiums + sizes * terms.spreads).round(8) + 0.0
    return Hedge(table[sizes > 0] if priced is not instruments else table, before, after, notes)


def _against_worst(task: Task) -> tuple[Array, StressResult, StressResult, list[Finding]]:
    _, instruments, book, question, terms, target, seed = task
    notes = [note("hedge-terms", "Quantities are not rounded to whole contracts.")]
    if target is not None and not terms.costs.any():
        task = task._replace(terms=terms._replace(costs=terms.costs + 1))
        fewest = "No costs are given, so the hedge with the fewest units is chosen."
        notes.append(note("hedge-terms", fewest))
    studies = [book, *(book.with_model(Embedded(each, book.held)) for each in instruments.values())]
    is_exact = all(each.objective.quadratic for each in studies)
    with progress.expecting(searches=_USUAL_ROUNDS):
        before = None if book.budget and not is_exact else solve_worst(book, question, seed=seed)
    if before is None or before.context.verdict.noise:
        quantities, before, after = _within_budget(task, studies)
    else:
        quantities, after = Rounds(task, studies, before).run()
    options = np.array([_is_curved(each, before) for each in studies[1:]])
    if len(sold := np.array(list(instruments))[options & (quantities < 0) & np.isinf(terms.lower)]):
        unlimited = (
            f"The hedge sells {labels.listing(sold)} with no limit. It takes no account of losses "
            "beyond the region, which that may raise."
        )
        notes.append(caution("hedge-sells-options", unlimited))
    return quantities, before, after, notes


def _within_budget(task: Task, studies: list[Study]) -> tuple[Array, StressResult, StressResult]:
    problem = worst_problem(task.book, task.question, task.seed)
    if not problem.is_round:
        needs = "needs an ellipsoidal region with flat views"
        raise InputError(f"A hedge under a budget, or of a noisy pricer, {needs}.")
    search = BudgetSearch(studies, problem, task.terms)
    if (plan := search.run(task.target)) is None:
        raise task.unreachable(search.minimax.least_loss())
    quantities = plan[0]
    task.require_bounded(search.minimax.immense(quantities))
    before = build_result(task.book, task.question, search.worst(0 * quantities))
    after = build_result(task.hedged(quantities), task.question, search.worst(quantities))
    return quantities, before, after


def _is_curved(study: Study, worst: StressResult) -> bool:
    """Whether an instrument is far from linear along the way to the worst case, as options are."""
    ahead, here, behind = study.objective.pnl(np.outer([1, 0, -1], worst.context.point))
    return bool(abs(ahead + behind - 2 * here) > 0.3 * abs(ahead - behind))


def _terms(
    offered: Mapping[str, PnLModel], limits: Bounds, costs: labels.Labelled | None, buys: bool
) -> Terms:
    """Where the hedge `buys`, an option is only sold down to a limit that is stated."""
    names = labels.names(offered, "instruments")
    alone = ({"premium": describe(each).premium} for each in offered.values())
    stated = offered.terms if isinstance(offered, Chain) else pd.DataFrame(alone)
    terms = Terms(*stated.reindex(columns=_UNSTATED).fillna(_UNSTATED).to_numpy(float, True).T)
    for view in gather(bounds=limits):
        at = labels.locate(view.weights, names, "the instruments")
        terms.lower[at], terms.upper[at] = view.at_least, view.at_most
    unsold = buys & np.isinf(terms.lower) & (terms.premiums != 0)
    terms.lower[unsold] = np.minimum(terms.upper[unsold], 0)
    if costs is not None:
        given = labels.vector(costs, "costs")
        terms.costs[labels.locate(given.index, names, "the instruments")] = given
    if negative := list(np.array(names)[terms.costs < 0]):
        raise InputError(f"The cost of {labels.listing(negative)} is negative.")
    return terms


@dataclass(frozen=True, repr=False, eq=False)
class Hedge(Explained):
    """`before` and `after` share one region. Only a shortfall `after` counts the `cost`."""

    table: pd.DataFrame
    before: StressResult | Risk
    after: StressResult | Risk
    _own: list[Finding]

    @property
    def quantities(self) -> pd.Series:
        return self.table["quantity"]

    @property
    def cost(self) -> float:
        return float(self.table["cost"].sum())

    @property
    def premium(self) -> float:
        return float(self.table["premium"].sum())

    @property
    def findings(self) -> list[Finding]:
        inherited = self.after.findings, worst_of(self.after).findings
        return in_order(of_level(self._own, "caution"), *inherited, self._own)

    def to_dict(self) -> dict[str, Any]:
        more = {"quantities": self.quantities, "cost": self.cost, "premium": self.premium}
        both = {"before": self.before.to_dict(), "after": self.after.to_dict()}
        return worst_of(self.after).to_dict() | plain(more | noted(self.findings)) | both

    def _records(self) -> pd.DataFrame:
        return self.table
