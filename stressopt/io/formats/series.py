"""Dated series in any of their layouts: wide, long, a price download, or a fact sheet's grid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.labels import listing
from stressopt.io.formats.series_names import name_column, series_names
from stressopt.io.tables import fields, numbers, year_grids
from stressopt.io.tables.archives import stem_of
from stressopt.io.tables.grid import Grid, as_text
from stressopt.io.tables.layout import key, reach
from stressopt.io.tables.options import ReadOptions
from stressopt.io.tables.orientation import oriented
from stressopt.io.tables.table import Table

_REPEATED = "stands more than once for one series, with different values"
_USUAL_YEARS_FROM = 1801  # an earlier date may be a slip
Wanted = Callable[[str], bool] | None


@dataclass
class Series:
    """Columns by date, as the file has them but for % signs, and what the file shows of them.

    `names` are all of the file's series, whether or not they were read.
    `signed` columns had % signs, and are decimals now; those in `headed_percent` only say so.
    `kinds` tells, where a header shows it, whether a column holds returns or levels;
    `hinted` columns have only a word such as NAV in their heading. `logs` are log returns.
    `to_close` has, for each series that is an adjusted close, the close over it, where known.
    `beside` reads a series' other columns, such as its payouts, which only returns need.
    """

    grid: Grid
    options: ReadOptions
    frame: pd.DataFrame
    names: list[str]
    signed: set[str] = field(default_factory=set)
    headed_percent: set[str] = field(default_factory=set)
    kinds: dict[str, str] = field(default_factory=dict)
    hinted: set[str] = field(default_factory=set)
    logs: set[str] = field(default_factory=set)
    headings: dict[str, str] = field(default_factory=dict)
    to_close: dict[str, pd.Series] = field(default_factory=dict)
    beside: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)

    def simple_returns(self, frame: pd.DataFrame) -> pd.DataFrame:
        """These columns, which are in decimals by now, with any log returns as simple ones."""
        as_told = {name: self.options.of_column("values", name) for name in frame.columns}
        logs = [n for n, kind in as_told.items() if n in self.logs and kind in (None, "returns")]
        if logs:
            self.grid.note(
                "units", f"headed as log returns, and turned into simple ones: {listing(logs)}."
            )
        return frame.assign(**{name: np.expm1(frame[name]) for name in logs})


def read_series(grid: Grid, name: str | None = None, wanted: Wanted = None) -> Series:
    """`name` names a file's only series. Of a wide file, only `wanted` columns need be sound."""
    table, groups = oriented(grid)
    if months := year_grids.months_of(table.header):
        series = _from_year_grid(table, months, name)
    else:
        when = table.date_column()
        if when is None:
            raise grid.error(f"no column of dates was found among {listing(table.header)}.")
        if groups or (whose := name_column(table)) is None:
            series = _from_wide(table, when, groups, name, wanted)
        else:
            series = _from_long(table, when, whose, name)
    if (coded := series.frame.isin(numbers.NO_VALUE_CODES)).to_numpy().any():
        grid.note("blanks", "-99.99 and -999 are read as missing values.")
        series.frame = series.frame.mask(coded)
    return series


def _assemble(table: Table, frame: pd.DataFrame, sources: dict[str, int]) -> Series:
    """`sources` has the table's column for each of the frame's."""
    frame = frame.sort_index().rename_axis("date")
    series = Series(table.grid, table.options, frame, list(sources))
    if len(frame) and (first := frame.index[0]).year < _USUAL_YEARS_FROM:
        table.grid.note("dates", f"the dates go back to {first:%Y-%m-%d}.")
    around = [*table.grid.rows[: table.layout.header], *table.grid.rows[table.layout.body[-1] :]]
    lines = (as_text(row[0]) for row in around if reach(row) == 1)
    titles = " ".join(map(fields.without_methods, lines))
    for name, column in sources.items():
        header, heading = table.header[column], " ".join(table.headings(column))
        series.headings[name] = heading
        if column in table.signed_percent:
            series.signed.add(name)
        elif table.heading_says_percent(column):
            series.headed_percent.add(name)
        if fields.kind_of(header) == "levels":
            series.kinds[name] = "levels"
        elif key(header) in fields.RETURNS or fields.says_log_returns(heading):
            series.kinds[name] = "returns"
        elif {"nav", "price"} & set(fields.words(heading.lower())):
            series.hinted.add(name)
        in_logs = any(map(fields.says_log_returns, (heading, f"{titles} {heading}")))
        if series.kinds.get(name) != "levels" and in_logs:
            series.logs.add(name)
    return series


