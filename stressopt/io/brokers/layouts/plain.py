"""The exports that have one position a row, and so differ in little but their headings."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from stressopt.io.brokers import symbols
from stressopt.io.brokers.statement import (
    Row,
    Section,
    Statement,
    day_in,
    line_with,
    lists_trades,
)
from stressopt.io.tables import dates, numbers
from stressopt.io.tables.grid import Cell, Grid, as_text, filled_texts

_NOWHERE = "(?!)"


class _Layout(NamedTuple):
    """The positions are in the sections that have all the columns in `needs`, up to a row that
    matches `until`. A `title`, or one of the `marks` in a cell, must show whose they are, if the
    layout has either. `dated` starts the line with the date."""

    statement: Statement
    columns: dict[str, str]
    needs: tuple[str, ...] = ("symbol", "quantity")
    title: str = _NOWHERE
    marks: tuple[str, ...] = ()
    dated: str = _NOWHERE
    until: str = _NOWHERE
    sections_are_accounts: bool = False
    tidy: Callable[[Row], Row] = Row.having


def _of_tws(row: Row) -> Row:
    """A C marks a closing price."""
    price = row.cells.get("price", "")
    return row.having(price=re.sub(r"^[Cc](?=[\d.])", "", price)) if isinstance(price, str) else row


def _of_etrade(row: Row) -> Row:
    """A lot stands below its position, with the day of the purchase, if known, for a symbol."""
    name = row.text("symbol")
    is_lot = dates.split(name) or (name.startswith("-") and numbers.is_missing(name))
    return row.having(detail="lot" if is_lot else "summary")


def _of_thinkorswim(row: Row) -> Row:
    """A future's size is as in 1/50, and an option on one stands under /ESH25 1/50 FEB 25."""
    under, terms = row.text("underlying"), " ".join(map(as_text, row.cells.values()))
    if under.startswith("/") and (size := re.search(r"(?<!\S)1/([\d.,]+)(?!\S)", terms)):
        row = row.having(multiplier=size[1])
    day = symbols.last_day(f"{under}, {row.text('delivery')}".upper())
    return row.having(
        underlying=under.partition(" ")[0], expiry=row.text("expiry") or str(day or "")
    )


_BY_SYMBOL = {"symbol": "symbol", "description": "description", "quantity": "qty quantity"}
_LAYOUTS = (
    _Layout(
        Statement("Interactive Brokers (TWS)", notional_futures=True, bond_lot=1000),
        {
            "account": "account",
            "symbol": "financialinstrumentdescription financialinstrument",
            "quantity": "position pos",
            "currency": "currency",
            "price": "marketprice markprice last",
            "value": "marketvalue mktval",
            "asset": "securitytype sectype",
            "venue": "exchange listingexchange",
        },
        until="cash balances",
        tidy=_of_tws,
    ),
    _Layout(
        Statement("thinkorswim", currency="USD", bond_lot=1000),
        _BY_SYMBOL
        | {"symbol": "optioncode symbol", "underlying": "symbol", "size": "spc", "delivery": "exp"}
        | {"type": "type", "strike": "strike"}
        | {"price": "mark closeprice", "value": "markvalue closevalue"},
        title="Account Statement for",
        marks=("Option Code",),
        dated="Account Statement for",
        until=r"[^\t]+$",  # the title of the next section
        tidy=_of_thinkorswim,
    ),
    _Layout(
        Statement("Fidelity", currency="USD"),
        _BY_SYMBOL
        | {"account": "accountnumber accountnamenumber accountname account"}
        | {"price": "lastprice", "value": "currentvalue"},
        needs=("symbol", "quantity", "price", "value"),
        dated="Date downloaded",
    ),
    _Layout(
        Statement("Fidelity", currency="USD"),
        _BY_SYMBOL | {"symbol": "symbolcusip", "price": "price", "value": "endingvalue"},
        needs=("symbol", "quantity", "value"),
    ),
    _Layout(
        Statement("E*TRADE", currency="USD", stale_prices=True),
        _BY_SYMBOL | {"price": "mark lastprice", "value": "value marketvalue"},
        title="View Summary",
        marks=("Last Price $", "Price Paid $"),
        dated="Generated at",
        until="account summary",
        sections_are_accounts=True,
        tidy=_of_etrade,
    ),
    _Layout(
        Statement("Schwab", currency="USD"),
        _BY_SYMBOL
        | {"price": "price", "value": "mktval marketvalue", "asset": "securitytype assettype"},
        title="Positions for ",
        marks=(
            *("Qty (Quantity)", "Account Total", "Positions Total"),
            *("Cash & Cash Investments", "Cash & Money Market"),
        ),
        dated="Positions for ",
        sections_are_accounts=True,
    ),
    _Layout(
        Statement("Vanguard", currency="USD"),
        {"account": "accountnumber plannumber", "description": "investmentname fundname"}
        | {"symbol": "symbol", "quantity": "shares"}
        | {"price": "shareprice price", "value": "totalvalue"},
        needs=("account", "description", "quantity", "value"),
    ),
)


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    for layout in _LAYOUTS:
        found = [each for each in sections if each.has(layout.columns, *layout.needs)]
        if found and _is_signed(layout, grid, found[0]):
            own = [each for each in found if not lists_trades(each.header)]
            rows = [row for n, each in enumerate(own) for row in _rows(layout, each, n)]
            if len(own) < len(sections) or line_with(grid, "Cash Balances"):
                grid.note("left-out", "only the tables of open positions are read.")
            return replace(layout.statement, rows=rows, day=day_in(line_with(grid, layout.dated)))
    return None


def _is_signed(layout: _Layout, grid: Grid, first: Section) -> bool:
    headings = set(map(str.lower, first.header))
    return (
        not layout.marks
        or bool(line_with(grid, layout.title))
        or any(mark.lower() in headings for mark in layout.marks)
        or any(mark in row for row in grid.rows[-20:] for mark in layout.marks)
    )


def _rows(layout: _Layout, section: Section, number: int) -> list[Row]:
    def ends(cells: Sequence[Cell]) -> bool:
        return bool(re.match(layout.until, "\t".join(filled_texts(cells)), re.IGNORECASE))

    section = section.until(ends)
    rows = list(map(layout.tidy, section.rows(layout.columns)))
    if not layout.sections_are_accounts:
        return rows
    is_followed = section.end < len(section.grid.rows)
    if rows and is_followed and not (rows[-1].text("quantity") or rows[-1].text("value")):
        rows.pop()  # the name of the next account
    return [row.having(account=str(number)) for row in rows]
