"""The terms of listed futures and of their options, and their months of delivery."""

import calendar
import re
from datetime import date, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

MONTH_CODES = "FGHJKMNQUVXZ"
_QUARTERS = "HMUZ"


class Terms(NamedTuple):
    """`multiplier` is dollars for one point of the price, whose unit and ticks are in `quoted`.

    `months` are those of delivery. A future expires `lead` months before its own, and its options
    by the day `last_option` of that one, which may be under 1. A `style` of "quarterly" is
    American only for options that expire with their future. `indices` name what it settles on.
    """

    multiplier: float
    months: str = MONTH_CODES
    last_option: int = 0
    lead: int = 0
    style: str = "american"
    quoted: str = ""
    indices: tuple[str, ...] = ()


def _alike(sizes: dict[str, float], terms: Terms) -> dict[str, Terms]:
    return {root: terms._replace(multiplier=size) for root, size in sizes.items()}


_INDEX = Terms(0, _QUARTERS, 21, style="quarterly")
_TREASURY = Terms(1000, _QUARTERS, quoted="32nds")
TERMS = {
    **_alike({"ES": 50, "MES": 5}, _INDEX._replace(indices=("SPX", "GSPC"))),
    **_alike({"NQ": 20, "MNQ": 2}, _INDEX._replace(indices=("NDX",))),
    **_alike({"RTY": 50, "M2K": 5}, _INDEX._replace(indices=("RUT",))),
    **_alike({"YM": 5, "MYM": 0.5}, _INDEX._replace(indices=("DJI", "DJIA", "INDU"))),
    **_alike({"EMD": 100}, _INDEX._replace(indices=("MID", "SP400"))),
    **_alike({"NKD": 5}, _INDEX._replace(indices=("N225", "NKY"))),
    **_alike(
        {"VX": 1000, "VIX": 1000, "VXM": 100},
        Terms(0, MONTH_CODES, 22, 0, "european", indices=("VIX",)),
    ),
    **dict.fromkeys(["ZF", "ZN", "TN", "ZB", "UB"], _TREASURY),
    "ZT": _TREASURY._replace(multiplier=2000),
    "SR3": Terms(2500, _QUARTERS, 16, lead=-3),
    "ZQ": Terms(4167, last_option=31),
    **_alike({"CL": 1000, "MCL": 100, "QM": 500}, Terms(0, last_option=-11, lead=1)),
    "BZ": Terms(1000, last_option=-30, lead=2),
    **_alike({"NG": 10_000, "QG": 2500, "RB": 42_000, "HO": 42_000}, Terms(0, lead=1)),
    **_alike({"GC": 100, "MGC": 10}, Terms(0, "GJMQVZ")),
    **_alike({"SI": 5000, "SIL": 1000, "HG": 25_000}, Terms(0, "HKNUZ")),
    "PL": Terms(50, "FJNV"),
    "PA": Terms(100, _QUARTERS),
    **dict.fromkeys(["ZC", "ZW", "KE"], Terms(50, "HKNUZ", quoted="cents")),
    "ZS": Terms(50, "FHKNQUX", quoted="cents"),
    "ZM": Terms(100, "FHKNQUVZ"),
    "ZL": Terms(600, "FHKNQUVZ", quoted="cents"),
    "LE": Terms(400, "GJMQVZ", 7, quoted="cents"),
    "HE": Terms(400, "GJKMNQVZ", 18, quoted="cents"),
    **_alike(
        {"BTC": 5, "MBT": 0.1, "ETH": 50, "MET": 0.1}, Terms(0, MONTH_CODES, 31, style="european")
    ),
    **_alike(
        {"6E": 125_000, "M6E": 12_500, "6B": 62_500, "6J": 12_500_000, "6S": 125_000}
        | {"6A": 100_000, "6C": 100_000, "6N": 100_000},
        Terms(0, _QUARTERS, 9, style="european"),
    ),
    "DX": Terms(1000, _QUARTERS, 9),
}
FULL_SIZE = {"MES": "ES", "MNQ": "NQ", "M2K": "RTY", "MYM": "YM", "MCL": "CL", "MGC": "GC"}
FULL_SIZE |= {"VXM": "VX", "QM": "CL", "QG": "NG", "M6E": "6E"}

