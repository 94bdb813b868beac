"""Holdings whose loadings are betas, estimated against each holding's own index."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.columns import Columns
from stressopt.base.currencies import upside_down
from stressopt.base.dated import between, by_date
from stressopt.base.earnings import announcements
from stressopt.base.events import checked_events
from stressopt.base.findings import as_findings, note
from stressopt.base.shocks import DEFAULT_HORIZON
from stressopt.errors import InputError
from stressopt.factors.elliptical import Gaussian
from stressopt.pnl.holdings import Holdings
from stressopt.pnl.model import describe, described_as
from stressopt.pnl.polynomial import Linear


def holdings_from_levels(
    holdings: pd.DataFrame,
    levels: pd.DataFrame,
    *,
    base_currency: str | None = None,
    horizon: int = DEFAULT_HORIZON,
    as_of: checks.DateLike | None = None,
    start: checks.DateLike | None = None,
    end: checks.DateLike | None = None,
    estimator: str = "sample",
    events: pd.DataFrame | None = None,
) -> Holdings:
    """A model of holdings from their price history.

    Parameters
    ----------
    holdings
        `ticker` and `value`, in the base currency. With an `index`, a holding is its beta to
        that index plus a residual; without, it is a factor itself. With a `currency` other than
        the base, it is also exposed to that currency.
    levels
        Prices by date, in local currency, for tickers and indices; and for each foreign
        currency, its price in the base currency.
    base_currency
        That of the values. By default, the one currency that has no exchange rate.
    horizon, as_of, start, end, estimator
        As in `Gaussian.from_levels`.
    events
        As in `OptionBook`. Earnings within the horizon add to a holding's own risk.

    Returns
    -------
    Holdings
        Dated `as_of`, if that is given.

    Raises
    ------
    InputError
        If a ticker, index or currency has no levels, or too few.

    References
    ----------
    Kopeliovich, Novosyolov, Satchkov and Schachter. Robust Risk Estimation and Hedging.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> index = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, 100))
    >>> levels = pd.DataFrame({"I": index, "X": index}, pd.bdate_range("2024-01-01", periods=100))
    >>> held = pd.DataFrame({"ticker": ["X"], "value": [1e6], "index": ["I"]})
    >>> so.holdings_from_levels(held, levels).loadings.round(3).to_dict()
    {'I': {'X': 1.0}}
    """
    table = Columns(holdings, "holdings", ("ticker", "value"), ("index", "currency"))
    tickers, indices, currencies = (table.text(name) for name in ("ticker", "index", "currency"))
    values = table.number("value")
    table.fault(tickers == "", "ticker", "must be a name")
    table.fault(np.isnan(values), "value", "must be a number")
    for column, texts in (("index", indices), ("currency", currencies)):
        first = pd.Series(texts).groupby(tickers).transform("first").to_numpy()
        table.fault(texts != first, column, "differs from an earlier row of the same ticker")
    table.refuse_faults()
    base, notes = _base(set(currencies) - {""}, base_currency, levels), list(table.notes)

    earnings = announcements(checked_events(events))
    loadings: dict[str, dict[str, float]] = {}
    residuals = dict.fromkeys(tickers, 0.0)
    for ticker, index, currency in dict.fromkeys(zip(tickers, indices, currencies, strict=True)):
        loadings[ticker] = {ticker: 1.0}
        if index not in ("", ticker):
            pair = Linear({ticker: 0.0, index: 0.0}, horizon=horizon)
            pair = described_as(pair, replace(describe(pair), earnings=earnings))
            try:
                fitted = Gaussian.from_levels(
                    levels, pair, as_of=as_of, start=start, end=end, estimator=estimator
                )
            except InputError as error:
                raise InputError(
                    f"The beta of {ticker} to {index} cannot be estimated. {error}"
                ) from None
            (own, shared), (_, market) = fitted.cov.to_numpy()
            if market == 0:
                raise InputError(f"{index} never moves, so {ticker} has no beta to it.")
            loadings[ticker] = {index: shared / market}
            notes += [each for each in as_findings(fitted.notes) if each.code == "earnings"]
            residuals[ticker] = np.sqrt(max(own - shared**2 / market, 0.0))
        if currency not in ("", base):
            loadings[ticker][currency] = loadings[ticker].get(currency, 0.0) + 1

    matrix = pd.DataFrame.from_dict(loadings, orient="index").fillna(0.0).sort_index(axis=1)
    totals = pd.Series(values).groupby(tickers, sort=False).sum()
    shocks = dict.fromkeys(matrix, "simple")
    model = Holdings(totals, matrix, residuals, shocks=shocks, horizon=horizon)
    prices: dict[str, float] = {}
    if foreign := sorted(set(currencies) - {"", base}):
        known = between(by_date(levels[foreign], "the levels"), None, as_of).ffill()
        prices = known.iloc[-1].to_dict() if len(known) else {}
        notes.append(note("currencies", _on_exchange_rates(foreign, base, prices)))
    elif base:
        text = f"{base} is taken as the base currency, so there is no currency risk."
        notes.append(note("currencies", text))
    model.notes = (*model.notes, *notes)
    model.as_of = None if as_of is None else checks.last_day(as_of, "as_of")
    doubts = tuple(upside_down(prices, base))
    description = replace(describe(model), currency=base, doubts=doubts, earnings=earnings)
    return described_as(model, description)


def _on_exchange_rates(foreign: list[str], base: str | None, prices: dict[str, float]) -> str:
    taken = (
        f"Values are taken to be in {base or 'the base currency'}, and the levels of "
        f"{labels.listing(foreign)} to be the price of one unit in it"
    )
    rates = labels.listing(f"1 {name} is {price:.4g}" for name, price in prices.items())
    invert = 'Invert a rate that is quoted the other way, as `fx="JPY=1/USDJPY"` does.'
    return f"{taken}: on the last date, {rates}. {invert}" if rates else f"{taken}."


def _base(currencies: set[str], given: str | None, levels: pd.DataFrame) -> str | None:
    """The base currency, where it is not given, is the one that has no exchange rate."""
    known = [str(name) for name in getattr(levels, "columns", ())]
    unpriced = sorted(currencies - {given, *known})
    if given is None and len(unpriced) == 1:
        return unpriced[0]
    remedy = "Add the exchange rate, or name the base currency (--base-currency)."
    labels.locate(unpriced, known, "the levels", remedy)
    return given