def _value_column(table: Table, candidates: Sequence[int]) -> int:
    ranks = {at: fields.preference(table.header[at]) for at in candidates}
    ranked = {at: rank for at, rank in ranks.items() if rank is not None}
    best = [at for at in ranked if ranked[at] == min(ranked.values())] or candidates
    headers = [table.header[at] for at in best]
    if ranked and len(set(headers)) == len(headers) > len(set(map(key, headers))) == 1:
        remedy = "If another holds the values, remove this one."
        table.grid.caution("rival-columns", f"of {listing(headers)}, the last is used. {remedy}")
        return best[-1]
    if len(best) != 1:
        raise table.grid.error(
            f"it is not clear which of {listing(headers)} holds the "
            "values. Name that column return, nav or close (--rename NEW=OLD)."
        )
    if len(candidates) > 1:
        table.grid.note("columns", f"column {table.header[best[0]]} is used.")
    return best[0]


def _to_close(table: Table, column: int, beside: Sequence[int]) -> Array | None:
    """Row by row, the close over this column, if it is an adjusted close.

    Call it once faults are refused: a bad close is only a gap, as few closes are ever needed.
    """
    if key(table.header[column]) not in fields.ADJUSTED_CLOSES:
        return None
    keys = {key(table.header[at]): at for at in beside}
    close = next((keys[name] for name in fields.QUOTED_CLOSES if name in keys), None)
    if close is None:
        return np.full(len(table.cells), np.nan)
    both = np.array([table.figures(close), table.figures(column)])
    quoted, adjusted = np.where(both > 0, both, np.nan)
    return quoted / adjusted


def _beside(table: Table, column: int, others: Sequence[int], index: pd.Index) -> pd.DataFrame:
    """The columns that bear on the returns of this one. Only a bad payout or flow is refused."""
    heads = {at: table.header[at] for at in others if not _is_text(table.cells[:, at])}
    # yfinance leaves out its adjusted close when the close is adjusted.
    if fields.includes_payouts(heads.pop(column, "")) or "stocksplits" in map(key, heads.values()):
        return pd.DataFrame(index=index)
    cash = {at: table.figures(at) for at, head in heads.items() if fields.cash_kind(head)}
    for at in cash:
        if at in table.signed_percent or table.heading_says_percent(at):
            table.fault(np.abs(cash[at]) > 0, at, "is in percent: give amounts, or the returns")
    table.refuse_faults()
    rest = {at: table.figures(at) for at, head in heads.items() if fields.role(head)}
    return pd.DataFrame({heads[at]: values for at, values in (cash | rest).items()}, index)


def _says_nothing(heading: str, cells: np.ndarray) -> bool:
    """Whether a column is wholly blank, or only repeats a part of the date."""
    if key(heading) in ("year", "quarter", "month"):
        return all(as_text(cell).isdigit() for cell in cells)
    return not heading and (cells == "").all()


def _columns_by_series(
    table: Table, when: int, groups: Sequence[str], name: str | None
) -> dict[str, list[int]]:
    """The columns of each series of a wide table: its own, or all of its fields."""
    grid, header = table.grid, table.header
    others = (at for at in range(len(header)) if at != when)
    columns = [at for at in others if not _says_nothing(header[at], table.cells[:, at])]
    if not groups and fields.of_one_series([header[at] for at in columns]):
        return {name or stem_of(grid.name): columns}
    found: dict[str, list[int]] = {}
    for at in columns:
        whose = table.options.rename.get(groups[at], groups[at]) if groups else header[at]
        found.setdefault(whose, []).append(at)
    if name and (len(found) if groups else len(columns)) > 1:
        raise grid.error(
            f"it has {len(found)} series, so it cannot be named {name}. Use --rename NEW=OLD."
        )
    if name:
        return {name: columns}
    if groups:
        return {whose: own for whose, own in found.items() if whose}
    if found.get("") == columns[:1] and when > columns[0]:
        del found[""]  # row numbers, as pandas and R write them
    if repeated := [whose or "(blank)" for whose, own in found.items() if own[1:] or not whose]:
        raise grid.error(f"each column needs a name of its own, but it has {listing(repeated)}.")
    return found


