"""Option chains as quotes: one contract a row, or Cboe's call and put on each."""

import re
from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.dated import STALE
from stressopt.base.volatilities import HIGHEST_VOL, PLACEHOLDER_VOL
from stressopt.io.brokers import listed, symbols, terms
from stressopt.io.formats.positions import POSITIONS
from stressopt.io.tables import dates
from stressopt.io.tables.grid import Grid, as_text
from stressopt.io.tables.layout import key
from stressopt.io.tables.records import Schema, records
from stressopt.io.tables.table import LAST_EXPIRY_YEAR, Table

_SHARED = ("underlying", "symbol", "type", "strike", "expiry", "vol", "price", "spot")
CHAIN = Schema(
    {name: POSITIONS.synonyms[name] for name in _SHARED}
    | {"bid": "bidprice", "ask": "askprice offer", "last": "lastprice lastsale"}
    | {"traded": "lasttradedate lasttradetime"}
    | {"quoted": "quotedate date asof asofdate datadate snapshotdate"},
    numbers=("strike", "price", "spot", "bid", "ask", "last"),
    rates=("vol",),
    dates=("expiry", "traded", "quoted"),
    gaps=True,
)
_TITLE_SPOT = re.compile(r"Last: *([\d.]+)")
_TITLE_DAY = re.compile(r"Date: *(\w+ \d+, \d{4})")


class ChainFile(NamedTuple):
    """`quotes` are like positions, with no quantity. `day` is theirs, where the file shows it."""

    quotes: pd.DataFrame
    day: pd.Timestamp | None


def chain(
    grid: Grid,
    underlying: str | None,
    as_of: pd.Timestamp | None = None,
    schema: Schema = CHAIN,
) -> ChainFile:
    """The columns that a `schema` adds are kept too, with the bid and the ask."""
    table = Table(grid)
    rows = pd.concat([_contracts(side, schema) for side in _sides(table)])
    rows = rows.reindex(columns=list(schema.synonyms))
    rows["underlying"] = underlying or rows["underlying"]
    if lacking := [n for n in ("underlying", "type", "strike", "expiry") if rows[n].isna().all()]:
        raise grid.error(
            f"a chain needs option symbols, or else a column for {', '.join(lacking)}. "
            "To name its underlying, give NAME=FILE."
        )
    rows, quoted = _of_one_day(grid, rows, as_of)
    if 2 * (rows["vol"] > HIGHEST_VOL).sum() > rows["vol"].count():
        raise grid.ask(f"its volatilities are typically {rows['vol'].median():g}.", "units")
    title = " ".join(as_text(cell) for row in grid.rows[: table.layout.header] for cell in row)
    if found := _TITLE_SPOT.search(title):
        rows["spot"] = float(found[1])
    traded = pd.to_datetime(rows["traded"])
    written = (found := _TITLE_DAY.search(title)) and dates.split(found[1])
    day = pd.Timestamp(dates.to_date(written, "mdy", LAST_EXPIRY_YEAR)) if written else traded.max()
    day = quoted or day

    rows["vol"] = rows["vol"].where(rows["vol"] >= PLACEHOLDER_VOL)
    unfit = {"stale": traded < traded.max() - STALE}
    if (two_sided := (rows["bid"] > 0) & (rows["ask"] >= rows["bid"])).any():
        unfit |= {"crossed": rows["bid"] > rows["ask"].where(rows["ask"] > 0)}
        unfit |= {"with no bid": ~(rows["bid"] > 0), "with no ask": ~two_sided}
        rows["price"] = 0.5 * (rows["bid"] + rows["ask"])
    else:
        rows["price"] = rows["price"].fillna(rows["last"])
    unfit["blank"] = rows["vol"].isna() & ~(rows["price"] > 0)
    unfit["blank"] |= rows[["underlying", "type", "strike", "expiry"]].isna().any(axis=1)
    live, reasons = without(rows, unfit)
    if live.empty:
        raise grid.error("no quote has a volatility or a price. Is it from outside trading hours?")
    if reasons:
        grid.note("left-out", reasons)
    unused = ["symbol", "last", "traded", "quoted", *(["bid", "ask"] if schema is CHAIN else [])]
    quotes = live.drop(columns=unused).dropna(axis=1, how="all")
    return ChainFile(quotes, None if pd.isna(day) else day)


def without(quotes: pd.DataFrame, unfit: Mapping[str, Any]) -> tuple[pd.DataFrame, str]:
    """The quotes that are fit, and a count of the others by the first reason that applies."""
    reasons = pd.Series(np.select(list(unfit.values()), list(unfit), ""))
    counts = reasons[reasons != ""].value_counts()
    each = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
    text = f"{counts.sum():,} of {len(quotes):,} quotes are left out: {each}."
    return quotes[(reasons == "").to_numpy()], text if each else ""


def _of_one_day(
    grid: Grid, rows: pd.DataFrame, as_of: pd.Timestamp | None
) -> tuple[pd.DataFrame, pd.Timestamp | None]:
    """Of a history of chains, the last that was known on the as-of date."""
    dated = pd.to_datetime(rows["quoted"])
    if len(days := sorted(set(dated.dropna()))) < 2:
        return rows, next(iter(days), None)
    if as_of is None:
        raise grid.error(f"it has the quotes of {len(days):,} dates. Keep those of one.")
    day = max((each for each in days if each <= as_of), default=days[0])
    grid.note("dates", f"of {len(days):,} dates, the quotes of {day:%Y-%m-%d} are read.")
    return rows[(dated == day).to_numpy()].copy(), day


def _sides(table: Table) -> list[Table]:
    """The table once for calls and once for puts, where their columns stand side by side."""
    keys = [key(name) for name in table.header]
    if not {"calls", "puts", "strike"} <= set(keys):
        return [table]
    calls, puts, sides = keys.index("calls"), keys.index("puts"), []
    for own, other in ((calls, range(puts, len(keys))), (puts, range(calls, puts))):
        sides.append(side := copy(table))
        side.header = [
            "symbol" if at == own else "" if at in other and keys[at] != "strike" else name
            for at, name in enumerate(table.header)
        ]
    return sides


def _contracts(table: Table, schema: Schema) -> pd.DataFrame:
    frame, faults = records(table, schema)
    faults.refuse()
    terms.respell(frame)
    frame = frame[frame.columns.intersection(list(schema.synonyms))].replace("", np.nan)
    if "symbol" not in frame:
        return frame
    parsed = [symbols.parse(str(text)) for text in frame["symbol"]]
    stated = [
        (listed.INDEX_OF_ROOT.get(each.root, each.root), each.type, each.strike, each.expiry)
        if each and each.is_option
        else (None,) * 4
        for each in parsed
    ]
    by_symbol = pd.DataFrame(stated, frame.index, ["underlying", "type", "strike", "expiry"])
    by_symbol["expiry"] = pd.to_datetime(by_symbol["expiry"])
    return frame.assign(
        **{n: frame[n].fillna(c) if n in frame else c for n, c in by_symbol.items()}
    )
