"""Each option's rate and yield, from the best source that there is.

That is what the caller states; else put-call parity, on the book's own marks or on quotes; else
the fallback curve. Marks are noisy and may be stale, so what they imply must be both well
determined and plausible. The tables of contracts are those of `parity.py`.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.pnl.options import parity
from stressopt.pnl.options.curves import Curve
from stressopt.pnl.options.market import Market
from stressopt.pnl.options.schedules import Schedule, schedule_of
from stressopt.pnl.options.volatility.rule import quoted_pairs

_PRECISE = 0.02  # a rate or a carry that may be off by more says little,
_CLEAR = 2  # unless it is this many times what it may be off by: then it serves its own expiry,
_BEYOND_DOUBT = 4  # and at this many times, others too
_LOWEST_RATE = -0.02  # no currency has had a lower one
_HIGHEST_RATE = 0.12  # a user with a higher one will state it
_ORDINARY_YIELD = 0.1  # a fee may exceed it by the volatility: only wild shares are dear to borrow
_FUNDING_SPREAD = 0.005  # options are financed a little above or below the rate that a user knows
_PAIRS_AN_EXPIRY = 3  # those nearest the money, whose median withstands one stale mark
_REACH = 4  # a carry counts for at most this many times the life of the pair that shows it
STATED = "stated"
PARITY = "parity"
FALLBACK = "fallback"
NONE = "none"


def pairs_among(contracts: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The book's own pairs, and then those that are quoted on its underlyings."""
    calls, puts = parity.partners(contracts)
    rows, price = np.unique(calls[calls >= 0]), contracts["price"].to_numpy()
    own = contracts.iloc[rows].assign(call=price[rows], put=price[puts[rows]], is_quoted=False)
    if not (tables := quoted_pairs(market.rules)):
        return own
    quoted = pd.concat(tables).assign(is_quoted=True)
    like = contracts.sort_values([*parity.CHAIN, "dividend"]).drop_duplicates("underlying")
    like = like.drop(columns=["years", "strike"]).rename(columns={"spot": "held_at"})
    quoted = quoted.merge(like[like["on_future"] == 0], on="underlying")
    quoted["spot"] = quoted["spot"].fillna(quoted.pop("held_at"))
    return pd.concat([own, quoted], ignore_index=True)


