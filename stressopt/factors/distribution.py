"""The interface of a distribution of factor changes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices
from stressopt.base.shocks import DEFAULT_HORIZON, shocks_for
from stressopt.errors import InputError
from stressopt.factors.history import FEWEST_CHANGES, History, between, by_date, dates_of
from stressopt.factors.space import Space

_FEW_CHANGES = 60
_REFERENCE_SIZE = 400_000


class Distribution(ABC):
    """How factors move over the horizon.

    A subclass needs `factors`, `sample` and `log_density`. Its plausible region is then the
    set of the most likely scenarios that together have probability alpha.

    Attributes
    ----------
    factors
        The names of the columns of `x`.
    horizon, shocks
        Business days, and each factor's kind of change. Where known, a model must agree.
    levels
        Today's level of any factors, to show each move's new level.
    notes, cautions
        Assumptions, and reasons for doubt, which every result repeats.
    """

    factors: Sequence[str]
    horizon: int | None = None
    shocks: Mapping[str, str] | None = None
    levels: Mapping[str, float] | None = None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    _history: History | None = None
    _all_history: History | None = None

    @abstractmethod
    def sample(self, count: int, seed: int = 0) -> Array:
        """Random changes: a (count, factors) array, the same for the same seed."""

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """The log density of each row of a (scenarios, factors) array."""

    def marginal(self, factors: Sequence[str]) -> "Distribution | None":
        """The distribution of some of the factors, in that order, where it is known.

        Without it the region spans every factor, held or not.
        """
        return None

    def contains(self, x: Array | pd.DataFrame, alpha: float = 0.99) -> np.ndarray:
        """Whether each scenario lies in the region of probability `alpha`, over all factors."""
        factors = tuple(self.factors)
        if isinstance(x, pd.DataFrame):
            frame = labels.numeric(x, "The scenarios")
            x = frame.to_numpy()[:, labels.locate(factors, tuple(frame.columns), "the scenarios")]
        space = self._space(factors)
        return space.confidence(
            space.standardise(np.atleast_2d(np.asarray(x, dtype=float)))
        ) <= checks.confidence(alpha)

    def _space(self, factors: tuple[str, ...]) -> Space:
        """Standard space for these factors; or for more, where they cannot be set apart."""
        from stressopt.factors.density import density_space

        return density_space(self, factors)

    def _reference(self) -> tuple[Array, Array]:
        """A large weighted sample, from which a density region's edge is found."""
        draws = np.asarray(self.sample(_REFERENCE_SIZE, 0), dtype=float)
        return draws, np.ones(len(draws))

    def _conditional_mean(self, given: Indices, x: Array) -> Array:
        from stressopt.factors.density import conditional_mean

        return conditional_mean(self, given, x)

    def _centre_and_scale(self) -> tuple[Array, Array]:
        """Each factor's centre and typical move."""
        draws = np.asarray(self.sample(20_000, 0))
        return draws.mean(axis=0), draws.std(axis=0)

    def _covariance(self) -> Array:
        return np.atleast_2d(np.cov(np.transpose(self.sample(100_000, 0))))


class KeepsSpaces(Distribution):
    """For a distribution that never changes, and whose density regions are costly to find."""

    def _space(self, factors: tuple[str, ...]) -> Space:
        spaces = vars(self).setdefault("_spaces", {})
        if factors not in spaces:
            spaces[factors] = super()._space(factors)
        return spaces[factors]


class HasFactors(Protocol):
    """What `from_levels` reads from a model."""

    @property
    def factors(self) -> Sequence[str]: ...


