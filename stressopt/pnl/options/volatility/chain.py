"""Today's quotes of options: their volatilities by contract, and as a surface."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.columns import Columns
from stressopt.base.labels import listing
from stressopt.base.volatilities import HIGHEST_VOL, PLACEHOLDER_VOL
from stressopt.errors import InputError
from stressopt.pnl.options import parity, pricers
from stressopt.pnl.options.curves import NO_INTEREST, Curve, Rate, as_curve
from stressopt.pnl.options.european import DAYS_A_YEAR, Terms
from stressopt.pnl.options.positions import OPTIONAL
from stressopt.pnl.options.schedules import Schedule
from stressopt.pnl.options.volatility.rule import Pairs
from stressopt.pnl.options.volatility.slices import Slices

_FEWEST_STRIKES = 3
_FARTHEST_FROM_SPOT = 3
_PARITY_STRIKES = 7  # those nearest the money, where both options are liquid
_CALLS_AGAINST_PUTS = 0.05  # in log volatility; more shows a vendor that ignores the forward
_OUTLIER = 0.15  # in log volatility: a quote this far from its neighbours is stale,
_NEIGHBOURS_WITHIN = 0.1  # if they lie within this range of moneyness


class Chain(NamedTuple):
    """One underlying's `contracts`, by years, strike and sign; its pairs and log volatilities."""

    contracts: pd.DataFrame
    pairs: pd.DataFrame
    log_vols: Slices | None


class Quotes(Pairs):
    """Chains by underlying. As a rule they move nothing, and only supply missing volatilities."""

    def __init__(
        self, quotes: pd.DataFrame, spot: Mapping[str, float], as_of: pd.Timestamp, rate: Rate
    ) -> None:
        curve = as_curve(rate, "rate") or NO_INTEREST
        self.chains = {
            str(name): _chain(rows, spot.get(str(name), np.nan), curve)
            for name, rows in _usable(quotes, as_of).groupby("underlying")
        }
        super().__init__([each.pairs.assign(underlying=n) for n, each in self.chains.items()])

    def require_any_of(self, underlyings: np.ndarray) -> None:
        if not self.chains.keys() & set(underlyings):
            raise InputError(
                f"No live quote is on an underlying of the book. The quotes cover "
                f"{listing(self.chains) or 'nothing'}: check their names, and the as-of date."
            )

    def _quoted(self, underlying: str, terms: Terms) -> tuple[Array, Array]:
        if underlying not in self.chains:
            return super()._quoted(underlying, terms)
        chain = self.chains[underlying]
        keys = pd.MultiIndex.from_arrays([terms.years, terms.strike, terms.sign])
        vol, price = chain.contracts.reindex(keys)[["vol", "price"]].to_numpy(copy=True).T
        if chain.log_vols is not None:
            between = np.exp(chain.log_vols.at(np.log(terms.strike / terms.spot), terms.years))
            vol = np.where(np.isnan(vol) & np.isnan(price), between, vol)
        return vol, np.where(np.isnan(vol), price, np.nan)


