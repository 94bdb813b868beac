"""Dated levels of factors, and the changes that they imply."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.dated import between, by_date, spacing_of, steps_of
from stressopt.base.earnings import Announcement
from stressopt.base.findings import Finding, caution, note
from stressopt.base.shocks import change_between

_DOMINANT = 0.15  # one change's share of a factor's variance that suggests a fault in the data
_LONGEST_HOLIDAY = 5  # rows for which a ragged history carries a level forward
_RECENT_ROWS = 365  # from which the trading week is read
_ODD_SHARE = 0.1  # of the rows; fewer do not move a variance much
_LONG_SPELL = 20  # rows without a move: a month, which no holiday explains
_OTHER_FREQUENCY = 4  # as a ratio of two steps; a week is five days, and a month four weeks
_WEEK = pd.Timedelta(days=7)  # a longer step is a gap, and no holiday
_MOST_NAMED = 5  # factors, for any one kind of fault


class Mending(NamedTuple):
    """Each factor's share of the book's `risk`, and any volatility `implied` by its options.

    Where some factors are `lagged`, daily changes hide their correlation with others.
    """

    risk: pd.Series
    implied: Mapping[str, float]
    lagged: bool


@dataclass(frozen=True)
class History:
    """Levels by date, and each factor's kind of change.

    `levels` has the dates on which every factor has one; or, if the history is ragged, any has.
    `record` always has them all, with their gaps. Every fit allows for `earnings` and `mending`.
    """

    levels: pd.DataFrame
    record: pd.DataFrame
    shocks: Mapping[str, str]
    had_filled_weekends: bool = False
    earnings: frozenset[Announcement] = frozenset()
    mending: Mending | None = None

    @classmethod
    def of(cls, levels: pd.DataFrame, shocks: Mapping[str, str], ragged: bool = False) -> "History":
        labels.require_frame(levels, "The levels")
        columns = labels.locate(shocks, labels.names(levels.columns, "The levels"), "the levels")
        record = labels.numeric(levels.iloc[:, columns], "The levels", gaps=True)
        record = by_date(record, "the levels").dropna(how="all")
        kept = record.ffill(limit=_LONGEST_HOLIDAY) if ragged else record.dropna()
        repeats = np.zeros(len(kept), dtype=bool)
        if isinstance(kept.index, pd.DatetimeIndex) and (kept.index.day_of_week >= 5).any():
            # Weekends that only repeat Friday would dilute the variance of a business day.
            still = (kept.diff() == 0) | kept.isna()
            repeats = ((kept.index.day_of_week >= 5) & still.all(axis=1)).to_numpy()
            record, kept = record.drop(kept.index[repeats]), kept[~repeats]
        return cls(kept, record, dict(shocks), bool(repeats.any()))

    def between(self, start: checks.DateLike | None, end: checks.DateLike | None) -> "History":
        levels, record = (between(each, start, end) for each in (self.levels, self.record))
        return replace(self, levels=levels, record=record)

    def paths(self) -> pd.DataFrame:
        """The levels in a form whose differences add up: their logarithm, unless absolute."""
        self._require_positive()
        return self._where(np.log, self.levels, "log", "simple")

    def along(self, paths: pd.DataFrame) -> "History":
        """The history that has these `paths`."""
        return replace(self, levels=self._where(np.exp, paths, "log", "simple"))

    def _where(self, function: np.ufunc, table: pd.DataFrame, *kinds: str) -> pd.DataFrame:
        values = table.to_numpy(copy=True)
        function(values, out=values, where=[kind in kinds for kind in self.shocks.values()])
        return pd.DataFrame(values, table.index, table.columns)

    def extremes(self, rows: int) -> pd.DataFrame:
        """Each factor's `least` and `greatest` change over `rows` rows, on all its own dates."""
        found = {}
        for name, kind in self.shocks.items():
            own = self.record[name].dropna().to_numpy()
            moves = change_between(own[:-rows], own[rows:], kind)
            found[name] = moves.min(initial=0.0), moves.max(initial=0.0)
        return pd.DataFrame(found, ["least", "greatest"]).T

    @property
    def dated(self) -> bool:
        return isinstance(self.levels.index, pd.DatetimeIndex)

    @property
    def spacing(self) -> int:
        return spacing_of(self.levels.index)

    @property
    def is_by_business_day(self) -> bool:
        """Whether it has no weekends, and daily rows up to whichever date it is taken."""
        dates = self.levels.index
        lead = np.cumsum(np.where(steps_of(dates) == 1, 1, -1))
        return bool((dates.day_of_week < 5).all() and (lead[_LONG_SPELL:] > 0).all())

    def rows_in(self, horizon: int, as_of: checks.DateLike | None = None) -> int:
        """The rows that `horizon` business days span after `as_of`, by default the last date.

        A market that trades at weekends moves on every day that an option decays.
        """
        if not self.dated or self.spacing > 1 or len(self.levels) < 2:
            return max(1, round(horizon / self.spacing))
        weekdays = np.bincount(self.levels.index[-_RECENT_ROWS:].day_of_week, minlength=7)
        trades = weekdays > 0.5 * weekdays.max()
        if trades.sum() <= 5:
            return horizon
        last = self.levels.index[-1] if as_of is None else checks.last_day(as_of, "as_of")
        today = np.datetime64(last.date())
        then = np.busday_offset(today, horizon, roll="backward")
        return int(np.busday_count(today + 1, then + 1, weekmask=trades.tolist()))

    def changes(self, rows: int = 1) -> pd.DataFrame:
        """Overlapping changes over `rows` rows, each dated by its end."""
        changes = self.paths().diff(rows).iloc[rows:]
        return self._where(np.expm1, changes, "simple")

    def findings(self) -> Iterator[Finding]:
        """Of a history that is long enough to have been fitted on."""
        if self.had_filled_weekends:
            text = "Weekend rows that repeat the row before are left out."
            yield note("history-rows-left-out", text)
        if incomplete := len(self.record) - len(self.levels):
            text = f"{incomplete:,} dates on which some factor has no level are left out."
            yield note("history-rows-left-out", text)
        if self.spacing > 1:
            text = f"The levels are not daily: rows are {self.spacing} business days apart."
            yield note("history-not-daily", text)
        squares = self.changes() ** 2
        shares = squares / squares.sum()
        yield from _on_jumps(shares)
        yield from islice(_on_still_spells(squares), _MOST_NAMED)
        if self.dated:
            yield from self._on_gaps(shares)
            yield from self._on_uneven_steps()

    def _on_gaps(self, shares: pd.DataFrame) -> Iterator[Finding]:
        """`shares` are each change's, of its factor's variance."""
        steps = self.levels.index.to_series().diff()
        if len(gaps := steps[steps > _WEEK + pd.Timedelta(days=2 * (self.spacing - 1))]):
            text = (
                f"The history has {len(gaps):,} gap(s) of over a week, each taken as one step. "
                f"The longest is {gaps.max().days:,} days, ending {gaps.idxmax():%Y-%m-%d}."
            )
            yield note("history-gaps", text)
        if (share := shares.loc[gaps.index].sum().max()) > 2 * _DOMINANT:
            text = (
                f"Changes across gaps in the history are {share:.0%} of a factor's variance. "
                "Start the window after them."
            )
            yield caution("history-gaps-dominate", text)

    def _on_uneven_steps(self) -> Iterator[Finding]:
        ratios = np.maximum(steps_of(self.levels.index), 1) / self.spacing
        if (odd := np.maximum(ratios, 1 / ratios) >= _OTHER_FREQUENCY).mean() >= _ODD_SHARE:
            first, last = self.levels.index[1:][odd][[0, -1]]
            text = (
                f"The history changes its frequency: {odd.sum():,} steps from {first:%Y-%m-%d} to "
                f"{last:%Y-%m-%d} are far from the usual {self.spacing} business day(s), yet count "
                "as that. Keep to one frequency, with `start=` or `end=`."
            )
            yield caution("history-changes-frequency", text)

    def _require_positive(self) -> None:
        relative = self.levels[[name for name, kind in self.shocks.items() if kind != "absolute"]]
        checks.refuse(
            "Log and simple changes need positive levels. Correct these, or use absolute changes "
            "for a factor that can reach zero (if these are returns, they are not levels)",
            (
                f"{relative.columns[j]} is {relative.iat[i, j]:g} on {str(relative.index[i])[:10]}"
                for i, j in np.argwhere(relative.to_numpy() <= 0)
            ),
        )


