"""The probability of losing at least a given amount."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from stressopt.base import checks
from stressopt.base.arrays import Array, length, norms
from stressopt.base.quadratic import Quadratic
from stressopt.display.formats import chance
from stressopt.errors import UnreachableLossError
from stressopt.factors.distribution import Distribution
from stressopt.factors.filtered import overlap_of, scenarios_of
from stressopt.factors.laws import Law
from stressopt.pnl.model import PnLModel
from stressopt.solvers import verify
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import Problem
from stressopt.stress.analyses.probability import importance, tails
from stressopt.stress.analyses.var.tail import tail_of
from stressopt.stress.core.questions import checked_loss, solve_reverse
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.setting import Setting

_FEW_EFFECTIVE_DRAWS = 30
_SCREENED = 0.99


@dataclass(frozen=True)
class Probability:
    """`method` is "exact", with a `standard_error` of zero, "filtered history" or
    "importance sampling"."""

    probability: float
    standard_error: float
    method: str
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.method == "filtered history" and not self.probability:
            return "rarer than any scenario of filtered history"
        if self.method == "exact" or not self.probability:
            return f"{chance(self.probability)}, {self.method}"
        error = f"{self.standard_error / self.probability:.0%}"
        return (
            f"{chance(self.probability)}, by {self.method} with a standard error of {error} of that"
        )


def loss_probability(
    model: PnLModel,
    market: Distribution,
    loss: float,
    *,
    samples: int = 100_000,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Probability:
    """The probability that the book loses `loss` or more over the horizon.

    It is exact for a linear book under `Gaussian` or `StudentT`, and for a delta-gamma book
    under `Gaussian`. Under `FilteredHistory` it is the share of its scenarios. Otherwise it is
    found by importance sampling. Holdings' residuals count.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    loss
        A positive amount.
    samples
        The most scenarios to price. Drawing stops once the standard error is 1% of the estimate.
    seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    Probability
        With `probability`, `standard_error` and `method`.

    Raises
    ------
    InputError, ModelError
        As in `value_in_stress`.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> round(so.loss_probability(book, market, loss=3).probability, 4)
    0.0416
    """
    setting = Setting(model, market, n_jobs=n_jobs)
    problem = replace(setting.problem(seed), loss=checked_loss(loss))
    return _exact(setting, problem) or _sampled(
        setting, problem, _optima(setting, problem), samples
    )


def probability_of(result: StressResult, samples: int, seed: int = 0) -> Probability:
    """Of a result's loss, whatever its views. Its own optima spare a search where they can."""
    given = result.context.setting
    setting = (
        Setting(given.model.model, given.market, n_jobs=given.n_jobs) if given.views else given
    )
    problem = replace(setting.problem(seed), loss=result.loss)
    if exact := _exact(setting, problem):
        return exact
    question = result.context.question
    on_edge = question.radius is None or result.distance > 0.9999 * (result.radius or np.inf)
    if given.views or question.boundary or not on_edge:
        return _sampled(setting, problem, _optima(setting, problem), samples)
    others = result.context.optima[1:]
    centres = np.vstack([result.context.point, first_crossings(problem, others, [1, 1.2, 1.5, 2])])
    return _sampled(setting, problem, centres, samples)


def _exact(setting: Setting, problem: Problem) -> Probability | None:
    form, law = problem.objective.quadratic, setting.space.law
    residual = setting.description.residual_deviation
    assert problem.loss is not None
    if (past := scenarios_of(setting.market, setting.space.factors)) is not None:
        return _counted(setting, len(past), problem.loss, problem.seed)
    if not problem.dimension and not residual:
        return Probability(
            float(problem.reaches(problem.pnl(problem.origin[None]))[0]), 0.0, "exact"
        )
    if form is None or not setting.space.is_ellipsoid:
        return None
    verify.repriced(problem, problem.axes[:1] if problem.dimension else problem.origin[None])
    if form.hessian is None or not form.hessian.any():
        gap, volatility = (
            form.constant + problem.loss,
            float(np.hypot(length(form.linear), residual)),
        )
        return Probability(
            law.one_sided(gap / volatility) if volatility else float(gap <= 0), 0.0, "exact"
        )
    if residual:  # one more normal, on which the P&L is linear
        form = Quadratic(form.constant, np.r_[form.linear, residual], np.pad(form.hessian, (0, 1)))
    found = tails.quadratic_tail(form, problem.loss) if law.is_normal else None
    return None if found is None else Probability(found, 0.0, "exact")


def _counted(setting: Setting, count: int, loss: float, seed: int) -> Probability:
    tail = tail_of(setting, _SCREENED, count, seed)
    if tail.quantile > loss:  # more scenarios lose this much than were priced exactly
        tail = tail_of(setting, 0.5, count, seed)
    share = float((tail.losses >= loss).mean())
    error = np.sqrt(share * (1 - share) * (overlap_of(setting.market) + 1) / count)
    none = f"None of history's {count:,} scenarios loses this much."
    return Probability(share, float(error), "filtered history", () if share else (none,))


def _optima(setting: Setting, problem: Problem) -> Array:
    assert problem.loss is not None
    try:
        found = solve_reverse(setting, problem.loss, seed=problem.seed)
    except UnreachableLossError:
        return np.zeros((0, problem.dimension))
    return found.context.optima


def _sampled(setting: Setting, problem: Problem, centres: Array, samples: int) -> Probability:
    samples = checks.whole(samples, "samples", least=100)
    residual = setting.description.residual_deviation
    if residual:  # it makes up any part of the loss, so the factors need not go all the way
        centres = np.vstack([centres, 0.7 * centres, 0.4 * centres, problem.origin])
    if not len(centres):
        return Probability(0.0, 0.0, "search", ("No scenario was found that loses this much.",))
    ball = problem.ball(problem.farthest + float(norms(centres).max()))

    def chance_at(z: Array) -> Array:
        pnl = problem.pnl(ball.clip(z))
        if not residual:
            return problem.reaches(pnl)
        return _beyond_given(setting.space.law, z, (pnl + problem.loss) / residual)

    estimate, error, effective = importance.estimate(
        setting.space, centres, chance_at, samples, problem.seed
    )
    rough = "The probability rests on few draws, so it and its standard error are rough."
    notes = (rough,) if effective < _FEW_EFFECTIVE_DRAWS else ()
    return Probability(min(estimate, 1.0), error, "importance sampling", notes)


def _beyond_given(law: Law, z: Array, distance: Array) -> Array:
    """The chance that one more coordinate of the spherical law passes `distance`, given `z`."""
    if law.is_normal:
        return special.ndtr(-distance)
    df = law.df + z.shape[1]
    return special.stdtr(df, -distance * np.sqrt(df / (law.df - 2 + norms(z) ** 2)))
