"""What every distribution that is estimated from history shares."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array
from stressopt.base.dated import between, by_date, dates_of
from stressopt.base.findings import Finding, caution, note, of_level
from stressopt.base.shocks import DEFAULT_HORIZON, shocks_for
from stressopt.errors import InputError
from stressopt.factors import earnings, mending
from stressopt.factors.distribution import BuiltIn
from stressopt.factors.history import History

_FEWEST_CHANGES = 10  # with fewer, a volatility is little more than a guess
_FEW_CHANGES = 60  # with fewer, a volatility's standard error is about a tenth of it, or more


class HasFactors(Protocol):
    """What `from_levels` reads from a model."""

    @property
    def factors(self) -> Sequence[str]: ...


class Observations(NamedTuple):
    """Complete rows of changes, each over `span` business days, for a fit over `horizon`."""

    changes: pd.DataFrame
    span: int
    horizon: int
    left_out: int

    def describe(self, fitted: "Fitted", how: str) -> None:
        """Record on a distribution how it was fitted, and on what."""
        count, fitted.horizon = len(self.changes), self.horizon
        scaled = "" if self.span == self.horizon else f", scaled to {self.horizon} days"
        period = "daily" if self.span == 1 else f"{self.span}-day"
        source = f"{how}, from {count:,} {period} changes{dates_of(self.changes)}{scaled}."
        fitted.notes = (note("distribution-fitted", source), *fitted.notes)
        if self.left_out:
            gaps = f"{self.left_out:,} rows with a missing change are left out."
            fitted._record(note("history-rows-left-out", gaps))
        if count < _FEW_CHANGES:
            few = f"The distribution rests on only {count} changes."
            fitted._record(caution("history-short", few))


class Fitted(BuiltIn):
    """A distribution that can be estimated from history."""

    _scales_with_time = _takes_ragged_history = False
    _recipe: tuple[checks.DateLike | None, checks.DateLike | None, Mapping[str, Any]]

    @classmethod
    @abstractmethod
    def fit(cls, changes: pd.DataFrame, *args: Any, **options: Any) -> Self:
        """Estimate from changes, one column a factor."""

    @classmethod
    def from_levels(
        cls,
        levels: pd.DataFrame | History,
        model: HasFactors,
        *,
        as_of: checks.DateLike | None = None,
        start: checks.DateLike | None = None,
        end: checks.DateLike | None = None,
        horizon: int | None = None,
        shocks: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Self:
        """Estimate from levels by date, with the model's kinds of change, horizon and date.

        `Gaussian` scales the covariance of changes from row to row to the horizon. The other
        distributions are fitted on overlapping changes over the whole horizon. If the model
        knows of earnings, each announcement within the horizon adds a jump to its name.

        Parameters
        ----------
        levels : DataFrame of shape (dates, factors)
            One column a factor. Dates on which a needed factor has no level are left out.
        model : PnLModel
            The model to be stressed. Only its factors are used, and those in `shocks`.
        as_of : date or str, optional
            Today. By default the model's own date, if it has one. Later levels are ignored,
            unless `end` asks for them.
        start, end : date or str, optional
            The window to estimate on, such as a stressed period. By default, all up to `as_of`.
        horizon : int, optional
            Business days, for a model that has none. By default 10.
        shocks : dict of str to str, optional
            More factors to include, each with its kind of change: "log", "simple" or "absolute".
        **options
            Passed on to this class's `fit`, such as `estimator` or `df`.

        Returns
        -------
        Distribution
            Of this class. It keeps the history, for `replay` and `worst_episodes`.

        Raises
        ------
        InputError
            If a factor has no column; the window holds too few changes; a factor with log or
            simple changes has a level that is not above zero; `horizon` or `shocks` contradicts
            the model; or the rows are too far apart to give changes over the horizon.

        Examples
        --------
        Simulated levels, which move by 1% a day, and so by about 3% in ten:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import stressopt as so
        >>> steps = np.random.default_rng(0).normal(0, 0.01, 500)
        >>> days = pd.bdate_range("2022-01-03", periods=500)
        >>> levels = pd.DataFrame({"SPX": 4000 * np.exp(steps.cumsum())}, days)
        >>> market = so.Gaussian.from_levels(levels, so.Linear({"SPX": 1e6}))
        >>> print(market.horizon, f"{market.cov.loc['SPX', 'SPX'] ** 0.5:.0%}")
        10 3%
        """
        kinds = _kinds(model, shocks or {})
        horizon = _horizon(getattr(model, "horizon", None), horizon)
        ragged = cls._takes_ragged_history
        everything = levels if isinstance(levels, History) else History.of(levels, kinds, ragged)
        own = getattr(model, "_own_description", None)  # a model of any class may have none
        if own is not None:
            everything = replace(everything, earnings=everything.earnings | own.earnings)
        if as_of is None and everything.dated:
            as_of = getattr(model, "as_of", None)
        known = everything.between(None, as_of)
        window = everything.between(start, as_of if end is None else end)
        fitted = cls._fit_window(window, horizon, as_of, options, own and own.aged_to)
        fitted._history, fitted._all_history = known, everything
        fitted._recipe = start, end, options
        fitted.levels = known.levels.iloc[-1].dropna().to_dict() if len(known.levels) else None
        fitted._record(*window.findings(), *_on_dates(known, window, as_of))
        return fitted

    @classmethod
    def _fit_window(
        cls,
        window: History,
        horizon: int,
        as_of: checks.DateLike | None,
        options: Mapping[str, Any],
        aged_to: np.datetime64 | None = None,
    ) -> Self:
        step = window.spacing
        if not cls._scales_with_time and horizon % step:
            raise InputError(
                f"{cls.__name__} is fitted on changes over the whole horizon of {horizon} business "
                f"days, which levels {step} days apart do not give. Use daily levels."
            )
        days = horizon if step > 1 else window.rows_in(horizon, as_of)
        window, jumps, announced = earnings.apart(window, horizon, as_of, aged_to)
        window, simulated = mending.completed(window, ragged=cls._takes_ragged_history)
        fitted = cls._fit_days(window, days, options, jumps)
        if window.mending and window.mending.lagged:
            moves = window.changes(max(days // step, 1)).dropna()
            fitted._correlate_as(moves - moves.mean() + earnings.draws(jumps, len(moves)))
        fitted._record(*announced, *simulated)
        fitted.horizon, fitted.shocks = horizon, dict(window.shocks)
        if days != horizon:
            weekends = f"The market trades at weekends, so the horizon holds {days} days of moves."
            fitted._record(note("weekend-trading", weekends))
        return fitted

    @classmethod
    def _fit_days(
        cls, window: History, days: int, options: Mapping[str, Any], jumps: pd.Series
    ) -> Self:
        step = window.spacing
        rows = 1 if cls._scales_with_time else days // step
        changes = window.changes(rows)
        fitted = cls._fit_jumping(changes, jumps, span=rows * step, horizon=days, **options)
        if rows > 1:
            overlap = "The changes overlap, so they hold less evidence than their number suggests."
            fitted._record(note("distribution-fitted", overlap))
        return fitted

    @classmethod
    def _fit_jumping(cls, changes: pd.DataFrame, jumps: pd.Series, **options: Any) -> Self:
        """`fit`, with the jumps added to the moves over the horizon."""
        return cls.fit(changes + earnings.draws(jumps, len(changes)), **options)

    def _refits(self) -> "Refits":
        return partial(refitted, self)

    def _correlate_as(self, moves: pd.DataFrame) -> None:
        """Take the correlations of these moves over the horizon, unless it is fitted on such."""

    def _record(self, *findings: Finding) -> None:
        self.notes = (*self.notes, *of_level(findings, "note"))
        self.cautions = (*self.cautions, *of_level(findings, "caution"))

    @classmethod
    def _observations(
        cls,
        changes: pd.DataFrame,
        span: int,
        horizon: int | None,
        start: checks.DateLike | None = None,
        end: checks.DateLike | None = None,
        fewest: int = _FEWEST_CHANGES,
    ) -> Observations:
        span = checks.whole(span, "span")
        horizon = span if horizon is None else checks.whole(horizon, "horizon")
        if horizon != span and not cls._scales_with_time:
            raise InputError(
                f"{cls.__name__} does not scale with time, as only a covariance does. Fit it on "
                f"{horizon}-day changes with span={horizon}, or use from_levels."
            )
        given = by_date(labels.numeric(changes, "The changes", gaps=True), "the changes")
        given = between(given, start, end).dropna(how="all")
        complete = given.dropna()
        if len(complete) < fewest:
            raise InputError(
                f"Too little history: {len(complete)} complete changes{dates_of(complete)}, where "
                f"{cls.__name__} needs at least {fewest}. Give more dates, or a wider window."
            )
        return Observations(complete, span, horizon, len(given) - len(complete))


class Mapped(Fitted):
    """One that is a spherical law, mapped to the factors by its own `_space`."""

    def sample(self, count: int, seed: int = 0) -> Array:
        space = self._space(self.factors)
        return space.to_factors(space.draw(count, np.random.default_rng(seed)))

    def log_density(self, x: Array) -> Array:
        space, x = self._space(self.factors), np.asarray(x, dtype=float)
        if space.dimension < len(self.factors):
            raise InputError("The covariance is singular, so this distribution has no density.")
        return space.log_density(space.standardise(x)) - space.log_volume(x)


Refits = Callable[[pd.Timestamp], Fitted]


def refits(market: Fitted) -> Refits:
    """`refitted` for many days, and good only for its figures: its notes may be today's."""
    return market._refits()


