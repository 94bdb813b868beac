"""Worst losses side by side: across models, across distributions and across desks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from stressopt.base import labels, progress, workers
from stressopt.base.findings import Finding, in_order, reworded
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.guard import advising_bounds
from stressopt.pnl.model import PnLModel, declared_shocks, union_of_factors
from stressopt.stress.core.effective import Effective
from stressopt.stress.core.questions import ask_worst, solve_worst, usual
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.study import Case, Radius, Study, jobs_for
from stressopt.stress.core.views import Bounds, View, Views, gather


def compare_models(
    models: Mapping[str, PnLModel],
    market: Distribution,
    alpha: float = 0.99,
    *,
    radius: Radius = None,
    bounds: Bounds = None,
    views: Views = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "Comparison":
    """The worst loss of several books, or of one book under several pricing models.

    All are stressed on one region, over the union of their factors, a model to each worker.

    Parameters
    ----------
    models
        By name.
    market, alpha, radius, bounds, views, seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    Comparison
        With a `table`, the `scenarios` and the full `results`.

    Raises
    ------
    InputError, ModelError, SolverError
        As in `value_in_stress`.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> found = so.compare_models({"book": book, "half": 0.5 * book}, market, radius=2)
    >>> found.table["loss"].round(3).to_dict()
    {'book': 3.464, 'half': 1.732}
    """
    shocks = union_of_factors(_named(models, "models"))
    cases = {name: (Embedded(model, shocks), market) for name, model in models.items()}
    region = _one_radius(cases.values(), alpha, usual(radius, market), seed, n_jobs)
    solve = partial(_solve, alpha, region, gather(views, bounds), seed)
    return Comparison(_solve_all(solve, cases, n_jobs), "model")


def compare_distributions(
    model: PnLModel,
    markets: Mapping[str, Distribution],
    alpha: float = 0.99,
    *,
    bounds: Bounds = None,
    views: Views = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "Comparison":
    """One book's worst loss in each distribution's region of probability `alpha`.

    Parameters
    ----------
    model
        The P&L.
    markets
        Distributions by name.
    alpha, bounds, views, seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    Comparison
        With a `table`, the `scenarios` and the full `results`.

    Raises
    ------
    InputError, ModelError, SolverError
        As in `value_in_stress`.

    References
    ----------
    González-Rivera, G. Value in Stress.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> markets = {"normal": market, "t": so.StudentT(market.cov, df=4)}
    >>> so.compare_distributions(book, markets).table["loss"].round(2).to_dict()
    {'normal': 5.26, 't': 7.35}
    """
    cases = {name: (model, market) for name, market in _named(markets, "markets").items()}
    solve = partial(_solve, alpha, None, gather(views, bounds), seed)
    return Comparison(_solve_all(solve, cases, n_jobs), "distribution")


def diversification(
    model: PnLModel,
    market: Distribution,
    alpha: float = 0.99,
    *,
    radius: Radius = None,
    bounds: Bounds = None,
    views: Views = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "Diversification":
    """Each desk's worst loss on its own against the whole book's, all on the book's region.

    Parameters
    ----------
    model
        A `Portfolio`, or a book with desks.
    market, alpha, radius, bounds, views, seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    Diversification
        With a `table` by desk, and `d_max`.

    Raises
    ------
    InputError
        If there is only one desk; and as in `value_in_stress`.

    References
    ----------
    González-Rivera, G. Value in Stress.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> desks = so.Portfolio({"a": so.Linear({"A": 1}), "b": so.Linear({"B": 1})})
    >>> round(so.diversification(desks, market).d_max, 3)
    0.134
    """
    shocks, desks = declared_shocks(model), model.split_by_desk()
    if len(desks) < 2:
        raise InputError("Diversification needs several desks: a Portfolio, or a desk column.")
    cases = {name: (Embedded(desk, shocks), market) for name, desk in desks.items()}
    region = _one_radius([(model, market)], alpha, usual(radius, market), seed, n_jobs)
    solve = partial(_solve, alpha, region, gather(views, bounds), seed)
    return Diversification(solve((model, market)), _solve_all(solve, cases, n_jobs))


def _one_radius(
    cases: Iterable[Case], alpha: float, radius: Radius, seed: int, n_jobs: int | None
) -> Radius | Effective:
    """Books that are compared share a region: of effective ones, the widest."""
    if radius != "effective":
        return radius
    asked = (ask_worst(Study(*case, n_jobs=n_jobs), alpha, radius, seed=seed) for case in cases)
    return max(asked, key=lambda each: each.radius or 0.0).effective


def _named(given: Mapping[str, Any], what: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict by name.")
    labels.names(given, what)
    return given


@advising_bounds()
def _solve(
    alpha: float, radius: Radius | Effective, views: Sequence[View], seed: int, case: Case
) -> StressResult:
    study = Study(*case, views, n_jobs=1)
    return solve_worst(study, ask_worst(study, alpha, radius), seed=seed)


def _solve_all(
    solve: Callable[[Case], StressResult], cases: Mapping[str, Case], n_jobs: int | None
) -> dict[str, StressResult]:
    results, n_jobs = {}, jobs_for(cases.values(), n_jobs)
    solved = workers.map_in_order(solve, list(cases.values()), n_jobs)
    for name, result in zip(cases, solved, strict=True):
        results[name] = result
        progress.advance("Searches", total=len(cases))
    return results


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Explained):
    """`results` holds each result in full, by name."""

    results: dict[str, StressResult]
    _of: str

    @property
    def table(self) -> pd.DataFrame:
        """By name: `loss`, `distance`, `method` and `certified`."""
        rows = [(r.loss, r.distance, r.method, r.certified) for r in self.results.values()]
        return pd.DataFrame(rows, self._names, ["loss", "distance", "method", "certified"])

    @property
    def scenarios(self) -> pd.DataFrame:
        return pd.DataFrame([each.scenario for each in self.results.values()], self._names)

    @property
    def cross_losses(self) -> pd.DataFrame:
        """What each model (columns) loses in the worst scenario of each (rows)."""
        scenarios = self.scenarios
        studies = {name: each.context.study for name, each in self.results.items()}
        losses = {name: -study.pnl(study.narrow(scenarios)) for name, study in studies.items()}
        return pd.DataFrame(losses, self._names)

    @property
    def findings(self) -> list[Finding]:
        """Those that all share stand once; the others say whose they are."""
        shared = set.intersection(*(set(each.findings) for each in self.results.values()))
        return in_order(
            each if each in shared else reworded(each, f"{name}: {each}")
            for name, result in self.results.items()
            for each in result.findings
        )

    def to_dict(self) -> dict[str, Any]:
        rows = self.table.assign(scenario=[plain(each.scenario) for each in self.results.values()])
        return plain({"results": rows}) | noted(self.findings)

    @property
    def _names(self) -> pd.Index:
        return pd.Index(list(self.results), name=self._of)

    def _records(self) -> pd.DataFrame:
        return self.table


@dataclass(frozen=True, repr=False, eq=False)
class Diversification(Explained):
    """`total` is the whole book's result, and `desks` each desk's on its own."""

    total: StressResult
    desks: dict[str, StressResult]

    @property
    def table(self) -> pd.DataFrame:
        """By desk: its own worst `loss`, and its `diversification`.

        That is 1 - (the total's loss / the number of desks) / its loss, where it has a loss.
        """
        losses = pd.Series({name: each.loss for name, each in self.desks.items()})
        diversified = 1 - self.total.loss / len(losses) / losses.where(losses > 0)
        return pd.DataFrame({"loss": losses, "diversification": diversified}).rename_axis("desk")

    @property
    def d_max(self) -> float:
        """The diversification of the riskiest desk."""
        return float(self.table.sort_values("loss")["diversification"].iloc[-1])

    @property
    def findings(self) -> list[Finding]:
        return self.total.findings

    def to_dict(self) -> dict[str, Any]:
        data = {"loss": self.total.loss, "d_max": self.d_max, "desks": self.table}
        return plain(data) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.table
