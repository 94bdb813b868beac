"""Each name's volatility factor: its own column, else the index that suits it, with a beta."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.dated import STALE
from stressopt.base.labels import listing
from stressopt.io.brokers.terms import rest_on_futures, stated
from stressopt.run.market.data import MarketData

_OWN_INDEX = {
    "VIX": "SPX SPXW GSPC XSP SPY IVV VOO ES MES OEX XEO",
    "VXN": "NDX NDXP XND QQQ NQ MNQ",
    "RVX": "RUT RUTW MRUT IWM RTY M2K",
    "VXD": "DJI DJX DIA YM MYM",
    "V2X VSTOXX V2TX": "SX5E ESTX50 EURSTOXX STOXX50E FESX FEZ",
    "VDAX V1X": "DAX GDAXI FDAX",
    "VHSI": "HSI",
    "VXEEM": "EEM",
    "VXEFA": "EFA",
    "VXEWZ": "EWZ",
    "VXAPL": "AAPL",
    "VXAZN": "AMZN",
    "VXGOG": "GOOG GOOGL",
    "VXGS": "GS",
    "VXIBM": "IBM",
}
_NOT_SHARES = {
    "OVX": "CL MCL QM USO BZ WTI",
    "GVZ": "GC MGC GLD IAU",
    "VXSLV GVZ": "SI SLV",
    "VXTLT MOVE": "TLT IEF ZB ZN ZF ZT UB TN",
    "EVZ": "6E FXE",
    "VVIX": "VIX VIXW VX VXM VXX UVXY SVXY",
}
_OF_ALL_SHARES = "VIX"
_OWN_COLUMN = ("{}IV", "IV{}", "{}IV30", "{}VOL", "{}IMPLIEDVOL", "{}IMPLIEDVOLATILITY")
_FEWEST_LEVELS = 60  # fewer give no volatility of volatility
_MONTH = 21  # business days, over which volatility is realised
_USUAL_BETA = 0.8  # with the weight below, within 0.1 of the true beta on 20 large US shares
_WEIGHT_OF_FIT = 0.5
_AMPLE_LEVELS = 750  # with fewer, the fit weighs less
_LEAST_BETA = 0.3
_GREATEST_BETA = 1.3


class VolChoice(NamedTuple):
    """A `beta` is there only for an index that is not the name's own."""

    factor: str
    beta: float | None = None


def indices_for(underlying: str, is_future: bool = False) -> list[str]:
    """The volatility indices that suit a name, the best first."""
    name = bare(underlying)
    if found := _listed_for(name, _NOT_SHARES):
        return found
    own = _listed_for(name, _OWN_INDEX)
    return [] if is_future and not own else list(dict.fromkeys([*own, _OF_ALL_SHARES]))


def is_share(underlying: str, is_future: bool) -> bool:
    """Or an index of shares, or a future on one; and not oil, gold or a bond fund."""
    return _OF_ALL_SHARES in indices_for(underlying, is_future)


def is_single_share(underlying: str) -> bool:
    """As far as its name tells: no index, commodity or fund that has a volatility index."""
    return not _listed_for(bare(underlying), _OWN_INDEX | _NOT_SHARES)


def columns_for(underlyings: Iterable[str]) -> set[str]:
    """Every column that could serve these names, as `bare` spells it."""
    return {each for name in underlyings for each in (*_own_columns(name), *indices_for(name))}


def choose(frame: pd.DataFrame, taken: Mapping[str, str], data: MarketData) -> dict[str, VolChoice]:
    """For each name with options. One whose rows name a factor, or that is `taken`, keeps that."""
    rows = frame[stated(frame, "strike").notna()]
    factors = stated(rows, "vol_factor")
    known = factors.groupby(rows["underlying"]).first().dropna().to_dict() | dict(taken)
    futures = set(rows["underlying"][rest_on_futures(rows)])
    found = {
        name: VolChoice(known[name]) if known.get(name) else _best(name, name in futures, data)
        for name in rows["underlying"][factors.isna()].dropna().unique()
    }
    return {name: each for name, each in found.items() if each}


def _best(underlying: str, is_future: bool, data: MarketData) -> VolChoice | None:
    columns = {bare(column): column for column in data.history.columns[::-1]}
    own = [*_own_columns(underlying), *_listed_for(bare(underlying), _OWN_INDEX | _NOT_SHARES)]
    for name in (*own, *indices_for(underlying, is_future)):
        if (column := columns.get(name)) and _is_alive(column, data):
            return VolChoice(column, None if name in own else _beta(underlying, column, data))
    return None


def spoken(chosen: Mapping[str, VolChoice]) -> str:
    def phrase(name: str, factor: str, beta: float | None) -> str:
        return f"{factor} for {name}" if beta is None else f"{beta:.2f} of {factor} for {name}"

    return listing((phrase(name, *each) for name, each in sorted(chosen.items())), most=5)


def bare(name: str) -> str:
    return re.sub(r"[^A-Z0-9]|( US EQUITY| INDEX| CURNCY|CLS)$", "", name.upper())


def _own_columns(underlying: str) -> list[str]:
    return [form.format(bare(underlying)) for form in _OWN_COLUMN]


def _listed_for(name: str, table: dict[str, str]) -> list[str]:
    return next((indices.split() for indices, names in table.items() if name in names.split()), [])


def _is_alive(column: str, data: MarketData) -> bool:
    if not data.has_levels:
        return True
    known = data.levels[column].dropna()
    is_recent = len(known) >= _FEWEST_LEVELS and data.as_of - known.index[-1] <= STALE
    return is_recent and bool((known > 0).all())


def _beta(underlying: str, index: str, data: MarketData) -> float:
    """The slope of the name's coming month's realised volatility on the index, both in logs."""
    if not data.has_levels or underlying not in data.history:
        return _USUAL_BETA
    levels = data.levels[[underlying, index]]
    logs = np.log(levels.where(levels > 0).dropna())
    realised = logs[underlying].diff().abs().rolling(_MONTH).mean().shift(-_MONTH)
    pair = pd.concat([np.log(realised.where(realised > 0)), logs[index]], axis=1).dropna()
    if len(pair) < _FEWEST_LEVELS or not pair[index].var() > 0:
        return _USUAL_BETA
    slope = pair.cov().iloc[0, 1] / pair[index].var()
    weight = _WEIGHT_OF_FIT * min(len(pair) / _AMPLE_LEVELS, 1)
    return float(np.clip(weight * slope + (1 - weight) * _USUAL_BETA, _LEAST_BETA, _GREATEST_BETA))
