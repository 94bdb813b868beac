"""The commands' readers, for Python. A result's `attrs["notes"]` says what was assumed."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from stressopt.base import periods
from stressopt.base.findings import in_order
from stressopt.errors import InputError
from stressopt.io.brokers.exports import Held
from stressopt.io.brokers.privacy import discretion
from stressopt.io.formats.chains import chain
from stressopt.io.formats.covariance import covariance
from stressopt.io.formats.levels import joined, levels
from stressopt.io.formats.positions import export_or_table, positions
from stressopt.io.formats.returns import changes
from stressopt.io.formats.series import read_series
from stressopt.io.formats.vol_surfaces import vol_surface
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Grid, grid_of, read_bytes
from stressopt.io.tables.options import ReadKeywords, ReadOptions
from stressopt.io.tables.table import Table

File = str | PathLike[str]


def read_table(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Read any table, with each column as numbers, dates or text.

    Titles, totals and footers around the table are left out. Where a file has two readings, the
    error names the option that settles it.

    Parameters
    ----------
    path : str or path
        A CSV or TSV file, or a workbook.
    **options
        What the file leaves in doubt.

        - `sheet`: the name of a workbook's sheet.
        - `encoding`: that of a text file, such as "cp1252".
        - `decimal`: "point" or "comma".
        - `date_order`: "dmy" or "mdy".
        - `rename`: a dict from the file's column names to new ones.
        - `units`, `values`: for the other readers. They change nothing here.

    Returns
    -------
    DataFrame
        The file's rows, numbered from 0. A cell such as 25% is 0.25. `attrs["notes"]` says what
        was assumed.

    Raises
    ------
    InputError
        If the file cannot be opened, has two readings, or has bad cells, which are listed.

    Examples
    --------
    >>> from pathlib import Path
    >>> import stressopt as so
    >>> _ = Path("fees.csv").write_text("fund;fee\\nAlpha;1,5%\\nBeta;2%\\n")
    >>> so.read_table("fees.csv")
        fund    fee
    0  Alpha  0.015
    1   Beta  0.020
    """
    table = Table(_open(path, options))
    when = table.date_column()
    columns = [_typed(table, at, at == when) for at in range(len(table.header))]
    table.refuse_faults()
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(table.header, axis=1)
    return _noted(frame, table.grid)


def read_positions(
    path: File, *, ignore_missing: bool = False, **options: Unpack[ReadKeywords]
) -> pd.DataFrame:
    """Read a positions file, or a broker's export, into the columns that `OptionBook` takes.

    The usual synonyms of each header are known, a column of buy or sell signs the quantity, and
    an option's symbol gives the underlying, type, strike and expiry. An export of Interactive
    Brokers, thinkorswim, Schwab, Fidelity or E*TRADE also gets the market's usual multipliers and
    exercise styles, and loses its cash, totals and account numbers.

    Parameters
    ----------
    path : str or path
        A CSV or TSV file, or a workbook.
    ignore_missing : bool, default False
        Leave out an export's rows that cannot be priced, such as bonds, and name them in the notes.
    **options
        `sheet`, `encoding`, `decimal`, `date_order` and `rename`, as in `read_table`.
        `units` is "percent" or "decimal", for volatilities and dividend yields: one answer for
        the file, or a dict by column.

    Returns
    -------
    DataFrame
        One row a position, labelled by its row in the file. Volatilities are decimals.
        `attrs["notes"]` has any cautions, and then what was assumed.

    Raises
    ------
    InputError
        If the file cannot be opened or has two readings, or has bad cells or rows of a kind that
        cannot be priced, which are listed. Whether the rest can be is for `OptionBook` to say.

    Examples
    --------
    >>> from pathlib import Path
    >>> import stressopt as so
    >>> _ = Path("book.csv").write_text("Symbol,Qty,IV\\nSPXW220715P03600000,-10,28%\\n")
    >>> so.read_positions("book.csv")
       quantity   vol underlying type  strike     expiry
    2     -10.0  0.28        SPX  put  3600.0 2022-07-15
    """
    grid = _open(path, options)
    found = export_or_table(grid, ignore_missing)
    held = found if isinstance(found, Held) else positions(found)
    held.faults.refuse()
    grid.add(*held.month_doubts())
    return _noted(held.frame, grid)


