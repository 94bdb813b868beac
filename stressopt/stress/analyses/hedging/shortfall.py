"""A hedge that can be traded: a few whole contracts, against the expected shortfall."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices
from stressopt.base.findings import Finding, note
from stressopt.base.quadratic import Quadratic
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.book import OptionBook, position_at
from stressopt.pnl.polynomial import QuadraticModel
from stressopt.stress.analyses.hedging.program import Program
from stressopt.stress.analyses.hedging.rounds import Task
from stressopt.stress.analyses.var.value_at_risk import ValueAtRisk, var_of
from stressopt.stress.core.questions import solve_worst
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.study import Study
from stressopt.stress.core.tail import tail_of

_DRAWN_TAIL = 300  # scenarios; the optimum is flat, so more would hardly lower the shortfall
_COUNTS_COST = "The figures after the hedge count its cost, such as the spread paid, as a loss."
_IN_SAMPLE = "Its VaR and shortfall are in sample: it was fitted to those same days of history."
_ON_OTHER_DRAWS = "They are from other draws than it was fitted to, so they may just miss a target."


@dataclass(frozen=True, eq=False)
class Chain(Mapping[str, PnLModel]):
    """Contracts that are priced together, as a `book` with one of each.

    `terms` have, by name, the `premium` at the middle of each quote and the `spread` from there to
    either side; and any `min`, `max` and `cost`.
    """

    book: OptionBook
    terms: pd.DataFrame

    def __getitem__(self, name: str) -> PnLModel:
        return position_at(self.book, self.terms.index.get_loc(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self.terms.index)

    def __len__(self) -> int:
        return len(self.terms)


@dataclass(frozen=True, repr=False, eq=False)
class Risk(ValueAtRisk):
    """Its `loss` is the expected shortfall, and `worst` is the same book's worst case."""

    loss: float
    worst: StressResult

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"loss": self.loss, "worst_loss": self.worst.loss}


def worst_of(risk: StressResult | Risk) -> StressResult:
    return risk.worst if isinstance(risk, Risk) else risk


def against_shortfall(task: Task) -> tuple[Array, Risk, Risk, list[Finding]]:
    """Quantities, and the risk before and after. What they cost is lost in every scenario."""
    _, offered, book, question, terms, target, seed = task
    names, shocks, alpha = list(offered), book.model.shocks, question.level
    # History has one set of scenarios. Any draws are other than those that measure the hedge.
    tail = tail_of(book, alpha, round(_DRAWN_TAIL / (1 - alpha)), seed + 2)

    def pnl_of(at: int, rows: Indices | slice = slice(None)) -> Array:
        return Embedded(offered[names[at]], shocks).pnl(tail.x[rows])

    def pnl_in(rows: Indices) -> Array:
        if isinstance(offered, Chain):
            return Embedded(offered.book, shocks).breakdown(tail.x[rows]).to_numpy()
        return np.column_stack([pnl_of(at, rows) for at in range(len(names))])

    def risk_of(study: Study) -> Risk:
        risk = var_of(study.without_views, alpha, None, seed)  # views only cut the region
        worst = solve_worst(study, question, seed=seed)
        return Risk(**vars(risk), loss=risk.expected_shortfall, worst=worst)

    quantities, is_reached = Program(tail, pnl_of, terms, target).solve(pnl_in)
    task.require_bounded(np.isinf(quantities))
    traded = {names[at]: offered[names[at]] for at in np.flatnonzero(quantities)}
    cost = np.abs(quantities) @ (terms.costs + terms.spreads)
    traded["(cost)"] = QuadraticModel(tuple(shocks), Quadratic(-cost, 0 * tail.x[0]), shocks, None)
    held = np.r_[quantities[quantities != 0], 1]
    after = risk_of(task._replace(instruments=traded).hedged(held))
    if not is_reached:
        raise task.unreachable(after.loss, "shortfall")
    fitted = _ON_OTHER_DRAWS if book.past is None else _IN_SAMPLE
    return quantities, risk_of(book), after, [note("hedge-terms", f"{_COUNTS_COST} {fitted}")]
