"""The market's column for each future and option on one: its month's, its root's or its index."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.io.brokers import futures, listed, symbols
from stressopt.io.brokers.exports import Held
from stressopt.io.brokers.terms import are, are_options_on, rest_on_futures
from stressopt.pnl.options.doubts import VOLATILITY_INDEX

_SUFFIXES = ("", " Comdty", " Index", " Curncy", ".NYM", ".CME", ".CBT", ".CMX", ".NYB", ".CBF")


class Month(NamedTuple):
    """`name` is the row's underlying, and `code` such as H25 or H5, or "" if it is not known."""

    name: str
    root: str
    code: str

    def own_columns(self) -> list[str]:
        """H5 may be in either decade until the market's date is known."""
        if not self.code:
            return []
        digit = self.code[-1]
        decades = [self.code[1]] if len(self.code) > 2 else "3210"
        years = [*(f"{century}{n}{digit}" for n in decades for century in ("", "20")), digit]
        roots = (self.root, f"/{self.root}", *futures.other_roots(self.root))
        return [f"{r}{self.code[0]}{y}{end}" for r in roots for y in years for end in _SUFFIXES]

    def index_columns(self) -> list[str]:
        return [
            each for name in futures.indices_of(self.root) for each in listed.market_names(name)
        ]

    def columns(self) -> list[str]:
        """The best first. A month of VIX follows the index better than it does the front month."""
        index, shared = self.index_columns(), [*listed.market_names(self.name), f"{self.root}=F"]
        shared += futures.other_roots(self.root)
        if self.name in self.own_columns():
            return [self.name, *self._replace(name=self.root).columns()]
        is_term = self.code and futures.is_on_vix(self.root)
        return [*self.own_columns(), *(index + shared if is_term else shared + index)]


def of(held: Held, as_of: date | None) -> dict[int, Month]:
    """By row. An option on VIX is on a future, whether or not its row says so."""
    frame = held.frame
    if not (dated := rest_on_futures(frame) | are_options_on(frame, "VIX")).any():
        return {}
    rows = (
        frame[dated].reindex(columns=["underlying", "type", "expiry"]).dropna(subset="underlying")
    )
    found, parse, delivery = {}, cache(symbols.parse), cache(futures.delivery)
    for line, name, kind, expiry in rows.itertuples():
        if (coded := parse(name, future=True)) and coded.delivery and futures.terms_of(coded.root):
            root, code = coded.root, coded.delivery
        else:
            root = "VX" if name == "VIX" else name.removeprefix("/")
            code = held.deliveries.get(line) or delivery(name, str(kind), expiry)
        about = (held.day or as_of) if pd.isna(expiry) else expiry
        month = futures.month_of(code, about.year) if code and about else None
        found[line] = Month(name, root, futures.code_of(date(*month, 1)) if month else code)
    return found


def in_market(held: Held, available: set[str], as_of: date) -> tuple[Held, list[Finding]]:
    """The positions under those columns' names, and with any expiry that a code implies."""
    held = _in_its_decade(held, as_of)
    if not (months := of(held, as_of)):
        return held, []
    distinct = dict.fromkeys(months.values())
    column = {m: next((c for c in m.columns() if c in available), m.name) for m in distinct}
    own = {month for month in distinct if column[month] in month.own_columns()}
    frame, lines = held.frame.copy(), list(months)
    frame.loc[lines, "underlying"] = [column[each] for each in months.values()]
    for month in (m for m in distinct if "spot" in frame and column[m] in m.index_columns()):
        spot = frame["spot"][[line for line in lines if months[line] == month]]
        if futures.is_on_shares(month.root):  # an option is nearer its future than the index
            frame.loc[spot.index, "spot"] = spot.ffill().bfill()
    if own:
        frame.loc[[line for line in lines if months[line] in own], "underlying_type"] = "future"
    for line, month in months.items():
        if month.code and futures.is_on_vix(month.root) and pd.isna(frame.loc[line].get("expiry")):
            day = futures.expiry_of(month.root, *futures.month_of(month.code, None) or ())
            frame.loc[line, "expiry"] = pd.Timestamp(day)
    shared = {line: code for line, code in held.deliveries.items() if months.get(line) not in own}
    findings = [
        *replace(held, deliveries=shared).month_doubts(),
        *_spreads(frame.loc[lines], list(months.values())),
    ]
    for month, name in column.items():
        if name != month.name:
            whose = f"{month.root}{month.code}" if month in own else month.name
            findings.append(note("names-matched", f"The market's {name} stands for {whose}."))
    return replace(held, frame=frame), findings


def _in_its_decade(held: Held, as_of: date) -> Held:
    frame = held.frame.copy() if held.undated else held.frame
    for line in frame.index.intersection(list(held.undated)):
        if contract := symbols.parse(held.undated[line], future=True, year=as_of.year):
            frame.loc[line, "expiry"] = pd.Timestamp(symbols.dated(contract).expiry)
    return replace(held, frame=frame)


def _spreads(rows: pd.DataFrame, months: list[Month]) -> Iterator[Finding]:
    """A caution where one column moves months that are held long and months that are short."""
    rows = rows.reindex(columns=["underlying", "type", "quantity", "multiplier", "expiry"])
    size = rows["quantity"] * rows["multiplier"].fillna(1) * np.where(are(rows, "put"), -1, 1)
    codes = pd.Series([month.code or None for month in months], rows.index)
    codes = codes.fillna(rows["expiry"].where(are(rows, "future")).dropna().astype(str))
    net = size.groupby([rows["underlying"], codes]).sum().groupby(level=0)
    offset = (net.min() < 0) & (net.max() > 0)
    if names := [name for name in offset.index[offset] if not VOLATILITY_INDEX.fullmatch(name)]:
        yield caution(
            "calendar-spread",
            f"Long and short months of {listing(names)} move as one, so the risk of the spread "
            "between them is left out. Give the market a column for each month, named as CLZ25 is.",
        )