_BLOOMBERG_ROOTS = {"UX": "VX", "HWA": "MES", "HWB": "MNQ", "HWR": "M2K", "DM": "YM", "EC": "6E"}
_BLOOMBERG_ROOTS |= {"TU": "ZT", "FV": "ZF", "TY": "ZN", "US": "ZB", "WN": "UB", "CO": "BZ"}
_GENERIC = re.compile(r"(?P<root>[A-Z]{2,3}?)[1-9A]")
_WEEKLY = re.compile(r"(?P<family>EW|QN|EX|MQ)(?P<week>[1-5])|(?P<letter>[EQ])([1-5])([A-D])")
_MONTH_END = ("EW", "QNE", "EX")
_FUTURE_OF_FAMILY = {"EW": "ES", "E": "ES", "QN": "NQ", "QNE": "NQ", "Q": "NQ"}
_FUTURE_OF_FAMILY |= {"EX": "MES", "MQ": "MNQ", "LO": "CL", "OG": "GC", "ON": "NG", "LNE": "NG"}
_FUTURE_OF_FAMILY |= {f"O{root}": root for root in TERMS if root.startswith("Z")}
_FUTURE_OF_FAMILY |= {"SO": "SI", "HXE": "HG", "EUU": "6E", "MCO": "MCL", "OMG": "MGC"}
# A monthly option expires some business days before a day that is counted from the start of its
# own month or the one before, or else on the last of these weekdays before that.
_LAST_DAYS = {
    "GC MGC SI HG": (0, 1, 4, "Mon Tue Wed Thu"),
    "NG RB HO": (0, 1, 4, "1111100"),
    "CL MCL": (-1, 26, 7, "1111100"),
    "ZT ZF ZN TN ZB UB ZC ZW KE ZS ZM ZL": (0, 1, 3, "Fri"),
    "6E 6B 6J 6S 6A 6C 6N": (0, 9, 0, "Fri"),
    "LE": (0, 7, 0, "Fri"),
    "SR3": (0, 16, 0, "Fri"),
}


def root_of(name: str) -> str:
    """The exchange's root for Bloomberg's, for a generic ticker such as ES1, and after a slash."""
    name = name.removeprefix("/")
    roots = [name, *([found["root"]] if (found := _GENERIC.fullmatch(name)) else [])]
    return next((root for n in roots if (root := _BLOOMBERG_ROOTS.get(n, n)) in TERMS), name)


def terms_of(name: str) -> Terms | None:
    return TERMS.get(root_of(name))


def other_roots(root: str) -> list[str]:
    """Those with the same price: the exchange's for Bloomberg's, and a small one's full size."""
    own = _BLOOMBERG_ROOTS.get(root, root)
    return [each for each in dict.fromkeys([own, FULL_SIZE.get(own, own)]) if each != root]


def is_on_shares(name: str) -> bool:
    return bool((terms := terms_of(name)) and terms.style == "quarterly")


def indices_of(name: str) -> tuple[str, ...]:
    return terms.indices if (terms := terms_of(name)) else ()


def is_on_vix(name: str) -> bool:
    return "VIX" in indices_of(name)


def month_of(code: str, about: int | None) -> tuple[int, int] | None:
    """The year and month of H25, or of H5 in a file from `about` this year."""
    year, month = int(code[1:]), MONTH_CODES.index(code[0]) + 1
    if len(code) > 2:
        return 2000 + year, month
    earliest = about and about - 2
    return (earliest + (year - earliest) % 10, month) if earliest else None


