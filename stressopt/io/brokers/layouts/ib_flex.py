"""Interactive Brokers' Flex queries, whose sections and columns the user picks."""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from stressopt.io.brokers.statement import Row, Section, Statement, day_in
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Cell, Grid, filled_texts
from stressopt.io.tables.layout import key

_COLUMNS = {
    "account": "clientaccountid accountid accountalias",
    "currency": "currencyprimary currency",
    "to_base": "fxratetobase",
    "asset": "assetclass assetcategory",
    "symbol": "symbol",
    "isin": "isin",
    "venue": "listingexchange",
    "description": "description",
    "underlying": "underlyingsymbol",
    "multiplier": "multiplier",
    "strike": "strike",
    "expiry": "expiry maturity",
    "type": "putcall",
    "reported": "reportdate todate",
    "quantity": "quantity position",
    "side": "side",
    "price": "markprice",
    "value": "positionvalue",
    "detail": "levelofdetail",
    "opened": "opendatetime holdingperioddatetime",
}
_OWN = (
    "clientaccountid accountalias currencyprimary fxratetobase assetclass conid underlyingsymbol "
    "reportdate markprice positionvalue costbasisprice costbasismoney fifopnlunrealized "
    "percentofnav levelofdetail opendatetime"
)
_SHARED = "symbol description multiplier strike expiry putcall quantity position side"
_OF_OTHER_SECTIONS = "tradeprice tradedate tradeid buysell proceeds exdate direction datetime date"
_OF_OUR_FORMAT = "underlying type vol iv style value ticker factor"
_BEYOND_CHANCE = 5  # so many of Flex's names are Flex, however they are spaced
_FRAMING = ("BOF", "BOA", "BOS", "EOS", "EOA", "EOF", "HEADER")
_HOLDING = ("account", "symbol", "description", "underlying", "strike", "expiry", "type")


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    own = [each for each in sections if _is_flex(each)]
    held = [each for each in own if not _among(each, _OF_OTHER_SECTIONS)]
    if not held:
        if any(_among(each, "tradeprice tradeid") for each in own):
            raise grid.error("this Flex query lists trades. Run it again with Open Positions.")
        return None
    rows = [row for section in held for row in section.until(_ends_positions).rows(_COLUMNS)]
    if not any(row.text("currency") for row in rows) and len({r.text("to_base") for r in rows}) > 1:
        raise grid.error(
            "FXRateToBase shows several currencies, but no column names them. Add Currency to "
            "the query."
        )
    # A round trip through pandas makes 20220715.0 of a date, in a column that has blanks.
    rows = [row.having(expiry=row.text("expiry").removesuffix(".0")) for row in rows]
    rows, day = _latest(grid, rows)
    if not any(row.text("detail") for row in rows):
        rows = [row.having(detail="lot" if row.text("opened") else "summary") for row in rows]
        _refuse_unmarked_lots(grid, rows)
    return Statement("Interactive Brokers (Flex)", rows, day, notional_futures=True)


def _among(section: Section, keys: str) -> list[str]:
    return [heading for heading in section.header if key(heading) in keys.split()]


def _is_flex(section: Section) -> bool:
    """Flex runs its words together, as MarkPrice. One such name among foreign ones is chance."""
    own = _among(section, _OWN)
    if len(own) < _BEYOND_CHANCE:
        own = [heading for heading in own if heading.isalpha()]
    nothing_else = len(own + _among(section, _SHARED)) == sum(map(bool, section.header))
    return (
        section.has(_COLUMNS, "quantity")
        and len(own) >= (1 if nothing_else else 2)
        and not _among(section, _OF_OUR_FORMAT)
    )


def _ends_positions(cells: Sequence[Cell]) -> bool:
    """A row of Flex's framing, or the header of another section."""
    names = filled_texts(cells)
    if names and names[0] in _FRAMING:
        return True
    return len(names) > 1 and all(re.fullmatch(r"[A-Za-z][A-Za-z/ ]*", each) for each in names)


def _latest(grid: Grid, rows: list[Row]) -> tuple[list[Row], date | None]:
    """A query over several days repeats the book for each."""
    named = (row for row in rows if any(map(row.text, ("symbol", "description", "underlying"))))
    days = {text: day_in(text) for text in {row.text("reported") for row in named} - {""}}
    if len(days) < 2:
        # A lone date with slashes may have its day first.
        return rows, next((day for text, day in days.items() if "/" not in text), None)
    if not all(days.values()):
        raise grid.error("ReportDate has several dates. Run the query for one day.")
    latest: dict[str, date] = {}
    for row in rows:
        if day := days.get(row.text("reported")):
            latest[row.text("account")] = max(day, latest.get(row.text("account"), day))
    grid.note("left-out", f"of {len(days)} report dates, only each account's last is read.")
    if (first := min(latest.values())) < (last := max(latest.values())):
        grid.caution(
            "stale-account",
            f"some account was last reported on {first}, and another on {last}. If "
            "the first has closed its positions since, remove its rows.",
        )
    kept = [
        row
        for row in rows
        if days.get(row.text("reported")) in (None, latest.get(row.text("account")))
    ]
    return kept, last


def _refuse_unmarked_lots(grid: Grid, rows: Sequence[Row]) -> None:
    quantities = defaultdict(list)
    for row in rows:
        if row.text("detail") == "summary":
            quantity = numbers.parse(row.text("quantity"), "point") or 0.0
            quantities[tuple(map(row.text, _HOLDING))].append(quantity)
    if quantities and all(
        lots and abs(first - sum(lots)) < 1e-6 for first, *lots in quantities.values()
    ):
        raise grid.error(
            "every position is followed by rows that add up to it, which may be its lots. Add "
            "Level of Detail and Account ID to the query."
        )
