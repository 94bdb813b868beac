"""Futures on VIX and its kin, and their options, each of which is on the future of its expiry.

A future moves by its own term's share of the index, and converges on it.
"""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.columns import Columns
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.pnl.description import Description
from stressopt.pnl.options.doubts import VOLATILITY_INDEX
from stressopt.pnl.options.held import Positions, rows_by
from stressopt.pnl.options.kinds.delta_one import Future
from stressopt.pnl.options.kinds.kind import Assumptions, Kind, Outlook
from stressopt.pnl.options.kinds.option import Option
from stressopt.pnl.options.loadings import Driver, Loading
from stressopt.pnl.options.market import Market
from stressopt.pnl.options.parity import by_side

_MONTH_SHARE = 0.7  # of the index's log change, for a future with a month to run
_MONTH = 30
_LEAST_POINTS = 3  # no index or strike is lower in points, nor higher in decimals
_LISTED_SIZES = (100, 1000)  # dollars a point
_TIME_VALUE = 0.25  # of a mark in the money, where nothing else says what its future stands at


class _OnVix(Kind):
    is_future = True

    @classmethod
    def claims(cls, underlying: np.ndarray) -> Mask:
        return np.isin(underlying, list(filter(VOLATILITY_INDEX.fullmatch, set(underlying))))

    def spot_move(self, assumptions: Assumptions) -> tuple[Loading, Array]:
        held, market = self.held, self.market
        days = np.maximum(market.days_to(held.expiry), 1)
        share = np.fmin(1, _MONTH_SHARE * np.sqrt(_MONTH / days))
        index = market.levels.reindex(held.underlying).to_numpy()
        basis = np.log(_points(index) / _points(held.spot))
        drift = np.minimum(1, market.days_to(assumptions.then) / days) * basis
        return Loading(Driver.SPOT, held.underlying, share), np.nan_to_num(drift)

    def outlook(self, assumptions: Assumptions) -> Outlook:
        found = super().outlook(assumptions)  # type: ignore[safe-super]
        levels = self.market.levels.reindex(pd.unique(self.held.underlying)).dropna().to_dict()
        return found._replace(descriptions=[*found.descriptions, Description(levels=levels)])


class VixFuture(_OnVix, Future):
    def mark(self) -> Array:
        return np.zeros(len(self.held.spot))


class VixOption(_OnVix, Option):
    pass


def at_own_prices(
    table: Columns, held: Positions, market: Market
) -> tuple[Positions, list[Finding]]:
    """The whole book, with each of these rows on its own future's price, in the row's own unit."""
    is_option, is_future = np.isin(held.type, Option.types), held.type == "future"
    if not (on_vix := _OnVix.claims(held.underlying) & (is_option | is_future)).any():
        return held, []
    strike, mark, own, size = map(table.number, ("strike", "price", "spot", "multiplier"))
    own = np.where(np.isnan(own) & is_future & (mark > 0), mark, own)
    level, unpriced = np.where(np.isnan(own), held.spot, own), is_future & np.isnan(own)
    said = np.where(is_option, strike, level)
    unit = np.where(unpriced & np.isin(size, _LISTED_SIZES), 1, said / _points(said))
    days, sign = market.days_to(held.expiry), np.where(held.type == "put", -1, 1)
    rows = pd.DataFrame({"days": days, "own": _points(own), "strike": _points(strike)})
    rows = rows.assign(sign=sign, mark=mark / unit)

    points, guessed = _points(level), np.zeros_like(on_vix)
    for name, at in rows_by(held.underlying, on_vix & (days >= 0)).items():
        curve, lacking = _known_prices(rows.iloc[at]), at[np.isnan(own[at])]
        guessed[lacking] = ~np.isin(days[lacking], curve.index)
        if len(curve):
            index = pd.Series(_points(market.levels.reindex([name]).to_numpy()), [0.0])
            curve = curve.combine_first(index).dropna()
            points[lacking] = np.interp(days[lacking], curve.index, curve)
    spot = np.where(on_vix, points * unit, held.spot)
    too_deep = guessed & (sign * (spot - strike) > mark) & (mark > 0)
    spot = np.where(too_deep, strike + sign * (1 - _TIME_VALUE) * mark, spot)

    names = listing(sorted(set(held.underlying[on_vix])))
    moves = (
        f"A future on {names} with d days to run, and so an option on it, moves by min(1, "
        f"{_MONTH_SHARE} sqrt({_MONTH} / d)) times the index's log change, and converges on it."
    )
    undated = (
        f"A future on {names} has no expiry, so it moves one for one with the index, which "
        "overstates its gains and losses. Give its expiry"
    )
    estimated = (
        f"A position in {names} rests on a future whose price is not given, and is estimated. "
        "Give that price in a spot column"
    )
    in_decimals = (
        f"A future on {names} is valued in decimals, as the market has it. If its multiplier is "
        "for a point, give its price in points"
    )
    in_doubt = on_vix & unpriced & (unit < 1) & ~(size > max(_LISTED_SIZES))
    converted = on_vix & (unit == 1) & (held.spot < _LEAST_POINTS)
    return held._replace(spot=spot), [
        note("futures", moves),
        *table.about(on_vix & np.isnan(days), caution("vix-no-expiry", undated)),
        *table.about(guessed, caution("vix-no-price", estimated)),
        *table.about(in_doubt, caution("other-unit", in_decimals)),
        *table.about(converted, note("units", f"{names} is turned into points, as it trades")),
    ]


def _known_prices(rows: pd.DataFrame) -> pd.Series:
    """Of the futures by days to run: as rows state them, or as a call and a put imply."""
    marks = by_side(rows.groupby(["days", "strike", "sign"])["mark"].mean())
    parity = marks[1] - marks[-1] + marks.index.get_level_values("strike")
    stated = rows.groupby("days")["own"].median()
    return stated.combine_first(parity.groupby("days").median()).dropna()


def _points(level: Array) -> Array:
    return np.where(level < _LEAST_POINTS, 100 * level, level)
