"""The probability of a loss where no formula gives it, for a model that may be dear or fail."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from stressopt.base import checks, costs
from stressopt.base.arrays import Array, Batched, Stencil, length, norms
from stressopt.base.findings import Finding, note
from stressopt.display.formats import REMOTE
from stressopt.errors import ModelError, UnreachableLossError
from stressopt.factors.laws import Law
from stressopt.solvers import driver
from stressopt.solvers.problem import FEASIBLE, Objective, Problem, Verdict
from stressopt.solvers.search.surrogate import on_budget
from stressopt.stress.analyses.probability import budget, importance
from stressopt.stress.analyses.probability.result import UNMET, Probability
from stressopt.stress.core.findings import on_roughness
from stressopt.stress.core.questions import solve_reverse
from stressopt.stress.core.study import Study

FEWEST_SAMPLES = 100  # with fewer, the standard error means nothing
_FEW_EFFECTIVE_DRAWS = 30  # with fewer, the standard error is itself unsure
_BEYOND_THE_CENTRE = 3.0  # standard deviations, within which nearly all draws that count lie
_FIRST_CHECKED = 12  # of the closest cases, to learn the proxy's error
_SAFETY = 1.5  # a proxy may be this many times as wrong as it has been seen to be
_STEP = 1e-4  # of differences, in standard deviations
_NEGLIGIBLE = 0.01  # of the probability, which is as exact as it gets
_LEAST_DRAWS = 5  # a figure that rests on fewer draws past a jump can be wrong by any multiple


def _optima(study: Study, problem: Problem) -> Verdict:
    with suppress(UnreachableLossError):
        try:
            return solve_reverse(study, -problem.target, seed=problem.seed).context.verdict
        except ModelError:  # the draws will show whether it fails where that matters
            return Verdict(driver.solve(_forgiving(study, problem, [])).verdict.points)
    return Verdict(np.zeros((0, problem.dimension)))


def _forgiving(study: Study, problem: Problem, failed: list[Array]) -> Problem:
    """The problem of a model that earns nothing wherever the real one has `failed`."""

    def pnl(z: Array) -> Array:
        values = study.pnl_or_nan(study.to_factors(z))
        failed.extend(z[np.isnan(values)])
        return np.nan_to_num(values)

    slopes = partial(Stencil(np.full(problem.dimension, _STEP)).differentiate, pnl)
    return replace(problem, objective=Objective(pnl, slopes, smooth=False))


def sampled(study: Study, problem: Problem, centres: Array | None, samples: int) -> Probability:
    samples, sieve = checks.whole(samples, "samples", FEWEST_SAMPLES), None
    notes: list[Finding] = []
    failed: list[Array] = []
    if study.budget:
        samples = min(samples, budget.MOST_SAMPLES)
        sieve = budget.Sieve(_forgiving(study, problem, failed), samples)
        samples, survey = sieve.samples, sieve.survey
        seen = Verdict(sieve.centres, noise=survey.noise, has_steps=survey.has_steps)
        notes.append(on_budget(f"The budget was {study.budget:,} calls."))
    else:
        seen = _optima(study, problem) if centres is None else Verdict(centres)
    centres = seen.points
    if residual := study.description.residual_deviation:
        # It makes up any part of the loss, so the factors need not go all the way.
        centres = np.vstack([centres, 0.7 * centres, 0.4 * centres, problem.origin])
    if study.description.is_fitted and len(centres):  # its steps are part of its own error
        notes[:0] = study.model.cautions(study.to_factors(centres[:1])[0])
    else:
        notes[:0] = on_roughness(seen, -problem.target)
    if sieve and not len(centres):  # the calls that are left may still meet it
        centres = problem.origin[None]
    if not len(centres):
        _require_sound(study, problem.origin[None])
        none = "No scenario was found that loses this much."
        if study.description.is_fitted:
            none += " A fitted surface may go flat beyond its data, where the real P&L does not."
        return Probability(0.0, 0.0, "search", (note("loss-not-seen", none), *notes))
    ball = problem.ball(problem.farthest + float(norms(centres).max()))

    threshold = (1 - FEASIBLE) * problem.target

    def chance_of(z: Array, pnl: Array) -> Array:
        failed.extend(z[np.isnan(pnl)])
        if residual:
            return _beyond_given(study.space.law, z, (pnl - problem.target) / residual)
        return np.where(np.isnan(pnl), np.nan, pnl <= threshold)

    def estimate(price: Batched) -> importance.Estimate:
        def chance(z: Array, weights: Array) -> Array:
            z = ball.clip(z)
            if sieve:
                return sieve.chance(chance_of, z, weights)
            return chance_of(z, price(study.to_factors(z)))

        return importance.estimate(study.space, centres, chance, samples, problem.seed)

    if problem.objective.cost <= costs.WORTH_A_PROXY or sieve or residual:
        found = estimate(study.pnl_or_nan)
    else:
        # Nobody uses the digits of a remote chance, so the book's proxy will do for it.
        is_remote = study.space.law.one_sided(length(centres[0])) < REMOTE
        rough = _by_proxy(study, centres[0]) if is_remote else None
        if rough is None or (found := estimate(rough)).probability >= REMOTE:
            found = estimate(screened(study, centres[0], threshold))
    notes += _on_failures(study, failed, found)
    if found.effective < _FEW_EFFECTIVE_DRAWS and (sieve or not 0 < found.probability < REMOTE):
        few = "The probability rests on few draws, so it and its standard error are rough."
        notes.append(note("few-draws", few))
    if sieve and (found.probability <= 0 or (survey.has_steps and found.effective < _LEAST_DRAWS)):
        return Probability(np.nan, np.nan, "importance sampling", (UNMET, *notes))
    probability = float(np.clip(found.probability, 0, 1))
    return Probability(probability, found.error, "importance sampling", tuple(notes))


def _by_proxy(study: Study, centre: Array) -> Batched | None:
    """The P&L of the search's own proxy, shifted to be exact at `centre`."""
    if (proxy := study.proxy(length(centre))) is None:
        return None
    at = study.to_factors(centre[None])
    offset = study.pnl(at)[0] - proxy.model.pnl(at)[0]
    return lambda x: proxy.model.pnl(x) + offset


