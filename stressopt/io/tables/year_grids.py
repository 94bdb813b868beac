"""Fact sheets' grids of years by months, in the ways that publishers write them."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest

import numpy as np
import pandas as pd

from stressopt.io.tables import dates
from stressopt.io.tables.grid import Grid, as_text, filled
from stressopt.io.tables.layout import SEARCHED_ROWS, key
from stressopt.io.tables.table import Table

_NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
_SHORTHANDS = ([str(month) for month in range(1, 13)], list("JFMAMJJASOND"))
_TWO_YEARS = re.compile(r"(?:FY ?)?((?:19|20)\d\d) ?[-/] ?(?:19|20)?(\d\d)")


def spell_out(grid: Grid) -> None:
    """Give a grid a row for each year and the months' names, if it has numbers or is turned."""
    for at, row in enumerate(grid.rows[:SEARCHED_ROWS]):
        heads = [re.sub(r"\s|^M?0?(?=\d)|\.0$|月", "", as_text(cell)) for cell in row[:16]]
        start = next((n for n in range(1, 4) if _are_months(heads[n : n + 12])), None)
        sides = (cell for each in grid.rows[at + 1 : at + 4] for cell in each[:start])
        if start and ("year" in map(key, row[:start]) or any(map(dates.is_year, sides))):
            row[start : start + 12] = _NAMES
        elif len(row) > 1 and all(map(dates.is_year, filled(row[1:]))):
            below = grid.rows[at + 1 : at + 13]
            if {dates.month_number(as_text(each[0])) for each in below if each} == {*range(1, 13)}:
                grid.turn(zip_longest(["Year", *row[1:]], *below, fillvalue=""), "years")
                return


def _are_months(heads: list[str]) -> bool:
    return heads in _SHORTHANDS or list(map(dates.month_number, heads)) == [*range(1, 13)]


def months_of(header: Sequence[str]) -> dict[int, int]:
    """The month in which each column's period ends, if they are a year's months or quarters."""
    months = {at: month for at, head in enumerate(header) if (month := dates.month_number(head))}
    quarters = {at: 3 * int(h[1]) for at, h in enumerate(header) if re.fullmatch("Q[1-4]", h)}
    if len(set(months.values())) == 12:
        return months
    return quarters if len(quarters) == 4 and "year" in map(key, header) else {}


def year_column(table: Table, months: dict[int, int]) -> int:
    for at, cell in enumerate(table.cells[0]):
        if at not in months and (dates.is_year(cell) or _TWO_YEARS.fullmatch(as_text(cell))):
            return at
    raise table.grid.error("it has a column for each month, but no column of years.")


def without_benchmarks(table: Table, year: int) -> Table:
    """Less the rows that have one name, such as an index's, in place of each year."""
    labels = table.text(year)
    repeated = (name for name, count in Counter(labels).items() if count > 1)
    others = [name for name in repeated if name[:1].isalpha() and not _TWO_YEARS.fullmatch(name)]
    if not others:
        return table
    table.grid.note("left-out", f"the rows of {others[0]} are left out, as they name no year.")
    return table.without_rows(np.isin(labels, others))


def period_ends(table: Table, year: int, months: dict[int, int]) -> pd.DatetimeIndex:
    """The date of each cell, one column of `months` after another."""
    order = list(months.values())
    step = 12 // len(order)
    is_fiscal = order[0] > step and all((b - a) % 12 == step for a, b in pairwise(order))
    texts = pd.Series(table.text(year)).replace("", None).ffill().fillna("")
    spans = [_TWO_YEARS.fullmatch(text) for text in texts]
    if is_fiscal and not all(spans):
        first, last = (_NAMES[month - 1] for month in (order[0], order[-1]))
        raise table.grid.error(
            f"its years run from {first} to {last}, so {texts[0]} may be the year of either. "
            "Write each year as two, such as 2019/20."
        )
    starts = [span[1] if span and is_fiscal else t for span, t in zip(spans, texts, strict=True)]
    table.fault(np.array([not dates.is_year(text) for text in starts]), year, "is not a year")
    table.refuse_faults()
    firsts = [
        pd.Timestamp(int(start) + (is_fiscal and month < order[0]), month, 1)
        for month in order
        for start in starts
    ]
    return pd.DatetimeIndex(firsts) + pd.offsets.MonthEnd(0)
