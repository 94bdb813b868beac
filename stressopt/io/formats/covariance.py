"""Covariance files: a labelled square matrix, or three columns of factor, factor and value."""

from collections.abc import Callable
from itertools import dropwhile

import numpy as np
import pandas as pd

from stressopt.base.labels import listing
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Cell, Grid, as_text
from stressopt.io.tables.layout import Layout, is_comment, note_ignored, reach
from stressopt.io.tables.table import Table


def covariance(grid: Grid) -> pd.DataFrame:
    if all(len(row) <= 1 for row in grid.rows):
        grid.rows = [list(as_text(row[0]).split()) if row else [] for row in grid.rows]
        grid.separator = ","
    filled = [at for at, row in enumerate(grid.rows) if any(cell != "" for cell in row)]
    data = [at for at in filled if not is_comment(grid.rows[at][0])] or filled
    body = list(dropwhile(lambda at: reach(grid.rows[at]) == 1, data))
    if _has_no_header([grid.rows[at] for at in body]):
        note_ignored(grid, [grid.lines[at] for at in data[: -len(body)]])
        return _from_triples(Table(grid, Layout(-1, range(0), body)))
    table = Table(grid)
    return _from_triples(table) if _is_triple(list(table.cells[0])) else _from_square(table)


def _has_no_header(rows: list[list[Cell]]) -> bool:
    """A first row that names a factor is data even if its value is bad, and must not be lost."""
    if len(rows) > 1 and _is_triple(rows[1]) and reach(rows[0]) in (2, 3):
        first = rows[0][0]
        if first != "" and any(first in row[:2] for row in rows[1:]):
            return True
    return bool(rows) and _is_triple(rows[0])


def _is_triple(row: list[str | float]) -> bool:
    cells = [cell for cell in row if cell != ""]
    return [numbers.stands_for_number(cell) for cell in cells] == [False, False, True]


def _from_square(table: Table) -> pd.DataFrame:
    def share(column: int, test: Callable[[Cell], bool]) -> float:
        return float(np.mean([test(cell) for cell in table.cells[:50, column]]))

    every = range(len(table.header))
    heads = {name.casefold() for name in table.header if name}
    columns = [
        at
        for at in every
        if share(at, lambda c: numbers.is_missing(c) or numbers.stands_for_number(c)) >= 0.5
    ]
    labelled = sorted(
        set(every) - set(columns),
        key=lambda at: -share(at, lambda c: as_text(c).casefold() in heads),
    )
    if not labelled or not columns:
        raise table.grid.error(
            "a covariance matrix needs factor names across the top and down one side."
        )
    if unused := [table.header[at] for at in labelled[1:]]:
        table.grid.note("columns", f"these columns hold text, and are left out: {listing(unused)}.")
    table.fault_errors(labelled[0])
    rename = table.options.rename
    rows = [rename.get(name, name) for name in table.text(labelled[0], required=True)]
    spelt = {name.casefold(): name for name in rows}
    names = [
        name if name in rows else spelt.get(name.casefold(), name)
        for name in (table.header[at] for at in columns)
    ]
    values = np.column_stack([table.figures(at) for at in columns])
    table.refuse_faults()
    blank = np.isnan(values)
    above = np.triu(np.ones(values.shape, dtype=bool), k=1)
    if (
        rows == names
        and blank.any()
        and any(np.array_equal(blank, half) for half in (above, above.T))
    ):
        table.grid.note("layout", "one triangle of the matrix is given, and is mirrored.")
        values = np.where(blank, values.T, values)
    for place, column in enumerate(columns):
        table.fault(np.isnan(values[:, place]), column, "must be a number")
    table.refuse_faults()
    return pd.DataFrame(values, rows, names)


def _from_triples(table: Table) -> pd.DataFrame:
    rename = table.options.rename
    first, second = ([rename.get(n, n) for n in table.text(at, required=True)] for at in (0, 1))
    for column in range(3):
        table.fault_errors(column)
    values = table.figures(2)
    table.refuse_faults()
    names = pd.Index(pd.unique(np.array([*first, *second], dtype=object)))
    i, j = names.get_indexer(first), names.get_indexer(second)
    i, j = np.minimum(i, j), np.maximum(i, j)
    matrix = np.full((len(names), len(names)), np.nan)
    matrix[i, j] = values
    table.fault(np.isnan(values), 2, "must be a number")
    differs = np.abs(matrix[i, j] - values) > 1e-9 * np.abs(values)
    table.fault(differs, 2, "differs from a later row for the pair")
    lacks_variance = np.isnan(matrix[i, i] + matrix[j, j]) & (i != j)
    table.fault(lacks_variance, 2, "is a covariance of a factor with no variance")
    table.refuse_faults()
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if np.isnan(matrix).any():
        table.grid.note("blanks", "pairs of factors that are not listed have a covariance of zero.")
    return pd.DataFrame(np.nan_to_num(matrix), names, names)
