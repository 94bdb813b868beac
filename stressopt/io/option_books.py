"""From a file's positions to an option book, priced on the run's market."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.currencies import SUBUNITS, code_of
from stressopt.base.labels import listing, locate
from stressopt.base.shocks import DEFAULT_HORIZON
from stressopt.errors import InputError
from stressopt.io.brokers import listed, symbols
from stressopt.io.brokers.exports import Held
from stressopt.io.inputs import Inputs
from stressopt.io.pricing import BookFile, Market, Pricing
from stressopt.io.tables.records import about
from stressopt.pnl.model import PnLModel, describe
from stressopt.pnl.options.book import OptionBook, assuming, assumptions_of, positions_of
from stressopt.pnl.options.doubts import VOLATILITY_INDEX
from stressopt.pnl.options.volatility.chain import Quotes
from stressopt.pnl.options.volatility.rule import VolRule
from stressopt.pnl.options.volatility.smile import Smile

_SAME_RATE = 0.03  # a broker may fix its exchange rates at another hour
_POINTS_OVER_DECIMALS = 20
_STALE = pd.Timedelta(days=7)
_SAME_LEVEL = 0.01  # two sources of a day's closing price agree to within this share


def option_file(file: str, held: Held, pricing: Pricing, inputs: Inputs) -> BookFile:
    frame = held.frame

    def named(column: str) -> list[str]:
        return sorted(set(frame[column].dropna()) - {""}) if column in frame else []

    given = pricing.vol_factor
    defaults = list(given.values()) if isinstance(given, Mapping) else [given] if given else []

    def build(market: Market) -> PnLModel:
        if market.as_of is None:
            raise InputError("Positions with --cov need --as-of, the date to price them on.")
        with about(file), held.faults.joined("positions"):
            spelt = _as_in_market(held, market, inputs)
            _check_export(file, spelt, market, inputs)
            spot = _spot(market, spelt.frame, currencies, inputs) or spelt.quotes or {}
            first = market.shared
            quotes: list[VolRule] = (
                [first.smile] if first.smile else _quotes(market, spot, pricing.rate)
            )
            book = OptionBook(
                spelt.frame,
                spot or None,
                market.as_of,
                DEFAULT_HORIZON if pricing.horizon is None else pricing.horizon,
                pricing.rate,
                ageing=pricing.ageing,
                vol_factor=pricing.vol_factor,
                smile=[*market.surfaces, *quotes],
                timing=pricing.timing,
                base_currency=pricing.base_currency or first.currency,
            )
            first.currency = first.currency or describe(book).currency
            inputs.cautions += _other_rates(file, held.to_base, book)
            if pricing.smile and not first.smile:
                first.smile = smile_for(book, market)
                return with_smile(book, first.smile)
            return book

    currencies = sorted({SUBUNITS.get(code, code) for code in map(code_of, named("currency"))})
    underlyings = (each for name in named("underlying") for each in _market_names(name))
    wanted = (*underlyings, *named("vol_factor"), *defaults, *named("rate_factor"))
    if len(currencies) > 1 or pricing.base_currency:
        wanted += tuple(code for code in currencies if code != pricing.base_currency)
    return BookFile(wanted, build, tuple(named("rate_factor")), prices_options=True)


def smile_for(book: OptionBook, market: Market) -> Smile:
    quotes = next((rule for rule in assumptions_of(book).rules if isinstance(rule, Quotes)), None)
    history = pd.DataFrame() if market.levels is None else market.levels
    return Smile(positions_of(book), history, book.as_of, quotes)


def with_smile(book: OptionBook, smile: Smile) -> OptionBook:
    assumed = assumptions_of(book)
    return assuming(book, assumed._replace(rules=(*assumed.rules, smile)))


def _quotes(market: Market, spot: Mapping[str, float], rate: float) -> list[VolRule]:
    assert market.as_of is not None
    return [] if market.quotes is None else [Quotes(market.quotes, spot, market.as_of, rate)]


def _market_names(name: str) -> list[str]:
    stock = symbols.parse(name) if name.endswith((" Equity", " Index")) else None
    return list(dict.fromkeys([name, *listed.market_names(stock.root if stock else name)]))


def _as_in_market(held: Held, market: Market, inputs: Inputs) -> Held:
    """The positions under the market's own spelling of each underlying, as BRK-B for BRK.B."""
    if "underlying" not in held.frame:
        return held
    columns, spelling = set(market.every_date.columns), {}
    for name in sorted(set(held.frame["underlying"].dropna()) - columns):
        if known := [each for each in _market_names(name) if each in columns]:
            spelling[name] = known[0]
            inputs.notes.append(f"The market's {known[0]} stands for {name}.")
    if not spelling:
        return held
    quotes = {spelling.get(name, name): quote for name, quote in held.quotes.items()}
    return replace(held, frame=held.frame.replace({"underlying": spelling}), quotes=quotes)


