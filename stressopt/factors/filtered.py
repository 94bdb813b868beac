"""Filtered historical simulation: history's moves at today's volatility."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices, divide, norms
from stressopt.base.dated import by_date, dates_of
from stressopt.base.findings import note
from stressopt.base.shocks import shocks_for
from stressopt.errors import InputError
from stressopt.factors import earnings
from stressopt.factors.covariance import inverse_roots
from stressopt.factors.distribution import Distribution
from stressopt.factors.elliptical import Elliptical
from stressopt.factors.filtering import WARM_UP, Filter, simulated
from stressopt.factors.fitted import Fitted, Refits, refitted
from stressopt.factors.history import History
from stressopt.factors.laws import HistoricalLaw, Law
from stressopt.factors.space import Space

_FEWEST_CHANGES = 60  # of each factor: a third of them only start its variance
_DF = 5.0  # of the density that stands in for history's, and of the tails beyond it
_FOLDS = 10  # each is held out in turn, and nine tenths fit nearly as well as all
_CROWDED = 0.1  # factors to a date, beyond which correlations are shrunk
_YOUNG = 750  # changes; about three years


class FilteredHistory(Elliptical):
    """Past moves, each scaled from the volatility at its start to today's. Use `from_levels`.

    The region is an ellipsoid with today's deviations and the correlations of the standardised
    daily changes. Its radius is a quantile of the scenarios' own distances, so it has history's
    joint tails. A factor with a short history is completed from those that are most like it.

    Parameters
    ----------
    steps, moves, deviations
        Supplied by `fit`.

    Attributes
    ----------
    scenarios : DataFrame
        The scaled moves over the horizon, by the date of their end. `sample` draws from them.
    cov : DataFrame
        The ellipsoid's shape. `log_density` is that of Student's t with this covariance.

    References
    ----------
    Barone-Adesi, Giannopoulos and Vosper (1999), "VaR without correlations for portfolios of
    derivative securities", Journal of Futures Markets 19(5).

    Examples
    --------
    Simulated levels, whose daily volatility has just risen from 1% to 3%:

    >>> import numpy as np, pandas as pd, stressopt as so
    >>> steps = np.random.default_rng(0).normal(0, np.repeat([0.01, 0.03], [1950, 50]))
    >>> levels = pd.DataFrame({"X": np.exp(steps.cumsum())}, pd.bdate_range("2015", periods=2000))
    >>> book = so.Linear({"X": 100}, shocks={"X": "log"})
    >>> for kind in (so.Gaussian, so.FilteredHistory):
    ...     print(round(so.value_at_risk(book, kind.from_levels(levels, book)).total))
    8
    20
    """

    _takes_ragged_history = True

    def __init__(self, steps: Array, moves: pd.DataFrame, deviations: Array) -> None:
        self._own_changes: dict[str, float] = {}
        super().__init__(self._hold(steps, moves, deviations), None, Law(_DF), False)

    def _hold(self, steps: Array, moves: pd.DataFrame, deviations: Array) -> pd.DataFrame:
        """Take these for its history, and give their covariance."""
        self._steps, self.scenarios, self._rows = steps, moves, len(steps) - len(moves) + 1
        cov = _correlation(steps.T @ steps, len(steps)) * np.outer(deviations, deviations)
        return pd.DataFrame(cov, moves.columns, moves.columns, copy=False)

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        *,
        span: int = 1,
        horizon: int | None = None,
        shocks: Mapping[str, str] | None = None,
    ) -> Self:
        """Estimate from consecutive changes, of which the last is today's.

        Parameters
        ----------
        changes
            One column a factor. A factor may start late, or have gaps.
        span, horizon
            The business days that each row covers, and those of a scenario: a multiple of them.
        shocks
            Name the factors whose changes are "simple", to compound them. Others add up.

        Returns
        -------
        FilteredHistory

        Raises
        ------
        InputError
            If a factor has under 60 changes, or `horizon` is no multiple of `span`.
        """
        span = checks.whole(span, "span")
        rows, rest = divmod(horizon := checks.whole(horizon or span, "horizon"), span)
        if rest:
            raise InputError(f"The horizon, {horizon}, must be a multiple of the span, {span}.")
        table = by_date(labels.numeric(changes, "The changes", gaps=True), "the changes")
        _require_enough(table.count(), rows)
        shocks_for(table.columns.tolist(), shocks)
        past = Filter(table, rows, shocks or {})
        steps, scenarios, deviations, filled = past.of_first(len(table))
        fitted = cls(steps, scenarios, deviations)
        fitted.horizon = horizon
        source = (
            f"Filtered history: {len(scenarios):,} overlapping {horizon}-day moves"
            f"{dates_of(scenarios)}, each scaled from the volatility at its start to that on the "
            "last of those dates."
        )
        shares = pd.Series(filled / len(steps), table.columns)
        fitted.notes = (note("distribution-fitted", source), *simulated(shares), *fitted.notes)
        fitted._own_changes = (len(steps) - pd.Series(filled, table.columns)).to_dict()
        return fitted

    def sample(self, count: int, seed: int = 0) -> Array:
        rows = np.random.default_rng(seed).integers(len(self.scenarios), size=count)
        return self.scenarios.to_numpy()[rows]

    def marginal(self, factors: Sequence[str]) -> Self:
        part = super().marginal(factors)
        at = labels.locate(part.factors, self.factors, "the distribution")
        part._steps, part.scenarios = self._steps[:, at], self.scenarios.iloc[:, at]
        return part

    @classmethod
    def _fit_days(
        cls, window: History, days: int, options: Mapping[str, Any], jumps: pd.Series
    ) -> Self:
        rows = days // window.spacing
        _require_enough(_own_changes(window).sum(), rows)
        how = {"span": window.spacing, "horizon": days, "shocks": window.shocks, **options}
        return cls._fit_jumping(window.changes(), jumps, **how)

    def _refits(self) -> Refits:
        """One pass of the filter serves every date, unless later dates alter earlier changes."""
        assert self._history is not None and self.horizon is not None
        start, end, options = self._recipe
        window = self._history.between(start, end)
        has_gaps = window.levels.isna().any(axis=None)
        is_mended = window.mending and (window.mending.lagged or has_gaps)
        if is_mended or window.earnings or options or not window.is_by_business_day:
            return super()._refits()
        counts = _own_changes(window).cumsum().min(axis=1)
        ready = counts.index[counts >= _fewest_changes(self.horizon)]
        past = Filter(window.changes(), self.horizon, window.shocks)
        return partial(self._rewound, past, ready.min())

    def _rewound(self, past: Filter, earliest: pd.Timestamp, day: pd.Timestamp) -> Fitted:
        if not day >= earliest:
            return refitted(self, day)  # which says what is lacking
        then = copy(self)
        vars(then).pop("_spaces", None)
        then.cov = then._hold(*past.of_first(past.dates.searchsorted(day, "right"))[:3])
        return then

    def _add_jumps(self, jumps: pd.Series) -> None:
        if not jumps.any():
            return
        ordinary = np.sqrt(np.diag(self.cov))
        self._steps = self._steps + divide(earnings.draws(jumps, len(self._steps)), ordinary)
        self.scenarios = self.scenarios + earnings.draws(jumps, len(self.scenarios))
        super()._add_jumps(jumps)

    def _correlate_as(self, moves: pd.DataFrame) -> None:
        """Its own steps, summed over the horizon, are such moves at an even volatility."""
        self._steps = pd.DataFrame(self._steps).rolling(self._rows, 1).sum().to_numpy()
        super()._correlate_as(pd.DataFrame(self._steps))

    def _space(self, factors: tuple[str, ...]) -> Space:
        spaces = vars(self).setdefault("_spaces", {})
        if factors not in spaces:
            space = super()._space(factors)
            at = labels.locate(factors, self.factors, "the distribution")
            moves = _columns(self.scenarios.to_numpy(), at) * divide(1.0, space.scale)
            law = HistoricalLaw(
                _DF,
                distances=self._held_out_distances(_columns(self._steps, at), moves),
                moves=moves[:, np.flatnonzero(space.scale)[:: 1 + len(at) // 20]],
                independent=len(moves) / self._rows,
            )
            spaces[factors] = replace(space, law=law)
        return spaces[factors]

    def _held_out_distances(self, steps: Array, moves: Array) -> Array:
        """Each under correlations fitted on other years, since a move flatters those it shaped."""
        ends = np.cumsum([0, *(len(moves) + np.arange(_FOLDS)[::-1]) // _FOLDS])
        owns = [steps[start : end + self._rows - 1] for start, end in pairwise(ends)]
        others = steps.T @ steps - np.array([own.T @ own for own in owns])
        counts = len(steps) - np.array([len(own) for own in owns])
        inverses = inverse_roots(_correlation(others, counts[:, None, None]))
        folds = zip(pairwise(ends), inverses, strict=True)
        return np.concatenate([norms(moves[start:end] @ each.T) for (start, end), each in folds])


def scenarios_of(market: Distribution, factors: Sequence[str]) -> Array | None:
    """The equally likely scenarios that a distribution consists of, if it does."""
    if not isinstance(market, FilteredHistory):
        return None
    at = labels.locate(factors, market.factors, "the distribution")
    return _columns(market.scenarios.to_numpy(), at)


def _columns(values: Array, at: Indices) -> Array:
    """With no copy, where they are all of them in their order."""
    return values if np.array_equal(at, np.arange(values.shape[1])) else values[:, at]


def young_factors(market: Distribution) -> list[str]:
    """Those whose scenarios are mostly simulated, from a short history of their own."""
    if not isinstance(market, FilteredHistory):
        return []
    enough = min(_YOUNG, len(market.scenarios) / 2)
    return [name for name, own in market._own_changes.items() if own < enough]


def overlap_of(market: Distribution) -> int:
    """How many of its later scenarios share days with each."""
    return market._rows - 1 if isinstance(market, FilteredHistory) else 0


def _correlation(products: Array, count: Array | int) -> Array:
    """Of one matrix, or of a stack of them."""
    sizes = np.sqrt(np.maximum(products.diagonal(0, -2, -1), 0))[..., None]
    inverse, size = divide(sizes > 1e-6, sizes), products.shape[-1]
    correlation = products * (inverse * inverse.swapaxes(-2, -1))
    crowding = np.maximum(size / count - _CROWDED, 0)
    return (correlation + crowding * (inverse > 0) * np.eye(size)) / (1 + crowding)


def _own_changes(window: History) -> pd.DataFrame:
    return window.record.notna() & window.levels.shift().notna()


def _fewest_changes(rows: int) -> int:
    return max(_FEWEST_CHANGES, WARM_UP + 3 * rows + _FOLDS)


def _require_enough(counts: pd.Series, rows: int) -> None:
    if (short := counts < (fewest := _fewest_changes(rows))).any():
        stated = labels.listing(f"{name} has {count}" for name, count in counts[short].items())
        raise InputError(
            f"Too little history: FilteredHistory needs {fewest} changes of each factor, from one "
            f"row to the next, but {stated}."
        )
