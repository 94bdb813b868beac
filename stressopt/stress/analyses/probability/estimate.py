"""The probability of losing at least a given amount."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from stressopt.base import checks
from stressopt.base.arrays import Array, Batched, Stencil, length, norms
from stressopt.base.quadratic import Quadratic
from stressopt.display.formats import REMOTE, chance
from stressopt.errors import ModelError, UnreachableLossError
from stressopt.factors.distribution import Distribution
from stressopt.factors.filtered import overlap_of, scenarios_of
from stressopt.factors.laws import Law
from stressopt.pnl.model import PnLModel
from stressopt.solvers import driver, verify
from stressopt.solvers.local.rays import first_crossings
from stressopt.solvers.problem import FEASIBLE, Finding, Objective, Problem
from stressopt.solvers.search.surrogate import UNMET
from stressopt.stress.analyses.probability import importance, sparing, tails
from stressopt.stress.analyses.var.tail import tail_of
from stressopt.stress.core.questions import checked_loss, solve_reverse
from stressopt.stress.core.result import StressResult, roughness
from stressopt.stress.core.setting import Setting

_FEW_EFFECTIVE_DRAWS = 30
_SCREENED = 0.99
_DEAR = 400  # prices a scenario
_STEP = 1e-4  # of differences, in standard deviations
_NEGLIGIBLE = 0.01  # of the probability, which is as exact as it gets


@dataclass(frozen=True)
class Probability:
    """`method` is "exact", with a `standard_error` of zero, "filtered history" or
    "importance sampling"."""

    probability: float
    standard_error: float
    method: str
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        unseen = ", if no narrow payoff was missed" * any(UNMET in note for note in self.notes)
        return self._in_words + unseen

    @property
    def _in_words(self) -> str:
        if self.method == "filtered history" and not self.probability:
            return "rarer than any scenario of filtered history"
        if 0 < self.probability < REMOTE:
            return chance(self.probability)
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
        draw's outcome, and calls correct that without bias. A payoff that no call meets is missed.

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
    setting = Setting(model, market, n_jobs=n_jobs, budget=budget)
    problem = replace(setting.problem(seed), loss=checked_loss(loss))
    return _exact(setting, problem) or _sampled(setting, problem, None, samples)


def probability_of(result: StressResult, samples: int, seed: int = 0) -> Probability:
    """Of a result's loss, whatever its views. Its own optima spare a search where they can."""
    given = result.context.setting
    is_free = not (given.views or given.budget)
    setting = given if is_free else Setting(given.model.model, given.market, n_jobs=given.n_jobs)
    problem = replace(setting.problem(seed), loss=result.loss)
    if exact := _exact(setting, problem):
        return exact
    question = result.context.question
    on_edge = question.radius is None or result.distance > 0.9999 * (result.radius or np.inf)
    if given.views or question.boundary or not on_edge:
        return _sampled(setting, problem, None, samples)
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
    if (
        tail.quantile > loss and not setting.budget
    ):  # more scenarios lose this much than were priced exactly
        tail = tail_of(setting, 0.5, count, seed)
    share = float((tail.losses >= loss).mean())
    error = np.sqrt(share * (1 - share) * (overlap_of(setting.market) + 1) / count)
    none = f"None of history's {count:,} scenarios loses this much."
    if setting.budget and setting.budget < count and share > 1 - _SCREENED:
        none = "Under this budget, some scenarios that lose this much may not have been priced."
        return Probability(share, float(error), "filtered history", (none,))
    return Probability(share, float(error), "filtered history", () if share else (none,))


def _optima(setting: Setting, problem: Problem) -> tuple[Array, Finding]:
    assert problem.loss is not None
    try:
        try:
            found = solve_reverse(setting, problem.loss, seed=problem.seed).context
        except ModelError:  # the draws will show whether it fails where that matters
            finding = driver.solve(_forgiving(setting, problem, [])).finding
            return finding.points, Finding(finding.points)
    except UnreachableLossError:
        return (none := np.zeros((0, problem.dimension))), Finding(none)
    return found.optima, found.finding


def _forgiving(setting: Setting, problem: Problem, failed: list[Array]) -> Problem:
    """The problem of a model that earns nothing wherever the real one has `failed`."""

    def pnl(z: Array) -> Array:
        values = setting.pnl_or_nan(setting.to_factors(z))
        failed.extend(z[np.isnan(values)])
        return np.nan_to_num(values)

    slopes = partial(Stencil(np.full(problem.dimension, _STEP)).differentiate, pnl)
    return replace(problem, objective=Objective(pnl, slopes, smooth=False))


