"""Tables with known columns, such as positions or Greeks, under their standard names."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.faults import Faults
from stressopt.base.labels import folded, listing
from stressopt.errors import InputError
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import Layout, is_comment, key, reach
from stressopt.io.tables.table import Synonyms, Table

_MAY_BE_PERCENT = ("size", "vol_beta")


@dataclass(frozen=True)
class Schema:
    """Columns not listed here are text. `rates` are numbers that may be written in percent.

    With `gaps`, #N/A is the format's own mark for a blank, and no spreadsheet's error. In the
    `optional` columns it may mean that there is none. `idle` takes the table as text, and gives
    the cells on which no figure rests, by column.
    """

    synonyms: Synonyms
    names: Collection[str] = ()
    numbers: Collection[str] = ()
    rates: Collection[str] = ()
    dates: Collection[str] = ()
    gaps: bool = False
    optional: Collection[str] = ()
    idle: Callable[[pd.DataFrame], Mapping[str, pd.Series]] = lambda _: {}


def records(table: Table, schema: Schema) -> tuple[pd.DataFrame, Faults]:
    """The table by row number, and its bad cells, which are blank in the frame.

    The caller refuses those, at once or with `Faults.joined`. Unknown columns stay, as text.
    """
    found = {column: name for name, column in table.find(schema.synonyms).items()}
    _clear_failed_cells(table, schema, found)
    columns: dict[str, object] = {}
    for column, heading in enumerate(table.header):
        if (name := found.get(column)) is None:
            # No figure rests on such a column, so its errors are blanks.
            failed = table.errors(column)
            _note_errors(table, column, failed)
            columns[heading or f"column {column + 1}"] = np.where(failed, "", table.text(column))
            continue
        table.fault_errors(column, gaps=schema.gaps)
        if name in schema.dates:
            columns[name] = table.days(column, history=False)
        elif name in schema.numbers:
            columns[name] = table.figures(column)
            if column in table.signed_percent and name not in _MAY_BE_PERCENT:
                signed = np.array(["%" in str(cell) for cell in table.cells[:, column]])
                table.fault(signed, column, "is a percentage, where an amount is needed")
        elif name in schema.rates:
            columns[name] = decimals(table, column, name)
        elif name == "desk":
            columns[name] = _desks(table, column)
        else:
            columns[name] = table.text(column, required=name in schema.names)
        if key(heading) != key(name):
            table.grid.note("columns", f"column {heading} is read as {name}.")
    _doubt_rivals(table, schema, found)
    if table.grid.hides_errors and (table.cells[:, list(found)] == "").any():
        table.grid.caution(
            "hidden-errors",
            "it has blank cells, which in this format may be errors such as "
            "#VALUE!. Save it as .xlsx to have them checked.",
        )
    return pd.DataFrame(columns).set_axis(table.lines), table.faults.renamed(found)


def _clear_failed_cells(table: Table, schema: Schema, found: Mapping[int, str]) -> None:
    """Make a spreadsheet's errors blanks, unless a figure rests on one: then all are faults."""
    failed = {at: rows for at in found if (rows := table.errors(at, gaps=schema.gaps)).any()}
    if not failed:
        return
    texts = {
        name: np.where(failed.get(at, False), "", table.text(at)) for at, name in found.items()
    }
    idle = schema.idle(pd.DataFrame(texts).reindex(columns=list(schema.synonyms), fill_value=""))
    used = {at: rows & ~np.asarray(idle.get(found[at], False)) for at, rows in failed.items()}
    for at, rows in used.items():
        vital = rows & table.errors(at, gaps=found[at] in schema.optional)
        if vital.any() and found[at] != "desk":
            return
    for at, rows in failed.items():
        _note_errors(table, at, rows & ~used[at])
        table.blank_errors(at, used[at])
        table.cells[rows, at] = ""


def named_table(
    grid: Grid, synonyms: Synonyms, required: Collection[str]
) -> tuple[Table, dict[str, int]]:
    """A list that may hold no figure by which to tell its header from its rows; and its columns."""
    table = Table(grid, under_names(grid, synonyms))
    found = table.find(synonyms)
    if lacking := [name for name in required if name not in found]:
        raise grid.error(f"it needs a column {listing(lacking)}, but has {listing(table.header)}.")
    for column in found.values():
        table.fault_errors(column)
    return table, found


def under_names(grid: Grid, synonyms: Synonyms) -> Layout:
    """The header is the first row with two of these names."""
    known = {word for name, others in synonyms.items() for word in (name, *others.split())}
    filled = [at for at, row in enumerate(grid.rows) if reach(row) and not is_comment(row[0])]

    rename = grid.options.rename

    def names_in(at: int) -> int:
        return sum(key(rename.get(str(cell), cell)) in known for cell in grid.rows[at])

    if (header := next((at for at in filled if names_in(at) > 1), None)) is None:
        raise grid.error(f"it needs a header with the columns {listing(synonyms)}.")
    return Layout.under(header, [at for at in filled if at > header])


def _doubt_rivals(table: Table, schema: Schema, found: Mapping[int, str]) -> None:
    """Beside a column of the standard name, its synonym is not read: as a mark beside a price."""
    for column, name in found.items():
        others = schema.synonyms[name].split() if name in (*schema.numbers, *schema.rates) else []
        rivals = [
            heading
            for at, heading in enumerate(table.header)
            if at not in found
            and key(heading) in others
            and all(numbers.looks_numeric(c) or numbers.is_missing(c) for c in table.cells[:9, at])
            and (table.cells[:, at] != table.cells[:, column]).any()
        ]
        table.grid.doubt_unused(rivals, f"Column {table.header[column]} is read as {name}.")


def _desks(table: Table, column: int) -> np.ndarray:
    """Names that differ only in case or spacing are one desk, under its first spelling."""
    codes, written = pd.factorize(table.text(column))
    first = {folded(name): name for name in written[::-1]}
    meant = np.array([first[folded(name)] for name in written], dtype=object)
    if others := list(written[written != meant]):
        text = f"desks are matched whatever their case: {listing(others)} joins its namesake."
        table.grid.note("names-matched", text)
    return meant[codes]


def _note_errors(table: Table, column: int, failed: Mask) -> None:
    if failed.any():
        rows = listing(table.lines[failed], most=6)
        table.grid.note(
            "columns", f"column {table.header[column]} has spreadsheet errors in row {rows}."
        )


def decimals(table: Table, column: int, name: str = "") -> Array:
    """Figures that may be in percent. The user may give their unit by header, or by this `name`."""
    values, of_column = table.figures(column), table.options.of_column
    told = of_column("units", table.header[column]) or of_column("units", name)
    in_percent = told == "percent" if told else table.heading_says_percent(column)
    signed = column in table.signed_percent
    if in_percent and not (signed or told) and name == "vol" and not (values >= 1).any():
        # A workbook stores 25% as 0.25, whatever the heading above it says.
        cause = f"{table.header[column]} is headed as percent, but every value is below 1."
        raise table.grid.ask(cause, "units")
    if in_percent or signed:
        table.grid.note("units", f"{table.header[column]} is read as percent.")
    return values / 100 if in_percent and not signed else values


@contextmanager
def about(file: str) -> Iterator[None]:
    """Name the file in errors from code that knows only the table."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(file):
            raise
        raise InputError(f"{file}: {error}") from None
