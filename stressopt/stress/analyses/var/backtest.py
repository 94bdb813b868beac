"""Today's book through history, with each date's figures from earlier data alone."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks, costs, coverage, progress, workers
from stressopt.base.arrays import blocks
from stressopt.base.findings import Finding, as_findings, caution, in_order, note
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution, history_of
from stressopt.factors.fitted import Fitted, refits
from stressopt.pnl.model import PnLModel, describe, described_as
from stressopt.stress.analyses.var.forecasts import SAMPLES, Forecast, Forecaster
from stressopt.stress.core.questions import ask_worst, solve_worst
from stressopt.stress.core.study import Study, jobs_for

_FIRST_ROWS = 750  # three years of history before the first forecast
_LEAST_FIRST_ROWS = 250  # or one, where the history is short
_FEWEST_PERIODS = 10  # fewer would test nothing
_DATES_AT_ONCE = 32  # which share a proxy, and each call of the model
_FEWEST_SPELLS = 8  # of such dates, to share among workers
_NUMBERS_AT_ONCE = 30_000_000  # in all their scenarios, so that memory stays small
_A_DENSITY = 5_000_000  # numbers, in the sample that gives its region
_REJECTED = 0.05  # the usual level of significance
_NO_RESIDUALS = caution(
    "backtest-no-residuals",
    "The backtest is of the factors' part alone. It leaves out each holding's own moves, "
    "from the VaR and from the losses. To test those too, give the holdings no index.",
)
_BY_PROXY = note("backtest-proxy", "Past VaRs and worst losses come from this large book's proxy.")


def backtest_value_at_risk(
    model: PnLModel,
    market: Distribution,
    alpha: float = 0.99,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
) -> "VarBacktest":
    """Count how often real moves would have cost today's book more than its VaR and worst loss.

    On each date the distribution is fitted again, on the levels known then. The periods do not
    overlap, so the tests may take their exceptions as independent.

    Parameters
    ----------
    model
        Today's P&L, which stays as it is.
    market
        A distribution from `from_levels`, which keeps the history and how it was fitted.
    alpha
        The confidence level of the VaR, and the probability of the region.
    seed, n_jobs
        As in `value_in_stress`.

    Returns
    -------
    VarBacktest
        With `forecasts` by date, and the `scores` of each figure.

    Raises
    ------
    InputError
        If the market has no dated history, or too short a one.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> steps = np.random.default_rng(0).normal(0, 0.01, 600)
    >>> levels = pd.DataFrame({"X": np.exp(steps.cumsum())}, pd.bdate_range("2020", periods=600))
    >>> book = so.Linear({"X": 100})
    >>> market = so.FilteredHistory.from_levels(levels, book)
    >>> backtest = so.backtest_value_at_risk(book, market, alpha=0.9)
    >>> len(backtest.forecasts), int(backtest.scores.loc["var", "exceptions"])
    (29, 3)
    """
    study, alpha = Study(model, market), checks.confidence(alpha)
    history = history_of(market)
    if history is None or not history.dated or not isinstance(market, Fitted):
        raise InputError("A backtest needs dated levels: use from_levels (--market).")
    rows, days = history.rows_in(market.horizon or 1), history.levels.index
    moves = study.narrow(history.changes(rows))
    first = np.clip(len(days) // 2, _LEAST_FIRST_ROWS, _FIRST_ROWS)
    spaced = range(len(moves) - 1, first, -rows)
    starts = [at for at in reversed(spaced) if not np.isnan(moves[at]).any()]

    today = solve_worst(study, ask_worst(study, alpha, None, proves=False), seed=seed)
    notes = as_findings([*market.notes, *study.model.notes])
    if study.description.residual_deviation:
        notes.append(_NO_RESIDUALS)
    is_dear = study.objective.cost > costs.BACKTEST_BY_PROXY
    if by_proxy := is_dear and bool(study.proxy(study.space.radius(alpha))):
        notes.append(_BY_PROXY)
    priced = described_as(copy(study.model), replace(describe(study.model), residuals={}))
    forecaster = Forecaster(priced, refits(market), alpha, today.context.optima, seed, by_proxy)
    size = max(len(days), SAMPLES) * moves.shape[1] if study.space.is_ellipsoid else _A_DENSITY
    at_once = min(_NUMBERS_AT_ONCE // size, len(starts) // _FEWEST_SPELLS, _DATES_AT_ONCE)
    spells = [{at: (days[at], moves[at]) for at in starts[e]} for e in blocks(len(starts), at_once)]
    found: dict[int, Forecast] = {}
    n_jobs = jobs_for([(priced, market)], n_jobs)
    for spell, more in zip(spells, workers.map_in_order(forecaster, spells, n_jobs), strict=True):
        found |= more
        progress.advance("Dates", len(spell), len(starts))
    if len(found) < _FEWEST_PERIODS:
        counts = history.record[list(study.space.factors)].count()
        raise InputError(
            f"Too little history: {len(found)} periods can be tested, where a backtest needs "
            f"{_FEWEST_PERIODS}. It starts after {first} dates, and the shortest history, that of "
            f"{counts.idxmin()}, has {counts.min():,}."
        )
    kept = list(found)
    table = pd.DataFrame(found.values(), days[kept].rename("date"), Forecast._fields)
    table.insert(0, "loss", -study.pnl(moves[kept]))
    # A move within the region cannot lose more than the worst in it.
    table["worst_loss"] = table["worst_loss"].where(
        table["outside"], table[["worst_loss", "loss"]].max(axis=1)
    )
    return VarBacktest(table, alpha, market.horizon, notes)


@dataclass(frozen=True, repr=False, eq=False)
class VarBacktest(Explained):
    """A book's figures beside what real moves would have cost it.

    Attributes
    ----------
    forecasts
        By the date on which a period starts: the `loss` that its real moves would have brought;
        the `var`, `expected_shortfall` and `worst_loss` known then, from the factors alone; and
        whether the moves fell `outside` the region.
    scores
        For `var`, `worst_loss` and `region`: the count and rate of exceptions, the mean figure
        and excess over it, the pinball loss, and the p-values of Kupiec's test of the rate and
        Christoffersen's of independence.
    notes, cautions
        What was assumed; and those of the notes that are reasons for doubt.
    """

    forecasts: pd.DataFrame
    alpha: float
    horizon: int | None
    _assumed: list[Finding]

    @cached_property
    def findings(self) -> list[Finding]:
        rate, p_value = self.scores.loc["var", ["exception_rate", "kupiec_p"]]
        failed = []
        if rate > 1 - self.alpha and p_value < _REJECTED:
            how = f"it was exceeded in {rate:.1%} of periods, which is too often for chance"
            failed.append(caution("backtest-failed", f"The VaR fails its backtest: {how}."))
        return in_order(self._assumed, failed)

    @property
    def scores(self) -> pd.DataFrame:
        rows, table = {}, self.forecasts
        for name in ("var", "worst_loss", "region"):
            figure = table.get(name, np.nan * table["loss"])
            excess = table["loss"] - figure
            missed = (table["outside"] if name == "region" else excess > 0).to_numpy(dtype=float)
            # The worst loss is meant to be exceeded far less often than the level says.
            kupiec = np.nan if name == "worst_loss" else coverage.kupiec(missed, 1 - self.alpha)
            rows[name] = {
                "forecasts": len(missed),
                "exceptions": int(missed.sum()),
                "exception_rate": missed.mean(),
                "mean_forecast": figure.mean(),
                "mean_excess": excess[excess > 0].mean(),
                "pinball": (excess * (self.alpha - (excess < 0))).mean(),
                "kupiec_p": kupiec,
                "christoffersen_p": coverage.christoffersen(missed),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method")

    def to_dict(self) -> dict[str, Any]:
        data = {"alpha": self.alpha, "methods": self.scores, "forecasts": self.forecasts}
        return plain(data) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.forecasts
