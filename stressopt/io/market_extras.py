"""What joins a run's market beside its levels: exchange rates, quotes and volatility surfaces."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from stressopt.base import labels
from stressopt.base.currencies import CURRENCIES
from stressopt.errors import InputError
from stressopt.io.formats.chains import chain
from stressopt.io.formats.vol_surfaces import vol_surface
from stressopt.io.inputs import Inputs, named_file
from stressopt.io.pricing import Market
from stressopt.io.tables.records import about
from stressopt.pnl.model import PnLModel, describe
from stressopt.pnl.options.volatility.surface import VolSurface


@dataclass(frozen=True)
class Extras:
    """`fx` has each currency's column, after "1/" if it is quoted the other way up."""

    fx: Mapping[str, str] = field(default_factory=dict)
    quotes: Sequence[str] = ()
    surfaces: Sequence[str] = ()

    @property
    def fx_columns(self) -> list[str]:
        return [column.removeprefix("1/").strip() for column in self.fx.values()]

    def with_rates(self, history: pd.DataFrame, where: str) -> pd.DataFrame:
        labels.locate(self.fx_columns, history.columns.tolist(), f"{where}, for --fx")
        rates = {
            code: history[column] ** (-1 if given.startswith("1/") else 1)
            for (code, given), column in zip(self.fx.items(), self.fx_columns, strict=True)
        }
        return history.assign(**rates)

    def added_to(self, market: Market, inputs: Inputs) -> Market:
        if not (self.quotes or self.surfaces):
            return market
        if (as_of := market.as_of) is None:
            raise InputError("--quotes and --vol-surface need --as-of, or a --market.")
        quotes = [_chain(inputs, each, as_of) for each in self.quotes]
        surfaces = tuple(_surface(inputs, each, as_of) for each in self.surfaces)
        every_date = market.every_date
        if market.levels is not None:
            every_date = pd.concat([every_date, *(s.levels for s in surfaces)], axis=1, sort=True)
        return replace(
            market,
            every_date=every_date,
            quotes=pd.concat(quotes, ignore_index=True) if quotes else None,
            surfaces=surfaces,
        )

    def check_used(self, models: Sequence[PnLModel], market: Market, inputs: Inputs) -> None:
        """A misspelt name must not leave a book without the risk that was asked for."""
        factors = list(dict.fromkeys(name for model in models for name in model.factors))
        labels.locate(
            [s.underlying for s in market.surfaces], factors, "the book, for --vol-surface"
        )
        if market.quotes is not None and not set(market.quotes["underlying"]) & set(factors):
            quoted = labels.listing(market.quotes["underlying"].unique())
            raise InputError(f"The quotes are on {quoted}, which is not held. Give NAME=FILE.")
        if (base := describe(models[0]).currency) in self.fx:
            raise InputError(f"--fx prices {base}, but the P&L is in {base}. Give --base-currency.")
        inputs.cautions += filter(None, (_misnamed(*each, base) for each in self.fx.items()))
        if unused := [code for code in self.fx if code not in factors]:
            inputs.notes.append(f"No position is in {labels.listing(unused)}, which --fx names.")


def _misnamed(code: str, given: str, base: str | None) -> str:
    """A caution if a column is named for a pair, such as USDJPY, that is not this price."""
    letters = re.sub(r"[^A-Z]|=X$|CURNCY$", "", given.upper())
    pair = [letters[:3], letters[3:]][:: -1 if given.startswith("1/") else 1]
    if base is None or not set(pair) <= CURRENCIES or pair == [code, base]:
        return ""
    return (
        f"--fx {code}={given} is taken as the price of 1 {code} in {base}, but by its name it is "
        f"that of 1 {pair[0]} in {pair[1]}."
    )


def _chain(inputs: Inputs, reference: str, as_of: pd.Timestamp) -> pd.DataFrame:
    name, path = named_file(reference)
    quotes, day = inputs.read(path, partial(chain, underlying=name, as_of=as_of))
    if day is not None and abs(np.busday_count(day.date(), as_of.date())) > 1:
        inputs.cautions.append(
            f"The quotes in {path.name} are from {day:%Y-%m-%d}, but the book is priced as of "
            f"{as_of:%Y-%m-%d}."
        )
    return quotes


def _surface(inputs: Inputs, reference: str, as_of: pd.Timestamp) -> VolSurface:
    name, path = named_file(reference)
    if not name:
        raise InputError(f"--vol-surface takes UNDERLYING=FILE, such as SPX={path.name}.")
    history = inputs.read(path, vol_surface)
    with about(path.name):
        for factors in (3, 2):
            with suppress(InputError):  # a grid at the money alone has no skew
                return VolSurface.fit(history, name, as_of, factors)
        return VolSurface.fit(history, name, as_of, 1)