def fit(
    contracts: pd.DataFrame, pairs: pd.DataFrame, market: Market, dividends: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """The contracts with their `rate` and `dividend`, and where each is from."""
    rates = _rates(pairs) if len(pairs) else pairs
    contracts = _with_rates(contracts, rates, market)
    contracts["yield_from"] = np.where(contracts["states_yield"], STATED, NONE)
    if pairs.empty:
        return contracts, []
    found = _carries(_with_rates(pairs, rates, market), market, dividends)
    lent = _lent(contracts, found)
    before, terms = parity.terms_of(contracts), parity.with_carry(contracts, lent)
    contracts.loc[terms.rate != before.rate, "rate_from"] = PARITY
    contracts.loc[terms.dividend != before.dividend, "yield_from"] = PARITY
    contracts = contracts.assign(rate=terms.rate, dividend=terms.dividend)
    held = found.merge(contracts[["underlying", "years"]].drop_duplicates())
    return contracts, [*_against_rate(rates, market), *_against_carry(held, _lent(held, found))]


def table(contracts: pd.DataFrame, expiry: np.ndarray, schedule: Schedule) -> pd.DataFrame:
    """`OptionBook.forwards`."""
    terms = parity.terms_of(contracts)
    escrow = schedule.present_values(terms).sum(axis=1)
    columns = {
        "underlying": contracts["underlying"],
        "expiry": expiry.astype("datetime64[s]"),
        "forward": (terms.spot - escrow) * np.exp((terms.rate - terms.payout) * terms.years),
        "discount": np.exp(-terms.rate * terms.years),
        "rate": terms.rate,
        "rate_from": contracts["rate_from"],
        "yield": terms.dividend,
        "yield_from": contracts["yield_from"],
        "dividends": schedule.dividends.sum(axis=1),
    }
    distinct = pd.DataFrame(columns).drop_duplicates().sort_values(list(columns))
    return distinct.set_index(["underlying", "expiry"])


def described(contracts: pd.DataFrame) -> Iterator[Finding]:
    """What was not stated, and where it is from."""
    sources = {*contracts["rate_from"].unique(), *contracts["yield_from"].unique()}
    if not sources & {PARITY, FALLBACK}:
        return
    parts = []
    for source, words in ((PARITY, "put-call parity"), (FALLBACK, "the yield curve")):
        if names := sorted(set(contracts["underlying"][contracts["rate_from"] == source])):
            parts.append(f"{words} gives the rate for {listing(names, most=3)}")
    by_parity = contracts[contracts["yield_from"] == PARITY]
    fees = by_parity.groupby("underlying")["dividend"].median().sort_values(ascending=False)
    if len(fees):
        each = listing((f"{fee:.1%} on {name}" for name, fee in fees.items()), most=3)
        parts.append(f"parity gives a yield or borrow fee of {each}")
    yield note("forwards", f"In the forwards, {'; and '.join(parts)}.")
    if len(dear := fees[fees > _ORDINARY_YIELD]):
        yield caution(
            "high-borrow-fee",
            f"The marks on {listing(dear.index, most=5)} imply a yield of up to {dear.max():.0%}, "
            "which is used as a borrow fee. If it is a dividend, give `events=`; if a mark or the "
            "spot is stale, give a dividend_yield.",
        )


def _rates(pairs: pd.DataFrame) -> pd.DataFrame:
    """The rates of the expiries that show one."""
    keys = [*parity.CHAIN, "is_quoted"]
    european = pairs[~pairs["american"]]
    several = european[european.duplicated(keys, keep=False)].groupby(keys)
    rows = [(*key[:3], *parity.rate_of(each, key[2])) for key, each in several]
    found = pd.DataFrame(rows, columns=[*keys[:3], "rate", "error"])
    return found[(found["error"] <= _PRECISE) & found["rate"].between(_LOWEST_RATE, _HIGHEST_RATE)]


def _with_rates(contracts: pd.DataFrame, rates: pd.DataFrame, market: Market) -> pd.DataFrame:
    years = contracts["years"].to_numpy()
    source = np.full(len(years), STATED if market.rate else FALLBACK if market.fallback else NONE)
    rate, source = market.curve.at(years), source.astype(object)
    for currency, own in () if market.rate or rates.empty else rates.groupby("currency"):
        weights = own["error"] ** -2
        shares = weights / weights.groupby(own["years"]).transform("sum")
        means = (shares * own["rate"]).groupby(own["years"]).sum()
        rows = (contracts["currency"] == currency).to_numpy()
        if market.fallback:  # which is better than another expiry's rate
            rows = rows & np.isin(years, means.index)
        rate[rows], source[rows] = Curve(means.index, means.to_numpy()).at(years[rows]), PARITY
    return contracts.assign(rate=rate, rate_from=source, has_rate=source != NONE)


def _carries(pairs: pd.DataFrame, market: Market, dividends: pd.DataFrame) -> pd.DataFrame:
    """For each expiry, the `carry` that its pairs imply, its `error`, whether it `counts`, and
    whether it `lends` itself to other expiries."""
    only_quoted = pairs.groupby(["underlying", "years"])["is_quoted"].transform("all")
    pairs = pairs[only_quoted | ~pairs["is_quoted"]]
    pairs = pairs.assign(away=(pairs["call"] - pairs["put"]).abs()).sort_values(["away", "strike"])
    pairs = pairs.groupby(parity.CHAIN).head(_PAIRS_AN_EXPIRY)
    carry, error, vol = parity.carries(pairs, schedule_of(pairs, dividends, market.curve))
    solved = pairs.assign(carry=carry, error=error, vol=vol)[np.isfinite(carry + error)]
    by_expiry = solved.groupby([*parity.CHAIN, "has_rate"])
    found = by_expiry.agg({"carry": "median", "error": "min", "vol": "median"}).reset_index()
    carry, error = found["carry"], found["error"]
    # No borrow fee is negative: under a stated rate, a higher forward is a contradiction.
    highest = error + _FUNDING_SPREAD if market.rate else _HIGHEST_RATE
    lowest = np.where(found["states_yield"], _LOWEST_RATE, -_ORDINARY_YIELD - found["vol"])
    is_sound = carry.between(lowest, highest) & _is_open(found)
    lends = is_sound & ((error <= _PRECISE) | (carry.abs() > _BEYOND_DOUBT * error))
    return found.assign(lends=lends, counts=lends | (is_sound & (carry.abs() > _CLEAR * error)))


def _is_open(contracts: pd.DataFrame) -> pd.Series:
    """Whether anything is left for parity to say of their forwards."""
    return (contracts["on_future"] == 0) & ~(contracts["states_yield"] & contracts["has_rate"])


def _lent(contracts: pd.DataFrame, found: pd.DataFrame) -> Array:
    """The carry of each one's own expiry, or else of its neighbours."""
    lent, years = np.zeros(len(contracts)), contracts["years"].to_numpy()
    by_name = contracts.groupby("underlying").indices
    for name, own in found[found["counts"]].groupby("underlying"):
        if (rows := by_name.get(name)) is not None:
            if len(known := own[own["lends"]].groupby("years")["carry"].mean()):
                reach = _REACH * known.index[-1]
                share = reach / np.maximum(years[rows], reach)
                lent[rows] = share * np.interp(years[rows], known.index, known)
            its_own = own.groupby("years")["carry"].mean().reindex(years[rows]).to_numpy()
            lent[rows] = np.where(np.isnan(its_own), lent[rows], its_own)
    return lent * _is_open(contracts).to_numpy()


def _against_rate(rates: pd.DataFrame, market: Market) -> Iterator[Finding]:
    if market.rate and len(rates):
        apart = (rates["rate"] - market.rate.at(rates["years"].to_numpy())).abs()
        if len(far := rates[apart > rates["error"] + _FUNDING_SPREAD]):
            yield caution(
                "marks-against-rate",
                f"The marks on {listing(sorted(set(far['underlying'])), most=5)} imply a rate of "
                f"{far['rate'].median():.2%}, but the stated one is used. Check `rate=`.",
            )


def _against_carry(found: pd.DataFrame, used: Array) -> Iterator[Finding]:
    missed = found["carry"] - used
    far = found.assign(gap=np.expm1(missed * found["years"]))
    far = far[missed.abs() > found["error"] + _FUNDING_SPREAD].sort_values("gap", key=abs)
    if len(worst := far.groupby("underlying")["gap"].last()):
        gaps = listing((f"{name} by {gap:+.1%}" for name, gap in worst.items()), most=5)
        yield caution(
            "marks-against-forward",
            f"The marks of calls and puts imply other forwards than those used: {gaps}. Check the "
            "spot, `rate=` and the dividends, and whether a mark is stale.",
        )
