"""Dates in the usual spellings, with day and month order decided for a whole column."""

import re
from calendar import FRIDAY, SUNDAY, monthrange
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

from stressopt.io.tables.grid import Cell, as_text

_MONTH_NAMES = (
    "january januar janvier|february februar février|march märz mrz mars|april avril|may mai|"
    "june juni juin|july juli juillet|august août|september septembre|october oktober octobre|"
    "november novembre|december dezember décembre"
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), start=1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_TIME = re.compile(r"[T ]+\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([AP]M)? ?(Z|UTC|[-+]\d\d:?\d\d)?$", re.I)
_LATE = re.compile(r"(?i)[T ](1[1-9]|2[0-3]):[03]0(:00(\.0+)?)? ?(Z|UTC|\+00:?00)?$")
_EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = (7_000, 80_000)
_YEARS = range(1678, 2250)  # what pandas can hold in every unit of time
_QUARTERS = (
    re.compile(r"(?i)(?P<year>\d{4})[-/:. ]?Q(?P<quarter>[1-4])"),
    re.compile(r"(?i)Q(?P<quarter>[1-4])(?:[-/ ]'?|'|(?=\d{4}))(?P<year>\d\d|\d{4})"),
    re.compile(r"(?i)(?P<quarter>[1-4])Q[-/ ]?'?(?P<year>\d\d|\d{4})"),
)


class Written(NamedTuple):
    """A date's parts. If `either_order`, `day` and `month` stand as written, and may be swapped.

    `day` is 0 where only the month is given, or a quarter by its last month.
    """

    year: int
    month: int
    day: int
    either_order: bool = False


def month_number(name: str) -> int | None:
    return _MONTHS.get(name.lower().rstrip("."))


def is_year(cell: Cell) -> bool:
    return bool(re.fullmatch(r"(19|20)\d\d", as_text(cell)))


def split(cell: Cell) -> Written | None:
    text = _TIME.sub("", as_text(cell)[:60])
    if found := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in found.groups() if part)
        # Eight digits alone are as likely an amount, unless the year is a usual one.
        first = _YEARS.start if found[1] else 1801
        is_a_date = day and first <= year < 2200 and 0 < month <= 12
        return Written(year, month, day) if is_a_date else None
    if found := re.fullmatch(r"(\d\d?)([-/. ])(\d\d?)\2(\d\d|\d{4})", text):
        return Written(int(found[4]), int(found[3]), int(found[1]), True) if int(found[1]) else None
    if found := re.fullmatch(r"(1[89]\d\d|2[01]\d\d)(?:[-/M](\d\d?)|(\d\d))", text):
        month = int(found[2] or found[3])
        return Written(int(found[1]), month, 0) if 0 < month <= 12 else None
    if found := re.fullmatch(r"(\d\d?)/(\d{4})", text):
        return Written(int(found[2]), int(found[1]), 0)
    for form in _QUARTERS:
        if found := form.fullmatch(text):
            return Written(int(found["year"]), 3 * int(found["quarter"]), 0)
    return _with_month_name(text)


def _with_month_name(text: str) -> Written | None:
    text = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b", "", text)
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"\d+", text)
    month = month_number(words[0]) if len(words) == 1 else None
    if month is None or len(numbers) not in (1, 2):
        return None
    if len(numbers[0]) == 4:
        numbers.reverse()
    if len(numbers[-1]) not in (2, 4):
        return None
    return Written(int(numbers[-1]), month, int(numbers[0]) if len(numbers) == 2 else 0)


def a_day_early(cells: Sequence[Cell], days: Sequence[date | None]) -> list[bool]:
    """Which are a local midnight east of Greenwich, saved as UTC. Those run Sunday to Thursday."""
    late = [bool(_LATE.search(as_text(cell)[:60])) for cell in cells]
    weekdays = {day.weekday() for day, is_late in zip(days, late, strict=True) if day and is_late}
    is_shifted = SUNDAY in weekdays and FRIDAY not in weekdays
    return [each and is_shifted for each in late]


def from_serial(cell: Cell) -> Written | None:
    """A spreadsheet's count of days."""
    found = re.fullmatch(r"(\d{4,5})(?:[.,]\d*)?", as_text(cell))
    if not found or not _SERIALS[0] < int(found[1]) < _SERIALS[1]:
        return None
    day = _EXCEL_EPOCH + timedelta(days=int(found[1]))
    return Written(day.year, day.month, day.day)


def evident_order(dates: Sequence[Written]) -> str | None:
    """ "dmy" or "mdy" where the column shows it; "dmy" too where it makes no difference."""
    open_dates = [each for each in dates if each.either_order and each.day != each.month]
    days_first = sum(each.day > 12 for each in open_dates)
    months_first = sum(each.month > 12 for each in open_dates)
    if days_first or months_first or not open_dates:
        return "dmy" if days_first >= months_first else "mdy"
    # The first of every month for years, rather than the first twelve days of every January.
    firsts, seconds = {each.day for each in open_dates}, {each.month for each in open_dates}
    if len({each.year for each in open_dates}) > 1 and {len(firsts), len(seconds)} == {1, 11}:
        return "dmy" if len(firsts) == 1 else "mdy"
    return None


def to_date(written: Written, order: str, last_year: int) -> date | None:
    """A two-digit year is the latest that is not after `last_year`. A month alone is its end."""
    year, month, day, either_order = written
    if either_order and order == "mdy":
        month, day = day, month
    if year < 100:
        year = last_year - (last_year - year) % 100
    if year not in _YEARS:
        return None
    try:
        return date(year, month, day if day or either_order else monthrange(year, month)[1])
    except ValueError:
        return None
