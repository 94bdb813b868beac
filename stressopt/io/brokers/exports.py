"""From a broker's export to a table of positions in our columns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import pandas as pd

from stressopt.base import checks
from stressopt.base.accounts import names_an_account
from stressopt.base.columns import Columns
from stressopt.base.currencies import code_of
from stressopt.base.faults import Faults
from stressopt.base.findings import Finding, caution
from stressopt.base.labels import listing
from stressopt.io.brokers import conventions, futures, listed, terms, ticks
from stressopt.io.brokers.conventions import Cells, Position, UnpricedError
from stressopt.io.brokers.layouts import ib_activity, ib_flex, plain, thinkorswim
from stressopt.io.brokers.rows import figure, open_positions
from stressopt.io.brokers.statement import Row, Statement, moment_of, sections
from stressopt.io.brokers.symbols import Contract
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import Layout
from stressopt.io.tables.records import Schema
from stressopt.io.tables.table import Table

_LAYOUTS = (ib_activity, ib_flex, plain, thinkorswim)
_IN_EVERY_HEADER = ("Symbol", "Quantity", "Qty", "Position", "Pos", "Shares", "Header")
_TEXTS = ("symbol", "description", "asset", "account", "problem", "venue", "isin")
_FIGURES = ("value", "underlying_price", "bid", "ask")
_ONLY_FOR_LAYOUTS = ("detail", "opened", "reported", "to_base", "days", "size", "delivery")
_MOST_SHOWN = 6  # rows named in one caution
_FIRST = ("underlying", "type", "quantity", "multiplier", "strike", "expiry", "price", "style")


@dataclass(frozen=True)
class Held:
    """Positions as `OptionBook` takes them, and their bad cells, as from `records`.

    An export may also give the day of its marks, `quotes` of its underlyings, and the price of
    each currency in its account's, `to_base`. `valued` are the stocks whose values bear their
    quotes out. `deliveries` has, by row, the code of the month of each future and option on one,
    or "" if it is not known; and `undated` the symbols that leave an expiry's decade open.
    """

    frame: pd.DataFrame
    faults: Faults
    day: date | None = None
    quotes: Mapping[str, float] = field(default_factory=dict)
    to_base: Mapping[str, float] = field(default_factory=dict)
    valued: frozenset[str] = frozenset()
    deliveries: Mapping[int, str] = field(default_factory=dict)
    moment: pd.Timestamp | None = None
    undated: Mapping[int, str] = field(default_factory=dict)

    def month_doubts(self) -> list[Finding]:
        """Delivery months differ in price, but for an index's, which carry alone sets apart."""
        rows = self.frame[self.frame.index.isin(list(self.deliveries))]
        lack_spot = ~terms.are(rows, "future") & terms.stated(rows, "spot").isna()
        names = terms.stated(rows, "underlying")[lack_spot]
        if (names := names[[not futures.indices_of(name) for name in names]]).empty:
            return []
        text = (
            f"Options on {listing(names.unique())} are priced on the market's level. "
            "If their own delivery month stands elsewhere, add a spot column "
            f"(row {listing(names.index, most=6)})."
        )
        return [caution("delivery-month", text)]


def find_statement(grid: Grid) -> Statement | None:
    """The rows of a file that has the layout of a known broker."""
    words = {case(word) for word in _IN_EVERY_HEADER for case in (str, str.lower, str.upper)}
    words |= set(grid.options.rename)
    starts = [at for at, row in enumerate(grid.rows) if not words.isdisjoint(row)]
    found = sections(grid, starts, grid.options.rename)
    return next(filter(None, (layout.read(grid, found) for layout in _LAYOUTS)), None)


