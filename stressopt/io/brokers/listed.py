"""What the exchanges specify about listed contracts, and exports leave unsaid."""

import calendar
import re
from datetime import date

import pandas as pd

SHARES_A_CONTRACT = 100.0
MONTH_CODES = "FGHJKMNQUVXZ"
INDEX_OF_ROOT = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}

# OEX is left out: it is the one cash-settled index whose options are American.
_US_INDICES = "SPX XSP NANOS NDX NQX XND RUT MRUT RUI VIX DJX XEO MXEA MXEF SOX XAU OSX HGX UTY BKX"
_FOREIGN = "ESTX50 SX5E EURSTOXX DAX CAC CAC40 SMI UKX FTSE N225 NKY NIKKEI TOPX HSI K200 NIFTY XJO"
FOREIGN_INDICES = frozenset(_FOREIGN.split())
EUROPEAN_INDICES = FOREIGN_INDICES | set(_US_INDICES.split())

INDEX_FUTURES = {"ES": 50, "MES": 5, "NQ": 20, "MNQ": 2, "RTY": 50, "M2K": 5, "YM": 5, "MYM": 0.5}
TREASURY_FUTURES = {"ZT": 2000} | dict.fromkeys(["ZF", "ZN", "TN", "ZB", "UB"], 1000)
FUTURES_MULTIPLIERS: dict[str, float] = {
    **INDEX_FUTURES,
    **TREASURY_FUTURES,
    **{"EMD": 100, "NKD": 5, "VX": 1000, "VXM": 100, "SR3": 2500, "ZQ": 4167},
    **{"CL": 1000, "MCL": 100, "QM": 500, "BZ": 1000, "NG": 10_000, "QG": 2500},
    **{"RB": 42_000, "HO": 42_000, "GC": 100, "MGC": 10, "SI": 5000, "SIL": 1000},
    **{"HG": 25_000, "PL": 50, "PA": 100, "BTC": 5, "MBT": 0.1, "ETH": 50, "MET": 0.1},
    **{"ZC": 50, "ZS": 50, "ZW": 50, "KE": 50, "ZM": 100, "ZL": 600, "LE": 400, "HE": 400},
    **{"6E": 125_000, "M6E": 12_500, "6B": 62_500, "6J": 12_500_000, "6S": 125_000},
    **{"6A": 100_000, "6C": 100_000, "6N": 100_000, "DX": 1000},
}
"""Dollars for one point of the quoted price, which for grains and livestock is in cents."""

_BLOOMBERG_ROOTS = {"UX": "VX", "HWA": "MES", "HWB": "MNQ", "HWR": "M2K", "DM": "YM", "EC": "6E"}
_BLOOMBERG_ROOTS |= {"TU": "ZT", "FV": "ZF", "TY": "ZN", "US": "ZB", "WN": "UB", "CO": "BZ"}
_GENERIC = re.compile(r"(?P<root>[A-Z]{2,3}?)[1-9A]")
_FULL_SIZE = {"MES": "ES", "MNQ": "NQ", "M2K": "RTY", "MYM": "YM", "MCL": "CL", "MGC": "GC"}
_CLASS_SHARE = re.compile(r"([A-Z]{1,5})[ ./-]([A-C])")
_CLASS_ROOTS = ("BRKA", "BRKB", "BFA", "BFB", "HEIA", "LENB", "MOGA", "PBRA", "LGFA", "LGFB")
_WEEKLY = re.compile(r"(?P<family>EW|QN|EX|MQ)(?P<week>[1-5])|(?P<letter>[EQ])([1-5])([A-D])")
_FUTURE_OF_FAMILY = {"EW": "ES", "E": "ES", "QN": "NQ", "QNE": "NQ", "Q": "NQ"}
_FUTURE_OF_FAMILY |= {"EX": "MES", "MQ": "MNQ", "LO": "CL", "OG": "GC"}


def factor_name(root: str) -> str:
    """One name for an underlying however it is spelt: SPXW is SPX, and BRK/B is BRK.B."""
    if root in _CLASS_ROOTS:
        return f"{root[:-1]}.{root[-1]}"
    share = _CLASS_SHARE.fullmatch(root)
    return f"{share[1]}.{share[2]}" if share else INDEX_OF_ROOT.get(root, root)


def futures_multiplier(name: str) -> float | None:
    """Also under Bloomberg's roots, and its generic tickers such as ES1."""
    roots = [name, *([found["root"]] if (found := _GENERIC.fullmatch(name)) else [])]
    known = (FUTURES_MULTIPLIERS.get(_BLOOMBERG_ROOTS.get(root, root)) for root in roots)
    return next(filter(None, known), None)


def market_names(name: str) -> list[str]:
    """The columns of a market file that may hold this underlying, the best first."""
    share = _CLASS_SHARE.fullmatch(factor_name(name))
    plain = [mark.join(share.groups()) for mark in (*".-/ ", "")] if share else [name]
    vendors = [form.format(each) for each in plain for form in ("{} US Equity", "{} Index", "^{}")]
    return [name, *plain, *vendors, *([_FULL_SIZE[name]] if name in _FULL_SIZE else [])]


def is_adjusted(root: str) -> bool:
    """After a merger or an odd split, an option's root gains a digit."""
    return bool(re.fullmatch(r"[A-Z]+[1-9]", root))


def future_expiry(root: str, year: int, month: int) -> date | None:
    """Known only for equity indices. A future's expiry does not enter its price."""
    return _nth_weekday(year, month, 3, calendar.FRIDAY) if root in INDEX_FUTURES else None


def future_of_series(series: str) -> str:
    """The future under a series of options: EW3 is on ES."""
    weekly = _WEEKLY.fullmatch(series)
    return _FUTURE_OF_FAMILY.get(weekly["family"] or weekly["letter"] if weekly else series, series)


def series_expiry(series: str, year: int, month: int) -> date | None:
    """The expiry that the code of an option on an index future gives, as EW3 the third Friday."""
    if series in ("EW", "QNE", "EX"):
        return (pd.Timestamp(year, month, 1) + pd.offsets.BMonthEnd(0)).date()
    if not (weekly := _WEEKLY.fullmatch(series)):
        return future_expiry(series, year, month)
    if weekly["family"]:
        return _nth_weekday(year, month, int(weekly["week"]), calendar.FRIDAY)
    return _nth_weekday(year, month, int(weekly[4]), "ABCD".index(weekly[5]))


def _nth_weekday(year: int, month: int, nth: int, weekday: int) -> date | None:
    first, length = calendar.monthrange(year, month)
    day = 1 + (weekday - first) % 7 + 7 * (nth - 1)
    return date(year, month, day) if day <= length else None
