"""The Value at Risk and the expected shortfall of any book, and their parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, divide, length, norms, unit_rows
from stressopt.base.findings import Finding, as_cautions, caution, in_order
from stressopt.base.labels import listing
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import UnreachableLossError
from stressopt.factors.distribution import Distribution
from stressopt.factors.filtered import young_factors
from stressopt.pnl.model import PnLModel
from stressopt.solvers.search.surrogate import on_budget
from stressopt.stress.core.findings import inherited
from stressopt.stress.core.parts import mean_parts, one_part, total_by
from stressopt.stress.core.questions import solve_reverse
from stressopt.stress.core.result import StressResult, chosen_results
from stressopt.stress.core.study import Study
from stressopt.stress.core.tail import Tail, is_exact, tail_of

_RESIDUALS = "(residuals)"
_STARTS = 8  # from the tail, for the search for its likeliest scenario
_LIKELIEST_PRICED = on_budget(
    "Under a budget, the scenario is the likeliest call to lose the shortfall or more."
)
_MISRANKED = caution(
    "budget-missed-tail",
    "The P&L has steps, so the budget has probably missed some of the worst scenarios, and these "
    "figures are too low. Raise the budget, or leave it out.",
)


def value_at_risk(
    model: PnLModel,
    market: Distribution,
    alpha: float = 0.99,
    *,
    samples: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    budget: int | None = None,
) -> "ValueAtRisk":
    """The loss that is exceeded with probability 1 - `alpha`, and the mean loss beyond it.

    It is exact for a linear book under `Gaussian` or `StudentT`. Otherwise the book is revalued
    in every scenario of a `FilteredHistory`, or in draws of any other distribution.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    alpha
        The confidence level.
    samples
        How many scenarios to draw. By default 200,000, or as few as 20,000 for a slow model.
    seed, n_jobs
        As in `value_in_stress`.
    budget
        The most scenarios that a slow model may be asked to price. A surface through those
        priced so far picks the ones that lose most, and those are priced for real.

    Returns
    -------
    ValueAtRisk
        With `total`, `expected_shortfall` and its parts, and the likeliest `scenario` to lose it.

    Raises
    ------
    InputError
        If the history or the samples are too few for `alpha`; and as in `value_in_stress`.

    References
    ----------
    Kopeliovich, Novosyolov, Satchkov and Schachter. Robust Risk Estimation and Hedging.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> risk = so.value_at_risk(so.Linear({"A": 1, "B": 1}), market)
    >>> round(risk.total, 4), round(risk.expected_shortfall, 4)
    (4.0294, 4.6163)
    """
    study = Study(model, market, n_jobs=n_jobs, budget=budget)
    return var_of(study, checks.confidence(alpha), samples, seed)


def var_of(study: Study, alpha: float, samples: int | None, seed: int) -> "ValueAtRisk":
    cautions = as_cautions(study.space.law.check(alpha))
    if is_exact(study):
        return _exact(study, alpha, seed)

    tail = tail_of(study, alpha, samples, seed)
    if tail.may_be_misranked:
        cautions.append(_MISRANKED)
    cautions += _on_young_factors(study, tail)
    (rows, weights), by_factors = tail.worst, tail.losses - tail.residuals
    by_residuals = float(weights @ tail.residuals[rows])
    context = Context(study, seed, tail.x[rows], weights, by_factors[rows], by_residuals, cautions)
    systematic = float(np.quantile(by_factors, alpha))
    table, method = _by_factor_in(study, tail, systematic), _method(study, len(tail.x))
    return ValueAtRisk(
        tail.quantile, systematic, table, alpha, tail.shortfall, tail.interval, method, context
    )


def _method(study: Study, count: int) -> str:
    source = f"{count:,} scenarios of {'Monte Carlo' if study.past is None else 'filtered history'}"
    if study.budget and study.budget <= count:
        source = f"the worst of {source}, ranked within a budget of {study.budget:,} calls"
    return f"full revaluation in {source}"


def _on_young_factors(study: Study, tail: Tail) -> list[Finding]:
    """A caution if most of the shortfall goes once the factors with short histories stand still."""
    names, (rows, weights) = np.array(study.space.factors), tail.worst
    is_young = np.isin(names, young_factors(study.market))
    if study.budget or not is_young.any():
        return []
    without = weights @ (tail.residuals[rows] - study.pnl(tail.x[rows] * ~is_young))
    if without >= tail.shortfall / 2:
        return []
    young = (
        f"Most of the shortfall comes from {listing(names[is_young], most=5)}, whose history is "
        "short. The earlier moves are simulated, and tend to understate the tail."
    )
    return [caution("simulated-tail", young)]


def _exact(study: Study, alpha: float, seed: int) -> "ValueAtRisk":
    assert study.linear is not None
    space, residual = study.space, study.description.residual_deviation
    quantile, beyond = space.law.quantile(alpha), space.law.mean_beyond(alpha)
    standard = study.linear.linear @ space.root.matrix
    expected = float(study.linear.value(space.centre))
    deviation = float(np.hypot(length(standard), residual))
    total, shortfall = quantile * deviation - expected, beyond * deviation - expected
    # The mean scenario beyond the VaR, in which the factors and the residuals share the loss.
    direction = space.root.matrix @ unit_rows(standard)
    mean = space.centre - beyond * direction * divide(length(standard), deviation)
    by_residuals = float(divide(beyond * residual**2, deviation))
    losses = np.array([shortfall - by_residuals])
    context = Context(study, seed, mean[None], np.ones(1), losses, by_residuals)
    systematic = quantile * length(standard) - expected
    table = _by_factor(study, study.linear.linear, space.centre - quantile * direction)
    return ValueAtRisk(total, systematic, table, alpha, shortfall, (total, total), "exact", context)


def _by_factor_in(study: Study, tail: Tail, systematic: float) -> pd.DataFrame:
    """In the mean of the scenarios that lose about the VaR, scaled to lose just that."""
    if study.linear is None:
        no_factors = pd.Index(study.space.factors, name="factor")[:0]
        return pd.DataFrame([], no_factors, ["exposure", "gradient", "component"], float)
    constant, exposures, _ = study.linear
    nearest = np.argsort(np.abs(tail.losses - tail.residuals - systematic))[: len(tail.worst[0])]
    moves = tail.x[nearest].mean(axis=0)
    stretch = divide(-systematic - constant, moves @ exposures, 1.0)
    return _by_factor(study, exposures, moves * stretch)


def _by_factor(study: Study, exposures: Array, moves: Array) -> pd.DataFrame:
    columns = {"exposure": exposures, "gradient": -moves, "component": -exposures * moves}
    table = pd.DataFrame(columns, pd.Index(study.space.factors, name="factor"))
    return table.loc[list(study.held)]


@dataclass(frozen=True)
class Context:
    """Scenarios `x` beyond the VaR, with their `weights` and their `losses` from the factors.

    The shortfall is the mean of those, which is `by_factors`, plus what it is `by_residuals`.
    """

    study: Study
    seed: int
    x: Array
    weights: Array
    losses: Array
    by_residuals: float
    cautions: Sequence[Finding] = ()

    @property
    def by_factors(self) -> float:
        return float(self.weights @ self.losses)

    @cached_property
    def parts(self) -> pd.Series:
        parts = mean_parts(self.study.model, self.x, self.weights, self.by_factors)
        if not self.by_residuals:
            return parts
        return pd.concat([parts, one_part(_RESIDUALS, self.by_residuals)])


@dataclass(frozen=True, repr=False, eq=False)
class ValueAtRisk(Explained):
    """A book's VaR and expected shortfall.

    Attributes
    ----------
    total, systematic
        The VaR, with and without holdings' own residuals.
    table
        For a linear book, by factor: the `exposure`, the `gradient` of systematic VaR in it, and
        their product, the `component`. Components add up to systematic VaR.
    expected_shortfall
        The mean loss beyond `total`. `contributions`, `by_desk` and `by_underlying` add up to it.
    interval
        Where the true VaR lies with 90% confidence, given how few scenarios lie beyond it.
    method
        How it was found.
    """

    total: float
    systematic: float
    table: pd.DataFrame
    alpha: float
    expected_shortfall: float
    interval: tuple[float, float]
    method: str
    context: Context

    @cached_property
    def most_likely(self) -> StressResult | None:
        """The most likely way to lose the shortfall, less what residuals add. None for a gain."""
        study, x = self.context.study, self.context.x
        if (loss := self.context.by_factors) <= 0:
            return None
        if study.budget:
            enough = x[self.context.losses >= min(loss, self.context.losses.max())]
            nearest = enough[[norms(study.space.standardise(enough)).argmin()]]
            return chosen_results(study, nearest, _LIKELIEST_PRICED)[0]
        starts = study.space.standardise(x[: 4 * _STARTS : 4])
        try:
            return solve_reverse(study, loss, seed=self.context.seed, starts=starts, proves=False)
        except UnreachableLossError:  # by rounding, where the whole tail loses the most there is
            return chosen_results(study, x[:1])[0]

    @property
    def scenario(self) -> pd.Series | None:
        """That way's change of each factor."""
        return self.most_likely and self.most_likely.scenario

    @property
    def contributions(self) -> pd.Series:
        return total_by(self.context.parts, "position")

    @property
    def by_desk(self) -> pd.Series:
        return total_by(self.context.parts, "desk")

    @property
    def by_underlying(self) -> pd.Series:
        return total_by(self.context.parts, "underlying")

    @cached_property
    def findings(self) -> list[Finding]:
        study = self.context.study
        budget = [_LIKELIEST_PRICED] if study.budget else []
        return in_order(self.context.cautions, budget, inherited(study, self.context.x[0]))

    def to_dict(self) -> dict[str, Any]:
        study, story = self.context.study, self.most_likely
        names = ["alpha", "total", "systematic", "expected_shortfall", "interval", "method"]
        names += ["scenario", "contributions", "by_desk", "by_underlying"]
        more = {
            "var": self.total,
            "factors": self.table,
            "distance": story and story.distance,
            "shocks": study.held,
            "as_of": study.as_of,
            "currency": study.description.currency,
        }
        return plain(more | {name: getattr(self, name) for name in names}) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.context.parts.to_frame("shortfall") if self.table.empty else self.table