def screened(study: Study, centre: Array, threshold: float) -> Batched:
    """The proxy's P&L, and the model's wherever that is too close to the threshold to call."""
    if (proxy := study.proxy(length(centre) + _BEYOND_THE_CENTRE)) is None:
        return study.pnl_or_nan
    return lambda x: proxy.screened(
        x, study.pnl_or_nan, lambda pnl: np.abs(pnl - threshold) / _SAFETY, _FIRST_CHECKED
    )


def _on_failures(study: Study, failed: list[Array], found: importance.Estimate) -> list[Finding]:
    """A note if the points where the model `failed` are negligible. Otherwise it raises."""
    if not failed:
        return []
    nearest, unknown = min(failed, key=length), found.unknown
    if study.budget:  # few draws were priced, so the nearest failure says more than they do
        unknown = max(unknown, study.space.law.one_sided(length(nearest)))
    if unknown > _NEGLIGIBLE * found.probability:
        _require_sound(study, nearest[None], unknown)
    where = f"far scenarios, whose probability of {unknown:.1g} is too small to matter"
    return [note("fails-far-out", f"The model failed in some {where}.")]


def _require_sound(study: Study, z: Array, unknown: float = 0.0) -> None:
    """Raises the model's own fault there. With a share `unknown`, it raises in any case."""
    how_often = f" It fails with a probability of about {unknown:.1g}, which is not negligible."
    try:
        study.pnl(study.to_factors(z))
    except ModelError as error:
        if not unknown:
            raise
        raise ModelError(f"{error}{how_often}", error.scenario) from error
    if unknown:
        raise ModelError(f"The model fails now and then.{how_often} Use Function(..., retries=2).")


def _beyond_given(law: Law, z: Array, distance: Array) -> Array:
    """The chance that one more coordinate of the spherical law passes `distance`, given `z`."""
    if law.is_normal:
        return special.ndtr(-distance)
    df = law.df + z.shape[1]
    return special.stdtr(df, -distance * np.sqrt(df / (law.df - 2 + norms(z) ** 2)))
