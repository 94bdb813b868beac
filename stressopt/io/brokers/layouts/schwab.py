"""Schwab's positions, of one account or of several, each under its own header."""

from collections.abc import Sequence

from stressopt.io.brokers.statement import Section, Statement, day_in, line_with
from stressopt.io.tables.grid import Grid

_COLUMNS = {
    "symbol": "symbol",
    "description": "description",
    "quantity": "qty quantity",
    "price": "price",
    "value": "mktval marketvalue",
    "asset": "securitytype assettype",
}
_OWN_ROWS = ("Cash & Cash Investments", "Cash & Money Market", "Account Total", "Positions Total")


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    accounts = [each for each in sections if each.has(_COLUMNS, "symbol", "quantity")]
    title = line_with(grid, "Positions for ")
    if not accounts or not (
        title
        or "Qty (Quantity)" in accounts[0].header
        or any(name in row for row in grid.rows[-20:] for name in _OWN_ROWS)
    ):
        return None
    rows = []
    for number, section in enumerate(accounts):
        own = [row.having(account=str(number)) for row in section.rows(_COLUMNS)]
        names_the_next = section is not accounts[-1] and own and not own[-1].text("quantity")
        rows += own[:-1] if names_the_next and not own[-1].text("value") else own
    return Statement("Schwab", rows, day_in(title), "USD")
