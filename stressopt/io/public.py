"""The commands' readers, for Python. A result's `attrs["notes"]` says what was assumed."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from stressopt.errors import InputError
from stressopt.funds import periods
from stressopt.io.formats.covariance import covariance
from stressopt.io.formats.levels import joined, levels
from stressopt.io.formats.positions import positions
from stressopt.io.formats.returns import changes
from stressopt.io.formats.series import read_series
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Grid, read_grid
from stressopt.io.tables.options import ReadKeywords, ReadOptions
from stressopt.io.tables.table import Table

File = str | PathLike[str]


def read_table(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Any table in a CSV, TSV or workbook, with each column as numbers, dates or text.

    Options are `sheet`, `encoding`, `decimal`, `date_order`, `units`, `values` and `rename`.
    """
    table = Table(*_open(path, options))
    when = table.date_column()
    columns = [_typed(table, at, at == when) for at in range(len(table.header))]
    table.refuse_faults()
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(table.header, axis=1)
    return _noted(frame, table.grid)


def read_positions(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """A positions file, under the column names that `OptionBook` takes, by row number."""
    table = Table(*_open(path, options))
    frame, faults = positions(table)
    faults.refuse()
    return _noted(frame, table.grid)


def read_levels(*paths: File | Mapping[str, File], **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Levels by date from one or more files. A dict names files that hold one series each."""
    named = [
        pair
        for each in paths
        for pair in (each.items() if isinstance(each, Mapping) else [(None, each)])
    ]
    if not named:
        raise InputError("read_levels needs at least one file.")
    series = [read_series(*_open(path, options), name) for name, path in named]
    grids = [each.grid for each in series]
    return _noted(
        joined([levels(each)[0] for each in series], [grid.name for grid in grids]), *grids
    )


def read_returns(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Decimal returns by date, of funds or factors. Levels become changes from row to row."""
    series = read_series(*_open(path, options))
    found = changes(series, of_funds=True)
    frame, kinds = found.frame, pd.Series(found.kinds, found.frame.columns, dtype=object)
    if kinds.isin(["levels", "rates"]).any():
        # By period where there is one, so that a skipped month is a gap and not a double return.
        code = periods.FREQUENCIES.get(periods.frequency_of(frame), "D")
        if code == "D":
            frame = frame.apply(lambda column: _row_to_row(column.dropna(), kinds[column.name]))
        else:
            frame = periods.by_period(frame, code, kinds, series.grid.name, "values=")
            frame = frame.set_axis(frame.index.end_time.normalize().rename("date"))
        frame = frame.dropna(how="all")
        series.grid.note("levels are turned into changes.")
    return _noted(frame, series.grid)


def read_covariance(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """A labelled square matrix, or three columns of factor, factor and covariance."""
    grid, reading = _open(path, options)
    return _noted(covariance(grid, reading), grid)


def _open(path: File, options: ReadKeywords) -> tuple[Grid, ReadOptions]:
    reading = ReadOptions(**options)
    return read_grid(Path(path), reading), reading


def _noted(frame: pd.DataFrame, *grids: Grid) -> pd.DataFrame:
    frame.attrs = {"notes": [note for grid in grids for note in grid.notes]}
    return frame


def _row_to_row(column: pd.Series, kind: str) -> pd.Series:
    return (
        column / column.shift() - 1
        if kind == "levels"
        else column.diff()
        if kind == "rates"
        else column
    )


def _typed(table: Table, column: int, is_the_date: bool) -> pd.Index | np.ndarray:
    """A column is what most of its first cells are; the rest must then be the same."""
    cells = table.cells[:, column]
    sample = [cell for cell in cells[:2000] if not numbers.is_missing(cell)][:200]
    if not is_the_date and sum(map(numbers.looks_numeric, sample)) >= 0.5 * len(sample):
        return table.figures(column)
    if is_the_date or sum(dates.split(cell) is not None for cell in sample) > 0.5 * len(sample):
        return table.days(column, history=not any(map(numbers.is_missing, cells)))
    return table.text(column)
