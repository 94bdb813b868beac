"""The two main questions, and the frontier between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base import checks, progress
from stressopt.base.arrays import Array, norms
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.guard import advising_bounds
from stressopt.pnl.model import PnLModel
from stressopt.solvers import driver
from stressopt.solvers.problem import Problem
from stressopt.solvers.registry import Method
from stressopt.stress.core.effective import Effective, effective_radius
from stressopt.stress.core.findings import on_roughness
from stressopt.stress.core.result import Question, StressResult, build_result
from stressopt.stress.core.study import IN_WORDS, Radius, Study
from stressopt.stress.core.views import Bounds, Views, gather


@advising_bounds()
def value_in_stress(
    model: PnLModel,
    market: Distribution,
    alpha: float = 0.99,
    *,
    radius: Radius = None,
    boundary: bool = False,
    bounds: Bounds = None,
    views: Views = None,
    method: Method = "auto",
    budget: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    gap: float | None = None,
) -> StressResult:
    """The worst loss among all plausible scenarios.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    alpha
        The probability of the region of plausible scenarios.
    radius
        The region's Mahalanobis radius, in place of `alpha`. "var" is the one-dimensional
        `alpha` quantile, at which a linear book's worst loss is its VaR. "effective" counts only
        the directions that the book depends on, and never gives a loss below the VaR.
    boundary
        Search only the region's surface.
    bounds
        (lower, upper) changes by factor, in the model's own units; None leaves a side open.
    views
        Fixed changes by factor, or a list of `View`. Like bounds, they cut the region.
    method
        "auto", "closed-form", "eigenvalue", "convex", "branch-and-bound", "search" or
        "multistart"; or a function from a `Problem` to an array of candidate points.
    budget
        The most scenarios that a slow model may be asked to price. The search then follows a
        surface fitted to them; the loss is still the model's own.
    seed
        Of the search's random starts.
    n_jobs
        The number of joblib workers that share the calls of a slow model.
    gap
        Prove the answer to within this share, with up to a few minutes' work. By default, option
        books of up to 50 underlyings are proved to 0.01, unless they hold thousands of contracts.
        Ctrl-C during a proof that was asked for, or a long one, keeps the best scenario and bound
        so far.

    Returns
    -------
    StressResult

    Raises
    ------
    InputError
        If the model and the market disagree in factors, horizon or kinds of change, or the
        bounds and views leave no scenario.
    ModelError
        If the model raises, or returns something other than finite numbers.
    SolverError
        If no answer could be verified.

    References
    ----------
    González-Rivera, G. Value in Stress.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> worst = so.value_in_stress(book, market)
    >>> round(worst.loss, 4), worst.scenario.round(4).to_dict()
    (5.2565, {'A': -2.6283, 'B': -2.6283})
    """
    study = Study(model, market, gather(views, bounds), n_jobs, budget)
    question = ask_worst(study, alpha, usual(radius, market), boundary, seed=seed)
    return solve_worst(study, replace(question, gap=_checked_gap(gap)), method, seed)


@advising_bounds()
def reverse_stress(
    model: PnLModel,
    market: Distribution,
    loss: float,
    *,
    bounds: Bounds = None,
    views: Views = None,
    method: Method = "auto",
    budget: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    gap: float | None = None,
) -> StressResult:
    """The most likely scenario that loses at least a given amount.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    loss
        A positive amount.
    bounds, views, method, budget, seed, n_jobs, gap
        As in `value_in_stress`.

    Returns
    -------
    StressResult

    Raises
    ------
    UnreachableLossError
        If no scenario loses that much.
    InputError, ModelError, SolverError
        As in `value_in_stress`.

    References
    ----------
    González-Rivera, G. Value in Stress.

    Rebonato, R. The Quickest Way to Lose the Money You Cannot Afford to Lose.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> so.reverse_stress(book, market, loss=3).scenario.round(4).to_dict()
    {'A': -1.5, 'B': -1.5}
    """
    study = Study(model, market, gather(views, bounds), n_jobs, budget)
    return solve_reverse(study, checked_loss(loss), method, seed, _checked_gap(gap))


@advising_bounds()
def loss_frontier(
    model: PnLModel,
    market: Distribution,
    radii: Sequence[float] | Array | None = None,
    *,
    boundary: bool = False,
    bounds: Bounds = None,
    views: Views = None,
    method: Method = "auto",
    seed: int = 0,
    n_jobs: int | None = None,
    budget: int | None = None,
) -> pd.DataFrame:
    """The worst loss at each radius.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    radii
        Mahalanobis distances. By default 16 of them, out to the 99.9% region.
    boundary, bounds, views, method, seed, n_jobs, budget
        As in `value_in_stress`. One budget covers all the radii.

    Returns
    -------
    DataFrame
        By radius: the `loss`, the `distance` of the worst scenario, and `alpha`, the probability
        of the region. `attrs["cautions"]` lists any about steps, noise or a fitted surface.

    Raises
    ------
    InputError
        If the region is not an ellipsoid; and as in `value_in_stress`.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> so.loss_frontier(book, market, [1, 2])["loss"].round(4).tolist()
    [1.7321, 3.4641]
    """
    study = Study(model, market, gather(views, bounds), n_jobs, budget)
    return solve_frontier(study, radii, boundary, method, seed)


def checked_loss(loss: float) -> float:
    if checks.finite(loss, "loss") < 0:
        raise InputError(f"loss is positive for a loss: write {-loss:g}, not {loss:g}.")
    return float(loss)


def _checked_radius(radius: float) -> float:
    return 0.0 if radius == 0 else checks.positive(radius, "radius")


def _checked_gap(gap: float | None) -> float | None:
    return None if gap is None else checks.fraction(gap, "gap")


def ask_worst(
    study: Study,
    alpha: float,
    radius: Radius | Effective,
    boundary: bool = False,
    *,
    proves: bool = True,
    seed: int = 0,
) -> Question:
    """An `Effective` is another book's, on whose region this one is compared."""
    alpha, space = checks.confidence(alpha), study.space
    asked = Question(boundary=bool(boundary), proves=proves, level=alpha)
    if radius is None or isinstance(radius, str):
        space.law.check(alpha)
    if radius is None:
        return replace(asked, alpha=alpha, radius=space.radius(alpha), rule="alpha")
    study.require_ellipsoid("A radius", "Give alpha instead.")
    if radius == "effective":
        radius = effective_radius(study, alpha, checks.whole(seed, "seed", least=0))
    if isinstance(radius, Effective):
        asked = replace(asked, radius=radius.radius, rule="effective", effective=radius)
    elif isinstance(radius, str):
        checks.one_of(radius, IN_WORDS, "A radius in words")
        asked = replace(asked, radius=space.law.quantile(alpha), rule="var")
    else:
        asked = replace(asked, radius=_checked_radius(radius))
    return replace(asked, alpha=float(_probability_within(study, np.array([asked.radius]))[0]))


