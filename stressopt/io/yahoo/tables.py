"""A market and its events, from whichever of the listings Yahoo has."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from stressopt.base import progress
from stressopt.base.currencies import SUBUNITS
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.base.yields import tenor_of
from stressopt.io.formats.market_dates import LONG_WEEKEND
from stressopt.io.yahoo import service
from stressopt.io.yahoo.listings import Listing

SAME_EVENT = pd.Timedelta(days=20)  # by which two sources may differ on one event's date
_SAME_SECURITY = 0.08  # in powers of ten, so a fifth: few prices move more in some days
_SPECIAL = 2.5  # times the usual dividend; a larger one is not expected again


class Download:
    """By name: the `charts`, in the book's units, and why each of the others is `missing`."""

    def __init__(self, wanted: Mapping[str, Listing], as_of: pd.Timestamp) -> None:
        self._ask, self._as_of = service.Yahoo().ask, as_of
        self.findings: list[Finding] = []
        self.charts, self.missing = _each("Prices", self._chart, wanted)
        shares = {name: chart for name, chart in self.charts.items() if wanted[name].is_share}
        if unchecked := [f"{n} is {shares[n].security}" for n in shares if not wanted[n].price > 0]:
            self.findings.append(note("names-matched", f"On Yahoo, {'; '.join(unchecked)}"))
        if len(mixed := {shares[n].currency for n in shares if not wanted[n].currency}) > 1:
            text = f"The shares trade in {listing(sorted(mixed))}. Give the book a currency column."
            self.findings.append(caution("currencies-ignored", text))

    def _chart(self, wanted: Listing) -> service.Chart:
        """The first of its symbols that is in the book's currency, and near the book's price."""
        currency, found = wanted.currency, None
        for symbol in wanted.symbols:
            chart = self._ask(service.chart, symbol)
            if chart and len({SUBUNITS.get(c, c) for c in (currency, chart.currency) if c}) < 2:
                pence = (currency in SUBUNITS) - (chart.currency in SUBUNITS) if currency else 0
                found = chart._replace(days=chart.days * wanted.scale * 100.0**pence)
                close = found.days["close"].asof(min(self._as_of, chart.closed))
                text = f"{wanted.name} is taken to be {symbol}, {chart.security}, at {close:.6g}"
                # A price in pence beside a currency in pounds is for the book to settle.
                apart = (math.log10(abs(wanted.price / close) or math.nan) + 1) % 2 - 1
                if not (is_far := abs(apart) > _SAME_SECURITY):
                    break
        if found is None:
            tried = " or ".join(wanted.symbols) or "such series"
            raise OSError(f"Yahoo has no {tried}" + (f" in {currency}" if currency else ""))
        if is_far or (wanted.is_guess and math.isnan(wanted.price)):
            text += f", but the book has {wanted.price:.6g}" if is_far else ""
            remedy = "If that is another security or unit, give Yahoo's symbol, or `market=`."
            self.findings.append(caution("other-security", f"{text}. {remedy}"))
        return found

    def levels(self, names: Collection[str]) -> pd.DataFrame:
        """As yfinance lays them out, up to the last day on which every exchange has closed.

        A yield may lag, or be negative. Any other level has no log change unless it is positive.
        """
        ends = pd.DatetimeIndex([self.charts[name].closed for name in names if not tenor_of(name)])
        end, columns = ends[ends >= ends.max() - LONG_WEEKEND].min(), {}
        for name in names:
            days = self.charts[name].days.loc[: min(self.charts[name].closed, end), :"adj_close"]
            columns[name] = days if tenor_of(name) else days.where(days > 0)
        table = pd.concat(columns, axis=1, names=["Ticker", "Price"], sort=True)
        return table.swaplevel(axis=1).dropna(how="all").rename_axis("Date")

    def events(self) -> Iterator[tuple[str, pd.Timestamp, str, float, str]]:
        """Dividends are on a share of the as-of date. One that is declared repeats the last."""
        firms = {name: each.symbol for name, each in self.charts.items() if each.kind == "EQUITY"}
        coming, failed = _each("Calendars", lambda s: self._ask(service.coming, s), firms)
        past, lacking = _each("Earnings", lambda s: self._ask(service.announcements, s), firms)
        if failed:
            text = f"Coming earnings and dividends were not downloaded: {by_reason(failed)}."
            self.findings.append(caution("download-incomplete", text))
        if lacking:
            self.findings.append(note("downloaded-data", f"No past earnings: {listing(lacking)}."))
        for name, chart in self.charts.items():
            (due, ex_date), times = coming.get(name) or (pd.NaT, pd.NaT), past.get(name) or {}
            paid = chart.days["dividend"].loc[lambda amount: amount > 0]
            paid = paid * chart.splits.asof(min(self._as_of, chart.closed))
            if len(paid) and ex_date > paid.index[-1] + SAME_EVENT:
                paid[ex_date] = paid[paid <= _SPECIAL * paid.tail().median()].iloc[-1]
            yield from ((name, day, "dividend", amount, "") for day, amount in paid.items())
            others = [day for day in times if not due - SAME_EVENT <= day <= due + SAME_EVENT]
            for day in filter(pd.notna, [*others, due]):
                yield name, day, "earnings", math.nan, times.get(day, "")


def _each(what: str, fetch: Callable[[Any], Any], wanted: Mapping[str, Any]) -> tuple[Any, Any]:
    """By name: what was fetched, and why each of the others was not."""
    found, failed = {}, {}
    for name, each in wanted.items():
        try:
            found[name] = fetch(each)
        except OSError as error:
            failed[name] = str(error)
        progress.advance(f"{what} from Yahoo", total=len(wanted))
    return found, failed


def by_reason(failed: Mapping[str, str]) -> str:
    names = {why: [name for name in failed if failed[name] == why] for why in failed.values()}
    return "; ".join(f"{', '.join(each)} ({why})" for why, each in names.items())