def refitted(market: Fitted, day: pd.Timestamp, horizon: int | None = None) -> Fitted:
    """The distribution as `from_levels` would have given it on a day, or for another horizon."""
    assert market._history is not None and market.horizon is not None
    start, end, options = market._recipe
    known = market._history.between(None, day)
    fitted = market._fit_window(known.between(start, end), horizon or market.horizon, day, options)
    fitted._history = known
    return fitted


def _on_dates(known: History, window: History, as_of: checks.DateLike | None) -> Iterator[Finding]:
    if as_of is None or known.levels.empty:
        return
    last = known.levels.index[-1]
    if (checks.last_day(as_of, "as_of") - last).days > 7 * window.spacing:
        text = f"The levels end on {last:%Y-%m-%d}, well before the as-of date."
        yield caution("history-stale", text)
    if (final := window.levels.index[-1]) > last:
        text = f"The estimate runs to {final:%Y-%m-%d}, which is after the as-of date."
        yield caution("history-after-as-of", text)


def _kinds(model: HasFactors, more: Mapping[str, str]) -> dict[str, str]:
    if not hasattr(model, "factors"):
        raise InputError(f"from_levels takes the levels and then the model, not {model!r:.60}.")
    own = shocks_for(labels.names(model.factors, "factors"), getattr(model, "shocks", None))
    more = shocks_for(list(more), more)
    if clashes := [name for name, kind in more.items() if own.get(name, kind) != kind]:
        raise InputError(f"The model sets another kind of change for {labels.listing(clashes)}.")
    return own | more


def _horizon(of_model: int | None, asked: int | None) -> int:
    if None not in (of_model, asked) and of_model != asked:
        raise InputError(f"The model's horizon is {of_model} business days, not {asked}.")
    stated = of_model if asked is None else asked
    return checks.whole(DEFAULT_HORIZON if stated is None else stated, "horizon")
