"""Checks of a table of records, which gather every bad cell before they refuse it."""

import re
from collections.abc import Callable, Collection, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Mask
from stressopt.base.faults import Faults
from stressopt.base.labels import listing, locate, names, require_frame
from stressopt.errors import InputError

SIDES = dict.fromkeys(["buy", "b", "bought", "long", "l"], 1.0) | dict.fromkeys(
    ["sell", "s", "sold", "short"], -1.0
)
_FIGURE = re.compile(r"[-+($€£]*[\d.,' ]*\d[\d.,]*([eE][-+]?\d+)?[%)]*")
_CODES = (
    "USD EUR JPY GBP GBX CHF CAD AUD NZD SEK NOK DKK HKD SGD CNY CNH KRW TWD INR IDR MYR PHP THB "
    "VND MXN BRL CLP COP PEN ARS ZAR TRY ILS AED SAR QAR KWD EGP NGN PLN CZK HUF RON ISK RUB"
)
_CURRENCIES = frozenset(_CODES.split())
_WHOSE = "primary|local|trade|trading|position|quote|price|instrument|security|contract|code|iso"
_OWN_CURRENCY = re.compile(rf"({_WHOSE})*(currency|ccy|curr?|crncy|währung|devise)({_WHOSE})*")
_BASE_CURRENCY = re.compile("base|report|account|home|portfolio|fund")


