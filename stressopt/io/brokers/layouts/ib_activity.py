"""Interactive Brokers' activity statement: each row starts with its section and its role."""

from collections.abc import Iterator, Sequence

from stressopt.io.brokers import listed
from stressopt.io.brokers.statement import Row, Section, Statement, day_in, line_with
from stressopt.io.tables.grid import Cell, Grid
from stressopt.io.tables.layout import key
from stressopt.io.tables.table import Synonyms

_POSITIONS = {
    "account": "account konto compte cuenta conto",
    "detail": "datadiscriminator",
    "asset": "assetcategory assetclass vermögenswertkategorie catégoriedactifs catégoriedactif "
    "categoríadeactivo tipodiattivo",
    "currency": "currency währung devise divisa valuta",
    "symbol": "symbol symbole símbolo simbolo",
    "quantity": "quantity menge quantité cantidad quantità",
    "multiplier": "mult multiplier multipl molt",
    "price": "closeprice markprice schlusskurs coursdeclôture preciodecierre prezzodichiusura",
    "value": "value positionvalue wert valeur valor valore",
}
_INSTRUMENTS = {
    "symbol": _POSITIONS["symbol"],
    "description": "description beschreibung descripción descrizione",
    "expiry": "expiry verfall expiration échéance vencimiento scadenza",
}
_OPEN = "openpositions offenepositionen positionsouvertes posicionesabiertas posizioniaperte"


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    parts = [each for each in sections if "header" in map(key, each.header[1:2])]
    held = [each for each in parts if key(each.header[0]).endswith(tuple(_OPEN.split()))]
    if not held:
        if line_with(grid, "Statement, Header, "):
            raise grid.error(
                "this Interactive Brokers statement has no Open Positions section. Run it again "
                "in English, with that section."
            )
        return None
    # A contract that was renamed has both symbols, and an adjusted one its old description.
    listings = [
        row.having(symbol=symbol)
        for part in parts
        if "Conid" in part.header or key(part.header[0]) == "financialinstrumentinformation"
        for row in _data(part, _INSTRUMENTS)
        for symbol in row.text("symbol").split(", ")
    ]
    listings.sort(key=lambda row: listed.is_adjusted(row.text("symbol")[:6].strip()))
    instruments = {row.text(name): row for row in listings for name in ("symbol", "description")}
    accounts = [
        line
        for line, cells in zip(grid.lines, grid.rows, strict=True)
        if cells[1:2] == ["Data"] and key([*cells, ""][2]) in _POSITIONS["account"].split()
    ]
    rows = []
    for row in (row for part in held for row in _data(part, _POSITIONS)):
        symbol = row.text("symbol")
        if listing := instruments.get(symbol):
            other = listing.text("symbol" if listing.text("symbol") != symbol else "description")
            row = row.having(description=other, expiry=listing.text("expiry"))
        account = row.text("account") or str(sum(line < row.line for line in accounts))
        rows.append(row.having(account=account))
    grid.note("left-out", "only Open Positions are read, so cash and totals are left out.")
    day = day_in(line_with(grid, "Statement, Data, Period"))
    return Statement("Interactive Brokers (activity statement)", rows, day, notional_futures=True)


def _data(part: Section, columns: Synonyms) -> Iterator[Row]:
    def is_of_another(cells: Sequence[Cell]) -> bool:
        return key([*cells, ""][0]) not in (key(part.header[0]), "")

    own = part.until(is_of_another).rows({**columns, "role": "header"})
    return (row for row in own if key(row.cells.pop("role", "")) == "data")
