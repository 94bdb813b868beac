"""What the exchanges specify about listed shares and options, and exports leave unsaid."""

import calendar
import re
from datetime import date

from stressopt.io.brokers.futures import FULL_SIZE
from stressopt.io.brokers.venues import FOREIGN_INDICES

SHARES_A_CONTRACT = 100.0
SHARES_A_MINI = 10.0
SIZES = {"REGULAR": SHARES_A_CONTRACT, "MINI": SHARES_A_MINI}
PART_OF_INDEX = {"XSP": ("SPX", 10), "NANOS": ("SPX", 10), "MRUT": ("RUT", 10)}
PART_OF_INDEX |= {"XND": ("NDX", 100), "NQX": ("NDX", 5), "DJX": ("DJI", 100)}
"""Small indices: the one that each follows, and how many times larger that is."""
INDEX_OF_ROOT = {"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}

# OEX is left out: it is the one cash-settled index whose options are American.
_US_INDICES = "SPX XSP NANOS NDX NQX XND RUT MRUT RUI VIX DJX XEO MXEA MXEF SOX XAU OSX HGX UTY BKX"
EUROPEAN_INDICES = FOREIGN_INDICES | set(_US_INDICES.split())
_MORNING_ROOTS = ("SPX", "NDX", "RUT", "DJX", "SOX")

_CLASS_SHARE = re.compile(r"([A-Z]{1,5})[ ./-]([A-C])")
_CLASS_ROOTS = ("BRKA", "BRKB", "BFA", "BFB", "HEIA", "LENB", "MOGA", "PBRA", "LGFA", "LGFB")


def settles_in_the_morning(root: str, expiry: date | None) -> bool:
    """An index's monthly options under its own root do, on the third Friday. So do all on VIX."""
    is_monthly = (
        expiry is not None and expiry.weekday() == calendar.FRIDAY and 15 <= expiry.day <= 21
    )
    return root in ("VIX", "VIXW") or (root in _MORNING_ROOTS and is_monthly)


def usual_style(underlying: str) -> str:
    return "european" if underlying in EUROPEAN_INDICES else "american"


def factor_name(root: str) -> str:
    """One name for an underlying however it is spelt: SPXW is SPX, and BRK/B is BRK.B."""
    if root in _CLASS_ROOTS:
        return f"{root[:-1]}.{root[-1]}"
    share = _CLASS_SHARE.fullmatch(root)
    return f"{share[1]}.{share[2]}" if share else INDEX_OF_ROOT.get(root, root)


def market_names(name: str) -> list[str]:
    """The columns of a market file that may hold this underlying, the best first."""
    share = _CLASS_SHARE.fullmatch(factor_name(name))
    plain = [mark.join(share.groups()) for mark in (*".-/ ", "")] if share else [name]
    vendors = [form.format(each) for each in plain for form in ("{} US Equity", "{} Index", "^{}")]
    return [name, *plain, *vendors, *([FULL_SIZE[name]] if name in FULL_SIZE else [])]


def option_root(root: str, other: str) -> str:
    """Of two roots that an export gives for one option, the one that says more: SPXW, or MO1."""
    says_more = other in INDEX_OF_ROOT or (is_adjusted(other) and other.startswith(root))
    return other if says_more else root


def is_adjusted(root: str) -> bool:
    """After a merger or an odd split, an option's root gains a digit."""
    return bool(re.fullmatch(r"[A-Z]+[1-9]", root))
