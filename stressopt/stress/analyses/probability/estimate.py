"""The probability of losing at least a given amount."""

from dataclasses import replace

import numpy as np

from stressopt.base import checks, progress
from stressopt.base.arrays import length
from stressopt.base.findings import note
from stressopt.base.quadratic import Quadratic
from stressopt.factors.distribution import Distribution
from stressopt.factors.filtered import overlap_of
from stressopt.pnl.model import PnLModel
from stressopt.solvers import verify
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import Problem
from stressopt.stress.analyses.probability import tails
from stressopt.stress.analyses.probability.result import UNMET, Probability
from stressopt.stress.analyses.probability.sampled import FEWEST_SAMPLES, sampled
from stressopt.stress.core.findings import on_inputs
from stressopt.stress.core.questions import checked_loss
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.study import Study
from stressopt.stress.core.tail import tail_of

_SCREENED = 0.99  # the level beyond which history's scenarios are priced exactly at first


def loss_probability(
    model: PnLModel,
    market: Distribution,
    loss: float,
    *,
    samples: int = 100_000,
    seed: int = 0,
    n_jobs: int | None = None,
    budget: int | None = None,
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
    budget
        The most scenarios that a slow model may be asked to price. A surface then guesses each
        draw's outcome, and calls correct that without bias. If too few calls meet the loss,
        the answer is NaN, with a caution.

    Returns
    -------
    Probability
        With `probability`, `standard_error` and `method`.

    Raises
    ------
    InputError
        As in `value_in_stress`.
    ModelError
        If the model fails in scenarios that are likely enough to change the answer.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> round(so.loss_probability(book, market, loss=3).probability, 4)
    0.0416
    """
    study = Study(model, market, n_jobs=n_jobs, budget=budget)
    problem = replace(study.problem(seed), loss=checked_loss(loss))
    if not (found := _exact(study, problem)):
        with progress.expecting(more_calls=checks.whole(samples, "samples", FEWEST_SAMPLES) // 2):
            found = sampled(study, problem, None, samples)
    return replace(found, notes=(*on_inputs(study), *found.notes))


def probability_of(result: StressResult, samples: int, seed: int = 0) -> Probability:
    """Of a result's loss, whatever its views. Its own optima spare a search where they can."""
    given = result.context.study
    is_free = not (given.views or given.budget)
    study = given if is_free else Study(given.model.model, given.market, n_jobs=given.n_jobs)
    problem = replace(study.problem(seed), loss=result.loss)
    if exact := _exact(study, problem):
        return exact
    question = result.context.question
    on_edge = question.radius is None or result.distance > 0.9999 * (result.radius or np.inf)
    if given.views or question.boundary or not on_edge:
        return sampled(study, problem, None, samples)
    others = result.context.optima[1:]
    centres = np.vstack([result.context.point, first_crossings(problem, others, [1, 1.2, 1.5, 2])])
    return sampled(study, problem, centres, samples)


def _exact(study: Study, problem: Problem) -> Probability | None:
    form, law = problem.objective.quadratic, study.space.law
    residual = study.description.residual_deviation
    assert problem.loss is not None
    if (past := study.past) is not None:
        return _counted(study, len(past), problem.loss, problem.seed)
    if not problem.dimension and not residual:
        return Probability(float(problem.loses_enough(problem.origin[None])[0]), 0.0, "exact")
    if form is None or not study.space.is_ellipsoid:
        return None
    verify.repriced(problem, problem.axes[:1] if problem.dimension else problem.origin[None])
    if form.hessian is None or not form.hessian.any():
        gap, volatility = form.constant + problem.loss, np.hypot(length(form.linear), residual)
        chance = law.one_sided(gap / volatility) if volatility else float(gap <= 0)
        return Probability(chance, 0.0, "exact")
    if residual:  # one more normal, on which the P&L is linear
        form = Quadratic(form.constant, np.r_[form.linear, residual], np.pad(form.hessian, (0, 1)))
    found = tails.quadratic_tail(form, problem.loss) if law.is_normal else None
    return None if found is None else Probability(found, 0.0, "exact")


def _counted(study: Study, count: int, loss: float, seed: int) -> Probability:
    tail = tail_of(study, _SCREENED, count, seed)
    # Perhaps more scenarios lose this much than were priced exactly.
    if tail.quantile > loss and not study.budget:
        tail = tail_of(study, 0.5, count, seed)
    share = float((tail.losses >= loss).mean())
    error = np.sqrt(share * (1 - share) * (overlap_of(study.market) + 1) / count)
    is_partial = study.budget and study.budget < count
    if is_partial and not share:
        return Probability(np.nan, np.nan, "filtered history", (UNMET,))
    notes = []
    if is_partial and share > 1 - _SCREENED:
        missed = "Under this budget, some scenarios that lose this much may not have been priced."
        notes.append(note("unpriced-scenarios", missed))
    elif not share:
        none = f"None of history's {count:,} scenarios loses this much."
        notes.append(note("loss-not-seen", none))
    return Probability(share, float(error), "filtered history", tuple(notes))
