"""Today's option quotes, and histories of volatility surfaces."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import pandas as pd

from stressopt.base.labels import listing, locate
from stressopt.errors import InputError
from stressopt.io.formats.chains import chain
from stressopt.io.formats.vol_surfaces import vol_surface
from stressopt.io.inputs import Inputs
from stressopt.io.sources import Source
from stressopt.io.tables.records import about
from stressopt.pnl.options.volatility.surface import VolSurface
from stressopt.run.market.data import MarketData, other_date
from stressopt.run.settings import Settings


def added_to(data: MarketData, settings: Settings, inputs: Inputs) -> MarketData:
    if not (settings.quotes or settings.vol_surface):
        return data
    if (as_of := data.as_of) is None:
        raise InputError("--quotes and --vol-surface need --as-of, or a --market.")
    quotes = [_chain(each, as_of, inputs) for each in settings.quotes]
    surfaces = tuple(_surface(each, as_of, inputs) for each in settings.vol_surface)
    history = data.history
    if data.has_levels:
        history = pd.concat([history, *(each.levels for each in surfaces)], axis=1, sort=True)
    return replace(
        data,
        history=history,
        quotes=pd.concat(quotes, ignore_index=True) if quotes else None,
        surfaces=surfaces,
    )


def check_used(data: MarketData, factors: Sequence[str]) -> None:
    """A misspelt name must not leave a book without the risk that was asked for."""
    locate([each.underlying for each in data.surfaces], factors, "the book, for --vol-surface")
    if data.quotes is not None and not set(data.quotes["underlying"]) & set(factors):
        quoted = listing(data.quotes["underlying"].unique())
        raise InputError(f"The quotes are on {quoted}, which is not held. Give NAME=FILE.")


def _chain(source: Source, as_of: pd.Timestamp, inputs: Inputs) -> pd.DataFrame:
    quotes, day = inputs.read(source, partial(chain, underlying=source.series, as_of=as_of))
    inputs.add(*other_date(source.name, day and day.date(), as_of))
    return quotes


def _surface(source: Source, as_of: pd.Timestamp, inputs: Inputs) -> VolSurface:
    if not source.series:
        raise InputError(f"--vol-surface takes UNDERLYING=FILE, such as SPX={source.name}.")
    history = inputs.read(source, vol_surface)
    with about(source.name):
        for factors in (3, 2):
            with suppress(InputError):  # a grid at the money alone has no skew
                return VolSurface.fit(history, source.series, as_of, factors)
        return VolSurface.fit(history, source.series, as_of, 1)
