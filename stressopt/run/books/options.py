"""From a file's positions to an option book, priced on the run's market."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from stressopt.base.findings import Finding, caution, note
from stressopt.errors import InputError
from stressopt.io.brokers import listed, symbols
from stressopt.io.brokers.exports import Held
from stressopt.io.brokers.terms import are, names_in, stated
from stressopt.io.inputs import Inputs
from stressopt.io.tables.records import about
from stressopt.pnl.model import describe
from stressopt.pnl.options.book import OptionBook, assuming, assumptions_of, pairs_of, positions_of
from stressopt.pnl.options.market import VolFactor
from stressopt.pnl.options.volatility.chain import Quotes
from stressopt.pnl.options.volatility.rule import Betas, VolRule, betas_of
from stressopt.pnl.options.volatility.smile import Smile
from stressopt.run.auto import pricing, volatility
from stressopt.run.auto.currencies import likeliest_base_first
from stressopt.run.books import months, spots, units
from stressopt.run.market.data import MarketData, Needs, other_date
from stressopt.run.settings import Settings


@dataclass(frozen=True)
class PositionsBook:
    file: str
    held: Held
    settings: Settings
    inputs: Inputs
    is_candidate: bool = False

    @property
    def other_factors(self) -> list[str]:
        """Those that are named for volatilities and rates."""
        given = self.settings.vol_factor
        defaults = list(given.values()) if isinstance(given, Mapping) else [given] if given else []
        frame = self.held.frame
        return [*names_in(frame, "vol_factor"), *defaults, *names_in(frame, "rate_factor")]

    @property
    def needs(self) -> Needs:
        frame, base = self.held.frame, self.settings.base_currency
        names, currencies = spots.underlyings(frame), sorted(likeliest_base_first(frame))
        names += [listed.PART_OF_INDEX[name][0] for name in names if name in listed.PART_OF_INDEX]
        columns = [*(each for name in names for each in _market_names(name)), *self.other_factors]
        if len(currencies) > 1 or base or self.is_candidate:
            columns += [code for code in currencies if code != base]
        dated = dict.fromkeys(months.of(self.held, self.settings.as_of).values())
        optioned = frame.reindex(columns=["underlying", "strike"]).dropna()["underlying"].unique()
        account = [code for code, rate in self.held.to_base.items() if rate == 1]
        return Needs(
            tuple(columns),
            tuple(names_in(frame, "rate_factor")),
            prices_options=True,
            yields=bool(are(frame, "bond").any()) or (self.settings.auto and len(optioned) > 0),
            choices=tuple(tuple(month.columns()) for month in dated),
            optioned=tuple(optioned),
            currencies=likeliest_base_first(frame, account),
        )

    def model(self, data: MarketData, beside: OptionBook | None) -> OptionBook:
        if data.as_of is None:
            raise InputError("Positions with --cov need --as-of, the date to price them on.")
        settings, inputs = self.settings, self.inputs
        currency = data.base_currency if beside is None else describe(beside).currency
        with about(self.file), self.held.faults.joined("positions"):
            held, spot = self._with_levels(data, data.as_of)
            smile = None if beside is None else smile_of(beside)
            rules: list[VolRule] = [*data.surfaces]
            if smile is not None:
                rules.append(smile)
            elif data.quotes is not None:
                rules.append(Quotes(data.quotes, spot, data.as_of, settings.rate))
            vol_factor, betas = self._volatility_factors(held.frame, data, beside)
            if beside is not None:
                rules.append(pairs_of(beside))
            is_of_today = held.moment is not None and held.day == data.as_of.date()
            book = OptionBook(
                held.frame,
                spot or None,
                held.moment if is_of_today else data.as_of,
                settings.days,
                settings.rate,
                ageing=not settings.no_ageing,
                vol_factor=vol_factor,
                smile=[*rules, Betas(betas)],
                timing=settings.timing,
                events=data.events,
                base_currency=settings.base_currency or currency,
                fallback_rate=pricing.yield_curve(data) if settings.auto else None,
                history=data.levels if settings.auto and data.has_levels else None,
                holidays=pricing.closed_days(data.as_of, settings.days) if settings.auto else (),
            )
            inputs.add(*spots.other_exchange_rates(self.file, held.to_base, book))
            if data.events is not None and beside is None:
                inputs.add(*_without_interest(book))
            if describe(book).earnings and data.has_levels:
                book = assuming(book, assumptions_of(book)._replace(history=data.levels))
            if smile is None and (settings.auto if settings.smile is None else settings.smile):
                return with_smile(book, data, where_known=settings.smile is None)
            return book

    def _volatility_factors(
        self, frame: pd.DataFrame, data: MarketData, beside: OptionBook | None
    ) -> tuple[VolFactor, dict[str, float]]:
        """Of options that name none; and a beta for each name that follows another's index."""
        given = self.settings.vol_factor
        if not self.settings.auto or isinstance(given, str) or "underlying" not in frame:
            return given, {}
        taken, betas = dict(given or {}), {}
        if beside is not None:
            held, betas = positions_of(beside), betas_of(assumptions_of(beside).rules)
            taken |= {n: f for n, f in zip(held.underlying, held.vol_factor, strict=True) if f}
        has_surface = [each.underlying for each in data.surfaces]
        chosen = volatility.choose(frame[~frame["underlying"].isin(has_surface)], taken, data)
        betas |= {name: each.beta for name, each in chosen.items() if each.beta is not None}
        if beside is None and chosen.keys() - taken.keys():
            text = f"Volatility factors are chosen from the market: {volatility.spoken(chosen)}."
            self.inputs.add(note("vol-factor-chosen", text))
        return {name: each.factor for name, each in chosen.items()}, betas

    def _with_levels(self, data: MarketData, as_of: pd.Timestamp) -> tuple[Held, dict[str, float]]:
        """The positions under the market's names, and today's levels in the positions' units."""
        held, on_months = months.in_market(self.held, set(data.history.columns), as_of)
        held, on_indices = units.on_whole_indices(held, set(data.history.columns))
        held = self._as_in_market(held, data)
        if self.settings.ignore_missing:
            held = replace(held, frame=spots.priceable(self.file, held.frame, data, self.inputs))
        levels = spots.of(held.frame, likeliest_base_first(self.held.frame), data, self.inputs)
        late = other_date(self.file, held.day, as_of)
        frame, levels, on_units = units.reconciled(self.file, held, levels, same_day=not late)
        self.inputs.add(*late, *on_months, *on_indices, *on_units)
        bonds = are(frame, "bond")
        curve = spots.yields(data, self.inputs) if bonds.any() else {}
        bonds &= stated(frame, "rate_factor").isna().to_numpy()
        if self.settings.ignore_missing and not curve and 0 < bonds.sum() < len(frame):
            text = (
                f"The market has no Treasury yields, so the bonds in {self.file} are left out, and "
                f"so is their risk, on a face value of {frame['quantity'][bonds].abs().sum():,.0f}."
            )
            self.inputs.add(caution("unpriced-left-out", text))
            frame = frame[~bonds]
        return replace(held, frame=frame), {**curve, **(levels or held.quotes)}

    def _as_in_market(self, held: Held, data: MarketData) -> Held:
        """The positions under the market's own spelling of each underlying, as BRK-B for BRK.B."""
        columns, spelling = set(data.history.columns), {}
        for name in sorted(set(spots.underlyings(held.frame)) - columns):
            if known := [each for each in _market_names(name) if each in columns]:
                spelling[name] = known[0]
                text = f"The market's {known[0]} stands for {name}."
                self.inputs.add(note("names-matched", text))
        if not spelling:
            return held
        quotes = {spelling.get(name, name): price for name, price in held.quotes.items()}
        valued = frozenset(spelling.get(name, name) for name in held.valued)
        frame = held.frame.replace({"underlying": spelling})
        return replace(held, frame=frame, quotes=quotes, valued=valued)


def _without_interest(book: OptionBook) -> Iterator[Finding]:
    """Dividends with no interest beside them put a forward as far out as neither does."""
    table = book.forwards
    if len(table) and ((table["dividends"] > 0) & (table["rate_from"] == "none")).any():
        text = "Options allow for dividends, but for no interest. Give `rate=`, or `auto=True`."
        yield caution("no-rate", text)


def smile_of(book: OptionBook) -> Smile | None:
    return next((rule for rule in assumptions_of(book).rules if isinstance(rule, Smile)), None)


def with_smile(book: OptionBook, data: MarketData, *, where_known: bool = False) -> OptionBook:
    assumed = assumptions_of(book)
    quotes = next((rule for rule in assumed.rules if isinstance(rule, Quotes)), None)
    history = data.levels if data.has_levels else pd.DataFrame()
    smile = Smile(positions_of(book), history, book.as_of, quotes, where_known)
    return assuming(book, assumed._replace(rules=(*assumed.rules, smile)))


def _market_names(name: str) -> list[str]:
    stock = symbols.parse(name) if name.endswith((" Equity", " Index")) else None
    return list(dict.fromkeys([name, *listed.market_names(stock.root if stock else name)]))
