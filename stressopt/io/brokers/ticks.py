"""Prices in fractions: Treasuries in 32nds, options on their futures in 64ths, grains in 8ths."""

import re
from collections.abc import Mapping

from stressopt.io.brokers import conventions, futures, symbols, treasuries
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Cell, Grid, as_text

PRICES = ("price", "spot", "underlying_price", "bid", "ask", "strike")
_FRACTION = re.compile(
    r"""(?P<whole>\d{0,4})(?:['"\u2019]+|(?<=\d)-)(?P<ticks>\d\d?)(?P<rest>\d|\+|\.\d+)?"""
)
_EIGHTHS_OF_DIGIT = dict(zip("012345678", (0, 1, 2, 3, 4, 4, 5, 6, 7), strict=True))
"""A future's last digit is the first of a decimal, so 7 is .75. A bond's counts eighths."""


def may_be_fraction(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_FRACTION.fullmatch(cell))


def in_decimals(cells: Mapping[str, Cell], grid: Grid) -> dict[str, Cell]:
    """Those of a row's prices that are in fractions. For a share, 1'234 is over a thousand."""
    found = {n: _FRACTION.fullmatch(as_text(cells[n])) for n in PRICES if n in cells}
    if not any(found.values()):
        return {}
    (quoted, is_option), read = _quoted(cells), dict[str, Cell]()
    for name, parts in found.items():
        is_premium = is_option and name in ("price", "bid", "ask")
        if parts and (price := _price(parts, quoted, is_premium)) is not None:
            read[name] = price
    if read:
        text = "prices such as 108'24 are read in 32nds (an option's in 64ths), and 450'2 in 8ths."
        grid.note("units", text)
    return read


def _quoted(cells: Mapping[str, Cell]) -> tuple[str, bool]:
    """How the row's underlying is quoted, and whether the row is an option."""
    row = {n: as_text(cells.get(n, "")) for n in ("symbol", "description", "underlying", "asset")}
    kind = as_text(cells.get("type", "")).lower()
    row["asset"] = row["asset"] or kind
    asset, contract = conventions.asset_class(row["asset"]), conventions.identify(row, None)
    if asset == "a bond" or treasuries.is_named(row["symbol"], row["description"]):
        return "bond", False
    is_option = kind in ("c", "p") or "option" in asset or contract.is_option
    if not (is_option or "future" in (asset, contract.type)):
        return "", False
    terms = futures.terms_of((symbols.parse(row["underlying"], future=True) or contract).root)
    return terms.quoted if terms else "" if is_option else "unknown", is_option


def _price(parts: re.Match[str], quoted: str, is_premium: bool) -> float | None:
    whole, ticks, rest = int(parts["whole"] or 0), int(parts["ticks"]), parts["rest"] or ""
    if len(parts["ticks"]) == 1 and not rest and quoted in ("cents", "unknown"):
        return whole + ticks / 8 if ticks < 8 else None
    if quoted in ("", "cents") or (quoted == "unknown" and numbers.looks_numeric(parts[0])):
        return None
    if rest.isdigit():
        part = (int(rest) if quoted == "bond" else _EIGHTHS_OF_DIGIT.get(rest, 8)) / 8
    else:
        part = 0.5 if rest == "+" else float(rest or 0)
    a_point = 64 if is_premium else 32
    return whole + (ticks + part) / a_point if ticks < a_point and part < 1 else None
