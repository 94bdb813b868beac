"""Fidelity's positions. Its Type column says Cash or Margin, and is not read."""

from collections.abc import Sequence

from stressopt.io.brokers.statement import Section, Statement, day_in, line_with
from stressopt.io.tables.grid import Grid

_COLUMNS = {
    "account": "accountnumber accountnamenumber accountname account",
    "symbol": "symbol",
    "description": "description",
    "quantity": "quantity",
    "price": "lastprice",
    "value": "currentvalue",
}


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    own = [each for each in sections if each.has(_COLUMNS, "symbol", "quantity", "price", "value")]
    if not own:
        return None
    rows = [row for section in own for row in section.rows(_COLUMNS)]
    return Statement("Fidelity", rows, day_in(line_with(grid, "Date downloaded")), "USD")