class Fitted(Distribution):
    """A distribution that can be estimated from history."""

    _scales_with_time = False

    @classmethod
    @abstractmethod
    def fit(cls, changes: pd.DataFrame, *args: Any, **options: Any) -> Self:
        """Estimate from changes, one column a factor."""

    @classmethod
    def from_levels(
        cls,
        levels: pd.DataFrame,
        model: HasFactors,
        *,
        as_of: checks.DateLike | None = None,
        start: checks.DateLike | None = None,
        end: checks.DateLike | None = None,
        horizon: int | None = None,
        shocks: Mapping[str, str] | None = None,
        **options: Any,
    ) -> Self:
        """Estimate from levels by date, with the model's kinds of change and horizon.

        Parameters
        ----------
        levels
            One column a factor. Dates on which a needed factor has no level are left out.
        model
            The P&L model to be stressed. Only its factors are used, and those in `shocks`.
        as_of
            Later levels are ignored. By default the model's own date, if it has one.
        start, end
            The window to estimate on, such as a stressed period. By default, all up to `as_of`.
        horizon
            Business days, for a model that has none. By default 10.
        shocks
            More factors to include, each with its kind of change.
        options
            Passed on to `fit`.
        """
        kinds = _kinds(model, shocks or {})
        horizon = _horizon(getattr(model, "horizon", None), horizon)
        everything = History.of(levels, kinds)
        if as_of is None and everything.dated:
            as_of = getattr(model, "as_of", None)
        known = everything.between(None, as_of)
        window = everything.between(start, as_of if end is None else end)

        step = window.spacing
        if not cls._scales_with_time and horizon % step:
            raise InputError(
                f"{cls.__name__} is fitted on changes over the whole horizon of {horizon} business "
                f"days, which levels {step} days apart do not give. Use daily levels."
            )
        rows = 1 if cls._scales_with_time else horizon // step
        fitted = cls.fit(window.changes(rows), span=rows * step, horizon=horizon, **options)
        fitted.shocks, fitted._history, fitted._all_history = kinds, known, everything
        fitted.levels = known.levels.iloc[-1].to_dict() if len(known.levels) else None
        overlap = ["The changes overlap, so they hold less evidence than their number suggests."]
        fitted.notes = (*fitted.notes, *overlap * (rows > 1), *window.notes())
        fitted.cautions = (*fitted.cautions, *window.cautions())
        if as_of is not None and len(known.levels):
            last = known.levels.index[-1]
            if (checks.last_day(as_of, "as_of") - last).days > 7 * step:
                stale = f"The levels end on {last:%Y-%m-%d}, well before the as-of date."
                fitted.cautions = (*fitted.cautions, stale)
        return fitted

    def _record_fit(self, changes: pd.DataFrame, span: int, horizon: int, how: str) -> Self:
        self.horizon = horizon
        scaled = "" if span == horizon else f", scaled to {horizon} days"
        period = "daily" if span == 1 else f"{span}-day"
        note = f"{how}, from {len(changes):,} {period} changes{dates_of(changes)}{scaled}."
        self.notes = (note, *self.notes)
        if len(changes) < _FEW_CHANGES:
            self.cautions = (f"The distribution rests on only {len(changes)} changes.",)
        return self

    @classmethod
    def _usable(
        cls,
        changes: pd.DataFrame,
        span: int,
        horizon: int | None,
        start: checks.DateLike | None = None,
        end: checks.DateLike | None = None,
        fewest: int = FEWEST_CHANGES,
    ) -> tuple[pd.DataFrame, int, int, tuple[str, ...]]:
        """The complete rows in the window, the span, the horizon, and a note on rows left out."""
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
        left_out = len(given) - len(complete)
        notes = (f"{left_out:,} rows with a missing change are left out.",) if left_out else ()
        return complete, span, horizon, notes


def _kinds(model: HasFactors, more: Mapping[str, str]) -> dict[str, str]:
    if not hasattr(model, "factors"):
        raise InputError(f"from_levels takes the levels and then the model, not {model!r:.60}.")
    own = shocks_for(labels.names(model.factors, "factors"), getattr(model, "shocks", None))
    if clashes := [name for name, kind in more.items() if own.get(name, kind) != kind]:
        raise InputError(f"The model sets another kind of change for {labels.listing(clashes)}.")
    return own | shocks_for(list(more), more)


def _horizon(of_model: int | None, asked: int | None) -> int:
    if None not in (of_model, asked) and of_model != asked:
        raise InputError(f"The model's horizon is {of_model} business days, not {asked}.")
    stated = of_model if asked is None else asked
    return checks.whole(DEFAULT_HORIZON if stated is None else stated, "horizon")


# The hooks with an underscore are for built-in distributions to override. They stay out of the way
# of users' subclasses, and the rest of the package reaches them through these functions.


def space_of(market: Distribution, factors: Sequence[str]) -> Space:
    """Standard space for these factors; or for more, where they cannot be set apart."""
    return market._space(tuple(factors))


def centre_and_scale(market: Distribution) -> tuple[Array, Array]:
    """Each factor's centre and typical move."""
    return market._centre_and_scale()


def covariance_of(market: Distribution) -> Array:
    return market._covariance()


def history_of(market: Distribution, *, beyond_as_of: bool = False) -> History | None:
    """The levels that `from_levels` was given."""
    return market._all_history if beyond_as_of else market._history
