"""Dated series in any of their layouts: wide, long, a price download, or a fact sheet's grid."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.labels import listing
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Grid, as_text
from stressopt.io.tables.layout import key
from stressopt.io.tables.options import ReadOptions
from stressopt.io.tables.orientation import CLOSES, oriented
from stressopt.io.tables.table import Table

_RETURN_KEYS = "return returns ret ror monthlyreturn netreturn performance"
_LEVEL_KEYS = "nav navpershare price level adjclose adjustedclose close closelast last vami"
_NAME_KEYS = "fund fundname fundid manager program ticker symbol factor series id name"
_REPEATED = "stands more than once for one series, with different values"
_NO_VALUE_CODES = (-99.99, -999.0)


@dataclass
class Series:
    """Columns by date, as the file has them but for % signs, and what the file shows of them.

    `signed` columns had % signs, and are decimals now; those in `headed_percent` only say so.
    `kinds` tells, where a header shows it, whether a column holds returns or levels.
    """

    grid: Grid
    options: ReadOptions
    frame: pd.DataFrame
    names: list[str]
    signed: set[str] = field(default_factory=set)
    headed_percent: set[str] = field(default_factory=set)
    kinds: dict[str, str] = field(default_factory=dict)


def read_series(
    grid: Grid, options: ReadOptions, name: str | None = None, wanted: Collection[str] | None = None
) -> Series:
    """`name` names a file's only series. Of a wide file, only `wanted` columns need be sound."""
    table = oriented(grid, options)
    months = {
        at: month for at, head in enumerate(table.header) if (month := dates.month_number(head))
    }
    if len(set(months.values())) == 12:
        series = _from_year_grid(table, months, name)
    else:
        when = table.date_column()
        if when is None:
            raise grid.error(f"no column of dates was found among {listing(table.header)}.")
        if (whose := _name_column(table)) is None:
            series = _from_wide(table, when, name, wanted)
        else:
            series = _from_long(table, when, whose, name)
    if (coded := series.frame.isin(_NO_VALUE_CODES)).to_numpy().any():
        grid.note("-99.99 and -999 are read as missing values.")
        series.frame = series.frame.mask(coded)
    return series


def _name_column(table: Table) -> int | None:
    """The column that says whose value each row is, in a long table."""
    keys = [key(head) for head in table.header]
    found = [keys.index(name) for name in _NAME_KEYS.split() if name in keys]
    if not found or len(keys) < 3:
        return None
    repeated = len(set(table.cells[:, found[0]])) < 0.5 * len(table.cells)
    has_value = any(each in f"{_RETURN_KEYS} {_LEVEL_KEYS} value".split() for each in keys)
    is_text = not numbers.looks_numeric(table.cells[0, found[0]] or 0.0)
    return found[0] if is_text or (repeated and has_value) else None


def _kind_in_heading(table: Table, column: int) -> str | None:
    words = set(re.findall(r"[a-z]+", " ".join(table.headings(column)).lower()))
    whole = key(table.header[column])
    if whole in _RETURN_KEYS.split():
        return "returns"
    return "levels" if whole in _LEVEL_KEYS.split() or words & {"nav", "price"} else None


def _assemble(
    table: Table, frame: pd.DataFrame, sources: dict[str, int], names: Sequence[str]
) -> Series:
    series = Series(table.grid, table.options, frame.sort_index().rename_axis("date"), list(names))
    for name, column in sources.items():
        if column in table.signed_percent:
            series.signed.add(name)
        elif table.heading_says_percent(column):
            series.headed_percent.add(name)
        if kind := _kind_in_heading(table, column):
            series.kinds[name] = kind
    return series


def _value_column(table: Table, candidates: Sequence[int]) -> int:
    keys = {key(table.header[at]): at for at in candidates}
    for name in [*_RETURN_KEYS.split(), *CLOSES, *_LEVEL_KEYS.split(), "value"]:
        if name in keys:
            if len(candidates) > 1:
                table.grid.note(f"column {table.header[keys[name]]} is used.")
            return keys[name]
    if len(candidates) != 1:
        raise table.grid.error(
            f"it is not clear which of {listing(table.header[at] for at in candidates)} holds the "
            "values. Name that column return, nav or close (--rename NEW=OLD)."
        )
    return candidates[0]