def read_quotes(
    path: File, underlying: str | None = None, **options: Unpack[ReadKeywords]
) -> pd.DataFrame:
    """Read an option chain for `Smile.estimate`, without its stale and placeholder quotes.

    Parameters
    ----------
    path
        Cboe's quote table, a chain from yfinance, or positions with no quantity.
    underlying
        The name to give the chain's underlying. By default the file's own.
    **options
        As in `read_table`.

    Returns
    -------
    DataFrame
        `underlying`, `type`, `strike` and `expiry`, with `vol`, the mid `price`, or both.

    Raises
    ------
    InputError
        If the file names no contracts, or has no live quote.

    Examples
    --------
    >>> import pathlib, stressopt as so
    >>> text = "symbol,bid,ask\\nSPXW240621P04000000,9,11\\nSPXW240621P03000000,0,1\\n"
    >>> _ = pathlib.Path("chain.csv").write_text(text)
    >>> so.read_quotes("chain.csv")[["underlying", "strike", "price"]].to_numpy().tolist()
    [['SPX', 4000.0, 10.0]]
    """
    grid = _open(path, options)
    return _noted(chain(grid, underlying).quotes, grid)


def read_vol_surface(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Read a history of implied volatility surfaces, for `VolSurface.fit`.

    Parameters
    ----------
    path
        Dates, with a column such as `iv_90_3m` for each strike in percent of spot and each
        tenor in d, w, m or y. Or the four columns date, moneyness, tenor and vol.
    **options
        As in `read_table`.

    Returns
    -------
    DataFrame
        Decimals by date, in columns such as `iv_90_3m`. Holes stay empty.

    Raises
    ------
    InputError
        If the file has neither layout, or its strikes are not relative to spot.

    Examples
    --------
    >>> import pathlib, stressopt as so
    >>> text = "date,moneyness,tenor,vol\\n2024-03-01,0.9,3m,24.5\\n2024-03-01,1,3m,18\\n"
    >>> _ = pathlib.Path("surfaces.csv").write_text(text)
    >>> so.read_vol_surface("surfaces.csv").iloc[0].to_dict()
    {'iv_90_3m': 0.245, 'iv_100_3m': 0.18}
    """
    grid = _open(path, options)
    return _noted(vol_surface(grid), grid)


def read_levels(*paths: File | Mapping[str, File], **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Read the levels of factors from one or more files, joined on the date.

    A file may be a wide or a long table, or a price download, which gives its adjusted close or
    else its close. Columns that `values` calls changes are chained into levels.

    Parameters
    ----------
    *paths : str, path, or dict of str to path
        CSV or TSV files, or workbooks. A dict names files that hold one series each.
    **options
        `sheet`, `encoding`, `decimal`, `date_order` and `rename`, as in `read_table`.
        `units` is "percent" or "decimal", and `values` is "returns", "differences", "levels"
        or "rates". Each is one answer for the file, or a dict by column.

    Returns
    -------
    DataFrame of shape (dates, factors)
        Oldest first, with NaN for a gap. Levels keep the file's unit, unless they have % signs
        or `units` says percent. `attrs["notes"]` says what was assumed.

    Raises
    ------
    InputError
        If no file is given; one cannot be opened, has two readings or has bad cells; or two
        differ on the same series.

    Examples
    --------
    >>> from pathlib import Path
    >>> import stressopt as so
    >>> _ = Path("prices.csv").write_text("Date,Close\\n2022-06-10,3901\\n2022-06-09,4018\\n")
    >>> so.read_levels({"SPX": "prices.csv"})["SPX"].tolist()
    [4018.0, 3901.0]
    """
    named = [
        pair
        for each in paths
        for pair in (each.items() if isinstance(each, Mapping) else [(None, each)])
    ]
    if not named:
        raise InputError("read_levels needs at least one file.")
    series = [read_series(_open(path, options), name) for name, path in named]
    grids = [each.grid for each in series]
    frames = [levels(each)[0] for each in series]
    return _noted(joined(frames, [grid.name for grid in grids]), *grids)


def read_returns(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Read the returns of funds or factors by date, as decimals.

    A file may be a wide or a long table, or a grid of years by months. Levels become returns,
    and rates become differences.

    Parameters
    ----------
    path : str or path
        A CSV or TSV file, or a workbook.
    **options
        `sheet`, `encoding`, `decimal`, `date_order` and `rename`, as in `read_table`.
        `units` is "percent" or "decimal", and `values` is "returns", "differences", "levels"
        or "rates". Each is one answer for the file, or a dict by column.

    Returns
    -------
    DataFrame of shape (dates, series)
        Oldest first, with NaN for a gap. `attrs["notes"]` says what was assumed.

    Raises
    ------
    InputError
        If the file cannot be opened, has bad cells, or leaves in doubt whether it holds percent
        or decimals, or levels or returns.

    Examples
    --------
    >>> from pathlib import Path
    >>> import stressopt as so
    >>> _ = Path("funds.csv").write_text("month,Alpha\\n2024-01,1.5%\\n2024-02,-2%\\n")
    >>> returns = so.read_returns("funds.csv")
    >>> returns["Alpha"].tolist(), returns.attrs["notes"]
    ([0.015, -0.02], ['funds.csv: values are read as percent.'])
    """
    series = read_series(_open(path, options))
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
        series.grid.note("units", "levels are turned into changes.")
    return _noted(frame, series.grid)


def read_covariance(path: File, **options: Unpack[ReadKeywords]) -> pd.DataFrame:
    """Read a covariance matrix.

    The file is a square with names across the top and down the side, of which one triangle is
    enough; or rows of factor, factor and covariance, with unlisted pairs zero.

    Parameters
    ----------
    path : str or path
        A CSV or TSV file, or a workbook.
    **options
        `sheet`, `encoding`, `decimal` and `rename`, as in `read_table`.

    Returns
    -------
    DataFrame of shape (factors, factors)
        Labelled by factor, in the file's units. `attrs["notes"]` says what was assumed.

    Raises
    ------
    InputError
        If the file cannot be opened, lacks names, or has bad cells, which are listed. Whether
        the matrix is positive semidefinite is for the distribution to say.

    Examples
    --------
    >>> from pathlib import Path
    >>> import stressopt as so
    >>> _ = Path("cov.csv").write_text(",SPX,VIX\\nSPX,0.0016,\\nVIX,-0.006,0.04\\n")
    >>> so.read_covariance("cov.csv")
            SPX    VIX
    SPX  0.0016 -0.006
    VIX -0.0060  0.040
    """
    grid = _open(path, options)
    return _noted(covariance(grid), grid)


def _open(path: File, options: ReadKeywords) -> Grid:
    if not isinstance(path, str | PathLike):
        raise InputError(f"Give each file as a name or a path of its own, not as {path!r:.60}.")
    reading = ReadOptions(**options)
    return grid_of(Path(path).name, read_bytes(Path(path)), reading)


def _noted(frame: pd.DataFrame, *grids: Grid) -> pd.DataFrame:
    notes = in_order(*(grid.findings for grid in grids))
    discreet = discretion({Path(grid.name): "" for grid in grids}, notes)
    frame.attrs = {"notes": list(map(discreet, notes))}
    return frame


def _row_to_row(column: pd.Series, kind: str) -> pd.Series:
    if kind == "levels":
        return column / column.shift() - 1
    return column.diff() if kind == "rates" else column


def _typed(table: Table, column: int, is_the_date: bool) -> pd.Index | np.ndarray:
    """A column is what most of its first cells are; the rest must then be the same."""
    cells = table.cells[:, column]
    sample = [cell for cell in cells[:2000] if not numbers.is_missing(cell)][:200]
    if not is_the_date and sum(map(numbers.looks_numeric, sample)) >= 0.5 * len(sample):
        return table.figures(column)
    if is_the_date or sum(dates.split(cell) is not None for cell in sample) > 0.5 * len(sample):
        return table.days(column, history=not any(map(numbers.is_missing, cells)))
    return table.text(column)
