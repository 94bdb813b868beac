"""Recognising a book by its columns."""

from stressopt.base import checks
from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.io.brokers.exports import Held
from stressopt.io.formats import greeks, ore, scenario_tables
from stressopt.io.formats.holdings import holdings, holds_holdings
from stressopt.io.formats.positions import export_or_table, holds_positions, positions
from stressopt.io.inputs import Inputs
from stressopt.io.plugin import plugin_path
from stressopt.io.sources import Source
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.records import about
from stressopt.io.tables.table import Table
from stressopt.pnl.model import PnLModel
from stressopt.pnl.surfaces.loess import LoessSurface
from stressopt.pnl.surfaces.regression import RegressionSurface
from stressopt.run.books.book import Book, Ready
from stressopt.run.books.holdings import HoldingsBook
from stressopt.run.books.options import PositionsBook
from stressopt.run.books.sensitivities import GreeksBook, ore_book
from stressopt.run.settings import Settings


def read_book(given: object, settings: Settings, inputs: Inputs) -> Book:
    if isinstance(given, PnLModel):
        return Ready(given)
    source = Source.of(given, "book")
    if plugin_path(reference := str(source.path)):
        return Ready(inputs.plugin(reference, PnLModel))  # type: ignore[type-abstract]

    def reader(grid: Grid) -> Book:
        with about(grid.name):
            found = export_or_table(grid, settings.ignore_missing)
            if isinstance(found, Held):
                return PositionsBook(grid.name, found, settings, inputs)
            return _recognise(found, settings, inputs)

    return inputs.read(source, reader, main=True)


def _recognise(table: Table, settings: Settings, inputs: Inputs) -> Book:
    if table.has(ore.ORE.synonyms, "factor_1", "shiftsize_1"):
        return ore_book(ore.ore(table))
    if holds_positions(table):
        return PositionsBook(
            table.grid.name, positions(table, standard=settings.auto), settings, inputs
        )
    if table.has(greeks.GREEKS.synonyms, "factor"):
        return GreeksBook(greeks.greeks(table))
    if holds_holdings(table):
        return HoldingsBook(table.grid.name, *holdings(table), settings)
    if scenario_tables.holds_scenarios(table):
        moves, pnl = scenario_tables.scenarios(table, settings.shock)
        is_local = checks.one_of(settings.surface, ("polynomial", "loess"), "--surface") == "loess"
        shocks = {name: kind for name, kind in settings.shock.items() if name in moves}
        surface = LoessSurface if is_local else RegressionSurface
        return Ready(surface.fit(moves, pnl, shocks=shocks))
    raise InputError(
        f"the columns {listing(table.header)} are not those of a book. Positions need underlying, "
        "type and quantity; Greeks need factor and delta; holdings need ticker and value; a "
        "table of scenarios needs pnl."
    )