def _from_wide(table: Table, when: int, name: str | None, wanted: Collection[str] | None) -> Series:
    grid = table.grid
    columns = [
        at
        for at in range(len(table.header))
        if at != when and (table.header[at] or (table.cells[:, at] != "").any())
    ]
    keys = {key(table.header[at]) for at in columns}
    download = bool(keys & set(CLOSES)) and (
        len(keys) == 1 or bool(keys & {"open", "high", "volume"})
    )
    if (
        download
        or keys <= set(f"{_RETURN_KEYS} {_LEVEL_KEYS}".split())
        or (name and len(columns) == 1)
    ):
        sources = {name or Path(grid.name).stem: _value_column(table, columns)}
    elif name:
        raise grid.error(
            f"it has {len(columns)} series, so it cannot be named {name}. Use --rename NEW=OLD."
        )
    else:
        sources = {table.header[at]: at for at in columns}
        if "" in sources and list(sources).index("") == 0 and when > sources[""]:
            columns.remove(sources.pop(""))  # row numbers, as pandas and R write them
        if "" in sources or len(sources) < len(columns):
            heads = [table.header[at] or "(blank)" for at in columns]
            repeated = [
                head for head, at in zip(heads, columns, strict=True) if sources.get(head) != at
            ]
            raise grid.error(
                f"each column needs a name of its own, but it has {listing(repeated)}."
            )
    names = list(sources)
    if wanted is not None:
        folded = {each.casefold() for each in wanted}
        sources = {each: at for each, at in sources.items() if each.casefold() in folded}
    if words := [each for each, at in sources.items() if _is_text(table.cells[:, at])]:
        grid.note(f"these columns hold text, and are left out: {listing(words)}.")
        sources = {each: at for each, at in sources.items() if each not in words}
    index = table.days(when, history=True)
    values = np.array([table.figures(at) for at in sources.values()])
    frame = pd.DataFrame(values.reshape(len(sources), len(index)).T, index, list(sources))
    if index.has_duplicates:
        groups = frame.groupby(level=0)
        differs = (groups.transform("max") > groups.transform("min")).any(axis=1)
        table.fault(differs.to_numpy(), when, "stands more than once, with different values")
        frame = groups.first()
    table.refuse_faults()
    return _assemble(table, frame, sources, names)


def _is_text(cells: np.ndarray) -> bool:
    filled = (cell for cell in cells if not numbers.is_missing(cell))
    first = next(filled, None)
    return first is not None and not any(
        re.search(r"\d", as_text(c)) and numbers.looks_numeric(c) for c in [first, *filled][:50]
    )


def _from_long(table: Table, when: int, whose: int, name: str | None) -> Series:
    rest = [
        at
        for at in range(len(table.header))
        if at not in (when, whose) and not _is_text(table.cells[:, at])
    ]
    column = _value_column(table, rest)
    names = _series_names(table, whose, name)
    index, values = table.days(when, history=True), table.figures(column)
    frame = _pivot(table, index, names, values, when)
    return _assemble(table, frame, dict.fromkeys(frame.columns, column), frame.columns)


def _series_names(table: Table, column: int | None, name: str | None) -> np.ndarray:
    if column is None:
        return np.full(len(table.cells), name or Path(table.grid.name).stem, dtype=object)
    names = table.text(column, required=True)
    table.fault(names == "", column, "must be a name")
    rename = {names[0]: name} if name and len(set(names)) == 1 else table.options.rename
    return np.array([rename.get(each, each) for each in names], dtype=object)


def _pivot(
    table: Table, index: pd.DatetimeIndex, names: np.ndarray, values: Array, when: int
) -> pd.DataFrame:
    """`values` are one or more of the table's columns, end to end. `when` dates its rows."""
    groups = pd.Series(values).groupby([index, names], sort=False)
    differs = (groups.transform("max") > groups.transform("min")).to_numpy()
    table.fault(differs.reshape(-1, len(table.cells)).any(axis=0), when, _REPEATED)
    table.refuse_faults()
    return groups.first().unstack().reindex(columns=pd.unique(names))


def _from_year_grid(table: Table, months: dict[int, int], name: str | None) -> Series:
    is_year = re.compile(r"(19|20)\d\d").fullmatch
    others = [at for at in range(len(table.header)) if at not in months]
    year = next((at for at in others if is_year(as_text(table.cells[0, at]))), None)
    if year is None:
        raise table.grid.error("it has a column for each month, but no column of years.")
    texts = table.text(year)
    table.fault(np.array([not is_year(text) for text in texts]), year, "is not a year")
    values = np.concatenate([table.figures(at) for at in months])
    names = _series_names(table, _name_column(table), name)
    table.refuse_faults()
    index = pd.DatetimeIndex(
        [
            pd.Period(year=int(y), month=m, freq="M").end_time.normalize()
            for m in months.values()
            for y in texts
        ]
    )
    frame = _pivot(table, index, np.tile(names, len(months)), values, year).dropna(how="all")
    if signed := table.signed_percent & set(months):
        for column in set(months) - signed:
            table.fault(
                np.abs(table.figures(column)) > 0, column, "has no % sign, as other months do"
            )
        table.refuse_faults()
    table.grid.note("read as a grid of years by months; other columns, such as YTD, are left out.")
    return _assemble(
        table, frame, dict.fromkeys(frame.columns, min(signed or months)), frame.columns
    )
