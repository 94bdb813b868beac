"""Filling in a table of positions from its sides and symbols, in our format or a broker's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.accounts import names_an_account
from stressopt.base.arrays import Mask
from stressopt.base.columns import SIDES, has_signs, sides_in
from stressopt.base.currencies import SUBUNITS, code_of, with_currency
from stressopt.base.faults import Faults
from stressopt.base.findings import Finding
from stressopt.base.labels import listing
from stressopt.io.brokers import listed, venues
from stressopt.io.brokers.symbols import Contract
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.records import Schema, records
from stressopt.io.tables.table import Table

_SPELLINGS = {
    "type": {"c": "call", "calls": "call", "p": "put", "puts": "put", "fut": "future"}
    | dict.fromkeys(["equity", "share", "shares", "stk", "etf", "index"], "stock")
    | {"futures": "future"}
    | dict.fromkeys(["bonds", "bill", "note", "treasury", "t-bill"], "bond"),
    "style": {"a": "american", "am": "american", "amer": "american"}
    | {"e": "european", "eu": "european", "euro": "european"},
}
# An option that settles in the morning last trades the day before, and files give either day.
LAST_TRADE = pd.Timedelta(days=1)
TWINS = (
    "different securities under one ticker. Give each a symbol of its own, and the market a "
    "column of that name"
)
_SAME_SHARE = 2.0  # the most by which one share's value differs between rows, as a ratio


def typed(table: Table, schema: Schema) -> tuple[pd.DataFrame, Faults, list[Finding]]:
    """As from `records`, in our words and with signed quantities; and any findings on currency."""
    frame, faults = records(table, schema)
    respell(frame)
    _number_accounts(frame, table.grid)
    _apply_sides(frame, schema, faults, table.grid)
    frame, findings = with_currency(frame, "positions", schema.synonyms)
    return frame, faults, findings


def respell(frame: pd.DataFrame) -> None:
    for column, spellings in _SPELLINGS.items():
        if column in frame:
            frame[column] = frame[column].map(lambda c, known=spellings: known.get(c.lower(), c))


def stated(frame: pd.DataFrame, column: str) -> pd.Series:
    """The column, with NaN where it is blank, and throughout if the frame lacks it."""
    if column not in frame:
        return pd.Series(np.nan, frame.index)
    return frame[column].mask(frame[column] == "")


def names_in(frame: pd.DataFrame, column: str) -> list[str]:
    return sorted(set(frame[column].dropna().unique()) - {""}) if column in frame else []


def are(frame: pd.DataFrame, *words: str, column: str = "type") -> Mask:
    """The rows that have one of these words, in any case."""
    if column not in frame:
        return np.zeros(len(frame), bool)
    codes, cells = pd.factorize(frame[column])
    return np.array([*(str(cell).lower() in words for cell in cells), False])[codes]


def are_options_on(frame: pd.DataFrame, underlying: str) -> Mask:
    return are(frame, "call", "put") & are(frame, underlying.lower(), column="underlying")


def rest_on_futures(frame: pd.DataFrame) -> Mask:
    return are(frame, "future") | are(frame, "future", column="underlying_type")


def _number_accounts(frame: pd.DataFrame, grid: Grid) -> None:
    """Desks that are named for an account's number get a plain one instead."""
    desks = frame["desk"].unique() if "desk" in frame else []
    if accounts := [name for name in desks if names_an_account(name)]:
        plain = {name: f"Account {number}" for number, name in enumerate(accounts, start=1)}
        frame["desk"] = frame["desk"].replace(plain)
        grid.note("accounts", "desks named for accounts are numbered in the file's order.")


def refuse_twins(frame: pd.DataFrame, grid: Grid) -> None:
    """One ticker is one factor, so two securities that share it would offset each other."""
    checks.refuse(f"{grid.name} has {TWINS}", twins_in(frame))


def twins_in(frame: pd.DataFrame) -> list[str]:
    if frame.columns.intersection(["ISIN", "isin", "currency", "worth"]).empty:
        return []
    rows = frame[~(are(frame, "bond") | rest_on_futures(frame))]
    rows = rows if "isin" in rows else rows.rename(columns={"ISIN": "isin"})
    rows = rows.reindex(columns=["underlying", "strike", "isin", "currency", "worth"])
    rows = rows.mask(rows == "")
    rows["isin"] = rows["isin"].where(rows["strike"].isna())
    rows["currency"] = rows["currency"].dropna().map(code_of).replace(SUBUNITS)
    by_name = rows.groupby("underlying")
    differs = by_name[["isin", "currency"]].nunique() > 1
    differs["worth"] = by_name["worth"].max() > _SAME_SHARE * by_name["worth"].min()
    twins = []
    for name, column in differs[differs.any(axis=1)].idxmax(axis=1).items():
        own = by_name.get_group(name)[column].dropna().drop_duplicates()
        shown = (f"{cell} in row {line}" for line, cell in own.items())
        twins.append(f"{name} has the {column.replace('worth', 'price')} {listing(shown, most=4)}")
    return twins


