"""Requests to Yahoo through yfinance, and their replies by the exchange's own dates."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from stressopt.base.currencies import code_of
from stressopt.errors import InputError

_START = "2000-01-01"  # takes in the crashes of 2000, 2008 and 2020
_TIMEOUT = 5  # seconds; with no network, yfinance waits this long three times
_TRIES = 2  # most failures pass at once
_PATIENCE = 3  # requests in a row that get no answer; until the first answer, one
_SETTLING = pd.Timedelta(minutes=20)  # after the bell, for the auction and for delayed quotes


class Chart(NamedTuple):
    """`days` has the `close` as it traded, `adj_close`, and the `dividend` on a share of today.

    `splits` is how many of those one share of each day became. `closed` is the last finished day.
    """

    symbol: str
    security: str
    kind: str
    currency: str
    days: pd.DataFrame
    splits: pd.Series
    closed: pd.Timestamp


class Yahoo:
    def __init__(self) -> None:
        try:
            import yfinance
        except ImportError as error:
            remedy = "Install stressopt with its extra, as in pip install 'stressopt[data]'."
            raise InputError(f"Downloading needs yfinance ({error}). {remedy}") from None
        self._yf, self._patience = yfinance, 1

    def ask(self, request: Callable[[Any], Any], symbol: str) -> Any:
        """None if Yahoo has no such thing, and an `OSError` if the request fails.

        Left to itself, yfinance logs a failure, returns an empty table, and caches the reply.
        """
        yf, log = self._yf, logging.getLogger("yfinance")
        usual = yf.config.debug.hide_exceptions, log.disabled
        reason, tries = "Yahoo is out of reach", _TRIES
        while tries and self._patience:
            tries -= 1
            yf.data.YfData.cache_get.cache_clear()
            yf.config.debug.hide_exceptions, log.disabled = False, True
            try:
                found = request(yf.Ticker(symbol))
                self._patience = _PATIENCE
                return found
            except Exception as error:  # it lets through whatever its parsers raise
                status = getattr(getattr(error, "response", None), "status_code", None)
                if status == 404 or isinstance(error, yf.exceptions.YFTickerMissingError):
                    return None
                if isinstance(error, OSError | yf.exceptions.YFRateLimitError) and not status:
                    self._patience -= 1
                reason = f"{type(error).__name__}: {' '.join(str(error).split()):.120}"
            finally:
                yf.config.debug.hide_exceptions, log.disabled = usual
        raise OSError(reason)


def chart(ticker: Any) -> Chart | None:
    bars = ticker.history(start=_START, auto_adjust=False, keepna=True, timeout=_TIMEOUT)
    bars, about = bars.tz_localize(None), ticker.history_metadata
    splits = bars["Stock Splits"].replace(0, 1)
    later = splits.prod() / splits.cumprod()  # Yahoo divides even the plain close by these
    days = {"close": bars.Close * later, "adj_close": bars["Adj Close"], "dividend": bars.Dividends}
    bell = about["currentTradingPeriod"]["regular"]["end"]
    if pd.Timestamp.now("UTC") < bell + _SETTLING:
        bars = bars[bars.index.date < bell.date()]
    security = about.get("longName") or about.get("shortName")
    found = ticker.ticker, security, about["instrumentType"], code_of(about["currency"] or "")
    return Chart(*found, pd.DataFrame(days), later, bars.index[-1]) if bars.Close.any() else None


def coming(ticker: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The earliest day of the next earnings, and the latest ex-date. Either may be NaT."""
    earnings = min(ticker.calendar.get("Earnings Date", ()), default=None)
    return pd.Timestamp(earnings), pd.Timestamp(ticker.calendar.get("Ex-Dividend Date"))


def announcements(ticker: Any) -> dict[pd.Timestamp, str]:
    """Scraped from a page, whose hours are New York's: they time only a listing in the US."""
    times = ticker.get_earnings_dates(limit=100).index.tz_localize(None)
    timed = (each for each in times if each.hour and "." not in ticker.ticker)
    when = {each.normalize(): "before" if each.hour < 12 else "after" for each in timed}
    return dict.fromkeys(times.normalize(), "") | when