def _sampled(
    setting: Setting, problem: Problem, centres: Array | None, samples: int
) -> Probability:
    assert problem.loss is not None
    samples, screen, notes = checks.whole(samples, "samples", least=100), None, []
    failed: list[Array] = []
    if setting.budget:
        samples = min(samples, sparing.MOST_SAMPLES)
        screen = sparing.Screen(_forgiving(setting, problem, failed), samples)
        centres, samples, survey = screen.centres, screen.samples, screen.survey
        seen = Finding(centres, noise=survey.noise, has_steps=survey.has_steps)
        notes = [
            *roughness(seen, problem.loss),
            f"The budget was {setting.budget:,} calls. {UNMET}",
        ]
    elif centres is None:
        centres, finding = _optima(setting, problem)
        notes = roughness(finding, problem.loss)
    if residual := setting.description.residual_deviation:
        # It makes up any part of the loss, so the factors need not go all the way.
        centres = np.vstack([centres, 0.7 * centres, 0.4 * centres, problem.origin])
    if not len(centres):
        _require_sound(setting, problem.origin[None])
        none = "No scenario was found that loses this much."
        return Probability(0.0, 0.0, "search", (none, *notes))
    ball = problem.ball(problem.farthest + float(norms(centres).max()))

    threshold = (FEASIBLE - 1) * problem.loss

    def chance_of(z: Array, pnl: Array) -> Array:
        failed.extend(z[np.isnan(pnl)])
        if residual:
            return _beyond_given(setting.space.law, z, (pnl + problem.loss) / residual)
        return np.where(np.isnan(pnl), np.nan, pnl <= threshold)

    def estimate(price: Batched) -> importance.Estimate:
        def chance(z: Array, weights: Array) -> Array:
            z = ball.clip(z)
            if screen:
                return screen.chance(chance_of, z, weights)
            return chance_of(z, price(setting.to_factors(z)))

        return importance.estimate(setting.space, centres, chance, samples, problem.seed)

    if problem.objective.cost <= _DEAR or screen or residual:
        found = estimate(setting.pnl_or_nan)
    else:
        # Nobody uses the digits of a remote chance, so a likeness of the book will do for it.
        is_remote = setting.space.law.one_sided(length(centres[0])) < REMOTE
        rough = sparing.likened(setting, centres[0]) if is_remote else None
        if rough is None or (found := estimate(rough)).probability >= REMOTE:
            found = estimate(sparing.steered(setting, centres[0], threshold))
    if failed and screen:  # few draws were priced, so the nearest failure says more than they do
        beyond = setting.space.law.one_sided(min(map(length, failed)))
        found = found._replace(unknown=max(found.unknown, beyond))
    if failed and found.unknown > _NEGLIGIBLE * found.probability:
        _require_sound(setting, min(failed, key=length)[None], found.unknown)
    if failed:
        notes.append(
            f"The model failed in some far scenarios, whose probability of {found.unknown:.1g} "
            "is too small to matter."
        )
    if found.effective < _FEW_EFFECTIVE_DRAWS and (screen or not 0 < found.probability < REMOTE):
        notes.append("The probability rests on few draws, so it and its standard error are rough.")
    probability = float(np.clip(found.probability, 0, 1))
    return Probability(probability, found.error, "importance sampling", tuple(notes))


def _require_sound(setting: Setting, z: Array, unknown: float = 0.0) -> None:
    """Raises the model's own fault there. With a share `unknown`, it raises in any case."""
    how_often = f" It fails with a probability of about {unknown:.1g}, which is not negligible."
    try:
        setting.pnl(setting.to_factors(z))
    except ModelError as error:
        raise ModelError(f"{error}{how_often * bool(unknown)}", error.scenario) from error
    if unknown:
        raise ModelError(f"The model fails now and then.{how_often} Use Function(..., retries=2).")


def _beyond_given(law: Law, z: Array, distance: Array) -> Array:
    """The chance that one more coordinate of the spherical law passes `distance`, given `z`."""
    if law.is_normal:
        return special.ndtr(-distance)
    df = law.df + z.shape[1]
    return special.stdtr(df, -distance * np.sqrt(df / (law.df - 2 + norms(z) ** 2)))
