"""The rows of an export that are not positions: lots, cash, totals and closed positions."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from stressopt.base.labels import listing
from stressopt.io.brokers import symbols
from stressopt.io.brokers.statement import Row, columns_in, rows_of
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Grid, as_text
from stressopt.io.tables.table import Table

_SUMMARY = "summary"
_LOT = re.compile(r"(?i)(tax ?|open ?)?lots?|detail")
_CONTRACT = {
    "symbol": "symbol ticker underlying underlyingsymbol factor security holding",
    "strike": "strike strikeprice",
    "expiry": "expiry expiration maturity",
}
_CASH = re.compile(r"(?i).*\b(cash|money market|sweep|pending activity|deposit|core position)\b.*")
_MONEY_FUND = re.compile(r"[A-Z]{3}XX|.*\*\*|USD( CURNCY)?|CUR:USD", re.IGNORECASE)
_CURRENCY_PAIR = re.compile(r"[A-Z]{3}\.[A-Z]{3}")
_TOTAL = re.compile(r"(?i)(.* )?(sub-?)?totals?\b.*")


def open_positions(grid: Grid, rows: Sequence[Row]) -> list[Row]:
    repeats, left_out, kept = _repeats(grid, rows), defaultdict(list), []
    so_far = 0.0
    for row in rows:
        if row.line in repeats:
            continue
        if reason := _why_not(row, so_far):
            left_out[reason].append(row.line)
        else:
            so_far += figure(row, "quantity")
            kept.append(row)
    if left_out:
        parts = (f"{why} (row {listing(lines, most=6)})" for why, lines in left_out.items())
        grid.note("left-out", f"left out: {'; '.join(parts)}.")
    return kept


def without_lots(table: Table) -> Table:
    """Any book's table, less the lots that repeat its summary rows, whatever marks them."""
    for at in range(len(table.header)):
        sample = {as_text(cell).lower() for cell in table.cells[:20, at]} - {""}
        if sample and all(each == _SUMMARY or _LOT.fullmatch(each) for each in sample):
            rows = rows_of(table, columns_in(table.header, _CONTRACT) | {"detail": at})
            return table.without_rows(np.isin(table.lines, list(_repeats(table.grid, rows))))
    return table


def without_spare_rows(table: Table) -> Table:
    """A workbook's table, less the rows where formulas were filled down past the last position."""

    def is_spare(row: np.ndarray) -> bool:
        is_nameless = numbers.is_missing(row[0])
        return is_nameless and all(cell == "" or numbers.is_error(cell) for cell in row)

    if table.grid.separator or not (spare := np.array(list(map(is_spare, table.cells)))).any():
        return table
    rows = listing(table.lines[spare], most=6)
    table.grid.caution("failed-cells", f"row {rows} has only spreadsheet errors, and is left out.")
    return table.without_rows(spare)


def _repeats(grid: Grid, rows: Sequence[Row]) -> set[int]:
    """The lots that a summary covers. One that names no contract is of the summary above it."""

    def contract(row: Row) -> tuple[str, ...]:
        return tuple(map(row.text, ("account", "underlying", *_CONTRACT)))

    def is_nameless(row: Row) -> bool:
        name = row.text("symbol") or row.text("underlying")
        return numbers.is_missing(name) or dates.split(name.partition(",")[0]) is not None

    summaries = {contract(row) for row in rows if row.text("detail").lower() == _SUMMARY}
    lots = [row for row in rows if summaries and _LOT.fullmatch(row.text("detail"))]
    lines = [row.line for row in lots if contract(row) in summaries or is_nameless(row)]
    if lines:
        grid.note(
            "left-out",
            f"lots repeat their summary rows, and are left out: row {listing(lines, most=6)}.",
        )
    return set(lines)


def _why_not(row: Row, so_far: float) -> str:
    """Stocks are called CASH and TOTAL too, but have a price, and do not add up to `so_far`."""
    quantity, price, value = (figure(row, name) for name in ("quantity", "price", "value"))
    name = row.text("symbol") or row.text("description") or row.text("underlying")
    counted = any(map(str.isdigit, row.text("quantity")))
    at_par = price == 1 or not row.text("price")
    if row.text("problem"):
        return ""
    if quantity == 0:
        return "closed positions"
    is_money = at_par or quantity == value  # a fund's holdings give its price as 100
    if is_money and _MONEY_FUND.fullmatch(name) and (price == 1 or row.text("asset") != "STK"):
        return "cash"
    if row.text("asset").upper() == "CASH" and _CURRENCY_PAIR.fullmatch(name):
        return "cash"
    described = name if counted and price != 1 else f"{name} {row.text('description')}"
    if _CASH.fullmatch(f"{described} {row.text('asset')}") and (
        price == 1 or not counted or (at_par and quantity == value)
    ):
        return "cash"
    adds_up = math.isclose(quantity, so_far) and not math.isclose(value, quantity * price)
    if adds_up and (not name or _TOTAL.fullmatch(name)):
        return "totals"
    if _TOTAL.fullmatch(name) and at_par and not (counted and row.text("description")):
        return "totals"
    if counted or symbols.names_an_option(name) or (name.isupper() and symbols.parse(name)):
        return ""
    if not name or numbers.is_missing(name):
        return "text" if math.isnan(value) else "totals"
    return "" if abs(value) > 0 else "text"


def figure(row: Row, name: str) -> float:
    """A first reading, or NaN. The table's own comes later, and settles the decimal mark."""
    readings = (numbers.parse(row.text(name), mark) for mark in ("point", "comma"))
    return next((each for each in readings if each is not None), math.nan)
