"""thinkorswim's position statement: a ticker's row, then rows that do not name it."""

import re
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from stressopt.io.brokers import symbols, treasuries
from stressopt.io.brokers.statement import Row, Section, Statement, day_in, line_with
from stressopt.io.tables.grid import Grid, filled

_COLUMNS = {
    "symbol": "instrument",
    "quantity": "qty quantity",
    "days": "days",
    "price": "mark",
    "value": "markvalue netliq",
}
_TICKER = re.compile(r"[/$]?[A-Z0-9]{1,6}([./][A-Z]{1,3}|p[A-Z]?)?(:X[A-Z]{3})?|\w{8}\d")
_TOTALS = re.compile(
    r"(?i)overall (totals?|p/l)|(sub)?totals?:|subtotal|bp adjustment|available doll"
)
_TERMS = r"(?P<strike>[\d.,]+) (?P<right>CALL|PUT)"
_OPTION = re.compile(rf"(?P<size>[\d/]+) (?P<tags>.*?)(?P<day>\d\d? [A-Z]{{3}} \d\d) (.*?){_TERMS}")
_FUTURES_OPTION = re.compile(rf"1/(?P<size>[\d.,]+) .*?(?P<code>/\w+)?(:\w+)?( \(.*\))? {_TERMS}")
_DELIVERABLE = re.compile(r"\(.*[\d$].*\)|(?i:\bNS\b|adj|non.?standard)")


def read(grid: Grid, sections: Sequence[Section]) -> Statement | None:
    own = [each for each in sections if each.has(_COLUMNS, "symbol", "quantity")]
    title = line_with(grid, "Position Statement for")
    if not own or not (title or {"P/L Open", "BP Effect", "Mrk Chng"} & set(own[0].header)):
        return None
    day = day_in(title)
    rows = [row for section in own for group in _groups(section) for row in _held(*group, day)]
    grid.note("left-out", "cash and totals are left out.")
    return Statement("thinkorswim", rows, day, "USD", bond_lot=1000)


def _groups(section: Section) -> list[tuple[Row, list[Row]]]:
    """Each ticker's row, with the rows below it."""
    groups: list[tuple[Row, list[Row]]] = []
    for row in section.rows(_COLUMNS):
        name = row.text("symbol")
        if name.lower().startswith("cash & sweep"):
            break
        if _TOTALS.match(name):
            continue
        if not any(map(row.text, set(_COLUMNS) - {"symbol"})) and not _TICKER.fullmatch(name):
            continue  # the title of the next group
        # A company's name may look like a ticker, but it comes first and has the shares.
        is_name = groups and not groups[-1][1] and not groups[-1][0].text("quantity")
        if not groups or (_TICKER.fullmatch(name) and not (is_name and row.text("quantity"))):
            groups.append((row, []))
        else:
            groups[-1][1].append(row)
    if groups and not groups[-1][1] and _stands_alone(section, groups[-1][0]):
        groups.pop()
    return groups


def _stands_alone(section: Section, row: Row) -> bool:
    """Whether a row is only a title above the next header, such as IRA."""
    cells = section.grid.rows[section.grid.lines.index(row.line)]
    return section.end < len(section.grid.rows) and len(filled(cells)) == 1


def _held(head: Row, rows: list[Row], day: date | None) -> Iterator[Row]:
    ticker = head.text("symbol")
    if not rows and not (head.text("quantity") and head.text("price")):
        yield head.having(problem="is collapsed: expand every position, and export them again")
        return
    contract, spot, named = symbols.parse(ticker), "", False
    root = contract.root if contract else ticker
    for row in rows or [head]:
        name = " ".join(row.text("symbol").split())
        if ticker.startswith("/"):
            yield _of_a_future(row, name, root, day)
        elif treasuries.is_named(ticker, name):
            yield row.having(symbol=ticker, description=name)
        elif found := _OPTION.fullmatch(name):
            symbol = f"{root} {found['day']} {found['strike']} {found['right']}"
            row = row.having(symbol=symbol, multiplier=found["size"], underlying_price=spot)
            if "Weeklys" in name:  # they stand under the index, though their root is another
                row = row.having(am_pm="pm")
            if found["size"] not in ("100", "10") or _DELIVERABLE.search(name):
                row = row.having(multiplier="", problem="is an adjusted contract")
            yield row
        elif name.endswith((" CALL", " PUT")):
            yield row.having(symbol=f"{root} {name}", asset="option")
        elif named:
            yield row.having(problem="stands below no ticker of its own")
        else:
            spot, named = row.text("price"), True
            if row.text("quantity") not in ("", "0") or len(rows) < 2:
                yield row.having(symbol=ticker)


def _of_a_future(row: Row, name: str, root: str, day: date | None) -> Row:
    days = row.text("days")
    expiry = str(day + timedelta(int(days))) if day and days.isdigit() else ""
    option = _FUTURES_OPTION.fullmatch(name)
    row = row.having(underlying=root, expiry=expiry)
    if option:
        terms = f"{option['right']} {option['strike']}"
        symbol = f"{root} {expiry} {terms}" if expiry else f"{option['code']} {terms}"
        return row.having(symbol=symbol, multiplier=option["size"], asset="futures option")
    if name.endswith((" CALL", " PUT")):
        return row.having(symbol=f"/{root} {name}", asset="futures option")
    month = re.search(r"\b[A-Z][a-z]{2}-20\d\d", name)
    if not (month or days or name.startswith("/") or "futur" in name.lower()):
        return row.having(problem="stands below no ticker of its own")
    delivery = " " + month[0].replace("-", "") if month and not expiry else ""
    return row.having(symbol=f"/{root}{delivery}", asset="future")