def read_statement(statement: Statement, grid: Grid, schema: Schema, ignore_missing: bool) -> Held:
    grid.withdraw("sheet")  # sheets may be named for accounts
    grid.note("broker-export", f"read as an export of {statement.source}.")
    decimal = [row.having(**ticks.in_decimals(row.cells, grid)) for row in statement.rows]
    frame, faults = _typed(open_positions(grid, decimal), grid, schema)
    frame["currency"] = frame["currency"].replace("", statement.currency)
    contracts, undated = _contracts(frame, statement.day)
    terms.fill_currencies(frame, contracts, grid)
    terms.apply_options(frame, frame["symbol"], contracts, faults, grid)
    faults.refuse()

    found = _positions(frame, contracts, statement, grid, ignore_missing)
    uncounted = frame["quantity"].isna() & frame.index.isin(found)
    faults.add(uncounted, "quantity", "quantity", [""] * uncounted.sum(), "must be a number")
    faults.refuse()
    _report_assumptions(grid, found)

    held = pd.DataFrame([each.cells for each in found.values()], list(found))
    held["expiry"] = pd.to_datetime(held["expiry"]).astype("datetime64[s]")
    deliveries = _deliveries(held, found)
    if undated:
        deliveries |= {n: code[:1] + code[-1:] for n, code in deliveries.items() if n in undated}
        grid.note("contracts", "a year of one digit is the nearest to the as-of date, or to today.")
    _price_on_own_contracts(held, deliveries)
    _tell_futures_from_stocks(grid, held)
    held["worth"] = [each.worth for each in found.values()]
    terms.refuse_twins(held, grid)
    valued = frozenset(held["underlying"][held["worth"] > 0])
    _name_accounts(grid, held)
    prices = pd.Series([each.quote for each in found.values()], held["underlying"])
    quotes = prices[prices > 0].groupby(level=0).median().to_dict()
    rates = {code_of(row.text("currency")): figure(row, "to_base") for row in statement.rows}
    rates = {code: rate for code, rate in rates.items() if rate > 0}
    frame = _our_columns(held, schema)
    made = moment_of(grid, statement.day)
    return Held(frame, faults, statement.day, quotes, rates, valued, deliveries, made, undated)


def _positions(
    frame: pd.DataFrame,
    contracts: Sequence[Contract],
    statement: Statement,
    grid: Grid,
    ignore_missing: bool,
) -> dict[int, Position]:
    """By row. Those that cannot be priced are refused, or else left out with a caution."""
    found, unpriced = {}, []
    # Where no option has a mark, quotes are yet to supply them.
    has_marks = frame.loc[frame["type"] != "", ["price", "value", "vol"]].notna().any(axis=None)
    for (line, row), contract in zip(frame.to_dict("index").items(), contracts, strict=True):
        row["expiry"] = None if pd.isna(row["expiry"]) else row["expiry"].date()
        try:
            position = conventions.position(row, contract, statement)
            if ignore_missing and has_marks and _lacks_mark(position.cells):
                raise UnpricedError("has no price")
            found[line] = position
        except UnpricedError as reason:
            unpriced.append((line, row, str(reason)))
    _report_unpriced(grid, unpriced, ignore_missing and bool(found))
    return found


def _lacks_mark(row: Cells) -> bool:
    return row["type"] in ("call", "put") and math.isnan(row["price"]) and math.isnan(row["vol"])


def _typed(rows: Sequence[Row], grid: Grid, schema: Schema) -> tuple[pd.DataFrame, Faults]:
    """Every column of the schema and of a `Row`, blank where the export lacks it."""
    if not rows:
        raise grid.error("there are no open positions.")
    header = [n for n in {n: 0 for row in rows for n in row.cells} if n not in _ONLY_FOR_LAYOUTS]
    cells = [[row.cells.get(name, "") for name in header] for row in rows]
    part = replace(grid, rows=[[*header], *cells], lines=[0, *(row.line for row in rows)])
    part.options = replace(grid.options, rename={})
    layout = Layout(0, range(1), list(range(1, len(rows) + 1)))
    # The layout has chosen the columns, so no other may pass for one of them.
    exact = {
        name: others if name in schema.rates else "" for name, others in schema.synonyms.items()
    }
    schema = replace(
        schema,
        synonyms=exact | dict.fromkeys(_TEXTS + _FIGURES, ""),
        numbers=(*schema.numbers, *_FIGURES),
    )
    frame, faults, notes = terms.typed(Table(part, layout), schema)
    grid.add(*notes, *Columns(frame, "positions", (), list(schema.synonyms)).notes)

    blank = dict.fromkeys(schema.synonyms, "") | {"expiry": pd.NaT}
    blank |= dict.fromkeys([*schema.numbers, *schema.rates], math.nan)
    frame = frame.assign(**{name: cell for name, cell in blank.items() if name not in frame})
    # A column of types may hold classes of asset instead, such as Option.
    kinds = frame["type"].str.lower()
    frame["asset"] = frame["asset"].where(frame["asset"] != "", kinds)
    frame["type"] = kinds.where(kinds.isin(["call", "put"]), "")
    return frame[list(blank)].copy(), faults


