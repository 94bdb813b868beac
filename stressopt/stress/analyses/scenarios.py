"""Scenarios without a search: completed from views, in principal components, or drawn."""

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, divide, fix_signs, unit_rows
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution, centre_and_scale, covariance_of
from stressopt.pnl.model import PnLModel, stamped
from stressopt.pnl.polynomial import Linear
from stressopt.solvers.search.multistart import most_likely
from stressopt.stress.core.study import Study, check_market
from stressopt.stress.core.views import Views, gather

_BEYOND_THE_EDGE = 1.15  # of the radius, so that the worst case lies among the data


def complete_scenario(market: Distribution, views: Views) -> pd.Series:
    """The most likely change of every factor, given some views.

    Parameters
    ----------
    market
        The distribution of the factors' changes.
    views
        Fixed changes by factor, or a list of `View`.

    Returns
    -------
    Series
        By factor.

    Raises
    ------
    InputError
        If there is no view, or the views contradict each other.

    References
    ----------
    Rebonato, R. The Quickest Way to Lose the Money You Cannot Afford to Lose.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> so.complete_scenario(market, {"A": -2}).round(4).to_dict()
    {'A': -2.0, 'B': -1.0}
    """
    check_market(market)
    if not (given := gather(views)):
        raise InputError("Give at least one view to complete.")
    named = {name: 0.0 for view in given for name in view.weights}
    known = {name: kind for name, kind in (market.shocks or {}).items() if name in named}
    study = Study(Linear(named, shocks=known), market, given)
    return study.scenarios(completed(study)).iloc[0][list(market.factors)].rename("change")


def completed(study: Study) -> Array:
    """The most likely changes that the study's views allow, as one row."""
    problem = study.problem()
    return study.to_factors((most_likely(problem) if problem.dimension else problem.origin)[None])


def principal_components(market: Distribution, scenario: labels.Labelled) -> pd.DataFrame:
    """A scenario along the principal components of its factors' covariance, largest first.

    Parameters
    ----------
    market
        The distribution of the factors' changes.
    scenario
        Changes by factor.

    Returns
    -------
    DataFrame
        By component: the `move` along it, that move `normalised` to standard deviations, and its
        `variance_share`. A component's largest loading is taken as positive.

    Raises
    ------
    InputError
        If the market lacks one of the factors.

    References
    ----------
    Rebonato, R. The Quickest Way to Lose the Money You Cannot Afford to Lose.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> so.principal_components(market, {"A": 1, "B": 1})["variance_share"].round(2).tolist()
    [0.75, 0.25]
    """
    check_market(market)
    given = labels.vector(scenario, "The scenario").sort_index()
    at = labels.locate(given.index, market.factors, "the distribution")
    variances, vectors = np.linalg.eigh(labels.submatrix(covariance_of(market), at))
    kept = np.flatnonzero(variances > 1e-14 * variances[-1])[::-1]
    moves = (given.to_numpy() - centre_and_scale(market)[0][at]) @ fix_signs(vectors[:, kept])
    columns = {
        "move": moves,
        "normalised": moves / np.sqrt(variances[kept]),
        "variance_share": divide(variances[kept], variances.sum()),
    }
    names = [f"PC{n + 1}" for n in range(len(kept))]
    return pd.DataFrame(columns, pd.Index(names, name="component"))


def draw_scenarios(
    model: PnLModel, market: Distribution, count: int, alpha: float = 0.99, *, seed: int = 0
) -> pd.DataFrame:
    """Changes of the model's factors to fit a surface on, out to a little beyond the region.

    Plain samples of the distribution rarely reach the region's edge, where the worst loss is.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    count
        The number of scenarios.
    alpha, seed
        As in `value_in_stress`.

    Returns
    -------
    DataFrame
        A row for each scenario.

    Raises
    ------
    InputError
        If the model and the market disagree in factors, horizon or kinds of change.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> so.draw_scenarios(book, market, 500).shape
    (500, 2)
    """
    study, rng = Study(model, market), np.random.default_rng(seed)
    space, alpha, count = study.space, checks.confidence(alpha), checks.whole(count, "count")
    directions = unit_rows(rng.standard_normal((count, space.dimension)))
    radius = space.radius(alpha) * (_BEYOND_THE_EDGE if space.is_ellipsoid else 0.8)
    z = directions * radius * np.sqrt(rng.uniform(size=(count, 1)))
    moves = pd.DataFrame(space.to_factors(z), columns=list(space.factors))
    return stamped(moves[list(study.held)], model)
