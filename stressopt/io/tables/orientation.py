"""Dated tables whose header is not one row of names: dates across the top, or groups of columns."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, product

from stressopt.io.tables import dated_rows, dates, fields, numbers, year_grids
from stressopt.io.tables.grid import Cell, Grid, as_text, filled
from stressopt.io.tables.layout import (
    DATE_HEADERS,
    Layout,
    find_layout,
    has_dates_across,
    key,
    reach,
)
from stressopt.io.tables.table import Table

_GROUP_ROWS = 3  # above the fields: a name, and perhaps a ticker and a currency


def oriented(grid: Grid) -> tuple[Table, list[str]]:
    """The table with its dates down the side, and each column's group, if they have groups.

    The header of a table with groups is its row of fields, such as NAV and return.
    """
    lead = [key(row[0]) if row else "" for row in grid.rows[:2]]
    if sorted(lead) == ["price", "ticker"]:
        return _yahoo(grid, header=lead.index("price"))
    dated_rows.drop_marks(grid)
    year_grids.spell_out(grid)
    layout = find_layout(grid, dated_rows.below_details(grid))
    if has_dates_across(filled(grid.rows[layout.header])):
        return _transposed(Table(grid, layout)), []
    dated_rows.join_date_parts(grid, layout)
    layout, groups = _grouped(grid.rows, dated_rows.dated_body(grid, layout))
    return Table(grid, _on_one_date_column(grid, layout)), groups


def _transposed(table: Table) -> Table:
    dated = [at for at, head in enumerate(table.header) if at and dates.split(head)]
    rows = [[table.header[at], *table.cells[:, at]] for at in dated]
    renamed = [at for at, head in enumerate(table.header) if head in table.options.rename.values()]
    whose = next((at for at in renamed if key(table.header[at]) == "fund"), 0)
    if not whose and dated[0] > 1 and numbers.looks_numeric(table.cells[0, 0]):
        text = f"series are named by {table.header[0]}. To use another column, rename it to fund."
        table.grid.note("names", text)
    table.grid.turn([["date", *table.cells[:, whose]], *rows], "dates")
    return Table(table.grid, Layout.under(0, list(range(1, len(rows) + 1))))


def _yahoo(grid: Grid, header: int) -> tuple[Table, list[str]]:
    """A row of fields and a row of tickers, in either order, each with its label at the side."""
    if not {key(cell) for cell in grid.rows[header][1:]} & set(fields.CLOSES):
        raise grid.error("the download has no Close column.")
    body = [at for at, row in enumerate(grid.rows) if row and key(row[0]) not in ("", "date")][2:]
    grid.rows[header][0] = "date"
    table = Table(grid, Layout.under(header, body))
    return table, _spread(grid.rows[1 - header], len(table.header))


def _grouped(rows: Sequence[list[Cell]], layout: Layout) -> tuple[Layout, list[str]]:
    """Where the header does not tell columns apart, a row of fields and a row of names may."""
    names = rows[layout.header][1 : reach(rows[layout.header])]
    if len(set(names) - {""}) == len(names):
        return layout, []
    near = range(max(layout.header - _GROUP_ROWS, 0), layout.headings.stop)
    for is_merged, header in product((False, True), reversed(near)):
        # The fields may stand above the names, each in a cell that is merged over them all.
        row = rows[header]
        heads = _spread(row, len(names) + 1) if is_merged else list(map(as_text, row))
        valued = [at for at, head in enumerate(heads) if fields.preference(head) is not None]
        if len({heads[at] for at in valued}) == len(valued):
            continue
        for above in near:
            groups = _spread(rows[above], len(heads))
            pairs = {(groups[at], heads[at]) for at in valued if groups[at]}
            if len(pairs) == len(valued):
                row[:] = heads
                return Layout(header, range(header, near.stop), layout.body), groups
    return layout, []


def _on_one_date_column(grid: Grid, layout: Layout) -> Layout:
    """Tables side by side each have their own dates, by which their rows are joined."""
    header = grid.rows[layout.header]
    if not (blocks := _side_by_side(header)):
        return layout
    joined: dict[tuple[Cell, int], int] = {}
    for block in blocks:
        seen = Counter[Cell]()
        for at in layout.body:
            if all(map(numbers.is_missing, cells := grid.rows[at][block])):
                continue
            seen[day := cells[0]] += 1
            if (day, seen[day]) not in joined:
                joined[day, seen[day]] = len(grid.rows)
                grid.rows.append([day, *[""] * (len(header) - 1)])
                grid.lines.append(grid.lines[at])
            row = grid.rows[joined[day, seen[day]]]
            row[block.start + 1 : block.start + len(cells)] = cells[1:]
    for block in blocks:
        header[block.start] = "" if block.start else "date"
    grid.note(
        "layout",
        "tables side by side are joined on their dates; any message counts the first's rows.",
    )
    return layout._replace(body=list(joined.values()))


def _side_by_side(header: Sequence[Cell]) -> list[slice]:
    """The columns of each table, if several start with Date, or with Oak date and Elm date."""
    keys = [key(cell).rstrip("0123456789") for cell in header]
    is_plain = keys[0] in DATE_HEADERS
    starts = [at for at, k in enumerate(keys) if (k == keys[0] if is_plain else k.endswith("date"))]
    blocks = [slice(*ends) for ends in pairwise([*starts, len(header)])]
    widths = {len(filled(header[block])) for block in blocks}
    are_tables = len(blocks) > 1 and not starts[0] and min(widths) > 1
    return blocks if are_tables and (is_plain or len(widths) == 1) else []


def _spread(row: Sequence[Cell], width: int) -> list[str]:
    """Each name, repeated over the blanks to its right, as a merged cell covers them."""
    names = [as_text(cell) for cell in row[:width]] + [""] * (width - len(row))
    for at in range(1, width):
        names[at] = names[at] or names[at - 1]
    return names