def _usable(quotes: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """The quotes that have a volatility or a price, without placeholders and expired options."""
    required = ("underlying", "type", "strike", "expiry")
    table = Columns(quotes, "quotes", required, (*OPTIONAL, "quantity"))
    vol, price, strike = (table.number(name) for name in ("vol", "price", "strike"))
    days = (table.days("expiry") - np.datetime64(as_of.date())) / np.timedelta64(1, "D")
    sign = np.where(table.choice("type", ("call", "put")) == "put", -1.0, 1.0)
    table.fault(~(strike > 0), "strike", "must be above zero")
    if (too_high := vol > HIGHEST_VOL).mean() > 0.5:
        table.fault(too_high, "vol", "is no decimal: 25% is 0.25")
    table.refuse_faults()
    columns = {
        "underlying": table.text("underlying"),
        "years": days / DAYS_A_YEAR,
        "strike": strike,
        "sign": sign,
        "vol": np.where((vol >= PLACEHOLDER_VOL) & ~too_high, vol, np.nan),
        "price": np.where(price > 0, price, np.nan),
        "spot": table.number("spot"),
    }
    return pd.DataFrame(columns)[days > 0].dropna(subset=["vol", "price"], how="all")


def _chain(rows: pd.DataFrame, spot: float, curve: Curve) -> Chain:
    own = rows["spot"].median() if rows["spot"].notna().any() else np.nan
    spot = spot if np.isnan(own) else own
    contracts = rows.groupby(["years", "strike", "sign"])[["vol", "price"]].median()
    pairs = parity.by_side(contracts["price"]).set_axis(["put", "call"], axis=1).reset_index()
    pairs["spot"] = own
    forwards = _forwards(pairs, curve)
    if np.isnan(spot) and len(forwards):
        spot = forwards.iloc[0] * np.exp(-curve.at(forwards.index[0]) * forwards.index[0])
    if np.isnan(spot):
        return Chain(contracts, pairs, None)
    lowest, highest = rows["strike"].min(), rows["strike"].max()
    if not lowest / _FARTHEST_FROM_SPOT < spot < highest * _FARTHEST_FROM_SPOT:
        name = rows["underlying"].iloc[0]
        raise InputError(
            f"The quotes on {name} have strikes from {lowest:g} to {highest:g}, but its spot is "
            f"{spot:g}. Check that they are on that underlying, and not on a fund that tracks it."
        )
    years, strike, sign = (contracts.index.get_level_values(at).to_numpy() for at in range(3))
    forward, rate = forwards.reindex(years).to_numpy(), curve.at(years)
    forward = np.where(np.isnan(forward), spot * np.exp(rate * years), forward)

    near = parity.by_side(contracts["vol"][np.abs(np.log(strike / forward)) < 0.05])
    gaps = np.abs(np.log(near[1.0] / near[-1.0]))
    if len(forwards) and len(gaps) and gaps.median() > _CALLS_AGAINST_PUTS:
        contracts["vol"] = np.nan

    # An option in the money says little of volatility, so it only counts if it stands alone.
    out_of_the_money = sign * (strike - forward) >= 0
    vol, price = contracts[["vol", "price"]].to_numpy(copy=True).T
    if (unknown := np.isnan(vol) & ~np.isnan(price) & out_of_the_money).any():
        level = np.ones(len(vol))
        black = Terms(sign, forward, strike, years, vol, rate, 0 * level, level)
        european = Schedule.european(unknown.sum())
        vol[unknown] = pricers.implied_vols(black.select(unknown), european, price[unknown])
    points = pd.DataFrame({"years": years, "moneyness": np.log(strike / spot), "vol": np.log(vol)})
    points = points.iloc[np.argsort(~out_of_the_money, kind="stable")].dropna()
    points = points.drop_duplicates(["years", "moneyness"]).sort_values(["years", "moneyness"])
    return Chain(contracts, pairs, _slices(points))


def _forwards(pairs: pd.DataFrame, curve: Curve) -> pd.Series:
    """By tenor, from put-call parity."""
    pairs, years = pairs.assign(gap=pairs["call"] - pairs["put"]), pairs["years"].to_numpy()
    pairs["forward"] = pairs["strike"] + pairs["gap"] * np.exp(curve.at(years) * years)
    nearest = pairs.sort_values("gap", key=abs).groupby("years").head(_PARITY_STRIKES)
    return nearest.groupby("years")["forward"].median()[lambda forward: forward > 0]


def _slices(points: pd.DataFrame) -> Slices | None:
    found = {}
    for years, rows in points.groupby("years"):
        moneyness, vols = rows["moneyness"], rows["vol"]
        crowded = moneyness.shift(-2) - moneyness.shift(2) < _NEIGHBOURS_WITHIN
        stray = crowded & ((vols - vols.rolling(5, center=True).median()).abs() > _OUTLIER)
        if (~stray).sum() >= _FEWEST_STRIKES:
            found[years] = (moneyness[~stray].to_numpy(), vols[~stray].to_numpy())
    if not found:
        return None
    strikes, log_vols = zip(*found.values(), strict=True)
    return Slices(np.array(list(found)), strikes, log_vols, rescales=True)
