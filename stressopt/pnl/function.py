"""Any Python function as a model."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from stressopt.base import checks, labels, progress
from stressopt.base import retries as retried
from stressopt.base.arrays import Array, blocks
from stressopt.base.shocks import shocks_for
from stressopt.errors import InputError, ModelError
from stressopt.pnl import guard
from stressopt.pnl.cache import Cache
from stressopt.pnl.model import PnLModel

_REPRODUCED = 1e-6  # of the stored values; single precision differs by less between batches
_WORTH_A_FLUSH = 0.05  # seconds of pricing


class Function(PnLModel):
    """A model from a function of factor changes.

    Parameters
    ----------
    f
        Takes a (scenarios, factors) array and returns a (scenarios,) array of P&L.
    factors
        The names of the array's columns.
    vectorized
        If False, `f` takes one (factors,) array and returns one number.
    shocks, horizon
        As in `Linear`.
    gradient
        Takes what `f` takes, and returns the derivatives in the same shape. It spares the
        search one or two calls of `f` for each factor at every step.
    cache
        A file that keeps each result as it arrives. A run that failed or was interrupted then
        resumes where it stopped. Its worst and best scenarios are priced anew when the file is
        opened, to see that `f` is the same.
    retries
        How many more times to try a call that raises or returns NaN.

    Raises
    ------
    InputError
        If `f` is not callable, or the factors are not distinct names; or if the cache holds other
        factors, or values that `f` does not reproduce.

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
    ) -> None:
        if not callable(f):
            raise InputError(f"Function takes a function and then its factors, not {f!r:.60}.")
        if not (gradient is None or callable(gradient)):
            raise InputError(f"gradient must be a function, not {gradient!r:.60}.")
        self.factors = labels.names(factors, "factors")
        self.shocks = shocks_for(self.factors, shocks)
        self.horizon = None if horizon is None else checks.whole(horizon, "horizon")
        if isinstance(wrapped := getattr(f, "__self__", None), PnLModel):
            self.as_of = wrapped.as_of
        retries = checks.whole(retries, "retries", least=0)
        file = None if cache is None else Cache(cache, self.factors)
        if file and file.holds("pnl"):
            self.notes = (
                f"Prices are reused from {file.path.name}, of which only two were checked. If the "
                "book or the pricer has changed since, delete that file.",
            )
        how = (self.factors, vectorized, retries, file)
        self._pnl_pricer = _Pricer(f, "pnl", (), *how)
        self._gradient_pricer = gradient and _Pricer(
            gradient, "gradient", (len(self.factors),), *how
        )

    def pnl(self, x: Array) -> Array:
        return self._pnl_pricer(np.asarray(x, dtype=float))

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        if self._gradient_pricer is None:
            return super().pnl_and_gradient(x)
        return self.pnl(x), self._gradient_pricer(np.asarray(x, dtype=float))

    def _has_gradient(self) -> bool:
        overridden = type(self).pnl_and_gradient is not Function.pnl_and_gradient
        return overridden or self._gradient_pricer is not None


@dataclass(frozen=True)
class _Pricer:
    """A user's function, whose result for one scenario has `shape`."""

    function: Callable[[Array], Any]
    kind: str
    shape: tuple[int, ...]
    factors: Sequence[str]
    vectorized: bool
    retries: int
    cache: Cache | None

    def __post_init__(self) -> None:
        if self.cache is None or not (witnesses := self.cache.witnesses(self.kind)):
            return
        x, stored = map(np.array, zip(*witnesses, strict=True))
        now = self._checked(guard.call(self._fresh, self.factors, x), x).reshape(stored.shape)
        if not (miss := np.abs(now - stored)).max() <= _REPRODUCED * np.abs(stored).max():
            raise self.cache.refusal(
                f"the {self.kind} of a stored scenario was {stored.flat[miss.argmax()]:.8g} and is "
                f"now {now.flat[miss.argmax()]:.8g}, so the pricer has changed or has no fixed seed"
            )

    def __call__(self, x: Array) -> Array:
        if self.cache is None or not len(x):
            return self._fresh(x)
        _, first, copies = np.unique(x + 0.0, axis=0, return_index=True, return_inverse=True)
        results = np.empty((len(first), *self.shape))
        missing = []
        for place, known in enumerate(self.cache.get(self.kind, x[first])):
            if known is None:
                missing.append(place)
            else:
                results[place] = known.reshape(self.shape)
        for some in blocks(len(missing), len(missing) if self.vectorized else 1):
            rows, started = x[first[missing[some]]], time.monotonic()
            results[missing[some]] = found = self._checked(self._fresh(rows.copy()), rows)
            sound = _is_finite(found)
            flush = time.monotonic() - started > _WORTH_A_FLUSH
            self.cache.put(self.kind, rows[sound], found[sound], flush=flush)
        return results[copies.ravel()]

    def _checked(self, result: Array, x: Array) -> Array:
        what = "a gradient" if self.shape else "a P&L"
        return guard.numbers(result, (len(x), *self.shape), what)

    def _fresh(self, x: Array) -> Array:
        result = self._priced(x)
        for _ in range(self.retries):
            if (sound := _is_finite(self._checked(result, x))).all():
                break
            retried.add(int((~sound).sum()))
            result = result.astype(float)
            result[~sound] = self._checked(self._priced(x[~sound]), x[~sound])
        return result

    def _priced(self, x: Array) -> Array:
        return np.asarray(self._retried(x) if self.vectorized else [self._one(row) for row in x])

    def _one(self, row: Array) -> Any:
        try:
            value = self._retried(row.copy())
        except Exception as error:
            if guard.is_lenient():
                return np.full(self.shape, np.nan)
            fault = guard.raised_at(self.factors, row, error)
            advice = " If such faults pass, give Function retries=2." * (not self.retries)
            raise ModelError(f"{fault}{advice}", fault.scenario) from error
        progress.advance("Scenarios priced one at a time")
        return value

    def _retried(self, x: Array) -> Any:
        for _ in range(self.retries):
            with suppress(Exception):
                return self.function(x.copy())
            retried.add(len(x) if self.vectorized else 1)
        return self.function(x)


def _is_finite(results: Array) -> np.ndarray:
    return np.asarray(np.isfinite(results).all(axis=tuple(range(1, results.ndim))))
