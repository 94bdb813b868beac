"""Past changes in units of the volatility known at their start, with no gaps left."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, divide, length, norms
from stressopt.base.findings import Finding, note
from stressopt.base.labels import listing

DECAY = 0.94
"""Of the recent variance, from one row to the next: RiskMetrics' for daily changes."""
RECENT_WEIGHT = 0.7
"""Of the weighted recent variance. The rest is the mean so far, as volatility reverts."""
WARM_UP = 20
"""A factor's first changes only start its variance."""

_ROWS_A_PREDICTOR = 30  # with fewer, the regression that fills a gap fits noise
_MOST_PREDICTORS = 8  # further factors add little to the eight that correlate most
_ENOUGH_ROWS = 2_500  # ten years; beyond them, dates are only kept if they are mostly known
_MUCH_FILLED = 0.02  # of the dates; holidays account for fewer
_MOSTLY_KNOWN = 0.9  # of a date's factors, so that little of it is simulated


class Filtered(NamedTuple):
    """Standardised changes over one row (`steps`); `scenarios` over the horizon, at today's
    `deviations` over it; and how many of each factor's steps were `filled` in."""

    steps: Array
    scenarios: pd.DataFrame
    deviations: Array
    filled: Array


class Filter:
    """For a table of changes with gaps, and a horizon of so many `rows`.

    Nothing here looks ahead, so one filter serves the history up to any of its `dates`.
    """

    def __init__(self, table: pd.DataFrame, rows: int, shocks: Mapping[str, str]) -> None:
        self.dates, self._names, self._rows = table.index, table.columns, rows
        self._simple = np.array([shocks.get(name) == "simple" for name in self._names])
        changes = np.array(table, order="F")
        np.log1p(changes, out=changes, where=self._simple)  # so that all add up over time
        squares, counts = changes**2, np.cumsum(~np.isnan(changes), axis=0)
        recent = pd.DataFrame(squares).ewm(alpha=1 - DECAY, ignore_na=True).mean().to_numpy()
        so_far = np.nancumsum(squares, axis=0) / np.maximum(counts, 1)
        deviations = np.sqrt(RECENT_WEIGHT * recent + (1 - RECENT_WEIGHT) * so_far)
        before = np.where((counts >= WARM_UP) & (deviations > 0), deviations, np.nan)[:-1]
        self._deviations, self._steps = deviations, changes[1:] / before
        self._moves = _sums(changes[1:], rows) / before[: len(before) - rows + 1]

    def of_first(self, count: int) -> Filtered:
        """As if there were only so many changes."""
        steps, today = self._steps[: count - 1], self._deviations[count - 1]
        is_moving = today != 0
        missing = np.isnan(steps) & is_moving
        known = (is_moving.sum() - missing @ np.ones(len(today))) / max(is_moving.sum(), 1)
        first = first_row(known if is_moving.any() else np.ones(1))
        steps, moves = steps[first:], self._moves[first : count - self._rows]
        filled = np.zeros(len(today), int)
        if missing[first:].any() or not is_moving.all():
            steps = completed(np.where(is_moving, steps, 0.0), self._names)
            moves = np.where(np.isnan(moves), _sums(steps, self._rows), moves)
            filled = missing[first:].sum(axis=0)
        moves = moves * today
        np.expm1(moves, out=moves, where=self._simple)
        dates = self.dates[count - len(moves) : count]
        scenarios = pd.DataFrame(moves, dates, self._names, copy=False)
        return Filtered(steps, scenarios, today * np.sqrt(self._rows), filled)


def first_row(known: Array) -> int:
    """Where history starts, given the share of the factors that is `known` on each date."""
    mostly = min(int(np.argmax(known >= _MOSTLY_KNOWN)), len(known) - _ENOUGH_ROWS)
    return max(int(np.argmax(known > 0)), mostly)


def simulated(shares: pd.Series) -> list[Finding]:
    """A note on the factors of whose dates much of a share was filled in."""
    much = shares[shares > _MUCH_FILLED]
    listed = listing((f"{name} {share:.0%}" for name, share in much.items()), most=6)
    text = (
        "Where a factor has no history, its moves are simulated from the factors most like "
        f"it: {listed} of dates."
    )
    return [note("history-simulated", text)] if len(much) else []


def _sums(values: Array, rows: int) -> Array:
    """Over every run of `rows` rows; NaN where one of them is."""
    totals, gaps = (
        np.cumsum(np.pad(each, ((1, 0), (0, 0))), axis=0)
        for each in (np.nan_to_num(values), np.isnan(values))
    )
    return np.where(gaps[rows:] > gaps[:-rows], np.nan, totals[rows:] - totals[:-rows])


def completed(steps: Array, names: pd.Index) -> Array:
    """A missing step is its regression on the factors most like it, plus one of its own residuals.

    Longer histories go first, so that the shorter lean on them and on each other. Equally long
    ones go by their `names`, so that the order of the columns changes nothing.
    """
    missing = np.isnan(steps)
    complete, gap_counts = np.where(missing, 0.0, steps), missing.sum(axis=0)
    order = np.lexsort([names.to_numpy(), gap_counts])
    for place in np.flatnonzero(gap_counts[order]):
        at, others = order[place], order[:place]
        own, gaps = np.flatnonzero(~missing[:, at]), np.flatnonzero(missing[:, at])
        known, target = complete[:, others].take(own, axis=0), complete[own, at]
        correlations = divide(target @ known, length(target) * norms(known.T))
        most = min(len(own) // _ROWS_A_PREDICTOR, _MOST_PREDICTORS)
        best = np.argsort(-np.abs(correlations))[:most]
        weights = np.linalg.lstsq(known[:, best], target, rcond=None)[0]
        residuals = (target - known[:, best] @ weights) * np.sqrt(len(own) / (len(own) - len(best)))
        # Taken in their own order, they keep their runs; without their mean, they add no drift.
        residuals = (residuals - residuals.mean())[gaps % len(own)]
        complete[gaps, at] = complete[np.ix_(gaps, others[best])] @ weights + residuals
    return complete
