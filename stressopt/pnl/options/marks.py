"""Each option's volatility: given, or implied by its price."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.columns import Columns
from stressopt.base.findings import Finding, note
from stressopt.base.volatilities import HIGHEST_VOL, PLACEHOLDER_VOL
from stressopt.pnl.options import european, expiry, parity, pricers
from stressopt.pnl.options.european import Terms
from stressopt.pnl.options.held import rows_by
from stressopt.pnl.options.market import Market
from stressopt.pnl.options.schedules import Schedule
from stressopt.pnl.options.volatility.rule import quoted

_STALE_OF_FLOOR = 0.25  # a stale mark may lie below an option's floor by this share of it,
_STALE_OF_SPOT = 0.003  # and by this share of the spot


class Marks:
    """The `vol` and `price` of options, from their rows or else from quotes, with NaN for none.

    Those on their `last_day` are still trading, and go by their price. `complete` finds which
    volatilities are `implied` by a price, and which prices are `floored`: raised to a floor.
    """

    def __init__(
        self, table: Columns, underlying: np.ndarray, terms: Terms, market: Market
    ) -> None:
        self._table, live = table, terms.years > 0
        vol, self.price = table.number("vol"), table.number("price")
        table.fault(live & (vol < 0), "vol", "must be above zero")
        too_high = f"is over {HIGHEST_VOL:.0%}: volatilities are decimals, so 25% is 0.25"
        table.fault(live & (vol > HIGHEST_VOL), "vol", too_high)
        self.in_the_morning = table.choice("am_pm", ("am", "pm"), "pm") == "am"
        traded = np.where(self.in_the_morning, np.nan, self.price)
        self.last_day = expiry.alive(terms, underlying, traded, market.is_trading)
        self.vol = np.where(live, np.where(vol < PLACEHOLDER_VOL, np.nan, vol), 0.0)
        self.vol[self.last_day] = np.nan

        needed, sound = self._unmarked(), (terms.strike > 0) & (terms.spot > 0)
        for rule in market.rules[::-1]:
            for name, rows in rows_by(underlying, self._unmarked() & sound).items():
                self.vol[rows], self.price[rows] = quoted(rule, name, terms.select(rows))
        unmarked, least = self._unmarked(), pricers.LOWEST_VOL
        placeholder = f"must be above zero: under {least:g} it is a placeholder. Give a price"
        table.fault(unmarked & (vol < least), "vol", placeholder)
        missing = "is needed, or else a price, or a chain that quotes it"
        table.fault(unmarked & np.isnan(vol), "vol", missing)
        self.vol[unmarked] = vol[unmarked]  # it may be a placeholder, but there is nothing better
        self._quoted, self.given = needed & ~unmarked, ~np.isnan(self.vol)

    def complete(self, contracts: pd.DataFrame, schedule: Schedule) -> Array:
        """Every volatility. A mark at zero, or just under its floor, gets the least."""
        vol, unknown = self.vol.copy(), ~self.given
        self.floored = floored = np.zeros_like(unknown)
        if unknown.any():
            terms = parity.terms_of(contracts)
            own = terms.select(unknown), schedule.select(unknown)
            vol[unknown] = pricers.implied_vols(*own, self.price[unknown])
            _share_within_pairs(vol, contracts, schedule)
        if (failed := np.isnan(vol)).any():
            flat = terms._replace(vol=np.full_like(vol, pricers.LOWEST_VOL)).select(failed)
            floor, mark = pricers.values(flat, schedule.select(failed)), self.price[failed]
            least = (1 - _STALE_OF_FLOOR) * np.minimum(floor, european.payoff(flat))
            stale = mark >= np.maximum(least - _STALE_OF_SPOT * flat.spot, 0)
            stale |= self.last_day[failed]
            floored[failed] = (mark == 0) | (stale & (mark <= floor * (1 + 1e-9)))
            complaint = (
                "implies no volatility: it must be per unit of the underlying, above the option's "
                "intrinsic value and below its upper bound; check the spot, or give vol"
            )
            self._table.fault(failed & ~floored & ~self.last_day, "price", complaint)
            self._table.refuse_faults()
            vol[failed] = np.where(floored[failed], pricers.LOWEST_VOL, HIGHEST_VOL)
        self.implied = unknown & ~floored
        return vol

    def notes(self, live: Mask) -> Iterator[Finding]:
        table, implied = self._table, self.implied & ~self._quoted
        if (live & (table.text("style") == "")).any():
            yield note("no-style", "Options with no style are European.")
        if count := implied.sum():
            yield note("marks", f"Volatility is implied from price for {count:,} of the options.")
        placeholders = implied & ~self.last_day & ~np.isnan(table.number("vol"))
        text = f"A vol under {PLACEHOLDER_VOL:g} is a placeholder, so the price is used"
        yield from table.about(placeholders, note("marks", text))
        if count := self._quoted.sum():
            yield note("marks", f"The quotes supply the volatility of {count:,} of the options.")
        if (live & self.given & ~np.isnan(self.price)).any():
            yield note("marks", "Where an option has both vol and price, vol is used.")
        if count := self.last_day.sum():
            yield note(
                "trading-today",
                f"Options that expire today ({count:,}) are still trading, by their marks or the "
                "time of day. Their P&L runs from those marks.",
            )
        if count := (~live).sum():
            yield note(
                "settled-today",
                f"Options that expire today ({count:,}) are settled at their intrinsic value, and "
                "carry no further risk. Add any shares that they deliver.",
            )

    def _unmarked(self) -> Mask:
        return np.isnan(self.vol) & np.isnan(self.price)


def _share_within_pairs(vol: Array, contracts: pd.DataFrame, schedule: Schedule) -> None:
    """A call and a put at one strike take the cheaper one's volatility, which is the better
    known, unless their marks differ by more than noise. So a box or a conversion has no risk."""
    (calls, puts), price = parity.partners(contracts), contracts["price"].to_numpy()
    shared = vol[np.where(price[calls] <= price[puts], calls, puts)]
    if not (rows := (calls >= 0) & np.isfinite(shared) & (shared != vol)).any():
        return
    own = contracts[rows]
    terms = parity.terms_of(own)._replace(vol=shared[rows])
    gaps = terms.sign * (own["price"] - pricers.values(terms, schedule.select(rows)))
    # A gap that several strikes have in common comes from the spot, and not from their marks.
    expiries = own.assign(gap=gaps).groupby(parity.CHAIN)
    has_several = expiries["strike"].transform("nunique") > 1
    common = expiries["gap"].transform("median").where(has_several, 0)
    noise = parity.noise((price[calls] + price[puts])[rows], terms.spot)
    rows[rows] = np.minimum(gaps.abs(), (gaps - common).abs()) <= noise
    vol[rows] = shared[rows]
