"""The base currency, and the market's column for each other currency's price in it."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from stressopt.base.currencies import CURRENCIES, SUBUNITS, code_of

_FRED = {"US": "USD", "EU": "EUR", "UK": "GBP", "JP": "JPY", "SZ": "CHF", "CA": "CAD", "AL": "AUD"}
_FRED |= {"HK": "HKD", "NZ": "NZD", "SD": "SEK", "NO": "NOK", "CH": "CNY", "MX": "MXN", "IN": "INR"}


def pair_of(column: str) -> tuple[str, str] | None:
    """The currency that a column prices, and the one that it is priced in, by its name."""
    name = column.upper()
    if fred := re.fullmatch(r"DEX(..)(..)", name):
        pair = _FRED.get(fred[2], ""), _FRED.get(fred[1], "")
    elif re.fullmatch(r"...=X", name):  # Yahoo leaves out the dollar that is priced
        pair = "USD", name[:3]
    else:
        letters = re.sub(r"=X$|CURNCY$|[^A-Z]", "", name)
        pair = letters[:3], letters[3:]
    return pair if set(pair) <= CURRENCIES else None


def likeliest_base_first(rows: pd.DataFrame, account: Iterable[str] = ()) -> tuple[str, ...]:
    """The currencies of these rows: their `account`'s, the dollar, and then the commonest."""
    written = rows["currency"].dropna() if "currency" in rows else pd.Series()
    codes = written.map({each: SUBUNITS.get(code_of(each), code_of(each)) for each in set(written)})
    counts = codes[codes != ""].value_counts()
    ranked = sorted(counts.index, key=lambda code: (code != "USD", -counts[code], code))
    return tuple(dict.fromkeys([*account, *ranked]))


def rates(held: Sequence[str], base: str, history: pd.DataFrame) -> dict[str, tuple[str, ...]]:
    """For each currency that lacks a column, those whose product is its price: "1/X" inverts X."""
    direct: dict[tuple[str, str], tuple[str, ...]] = {}
    for column in history.columns[::-1]:
        if (pair := pair_of(column)) and history[column].count():
            direct[pair[::-1]] = (f"1/{column}",)
            direct[pair] = (column,)
    found = {}
    for code in held:
        crosses = (
            direct[code, via] + direct[via, base]
            for via in sorted({second for first, second in direct if first == code})
            if (via, base) in direct
        )
        if code != base and code not in history:
            found[code] = direct.get((code, base)) or next(crosses, ())
    return {code: columns for code, columns in found.items() if columns}
