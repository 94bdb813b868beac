"""Dated tables whose header is not one row of names: dates across the top, or several tickers."""

from stressopt.io.tables import dates
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import Layout, find_layout, key
from stressopt.io.tables.options import ReadOptions
from stressopt.io.tables.table import Table

CLOSES = ("adjclose", "adjustedclose", "close", "closelast", "last", "price")
"""In order of preference."""


def oriented(grid: Grid, options: ReadOptions) -> Table:
    """The table with its dates down the side."""
    lead = [key(row[0]) if row else "" for row in grid.rows[:2]]
    if sorted(lead) == ["price", "ticker"]:
        return _yahoo(grid, options, fields=lead.index("price"))
    layout = find_layout(grid)
    header = [cell for cell in grid.rows[layout.header] if cell != ""]
    if len(header) > 3 and all(dates.split(cell) for cell in header[1:]):
        table = Table(grid, options, layout)
        grid.note("dates run across the top, so rows and columns are swapped in any message.")
        grid.rows = [
            ["date", *table.cells[:, 0]],
            *([d, *table.cells[:, at]] for at, d in enumerate(table.header) if at),
        ]
        grid.lines = list(range(1, len(grid.rows) + 1))
        layout = Layout(0, range(1), grid.lines[:-1])
    return Table(grid, options, layout)


def _yahoo(grid: Grid, options: ReadOptions, fields: int) -> Table:
    """Several tickers' fields side by side, under a row of fields and a row of tickers."""
    kinds, tickers = [key(cell) for cell in grid.rows[fields]], grid.rows[1 - fields]
    close = next((name for name in CLOSES[:3] if name in kinds), None)
    if close is None:
        raise grid.error("the download has no Close column.")
    kept = [0, *(at for at, kind in enumerate(kinds) if kind == close)]
    body = [
        at
        for at in range(2, len(grid.rows))
        if grid.rows[at] and key(grid.rows[at][0]) not in ("", "date")
    ]
    grid.note(f"the {grid.rows[fields][kept[1]]} prices are used.")
    grid.rows = [[row[at] if at < len(row) else "" for at in kept] for row in grid.rows]
    grid.rows[0], grid.rows[1] = (
        ["date", *(tickers[at] for at in kept[1:])],
        ["", *["price"] * len(kept)],
    )
    return Table(grid, options, Layout(0, range(2), body))
