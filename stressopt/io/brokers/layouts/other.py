"""Any other table in the market's own terms, as from Bloomberg, yfinance or another broker.

Our own format has defaults of its own, so a table comes here only if it shows that it is not that.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stressopt.base.labels import listing
from stressopt.io.brokers import listed, symbols, treasuries
from stressopt.io.brokers.statement import (
    Row,
    Statement,
    columns_in,
    lists_trades,
    rows_of,
    without_errors,
)
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import as_text
from stressopt.io.tables.layout import key, note_ignored
from stressopt.io.tables.records import Schema
from stressopt.io.tables.table import Table

_MORE = {
    "symbol": "security holding instrument contract asset securityid stockticker",
    "description": "description securitydescription securityname name instrument",
    "quantity": "shares pos units netposition netqty",
    "price": "marketprice currentprice lastprice last closeprice close pxmid pxlast shareprice ltp",
    "value": "value marketvalue mktval mktvalue mv currentvalue positionvalue totalvalue netliq",
    "asset": "assetclass assettype assetcategory securitytype sectype producttype",
    "account": "account accountnumber accountid accountno accountname acct portfolio",
    "underlying_price": "underlyinglastprice underlyinglast",
    "isin": "isin",
    "bid": "bid",
    "ask": "ask",
}
_VENDORS = re.compile(r"(?i)/\w+|.* (Equity|Index|Comdty|Curncy)")
_REMARKS = re.compile("comment|note|memo|remark|hedge")


def read(table: Table, schema: Schema, is_ours: bool) -> Statement | None:
    """`is_ours` says that the headings would do for a book in one of our own formats."""
    if any(key(heading) in ("factor", "riskfactor") for heading in table.header):
        return None
    columns = columns_in(table.header, _synonyms(schema))
    if "symbol" in columns and columns.get("description") == columns["symbol"]:
        del columns["description"]
    is_named = any(map(symbols.names_an_option, _texts(table, columns.get("symbol"))))
    has_both = is_named and "description" in columns
    if "strike" not in columns and {"quantity", "value"} & set(columns) and not has_both:
        columns |= _column_of_options(table, columns)
    is_priced = {"symbol", "quantity"} <= set(columns) and {"price", "value"} & set(columns)
    is_unclaimed = is_priced and not is_ours and not lists_trades(table.header)
    if not (is_unclaimed or _is_foreign(table, columns, schema)):
        return None
    # The note on totals and footers quotes them, and they may name the holder.
    table.grid.withdraw("totals")
    note_ignored(table.grid, [table.grid.lines[at] for at in table.layout.ignored])
    others = {
        name or f"column {at + 1}": at
        for at, name in enumerate(table.header)
        if at not in columns.values() and key(name) not in map(key, columns)
    }
    # A rate keeps its heading, which may say that it is in percent.
    named = {table.header[at] if name in schema.rates else name: at for name, at in columns.items()}
    rows = without_errors(table.grid, rows_of(table, others | named), table.header, named)
    return Statement("another broker or vendor", list(map(_sized, rows)))


def _sized(row: Row) -> Row:
    """yfinance gives a contract's size in words."""
    size = listed.SIZES.get(row.text("multiplier").upper())
    return row.having(multiplier=size) if size else row


def _synonyms(schema: Schema) -> dict[str, str]:
    own = {name: f"{key(name)} {others}" for name, others in schema.synonyms.items()}
    own["desk"] = "desk book strategy"  # a portfolio may be named for its holder
    own["price"] = f"mark markprice {own['price']}"  # a price beside a mark is the cost
    taken = set(" ".join(own.values()).split())
    for name, more in _MORE.items():
        own[name] = " ".join([own.get(name, ""), *(k for k in more.split() if k not in taken)])
    return own


def _texts(table: Table, column: int | None) -> list[str]:
    return [] if column is None else list(map(as_text, pd.unique(table.cells[:, column])))


def _column_of_options(table: Table, columns: Mapping[str, int]) -> dict[str, int]:
    """Option symbols under a heading that says nothing."""
    for at in sorted(set(range(len(table.header))) - set(columns.values())):
        if "symbol" in columns and _REMARKS.search(key(table.header[at])):
            continue
        if any(map(symbols.parse, filter(symbols.names_an_option, _texts(table, at)))):
            return {"description" if "symbol" in columns else "symbol": at}
    return {}


def _is_foreign(table: Table, columns: Mapping[str, int], schema: Schema) -> bool:
    def texts(name: str) -> list[str]:
        return _texts(table, columns.get(name))

    if set(map(str.upper, texts("multiplier"))) & set(listed.SIZES):
        return True
    classed = any(re.search(r"(?i)\bopt", text) for text in texts("type"))
    by_hundreds = "multiplier" not in columns and _counts_contracts(table, columns)
    if {"type", "strike", "expiry"} <= set(columns) and not (classed or by_hundreds):
        return False
    is_plain = "quantity" in columns and not {"type", "value", "underlying"} & set(columns)
    if is_plain and any(map(_is_vendors, texts("symbol"))):
        return True
    names = [*texts("symbol"), *texts("description")]
    in_words = "quantity" in columns and not {"type", "expiry"} <= set(columns)
    if in_words and any(treasuries.is_named(each, "") for each in names):
        return True
    options = list(filter(symbols.names_an_option, texts("symbol")))
    in_our_way = table.has(schema.synonyms, "symbol") and all(
        symbols.OCC.fullmatch(each.upper()) for each in options
    )
    if options and in_our_way:
        return classed or by_hundreds
    described = list(filter(symbols.names_an_option, texts("description")))
    is_counted = "quantity" in columns and any(map(symbols.may_give_a_strike, described))
    if options or is_counted or any(map(symbols.parse, described)):
        return True
    if described and {"quantity", "value"} & set(columns):
        table.grid.caution(
            "may-be-options",
            f"{listing(described, most=4)} is not taken for an option. If it is one, give its "
            "type, strike, expiry and quantity in columns of those names.",
        )
    return False


def _is_vendors(symbol: str) -> bool:
    return bool(_VENDORS.fullmatch(symbol) or ((found := symbols.parse(symbol)) and found.delivery))


def _counts_contracts(table: Table, columns: Mapping[str, int]) -> bool:
    """Whether the file's own values are for 100 units a contract."""
    if not {"value", "quantity", "price"} <= set(columns):
        return False

    def figures(name: str) -> np.ndarray:
        cells = table.cells[:, columns[name]]
        return np.abs([numbers.parse(cell, "point") or np.nan for cell in cells])

    implied = figures("value") / (figures("quantity") * figures("price"))
    return bool((np.abs(implied / listed.SHARES_A_CONTRACT - 1) < 0.1).any())
