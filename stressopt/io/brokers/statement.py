"""What a broker's module gives, and the means to find it in a file of many sections."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import pandas as pd

from stressopt.base import checks
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Cell, Grid, as_text, filled, filled_texts
from stressopt.io.tables.layout import key
from stressopt.io.tables.table import LAST_HISTORY_YEAR, Synonyms, Table

_ADDED_BY_HAND = (
    *("multiplier", "style", "dividend_yield", "desk", "vol_factor", "vol_beta", "rate_factor"),
    *("spot", "currency", "coupon", "expiry", "min", "max", "cost"),
)
_TIME = re.compile(r"(?P<time>\d\d?:\d\d(:\d\d)?( ?[AaPp]\.?[Mm]\.?)?)(?P<eastern> E[SD]?T)?")
_MONTH = r"[^\W\d_]{3,9}"
_DATE = re.compile(
    rf"\d{{1,4}}[/-]\d\d?[/-]\d{{2,4}}|(?:{_MONTH}[ -]\d\d?,?|\d\d?\.? {_MONTH})[ -]\d{{4}}"
)
_OF_TRADES = {"exectime", "timeplaced", "poseffect", "tradedate", "transactiontype", "action"}


class Row(NamedTuple):
    """A row's number, and its cells by the names of our columns or by these.

    `description` is a second symbol, `asset` the broker's class of asset, `value` the position's
    market value, `underlying_price` a quote, and `problem` why it cannot be priced. `account`
    only tells accounts apart, `detail` a summary from its lots, and `isin` securities. `venue` is
    the exchange.
    """

    line: int
    cells: dict[str, Cell]

    def text(self, name: str) -> str:
        cell = self.cells.get(name, "")
        return as_text(cell) if name == "symbol" or not numbers.is_missing(cell) else ""

    def having(self, **cells: Cell) -> "Row":
        return Row(self.line, self.cells | cells)


@dataclass(frozen=True)
class Statement:
    """`day` is the date of the marks, and `currency` that of rows which name none.

    With `stale_prices` the mark is in the value, not the price. With `notional_futures` a
    future's value is that of its whole contract, and so tells its multiplier. `bond_lot` is the
    face value of a bond whose quantity is 1, where no value tells it.
    """

    source: str
    rows: Sequence[Row] = ()
    day: date | None = None
    currency: str = ""
    stale_prices: bool = False
    notional_futures: bool = False
    bond_lot: float = 1.0


class Section(NamedTuple):
    """A header, and the rows from there to the next one, as indices into the grid's rows."""

    grid: Grid
    header: list[str]
    start: int
    end: int

    def has(self, synonyms: Synonyms, *names: str) -> bool:
        return set(names) <= set(columns_in(self.header, synonyms))

    def until(self, ends: Callable[[Sequence[Cell]], bool]) -> "Section":
        """Cut short at the first row that ends it."""
        below = range(self.start + 1, self.end)
        return self._replace(end=next((at for at in below if ends(self.grid.rows[at])), self.end))

    def rows(self, synonyms: Synonyms) -> list[Row]:
        columns, rows = columns_in(self.header, synonyms), []
        width = max(at for at, heading in enumerate(self.header) if heading) + 1
        for at in range(self.start + 1, self.end):
            cells, line = self.grid.rows[at], self.grid.lines[at]
            if filled(cells[width:]) and any(map(numbers.looks_numeric, cells)):
                raise self.grid.error(
                    f"row {line} has more cells than its header has names. A separator within a "
                    "number or a name needs quotation marks around the cell."
                )
            if filled(cells):
                rows.append(_row(line, cells, columns))
        return without_errors(self.grid, rows, self.header, columns)


def columns_in(header: Sequence[str], synonyms: Synonyms) -> dict[str, int]:
    """Where each column is. Of its headings, the first that the file has is taken."""
    keys = [key(heading) for heading in header]
    found = {name: header.index(name) for name in _ADDED_BY_HAND if name in header}
    found |= {"desk": keys.index("desk")} if "desk" in keys else {}  # no broker's own heading
    for name, headings in synonyms.items():
        if present := [keys.index(each) for each in headings.split() if each in keys]:
            found[name] = present[0]
    return found


def lists_trades(header: Sequence[str]) -> bool:
    return not _OF_TRADES.isdisjoint(map(key, header))


def rows_of(table: Table, columns: Mapping[str, int]) -> list[Row]:
    return [_row(*each, columns) for each in zip(table.lines.tolist(), table.cells, strict=True)]


def _row(line: int, cells: Sequence[Cell], columns: Mapping[str, int]) -> Row:
    return Row(line, {name: cells[at] for name, at in columns.items() if at < len(cells)})


def without_errors(
    grid: Grid, rows: list[Row], header: Sequence[str], columns: Mapping[str, int]
) -> list[Row]:
    """Refuse a spreadsheet's errors before any row can pass for a footer on account of them."""
    checks.refuse(
        f"{grid.name} cannot be read",
        (
            f"row {row.line}, column {header[at]}: {row.cells[name]} is a spreadsheet error: "
            "correct the cell, or export the file again"
            for row in rows
            for name, at in columns.items()
            if numbers.is_error(row.cells.get(name, ""))
        ),
    )
    return rows


def sections(grid: Grid, starts: Sequence[int], rename: Mapping[str, str]) -> list[Section]:
    return [
        Section(grid, [rename.get(text, text) for text in map(as_text, grid.rows[at])], at, end)
        for at, end in zip(starts, [*starts[1:], len(grid.rows)], strict=False)
    ]


def line_with(grid: Grid, pattern: str) -> str:
    """The first title or footer that matches, with its cells joined again."""
    texts = (", ".join(filled_texts(row)) for row in (*grid.rows[:20], *grid.rows[-20:]))
    return next((text for text in texts if re.match(pattern, text, re.IGNORECASE)), "")


def day_in(text: str) -> date | None:
    """The last date in a title, month first as US brokers write it."""
    written = dates.split([text, *_DATE.findall(text)][-1])
    return written and dates.to_date(written, "mdy", LAST_HISTORY_YEAR)


def moment_of(grid: Grid, day: date | None) -> pd.Timestamp | None:
    """When on that day an export was made, if it says: in New York's time, or in no known zone."""
    text = line_with(grid, rf".*\b(as of|generated|downloaded|statement for)\b.*{_TIME.pattern}")
    if day is None or day_in(text) != day or not (found := _TIME.search(text)):
        return None
    moment = pd.to_datetime(f"{day} {found['time']}".replace(".", ""), errors="coerce")
    if pd.isna(moment):
        return None
    return moment.tz_localize("America/New_York") if found["eastern"] else moment
