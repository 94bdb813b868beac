"""Dated tables whose header is not one row of names: dates across the top, or groups of columns."""

from collections.abc import Sequence

from stressopt.io.tables import dated_rows, dates, fields
from stressopt.io.tables.grid import Cell, Grid, as_text
from stressopt.io.tables.layout import Layout, find_layout, key, reach
from stressopt.io.tables.options import ReadOptions
from stressopt.io.tables.table import Table

_GROUP_ROWS = 3  # above the fields: a name, and perhaps a ticker and a currency


def oriented(grid: Grid, options: ReadOptions) -> tuple[Table, list[str]]:
    """The table with its dates down the side, and each column's group, if they have groups.

    The header of a table with groups is its row of fields, such as NAV and return.
    """
    lead = [key(row[0]) if row else "" for row in grid.rows[:2]]
    if sorted(lead) == ["price", "ticker"]:
        return _yahoo(grid, options, header=lead.index("price"))
    dated_rows.drop_marks(grid)
    layout = find_layout(grid, dated_rows.below_details(grid))
    header = [cell for cell in grid.rows[layout.header] if cell != ""]
    if len(header) > 3 and all(dates.split(cell) for cell in header[1:]):
        return _transposed(Table(grid, options, layout)), []
    dated_rows.join_date_parts(grid, layout)
    layout, groups = _grouped(grid.rows, dated_rows.dated_body(grid, layout))
    return Table(grid, options, layout), groups


def _transposed(table: Table) -> Table:
    grid = table.grid
    grid.note("dates run across the top, so rows and columns are swapped in any message.")
    grid.rows = [
        ["date", *table.cells[:, 0]],
        *([day, *table.cells[:, at]] for at, day in enumerate(table.header) if at),
    ]
    grid.lines = list(range(1, len(grid.rows) + 1))
    return Table(grid, table.options, Layout(0, range(1), grid.lines[:-1]))


def _yahoo(grid: Grid, options: ReadOptions, header: int) -> tuple[Table, list[str]]:
    """A row of fields and a row of tickers, in either order, each with its label at the side."""
    if not {key(cell) for cell in grid.rows[header][1:]} & set(fields.CLOSES):
        raise grid.error("the download has no Close column.")
    body = [at for at, row in enumerate(grid.rows) if row and key(row[0]) not in ("", "date")][2:]
    grid.rows[header][0] = "date"
    table = Table(grid, options, Layout(header, range(header, header + 1), body))
    return table, _spread(grid.rows[1 - header], len(table.header))


def _grouped(rows: Sequence[Sequence[Cell]], layout: Layout) -> tuple[Layout, list[str]]:
    """Where the header does not tell columns apart, a row of fields and a row of names may."""
    names = rows[layout.header][1 : reach(rows[layout.header])]
    if len(set(names) - {""}) == len(names):
        return layout, []
    near = range(max(layout.header - _GROUP_ROWS, 0), layout.headings.stop)
    for header in reversed(near):
        heads = [as_text(cell) for cell in rows[header]]
        valued = [at for at, head in enumerate(heads) if fields.kind_of(head)]
        if len({heads[at] for at in valued}) == len(valued):
            continue
        for above in near:
            groups = _spread(rows[above], len(heads))
            pairs = {(groups[at], heads[at]) for at in valued if groups[at]}
            if len(pairs) == len(valued):
                return Layout(header, range(header, near.stop), layout.body), groups
    return layout, []


def _spread(row: Sequence[Cell], width: int) -> list[str]:
    """Each name, repeated over the blanks to its right, as a merged cell covers them."""
    names = [as_text(cell) for cell in row[:width]] + [""] * (width - len(row))
    for at in range(1, width):
        names[at] = names[at] or names[at - 1]
    return names
