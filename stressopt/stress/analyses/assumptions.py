"""What a result would have been under other assumptions."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from stressopt.base.arrays import Array
from stressopt.errors import InputError, StressOptError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.model import PnLModel
from stressopt.solvers.local.projected_gradient import ProjectedGradient
from stressopt.solvers.problem import Problem
from stressopt.solvers.registry import Method
from stressopt.stress.analyses.var.value_at_risk import ValueAtRisk, var_of
from stressopt.stress.core.questions import ask_worst, solve_worst
from stressopt.stress.core.result import Question, StressResult
from stressopt.stress.core.study import Study

_DRAWS = 20_000  # which place a VaR well within the tenth that matters
_STEPS = 8  # downhill from optima that are already near
_PRICES_AFFORDED = 500_000  # for each assumption, so that together they cost less than the answer


class Assumption(NamedTuple):
    """The model and the market if `label` is true, which `flag` asks for."""

    label: str
    flag: str
    model: PnLModel
    market: Distribution


def losses_under(
    result: StressResult | ValueAtRisk, assumptions: Iterable[Assumption], seed: int
) -> pd.DataFrame:
    """By assumption: its `flag`, and its VaR or its worst `loss` that is as plausible."""
    rows = {}
    for each in () if result.context.study.budget else assumptions:
        with suppress(StressOptError):  # such as views that the other region cannot meet
            if isinstance(result, StressResult):
                rows[each.label] = (each.flag, _loss(result, each, seed))
            elif not (study := Study(each.model, each.market)).objective.has_rough_side_figures:
                rows[each.label] = (each.flag, var_of(study, result.alpha, _DRAWS, seed).total)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["flag", "loss"])
    return table.rename_axis("assumption")


def _loss(result: StressResult, assumption: Assumption, seed: int) -> float:
    given, question, starts = result.context.study, result.context.question, result.context.optima
    study = Study(assumption.model, assumption.market, given.views)
    if not given.problem().is_round:
        if study.market is not given.market:
            raise InputError("Only regions that are ellipsoids are compared.")
        return -float(study.pnl(given.to_factors(starts)).min())
    if study.market is not given.market:
        level = question.level if question.rule else result.alpha
        if study.space.law.check(level):
            raise InputError("The history is too short to compare with.")
        in_words = None if question.rule == "alpha" else question.rule
        question = ask_worst(study, level, in_words, question.boundary, seed=seed)
        starts = starts * (question.radius or 0.0) / (result.radius or 1.0)
    elif question.radius is None:
        question = Question(result.alpha, result.distance)
    if starts.shape[1] != study.problem().dimension:
        starts = study.problem().axes[:1]
    is_rough = study.objective.has_rough_side_figures and not study.objective.quadratic
    method: Method = _downhill if is_rough else "auto"
    return solve_worst(study, replace(question, proves=False), method, seed, starts).loss


def _downhill(problem: Problem) -> Array:
    assert problem.starts is not None
    afforded = max(_PRICES_AFFORDED // problem.objective.cost, 1)
    starts = problem.starts[: 1 + afforded // 16]
    descent = ProjectedGradient(problem.objective, problem.ball(), starts)
    descent.descend(min(_STEPS, afforded))
    return descent.points
