"""Any Python function as a model."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base import checks, costs, labels
from stressopt.base.arrays import Array
from stressopt.errors import InputError
from stressopt.pnl.cache import Cache
from stressopt.pnl.description import CacheCheck, Description, with_cache_findings
from stressopt.pnl.model import PnLModel, describe, described_as
from stressopt.pnl.pricer import Pricer
from stressopt.pnl.reuse import CachedPricer
from stressopt.pnl.trades import Priced, Recent, aligned, places


class Function(PnLModel):
    """A model from a function of factor changes.

    Parameters
    ----------
    f
        Takes a (scenarios, factors) array and returns a (scenarios,) array of P&L. For the
        loss by position it returns each trade's P&L instead: a DataFrame with a column for each,
        a dict of arrays, or a (scenarios, trades) array. A trade's name may be (desk, position).
    factors
        The names of the array's columns.
    vectorized
        If False, `f` takes one (factors,) array and returns one number; or for its trades a
        dict, a Series or a (trades,) array.
    shocks, horizon
        As in `Linear`.
    gradient
        Takes what `f` takes, and returns the derivatives in the same shape. It spares the
        search one or two calls of `f` for each factor at every step.
    cache
        A file that keeps each result as it arrives. A run that failed or was interrupted then
        resumes where it stopped. Prices are only reused for a function with the same code and
        data, and after a few of them have been priced anew.
    version
        Any label of what `f` reads from files or servers, such as a date. Prices that were stored
        under another are not reused.
    retries
        How many more times to try a call that raises or returns NaN.
    seconds
        About how long `f` takes for one scenario. From a third of a millisecond up, fewer
        scenarios are drawn to look for steps. Nothing is timed, so that results repeat.

    Raises
    ------
    InputError
        If `f` is not callable, or the factors are not distinct names; or if the cache holds other
        factors, or cannot be written.

    Examples
    --------
    >>> import stressopt as so
    >>> product = so.Function(lambda x: x[:, 0] * x[:, 1], ["A", "B"], cache="prices.db", retries=2)
    >>> product.revalue({"A": 2, "B": -3})
    -6.0
    """

    def __init__(
        self,
        f: Callable[[Array], Any],
        factors: Sequence[str],
        vectorized: bool = True,
        *,
        shocks: Mapping[str, str] | None = None,
        horizon: int | None = None,
        gradient: Callable[[Array], Any] | None = None,
        cache: str | os.PathLike[str] | None = None,
        retries: int = 0,
        version: object = None,
        seconds: float | None = None,
    ) -> None:
        if not callable(f):
            raise InputError(f"Function takes a function and then its factors, not {f!r:.60}.")
        if not (gradient is None or callable(gradient)):
            raise InputError(f"gradient must be a function, not {gradient!r:.60}.")
        self._declare(labels.names(factors, "factors"), shocks, horizon)
        earnings = Description().earnings
        if isinstance(wrapped := getattr(f, "__self__", None), PnLModel):
            self.as_of, earnings = wrapped.as_of, describe(wrapped).earnings
        retries = checks.whole(retries, "retries", least=0)
        if version is not None and cache is None:
            raise InputError("version labels the prices in a cache, so it needs cache= too.")
        file = None if cache is None else Cache(cache, self.factors)
        self._recent = Recent()
        self._seconds = 0.0 if seconds is None else checks.positive(seconds, "seconds")

        def pricer(function: Callable[[Array], Any], kind: str) -> Pricer | CachedPricer:
            plain = Pricer(function, kind, self.factors, vectorized, retries, self._recent)
            return plain if file is None else CachedPricer(plain, file, version)

        self._pnl_pricer = pricer(f, "pnl")
        self._gradient_pricer = None if gradient is None else pricer(gradient, "gradient")
        self._own_description = Description(recalls_positions=self._is_plain(), earnings=earnings)

    def pnl(self, x: Array) -> Array:
        if isinstance(self._pnl_pricer, CachedPricer) and not self._pnl_pricer.check:
            self._check_caches()
        priced = self._pnl_pricer(x := np.asarray(x, dtype=float))
        self._recent.keep(x, priced)
        return priced.values.sum(axis=1) if priced.trades else priced.values

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        if self._gradient_pricer is None:
            return super().pnl_and_gradient(x)
        return self.pnl(x), self._gradient_pricer(np.asarray(x, dtype=float)).values

    def scenario_cost(self) -> int:
        return max(round(self._seconds * costs.A_SECOND), 1)

    def breakdown(self, x: Array) -> pd.DataFrame:
        if type(self).pnl is not Function.pnl:
            return super().breakdown(x)
        known, parts = self._recent.recall(x := np.asarray(x, dtype=float))
        if not (parts and known.all()):
            parts.append(self._pnl_pricer(x[~known]))
        trades = parts[-1].trades
        self._recent.keep(x[:0], Priced(np.zeros(0), trades))  # only the names of the trades
        values = np.concatenate([aligned(part, trades) for part in parts])
        return Priced(values[places(known)], trades).by_position()

    def position_underlyings(self, x: Array) -> Sequence[str]:
        if self._is_plain() and self._recent.trades:
            return [position for _, position in self._recent.trades]
        return super().position_underlyings(x)

    def split_by_desk(self) -> Mapping[str, PnLModel]:
        if self._is_plain() and self._recent.trades is None:
            self.pnl(np.zeros((1, len(self.factors))))
        if len(desks := dict.fromkeys(desk for desk, _ in self._recent.trades or ())) < 2:
            return super().split_by_desk()
        parts = {desk: Function(partial(self._of_desk, desk), self.factors) for desk in desks}
        return {desk: described_as(part, describe(self)) for desk, part in parts.items()}

    def revalue(self, scenarios: pd.DataFrame | labels.Labelled) -> pd.Series | float:
        self._check_caches()
        return super().revalue(scenarios)

    def _of_desk(self, desk: str, x: Array) -> pd.DataFrame:
        return self._pnl_pricer(x).by_position()[[desk]]

    def _is_plain(self) -> bool:
        """Whether the P&L and its parts are those of `f`, and not of a subclass."""
        return type(self).pnl is Function.pnl and type(self).breakdown is Function.breakdown

    def _has_positions(self) -> bool:
        if self._is_plain():
            return bool(self._recent.trades)
        return type(self).breakdown is not Function.breakdown

    def _has_gradient(self) -> bool:
        overridden = type(self).pnl_and_gradient is not Function.pnl_and_gradient
        return overridden or self._gradient_pricer is not None

    def _check_caches(self) -> list[CacheCheck]:
        if not isinstance(self._pnl_pricer, CachedPricer):
            return []
        if isinstance(self._gradient_pricer, CachedPricer):
            self._gradient_pricer.refreshed()
        check = self._pnl_pricer.refreshed()
        self.notes = with_cache_findings(self.notes, [check])
        return [check]
