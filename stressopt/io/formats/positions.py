"""Positions files: the usual headers and spellings, and OCC option symbols."""

import re

import pandas as pd

from stressopt.base.columns import SIDES, holds_sides
from stressopt.base.faults import Faults
from stressopt.io.tables.layout import key
from stressopt.io.tables.records import Schema, records
from stressopt.io.tables.table import Table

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
        "desk": "book strategy portfolio",
        "vol_factor": "volatilityfactor",
        "vol_beta": "volatilitybeta",
        "rate_factor": "",
        "spot": "spotprice underlyingprice",
        "underlying_type": "",
        "currency": "ccy",
    },
    names=("underlying", "symbol"),
    numbers=("quantity", "strike", "price", "multiplier", "vol_beta", "spot"),
    rates=("vol", "dividend_yield"),
    dates=("expiry",),
)
_SPELLINGS = {
    "type": {"c": "call", "calls": "call", "p": "put", "puts": "put", "fut": "future"}
    | dict.fromkeys(["equity", "share", "shares", "stk", "etf", "index"], "stock")
    | {"futures": "future"},
    "style": {"a": "american", "am": "american", "amer": "american"}
    | {"e": "european", "eu": "european", "euro": "european"},
}
_OCC = re.compile(r"(?:O:)?([A-Z][A-Z0-9.]{0,5}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
_TICKER = r"[\^A-Za-z.\-/]{1,8}"
_WEEKLY_ROOTS = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}


def holds_positions(table: Table) -> bool:
    names = POSITIONS.synonyms
    if table.has(names, "underlying", "type") or table.has(names, "strike"):
        return True
    if not table.has(names, "symbol"):
        return False
    if any(_OCC.fullmatch(str(cell)) for cell in table.cells[:50].ravel()):
        return True
    # Tickers with their values are holdings, even if quantities stand beside them.
    return table.has(names, "quantity") and not any(key(h).endswith("value") for h in table.header)


def positions(table: Table, schema: Schema = POSITIONS) -> tuple[pd.DataFrame, Faults]:
    """The table as `OptionBook` takes it, and its bad cells, as from `records`."""
    frame, faults = records(table, schema)
    for column, spellings in _SPELLINGS.items():
        if column in frame:
            frame[column] = frame[column].map(lambda c, known=spellings: known.get(c.lower(), c))
    unknown = (name for name in frame.columns if name not in schema.synonyms)
    if "side" not in frame and (
        side := next((n for n in unknown if holds_sides(frame[n].to_numpy())), None)
    ):
        frame = frame.rename(columns={side: "side"})
        table.grid.note(f"column {side} is read as side.")
    if "side" in frame and "quantity" in frame:
        _apply_sides(frame, frame.pop("side"), faults)
    if "symbol" in frame:
        symbols = frame.pop("symbol")
        _apply_symbols(frame, symbols, faults)
        if "multiplier" not in frame and symbols.str.upper().str.fullmatch(_OCC.pattern).any():
            table.grid.cautions.append(
                f"{table.grid.name} has OCC symbols but no multiplier column, so each contract "
                "counts as one share. Standard contracts are on 100: add the column if "
                "quantities are contracts."
            )
    return frame, faults


def _apply_sides(frame: pd.DataFrame, sides: pd.Series, faults: Faults) -> None:
    sign = sides.str.lower().map(SIDES)
    for rows, complaint in (
        (sign.isna(), "must be buy or sell, or long or short"),
        ((sign > 0) & (frame["quantity"] < 0), "contradicts a negative quantity"),
    ):
        faults.add(rows, "side", "side", sides[rows], complaint)
    frame["quantity"] = frame["quantity"].abs() * sign.fillna(1)


def _apply_symbols(frame: pd.DataFrame, symbols: pd.Series, faults: Faults) -> None:
    """Fill in what each row leaves to its symbol. What it states must agree with the symbol."""
    for column, implied in _from_symbols(symbols).items():
        if column not in frame:
            frame[column] = implied
            continue
        given = frame[column].mask(frame[column] == "")
        if column != "underlying":
            stated = given.str.lower() if column == "type" else given
            rows = given.notna() & implied.notna() & (stated != implied)
            complaint = f"disagrees with the row's {column}"
            faults.add(rows, f"symbol's {column}", "symbol", symbols[rows], complaint)
        frame[column] = given.where(given.notna(), implied)
    # A plain ticker with no type and no strike is the stock itself.
    plain = frame["type"].isna() & frame["strike"].isna() & symbols.str.fullmatch(_TICKER)
    frame["type"] = frame["type"].mask(plain, "stock")


def _from_symbols(symbols: pd.Series) -> dict[str, pd.Series]:
    """What each symbol says: all of an option's terms, or just a ticker."""
    parts = symbols.str.upper().str.extract(f"^{_OCC.pattern}$").astype(object)
    expiry = pd.to_datetime("20" + parts[1] + parts[2] + parts[3], format="%Y%m%d", errors="coerce")
    return {
        "underlying": parts[0]
        .map(lambda root: _WEEKLY_ROOTS.get(root, root))
        .where(parts[0].notna(), symbols),
        "type": parts[4].map({"C": "call", "P": "put"}).astype(object),
        "strike": parts[5].astype(float) / 1000,
        "expiry": expiry,
    }
