"""The one table reader: a header, rows, and typed columns whose faults are reported together."""

import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Mask
from stressopt.base.faults import Faults
from stressopt.base.labels import listing
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Cell, Grid, as_text
from stressopt.io.tables.layout import DATE_HEADERS, Layout, find_layout, key
from stressopt.io.tables.limits import limit_cells

Synonyms = Mapping[str, str]
"""Each standard column name, with the other header keys that mean it, separated by spaces."""

LAST_HISTORY_YEAR = 2049  # that two digits can stand for
LAST_EXPIRY_YEAR = 2079
_PERCENT = re.compile(r"(?i)(?<![\d\s])\s*%\s*(?:$|[)\]])|^%|\bpercent|\bpct\b")


class Table:
    """Columns are addressed by position. Bad cells read as blank, and gather in `faults`."""

    def __init__(self, grid: Grid, layout: Layout | None = None) -> None:
        self.grid, self.options = grid, grid.options
        self.layout = layout or find_layout(grid)
        header = grid.rows[self.layout.header] if self.layout.header >= 0 else [""] * 3
        self.header = [grid.options.rename.get(as_text(cell), as_text(cell)) for cell in header]
        if not self.layout.body:
            raise grid.error("the table has a header but no rows.")
        self.lines = np.array([grid.lines[at] for at in self.layout.body])
        self.cells = self._rectangle([grid.rows[at] for at in self.layout.body])
        self.faults = Faults(f"{grid.name} cannot be read", self.lines)
        self.signed_percent: set[int] = set()
        if failed := list(filter(self._has_failed, self.header)):
            grid.caution(
                "failed-cells",
                f"row {grid.lines[self.layout.header]} has {listing(failed)} in place of a "
                "column's name. If that column is needed, correct the cell.",
            )

    def find(self, synonyms: Synonyms) -> dict[str, int]:
        """The column that stands for each standard name. A name itself beats its synonyms."""
        keys, found = [key(name) for name in self.header], {}
        for name, others in synonyms.items():
            exact = [at for at, each in enumerate(keys) if each == key(name)]
            matches = exact or [at for at, each in enumerate(keys) if each in others.split()]
            if len(matches) > 1:
                raise self.grid.error(
                    f"the columns {listing(self.header[at] for at in matches)} could each be "
                    f"{name}. Rename or remove all but one (--rename NEW=OLD)."
                )
            if matches:
                found[name] = matches[0]
        return found

    def has(self, synonyms: Synonyms, *names: str) -> bool:
        keys = {key(name) for name in self.header}
        return all(keys & {key(name), *synonyms[name].split()} for name in names)

    def headings(self, column: int) -> list[str]:
        """All that stands above a column: its name, and any rows of titles or units."""
        rows = (self.grid.rows[at] for at in self.layout.headings)
        return [as_text(row[column]) for row in rows if column < len(row)]

    def heading_says_percent(self, column: int) -> bool:
        return any(map(_PERCENT.search, self.headings(column)))

    def text(self, column: int, *, required: bool = False) -> np.ndarray:
        """Marks for a missing value become blank, unless the column is one of `required` names."""
        codes, distinct = pd.factorize(self.cells[:, column])
        texts = ["" if numbers.is_missing(c) and not required else as_text(c) for c in distinct]
        return np.array(texts, dtype=object)[codes]

    def names(self, column: int) -> list[str]:
        """A column of names, under any new ones that the user gives."""
        return [self.options.rename.get(name, name) for name in self.text(column, required=True)]

    def figures(self, column: int) -> Array:
        cells = self.cells[:, column]
        if (quick := self._plain_numbers(cells)) is not None:
            return quick
        codes, distinct = pd.factorize(cells)
        if self._mark is None and (odd := next(filter(numbers.has_two_readings, distinct), None)):
            where = f"row {self.lines[cells == odd][0]}, column {self._name(column)}"
            cause = f"{where}: {odd} may have a decimal point or comma."
            raise self.grid.ask(cause, "decimal")
        parsed = [numbers.parse(cell, self._mark or "point") for cell in distinct]
        complaint = "is not a number" + (" with a decimal comma" if self._mark == "comma" else "")
        self.fault_errors(column, gaps=True)
        self.fault(np.array([value is None for value in parsed])[codes], column, complaint)
        values = np.array(parsed, dtype=float)
        percent = np.array([isinstance(cell, str) and "%" in cell for cell in distinct])
        if percent.any():
            self.signed_percent.add(column)
            bare = ~percent & (np.abs(values) > 0)
            self.fault(bare[codes], column, "has no % sign, as others in its column do")
        if len(signs := set(map(numbers.currency_of, distinct)) - {""}) > 1:
            raise self.grid.error(
                f"column {self.header[column]} mixes currencies: {listing(sorted(signs))}."
            )
        return values[codes]

    def days(self, column: int, *, history: bool) -> pd.DatetimeIndex:
        """In a `history` a month alone is a date, and a two-digit year lies in the past."""
        codes, distinct = pd.factorize(self.cells[:, column])
        written = [dates.split(cell) or dates.from_serial(cell) for cell in distinct]
        if not history:
            written = [each if each and each.day else None for each in written]
        order = self._date_order(column, distinct, [each for each in written if each])
        last_year = LAST_HISTORY_YEAR if history else LAST_EXPIRY_YEAR
        if any(each and each.year < 100 for each in written):
            self.grid.note("dates", f"two-digit years are read as {last_year - 99} to {last_year}.")
        days = [each and dates.to_date(each, order, last_year) for each in written]
        absent = np.array([day is None for day in days])
        blank = np.array([numbers.is_missing(cell) and not history for cell in distinct])
        either = np.array([bool(each and each.either_order) for each in written])
        self.fault(
            (absent & either)[codes], column, f"is not a date in {order} order, as the rest are"
        )
        self.fault((absent & ~either & ~blank)[codes], column, "is not a date")
        if any(early := dates.a_day_early(distinct, days)):
            self.grid.note("dates", "times are a local midnight in UTC, so each is the next day's.")
        later = np.array(early, dtype="timedelta64[D]")
        return pd.DatetimeIndex((np.array(days, dtype="datetime64[s]") + later)[codes])

    def date_column(self) -> int | None:
        named = [at for at, name in enumerate(self.header) if key(name) in DATE_HEADERS]
        for column in [*named, 0, 1, len(self.header) - 1]:
            sample = self.cells[:20, column : column + 1].ravel()
            serial = column in named or (column == 0 and not self.header[0])
            read = [dates.split(c) or (serial and dates.from_serial(c)) for c in sample]
            if sum(map(bool, read)) > 0.5 * len(sample) > 0:
                return column
        return None

    def fault(self, rows: Mask, column: int, complaint: str) -> None:
        cells = map(as_text, self.cells[rows, column])
        self.faults.add(rows, column, self._name(column), cells, complaint)

    def errors(self, column: int, *, gaps: bool = False) -> Mask:
        """The rows that a spreadsheet failed to calculate. With `gaps`, #N/A is not among them."""
        codes, distinct = pd.factorize(self.cells[:, column])
        failed = [self._has_failed(c) and not (gaps and numbers.is_missing(c)) for c in distinct]
        return np.array(failed)[codes]

    def fault_errors(self, column: int, *, gaps: bool = False) -> None:
        if (failed := self.errors(column, gaps=gaps)).any():
            formula = np.array([as_text(cell).startswith("=") for cell in self.cells[:, column]])
            unsaved = "is a formula with no saved value: open the file in a spreadsheet and save it"
            self.fault(failed & formula, column, unsaved)
            self.fault(failed, column, "is a spreadsheet error: correct the cell, or clear it")

    def blank_errors(self, column: int, rows: Mask) -> None:
        if rows.any():
            self.cells[rows, column] = ""
            self.grid.caution(
                "failed-cells",
                f"column {self._name(column)} has spreadsheet errors, which count as blanks: row "
                f"{listing(self.lines[rows], most=6)}. Correct any that should have a value.",
            )

    def without_rows(self, rows: Mask) -> "Table":
        body = np.array(self.layout.body)[~rows].tolist()
        return Table(self.grid, self.layout._replace(body=body))

    def refuse_faults(self) -> None:
        self.faults.refuse()

    def _has_failed(self, cell: Cell) -> bool:
        """Only a workbook has formulas. In a text file, =1+1 is a name, or else no number."""
        return numbers.is_error(cell) and not (self.grid.separator and as_text(cell)[0] == "=")

    def _name(self, column: int) -> str:
        return self.header[column] or str(column + 1)

    def _plain_numbers(self, cells: np.ndarray) -> Array | None:
        """The quick way, for the usual column of plain decimals and blanks."""
        if self._mark != "point":
            return None
        filled = [cell if cell != "" else "nan" for cell in cells.tolist()]
        try:
            values = np.array(list(map(float, filled)))
        except ValueError:
            return None
        try:
            text = "".join(filled)
        except TypeError:  # a workbook's own numbers are among them
            text = "".join(map(str, filled))
        return None if np.isinf(values).any() or "_" in text else values

    @cached_property
    def _mark(self) -> str | None:
        mark = self.options.decimal or numbers.evident_mark(chain.from_iterable(self.cells))
        if mark == "comma":
            self.grid.note("units", "numbers are read with a decimal comma.")
        return mark or ("point" if self.grid.separator == "," else None)

    def _date_order(self, column: int, cells: Sequence[Cell], written: list[dates.Written]) -> str:
        in_doubt = (as_text(cell) for cell in cells if (w := dates.split(cell)) and w.either_order)
        if (example := next(in_doubt, None)) is None:
            return "dmy"
        order = self.options.date_order or dates.evident_order(written)
        if not order and "." in example:
            order = "dmy"  # dates with dots put the day first wherever they are written
        if not order:
            cause = (
                f"in column {self.header[column]}, dates such as {example} may have the day or "
                "the month first."
            )
            raise self.grid.ask(cause, "date_order")
        first = "day" if order == "dmy" else "month"
        self.grid.note("dates", f"dates are read with the {first} first.")
        return order

    def _rectangle(self, rows: Sequence[list[Cell]]) -> np.ndarray:
        width = len(self.header)
        named = max((at + 1 for at, name in enumerate(self.header) if name), default=width)
        checks.refuse(
            f"{self.grid.name} has rows with more cells than its header has names. A separator "
            "within a number or a name needs quotation marks around the cell",
            (
                f"row {line}: {listing(filter(None, map(as_text, row[named:])), most=3)} lies "
                "beyond the last column"
                for line, row in zip(self.lines, rows, strict=True)
                if any(cell != "" and not self._has_failed(cell) for cell in row[named:])
            ),
        )
        del self.header[named:]
        limit_cells(len(rows) * named, self.grid.error)
        cells = np.empty((len(rows), named), dtype=object)
        cells[:] = [row[:named] + [""] * (named - len(row)) for row in rows]
        return cells
