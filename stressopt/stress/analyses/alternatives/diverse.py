"""Several different scenarios for one loss."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, divide, length
from stressopt.base.findings import Finding, note
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.display.formats import amount
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.model import PnLModel
from stressopt.stress.analyses.alternatives.simplex import distant_points
from stressopt.stress.analyses.alternatives.tangent import onto_surface, sized, tangent_axes
from stressopt.stress.core.questions import checked_loss, solve_reverse
from stressopt.stress.core.result import StressResult, chosen_results
from stressopt.stress.core.study import Study
from stressopt.stress.core.views import Bounds, Views, gather

_MOST_SCENARIOS = 200  # more than anyone reads


def diverse_scenarios(
    model: PnLModel,
    market: Distribution,
    loss: float,
    count: int = 3,
    min_likelihood: float = 0.1,
    *,
    variance_explained: float | None = None,
    rescale: bool | None = None,
    bounds: Bounds = None,
    views: Views = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "Alternatives":
    """The most likely scenario that loses `loss`, and `count` others that differ from it.

    A nonlinear book's other local optima come first, however unlikely they are.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    loss
        A positive amount.
    count
        The number of other scenarios.
    min_likelihood
        The likelihood of the least likely alternative, relative to the most likely scenario,
        before any is moved back onto a curved loss surface.
    variance_explained
        Choose `count` so that the alternatives span this share of the variance given the loss.
    rescale
        Weight each factor by the book's exposure to it. By default, only for `Holdings`.
    bounds, views, seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    Alternatives
        With `scenarios`, `likelihood`, `contributions`, `stability` and `hedge_robustness`.

    Raises
    ------
    UnreachableLossError
        If no scenario loses that much.
    InputError
        If the most likely scenario of all already does; and as in `value_in_stress`.

    References
    ----------
    Kopeliovich, Novosyolov, Satchkov and Schachter. Robust Risk Estimation and Hedging.

    Barroso. Reverse Stress Testing.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> so.diverse_scenarios(book, market, loss=3, count=2).likelihood.round(3).tolist()
    [1.0, 0.1, 0.1]
    """
    study = Study(model, market, gather(views, bounds), n_jobs)
    likeliest = solve_reverse(study, checked_loss(loss), seed=seed)
    return alternatives_to(likeliest, count, min_likelihood, variance_explained, rescale)


def alternatives_to(
    likeliest: StressResult,
    count: int,
    min_likelihood: float = 0.1,
    variance_explained: float | None = None,
    rescale: bool | None = None,
) -> "Alternatives":
    study, loss = likeliest.context.study, likeliest.context.question.loss
    assert loss is not None
    count = checks.whole(count, "count")
    if count > _MOST_SCENARIOS:
        raise InputError(f"count is at most {_MOST_SCENARIOS}, not {count}.")
    problem = replace(study.problem(), loss=loss)
    if problem.curved:
        raise InputError(
            "Alternatives need views that are flat under this distribution: views on "
            "single factors."
        )
    point, most = likeliest.context.point, loss + 1e-6 * problem.loss_scale
    if likeliest.loss > most and not length(point - problem.origin):
        raise InputError(
            f"The most likely scenario of all already loses {amount(likeliest.loss)}. "
            "Ask for a larger loss to see different ways to it."
        )
    rescale = study.description.weighs_by_exposure if rescale is None else bool(rescale)
    steps, variances = tangent_axes(study, problem, point, rescale)
    # A piece of a density region may lie wholly beyond the loss.
    others = [each for each in likeliest.others if each.loss <= most]
    if variance_explained is not None and len(variances):
        if variance_explained != 1:
            checks.fraction(variance_explained, "variance_explained")
        shares = np.cumsum(variances) / variances.sum()
        spanned = np.searchsorted(shares, variance_explained - 1e-12) + 1
        count = len(others) + int(spanned) + 1

    results = [likeliest, *others[:count]]
    wanted, likelihood = count + 1 - len(results), checks.fraction(min_likelihood, "min_likelihood")
    if wanted and len(variances):
        vertices = distant_points(wanted, len(variances))
        offsets = sized(study, point, vertices @ steps[: vertices.shape[1]], likelihood)
        results += chosen_results(study, study.to_factors(onto_surface(problem, point, offsets)))

    z = study.space.standardise(study.narrow(pd.DataFrame([each.scenario for each in results])))
    densities = study.space.log_density(z)
    notes = []
    if rescale:
        notes.append(note("alternatives", "Factors are weighted by the book's exposure to them."))
    if len(results) <= count:
        few = f"Only {len(results)} different scenario(s) with this loss could be found."
        notes.append(note("alternatives", few))
    return Alternatives(tuple(results), np.exp(densities - densities[0]), tuple(notes))


def steadiness(values: pd.DataFrame) -> pd.Series:
    """For each column, the size of its first value over the population deviation of them all."""
    first, deviation = values.iloc[0].abs().to_numpy(), values.std(ddof=0).to_numpy()
    is_steady = (first > 0) & (deviation <= 1e-9 * first)
    return pd.Series(np.where(is_steady, np.inf, divide(first, deviation)), values.columns)


@dataclass(frozen=True, repr=False, eq=False)
class Alternatives(Explained):
    """Scenarios with the same loss. Row 0 is the most likely; `results` explains each in full."""

    results: tuple[StressResult, ...]
    _likelihood: Array
    _notes: tuple[Finding, ...]

    @cached_property
    def scenarios(self) -> pd.DataFrame:
        return self._by_scenario("scenario")

    @property
    def likelihood(self) -> pd.Series:
        """Each scenario's density, relative to the first."""
        return pd.Series(self._likelihood, self.scenarios.index, name="likelihood")

    @cached_property
    def contributions(self) -> pd.DataFrame:
        """The loss by scenario and position."""
        return self._by_scenario("contributions")

    @property
    def stability(self) -> pd.Series:
        """By position: high where it loses much the same in every scenario."""
        return steadiness(self.contributions)

    @property
    def hedge_robustness(self) -> pd.Series:
        """By factor, held or not: high where it moves much the same in every scenario."""
        return steadiness(self.scenarios)

    @property
    def findings(self) -> list[Finding]:
        return [*self.results[0].findings, *self._notes]

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {
                "loss": each.loss,
                "distance": each.distance,
                "likelihood": likelihood,
                "scenario": each.scenario,
            }
            for each, likelihood in zip(self.results, self._likelihood, strict=True)
        ]
        more = {
            "scenarios": rows,
            "stability": self.stability,
            "hedge_robustness": self.hedge_robustness,
            **noted(self.findings),
        }
        return self.results[0].to_dict() | plain(more)

    def _by_scenario(self, attribute: str) -> pd.DataFrame:
        rows = [getattr(each, attribute) for each in self.results]
        return pd.DataFrame(rows, pd.RangeIndex(len(rows), name="scenario"))

    def _records(self) -> pd.DataFrame:
        return pd.concat([self.likelihood, self.scenarios], axis=1)