def _check_export(file: str, held: Held, market: Market, inputs: Inputs) -> None:
    """Marks of one day against spots of another imply the wrong volatilities."""
    assert market.as_of is not None
    if held.day and abs(np.busday_count(held.day, market.as_of.date())) > 1:
        inputs.cautions.append(
            f"{file} is from {held.day}, but is priced as of {market.as_of:%Y-%m-%d}. Give "
            "--as-of, and a market that reaches that day."
        )
    elif held.quotes and market.levels is not None and len(market.levels):
        quotes = pd.Series(held.quotes).drop(list(market.chained), errors="ignore")
        if "spot" in held.frame:
            quotes = quotes.drop(held.frame.dropna(subset="spot")["underlying"], errors="ignore")
        levels = market.levels.reindex(columns=quotes.index).ffill().iloc[-1]
        far = quotes.index[(quotes / levels - 1).abs() > _SAME_LEVEL]
        if len(far):
            pairs = (f"{name} {quotes[name]:g} against {levels[name]:g}" for name in far)
            inputs.cautions.append(
                f"{file} has other prices than the market, whose levels are used: "
                f"{listing(pairs, most=5)}. Check --as-of, or add a spot column."
            )


def _other_rates(file: str, to_base: Mapping[str, float], book: OptionBook) -> list[str]:
    """A caution on exchange rates that are far from the export's own."""
    known = describe(book)
    if (base := to_base.get(known.currency or "")) is None:
        return []
    far = [
        f"1 {code} is {rate / base:.5g} there, but {level:.5g} in the market"
        for code, rate in to_base.items()
        if abs((level := (known.levels or {}).get(code, np.nan)) * base / rate - 1) > _SAME_RATE
    ]
    remedy = f"Check that --fx gives each currency's price in {known.currency}, and --as-of."
    return [f"{file} has other exchange rates: {listing(far)}. {remedy}"] if far else []


def _spot(
    market: Market, frame: pd.DataFrame, currencies: list[str], inputs: Inputs
) -> dict[str, float] | None:
    """The last level of each currency, and of each underlying that the positions give none for."""
    if market.levels is None or "underlying" not in frame:
        return None
    own = frame.groupby("underlying")["spot"].median().dropna() if "spot" in frame else pd.Series()
    lacking = sorted(set(frame["underlying"].dropna()) - {"", *own.index})
    locate(
        lacking,
        market.levels.columns.tolist(),
        "the market",
        "Rename a column with --rename NEW=OLD, or add a spot column.",
    )
    spot = {}
    needed = market.levels.columns.intersection([*lacking, *own.index, *currencies])
    levels = market.levels[needed.difference(market.chained)].dropna(axis=1, how="all")
    values = levels.to_numpy()
    for name, column in zip(levels.columns, values.T, strict=True):
        last = np.flatnonzero(~np.isnan(column))[-1]
        day, spot[name] = levels.index[last], column[last]
        if name in own:
            if abs(own[name] / spot[name] - 1) > _SAME_LEVEL:
                inputs.cautions.append(
                    f"The positions' spot for {name}, {own[name]:g}, is used, but its level in the "
                    f"market file is {spot[name]:g} on {day:%Y-%m-%d}."
                )
        elif day != market.as_of and (name in lacking or len(currencies) > 1):
            if market.as_of - day > _STALE:
                raise InputError(
                    f"the last level of {name} is from {day:%Y-%m-%d}, too old to price on "
                    f"{market.as_of:%Y-%m-%d}. Give later levels, or a spot column."
                )
            inputs.notes.append(f"The spot of {name} is its level on {day:%Y-%m-%d}.")
    for name in filter(VOLATILITY_INDEX.fullmatch, lacking if "strike" in frame else ()):
        strike = frame["strike"][frame["underlying"] == name].median()
        if strike > _POINTS_OVER_DECIMALS * spot.get(name, np.inf):
            spot[name] *= 100
            inputs.notes.append(f"The strikes on {name} are in points, so its spot is too.")
    return spot