def _apply_sides(frame: pd.DataFrame, schema: Schema, faults: Faults, grid: Grid) -> None:
    """Sign the quantities by the column that says buy or sell, whatever its name."""
    unknown = [] if "side" in frame else [name for name in frame if name not in schema.synonyms]
    is_signed = bool(unknown) and has_signs(frame)
    for name in unknown:
        if (found := sides_in(name, frame[name].to_numpy(), is_signed)) is not None:
            frame["side"] = found
            del frame[name]
            grid.note("columns", f"column {name} is read as side.")
            break
    if "side" not in frame or "quantity" not in frame:
        return
    sides = frame.pop("side")
    sign = sides.str.lower().map(SIDES)
    for rows, complaint in (
        (sign.isna(), "must be buy or sell, or long or short"),
        ((sign > 0) & (frame["quantity"] < 0), "contradicts a negative quantity"),
    ):
        faults.add(rows, "side", "side", sides[rows], complaint)
    if "value" in frame and frame["value"].dtype.kind == "f":
        unsigned = (sign < 0) & (frame["quantity"] > 0)
        frame["value"] = frame["value"].mask(unsigned, -frame["value"].abs())
    frame["quantity"] = frame["quantity"].abs() * sign.fillna(1)


def fill_currencies(frame: pd.DataFrame, contracts: Sequence[Contract], grid: Grid) -> None:
    """Where listings show some rows to be foreign, the others with no currency are in dollars."""
    frame["venue"] = [c.venue or own for c, own in zip(contracts, frame["venue"], strict=True)]
    codes = [
        venues.currency(each.root, venue, "future" if each.on_future else each.type)
        for each, venue in zip(contracts, frame["venue"], strict=True)
    ]
    shown, blank = pd.Series(codes, frame.index), frame["currency"] == ""
    unknown = frame["venue"][blank & (shown == "") & ~frame["venue"].isin(["", "SMART"])]
    if 0 < len(unknown) < len(frame):
        text = f"the currency of {listing(unknown.unique())} is not known. Add a currency column."
        grid.caution("mixed-currencies", text)
    if not (foreign := blank & ~shown.isin(["", "USD"])).any():
        return
    frame["currency"] = frame["currency"].mask(blank, shown.replace("", "USD"))
    lines = frame.index[foreign].groupby(shown[foreign])
    taken = "; ".join(f"{code} in row {listing(rows, most=6)}" for code, rows in lines.items())
    rest = ", and the rest as USD" if (blank & ~foreign).any() else ""
    text = f"currencies are taken from the listings: {taken}{rest}."
    grid.note("contracts", f"{text} A currency column overrides that.")


def apply_options(
    frame: pd.DataFrame,
    symbols: pd.Series,
    contracts: Sequence[Contract | None],
    faults: Faults,
    grid: Grid,
) -> None:
    """Fill in what each option leaves to its symbol. What the row states must agree with that."""
    options = [each if each and each.is_option else None for each in contracts]
    # A holiday moves the expiry that the code of an option on a future implies.
    binding = [bool(each and not each.on_future) for each in options]
    for column, dtype in (("type", object), ("strike", float), ("expiry", "datetime64[s]")):
        implied = pd.Series(
            [each and getattr(each, column) for each in options], frame.index, dtype
        )
        if column not in frame:
            frame[column] = implied
            continue
        given = stated(frame, column)
        own = given.astype(object).str.lower() if column == "type" else given
        differs = given.notna() & implied.notna() & (own != implied)
        differs &= pd.Series(binding, frame.index) | (column != "expiry")
        if column == "expiry" and (near := differs & ((given - implied).abs() <= LAST_TRADE)).any():
            grid.note(
                "contracts",
                "an expiry is one day from its symbol's, which is used: "
                f"row {listing(frame.index[near], most=6)}.",
            )
            given, differs = given.mask(near), differs & ~near
        complaint = f"disagrees with the row's {column}"
        faults.add(differs, f"symbol's {column}", "symbol", symbols[differs], complaint)
        frame[column] = given.where(given.notna(), implied)
    early = [
        bool(each and listed.settles_in_the_morning(each.root, each.expiry)) for each in options
    ]
    if any(early):
        given = frame.reindex(columns=["am_pm"])["am_pm"].astype(object).fillna("")
        frame["am_pm"] = given.mask((given == "") & np.array(early), "am")
