"""E*TRADE's portfolio download, whose last price may be days older than its value."""

from collections.abc import Sequence

from stressopt.io.brokers.statement import Section, Statement, day_in, line_with
from stressopt.io.tables import dates
from stressopt.io.tables.grid import Grid

_COLUMNS = {
    "symbol": "symbol",
    "quantity": "quantity qty",
    "price": "mark lastprice",
    "value": "value marketvalue",
}
_OWN_HEADINGS = {"last price $", "price paid $"}


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    own = [each for each in sections if each.has(_COLUMNS, "symbol", "quantity")]
    if not own or not (
        line_with(grid, "View Summary") or _OWN_HEADINGS & set(map(str.lower, own[0].header))
    ):
        return None
    rows = [
        # A lot stands below its position, with the day of the purchase for a symbol.
        row.having(account=str(n), detail="lot" if dates.split(row.text("symbol")) else "summary")
        for n, section in enumerate(own)
        for row in section.rows(_COLUMNS)
        if row.text("symbol").lower() not in ("account summary", "account")
    ]
    day = day_in(line_with(grid, "Generated at"))
    return Statement("E*TRADE", rows, day, "USD", stale_prices=True)
