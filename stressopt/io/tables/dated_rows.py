"""What publishers put around and among dated rows: details, marks, other rows and more tables."""

import re
from bisect import bisect
from collections.abc import Sequence
from itertools import pairwise

from stressopt.base.labels import listing
from stressopt.io.tables import dates, numbers, year_grids
from stressopt.io.tables.grid import Cell, Grid, as_text, filled, filled_texts
from stressopt.io.tables.layout import DATE_HEADERS, SEARCHED_ROWS, Layout, is_value, key, reach

_MARKED = re.compile(r"(?i)(.*[\d%)]) ?(\*+|[†‡]|\((e|p|est\.?)\)|(?<=[% ])(e|est\.?))")
_MARK_ENDS = frozenset("*†‡)eEtT.")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d)? ?([ap]m)?( [a-z]{2,4})?")
_STATISTIC = re.compile(
    r"(?i)(\d{4} )?(ytd|mean|average|median|st(an)?d(ard)?\.? ?dev|volatility|sharpe|sortino"
    r"|min|max|best|worst|annual|cumulative|since inception|drawdown|skew|kurt|full year)"
    r"\D*(\d{4})?"
)
_BASE = re.compile(r"[$€£]?[01][0., ]*%?")
_MOST_CODE_ROWS = 3  # between the header and the first date


def drop_marks(grid: Grid) -> None:
    """Take the marks of an estimate off figures and dates, as in 1.2%* and 1.2% (e)."""
    marked = []
    for line, row in zip(grid.lines, grid.rows, strict=True):
        for at, cell in enumerate(row):
            found = isinstance(cell, str) and cell[-1:] in _MARK_ENDS and _MARKED.fullmatch(cell)
            if found and is_value(found[1]):
                row[at] = found[1]
                marked.append(line)
    if marked:
        rows = listing(dict.fromkeys(marked), most=6)
        grid.note(
            "layout",
            f"figures with a mark, as for an estimate, are used as they stand: row {rows}.",
        )


def _is_dated(row: Sequence[Cell]) -> bool:
    return bool(row) and bool(dates.split(row[0]) or dates.is_year(row[0]))


def below_details(grid: Grid) -> int:
    """The first row below any block of details that could be taken for the table."""
    rows = grid.rows[:SEARCHED_ROWS]
    dated = [at for at, row in enumerate(rows) if _is_dated(row)]
    first = next((at for at, then in pairwise(dated) if then == at + 1), 0)
    for header in reversed(range(max(first - _MOST_CODE_ROWS - 1, 0), first)):
        names = filled(rows[header])
        if names and key(names[0]) in DATE_HEADERS | {"year"} and not any(map(is_value, names)):
            if len(set(names)) < max(len(names), *(len(filled(rows[at])) for at in dated)):
                return 0  # the names stand higher up
            details = (
                at + 1
                for at, row in enumerate(rows[:header])
                if len(filled(row)) > len(names) or any(map(is_value, row))
            )
            return max(details, default=0)
    return 0


def join_date_parts(grid: Grid, layout: Layout) -> None:
    """Make one column of dates out of a year's, a month's or quarter's, and perhaps a day's."""
    keys = [key(cell) for cell in grid.rows[layout.header]]
    period = next((name for name in ("month", "quarter") if name in keys), None)
    if period is None or "year" not in keys or "date" in keys or not layout.body:
        return
    columns = [keys.index(name) for name in ("year", period, "day") if name in keys]
    first = zip(keys, grid.rows[layout.body[0]], strict=False)
    if any(dates.split(cell) for name, cell in first if name in {*DATE_HEADERS, period, ""}):
        return
    year = ""
    for at in (*layout.headings, *layout.body):
        row = grid.rows[at] + [""] * (len(keys) - len(grid.rows[at]))
        stated, part, *day = (re.sub(r"[.,]0+$", "", as_text(row[c])) for c in columns)
        year = stated or year  # a year may stand only on its first row
        if period == "quarter":
            part = f"Q{part.upper().strip('Q')}"
        part = re.sub(r"^M(?=\d)", "", part)
        date = "-".join([year, str(dates.month_number(part) or part), *day])
        lead = date if at >= layout.headings.stop else "date" if at == layout.header else ""
        grid.rows[at] = [lead, *(cell for column, cell in enumerate(row) if column not in columns)]
    grid.note("dates", f"the dates are made from the year and the {period}.")


