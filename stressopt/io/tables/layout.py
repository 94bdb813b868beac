"""Finding the table within a grid: its header, and which rows are data."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stressopt.base.accounts import names_an_account
from stressopt.base.labels import listing
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Cell, Grid, as_text, filled
from stressopt.io.tables.totals import totals

_DATE_KEYS = (
    "date dates datum day month period time timeperiod timestamp datetime observationdate yyyymm "
    "yyyymmdd asof asofdate monthend monthending weekending tradedate valuationdate navdate"
)
DATE_HEADERS = frozenset(_DATE_KEYS.split())
_BOOK_KEYS = {"ticker", "symbol", "value", "marketvalue", "underlying", "quantity", "factor"}
SEARCHED_ROWS = 200
_MOST_FOOTERS = 10  # rows below a blank one
_MOST_LABELS = 4  # between a series' name and its first date
_UNIT = re.compile(r"(?i)units?:?|[(\[].*[)\]]|(in )?(%|percent.*|pct)|bps?|[$€£]|y+-m+-d+")


class Layout(NamedTuple):
    """Indices into the grid's rows. `headings` are all rows of the header, `header` among them.

    `ignored` are the totals, titles and footers in and below the `body`.
    """

    header: int
    headings: range
    body: list[int]
    ignored: Sequence[int] = ()

    @classmethod
    def under(cls, header: int, body: list[int]) -> "Layout":
        """With a header of one row, or of none if that is -1."""
        return cls(header, range(max(header, 0), header + 1), body)


def key(name: Cell) -> str:
    """A header without its case, spacing, punctuation or bracketed unit."""
    text = unicodedata.normalize("NFKC", as_text(name)).casefold()
    return re.sub(r"[(\[].*?[)\]]|[\W_]", "", text)


def is_value(cell: Cell) -> bool:
    if isinstance(cell, str) and not re.search(r"\d", cell):
        return False
    return numbers.looks_numeric(cell) or dates.split(cell) is not None


def reach(row: Sequence[Cell]) -> int:
    """The number of cells, up to the last that is filled."""
    return next((at + 1 for at in reversed(range(len(row))) if row[at] != ""), 0)


def find_layout(grid: Grid, top: int = 0) -> Layout:
    """The table that lies at or below the row `top`."""
    rows = [filled(row) if at >= top else [] for at, row in enumerate(grid.rows[:SEARCHED_ROWS])]
    widest = max(map(len, rows))
    starts = [at for at, row in enumerate(rows) if len(row) >= 0.5 * widest and _is_heading(row)]
    starts = [at for at in starts if rows[at] not in rows[:at]]
    # A row of failed cells has no figures, and yet is data.
    starts[1:] = [at for at in starts[1:] if not any(map(numbers.is_error, rows[at]))]
    if not starts:
        raise grid.error("no header was found. The table needs a row of column names above it.")

    def first_data(start: int) -> int:
        below = range(start + 1, len(rows))
        data = (at for at in below if any(map(is_value, rows[at])) and not _is_heading(rows[at]))
        return next(data, len(rows))

    def support(start: int) -> tuple[bool, int]:
        """Export details can look like a header, but no table of any length follows them."""
        data = first_data(start)
        end = next((at for at in starts if at > data), len(rows))
        return end - data >= 5 or (end == len(rows) and data < end), -data

    data = first_data(max(starts, key=support))
    above = [at for at in starts if first_data(at) == data]
    named = [at for at in above if not _is_units(rows[at])] or above

    # Of several rows of headings, the names are the first that tells most columns apart.
    def fit(at: int) -> tuple[int, ...]:
        keys = [key(cell) for cell in rows[at]]
        is_known = keys[0] in DATE_HEADERS or len(_BOOK_KEYS.intersection(keys)) > 1
        return len(set(rows[at])), reach(grid.rows[at]), is_known, -at

    header = max(named, key=fit)
    skipped = [at for at in range(header + 1, data) if _continues_header(rows[at], rows[header])]
    first = next((at for at in range(header + 1, data) if rows[at] and at not in skipped), data)
    body, ignored = _body(grid, header, first)
    note_ignored(grid, [_quoted(grid, at) for at in ignored])
    return Layout(header, range(above[0], first), body, ignored)


def note_ignored(grid: Grid, rows: Sequence[object]) -> None:
    if rows:
        grid.note("totals", f"left out as totals, titles or footers: row {listing(rows, most=6)}.")


def has_dates_across(row: Sequence[Cell]) -> bool:
    """Whether filled cells are a name and then dates, but for a few such as Strategy or YTD."""
    if len(row) < 4 or is_value(row[0]) or not any(map(dates.split, row[1 : _MOST_LABELS + 2])):
        return False
    others = [cell for cell in row[1:] if not dates.split(cell)]
    # A label with digits may be a mistyped date.
    are_labels = all(re.fullmatch(r"(?i)\D+|.*(ytd|total).*", as_text(cell)) for cell in others)
    return len(others) <= 0.25 * (len(row) - 2) and are_labels


def _is_heading(row: Sequence[Cell]) -> bool:
    if has_dates_across(row):
        return True
    if row and key(row[0]) in DATE_HEADERS:
        return not any(dates.split(cell) for cell in row)  # columns may be named by numbers
    is_a_detail = len(row) == 2 and numbers.is_error(row[1])  # as of =TODAY()
    return bool(row) and not (is_a_detail or any(map(is_value, row)))


def _is_units(row: Sequence[Cell]) -> bool:
    return sum(bool(_UNIT.fullmatch(as_text(cell))) for cell in row) >= 0.5 * len(row)


def _continues_header(row: Sequence[Cell], header: Sequence[Cell]) -> bool:
    """Whether a row without numbers, just below the names, is more header and not bad data."""
    has_unit = any(_UNIT.fullmatch(as_text(cell)) for cell in row)
    if not row or has_unit or key(row[0]) in DATE_HEADERS | {"ticker"}:
        return True
    if any(map(numbers.is_error, row)):
        return False
    return all(set(as_text(cell)) <= set("-=: ") for cell in row) or key(header[0]) in DATE_HEADERS


def _body(grid: Grid, header: int, first: int) -> tuple[list[int], list[int]]:
    """The rows of data, and those that are ignored."""
    rows, names = grid.rows, filled(grid.rows[header])
    used = [at for at in range(first, len(rows)) if rows[at].count("") < len(rows[at])]
    ignored: list[int] = []
    while used and _is_footer(filled(rows[used[-1]]), _ends_after_gap(used, rows)):
        ignored.append(used.pop())
    body: list[int] = []
    for place, at in enumerate(used):
        row = rows[at]
        lead = next(cell for cell in row if cell != "")
        if lead == names[0] and filled(row) == names:
            follows_data = body and body[-1] == used[place - 1]
            if follows_data and len(filled(rows[body[-1]])) == 1 < len(names):
                ignored.append(body.pop())  # the title of a further block
            if body and _are_years(rows, used[place + 1 :]) and not _are_years(rows, body):
                text = f"the annual figures below row {grid.lines[at]} are left out."
                grid.note("left-out", text)
                break
        elif is_comment(lead) and len(filled(row)) == 1:
            ignored.append(at)
        else:
            body.append(at)
    summed = set(totals(grid, body))
    return [at for at in body if at not in summed], sorted([*ignored, *summed])


def _quoted(grid: Grid, row: int) -> str:
    """The row's number, and how it starts, unless it speaks of an account and its holder."""
    text = as_text(filled(grid.rows[row])[0])
    return str(grid.lines[row]) if names_an_account(text) else f"{grid.lines[row]} ({text[:24]})"


def _are_years(rows: Sequence[Sequence[Cell]], block: Sequence[int]) -> bool:
    return bool(block) and all(dates.is_year(rows[at][0]) for at in block)


def _ends_after_gap(used: Sequence[int], rows: Sequence[Sequence[Cell]]) -> bool:
    """Whether only a few rows of text lie between the last of these and a blank one above."""
    for below, above in pairwise(reversed(used[-_MOST_FOOTERS - 1 :])):
        if below - above > 1:
            return True
        if is_value(rows[above][0]) or len(filled(rows[above])) > 2:
            break
    return False


def _is_footer(row: Sequence[Cell], after_gap: bool) -> bool:
    lead = as_text(row[0])
    if is_value(lead) or len(row) > 2 or (numbers.is_error(lead) and not is_comment(lead)):
        return False
    if len(row) == 1:
        return after_gap or bool(re.search(r"[:`*#©]|\s.*\s", lead))
    return lead.endswith(":") or (after_gap and not numbers.stands_for_number(row[1]))


def is_comment(cell: Cell) -> bool:
    if not isinstance(cell, str) or not cell.startswith("#"):
        return False
    return not cell.strip("#") or not numbers.is_error(cell)