def _contracts(frame: pd.DataFrame, day: date | None) -> tuple[list[Contract], dict[int, str]]:
    """Also the options, such as CLH5P 70, whose decade nothing in the file gives."""
    rows = frame[["symbol", "description", "asset"]].to_dict("records")
    if day:
        return [conventions.identify(row, day.year) for row in rows], {}
    found = [conventions.identify(row, None) for row in rows]
    if days := [*(each.expiry for each in found if each.expiry), *frame["expiry"].dropna()]:
        year = min(each.year for each in days)
        return [conventions.identify(row, year) for row in rows], {}
    undated = {}
    for at, (row, contract) in enumerate(zip(rows, found, strict=True)):
        if contract.on_future:
            found[at] = conventions.identify(row, date.today().year)
            undated[frame.index[at]] = row["symbol"] or row["description"]
    return found, undated


def _report_unpriced(grid: Grid, unpriced: Sequence[tuple[int, Cells, str]], ignore: bool) -> None:
    def described(line: int, row: Cells, reason: str) -> str:
        name = " ".join((row["symbol"] or row["description"] or row["underlying"]).split())
        name = "an account" if names_an_account(name) else name
        worth = f"{row['value']:,.0f} {row['currency']}".strip()
        size = f"quantity {row['quantity']:,.10g}" if math.isnan(row["value"]) else f"value {worth}"
        return f"row {line}: {name} ({size.replace('quantity nan', 'no value')}) {reason}"

    lines = [described(*each) for each in unpriced]
    if not ignore:
        checks.refuse(
            f"{grid.name} has positions that cannot be priced. Remove them, or leave their risk "
            "out with --ignore-missing (in Python, ignore_missing=True)",
            lines,
        )
    elif lines:
        values = pd.DataFrame([row for _, row, _ in unpriced]).dropna(subset="value")
        gross = values["value"].abs().groupby(values["currency"]).sum()
        worth = " and ".join(f"{total:,.0f} {code}".strip() for code, total in gross.items())
        text = "positions that cannot be priced are left out, and so is their risk"
        if len(lines) > 1 and worth:
            text += f", on a gross value of {worth}"
        if len(lines) > _MOST_SHOWN:
            lines[_MOST_SHOWN:] = [f"and {len(lines) - _MOST_SHOWN:,} more"]
        grid.caution("unpriced-left-out", f"{text}: {'; '.join(lines)}.")


def _report_assumptions(grid: Grid, found: Mapping[int, Position]) -> None:
    for assumption in dict.fromkeys(text for each in found.values() for text in each.assumptions):
        grid.note("contracts", assumption)
    if doubtful := [line for line, each in found.items() if each.doubtful]:
        grid.caution(
            "value-mismatch",
            f"a value is not quantity times multiplier times price; check the price "
            f"and the contract's size (row {listing(doubtful, most=6)}).",
        )


def _deliveries(held: pd.DataFrame, found: Mapping[int, Position]) -> dict[int, str]:
    rows = held.loc[terms.rest_on_futures(held), ["underlying", "type", "expiry"]]
    return {
        line: found[line].delivery or futures.delivery(*each) for line, *each in rows.itertuples()
    }


def _price_on_own_contracts(held: pd.DataFrame, deliveries: Mapping[int, str]) -> None:
    """An option is priced on its own month's future, if that is held too."""
    months = pd.Series({line: code[0] + code[-1] for line, code in deliveries.items() if code})
    rows = held.loc[months.index]
    marks = rows["spot"].where(rows["type"] == "future").groupby([rows["underlying"], months])
    on_shares = rows["underlying"].map(futures.is_on_shares).astype(bool)
    held["spot"] = held["spot"].fillna(marks.transform("first").mask(on_shares))


def _tell_futures_from_stocks(grid: Grid, held: pd.DataFrame) -> None:
    """CL is crude oil, and also Colgate."""
    dated = terms.rest_on_futures(held)
    indices = listed.EUROPEAN_INDICES
    for name in sorted({*held["underlying"][dated]} & {*held["underlying"][~dated]} - indices):
        held.loc[dated & (held["underlying"] == name), "underlying"] = f"/{name}"
        grid.note(
            "names", f"{name} is both a stock and a future, so the future's factor is /{name}."
        )


def _name_accounts(grid: Grid, held: pd.DataFrame) -> None:
    numbers, accounts = pd.factorize(held["account"])
    if len(accounts) > 1 and not held["desk"].any():
        held["desk"] = [f"Account {number + 1}" for number in numbers]
        grid.note(
            "accounts",
            f"{len(accounts)} accounts are added up, as desks numbered in the file's order.",
        )


def _our_columns(held: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    filled = (held.notna() & (held != "")).any()
    rest = [name for name in schema.synonyms if name not in (*_FIRST, "symbol") and filled[name]]
    return held[[*_FIRST, *rest]]
