"""Covariance files: a labelled square matrix, or three columns of factor, factor and value."""

from itertools import dropwhile

import numpy as np
import pandas as pd

from stressopt.base.labels import listing
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Cell, Grid, as_text, filled
from stressopt.io.tables.layout import Layout, is_comment, note_ignored, reach
from stressopt.io.tables.table import Table

_SAMPLED = 50  # rows


def covariance(grid: Grid) -> pd.DataFrame:
    if all(len(row) <= 1 for row in grid.rows):
        grid.rows = [list(as_text(row[0]).split()) if row else [] for row in grid.rows]
        grid.separator = ","
    used = [at for at, row in enumerate(grid.rows) if reach(row)]
    data = [at for at in used if not is_comment(grid.rows[at][0])] or used
    body = list(dropwhile(lambda at: reach(grid.rows[at]) == 1, data))
    if _has_no_header([grid.rows[at] for at in body]):
        note_ignored(grid, [grid.lines[at] for at in data[: -len(body)]])
        return _from_triples(Table(grid, Layout.under(-1, body)))
    table = Table(grid)
    return _from_triples(table) if _is_triple(list(table.cells[0])) else _from_square(table)


def _has_no_header(rows: list[list[Cell]]) -> bool:
    """A first row that names a factor is data even if its value is bad, and must not be lost."""
    if len(rows) > 1 and _is_triple(rows[1]) and reach(rows[0]) in (2, 3):
        first = rows[0][0]
        if first != "" and any(first in row[:2] for row in rows[1:]):
            return True
    return bool(rows) and _is_triple(rows[0])


def _is_triple(row: list[Cell]) -> bool:
    return [numbers.stands_for_number(cell) for cell in filled(row)] == [False, False, True]


def _holds_figures(cells: np.ndarray) -> bool:
    figures = sum(numbers.is_missing(cell) or numbers.stands_for_number(cell) for cell in cells)
    return figures >= 0.5 * len(cells)


def _from_square(table: Table) -> pd.DataFrame:
    heads = {name.casefold() for name in table.header if name}

    def count_heads(column: int) -> int:
        return sum(as_text(cell).casefold() in heads for cell in table.cells[:_SAMPLED, column])

    every = range(len(table.header))
    columns = [at for at in every if _holds_figures(table.cells[:_SAMPLED, at])]
    labelled = sorted(set(every) - set(columns), key=count_heads, reverse=True)
    if not labelled or not columns:
        raise table.grid.error(
            "a covariance matrix needs factor names across the top and down one side."
        )
    if unused := [table.header[at] for at in labelled[1:]]:
        table.grid.note("columns", f"these columns hold text, and are left out: {listing(unused)}.")
    table.fault_errors(labelled[0])
    rows = table.names(labelled[0])
    spelt = {name.casefold(): name for name in rows}
    headers = [table.header[at] for at in columns]
    names = [name if name in rows else spelt.get(name.casefold(), name) for name in headers]
    values = np.column_stack([table.figures(at) for at in columns])
    table.refuse_faults()
    blank = np.isnan(values)
    above = np.triu(np.ones(values.shape, dtype=bool), k=1)
    is_a_triangle = np.array_equal(blank, above) or np.array_equal(blank, above.T)
    if rows == names and blank.any() and is_a_triangle:
        table.grid.note("layout", "one triangle of the matrix is given, and is mirrored.")
        values = np.where(blank, values.T, values)
    for place, column in enumerate(columns):
        table.fault(np.isnan(values[:, place]), column, "must be a number")
    table.refuse_faults()
    return pd.DataFrame(values, rows, names)


def _from_triples(table: Table) -> pd.DataFrame:
    first, second = table.names(0), table.names(1)
    for column in range(3):
        table.fault_errors(column)
    values = table.figures(2)
    table.refuse_faults()
    names = pd.Index([*first, *second]).unique()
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