def usual(radius: Radius, market: Distribution) -> Radius:
    """The radius that the caller states, or else the one that its market was loaded with."""
    return getattr(market, "default_radius", None) if radius is None else radius


def solve_worst(
    study: Study,
    question: Question,
    method: Method = "auto",
    seed: int = 0,
    starts: Array | None = None,
) -> StressResult:
    known = None if question.effective is None else question.effective.start
    if starts is None and known is not None and not study.views:
        starts = known[None]
    problem = replace(worst_problem(study, question, seed), starts=starts)
    return build_result(study, question, driver.solve(problem, method))


def solve_reverse(
    study: Study,
    loss: float,
    method: Method = "auto",
    seed: int = 0,
    gap: float | None = None,
    *,
    starts: Array | None = None,
    proves: bool = True,
) -> StressResult:
    problem = replace(study.problem(seed), loss=loss, gap=gap, starts=starts, proves=proves)
    return build_result(study, Question(loss=loss, gap=gap), driver.solve(problem, method))


def solve_frontier(
    study: Study,
    radii: Sequence[float] | Array | None,
    boundary: bool = False,
    method: Method = "auto",
    seed: int = 0,
    known: Array | None = None,
) -> pd.DataFrame:
    """With the `known` optima of a result, the rest is searched from them and not proved."""
    study.require_ellipsoid("A frontier by radius", "Call value_in_stress for each alpha.")
    base = replace(study.problem(seed), boundary=boundary, starts=known, proves=known is None)
    if radii is None:
        radii = study.least_distance + np.linspace(0, study.space.radius(0.999), 17)[1:]
    if np.ndim(radii) != 1 or not len(radii):
        raise InputError("radii must be a list of at least one radius.")
    sizes = np.array([_checked_radius(checks.finite(each, "A radius")) for each in radii])
    free = np.array([study.free_radius(size) for size in sizes])
    with progress.expecting(searches=len(free)):
        found, pnl, _ = driver.frontier(base, free, method)
    columns = {
        "loss": 0.0 - pnl,
        "distance": norms(study.to_standard(found.points)),
        "alpha": _probability_within(study, sizes),
    }
    table = pd.DataFrame(columns, pd.Index(sizes, name="radius"))
    table.attrs["cautions"] = list(on_roughness(found, -pnl.min()))
    if study.description.is_fitted:
        worst = study.to_factors(found.points[[pnl.argmin()]])[0]
        table.attrs["cautions"] = study.model.cautions(worst)
    return table


def worst_problem(study: Study, question: Question, seed: int) -> Problem:
    assert question.radius is not None and question.alpha is not None
    problem = study.problem(seed)
    if problem.density:
        limit = question.density_edge
        if limit is None:
            limit = study.space.density_edge(question.alpha)
        problem = replace(problem, density=problem.density._replace(limit=limit))
    radius = study.free_radius(question.radius)
    return replace(
        problem, radius=radius, boundary=question.boundary, gap=question.gap, proves=question.proves
    )


def _probability_within(study: Study, radii: Array) -> Array:
    space = study.space
    return 1 - space.law.beyond(radii, space.dimension) if space.dimension else np.ones(len(radii))