def _from_wide(
    table: Table, when: int, groups: Sequence[str], name: str | None, wanted: Wanted
) -> Series:
    grid, columns = table.grid, _columns_by_series(table, when, groups, name)
    sources = {each: _value_column(table, own) for each, own in columns.items()}
    if wanted is not None:
        sources = {each: at for each, at in sources.items() if wanted(each)}
    if words := [each for each, at in sources.items() if _is_text(table.cells[:, at])]:
        grid.note("columns", f"these columns hold text, and are left out: {listing(words)}.")
    if failed := [each for each, at in sources.items() if _is_all_errors(table.cells[:, at])]:
        text = f"these columns hold only spreadsheet errors, and are left out: {listing(failed)}."
        grid.caution("failed-cells", text)
    sources = {each: at for each, at in sources.items() if each not in (*words, *failed)}
    index = table.days(when, history=True)
    values = np.array([_values(table, at) for at in sources.values()])
    frame = pd.DataFrame(values.reshape(len(sources), len(index)).T, index, list(sources))
    if index.has_duplicates:
        by_date = frame.groupby(level=0)
        differs = (by_date.transform("max") > by_date.transform("min")).any(axis=1)
        table.fault(differs.to_numpy(), when, "stands more than once, with different values")
        frame = by_date.first()
    table.refuse_faults()
    series = _assemble(table, frame, sources)
    series.names = list(columns)
    for each, at in sources.items():
        if columns[each][1:]:
            series.beside[each] = partial(_beside, table, at, columns[each], index)
        if (ratio := _to_close(table, at, columns[each])) is not None:
            series.to_close[each] = pd.Series(ratio, index).groupby(level=0).first()
    return series


def _values(table: Table, column: int) -> Array:
    """A workbook's errors are gaps, as where a return is worked out before a fund's launch."""
    if not table.grid.separator and (failed := table.errors(column, gaps=True)).any():
        is_saved = [as_text(cell).startswith("#") for cell in table.cells[:, column]]
        table.blank_errors(column, failed & is_saved)
    return table.figures(column)


def _is_text(cells: np.ndarray) -> bool:
    filled = (cell for cell in cells if not numbers.is_missing(cell))
    first = list(islice(filled, 50))
    return bool(first) and not any(map(numbers.stands_for_number, first))


def _is_all_errors(cells: np.ndarray) -> bool:
    """A formula with no saved value is another matter: it has a figure, once it is saved."""
    first = next((cell for cell in cells if not numbers.is_missing(cell)), "")
    return as_text(first).startswith("#") and not any(map(numbers.looks_numeric, cells))


def _from_long(table: Table, when: int, whose: int, name: str | None) -> Series:
    others = (at for at in range(len(table.header)) if at not in (when, whose))
    rest = [at for at in others if not _is_text(table.cells[:, at])]
    if not rest:
        raise table.grid.error(f"no column of figures was found among {listing(table.header)}.")
    column = _value_column(table, rest)
    index, values = table.days(when, history=True), _values(table, column)
    names = series_names(table, whose, name, when, values)
    frame = _pivot(table, index, names, values, when)
    series = _assemble(table, frame, dict.fromkeys(frame.columns, column))
    whole = cache(partial(_beside, table, column, rest, index))
    if len(rest) > 1:
        for each, rows in pd.Series(names).groupby(names).indices.items():
            series.beside[each] = partial(lambda own: whole().take(own), rows)
    if (ratio := _to_close(table, column, rest)) is not None:
        series.to_close = dict(pd.Series(ratio).groupby([index, names]).first().unstack().items())
    return series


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
    year = year_grids.year_column(table, months)
    table = year_grids.without_benchmarks(table, year)
    by_month = {at: _values(table, at) for at in months}
    if signed := table.signed_percent & set(months):
        for at in set(months) - signed:
            table.fault(np.abs(by_month[at]) > 0, at, "has no % sign, as other months do")
    values, whose = np.array(list(by_month.values())), name_column(table)
    if whose is None and (table.text(year) == "").any():  # a year stands once for several series
        labels = (at for at in range(min(months)) if at != year and _is_text(table.cells[:, at]))
        if (whose := next(labels, None)) is None:
            table.fault(table.text(year) == "", year, "is not a year")
    names = series_names(table, whose, name, year, values.T)
    index = year_grids.period_ends(table, year, months)
    frame = _pivot(table, index, np.tile(names, len(months)), values.ravel(), year)
    periods = "quarters" if len(months) == 4 else "months"
    text = f"read as a grid of years by {periods}; other columns, such as YTD, are left out."
    table.grid.note("layout", text)
    sources = dict.fromkeys(frame.columns, min(signed or months))
    return _assemble(table, frame.dropna(how="all"), sources)