def code_of(day: date) -> str:
    return f"{MONTH_CODES[day.month - 1]}{day:%y}"


def delivery(name: str, kind: str, expiry: pd.Timestamp) -> str:
    """The code of the future that expires on this day, or that an option which does is on."""
    if pd.isna(expiry) or not (terms := terms_of(name)):
        return ""
    if kind.lower() == "future":
        return code_of(expiry + pd.DateOffset(months=terms.lead))
    month = expiry - timedelta(terms.last_option) + pd.offsets.MonthBegin(1)
    while code_of(month)[0] not in terms.months:
        month += pd.offsets.MonthBegin(1)
    return code_of(month)


def expiry_of(root: str, year: int, month: int) -> date | None:
    """Known for futures on indices. That of any other does not enter its price."""
    if not is_on_vix(root):
        return _nth_weekday(year, month, 3, calendar.FRIDAY) if is_on_shares(root) else None
    # 30 days before the next month's third Friday, or a day earlier if either is a holiday.
    friday = _nth_weekday(year + month // 12, month % 12 + 1, 3, calendar.FRIDAY)
    assert friday is not None
    wednesday = friday - timedelta(30)
    return wednesday - timedelta(1) if {wednesday, friday} & {*holidays_of(year)} else wednesday


def of_series(series: str) -> str:
    """The future under a series of options: EW3 is on ES."""
    weekly = _WEEKLY.fullmatch(series)
    return _FUTURE_OF_FAMILY.get(weekly["family"] or weekly["letter"] if weekly else series, series)


def series_expiry(series: str, year: int, month: int) -> date | None:
    """The expiry that the code of an option on an index future gives, as EW3 the third Friday."""
    if series in _MONTH_END:
        return (pd.Timestamp(year, month, 1) + pd.offsets.BMonthEnd(0)).date()
    if not (weekly := _WEEKLY.fullmatch(series)):
        return expiry_of(series, year, month)
    if weekly["family"]:
        return _nth_weekday(year, month, int(weekly["week"]), calendar.FRIDAY)
    return _nth_weekday(year, month, int(weekly[4]), "ABCD".index(weekly[5]))


def monthly_expiry(root: str, year: int, month: int) -> date | None:
    """Of the option on this future that is named for this month."""
    root = _BLOOMBERG_ROOTS.get(root, root)
    rule = next((rule for roots, rule in _LAST_DAYS.items() if root in roots.split()), None)
    if rule is None:
        return expiry_of(root, year, month)
    months, day, before, weekdays = rule
    start = pd.Timestamp(year, month, day) + pd.DateOffset(months=months)
    closed = [*holidays_of(year - 1), *holidays_of(year)]
    last = np.busday_offset(
        start.date(), -before, "forward" if before else "backward", holidays=closed
    )
    last = np.busday_offset(last, 0, "backward", weekdays)
    return np.busday_offset(last, 0, "backward", holidays=closed).item()


@cache
def holidays_of(year: int) -> tuple[date, ...]:
    """The days on which the New York Stock Exchange is closed, as US futures nearly always are."""
    from holidays import financial_holidays

    return tuple(sorted(financial_holidays("NYSE", years=year)))


def series_style(series: str) -> str:
    """Blank unless the series differs from the future's other options."""
    return "european" if series in (*_MONTH_END, "LNE") or _WEEKLY.fullmatch(series) else ""


def option_style(name: str, expiry: date) -> str:
    style = terms.style if (terms := terms_of(name)) else "european"
    if style != "quarterly":
        return style
    with_its_future = expiry.month % 3 == 0 and expiry == expiry_of(name, expiry.year, expiry.month)
    return "american" if with_its_future else "european"


def _nth_weekday(year: int, month: int, nth: int, weekday: int) -> date | None:
    first, length = calendar.monthrange(year, month)
    day = 1 + (weekday - first) % 7 + 7 * (nth - 1)
    return date(year, month, day) if day <= length else None
