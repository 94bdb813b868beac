"""Auditing a chosen scenario, or one that history chose."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import norms
from stressopt.base.dated import STALE
from stressopt.base.findings import Finding, note
from stressopt.base.labels import listing
from stressopt.display.explained import Explained, records_of
from stressopt.display.explanation import plain
from stressopt.display.formats import count
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution, history_of, past_moves
from stressopt.factors.fitted import Fitted, refitted
from stressopt.factors.history import History
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.variants import aged_to
from stressopt.stress.analyses.scenarios import completed
from stressopt.stress.core.questions import solve_reverse, solve_worst
from stressopt.stress.core.result import Question, StressResult, chosen_results
from stressopt.stress.core.study import Study
from stressopt.stress.core.tail import losses_in
from stressopt.stress.core.views import Views, gather


def what_if(
    model: PnLModel, market: Distribution, views: Views, *, seed: int = 0, n_jobs: int | None = None
) -> "WhatIf":
    """Complete a chosen scenario, and set it beside the scenarios that a search would choose.

    Parameters
    ----------
    model
        The P&L.
    market
        The distribution of the factors' changes over the horizon.
    views
        Fixed changes by factor, or a list of `View`.
    seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    WhatIf
        The `chosen` scenario, the `worst` as plausible, and the `most_likely` with its loss.

    Raises
    ------
    InputError
        If there is no view; and as in `value_in_stress`.

    References
    ----------
    Rebonato, R. The Quickest Way to Lose the Money You Cannot Afford to Lose.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> audit = so.what_if(book, market, {"A": -2})
    >>> round(audit.loss, 3), round(audit.worst.loss, 3)
    (3.0, 3.464)
    """
    if not (given := gather(views)):
        raise InputError("Give at least one view, such as {'SPX': -0.1}.")
    viewed = Study(model, market, given, n_jobs)
    x = completed(viewed)
    named = np.isin(viewed.space.factors, [name for view in given for name in view.weights])
    kinds = {
        name: viewed.held.get(name) or (market.shocks or {}).get(name, "simple")
        for name in viewed.space.factors
    }
    free = Study(Embedded(model, viewed.held | kinds), market, n_jobs=n_jobs)
    rest = "Factors that the scenario does not set take their most likely move given it."
    (chosen,) = chosen_results(free, x, note("completed-scenario", rest))
    return _audit(chosen, seed, alone=0.0 - float(viewed.pnl(x * named)[0]))


def replay(
    model: PnLModel,
    market: Distribution,
    start: checks.DateLike,
    end: checks.DateLike,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "WhatIf":
    """`what_if` for a past episode's moves, on today's book, among moves of its own length.

    A factor that had no level then takes its expected move, and is in `chosen.estimated`.

    Parameters
    ----------
    model
        The P&L.
    market
        A distribution from `from_levels`, which keeps the history.
    start, end
        The dates between whose closes the moves are taken.
    seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    WhatIf
        The `chosen` scenario, the `worst` as plausible, and the `most_likely` with its loss.

    Raises
    ------
    InputError
        If the market has no dated history, or none between those dates.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> days = pd.bdate_range("2024-01-01", periods=100)
    >>> levels = pd.DataFrame({"A": 100 + 10 * np.sin(np.arange(100) / 5)}, days)
    >>> book = so.Linear({"A": 1000}, shocks={"A": "absolute"})
    >>> market = so.Gaussian.from_levels(levels, book)
    >>> round(so.replay(book, market, "2024-01-15", "2024-01-29").loss)
    16661
    """
    chosen = episode(Study(model, market, n_jobs=n_jobs), start, end)
    study = chosen.context.study
    if study.description.aged_to is None:
        return _audit(chosen, seed)
    at_once = 0.0 - float(aged_to(study.model, None).pnl(chosen.context.changes)[0])
    return _audit(chosen, seed, at_once=at_once)


def worst_episodes(
    model: PnLModel, market: Distribution, count: int = 10, *, n_jobs: int | None = None
) -> pd.DataFrame:
    """The past moves over the horizon that would cost today's book most, none overlapping.

    Parameters
    ----------
    model
        The P&L.
    market
        A distribution from `from_levels`, which keeps the history.
    count
        The number of episodes.
    n_jobs
        As in `value_in_stress`.

    Returns
    -------
    DataFrame
        By rank: `start`, `end`, `loss`, `distance`, and each factor's change. If some factors had
        no level then, a last column lists those whose moves are `estimated`.

    Raises
    ------
    InputError
        If the market has no dated history.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> days = pd.bdate_range("2024-01-01", periods=100)
    >>> levels = pd.DataFrame({"A": 100 + 10 * np.sin(np.arange(100) / 5)}, days)
    >>> book = so.Linear({"A": 1000}, shocks={"A": "absolute"})
    >>> market = so.Gaussian.from_levels(levels, book)
    >>> so.worst_episodes(book, market, 2)["loss"].round(-2).tolist()
    [16800.0, 16800.0]
    """
    study = Study(model, market, n_jobs=n_jobs)
    history = _dated_history(market)
    rows = history.rows_in(market.horizon or 1)
    moves = past_moves(market, real := history.changes(rows))
    x = study.narrow(moves)
    count = checks.whole(count, "count")
    losses = losses_in(study, x, share=min(3 * count * rows / len(x), 1))
    kept: list[int] = []
    for at in np.argsort(-losses, kind="stable"):
        if len(kept) == count:
            break
        if all(abs(at - other) >= rows for other in kept):
            kept.append(at)
    columns = {
        "start": history.levels.index[kept],
        "end": moves.index[kept],
        "loss": losses[kept],
        "distance": norms(study.space.standardise(x[kept])),
    }
    table = pd.concat([pd.DataFrame(columns), moves.iloc[kept].reset_index(drop=True)], axis=1)
    if (missing := real.iloc[kept].isna().to_numpy()).any():
        table["estimated"] = [real.columns[row].tolist() for row in missing]
    return table.set_axis(pd.RangeIndex(1, len(kept) + 1, name="rank"))


def episode(study: Study, start: checks.DateLike, end: checks.DateLike) -> StressResult:
    """Its `distance` and `alpha` are among moves of its own length. Some may be `estimated`."""
    market = study.market
    whole = _dated_history(market, beyond_as_of=True)
    days = checks.day(start, "start"), checks.last_day(end, "end")
    for history in (whole, History.of(whole.record, whole.shocks, ragged=True)):
        index = history.levels.index
        first, last = index.get_indexer(list(days), "pad", tolerance=STALE * history.spacing)
        if 0 <= first < last:
            break
    else:
        raise InputError(
            f"The history has no move from {days[0]:%Y-%m-%d} to {days[1]:%Y-%m-%d}. It runs from "
            f"{index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d}, and an episode must end after it starts."
        )
    moves = replace(history, levels=history.levels.iloc[[first, last]]).changes()
    span = int(last - first) * history.spacing
    told = (
        f"The episode runs from {index[first]:%Y-%m-%d} to {index[last]:%Y-%m-%d}, "
        f"{count(span, 'trading day')}."
    )
    if last - first != _dated_history(market).rows_in(length := market.horizon or 1):
        assert isinstance(market, Fitted)
        with suppress(InputError):  # history may hold too few moves so long
            own, length = refitted(market, study.as_of, span), span
            own.horizon, own.levels = None, market.levels  # so that the model's may differ
            own.notes, own.cautions = market.notes, market.cautions
            study = Study(study.model, own, n_jobs=study.n_jobs)
        told += f" It is applied whole, and judged among {length}-day moves."
    found = [note("episode", told)]
    if estimated := tuple(moves.columns[moves.isna().any()]):
        text = f"{listing(estimated, most=6)} had no level then, so each takes its expected move."
        found.append(note("estimated-moves", text))
    (chosen,) = chosen_results(study, study.narrow(past_moves(market, moves)), *found)
    return replace(chosen, estimated=estimated)


def _dated_history(market: Distribution, *, beyond_as_of: bool = False) -> History:
    history = history_of(market, beyond_as_of=beyond_as_of)
    if history is None or not history.dated:
        raise InputError(
            "Episodes need dated levels: build the distribution with from_levels (--market)."
        )
    return history


def _audit(
    chosen: StressResult, seed: int, alone: float | None = None, at_once: float | None = None
) -> "WhatIf":
    study = chosen.context.study
    space = study.space
    if space.is_ellipsoid:
        question = Question(alpha=chosen.alpha, radius=chosen.distance)
    else:
        density_edge = -float(space.log_density(chosen.context.point[None])[0])
        reach = max(space.radius(chosen.alpha), 1.5 * chosen.distance)
        question = Question(alpha=chosen.alpha, radius=reach, density_edge=density_edge + 1e-9)
    likeliest = solve_reverse(study, chosen.loss, seed=seed) if chosen.loss > 0 else None
    return WhatIf(chosen, alone, solve_worst(study, question, seed=seed), likeliest, at_once)


@dataclass(frozen=True, repr=False, eq=False)
class WhatIf(Explained):
    """A chosen scenario, beside those that a search finds.

    Attributes
    ----------
    chosen
        The completed scenario, with its loss and distance.
    loss_alone
        The loss if only the factors that the views name move. None for a replay.
    worst
        The worst scenario that is as plausible.
    most_likely
        The most plausible way to the same loss. None if the scenario loses nothing.
    loss_at_once
        For a replay on options: the loss if no time passes.
    """

    chosen: StressResult
    loss_alone: float | None
    worst: StressResult
    most_likely: StressResult | None
    loss_at_once: float | None = None

    @property
    def loss(self) -> float:
        return self.chosen.loss

    @property
    def scenario(self) -> pd.Series:
        return self.chosen.scenario

    @property
    def distance(self) -> float:
        return self.chosen.distance

    @property
    def findings(self) -> list[Finding]:
        return self.chosen.findings

    def to_dict(self) -> dict[str, Any]:
        likeliest = self.most_likely and self.most_likely.to_dict()
        more = {
            "loss_alone": self.loss_alone,
            "loss_at_once": self.loss_at_once,
            "estimated": self.chosen.estimated,
            "worst": self.worst.to_dict(),
            "most_likely": likeliest,
        }
        return self.chosen.to_dict() | plain(more)

    def _records(self) -> pd.DataFrame:
        return records_of(self.chosen)
