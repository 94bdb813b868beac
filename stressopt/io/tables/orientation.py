"""Dated tables whose header is not one row of names: dates across the top, or groups of columns."""

from collections.abc import Sequence
from itertools import product

from stressopt.io.tables import dated_rows, dates, fields, numbers, year_grids
from stressopt.io.tables.grid import Cell, Grid, as_text
from stressopt.io.tables.layout import (
    DATE_HEADERS,
    Layout,
    find_layout,
    has_dates_across,
    key,
    reach,
)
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
    year_grids.spell_out(grid)
    layout = find_layout(grid, dated_rows.below_details(grid))
    if has_dates_across([cell for cell in grid.rows[layout.header] if cell != ""]):
        return _transposed(Table(grid, options, layout)), []
    dated_rows.join_date_parts(grid, layout)
    layout, groups = _grouped(grid.rows, dated_rows.dated_body(grid, layout))
    return Table(grid, options, _on_one_date_column(grid, layout)), groups


def _transposed(table: Table) -> Table:
    grid = table.grid
    grid.note("dates run across the top, so rows and columns are swapped in any message.")
    grid.rows = [
        ["date", *table.cells[:, 0]],
        *(
            [day, *table.cells[:, at]]
            for at, day in enumerate(table.header)
            if at and dates.split(day)
        ),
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


def _grouped(rows: Sequence[list[Cell]], layout: Layout) -> tuple[Layout, list[str]]:
    """Where the header does not tell columns apart, a row of fields and a row of names may."""
    names = rows[layout.header][1 : reach(rows[layout.header])]
    if len(set(names) - {""}) == len(names):
        return layout, []
    near = range(max(layout.header - _GROUP_ROWS, 0), layout.headings.stop)
    for is_merged, header in product((False, True), reversed(near)):
        # The fields may stand above the names, each in a cell that is merged over them all.
        heads = (
            _spread(rows[header], len(names) + 1) if is_merged else list(map(as_text, rows[header]))
        )
        valued = [at for at, head in enumerate(heads) if fields.preference(head) is not None]
        if len({heads[at] for at in valued}) == len(valued):
            continue
        for above in near:
            groups = _spread(rows[above], len(heads))
            pairs = {(groups[at], heads[at]) for at in valued if groups[at]}
            if len(pairs) == len(valued):
                rows[header][:] = heads
                return Layout(header, range(header, near.stop), layout.body), groups
    return layout, []


def _on_one_date_column(grid: Grid, layout: Layout) -> Layout:
    """Tables side by side each have their own dates, so each gets rows of its own."""
    header = grid.rows[layout.header]
    keys = [key(cell).rstrip("0123456789") for cell in header]
    first = next((each for each in keys if each in DATE_HEADERS or each.endswith("date")), None)
    is_named = first not in DATE_HEADERS  # as in "Oak date" and "Elm date"
    starts = [at for at, k in enumerate(keys) if k == first or (is_named and k.endswith("date"))]
    if len(starts) < 2 or starts[0] > 0:
        return layout
    body, ends = [], [*starts[1:], len(header)]
    for at in layout.body:
        row = grid.rows[at] + [""] * (len(header) - len(grid.rows[at]))
        for start, end in zip(starts, ends, strict=True):
            if not all(map(numbers.is_missing, row[start:end])):
                body.append(len(grid.rows))
                grid.rows.append([row[start], *[""] * start, *row[start + 1 : end]])
                grid.lines.append(grid.lines[at])
    header[:] = ["date", *("" if at in starts else header[at] for at in range(1, len(header)))]
    return layout._replace(body=body)


def _spread(row: Sequence[Cell], width: int) -> list[str]:
    """Each name, repeated over the blanks to its right, as a merged cell covers them."""
    names = [as_text(cell) for cell in row[:width]] + [""] * (width - len(row))
    for at in range(1, width):
        names[at] = names[at] or names[at - 1]
    return names
