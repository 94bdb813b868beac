"""Positions files: our own format with its usual headers, or else a broker's export."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.faults import Faults
from stressopt.base.findings import of_level
from stressopt.base.labels import listing
from stressopt.io.brokers import exports, listed, symbols, terms, ticks
from stressopt.io.brokers.exports import Held
from stressopt.io.brokers.layouts import other
from stressopt.io.brokers.rows import without_lots, without_spare_rows
from stressopt.io.brokers.statement import Row
from stressopt.io.formats.holdings import holds_holdings
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import key
from stressopt.io.tables.records import Schema
from stressopt.io.tables.table import Table

_TICKER = re.compile(r"[\^A-Za-z.\-/]{1,8}|[A-Z]{1,5} [A-C]")
_LINEAR = ("stock", "future")
_OF_AN_OPTION = ("style", "dividend_yield", "vol_factor", "vol_beta", "rate_factor")


def _idle(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """A stock has no option's terms, a symbol repeats the row's own, and one mark is enough."""
    terms.respell(cells)
    kind, given = cells["type"].str.lower(), cells != ""
    coded = cells["symbol"].map(symbols.names_an_option)
    has_terms = given[["type", "strike", "expiry", "vol"]].any(axis=1)
    is_ticker = ~has_terms & cells["symbol"].str.fullmatch(_TICKER.pattern)
    linear = kind.isin(_LINEAR) | is_ticker
    bond = kind == "bond"
    return dict.fromkeys((*_OF_AN_OPTION, "underlying_type"), linear | bond) | {
        "underlying": coded | is_ticker,
        "symbol": given["underlying"] & given["type"],
        "type": coded | is_ticker,
        "coupon": ~bond,
        "rate_factor": linear,
        "strike": coded | linear | bond,
        "expiry": coded | linear,
        "multiplier": (kind == "stock") | bond,
        "vol": linear | bond | given["price"],
        "price": linear | given["vol"],
    }


POSITIONS = Schema(
    {
        "underlying": "underlier und root underlyingsymbol underlyingticker basiswert",
        "symbol": "ticker occ occsymbol optionsymbol contractsymbol osi",
        "type": "cp pc callput putcall optiontype right kind instrumenttype typ",
        "quantity": "qty position contracts lots anzahl",
        "side": "buysell bs longshort direction",
        "strike": "strikeprice k exerciseprice",
        "expiry": "maturity expiration expirydate expirationdate maturitydate exp expdate",
        "vol": "iv impliedvol impliedvolatility volatility impvol sigma",
        "price": "premium optionprice mid midprice mark markprice",
        "multiplier": "mult contractsize sharespercontract contractmultiplier lotsize pointvalue",
        "style": "exercise exercisestyle exercisetype",
        "dividend_yield": "divyield",
        "coupon": "couponrate cpn",
        "desk": "book strategy portfolio",
        "vol_factor": "volatilityfactor",
        "vol_beta": "volatilitybeta",
        "rate_factor": "",
        "spot": "spotprice underlyingprice",
        "underlying_type": "",
        "am_pm": "",
        "currency": "ccy",
    },
    names=("underlying", "symbol"),
    numbers=("quantity", "strike", "price", "multiplier", "vol_beta", "spot"),
    rates=("vol", "dividend_yield", "coupon"),
    dates=("expiry",),
    optional=(*_OF_AN_OPTION, "spot", "currency"),
    idle=_idle,
)


def export_or_table(
    grid: Grid, ignore_missing: bool, offered: Schema | None = None
) -> Held | Table:
    """The positions of an export, or else the table of a book that is yet to be recognised.

    `offered` is the schema of a hedge's candidates, each one unit unless it says otherwise.
    """
    schema = offered or POSITIONS
    statement = known = exports.find_statement(grid)
    if statement is None:
        table = without_lots(without_spare_rows(Table(grid)))
        is_ours = holds_positions(table) or holds_holdings(table)
        if (statement := other.read(table, schema, is_ours)) is None:
            return table
    if offered:
        rows = [_as_offered(row, bool(known)) for row in statement.rows]
        statement = replace(statement, rows=rows)
    if statement.rows and not any("quantity" in row.cells for row in statement.rows):
        raise grid.error(
            "the symbols are those of options, which are not linear in their value. Give each "
            "one's number of contracts in a column named quantity, and its price or vol."
        )
    return exports.read_statement(statement, grid, schema, ignore_missing)


def _as_offered(row: Row, among_footers: bool) -> Row:
    """Cash and totals have no quantity either, but a value; and footers have no price."""
    is_other = row.text("value") or (among_footers and not row.text("price"))
    return row if row.text("quantity") or is_other else row.having(quantity=1.0)


def holds_positions(table: Table) -> bool:
    names = POSITIONS.synonyms
    if table.has(names, "underlying", "type") or table.has(names, "strike"):
        return True
    if not table.has(names, "symbol"):
        return False
    if any(symbols.OCC.fullmatch(str(cell).upper()) for cell in pd.unique(table.cells.ravel())):
        return True
    # Tickers with their values are holdings, even if quantities stand beside them.
    return table.has(names, "quantity") and not any(key(h).endswith("value") for h in table.header)


def positions(table: Table, schema: Schema = POSITIONS, *, standard: bool = False) -> Held:
    """A table in our own format, whose blanks keep the defaults of `OptionBook`.

    With `standard`, an option's symbol with no multiplier stands for a standard contract.
    """
    _read_fractions(table, schema)
    frame, faults, notes = terms.typed(table, schema)
    table.grid.add(*of_level(notes, "note"))  # the book makes any caution itself
    if "symbol" in frame:
        is_by_ticker = "underlying" not in frame  # else rows may follow one factor on purpose
        _apply_symbols(frame, frame.pop("symbol"), faults, table.grid, standard)
        if is_by_ticker:
            terms.refuse_twins(frame, table.grid)
    return Held(frame, faults)


def _read_fractions(table: Table, schema: Schema) -> None:
    columns = table.find(schema.synonyms)
    prices = table.cells[:, [columns[name] for name in ticks.PRICES if name in columns]]
    fractions = list(filter(ticks.may_be_fraction, pd.unique(prices.ravel())))
    for row in np.flatnonzero(pd.DataFrame(prices).isin(fractions).any(axis=1)):
        cells = {name: table.cells[row, at] for name, at in columns.items()}
        for name, price in ticks.in_decimals(cells, table.grid).items():
            table.cells[row, columns[name]] = price


def _apply_symbols(
    frame: pd.DataFrame, written: pd.Series, faults: Faults, grid: Grid, standard: bool
) -> None:
    parsed = {text: symbols.parse(text) for text in written.unique()}
    options = {text: each for text, each in parsed.items() if each and each.is_option}
    roots = {text: listed.INDEX_OF_ROOT.get(each.root, each.root) for text, each in options.items()}
    implied = written.map(lambda text: roots.get(text, text))
    given = frame.get("underlying", implied)
    frame["underlying"] = given.where(given != "", implied)

    adjusted = {text: root for text, root in roots.items() if listed.is_adjusted(root)}
    if (unknown := written.isin(list(adjusted)) & (frame["underlying"] != implied)).any():
        grid.caution(
            "adjusted-contract",
            f"{listing(written[unknown].map(adjusted).unique())} is an adjusted contract, whose "
            "deliverable is not known, but is priced as an ordinary one (row "
            f"{listing(frame.index[unknown], most=6)}). If it delivers 90 shares for 100 times "
            "the strike, give a multiplier of 90, and divide the strike and price by 0.9.",
        )

    # Beside a row's own terms, a symbol in a free spelling is a label: its day may come first.
    stated = frame.reindex(columns=["strike", "expiry"]).notna().all(axis=1)
    labels = stated & written.str.contains("/")
    if (differs := _mislabelled(frame, written, options) & ~labels).any():
        grid.caution(
            "symbol-differs",
            "a symbol disagrees with its row's own type, strike or expiry, which are used: "
            f"row {listing(frame.index[differs], most=6)}.",
        )
    contracts = [options.get(text) for text in written.mask(labels | differs, "")]
    terms.apply_options(frame, written, contracts, faults, grid)
    # A plain ticker with no type and no strike is the stock itself.
    plain = frame["type"].isna() & frame["strike"].isna() & written.str.fullmatch(_TICKER.pattern)
    frame["type"] = frame["type"].mask(plain, "stock")
    sizes = frame.get("multiplier", pd.Series(np.nan, frame.index))
    if standard and (unsized := sizes.isna() & written.isin(list(options))).any():
        unstated = np.nan if "multiplier" in frame else 1.0
        usual = {
            text: each.multiplier or listed.SHARES_A_CONTRACT for text, each in options.items()
        }
        frame["multiplier"] = sizes.mask(unsized, written.map(usual)).fillna(unstated)
        grid.note("standard-contracts", "an option's symbol stands for a contract on 100 shares.")
    elif "multiplier" not in frame and options:
        is_occ = any(symbols.OCC.fullmatch(each.upper()) for each in options)
        spelling = "OCC" if is_occ else "option"
        grid.caution(
            "no-multiplier",
            f"it has {spelling} symbols but no multiplier column, so each contract "
            "counts as one share. Standard contracts are on 100: add the column if "
            "quantities are contracts, or give `auto=True`.",
        )


def _mislabelled(
    frame: pd.DataFrame, written: pd.Series, options: Mapping[str, symbols.Contract]
) -> pd.Series:
    """The rows that state all their terms, and have a free spelling of some other option."""

    def differs(text: str, kind: str, strike: float, expiry: pd.Timestamp) -> bool:
        if text not in options or symbols.OCC.fullmatch(text.upper()):
            return False
        if (kind := str(kind).lower()) not in ("call", "put") or pd.isna(strike) or pd.isna(expiry):
            return kind in _LINEAR
        option = options[text]
        apart = abs(expiry - pd.Timestamp(option.expiry or expiry)) > terms.LAST_TRADE
        return apart or (kind, strike) != (option.type, option.strike or strike)

    own = frame.reindex(columns=["type", "strike", "expiry"])
    return pd.Series(map(differs, written, *(own[name] for name in own)), frame.index, bool)