class Columns:
    """Typed access to the columns of `frame`. An absent optional column reads as blank.

    Faults are collected under the frame's row labels, and `refuse_faults` raises them together.
    """

    def __init__(
        self, frame: pd.DataFrame, what: str, required: Sequence[str], optional: Sequence[str]
    ) -> None:
        require_frame(frame, f"The {what}")
        if frame.empty:
            raise InputError(f"The {what} have no rows.")
        present = names(frame.columns, f"The header of the {what}")
        locate(required, present, f"the columns of the {what}")
        renamed: list[str] = []
        if "currency" in optional:
            frame, renamed = with_currency(frame, what, (*required, *optional))
            present = tuple(map(str, frame.columns))
        self._frame, self._what, self.rows = frame, what, frame.index
        self._faults = Faults(f"The {what} cannot be used", frame.index)
        unused = [column for column in present if column not in (*required, *optional)]
        self._refuse_lookalikes(unused, [name for name in optional if name not in present])
        ignored = f"These columns of the {what} are not used: {listing(unused)}."
        self.notes = renamed + [ignored] * bool(unused)
        self.unused_figures = [c for c in unused if _mostly(self.text(c), _FIGURE.fullmatch)]

    def __contains__(self, column: str) -> bool:
        return column in self._frame

    def text(self, column: str, default: str = "") -> np.ndarray:
        if column not in self:
            return np.full(len(self._frame), default, dtype=object)
        codes, distinct = pd.factorize(self._frame[column])
        cleaned = [str(cell).strip() or default for cell in distinct]
        return np.array([*cleaned, default], dtype=object)[codes]

    def choice(self, column: str, options: Collection[str], default: str = "") -> np.ndarray:
        codes, distinct = pd.factorize(self.text(column, default))
        chosen = np.array([cell.lower() for cell in distinct], dtype=object)
        known = np.array([cell in options for cell in chosen])
        self.fault(~known[codes], column, f"must be one of {', '.join(options)}")
        return chosen[codes]

    def number(self, column: str, default: float = np.nan) -> Array:
        if column not in self:
            return np.full(len(self._frame), default)
        cells = self._frame[column]
        values = pd.to_numeric(cells, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        blank = np.isnan(values) if cells.dtype.kind in "fiu" else self.text(column) == ""
        self.fault(~np.isfinite(values) & ~blank, column, "is not a number")
        return np.where(np.isfinite(values), values, default)

    def days(self, column: str) -> np.ndarray:
        """Dates as datetime64[D], with NaT for blanks."""
        if column not in self:
            return np.full(len(self._frame), "NaT", dtype="datetime64[D]")
        codes, distinct = pd.factorize(self._frame[column])
        days = np.array([*map(_day, distinct), "NaT"], dtype="datetime64[D]")[codes]
        if np.isnat(days).any():
            unread = np.isnat(days) & (self.text(column) != "")
            self.fault(unread, column, "is not a date such as 2022-07-15")
        return days

    def fault(self, rows: Mask, column: str, complaint: str) -> None:
        """Record a complaint about these rows of a column, unless they have one already."""
        if rows.any():
            cells = (cell.removesuffix(" 00:00:00") for cell in self.text(column)[rows])
            self._faults.add(rows, column, column, cells, complaint)

    def refuse_faults(self) -> None:
        self._faults.refuse()

    def _refuse_lookalikes(self, unused: Sequence[str], absent: Sequence[str]) -> None:
        for column in unused:
            ignored = f"The {self._what} have a column {column}, which would be ignored."
            if near := get_close_matches(column.lower(), absent, n=1, cutoff=0.85):
                raise InputError(
                    f"{ignored} Rename it to {near[0]} if that is what it holds, or else remove it."
                )
            if holds_sides(self.text(column)):
                raise InputError(
                    f"{ignored} It says long or short: make shorts negative, and remove it."
                )

    def one_currency(self) -> None:
        found = sorted({code.upper() for code in set(self.text("currency")) if code})
        if len(found) > 1:
            raise InputError(
                f"The {self._what} mix the currencies {listing(found)}, which cannot be added. "
                "Convert them to one currency, or stress each on its own."
            )


def with_currency(
    frame: pd.DataFrame, what: str, known: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """The frame with its column of currency codes named currency, and a note if it was not.

    Where the codes differ, the heading must say that they are the currency of each row's figures.
    The values of holdings are in the base currency, so there only our own name says enough.
    """
    if "currency" in frame and (frame["currency"].fillna("") != "").any():
        return frame, []
    codes = {str(name): _currencies(frame[name]) for name in frame if name not in known}
    keys = {name: re.sub(r"[\W_]", "", name.casefold()) for name in codes if codes[name]}
    own = [name for name in keys if _OWN_CURRENCY.fullmatch(keys[name])]
    mixed = [name for name in keys if len(codes[name]) > 1]
    if mixed and (what == "holdings" or len(own) != 1 or own[0] not in mixed):
        meaning = (
            "all values are in the base currency, and otherwise convert them first"
            if what == "holdings"
            else "each row's figures are in that currency, and otherwise remove it"
        )
        raise InputError(
            f"The {what} have a column {mixed[0]} with the currencies "
            f"{listing(sorted(codes[mixed[0]]))}, which would be ignored. Rename it to currency "
            f"if {meaning}."
        )
    chosen = own or [name for name in keys if not _BASE_CURRENCY.search(keys[name])]
    if not chosen:
        return frame, []
    frame = frame.drop(columns="currency", errors="ignore").rename(columns={chosen[0]: "currency"})
    return frame, [f"The column {chosen[0]} is read as currency."]


def _currencies(cells: pd.Series) -> set[str]:
    """The codes in a column that holds currency codes. A rare one may be missing from our list."""
    if cells.dtype.kind in "fiubM":
        return set()
    found = {str(cell).strip().upper() for cell in cells.dropna().astype(str).unique()} - {""}
    are_codes = all(len(each) == 3 for each in found) and 2 * len(found & _CURRENCIES) >= len(found)
    return found if are_codes else set()


def _day(cell: object) -> np.datetime64:
    if isinstance(cell, str) and len(cell.strip()) < len("20220715"):
        return np.datetime64("NaT")
    try:
        return np.datetime64(checks.day(cell, "date").date())
    except InputError:
        return np.datetime64("NaT")


def _mostly(cells: np.ndarray, test: Callable[[str], object]) -> bool:
    filled = [cell for cell in cells[:200] if cell]
    return sum(bool(test(cell)) for cell in filled) > 0.8 * len(filled) > 0


def holds_sides(cells: np.ndarray) -> bool:
    """Whether a column of text says buy or sell, with at least one sale."""
    return _mostly(cells, lambda cell: cell.lower() in SIDES) and any(
        SIDES.get(cell.lower()) == -1 for cell in set(cells)
    )
