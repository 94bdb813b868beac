"""Worst losses side by side: across models, across distributions and across desks."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import labels, progress, workers
from stressopt.charts import book
from stressopt.display.explained import Explained
from stressopt.display.explanation import (
    Chart,
    Explanation,
    Layout,
    Section,
    Table,
    plain,
)
from stressopt.display.formats import amount
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.embedded import Embedded, shared_shocks
from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.stress.core.questions import value_in_stress
from stressopt.stress.core.result import StressResult
from stressopt.stress.core.setting import Radius
from stressopt.stress.core.views import Bounds, Views
from stressopt.stress.explain import wording

_MOST_CROSSED = 6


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
    """
    shocks = shared_shocks(_named(models, "models"))
    cases = {name: (Embedded(model, shocks), market) for name, model in models.items()}
    options = {"alpha": alpha, "radius": radius, "bounds": bounds, "views": views, "seed": seed}
    return Comparison(_solve_all(cases, options, n_jobs), "model")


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
    """One book's worst loss in each distribution's region of probability `alpha`."""
    cases = {name: (model, market) for name, market in _named(markets, "markets").items()}
    options = {"alpha": alpha, "bounds": bounds, "views": views, "seed": seed}
    return Comparison(_solve_all(cases, options, n_jobs), "distribution")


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
    """Each desk's worst loss on its own against the whole book's, all on the book's region."""
    shocks, desks = declared_shocks(model), model.split_by_desk()
    if len(desks) < 2:
        raise InputError("Diversification needs several desks: a Portfolio, or a desk column.")
    cases = {name: (Embedded(desk, shocks), market) for name, desk in desks.items()}
    options: dict[str, Any] = {
        "alpha": alpha,
        "radius": radius,
        "bounds": bounds,
        "views": views,
        "seed": seed,
    }
    return Diversification(
        value_in_stress(model, market, **options), _solve_all(cases, options, n_jobs)
    )


def _named(given: Mapping[str, Any], what: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must be a dict by name.")
    labels.names(given, what)
    return given


def _solve_one(options: Mapping[str, Any], case: tuple[PnLModel, Distribution]) -> StressResult:
    return value_in_stress(*case, n_jobs=1, **options)


def _solve_all(
    cases: Mapping[str, tuple[PnLModel, Distribution]],
    options: Mapping[str, Any],
    n_jobs: int | None,
) -> dict[str, StressResult]:
    results = {}
    for name, result in zip(
        cases,
        workers.map_in_order(partial(_solve_one, options), list(cases.values()), n_jobs),
        strict=True,
    ):
        results[name] = result
        progress.advance("Searches", total=len(cases))
    return results


def _notes(results: Mapping[str, StressResult]) -> list[str]:
    """Notes that all share stand once; the others say whose they are."""
    shared = set.intersection(*(set(each.notes) for each in results.values()))
    texts = (
        note if note in shared else f"{name}: {note}"
        for name, each in results.items()
        for note in each.notes
    )
    return list(dict.fromkeys(texts))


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
        settings = {name: each.context.setting for name, each in self.results.items()}
        return pd.DataFrame(
            {name: -s.pnl(s.narrow(scenarios)) for name, s in settings.items()}, self._names
        )

    def to_dict(self) -> dict[str, Any]:
        rows = [
            row | {"scenario": each.scenario}
            for row, each in zip(plain(self.table), self.results.values(), strict=True)
        ]
        return plain({"results": rows, "notes": _notes(self.results)})

    @property
    def _names(self) -> pd.Index:
        return pd.Index(list(self.results), name=self._of)

    def _explain(self) -> Explanation:
        losses = self.table["loss"]
        headline = (
            f"The worst loss runs from {amount(losses.min())} ({losses.idxmin()}) "
            f"to {amount(losses.max())} ({losses.idxmax()})."
        )
        sections: list[Section] = [
            wording.results_table(
                f"The worst loss by {self._of}", self.results, self._of.capitalize()
            ),
            Chart(
                f"Across {self._of}s", partial(book.bars, losses.to_frame().iloc[:30], "Worst loss")
            ),
        ]
        if self._of == "model" and len(losses) <= _MOST_CROSSED:
            crossed = self.cross_losses.rename_axis("In the worst case of")
            sections.append(
                Table(
                    "What each model loses in each scenario",
                    crossed,
                    dict.fromkeys(crossed.columns, amount),
                )
            )
        return Explanation("Comparison", headline, sections=sections, notes=_notes(self.results))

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
        losses = pd.Series({name: each.loss for name, each in self.desks.items()}).rename_axis(
            "desk"
        )
        share = self.total.loss / len(losses)
        return pd.DataFrame(
            {"loss": losses, "diversification": 1 - share / losses.where(losses > 0, np.nan)}
        )

    @property
    def d_max(self) -> float:
        """The diversification of the riskiest desk."""
        return float(self.table.sort_values("loss")["diversification"].iloc[-1])

    def to_dict(self) -> dict[str, Any]:
        return plain(
            {
                "loss": self.total.loss,
                "d_max": self.d_max,
                "desks": self.table,
                "notes": self.total.notes,
            }
        )

    def _explain(self) -> Explanation:
        table = self.table.sort_values("loss", ascending=False).rename_axis("Desk")
        table["moves"] = [
            wording.main_moves(self.total.context.setting, self.desks[name].scenario, levels=False)
            for name in table.index
        ]
        headline = (
            f"The desks' own worst losses add up to {amount(table['loss'].sum())}; together they "
            f"lose at most {amount(self.total.loss)}."
        )
        layout: Layout = {
            "loss": ("Loss", amount),
            "diversification": ("Diversification", "{:z.2f}"),
            "moves": ("Main moves", None),
        }
        sections: list[Section] = [
            Table.of("Each desk's own worst case", table, layout, remark=headline),
            Chart(
                "Across desks",
                partial(book.bars, table[["loss"]].iloc[:30], "Worst loss on its own"),
            ),
        ]
        return Explanation("Diversification", headline, self.total.cautions, sections=sections)

    def _records(self) -> pd.DataFrame:
        return self.table
