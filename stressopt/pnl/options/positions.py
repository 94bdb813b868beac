"""A table of positions, checked and turned into arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.columns import Columns
from stressopt.base.labels import Labelled, listing, locate
from stressopt.errors import InputError
from stressopt.pnl.model import WHOLE_BOOK
from stressopt.pnl.options import pricers
from stressopt.pnl.options.doubts import doubts
from stressopt.pnl.options.european import Terms

REQUIRED = ("underlying", "type", "quantity")
OPTIONAL = (
    *("strike", "expiry", "vol", "price", "multiplier", "style", "dividend_yield", "desk"),
    *("vol_factor", "vol_beta", "rate_factor", "spot", "underlying_type", "currency"),
)
DAYS_A_YEAR = 365
VolFactor = str | Mapping[str, str] | None


class Valuation(NamedTuple):
    """What the table itself does not say."""

    spot: Labelled | None
    as_of: pd.Timestamp
    rate: float
    vol_factor: VolFactor


@dataclass(frozen=True)
class Positions:
    """One entry a position. Stock and futures have no strike and no time to expiry.

    `factors` is (3, positions): the names of the spot, volatility and rate factors, or "".
    """

    kind: np.ndarray
    desk: np.ndarray
    factors: np.ndarray
    expiry: np.ndarray
    units: Array
    terms: Terms
    vol_beta: Array
    early: Mask
    notes: tuple[str, ...]
    cautions: tuple[str, ...]

    @property
    def is_option(self) -> Mask:
        return self.terms.strike > 0

    def labels(self) -> list[str]:
        return _names(self.factors[0], self.expiry, self.terms.strike, self.kind)


def position_names(frame: pd.DataFrame) -> list[str]:
    """The names that these rows would have in a book."""
    table = Columns(frame, "positions", REQUIRED, OPTIONAL)
    kinds = np.array([kind.lower() for kind in table.text("type")])
    return _names(
        table.text("underlying"), table.days("expiry"), table.number("strike", 0.0), kinds
    )


def _names(
    underlying: np.ndarray, expiry: np.ndarray, strike: Array, kind: np.ndarray
) -> list[str]:
    """A distinct name for each position, such as "SPX 2022-07-15 3600 put"."""
    rows = zip(underlying, expiry.astype(str), strike.tolist(), kind, strict=True)
    texts = pd.Series(
        [f"{on} {day} {k:.10g} {what}" if k else f"{on} {what}" for on, day, k, what in rows]
    )
    repeat = texts.groupby(texts, sort=False).cumcount().tolist()
    return [
        f"{text} ({n + 1})" if n else text for text, n in zip(texts.tolist(), repeat, strict=True)
    ]


def parse_positions(frame: pd.DataFrame, valuation: Valuation) -> Positions:
    table = Columns(frame, "positions", REQUIRED, OPTIONAL)
    table.one_currency()
    underlying = table.text("underlying")
    table.fault(underlying == "", "underlying", "must name a factor")
    kind = table.choice("type", ("call", "put", "stock", "future"))
    option = (kind == "call") | (kind == "put")
    units = _units(table, kind)
    strike, expiry, days = _contracts(table, kind, option, valuation.as_of)
    vol, price = _quotes(table, option)
    on_future = table.choice("underlying_type", ("stock", "index", "future"), "stock") == "future"
    dividend = table.number("dividend_yield", 0.0)
    table.fault(np.abs(dividend) > 0.5, "dividend_yield", "is too large: write 1.5% as 0.015")
    table.fault(on_future & (dividend != 0), "dividend_yield", "does not apply to a future")
    american = table.choice("style", ("european", "american"), "european") == "american"
    default_beta = np.sqrt(30 / np.maximum(days, 30))
    vol_beta = table.number("vol_beta")
    table.fault(np.abs(vol_beta) > 10, "vol_beta", "is too large: write 80% as 0.8")
    spot = _spots(table, underlying, on_future | (kind == "future"), valuation.spot)
    table.refuse_faults()

    vol_factor = np.where(option, _vol_factors(table, underlying, valuation.vol_factor), "")
    rate_factor = np.where(option, table.text("rate_factor"), "")
    sign, rate = np.where(kind == "put", -1.0, 1.0), np.full(len(kind), valuation.rate)
    terms = Terms(sign, spot, strike, days / DAYS_A_YEAR, vol, rate, dividend, 1.0 * on_future)
    # A call on something that pays nothing is never exercised early, while rates stay positive.
    never_early = (sign > 0) & (terms.payout <= 0) & (rate >= 0) & (rate_factor == "")
    early = option & american & ~never_early
    terms = _with_implied_vols(table, terms, early, price)

    notes = list(table.notes)
    if (option & np.isnan(vol_beta) & (vol_factor != "")).any():
        notes.append(
            "Each volatility moves by min(1, sqrt(30 / days to expiry)) times its factor's log "
            "change, where vol_beta is not given."
        )
    notes += _assumptions(table, kind, option, np.isnan(vol), price)
    return Positions(
        kind=kind,
        desk=table.text("desk", "(no desk)" if "desk" in table else WHOLE_BOOK),
        factors=np.array([underlying, vol_factor, rate_factor], dtype=object),
        expiry=expiry,
        units=units,
        terms=terms,
        vol_beta=np.where(np.isnan(vol_beta), default_beta, vol_beta),
        early=early,
        notes=tuple(notes),
        cautions=tuple(doubts(table, terms, early, price)),
    )


def _units(table: Columns, kind: np.ndarray) -> Array:
    quantity = table.number("quantity")
    table.fault(np.isnan(quantity), "quantity", "must be a number")
    multiplier = table.number("multiplier", np.nan if "multiplier" in table else 1.0)
    multiplier[np.isnan(multiplier) & (kind == "stock")] = 1
    table.fault(~(multiplier > 0), "multiplier", "must be above zero")
    return quantity * multiplier


def _contracts(
    table: Columns, kind: np.ndarray, option: Mask, as_of: pd.Timestamp
) -> tuple[Array, np.ndarray, Array]:
    strike, expiry = table.number("strike"), table.days("expiry")
    table.fault(option & ~(strike > 0), "strike", "must be above zero for an option")
    linear = (kind == "stock") | (kind == "future")
    table.fault(linear & (strike > 0), "strike", "belongs to a call or a put: check the type")
    table.fault(option & np.isnat(expiry), "expiry", "must be a date for an option")
    days = (expiry - np.datetime64(as_of.date())) / np.timedelta64(1, "D")
    expired = (option & (days <= 0)) | ((kind == "future") & (days < 0))
    complaint = f"has expired by the as-of date, {as_of:%Y-%m-%d}: remove it or change that date"
    table.fault(expired, "expiry", complaint)
    return np.where(option, strike, 0.0), expiry, np.where(option, days, 0.0)


def _quotes(table: Columns, option: Mask) -> tuple[Array, Array]:
    vol, price = table.number("vol"), table.number("price")
    table.fault(option & np.isnan(vol) & np.isnan(price), "vol", "is needed, or else a price")
    table.fault(option & (vol <= 0), "vol", "must be above zero")
    too_high = f"is over {pricers.HIGHEST_VOL:.0%}: volatilities are decimals, so 25% is 0.25"
    table.fault(option & (vol > pricers.HIGHEST_VOL), "vol", too_high)
    return np.where(option, vol, 0.0), price


def _spots(table: Columns, underlying: np.ndarray, dated: Mask, given: Labelled | None) -> Array:
    """Each row's own spot, or else its underlying's. Futures of different dates may differ."""
    spot = table.number("spot")
    table.fault(spot <= 0, "spot", "must be above zero")
    shared = pd.Series(np.where(dated, np.nan, spot)).groupby(underlying).transform("median")
    table.fault(~dated & (np.abs(spot - shared) > 1e-3 * spot), "spot", "differs from other rows")
    spot = np.where(np.isnan(spot), shared, spot)
    lacking = np.isnan(spot) & (underlying != "")
    if not lacking.any():
        return spot
    codes, needed = pd.factorize(underlying[lacking])
    if given is None:
        raise InputError(f"No spot level is known for {listing(needed)}: add a spot column.")
    if not isinstance(given, pd.Series | Mapping):
        raise InputError("spot must be a Series or a dict of levels by underlying.")
    known = pd.to_numeric(pd.Series(given), errors="coerce")
    levels = known.to_numpy(float)[locate(needed, list(map(str, known.index)), "the spot levels")]
    if (bad := ~(np.isfinite(levels) & (levels > 0))).any():
        stated = listing(
            f"{name} is {at:g}" for name, at in zip(needed[bad], levels[bad], strict=True)
        )
        raise InputError(f"Spot levels must be above zero, but {stated}.")
    spot[lacking] = levels[codes]
    return spot


def _vol_factors(table: Columns, underlying: np.ndarray, default: VolFactor) -> np.ndarray:
    own = table.text("vol_factor")
    if not isinstance(default, Mapping):
        return np.where(own == "", default or "", own)
    locate(
        default, sorted(set(underlying)), "the underlyings that a volatility factor is given for"
    )
    return np.where(
        own == "", np.array([default.get(name, "") for name in underlying], object), own
    )


def _with_implied_vols(table: Columns, terms: Terms, early: Mask, price: Array) -> Terms:
    quoted = np.isnan(terms.vol)
    if not quoted.any():
        return terms
    vol = terms.vol.copy()
    vol[quoted] = pricers.implied_vols(terms.select(quoted), early[quoted], price[quoted])
    table.fault(
        np.isnan(vol),
        "price",
        "implies no volatility: it must be per unit of the underlying, above the option's "
        "intrinsic value and below its upper bound; check the spot, or give vol",
    )
    table.refuse_faults()
    return terms._replace(vol=vol)


def _assumptions(
    table: Columns, kind: np.ndarray, option: Mask, implied: Mask, price: Array
) -> list[str]:
    notes = {
        "There is no multiplier column, so each contract is on one unit of its underlying.": (
            "multiplier" not in table
        ),
        "Options with no style are European.": (option & (table.text("style") == "")).any(),
        f"Volatility is implied from price for {implied.sum():,} of the options.": implied.any(),
        "Where an option has both vol and price, vol is used.": (
            option & ~implied & ~np.isnan(price)
        ).any(),
        "Futures move one for one with their underlying, with no carry or basis.": (
            kind == "future"
        ).any(),
    }
    return [note for note, applies in notes.items() if applies]
