"""Which of a cache's prices are a function's own, and their use in place of its calls.

They are its own if its fingerprint is that of their owner, and it reproduces a few of them.
What a function's own calls change in it, such as a counter, is scratch, and is left out.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any
from uuid import uuid4

import numpy as np

from stressopt.base import retries
from stressopt.base.arrays import Array, Indices, blocks, divide, norms
from stressopt.base.findings import Finding, note
from stressopt.display.formats import amount
from stressopt.errors import CacheError
from stressopt.pnl import guard
from stressopt.pnl.cache import Cache, Owner
from stressopt.pnl.description import CacheCheck
from stressopt.pnl.fingerprint import Bookkeeping, Fingerprint, Route, fingerprint
from stressopt.pnl.pricer import Pricer
from stressopt.pnl.trades import Priced, aligned, joined, places

_REPRODUCED = 1e-6  # of the stored values; single precision differs by less between batches
_SPREAD_CHECKS = 4  # besides the extremes, for a trade that needs several factors to move
_REPEATS = (1, 2, 3)  # batches of one scenario, as noise may go by the call or by the row
_NOISE_MARGIN = 10  # standard deviations; wide, as seven prices measure them only roughly
_MOST_TRIED = 3  # sets of prices under one fingerprint, since each costs its spot checks
_SECONDS_UNSAVED = 0.05  # of pricing; a write waits for the disk, so quick results share one
past_the_cache = ContextVar("past_the_cache", default=False)


class CachedPricer(Bookkeeping):
    """`check` says what came of matching the function with the cache, which its first use does."""

    def __init__(self, pricer: Pricer, cache: Cache, version: object) -> None:
        self._pricer, self._cache, self._version = pricer, cache, version
        self.essence = pricer.kind, pricer.function, version
        self.check: CacheCheck | None = None

    def __getstate__(self) -> dict[str, Any]:
        self.check = self.check or self._match()  # or else each worker would, for each task
        return vars(self)

    def refreshed(self) -> CacheCheck:
        if not self.check or fingerprint(self.essence).without(self._scratch) != self._digest:
            self.check = None  # and so it stays if the match fails
            self.check = self._match()
        return self.check

    def __call__(self, x: Array) -> Priced:
        self.check = self.check or self._match()
        if not len(x) or past_the_cache.get():
            return self._pricer(x)
        _, first, copies = np.unique(x + 0.0, axis=0, return_index=True, return_inverse=True)
        known = self._cache.get(self._kind, x[first])
        missing = np.array([each is None for each in known])
        retries.add(reused=len(x) - int(missing.sum()))
        parts = [] if missing.all() else [self._stored(self._kind, known)]
        if missing.any():
            with self._finding_scratch():
                parts += self._priced_and_saved(x[first[missing]])
        values, trades = joined(parts)
        return Priced(values[places(~missing)[copies.ravel()]], trades)

    def _stored(self, kind: str, known: list[Array | None]) -> Priced:
        trades = self._cache.trades(kind)
        values = np.array([each for each in known if each is not None])
        return Priced(values if trades or self._pricer.shape else values[:, 0], trades)

    def _priced_and_saved(self, x: Array) -> list[Priced]:
        parts: list[Priced] = []
        saved, since = 0, time.monotonic()
        try:
            for rows in blocks(len(x), len(x) if self._pricer.vectorized else 1):
                parts.append(self._pricer.checked(self._pricer(x[rows]), x[rows]))
                if time.monotonic() - since > _SECONDS_UNSAVED:
                    first, saved = saved, len(parts)
                    self._save(x[first:], parts[first:])
                    since = time.monotonic()
        finally:
            if parts[saved:]:
                self._save(x[saved:], parts[saved:])
        return parts

    def _save(self, x: Array, parts: list[Priced]) -> None:
        priced = joined(parts)
        if trades := self._cache.trades(self._kind):
            priced = Priced(aligned(priced, trades), trades)
        self._cache.put(self._kind, x[: len(priced.values)], priced)

    def _match(self) -> CacheCheck:
        cache, plain_kind = self._cache, self._pricer.kind
        self._print, self._home, self._was_watched = fingerprint(self.essence), os.getpid(), False
        owners = [each for each in cache.owners() if each.kind.startswith(plain_kind)]
        digests = {each: self._print.without(each) for each in {each.scratch for each in owners}}
        own = {each.kind: each.scratch for each in owners if each.digest == digests[each.scratch]}
        if self._version is None and all(each.kind != plain_kind for each in owners):
            own[plain_kind] = frozenset()  # prices from before they had owners
        # Until it has stored prices to show for it, no function shares those of another.
        self._kind = f"{plain_kind} {uuid4().hex}"
        self._scratch: frozenset[Route] = frozenset()
        self._calls, finding = 0, None
        if any(cache.holds(each.kind) for each in owners) or cache.holds(plain_kind):
            finding = self._changed("they came from other code, data or `version=`")
        for kind in list(filter(cache.holds, own))[:_MOST_TRIED]:
            finding = self._spot_check(kind)
            if finding.code == "cache-reused":
                self._kind, self._scratch = kind, own[kind]
                break
        self._claim(self._print)
        return CacheCheck(self._calls, (finding,) if finding else ())

    def _spot_check(self, kind: str) -> Finding:
        x, totals = self._cache.totals(kind)
        x = x[_telling(x, totals)]
        stored, now = self._stored(kind, self._cache.get(kind, x)), self._checked(x)
        if sorted(stored.trades) != sorted(now.trades):
            return self._changed("the trades are not the same")
        then, values = (aligned(each, now.trades).reshape(len(x), -1) for each in (stored, now))
        misses, allowed = np.abs(values - then), _REPRODUCED * np.abs(then).max()
        at, column = np.unravel_index(misses.argmax(), misses.shape)
        how = ""
        if misses.max() > allowed:
            prices = [values[at, column]]
            for size in _REPEATS:
                again = aligned(self._checked(x[[at] * size]), now.trades)
                prices += list(again.reshape(size, -1)[:, column])
            noise = _NOISE_MARGIN * np.std(prices, ddof=1)
            if abs(np.mean(prices) - then[at, column]) > allowed + noise:
                was, has_become = then[at, column], np.mean(prices)
                return self._changed(f"one that was {was:,.8g} is now {has_become:,.8g}")
            how = f", to within {amount(noise)} as the pricer is noisy"
        return note(
            "cache-reused",
            f"Prices are reused from {self._cache.path.name}, of which {len(x)} were checked{how}. "
            "If the pricer reads files or servers that have changed since, give a new `version=`.",
        )

    def _checked(self, x: Array) -> Priced:
        self._calls += len(x)
        factors = self._pricer.factors
        priced = self._pricer.checked(guard.call(self._pricer, factors, x), x)
        guard.checked_values(priced.values.reshape(len(x), -1).sum(axis=1), factors, x)
        return priced

    def _changed(self, why: str) -> Finding:
        name = self._cache.path.name
        return note("cache-not-reused", f"The prices in {name} were not reused, because {why}.")

    @contextmanager
    def _finding_scratch(self) -> Iterator[None]:
        """Around calls: the first, and any that fails, are watched for what they change."""
        is_home = self._home == os.getpid()  # a worker's copy may differ for other reasons
        before = fingerprint(self.essence) if is_home and not self._was_watched else None
        try:
            yield
        except BaseException:
            if is_home:
                self._claim(before or self._print)
            raise
        if before:
            self._was_watched = True
            self._claim(before)

    def _claim(self, before: Fingerprint) -> None:
        """Own the prices, whatever becomes of all that calls have changed since `before`."""
        self._scratch |= set(before.changes(fingerprint(self.essence)))
        self._digest: str = self._print.without(self._scratch)
        with suppress(CacheError):  # a file that cannot be written still serves what it holds
            self._cache.claim(Owner(self._kind, self._digest, self._scratch))


def _telling(x: Array, totals: Array) -> Indices:
    """The worst and best scenarios, each factor's extremes, and those farthest from these."""
    chosen = [totals.argmin(), totals.argmax(), *x.argmin(axis=0), *x.argmax(axis=0)]
    scaled = divide(x, np.ptp(x, axis=0))
    gaps = np.full(len(x), np.inf)
    for count in range(len(chosen) + _SPREAD_CHECKS):
        if count == len(chosen):
            chosen.append(gaps.argmax())
        gaps = np.minimum(gaps, norms(scaled - scaled[chosen[count]]))
    return np.unique(chosen)
