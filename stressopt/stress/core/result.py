"""The answer to a stress question."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, divide, length, norms
from stressopt.base.findings import Finding, in_order, note, of_level
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.display.formats import signed
from stressopt.solvers.driver import Solution
from stressopt.solvers.problem import Verdict
from stressopt.stress.core.effective import Effective
from stressopt.stress.core.findings import inherited, on_proof, on_region, on_roughness, on_scenario
from stressopt.stress.core.parts import mean_parts, total_by
from stressopt.stress.core.study import Study

_RIVAL = 0.95  # of the loss: another optimum this near might have been the worst
_MANY_RIVALS = 5  # among fewer, the search does not miss one
_VAR_UNCHECKED = note(
    "not-computed", "Under a budget, the effective radius is not widened to reach the VaR."
)
_RUGGED = note(
    "many-optima",
    "Many separate scenarios lose nearly as much, and among so many the search can miss a "
    "slightly worse one. Try a few other seeds.",
)


@dataclass(frozen=True)
class Question:
    """The worst loss within `radius`; the likeliest way to `loss`; or neither, if chosen.

    `density_edge` is the edge of a density region, where a scenario sets it rather than `alpha`.
    `gap` and `proves` are as in `Problem`. A `rule` set the radius from a confidence `level`.
    """

    alpha: float | None = None
    radius: float | None = None
    loss: float | None = None
    boundary: bool = False
    density_edge: float | None = None
    gap: float | None = None
    proves: bool = True
    rule: Literal["alpha", "var", "effective"] | None = None
    level: float = np.nan
    effective: Effective | None = None


@dataclass(frozen=True, eq=False)
class Context:
    """Where a result came from, for the analyses and explanations that build on it.

    `optima` are the result's own point and those of its `others`, in the solver's coordinates.
    `changes` is its scenario, as one row of the study's factors.
    """

    study: Study
    question: Question
    optima: Array
    changes: Array
    loss: float
    solver_label: str
    verdict: Verdict

    @property
    def point(self) -> Array:
        return self.optima[0]

    @cached_property
    def parts(self) -> pd.Series:
        return mean_parts(self.study.model, self.changes, np.ones(1), self.loss)


@dataclass(frozen=True, repr=False, eq=False)
class StressResult(Explained):
    """One scenario, what it loses, and how it was found.

    Attributes
    ----------
    loss
        Positive for a loss. It is the model's own figure for `scenario`.
    scenario
        Each factor's change, in the model's units. Factors that the model does not hold take
        their conditional expectation.
    distance
        The scenario's Mahalanobis distance.
    radius, alpha
        The region searched and its probability. For reverse stress, the smallest region that
        holds the scenario. A density region has no radius.
    method, certified
        How it was solved, and whether the optimum is proved to be global.
    bound
        The loss that no scenario in the region exceeds; or for reverse stress, the distance
        within which none reaches the loss. None for an exact method, or where a note says why.
    gap
        How far the bound lies from the answer, as a share of the answer, or of 1% of the
        positions' gross move if the loss is less. It is zero if the result is certified, and None
        if there is no bound.
    others
        The other distinct local optima, most serious first.
    context
        For stressopt's own analyses. It may change in any release.
    estimated
        In a past episode, the factors that had no level, whose moves are only expectations.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> worst = so.value_in_stress(book, market, radius=2)
    >>> worst.contributions.round(3).to_dict(), worst.certified
    ({'A': 1.732, 'B': 1.732}, True)
    """

    loss: float
    scenario: pd.Series
    distance: float
    radius: float | None
    alpha: float
    method: str
    certified: bool
    bound: float | None
    others: list["StressResult"]
    context: Context
    estimated: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        if self.certified or self.bound is None:
            return 0.0 if self.certified else None
        answer = self.loss if self.context.question.loss is None else self.distance
        size = max(abs(answer), self.context.verdict.negligible)
        return float(divide(abs(self.bound - answer), size, np.inf if self.bound else 0.0))

    @property
    def effective_factors(self) -> float | None:
        """How many factors the book depends on, if the radius is "effective"."""
        found = self.context.question.effective
        return None if found is None else found.factors

    @cached_property
    def findings(self) -> list[Finding]:
        """What was assumed or doubted, cautions first."""
        study, question, verdict = self.context.study, self.context.question, self.context.verdict
        x = self.context.changes[0]
        given = inherited(study, x)
        found = [
            *of_level(given, "caution"),
            *on_scenario(study, x, question.level if question.effective else self.alpha),
        ]
        if not study.description.is_fitted:
            found += on_roughness(verdict, self.loss)
        found += on_proof(verdict, self.gap, was_asked=bool(question.gap))
        found += [*verdict.notes, *given]
        if question.effective and study.budget:
            found.append(_VAR_UNCHECKED)
        rivals = sum(each.loss > _RIVAL * self.loss > 0 for each in self.others)
        if question.radius is not None and self.gap is None and rivals >= _MANY_RIVALS:
            found.append(_RUGGED)
        if abs(study.pnl_at_rest) > 1e-6 * abs(self.loss):
            rest = f"If nothing moves the P&L is {signed(study.pnl_at_rest)}"
            found.append(note("pnl-at-rest", f"{rest}, which every loss includes."))
        return in_order(found, on_region(study))

    @cached_property
    def contributions(self) -> pd.Series:
        """The loss by position. It adds up to `loss`."""
        return total_by(self.context.parts, "position")

    @cached_property
    def by_desk(self) -> pd.Series:
        """The loss by desk. It adds up to `loss`."""
        return total_by(self.context.parts, "desk")

    @cached_property
    def by_underlying(self) -> pd.Series:
        """The loss by underlying, or by position where those name none. It adds up to `loss`."""
        return total_by(self.context.parts, "underlying")

    @cached_property
    def moves(self) -> pd.DataFrame:
        """By factor: `change`, its kind (`shock`), its size in `sigmas`, `level`, `new_level`."""
        units = self.context.study.units.values()
        centre, scale = self.context.study.typical_moves.to_numpy().T
        columns = {
            "change": self.scenario,
            "shock": [unit.kind for unit in units],
            "sigmas": divide(self.scenario.to_numpy() - centre, scale),
            "level": [unit.level for unit in units],
            "new_level": [u.level_after(x) for u, x in zip(units, self.scenario, strict=True)],
        }
        if self.estimated:
            columns["estimated"] = self.scenario.index.isin(self.estimated)
        return pd.DataFrame(columns)

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "loss": self.loss,
                "distance": self.distance,
                "radius": self.radius,
                "alpha": self.alpha,
                "effective_factors": self.effective_factors,
                "scenario": self.scenario,
                "shocks": self.moves["shock"].dropna(),
                "new_levels": self.moves["new_level"].dropna(),
                "method": self.method,
                "certified": self.certified,
                "bound": self.bound,
                "gap": self.gap,
                "contributions": self.contributions,
                "by_desk": self.by_desk,
                "by_underlying": self.by_underlying,
                "as_of": self.context.study.as_of,
                "currency": self.context.study.description.currency,
                "others": [other.to_dict() for other in self.others],
                **noted(self.findings),
            }
        )

    def _records(self) -> pd.DataFrame:
        """A row for each factor of each optimum; the answer is optimum 0."""
        optima = enumerate([self, *self.others])
        tables = [
            each.moves.reset_index().assign(optimum=rank, loss=each.loss, distance=each.distance)
            for rank, each in optima
        ]
        return pd.concat(tables).set_index("factor")


def chosen_results(study: Study, x: Array, *notes: Finding) -> list[StressResult]:
    """Results for scenarios that no search of their own found."""
    points = study.limits.subspace.along(study.space.standardise(x))
    solution = Solution(Verdict(points, notes=notes), study.pnl(x), None)
    return _results(study, Question(), solution, x)


def _results(study: Study, question: Question, solution: Solution, x: Array) -> list[StressResult]:
    verdict, pnl, solver = solution
    points, space = verdict.points, study.space
    z, scenarios = study.to_standard(points), study.scenarios(x)
    distances = norms(z)
    alphas = space.confidence(z) if question.alpha is None else np.full(len(z), question.alpha)
    radii = distances if question.radius is None else np.full(len(z), question.radius)
    label = solver.label if solver else ""
    bare = Verdict(points, notes=verdict.notes)  # what was proved is of the best alone
    return [
        StressResult(
            loss=loss,
            scenario=scenarios.iloc[rank].rename("change"),
            distance=float(distances[rank]),
            radius=float(radii[rank]) if space.is_ellipsoid else None,
            alpha=float(alphas[rank]),
            method=solver.name if solver else "chosen",
            certified=False,
            bound=None,
            others=[],
            context=Context(study, question, points[[rank]], x[[rank]], loss, label, bare),
        )
        for rank, loss in enumerate((0.0 - pnl).tolist())
    ]


def build_result(study: Study, question: Question, solution: Solution) -> StressResult:
    verdict = solution.verdict
    results = _results(study, question, solution, study.to_factors(verdict.points))
    bound = verdict.bound
    if bound is not None and question.loss is None:
        bound = 0.0 - bound
    elif bound is not None:
        fixed = length(study.limits.subspace.offset)
        bound = min(float(np.hypot(bound, fixed)), results[0].distance)
    context = replace(results[0].context, optima=verdict.points, verdict=verdict)
    return replace(
        results[0], certified=verdict.certified, bound=bound, others=results[1:], context=context
    )