def _on_jumps(shares: pd.DataFrame) -> Iterator[Finding]:
    """Faults such as an unadjusted split show as one change that is much of the variance."""
    dominant = shares.max()[lambda share: share > np.maximum(_DOMINANT, 25 / shares.count())]
    for name, share in dominant.nlargest(_MOST_NAMED).items():
        text = (
            f"One change of {name}, to {str(shares[name].idxmax())[:10]}, is {share:.0%} of its "
            "variance. Check for a split, a change of unit or a typing error."
        )
        yield caution("history-jump", text)


def _on_still_spells(squares: pd.DataFrame) -> Iterator[Finding]:
    """As where a vendor fills in the years before a listing. A policy rate is always so."""
    still, counts = (squares == 0).to_numpy(), squares.count().to_numpy()
    fewest = np.maximum(_LONG_SPELL, _ODD_SHARE * counts)
    for at in np.flatnonzero(still.sum(axis=0) >= fewest):
        spells = pd.Series(still[:, at]).groupby(np.cumsum(~still[:, at])).cumsum()
        longest = int(spells.max())
        is_lively = still[:, at].sum() - longest < 0.5 * (counts[at] - longest)
        if is_lively and longest >= fewest[at]:
            text = (
                f"{squares.columns[at]} stands still for {longest:,} rows, to "
                f"{str(squares.index[spells.argmax()])[:10]}, which makes its risk look smaller. "
                "If it had no level then, leave those blank."
            )
            yield caution("history-stands-still", text)