def dated_body(grid: Grid, layout: Layout) -> Layout:
    """The layout without further tables, rows of nothing but gaps, and undated rows at its ends."""
    rows = grid.rows
    body = [at for at in layout.body if not all(map(numbers.is_missing, rows[at]))]
    if key(rows[layout.header][0]).endswith("code"):  # titles, as of fund houses, are no codes
        body = [at for at in body if reach(rows[at]) > 1 or is_value(rows[at][0])]
    if not any(_is_dated(rows[at]) for at in body[: _MOST_CODE_ROWS + 1]):
        return layout._replace(body=body)
    first = next(place for place, at in enumerate(body) if _is_dated(rows[at]))
    body = _first_table(grid, layout.header, body, first)
    undated = [at for at in body[:first] if _is_code_row(rows[at])]
    undated += [at for at in {body[0], body[-1]} if _TIME_OF_DAY.fullmatch(as_text(rows[at][0]))]
    undated += [at for at in body if _STATISTIC.fullmatch(as_text(rows[at][0]))]
    if undated:
        shown = (f"{grid.lines[at]} ({rows[at][0] or 'base':.24})" for at in sorted({*undated}))
        grid.note("left-out", f"left out for want of a date: row {listing(shown, most=6)}.")
    return layout._replace(body=[at for at in body if at not in undated])


def _is_code_row(row: Sequence[Cell]) -> bool:
    """Such as transformation codes, led by a word that is no mistyped date; or an index's base."""
    if not (lead := as_text(row[0])):
        return all(numbers.is_missing(cell) or _BASE.fullmatch(as_text(cell)) for cell in row)
    return bool(re.fullmatch(r"[^\W\d]\D*", lead)) and not dates.month_number(lead)


def _leave_out(grid: Grid, header: int, start: int) -> None:
    """The same names again are another view of the same series. Any others may be other funds."""
    first, later = (filled_texts(grid.rows[at]) for at in (header, start))
    text = f"only the first table is read: another starts at row {grid.lines[start]}."
    if first == later and not year_grids.months_of(first):
        grid.note("left-out", text)
    else:
        grid.caution("tables-left-out", f"{text} If it is wanted, give it a sheet or a file.")


def _first_table(grid: Grid, header: int, body: list[int], first: int) -> list[int]:
    """Rows under a later header go on with the table, unless they start its dates again."""
    rows = grid.rows

    def is_header(row: Sequence[Cell]) -> bool:
        return reach(row) > 1 and not any(map(is_value, row)) and not numbers.is_error(row[0])

    def identity(row: Sequence[Cell]) -> tuple[Cell, ...]:
        labels = (
            cell
            for cell, name in zip(row[1:], rows[header][1:], strict=False)
            if key(name).endswith("id") or not (is_value(cell) or numbers.is_missing(cell))
        )
        return row[0], *labels

    later = range(body[first], body[-1])
    headers = [at for at in later if is_header(rows[at][:2]) and is_header(rows[at])]
    dated = [at for at in body if _is_dated(rows[at])] if headers else []
    known: set[tuple[Cell, ...]] = set()
    for start, end in pairwise([header, *headers, len(rows)]):
        count = bisect(dated, start)
        block = {identity(rows[at]) for at in dated[count : bisect(dated, end)]}
        if len(known) == count and len(block & known) > max(1, 0.5 * min(count, len(block))):
            _leave_out(grid, header, start)
            below = range(dated[count - 1], start)
            titles = {at for at in below if not any(map(is_value, rows[at]))}
            return [at for at in body if at < start and at not in titles]
        known |= block
    return body
