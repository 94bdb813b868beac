"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

from stressopt.base.currencies import code_of
from stressopt.io.tables.grid import Cell

_MISSING_MARKS = "na n/a n.a. nan <na> nat null none nd . - -- --- \u2013 \u2014"
MISSING = frozenset(["", *_MISSING_MARKS.split()])
NO_VALUE_CODES = (-99.99, -999.0)  # as in Kenneth French's library

# As spreadsheets write them in the usual languages. Bloomberg adds a reason to #N/A.
_NOT_AVAILABLE = re.compile(r"(?i)#(N/A\b.*|NV|N/[DB])")
_ERROR = re.compile(r"#[^\sa-z]{3,}[!?]|#{3,}|#GETTING_DATA|Err:\d{3}")
_FORMULA = re.compile(r'(?s)=(?!").*[\d(].*')
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩]|USD|EUR|GBP|JPY|CHF|CAD|AUD)"
_WRITTEN = re.compile(
    rf"(?P<before>(?:[-+( ]|{_CURRENCY})*)(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?)"
    rf"(?P<exponent>[eE][-+]?\d+)?(?P<after>(?:[-)% ]|{_CURRENCY})*)"
)
_DASHES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})(?:[{point}]\d*)?"
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_ENOUGH_EVIDENCE = 500


def is_missing(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    return cell.lower() in MISSING or (cell[0] == "#" and bool(_NOT_AVAILABLE.fullmatch(cell)))


def is_error(cell: Cell) -> bool:
    """A spreadsheet's error, or a formula in place of its value. #N/A is also `is_missing`."""
    if not isinstance(cell, str) or not cell.startswith(("#", "=", "Err:")):
        return False
    return any(form.fullmatch(cell) for form in (_ERROR, _NOT_AVAILABLE, _FORMULA))


def _split(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    found = _WRITTEN.fullmatch(text)
    return found if found and found["digits"].strip(".,") else None


def _marks(cell: Cell) -> list[str]:
    """The decimal marks under which a cell of text is a number."""
    found = _split(cell) if isinstance(cell, str) else None
    return [mark for mark, form in _DIGITS.items() if found and form.fullmatch(found["digits"])]


def looks_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(_marks(cell))


def stands_for_number(cell: Cell) -> bool:
    return looks_numeric(cell) or is_error(cell)


def has_two_readings(cell: Cell) -> bool:
    """Such as 1,234."""
    return isinstance(cell, str) and ("." in cell or "," in cell) and len(_marks(cell)) == 2


def evident_mark(cells: Iterable[Cell]) -> str | None:
    """The decimal mark that most of the unambiguous cells show, if any does."""
    marked = (cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    shown = list(islice((m[0] for m in map(_marks, marked) if len(m) == 1), _ENOUGH_EVIDENCE))
    return max(_DIGITS, key=shown.count) if shown else None


def currency_of(cell: Cell) -> str:
    found = re.search(_CURRENCY, cell) if isinstance(cell, str) else None
    return code_of(found[0]) if found else ""


def parse(cell: Cell, mark: str) -> float | None:
    """The number, NaN for a missing value, or None if it is neither. 25% is 0.25."""
    if not isinstance(cell, str):
        return cell
    if is_missing(cell):
        return math.nan
    found = _split(cell)
    if not found or not _DIGITS[mark].fullmatch(found["digits"]):
        return None
    around = found["before"] + found["after"]
    minuses = around.count("-") + around.count("(")
    is_balanced = around.count("(") == around.count(")")
    if minuses + around.count("+") > 1 or around.count("%") > 1 or not is_balanced:
        return None
    digits = re.sub("[,' ]" if mark == "point" else "[.' ]", "", found["digits"]).replace(",", ".")
    exponent = int((found["exponent"] or "e0")[1:]) - 2 * around.count("%")
    value = float(f"{'-' if minuses else ''}{digits}e{exponent}")
    return value if math.isfinite(value) else None
