"""Positions files: the usual headers and spellings, and OCC option symbols."""

import re

import numpy as np
import pandas as pd

from stressopt.base.columns import SIDES, UNREADABLE, holds_sides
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


def positions(table: Table, schema: Schema = POSITIONS) -> pd.DataFrame:
    """The table as `OptionBook` takes it. Unreadable cells are left for it to report."""
    frame = records(table, schema)
    faults = frame.attrs.pop(UNREADABLE, [])

    def fault(rows: pd.Series, column: str, complaint: str) -> None:
        for row in np.flatnonzero(rows):
            value = frame[column].iloc[row]
            faults.append(
                (row, column, f"row {frame.index[row]}, column {column}: {value} {complaint}")
            )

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
        sign = frame["side"].str.lower().map(SIDES)
        fault(sign.isna(), "side", "must be buy or sell, or long or short")
        fault((sign > 0) & (frame["quantity"] < 0), "side", "contradicts a negative quantity")
        frame["quantity"] = frame["quantity"].abs() * sign.fillna(1)
        del frame["side"]
    if "symbol" in frame:
        for column, implied in _from_symbols(frame).items():
            if column not in frame:
                frame[column] = implied
                continue
            given = frame[column].mask(frame[column] == "")
            if column != "underlying":
                stated = given.str.lower() if column == "type" else given
                differs = given.notna() & implied.notna() & (stated != implied)
                fault(differs, "symbol", f"disagrees with the row's {column}")
            frame[column] = given.where(given.notna(), implied)
        if "strike" in frame:
            # A plain ticker with no type and no strike is the stock itself.
            plain = (
                frame["type"].isna()
                & frame["strike"].isna()
                & frame["symbol"].str.fullmatch(r"[\^A-Za-z.\-/]{1,8}")
            )
            frame["type"] = frame["type"].mask(plain, "stock")
        frame.attrs["occ"] = bool(frame.pop("symbol").str.upper().str.fullmatch(_OCC.pattern).any())
    if faults:
        frame.attrs[UNREADABLE] = faults
    return frame


def _from_symbols(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """What each symbol says: all of an option's terms, or just a ticker."""
    parts = frame["symbol"].str.upper().str.extract(f"^{_OCC.pattern}$").astype(object)
    expiry = pd.to_datetime("20" + parts[1] + parts[2] + parts[3], format="%Y%m%d", errors="coerce")
    return {
        "underlying": parts[0]
        .map(lambda root: _WEEKLY_ROOTS.get(root, root))
        .where(parts[0].notna(), frame["symbol"]),
        "type": parts[4].map({"C": "call", "P": "put"}).astype(object),
        "strike": parts[5].astype(float) / 1000,
        "expiry": expiry,
    }
