"""The interface of a distribution of factor changes."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Literal, Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices
from stressopt.base.findings import caution, note
from stressopt.factors.covariance import Regression
from stressopt.factors.density import DensitySpace, conditional_mean, plain_sample
from stressopt.factors.history import History
from stressopt.factors.space import MISSING_FACTOR, Space

_DRAWS_FOR_SCALE = 20_000  # enough for a volatility within about 0.5%
_DRAWS_FOR_COVARIANCE = 100_000  # enough for a correlation within about 0.003
_NOT_ITS_DENSITY = caution(
    "density-differs",
    "The distribution's log_density is not that of its sample. If it only lacks a constant, just "
    "probabilities are wrong; otherwise the region is too.",
)


class Distribution(ABC):
    """How factors move over the horizon: the base of your own distribution.

    A subclass needs `factors`, `sample` and `log_density`, and may add `marginal`. Its plausible
    region is the set of the most likely scenarios that together have probability alpha.

    Attributes
    ----------
    factors : sequence of str
        The names of the columns of every array of changes.
    horizon : int or None
        The business days that a change covers. Where it is known, a model must agree.
    shocks : dict of str to str, or None
        Each factor's kind of change: "log", "simple" or "absolute". Where it is known, a model
        must agree.
    levels : dict of str to float, or None
        Today's level of any factors, to show each move's new level.
    notes, cautions : sequence of str
        Assumptions, and reasons for doubt, which every result repeats.
    default_radius : "effective" or None
        The `radius` of a question that states none. `load` sets it under `auto`.

    References
    ----------
    Hyndman (1996), "Computing and graphing highest density regions", The American
    Statistician 50(2).

    Examples
    --------
    >>> import numpy as np
    >>> import stressopt as so
    >>> class Laplace(so.Distribution):
    ...     factors = ("SPX",)
    ...
    ...     def sample(self, count, seed=0):
    ...         return np.random.default_rng(seed).laplace(0, 0.03, (count, 1))
    ...
    ...     def log_density(self, x):
    ...         return -np.abs(x[:, 0]) / 0.03 - np.log(0.06)
    >>> round(so.value_in_stress(so.Linear({"SPX": 100}), Laplace()).loss)
    14
    """

    factors: Sequence[str]
    horizon: int | None = None
    shocks: Mapping[str, str] | None = None
    levels: Mapping[str, float] | None = None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    default_radius: Literal["effective"] | None = None

    @abstractmethod
    def sample(self, count: int, seed: int = 0) -> Array:
        """Draw random changes.

        Parameters
        ----------
        count : int
            The number of scenarios.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        ndarray of shape (count, factors)
            Changes over the horizon, with the columns in the order of `factors`.

        Examples
        --------
        >>> import pandas as pd
        >>> import stressopt as so
        >>> draws = so.Gaussian(pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"])).sample(10_000)
        >>> print(draws.shape, f"{draws.std():.2f}")
        (10000, 1) 0.04
        """

    @abstractmethod
    def log_density(self, x: Array) -> Array:
        """Give the natural logarithm of the density at each scenario.

        Parameters
        ----------
        x : ndarray of shape (scenarios, factors)
            Changes, with the columns in the order of `factors`.

        Returns
        -------
        ndarray of shape (scenarios,)
            The log density. For `loss_probability` the density must integrate to one.

        Raises
        ------
        InputError
            If the covariance or correlation is singular, so that there is no density.

        Examples
        --------
        >>> import numpy as np
        >>> import pandas as pd
        >>> import stressopt as so
        >>> market = so.Gaussian(pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"]))
        >>> market.log_density(np.array([[0.0], [-0.08]])).round(2).tolist()
        [2.3, 0.3]
        """

    def marginal(self, factors: Sequence[str]) -> "Distribution | None":
        """Give the distribution of some of the factors.

        Parameters
        ----------
        factors : sequence of str
            The factors to keep, in the order wanted.

        Returns
        -------
        Distribution or None
            A built-in distribution returns one of its own class. Your own returns None unless
            it overrides this, and its region then spans every factor, held or not.

        Raises
        ------
        InputError
            If a name is not one of a built-in distribution's factors.

        Examples
        --------
        >>> import pandas as pd
        >>> import stressopt as so
        >>> names = ["SPX", "VIX"]
        >>> market = so.Gaussian(pd.DataFrame([[0.0016, -0.006], [-0.006, 0.04]], names, names))
        >>> market.marginal(["VIX"]).cov
              VIX
        VIX  0.04
        """
        return None

    def contains(self, x: Array | pd.DataFrame, alpha: float = 0.99) -> np.ndarray:
        """Tell whether each scenario lies in the plausible region, taken over all factors.

        Parameters
        ----------
        x : ndarray of shape (scenarios, factors), or DataFrame
            Changes. An array's columns are in the order of `factors`; a frame's go by name.
        alpha : float, default 0.99
            The probability of the region: at least 0.5, and below 1.

        Returns
        -------
        ndarray of bool, of shape (scenarios,)
            True for a scenario within the region.

        Raises
        ------
        InputError
            If a frame lacks a factor or a finite number, or `alpha` is out of range.

        Examples
        --------
        >>> import pandas as pd
        >>> import stressopt as so
        >>> market = so.Gaussian(pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"]))
        >>> market.contains(pd.DataFrame({"SPX": [-0.10, -0.11]})).tolist()
        [True, False]
        """
        factors = tuple(self.factors)
        if hasattr(x, "columns"):  # another library's table must not be taken by position
            frame = labels.numeric(x, "The scenarios")
            x = frame.to_numpy()[:, labels.locate(factors, tuple(frame.columns), "the scenarios")]
        space, x = space_of(self, factors), np.atleast_2d(np.asarray(x, dtype=float))
        return space.confidence(space.standardise(x)) <= checks.confidence(alpha)


class BuiltIn(Distribution):
    """One of our own distributions, which never changes and knows more than its density.

    Its hooks are not on `Distribution`, where a user's `_history` or `_covariance` would take
    their place. The rest of the package reaches them through the functions below.
    """

    factors: tuple[str, ...]
    _history: History | None = None
    _all_history: History | None = None

    @abstractmethod
    def _centre_and_scale(self) -> tuple[Array, Array]: ...

    def _covariance(self) -> Array:
        return _sampled_covariance(self)

    def _space(self, factors: tuple[str, ...]) -> Space:
        spaces = vars(self).setdefault("_spaces", {})  # a density region is costly to find
        if factors not in spaces:
            spaces[factors] = _density_space(self, factors)
        return spaces[factors]

    def _weighted_sample(self) -> tuple[Array, Array]:
        """Many scenarios and their weights, from which a density region's edge is found."""
        return plain_sample(self)

    def _conditional_mean(self, given: Indices, x: Array) -> Array:
        return conditional_mean(self, given, x)

    def _narrowed(self, factors: Iterable[str]) -> tuple[Self, Indices]:
        """The start of a marginal: a copy with these factors, and their positions in this one."""
        part = copy(self)
        vars(part).pop("_spaces", None)
        part.factors = tuple(factors)
        return part, labels.locate(part.factors, self.factors, "the distribution")


def _density_space(whole: Distribution, factors: tuple[str, ...]) -> Space:
    every = labels.names(getattr(whole, "factors", ()), f"{type(whole).__name__}.factors")
    given = labels.locate(factors, every, "the distribution", MISSING_FACTOR)
    part, notes = whole.marginal(factors), []
    if part is None:
        if len(factors) < len(every):
            text = (
                "The distribution has no `marginal`, so the region spans all its factors, "
                "held or not."
            )
            notes.append(note("no-marginal", text))
        part, factors, given = whole, every, np.arange(len(every))
    sample = part._weighted_sample() if isinstance(part, BuiltIn) else plain_sample(part)
    if isinstance(whole, BuiltIn):
        expected = partial(whole._conditional_mean, given)
    else:
        expected = partial(conditional_mean, whole, given)
    space = DensitySpace.of(part, factors, *sample, expected, notes)
    if isinstance(part, BuiltIn) or space.matches_its_draws():
        return space
    return replace(space, notes=(_NOT_ITS_DENSITY, *space.notes))


def _sampled_covariance(market: Distribution) -> Array:
    return np.atleast_2d(np.cov(np.transpose(market.sample(_DRAWS_FOR_COVARIANCE, 0))))


def space_of(market: Distribution, factors: Sequence[str]) -> Space:
    """Standard space for these factors; or for more, where they cannot be set apart."""
    wanted = tuple(factors)
    return market._space(wanted) if isinstance(market, BuiltIn) else _density_space(market, wanted)


def centre_and_scale(market: Distribution) -> tuple[Array, Array]:
    """Each factor's centre and typical move."""
    if isinstance(market, BuiltIn):
        return market._centre_and_scale()
    draws = np.asarray(market.sample(_DRAWS_FOR_SCALE, 0))
    return draws.mean(axis=0), draws.std(axis=0)


def covariance_of(market: Distribution) -> Array:
    return market._covariance() if isinstance(market, BuiltIn) else _sampled_covariance(market)


def history_of(market: Distribution, *, beyond_as_of: bool = False) -> History | None:
    """The levels that `from_levels` was given."""
    if not isinstance(market, BuiltIn):
        return None
    return market._all_history if beyond_as_of else market._history


def past_moves(market: Distribution, changes: pd.DataFrame) -> pd.DataFrame:
    """Changes from a ragged history, with each that is missing at its expectation."""
    if changes.notna().all(axis=None):
        return changes
    at = labels.locate(changes.columns, market.factors, "the distribution")
    cov, values = labels.submatrix(covariance_of(market), at), np.nan_to_num(changes.to_numpy())
    patterns, which = np.unique(changes.notna(), axis=0, return_inverse=True)
    for place in np.flatnonzero(patterns.any(axis=1)):
        rows, known = which.ravel() == place, np.flatnonzero(patterns[place])
        values[rows] = Regression(cov, np.zeros(len(at)), known)(values[np.ix_(rows, known)])
    return pd.DataFrame(values, changes.index, changes.columns)
