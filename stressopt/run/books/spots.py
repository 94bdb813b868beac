"""Today's levels for a book's positions, and whether an export's exchange rates agree."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stressopt.base.dated import STALE
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing, locate
from stressopt.base.yields import tenors
from stressopt.errors import InputError
from stressopt.io.brokers.terms import are, names_in, stated
from stressopt.io.inputs import Inputs
from stressopt.pnl.model import PnLModel, describe
from stressopt.run.market.data import MarketData

_YOUNG = 0.25  # of the longest history of a yield: a tenor with less is new, as 4 months is
_SAME_RATE = 0.03  # a broker may fix its exchange rates at another hour


def underlyings(frame: pd.DataFrame) -> list[str]:
    """A bond's is only a label."""
    return names_in(frame[~are(frame, "bond")], "underlying")


def of(
    frame: pd.DataFrame, currencies: Sequence[str], data: MarketData, inputs: Inputs
) -> dict[str, float]:
    """The last level of each currency, and of each underlying that the positions give none for."""
    if not data.has_levels or "underlying" not in frame:
        return {}
    lacking = sorted(_without_spot(frame))
    own = set(underlyings(frame)) - set(lacking)
    remedy = "Rename a column with --rename NEW=OLD, add a spot column, or give --ignore-missing."
    locate(lacking, data.history.columns.tolist(), "the market", remedy)
    spot = {}
    needed = data.history.columns.intersection([*lacking, *own, *currencies])
    levels = data.levels[needed.difference(data.chained)].dropna(axis=1, how="all")
    for name, column in zip(levels.columns, levels.to_numpy().T, strict=True):
        last = np.flatnonzero(~np.isnan(column))[-1]
        day, spot[name] = levels.index[last], column[last]
        if name not in own and day != data.as_of and (name in lacking or len(currencies) > 1):
            if data.as_of - day > STALE:
                raise InputError(
                    f"the last level of {name} is from {day:%Y-%m-%d}, too old to price on "
                    f"{data.as_of:%Y-%m-%d}. Give later levels, or a spot column."
                )
            inputs.add(note("earlier-spot", f"The spot of {name} is its level on {day:%Y-%m-%d}."))
    return spot


def priceable(file: str, frame: pd.DataFrame, data: MarketData, inputs: Inputs) -> pd.DataFrame:
    """Less the positions in names that have neither a spot nor a level, unless that is all."""
    lacking = sorted(_without_spot(frame) - set(data.levels.dropna(axis=1, how="all")))
    if not (data.has_levels and lacking) or (out := frame["underlying"].isin(lacking)).all():
        return frame
    text = f"{file}: positions with no level or spot are left out, and so is their risk"
    inputs.add(caution("unpriced-left-out", f"{text}: those in {listing(lacking)}."))
    return frame[~out]


def _without_spot(frame: pd.DataFrame) -> set[str]:
    return set(underlyings(frame)) - set(underlyings(frame[stated(frame, "spot").notna()]))


def yields(data: MarketData, inputs: Inputs) -> dict[str, float]:
    """A covariance names its yields, but has no levels."""
    if data.cov is not None:
        return dict.fromkeys(tenors(data.cov.columns), np.nan)
    if data.yields and not data.curve:
        raise InputError(
            f"the market's yields have no level in the week to {data.as_of:%Y-%m-%d}, and bonds "
            "need one. Give later levels, or an earlier --as-of."
        )
    counts = data.levels[list(curve := data.curve)].count()
    if young := list(counts.index[counts < _YOUNG * counts.max()]):
        text = f"Bonds do not follow {listing(young)}, whose short history would cut all the rest."
        inputs.add(note("bonds", text))
    return {name: level for name, level in curve.items() if name not in young}


def other_exchange_rates(
    file: str, to_base: Mapping[str, float], book: PnLModel
) -> Iterator[Finding]:
    known = describe(book)
    if (base := to_base.get(known.currency or "")) is None:
        return
    far = [
        f"1 {code} is {rate / base:.5g} there, but {level:.5g} in the market"
        for code, rate in to_base.items()
        if abs((level := (known.levels or {}).get(code, np.nan)) * base / rate - 1) > _SAME_RATE
    ]
    if far:
        yield caution(
            "other-prices",
            f"{file} has other exchange rates: {listing(far)}. Check that `fx=` gives each "
            f"currency's price in {known.currency}, and `as_of=`.",
        )
