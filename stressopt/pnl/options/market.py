"""The one record of the market from which every kind of position is priced."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.dated import between, by_date
from stressopt.base.earnings import Announcement, announcements
from stressopt.base.labels import Labelled, listing, locate, numeric, wrong_type
from stressopt.errors import InputError
from stressopt.pnl.options.curves import NO_INTEREST, Curve
from stressopt.pnl.options.european import DAYS_A_YEAR
from stressopt.pnl.options.volatility.rule import VolRule

VolFactor = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Market:
    """What the table of positions does not say.

    `rate` is what the caller states, and `fallback` holds where neither that nor the marks give
    one. `events` are as `checked_events` gives them. The `rules` may quote options. A `history` of
    levels lets what is missing be estimated. `is_trading` says whether today's options are, if that
    is known.
    """

    as_of: pd.Timestamp
    spot: Labelled | None
    rate: Curve | None
    events: pd.DataFrame
    rules: Sequence[VolRule]
    vol_factor: VolFactor = None
    fallback: Curve | None = None
    history: pd.DataFrame | None = None
    is_trading: bool | None = None

    @property
    def curve(self) -> Curve:
        return self.rate or self.fallback or NO_INTEREST

    @property
    def today(self) -> np.datetime64:
        return np.datetime64(self.as_of.date())

    @cached_property
    def levels(self) -> pd.Series:
        """`spot` as numbers by name, for whatever can do without some of them."""
        known = pd.Series(self.spot if isinstance(self.spot, pd.Series | Mapping) else {})
        return pd.to_numeric(known, errors="coerce").astype(float).rename(str)

    @cached_property
    def earnings(self) -> frozenset[Announcement]:
        return frozenset() if self.events.empty else announcements(self.events)

    def levels_of(self, needed: Sequence[str], remedy: str = "") -> Array:
        if not isinstance(self.spot, pd.Series | Mapping | None):
            raise wrong_type(self.spot, "spot", "a Series or a dict of levels by underlying")
        found = self.levels.iloc[locate(needed, list(self.levels.index), "the spot levels", remedy)]
        if wrong := [f"{name} is {x:g}" for name, x in found.items() if not 0 < x < np.inf]:
            raise InputError(f"Spot levels must be above zero, but {listing(wrong)}.")
        return found.to_numpy()

    def years_to(self, dates: np.ndarray | np.datetime64) -> Array:
        return self.days_to(dates) / DAYS_A_YEAR

    def days_to(self, dates: np.ndarray | np.datetime64) -> Array:
        """Calendar days, with NaN for no date."""
        return np.asarray((dates - self.today) / np.timedelta64(1, "D"))


def own_history(
    history: pd.DataFrame | None, name: str, start: pd.Timestamp | None, end: pd.Timestamp
) -> pd.Series:
    """One underlying's levels between two dates, of which there may be none."""
    if history is None or name not in history:
        return pd.Series()
    dated = by_date(numeric(history[[name]], "The history", gaps=True), "the history")
    levels = between(dated, start, end)[name]
    return levels[levels > 0]
