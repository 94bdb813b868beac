"""What a user's function returns: one P&L for each scenario, or one for each of its trades."""

from collections import deque
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple
from uuid import uuid4
from weakref import WeakValueDictionary

import numpy as np
import pandas as pd

from stressopt.base import workers
from stressopt.base.arrays import Array, Indices, Mask
from stressopt.base.labels import listing
from stressopt.errors import ModelError
from stressopt.pnl import guard
from stressopt.pnl.fingerprint import Bookkeeping
from stressopt.pnl.model import WHOLE_BOOK, by_position

Trades = tuple[tuple[str, str], ...]
"""The desk and the position of each."""

_NUMBERS_KEPT = 5_000_000  # 40 MB
_MODELS_KEPT = 4  # by a worker, from one task to the next


class Priced(NamedTuple):
    """A row of `values` for each scenario. With `trades`, each row has a P&L for each of them."""

    values: Array
    trades: Trades = ()

    @property
    def is_finite(self) -> Mask:
        return np.asarray(np.isfinite(self.values).all(axis=tuple(range(1, self.values.ndim))))

    def by_position(self) -> pd.DataFrame:
        if not self.trades:
            return by_position(self.values[:, None], [WHOLE_BOOK], [WHOLE_BOOK])
        return by_position(self.values, *zip(*self.trades, strict=True))


def of_batch(result: Any, count: int) -> Priced:
    """From a vectorised function."""
    if isinstance(result, Mapping):
        columns = []
        for name, each in result.items():
            column = np.full(count, each) if np.ndim(each) == 0 else each
            columns.append(guard.numbers(column, (count,), f"a P&L for {name}"))
        return _named(np.transpose(columns), result, count)
    values = np.asarray(result)
    if isinstance(result, pd.DataFrame):
        return _named(values, result.columns, count)
    # A lone column with no name is more often a slip in shape than a book of one trade.
    is_table = values.ndim == 2 and values.shape[1] > 1
    return _named(values, None, count) if is_table else Priced(values)


def of_rows(results: Sequence[Any]) -> Priced:
    """From a function of one scenario."""
    if all(isinstance(each, float) for each in results):
        return Priced(np.array(results))
    return joined([_of_row(each) for each in results])


def _of_row(result: Any) -> Priced:
    if isinstance(result, Mapping):
        return of_batch(result, 1)
    if (values := np.asarray(result)[None]).ndim != 2:
        return Priced(guard.numbers(values, (1,), "a P&L"))
    return _named(values, result.index if isinstance(result, pd.Series) else None, 1)


def _named(values: Array, names: Iterable[Hashable] | None, count: int) -> Priced:
    keys = tuple(names) if names is not None else values.shape[1]
    if not (trades := _trades(keys)):
        raise ModelError("The model returned a P&L for no trades. Return 0 for an empty book.")
    return Priced(guard.numbers(values, (count, len(trades)), "a P&L by trade"), trades)


@lru_cache(maxsize=16)
def _trades(keys: tuple[Hashable, ...] | int) -> Trades:
    if isinstance(keys, int):
        keys = tuple(f"trade {at + 1}" for at in range(keys))
    paths = [key if isinstance(key, tuple) and len(key) > 1 else (WHOLE_BOOK, key) for key in keys]
    return tuple((str(desk), ": ".join(map(str, rest))) for desk, *rest in paths)


def joined(parts: Sequence[Priced]) -> Priced:
    """The rows of them all, with the trades in the order of the first that has any."""
    trades = next((part.trades for part in parts if part.trades), ())
    return Priced(np.concatenate([aligned(part, trades) for part in parts]), trades)


def places(known: Mask) -> Indices:
    """Where each row is, if the `known` ones were put before the rest."""
    return np.argsort(np.argsort(~known, kind="stable"))


def aligned(priced: Priced, trades: Trades) -> Array:
    if priced.trades == trades:
        return priced.values
    if trades and not priced.is_finite.any():  # a failure may be a single NaN
        return np.full((len(priced.values), len(trades)), np.nan)
    if sorted(priced.trades) != sorted(trades):
        odd = sorted(position for _, position in set(priced.trades) ^ set(trades))
        raise ModelError(
            f"The model returned a P&L for {listing(odd) or 'a trade'} in some scenarios but not "
            "in others. Return the same trades each time, with 0 for one that is unaffected."
        )
    columns = {trade: at for at, trade in enumerate(priced.trades)}
    if len(columns) < len(trades):
        raise ModelError("Trades of one name changed places. Give each a name of its own.")
    return priced.values[:, [columns[trade] for trade in trades]]


class Recent(Bookkeeping):
    """The latest P&Ls by trade, so that a breakdown need not price them again.

    It travels to a worker by name only. There it starts empty, and what it keeps comes home.
    """

    def __init__(self, name: str | None = None) -> None:
        self.trades: Trades | None = None
        self._name = name or uuid4().hex
        self._batches: deque[tuple[Array, Priced]] = deque()
        self._size = 0
        _recents[self._name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _recent_named, (self._name, self.trades)

    def __deepcopy__(self, memo: object) -> "Recent":
        return Recent()

    def keep(self, x: Array, priced: Priced) -> None:
        if priced.trades:
            workers.here_and_at_home(partial(self._keep, x + 0.0, priced))
        elif self.trades is None:
            self.trades = ()

    def recall(self, x: Array) -> tuple[Mask, list[Priced]]:
        """Which of the scenarios are known, and those in order."""
        wanted = [row.tobytes() for row in x + 0.0]
        found: dict[bytes, Priced | None] = dict.fromkeys(wanted)
        for scenarios, (values, trades) in list(self._batches):
            for at in np.flatnonzero(np.isin(scenarios[:, 0], x[:, 0])):
                found[scenarios[at].tobytes()] = Priced(values[[at]], trades)
        known = np.array([found[key] is not None for key in wanted], dtype=bool)
        return known, [each for key in wanted if (each := found[key])]

    def _keep(self, x: Array, priced: Priced) -> None:
        if priced.trades != self.trades and set(priced.trades) != set(self.trades or ()):
            self.trades, self._batches, self._size = priced.trades, deque(), 0
        self._batches.append((x, priced))
        self._size += x.size + priced.values.size
        while self._size > _NUMBERS_KEPT:
            x, priced = self._batches.popleft()
            self._size -= x.size + priced.values.size


_recents: WeakValueDictionary[str, Recent] = WeakValueDictionary()
_visitors: deque[Recent] = deque(maxlen=_MODELS_KEPT)


def _recent_named(name: str, trades: Trades | None) -> Recent:
    if (recent := _recents.get(name)) is None:
        recent = Recent(name)
        recent.trades = trades
        _visitors.append(recent)
    return recent
