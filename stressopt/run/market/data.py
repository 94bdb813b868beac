"""What a run's books need from the market, and what was read for them."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base.dated import STALE
from stressopt.base.findings import Finding, caution
from stressopt.pnl.options.volatility.surface import VolSurface


@dataclass(frozen=True)
class Needs:
    """`columns` are those that a book can use. Of them, `rates` must be decimals.

    With `yields` it can also use every column of the Treasury curve. Under `auto`, it can use
    the volatilities of its `optioned` names, and the exchange rates of its `currencies`, of which
    the first is the likeliest base. Of each of its `choices`, it uses the first that there is.
    Columns that make `absolute` changes are no prices.
    """

    columns: tuple[str, ...]
    rates: tuple[str, ...] = ()
    in_shifts: bool = False
    prices_options: bool = False
    yields: bool = False
    optioned: tuple[str, ...] = ()
    currencies: tuple[str, ...] = ()
    choices: tuple[tuple[str, ...], ...] = ()
    absolute: tuple[str, ...] = ()

    @classmethod
    def of_all(cls, needs: Sequence["Needs"]) -> "Needs":
        def together(values: tuple[Any, ...]) -> Any:
            return (
                any(values) if isinstance(values[0], bool) else tuple(dict.fromkeys(chain(*values)))
            )

        return cls(*map(together, zip(*map(astuple, needs), strict=True)))


NOTHING = Needs(())


@dataclass(frozen=True)
class MarketData:
    """`history` has the levels of every date, and only its columns where there is a `cov`.

    `where` names the files. `chained` columns were given as changes, so have no real level.
    `yields` gives the years of each column of the Treasury curve that was asked for, in decimals.
    `respelt` ones are copies of others, under a book's spelling.
    `fx` has the columns whose product is each currency's price.
    """

    where: str
    as_of: pd.Timestamp | None
    history: pd.DataFrame = field(default_factory=pd.DataFrame)
    cov: pd.DataFrame | None = None
    chained: tuple[str, ...] = ()
    events: pd.DataFrame | None = None
    respelt: tuple[str, ...] = ()
    quotes: pd.DataFrame | None = None
    surfaces: tuple[VolSurface, ...] = ()
    yields: Mapping[str, float] = field(default_factory=dict)
    base_currency: str | None = None
    fx: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def has_levels(self) -> bool:
        return len(self.history) > 0

    @property
    def levels(self) -> pd.DataFrame:
        """The history up to the as-of date."""
        return self.history.loc[: self.as_of] if self.has_levels else self.history

    @property
    def curve(self) -> dict[str, float]:
        """The latest level of each of the `yields`, from the shortest, less any that has lapsed."""
        if not self.has_levels or self.as_of is None:
            return {}
        recent = self.levels.loc[self.as_of - STALE :, list(self.yields)]
        return {name: each.dropna().iloc[-1] for name, each in recent.items() if each.count()}


def other_date(file: str, day: date | None, as_of: pd.Timestamp) -> list[Finding]:
    """Marks or quotes of one day against spots of another imply the wrong volatilities."""
    if not day or abs(np.busday_count(day, as_of.date())) <= 1:
        return []
    text = (
        f"The prices in {file} are from {day}, but the book is priced as of {as_of:%Y-%m-%d}. Give "
        "`as_of=`, and a market that reaches that day."
    )
    return [caution("other-date", text)]
