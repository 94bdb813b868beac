"""The exact search for a hedge, by cutting planes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stressopt.base import labels, progress
from stressopt.base.arrays import Array, Mask
from stressopt.display.formats import amount
from stressopt.errors import InputError, SolverError
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import WHOLE_BOOK, PnLModel
from stressopt.pnl.portfolio import Portfolio
from stressopt.solvers.search.starts import random_points
from stressopt.stress.analyses.hedging.minimax import Minimax, Terms
from stressopt.stress.core.questions import solve_worst, worst_problem
from stressopt.stress.core.result import Question, StressResult
from stressopt.stress.core.study import Study

_MOST_ROUNDS = 80  # a safeguard: most hedges settle within ten
_AGREEMENT = 2e-5  # of the loss, between what a hedge promised and what a search finds


class Task(NamedTuple):
    """What is asked. `book` is the `model` on the instruments' factors too."""

    model: PnLModel
    instruments: Mapping[str, PnLModel]
    book: Study
    question: Question
    terms: Terms
    target: float | None
    seed: int

    def hedged(self, quantities: Array) -> Study:
        trades = zip(self.instruments.items(), quantities, strict=True)
        parts = {str(name): Embedded(each, weight=quantity) for (name, each), quantity in trades}
        return self.book.with_model(Portfolio({WHOLE_BOOK: self.model, **parts}))

    def require_bounded(self, immense: Mask) -> None:
        if immense.any():
            names = labels.listing(np.array(list(self.instruments))[immense])
            raise InputError(
                f"The hedge is unbounded: a combination that includes {names} gains in every "
                "plausible scenario, so more of it is always better. Give position limits or costs."
            )

    def unreachable(self, least: float, what: str = "worst loss") -> InputError:
        return InputError(
            f"The target of {amount(self.target or 0.0)} is unreachable: with these instruments "
            f"and limits the {what} is at least {amount(least)}. Raise the target or widen the "
            "limits."
        )


class Rounds:
    """Alternate the best hedge for the scenarios so far with a new stress of the hedged book."""

    def __init__(self, task: Task, studies: list[Study], before: StressResult) -> None:
        self._task, self._studies, self._before = task, studies, before
        self._problem = problem = worst_problem(task.book, task.question, task.seed)
        self._rng, self._known = np.random.default_rng(task.seed), before.context.optima
        scattered = random_points(problem.dimension, problem.radius, 100, self._rng)
        starts = np.vstack([problem.radius * np.r_[problem.axes, -problem.axes], scattered])
        self._minimax = Minimax(self._price(before, starts), task.terms)
        forms = [each.objective.quadratic for each in studies]
        linear = [form for form in forms if form is not None and form.hessian is None]
        if len(linear) == len(forms) and problem.is_ball:
            slopes = problem.radius * np.column_stack([form.linear for form in linear])
            self._minimax.add_every_scenario(np.array([form.constant for form in linear]), slopes)

    def run(self) -> tuple[Array, StressResult]:
        task, minimax = self._task, self._minimax
        terms, target = task.terms, task.target
        # Aiming a little low lets the rounds, which approach from above, end within the target.
        margin = 0.0 if target is None else 2 * _AGREEMENT * max(abs(target), 0.01 * minimax.scale)
        untouched = np.zeros(len(terms.costs))
        is_allowed = not np.clip(untouched, terms.lower, terms.upper).any()
        if target is not None and self._before.loss <= target and is_allowed:
            return untouched, self._stress(untouched)
        for _ in range(_MOST_ROUNDS):
            if (plan := minimax.solve(None if target is None else target - margin)) is None:
                free = task._replace(terms=terms.without_costs(), target=None)
                raise task.unreachable(Rounds(free, self._studies, self._before).run()[1].loss)
            quantities, promised = plan
            tolerance = margin or _AGREEMENT * max(abs(promised), 0.05 * minimax.scale)
            after = self._stress(quantities, proves=False)
            progress.advance("Rounds of hedging")
            if after.loss <= promised + tolerance and not after.certified:
                after = self._stress(quantities)  # a proof may still turn up what the search missed
            if after.loss <= promised + tolerance:
                task.require_bounded(minimax.immense(quantities))
                return quantities, after
            # Neighbours of the new optima foresee where the next hedge would move them to.
            gap = min((after.loss - promised) / minimax.scale, 1.0)
            nearby = np.repeat(after.context.optima, 6, axis=0)
            spread = self._problem.radius * np.sqrt(gap / nearby.shape[1])
            nearby += spread * self._rng.standard_normal(nearby.shape)
            minimax.add_scenarios(self._price(after, nearby))
        raise SolverError(
            f"The hedge did not settle in {_MOST_ROUNDS} rounds: its worst loss is "
            f"{amount(after.loss)}, against a bound of {amount(promised)}. Give position limits, "
            "or fewer instruments."
        )

    def _stress(self, quantities: Array, proves: bool = True) -> StressResult:
        study = self._task.hedged(quantities)
        question = replace(self._task.question, proves=proves)
        found = solve_worst(study, question, seed=self._problem.seed, starts=self._known)
        self._known = np.vstack([found.context.point, self._known])
        return found

    def _price(self, result: StressResult, more: Array) -> Array:
        """Every part's P&L at a result's optima, and at those of `more` that are allowed."""
        more = self._problem.ball().project(more)
        points = np.vstack([result.context.optima, more[self._problem.violation(more) <= 1e-9]])
        return np.column_stack([each.objective.pnl(points) for each in self._studies])
