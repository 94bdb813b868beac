"""The dividends to come, and the calls that they get exercised."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.pnl.options import pricers
from stressopt.pnl.options.held import Options
from stressopt.pnl.options.market import Market

_YEAR = pd.Timedelta(weeks=52)  # so that an ex-date keeps its weekday
_DRIFT = pd.Timedelta(days=20)  # by which an ex-date may move from one year to the next
_SPECIAL = 2.5  # times the usual dividend; a larger one is not expected again


def to_come(market: Market, contracts: pd.DataFrame) -> pd.DataFrame:
    """The `underlying`, `years` and `amount` of each, in order, and whether it `is_projected`.

    They are projected only with a history, and where no row states a yield.
    """
    if market.events.empty:
        return market.events
    events, on_shares = market.events, contracts[contracts["on_future"] == 0]
    known = events[events["underlying"].isin(on_shares["underlying"]) & (events["amount"] > 0)]
    known = known.assign(is_projected=False)
    if market.history is not None and len(known):
        stated = known["underlying"].isin(on_shares["underlying"][on_shares["states_yield"]])
        ahead = _projected(known[~stated], market.as_of, int(on_shares["years"].max()) + 2)
        known = pd.concat([known, *filter(len, ahead)]).sort_values(["underlying", "date"])
    years = market.years_to(known["date"].to_numpy())
    return known.assign(years=years)[years > 0]


def _projected(known: pd.DataFrame, as_of: pd.Timestamp, years: int) -> list[pd.DataFrame]:
    """The year's dividends up to the last one that is known, again in each later year."""
    last = known.groupby("underlying")["date"].transform("max")
    recent = known[(known["date"] > last - _YEAR + _DRIFT) & (last > as_of - _YEAR - _DRIFT)]
    usual = recent.groupby("underlying")["amount"].transform("median")
    regular = recent[recent["amount"] <= _SPECIAL * usual].assign(is_projected=True)
    return [regular.assign(date=regular["date"] + n * _YEAR) for n in range(1, years + 1)]


def described(held: Options, dividends: pd.DataFrame) -> Iterator[Finding]:
    """Raises if they cannot be in the spot's unit."""
    paid = held.schedule.dividends.sum(axis=1)
    if names := sorted(set(held.underlying[paid >= held.terms.spot])):
        raise InputError(
            f"The dividends on {listing(names)} add up to more than the spot. Give each amount for "
            "one share, in the spot's unit."
        )
    if not paid.any():
        return
    totals = pd.Series(paid).groupby(held.underlying).max().loc[lambda total: total > 0]
    each = listing((f"{total:.4g} on {name}" for name, total in totals.items()), most=3)
    text = f"Options allow for dividends, which up to the last expiry come to {each}."
    last = pd.Series(held.terms.years).groupby(held.underlying).max()
    used = dividends[dividends["years"] <= dividends["underlying"].map(last)]
    if projected := sorted(set(used["underlying"][used["is_projected"]])):
        text += f" Those on {listing(projected, most=3)} are projected from the last year's."
    if (held.terms.dividend[paid > 0] != 0).any():
        text += " Any yield comes on top of them."
    yield note("dividends", text)


def assignments(held: Options, units: Array, horizon: Array) -> Iterator[Finding]:
    """On short calls that are worth more exercised, on the eve of an ex-date within the horizon."""
    terms, schedule = held.terms, held.schedule
    first = np.where(schedule.dividends > 0, schedule.ex_years, np.inf).min(axis=1, initial=np.inf)
    rows = schedule.american & (terms.sign > 0) & (units < 0) & (first <= horizon)
    if not (rows := rows & (terms.spot > terms.strike)).any():
        return
    terms, later = terms.select(rows), schedule.select(rows).after(first[rows])
    gone = later.dividends * (later.ex_years == 0)
    kept = pricers.values(
        terms._replace(spot=terms.spot - gone.sum(axis=1), years=terms.years - first[rows]),
        later._replace(dividends=later.dividends - gone),
    )
    rows[rows] = kept < terms.spot - terms.strike
    if rows.any():
        yield caution(
            "early-assignment",
            f"These short calls are likely to be assigned before an ex-date within the horizon: "
            f"{listing(held.labels(rows), most=5)}. The loss allows for that, but not for closing "
            "any shares that it leaves short.",
        )
