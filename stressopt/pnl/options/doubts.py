"""Options that can be priced, but that look like mistakes or lie outside the model."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from stressopt.base.arrays import Mask
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.base.volatilities import PLACEHOLDER_VOL
from stressopt.pnl.options import european, pricers
from stressopt.pnl.options.held import Options
from stressopt.pnl.options.marks import Marks

_UNUSUAL_VOL = 2.5  # few listed options have more
_UNUSUAL_RATE = 0.2  # of interest or of dividends
_FAR_STRIKE = 5.0  # times the spot, or a part of it; further off suggests another unit
_LEAST_VOL = 0.025  # shares and currencies have more
_LEAST_VOL_OF_A_FUTURE = 0.001  # futures on short rates hardly move in price
_SPREAD = 0.002  # of the spot: so little time value says nothing of a far option's volatility
_LEAST_VOL_OF_A_COIN = 0.25  # a mark in coins implies less
_COIN = re.compile(r"(?i)(BTC|XBT|BITCOIN|ETH(ER|EREUM)?|SOL)(USD[TC]?)?(?![A-Z])")
VOLATILITY_INDEX = re.compile(
    r"[$^.]?(VIX(W|9D|3M)?|VXN|VXD|RVX|VVIX|OVX|GVZ|V2X|V2TX|VSTOXX|VDAX(-NEW)?|VHSI|SPIKES?)",
    re.IGNORECASE,
)
_INDEX_OR_ITS_FUND = re.compile(
    r"[$^./]?(SPXW?|GSPC|SPY|XSP|IVV|VOO|M?ES|OEX|XEO|NDX|QQQ|M?NQ|RUT|IWM|RTY|DJ[IX]|DIA|YM|SX5E"
    r"|(EURO)?STOXX\w*|DAX|FTSE|CAC|SMI|HSI|NIKKEI|N225|NKY|UKX)",
    re.IGNORECASE,
)


def about_rows(held: Options, marks: Marks) -> Iterator[Finding]:
    table, live = held.table, held.terms.years > 0
    for rows, doubt in _odd_rows(held, marks):
        yield from table.about(rows, doubt)
    if abs(rate := held.terms.rate[np.abs(held.terms.rate).argmax()]) > _UNUSUAL_RATE:
        yield caution("high-rate", f"The rate is {rate:.0%}. Check that it is a decimal.")
    if live.any() and "multiplier" not in table and table.unused_figures:
        yield caution(
            "unused-multiplier",
            f"There is no multiplier column, and {listing(table.unused_figures)} is not used. If "
            "that is the contract size, rename it.",
        )


def about_volatility(
    held: Options, factor: np.ndarray, estimated: Iterable[pd.Timestamp]
) -> Iterator[Finding]:
    """`factor` is the first that each volatility follows, by rules `estimated` on these dates."""
    live = held.terms.years > 0
    if (fixed := live & (factor == "")).any():
        some = f"{fixed.sum():,} of the options on {listing(sorted(set(held.underlying[fixed])))}"
        who = "The book has" if fixed.sum() == live.sum() else f"{some} have"
        yield caution(
            "no-vol-factor",
            f"{who} no volatility factor, so implied volatility stays fixed and the loss leaves "
            "out vega risk. Add a vol_factor column, or use `vol_factor=`.",
        )
    for day in estimated:
        if day > held.as_of:
            text = f"The smile is estimated up to {day:%Y-%m-%d}, after the book's own date."
            yield caution("smile-foresight", text)
    own = (factor == held.vol_factor) & (factor != "") & (held.terms.on_future == 0)
    yield from _borrowed_volatility(set(zip(held.underlying[own], factor[own], strict=True)))


def _odd_rows(held: Options, marks: Marks) -> Iterator[tuple[Mask, Finding]]:
    terms, live, has_price = held.terms, held.outlast_today, ~np.isnan(marks.price)
    text = f"A volatility is over {_UNUSUAL_VOL:.0%}; check that it is a decimal"
    yield marks.given & (terms.vol > _UNUSUAL_VOL), caution("high-vol", text)

    text = f"A volatility under {PLACEHOLDER_VOL:g} may be a vendor's placeholder; give a price"
    yield live & ~has_price & (terms.vol < PLACEHOLDER_VOL), caution("placeholder-vol", text)

    text = (
        "A price implies an absurd volatility; check that it is in the spot's currency, not in "
        "coins, and per unit of the underlying"
    )
    yield live & _absurd(held, marks), caution("absurd-mark", text)

    text = (
        "A price is zero or just below intrinsic value, so the option is valued at that floor, "
        "with no time value and no vega"
    )
    yield live & marks.floored, caution("mark-at-floor", text)

    text = f"A dividend yield is over {_UNUSUAL_RATE:.0%}; check that it is a decimal"
    yield np.abs(held.table.number("dividend_yield")) > _UNUSUAL_RATE, caution("high-rate", text)

    far = (terms.strike > _FAR_STRIKE * terms.spot) | (terms.spot > _FAR_STRIKE * terms.strike)
    text = f"A strike is over {_FAR_STRIKE:g} times above or below its spot; check their units"
    yield live & far, caution("far-strike", text)

    both, priced = live & has_price & marks.given, marks.price.copy()
    priced[both] = pricers.values(terms.select(both), held.schedule.select(both))
    apart = np.abs(priced - marks.price) > 0.5 * marks.price + 1e-3 * terms.spot
    text = "The price is far from what vol gives, and vol is used"
    yield apart, caution("price-against-vol", text)


def _borrowed_volatility(pairs: set[tuple[str, str]]) -> Iterator[Finding]:
    """A note on single stocks whose volatility follows an index's, or another stock's."""
    users = Counter(factor for _, factor in pairs)
    borrowers = {
        (name, factor)
        for name, factor in pairs
        if (users[factor] > 1 or VOLATILITY_INDEX.fullmatch(factor))
        and not (_INDEX_OR_ITS_FUND.fullmatch(name) or name == factor)
    }
    if borrowers:
        names, factors = (listing(sorted(set(n)), most=5) for n in zip(*borrowers, strict=True))
        yield note(
            "borrowed-volatility",
            f"Options on {names} borrow their volatility's moves from {factors}. That leaves out "
            "a single stock's own, as around earnings.",
        )


def _absurd(held: Options, marks: Marks) -> Mask:
    if not marks.implied.any():
        return marks.implied
    terms = held.terms
    least = np.where(terms.on_future, _LEAST_VOL_OF_A_FUTURE, _LEAST_VOL)
    coins = [name for name in set(held.underlying) if _COIN.match(name)]
    least[np.isin(held.underlying, coins) & (marks.price < 1)] = _LEAST_VOL_OF_A_COIN
    has_time_value = marks.price - european.payoff(terms) > _SPREAD * terms.spot
    return marks.implied & ((terms.vol < least) | ((terms.vol > _UNUSUAL_VOL) & has_time_value))
