"""Recognising a book by its columns, and building its model once the market is known."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stressopt.base.columns import with_currency
from stressopt.base.labels import listing, locate
from stressopt.base.shocks import DEFAULT_HORIZON
from stressopt.errors import InputError
from stressopt.io.brokers import listed, symbols
from stressopt.io.brokers.exports import Held
from stressopt.io.formats import greeks, scenario_tables
from stressopt.io.formats.positions import export_or_table, holds_positions, positions
from stressopt.io.inputs import Inputs
from stressopt.io.plugin import plugin_path
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.options import ReadOptions
from stressopt.io.tables.records import Schema, about, records
from stressopt.io.tables.table import Table
from stressopt.pnl.model import PnLModel, declared_shocks
from stressopt.pnl.options.book import OptionBook
from stressopt.pnl.options.positions import VolFactor
from stressopt.stress.analyses.betas import holdings_from_levels

_STALE = pd.Timedelta(days=7)
_BASIS_POINT = 1e-4
_SAME_LEVEL = 0.01  # two sources of a day's closing price agree to within this share
HOLDINGS = Schema(
    {
        "ticker": "symbol security asset holding",
        "value": "marketvalue mv amount positionvalue",
        "index": "benchmark",
        "currency": "ccy",
    },
    names=("ticker",),
    numbers=("value",),
)


@dataclass(frozen=True)
class Pricing:
    """What the command line says about valuing a book."""

    horizon: int | None = None
    rate: float = 0.0
    ageing: bool = True
    vol_factor: VolFactor = None
    base_currency: str | None = None
    surface: str = "polynomial"
    shocks: Mapping[str, str] = field(default_factory=dict)
    ignore_missing: bool = False

    @property
    def for_options(self) -> bool:
        return bool(self.rate or self.vol_factor or not self.ageing)


@dataclass(frozen=True)
class Market:
    """Levels up to the as-of date, where there are any. `chained` ones are not real levels.

    `window` chooses from `every_date` what to estimate on.
    """

    levels: pd.DataFrame | None
    as_of: pd.Timestamp | None
    chained: tuple[str, ...] = ()
    every_date: pd.DataFrame = field(default_factory=pd.DataFrame)
    window: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class BookFile:
    """`wanted` are the market's columns that it can use; `rates` must be decimals."""

    wanted: tuple[str, ...]
    build: Callable[[Market], PnLModel]
    rates: tuple[str, ...] = ()
    in_shifts: bool = False
    prices_options: bool = False

    @classmethod
    def of(
        cls, model: PnLModel, rates: tuple[str, ...] = (), in_shifts: bool = False
    ) -> "BookFile":
        return cls(tuple(declared_shocks(model)), lambda _: model, rates, in_shifts)


def read_book(inputs: Inputs, reference: str, pricing: Pricing, *, main: bool = True) -> BookFile:
    if plugin_path(reference):
        return BookFile.of(inputs.plugin(reference, PnLModel))  # type: ignore[type-abstract]

    def reader(grid: Grid, options: ReadOptions) -> BookFile:
        with about(grid.name):
            found = export_or_table(grid, options, pricing.ignore_missing)
            if isinstance(found, Held):
                return option_file(grid.name, found, pricing, inputs)
            return _recognise(found, pricing, inputs)

    return inputs.read(Path(reference), reader, main=main)


def _recognise(table: Table, pricing: Pricing, inputs: Inputs) -> BookFile:
    if table.has(greeks.ORE.synonyms, "factor_1", "shiftsize_1"):
        return BookFile.of(greeks.ore_model(table), in_shifts=True)
    if holds_positions(table):
        return option_file(table.grid.name, positions(table), pricing, inputs)
    if table.has(greeks.GREEKS.synonyms, "factor"):
        model, sizes = greeks.greeks_model(table)
        shocks = declared_shocks(model)
        # Figures per basis point go with decimal rates; with rates in percent they would be
        # a hundred times too large.
        per_point = (
            f for f, size in sizes.items() if size <= _BASIS_POINT and shocks[f] == "absolute"
        )
        return BookFile.of(model, rates=tuple(per_point))
    if table.has(HOLDINGS.synonyms, "ticker", "value"):
        return _holdings_file(table, pricing)
    if scenario_tables.holds_scenarios(table):
        return BookFile.of(scenario_tables.surface(table, pricing.surface, pricing.shocks))
    raise InputError(
        f"the columns {listing(table.header)} are not those of a book. Positions need underlying, "
        "type and quantity; Greeks need factor and delta; holdings need ticker and value; a "
        "table of scenarios needs pnl."
    )


def _holdings_file(table: Table, pricing: Pricing) -> BookFile:
    frame, faults = records(table, HOLDINGS)
    frame, notes = with_currency(frame, "holdings", HOLDINGS.synonyms)
    for note in notes:
        table.grid.note(note)
    columns = [name for name in ("ticker", "index", "currency") if name in frame]

    def build(market: Market) -> PnLModel:
        with about(table.grid.name), faults.joined("holdings"):
            if market.levels is None and "index" in frame and frame["index"].any():
                raise InputError(
                    "betas to an index are estimated from prices, so they need --market."
                )
            return holdings_from_levels(
                frame,
                market.every_date,
                base_currency=pricing.base_currency,
                horizon=DEFAULT_HORIZON if pricing.horizon is None else pricing.horizon,
                as_of=market.as_of,
                **market.window,
            )

    return BookFile(tuple(sorted(set(frame[columns].to_numpy().ravel()) - {""})), build)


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
            return OptionBook(
                spelt.frame,
                _spot(market, spelt.frame, inputs) or spelt.quotes or None,
                market.as_of,
                DEFAULT_HORIZON if pricing.horizon is None else pricing.horizon,
                pricing.rate,
                ageing=pricing.ageing,
                vol_factor=pricing.vol_factor,
            )

    underlyings = (each for name in named("underlying") for each in _market_names(name))
    wanted = (*underlyings, *named("vol_factor"), *defaults, *named("rate_factor"))
    return BookFile(wanted, build, tuple(named("rate_factor")), prices_options=True)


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


def _spot(market: Market, frame: pd.DataFrame, inputs: Inputs) -> dict[str, float] | None:
    """Each underlying's last level, where the positions do not give their own."""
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
    for name in market.levels.columns.difference(market.chained):
        known = market.levels[name].dropna()
        if known.empty:
            continue
        day, spot[name] = known.index[-1], known.iloc[-1]
        if name in own:
            if abs(own[name] / spot[name] - 1) > _SAME_LEVEL:
                inputs.cautions.append(
                    f"The positions' spot for {name}, {own[name]:g}, is used, but its level in the "
                    f"market file is {spot[name]:g} on {day:%Y-%m-%d}."
                )
        elif day != market.as_of and (frame["underlying"] == name).any():
            if market.as_of - day > _STALE:
                raise InputError(
                    f"the last level of {name} is from {day:%Y-%m-%d}, too old to price on "
                    f"{market.as_of:%Y-%m-%d}. Give later levels, or a spot column."
                )
            inputs.notes.append(f"The spot of {name} is its level on {day:%Y-%m-%d}.")
    return spot
