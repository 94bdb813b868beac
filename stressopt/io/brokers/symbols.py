"""One parser for every spelling of a stock, an option or a future."""

import re
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from stressopt.io.brokers import futures, listed, venues
from stressopt.io.tables import dates
from stressopt.io.tables.table import LAST_EXPIRY_YEAR


class Contract(NamedTuple):
    """What a symbol says. `root` is as written, so SPXW and AAPL1 are still to be seen.

    `abroad` marks a listing outside the US, whose currency and contract size cannot be assumed.
    `delivery` is the code of a future's month, such as H25 or H5. `month` is the year and month of
    an option on a future whose day is not given, and `venue` the exchange.
    """

    root: str
    type: str = "stock"
    strike: float | None = None
    expiry: date | None = None
    multiplier: float | None = None
    on_future: bool = False
    abroad: bool = False
    style: str = ""
    delivery: str = ""
    month: tuple[int, int] | None = None
    venue: str = ""

    @property
    def is_option(self) -> bool:
        return self.type in ("call", "put")

    @property
    def rests_on_future(self) -> bool:
        return self.on_future or self.type == "future"


UNKNOWN = Contract("", "")
"""Of a row whose symbol says nothing."""

_YY = r"(?P<yy>\d\d)"
_MM_DD = r"(?P<mm>\d\d)(?P<dd>\d\d)"
OCC = re.compile(
    rf"(?:O:)?(?P<root>[A-Z][A-Z0-9.]{{0,5}}) *{_YY}{_MM_DD}(?P<right>[CP])(?P<strike>\d{{8}})"
)
_LONGEST = 80  # anything longer is a sentence
_ROOT = r"[$^.]?(?P<root>[A-Z0-9]{1,6}(?:[ ./-][A-C])?)"
_STRIKE = r"\$?(?P<strike>\d[\d,]*(?:\.\d*)?|\.\d+)"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
_MONTH = "(?:JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC)[A-Z]{0,6}"
_YEAR = r"'?(?:20)?\d\d"
DAY = (
    rf"(?P<day>\d\d?/\d\d?/{_YEAR}|20\d\d-?\d\d-?\d\d|\d\d?[ -]?{_MONTH}[ -]?{_YEAR}"
    rf"|{_MONTH} ?\d\d?(?:,? |(?=')){_YEAR}|{_MONTH} ?{_YEAR})"
)
_DELIVERY = rf"(?P<root>[A-Z0-9]{{1,4}}?) ?(?P<month>[{futures.MONTH_CODES}]\d\d?)"
_VENUE = r"(?: (?P<venue>[A-Z]{2}))?"
_SECTOR = "(?: (?:EQUITY|INDEX|COMDTY|CURNCY))?"
_US_VENUES = (None, "US", "UN", "UW", "UQ", "UP", "UA", "UR", "UF")
_BRACKETS = re.compile(r"(?P<outer>.*?) ?\[(?P<inner>.+) (?P<multiplier>[\d.]+)\]")
_A_DAY = re.compile(rf"(?<![\d/.]){DAY}(?![\d/])")
_CLASS = re.compile(
    r"(?P<root>(?!CALL |PUT )\S+( [A-C]\b)?)"
    r"( (?P<asset>FOP|FUT|OPT|CFD)\b)?( \((?P<series>\w+)\))?"
)
_MINI = re.compile(r"[A-Z]+7")
_GRAIN = re.compile(rf"^(?=[CSW] [{futures.MONTH_CODES}]\d.* COMDTY$)(.) ")
_INDEX_FUTURE = re.compile(
    rf"(?P<root>(?P<coded>[A-Z]{{2,3}}[{futures.MONTH_CODES}]\d)|[A-Z]{{2,3}}[1-9A]) INDEX"
)
_OPTION_WORD = re.compile(r"\b(CALL|PUT)\b|\d[ -]?[CP]$|[\d ][CP] ?\d")
_FUND_WORD = re.compile(r"\b(ET[FNP]|FUND|FD|TRUST|UCITS|STRATEGY|BUFFER|WRITE|INCOME|COVERED)\b")
_OPTION_ON_A_FUND = re.compile(r"[$@] ?\d|\d ?(CALL|PUT|C|P)$|(?<![\w&])(CALL|PUT|C|P) ?\d|\bEXP")
_NO_STRIKE = re.compile(rf"{DAY}|\d+/\d+|[\d.]+%|\b20\d\d\b")
_DATE_LIKE = re.compile(rf"\d{{6}}|\d[/-]\d|\d ?{_MONTH}|\b{_MONTH}[ '-]*\d|\d.* (EQUITY|INDEX)$")


def parse(symbol: str, *, future: bool = False, year: int | None = None) -> Contract | None:
    """The contract, or None if the spelling is unknown.

    `future` says that the row is known to be a future or an option on one. `year` is about when
    the file was made, and tells the decade of a code such as ESU2.
    """
    text = " ".join(symbol.upper().replace("\u2019", "'").split())
    if len(text) > _LONGEST:
        return None
    venue = venues.AFTER_A_SYMBOL.search(text)
    contract = _spelt(text[: venue.start()] if venue else text, future, year)
    if contract and venue:
        contract = contract._replace(venue=venue["any"] or venue["known"])
    if contract and contract.is_option and _MINI.fullmatch(contract.root) and not future:
        return contract._replace(root=contract.root[:-1], multiplier=listed.SHARES_A_MINI)
    return contract


def _spelt(text: str, future: bool, year: int | None) -> Contract | None:
    if found := OCC.fullmatch(text):
        return _in_thousandths(found)
    if found := _BRACKETS.fullmatch(text):
        outer = parse(found["outer"], future=future, year=year)
        year = _year_in(found["outer"]) or year
        contract = parse(found["inner"], future=future, year=year) or outer
        if contract and outer and contract.on_future:
            expiry = outer.expiry or contract.expiry
            contract = outer._replace(expiry=expiry, month=contract.month, on_future=True)
        return contract and contract._replace(multiplier=float(found["multiplier"]))
    future = future or text.startswith(("/", "./")) or text.endswith((" COMDTY", " CURNCY"))
    series = ""
    if found := _CLASS.match(text):  # TWS: GC FOP (OG), SPX (SPXW), MO CFD
        future, series = future or found["asset"] in ("FOP", "FUT"), found["series"] or ""
        text = listed.option_root(found["root"], "" if future else series) + text[found.end() :]
    text = _GRAIN.sub(r"Z\1", re.sub(r"^\.?/|:X[A-Z]{3}$|(?<!^PUT)(?<!^CALL) \(\w+\)", "", text))
    if text in listed.EUROPEAN_INDICES:  # ESTX50 is no contract of November 2050
        return Contract(text, "future" if future else "stock")
    if found := _INDEX_FUTURE.fullmatch(text):
        if not found["coded"] and futures.terms_of(found["root"]):
            return Contract(found["root"], "future")
        future = future or bool(found["coded"])
    for pattern, read in _SPELLINGS:
        if (found := pattern.fullmatch(text)) and (contract := read(found, future, year)):
            return _of_series(contract, series) if series and contract.on_future else contract
    return None


def _of_series(contract: Contract, series: str) -> Contract:
    month = contract.month if futures.of_series(series) == contract.root else None
    expiry = contract.expiry or (futures.series_expiry(series, *month) if month else None)
    return contract._replace(style=futures.series_style(series), expiry=expiry, month=month)


def dated(contract: Contract) -> Contract:
    """With the exchange's day for an option that names only its month."""
    if contract.expiry or not contract.month:
        return contract
    return contract._replace(expiry=futures.monthly_expiry(contract.root, *contract.month))


def names_an_option(symbol: str) -> bool:
    """Also where the spelling is unknown, but has a date and says call or put, and is no fund's."""
    text = symbol.upper()
    if len(text) > _LONGEST or not _OPTION_WORD.search(text):
        return False
    contract = parse(text)
    if contract:
        return contract.is_option
    is_a_fund = _FUND_WORD.search(text) and not _OPTION_ON_A_FUND.search(text)
    return bool(_DATE_LIKE.search(text)) and not is_a_fund


def may_give_a_strike(description: str) -> bool:
    """Whether it has a number besides its dates and any coupon."""
    return any(map(str.isdigit, _NO_STRIKE.sub("", description.upper())))


def _date(found: re.Match[str]) -> date | None:
    try:
        return date(2000 + int(found["yy"]), int(found["mm"]), int(found["dd"]))
    except ValueError:
        return None


def _year_in(text: str) -> int | None:
    found = re.search(rf"{_MONTH} ?(?:\d\d?')?(?:20)?(\d\d)\b", text)
    return 2000 + int(found[1]) if found else None


def written_day(day: str) -> tuple[date | None, bool]:
    """The date, month first, and whether it is a whole date and not just a month."""
    written = dates.split(day)
    if written is None:
        return None, False
    return dates.to_date(written, "mdy", LAST_EXPIRY_YEAR), bool(written.day)


def last_day(text: str) -> date | None:
    """The latest whole date in a text, where a bond's day of issue may stand too."""
    days = (written_day(found["day"]) for found in _A_DAY.finditer(text))
    return max((day for day, whole in days if day and whole), default=None)


def _option(found: re.Match[str], expiry: date | None, on_future: bool = False) -> Contract:
    kind = "call" if found["right"].startswith("C") else "put"
    strike = float(found["strike"].replace(",", ""))
    return Contract(found["root"], kind, strike, expiry, on_future=on_future)


def _at_its_venue(contract: Contract, found: re.Match[str]) -> Contract:
    """Bloomberg's code for an exchange abroad is part of the name: VOD LN."""
    if found.groupdict().get("venue") in _US_VENUES:
        return contract
    return contract._replace(root=f"{contract.root} {found['venue']}", abroad=True)


def _compact(found: re.Match[str], future: bool, _: int | None) -> Contract:
    return _option(found, _date(found), future)


def _in_thousandths(found: re.Match[str]) -> Contract:
    return _option(found, _date(found))._replace(strike=int(found["strike"]) / 1000)


def _flex(found: re.Match[str], *_: object) -> Contract:
    style = "european" if found["flex"] in "24" else "american"
    return _in_thousandths(found)._replace(style=style)


def _with_its_future(found: re.Match[str], *_: object) -> Contract:
    contract = _of_series(_option(found, _date(found), on_future=True), found["series"])
    return contract._replace(delivery=found["month"])


def _in_words(found: re.Match[str], future: bool, _: int | None) -> Contract:
    day, whole = written_day(found["day"])
    contract = _option(found, day if whole else None, future)
    if day and future and not whole:
        contract = contract._replace(month=(day.year, day.month))
    return _at_its_venue(contract, found)


def _on_a_coin(found: re.Match[str], *_: object) -> Contract:
    return _option(found, written_day(found["day"])[0])._replace(multiplier=1.0, style="european")


def _on_a_future(found: re.Match[str], _: bool, year: int | None) -> Contract:
    series, month = found["root"], futures.month_of(found["month"], year)
    expiry = futures.series_expiry(series, *month) if month else None
    contract = _option(found, expiry, on_future=True)._replace(
        root=futures.of_series(series),
        style=futures.series_style(series),
        month=None if any(map(str.isdigit, series[1:])) else month,
    )
    # But for an index, the exchange's code drops the strike's decimal point: P10000 is 100.
    coded = found.end("right") == found.start("strike") and not futures.is_on_shares(contract.root)
    return contract._replace(strike=None) if coded else contract


def _coded_future(found: re.Match[str], future: bool, year: int | None) -> Contract | None:
    if not (future or found["root"] in futures.TERMS):
        return None
    month = futures.month_of(found["month"], year)
    expiry = futures.expiry_of(found["root"], *month) if month else None
    return Contract(found["root"], "future", expiry=expiry, delivery=found["month"])


def _dated_future(found: re.Match[str], future: bool, _: int | None) -> Contract | None:
    day, whole = written_day(found["day"])
    if day is None or not (future or found["root"] in (*futures.TERMS, *venues.FOREIGN_INDICES)):
        return None
    expiry = day if whole else futures.expiry_of(found["root"], day.year, day.month)
    delivery = "" if whole else futures.code_of(day)
    return Contract(found["root"], "future", expiry=expiry, delivery=delivery)


def _with_a_sector(found: re.Match[str], *_: object) -> Contract:
    return _at_its_venue(Contract(found["root"]), found)


def _ticker(found: re.Match[str], future: bool, _: int | None) -> Contract:
    return Contract(found["root"], "future" if future else "stock")


_Reader = Callable[[re.Match[str], bool, int | None], Contract | None]
_SERIES = r"(?P<series>[A-Z]\w+)[A-Z]\d"
_READERS: dict[str, _Reader] = {
    # -AAPL220819P130, .AAPL220819P130
    rf"[-+]?{_ROOT} ?{_YY}{_MM_DD}{_RIGHT}(?!\d{{8}}){_STRIKE}": _compact,
    # AAPL 220819 P 130.00
    rf"{_ROOT} {_YY}{_MM_DD} {_RIGHT} {_STRIKE}": _compact,
    # 2AAPL 220819P00130010
    rf"(?P<flex>[1-4]){_ROOT} ?{_YY}{_MM_DD}{_RIGHT}(?P<strike>\d{{8}})": _flex,
    # ./ESU2 EW3N2 220715P3700, ./MNQU2D4AN2 220725C12000
    rf"{_DELIVERY} ?{_SERIES} {_YY}{_MM_DD}{_RIGHT}{_STRIKE}": _with_its_future,
    # PUT (AAPL) APPLE INC AUG 19 22 $130 (100 SHS)
    rf"{_RIGHT} \({_ROOT}\).*? ?{DAY} {_STRIKE}(?: \(100 SHS\))?": _in_words,
    # AAPL_081922P130
    rf"{_ROOT}_{_MM_DD}{_YY}{_RIGHT}{_STRIKE}": _compact,
    # AAPL 19AUG22 130 P, AAPL 08/19/2022 130.00 P, AAPL Aug 19 '22 $130 Put
    rf"{_ROOT}{_VENUE} {DAY} {_STRIKE} ?{_RIGHT}": _in_words,
    # AAPL US 08/19/22 P130 Equity
    rf"{_ROOT}{_VENUE} {DAY} {_RIGHT} ?{_STRIKE}{_SECTOR}": _in_words,
    # BTC-31MAY24-70000-P
    rf"(?P<root>BTC|ETH)-{DAY}-{_STRIKE}-{_RIGHT}": _on_a_coin,
    # EW3N2 P3700, ESU2P 3700 Index
    rf"{_DELIVERY} ?{_RIGHT} ?{_STRIKE}{_SECTOR}": _on_a_future,
    # ESU2, /ESU22, ESU2 Index
    rf"{_DELIVERY}{_SECTOR}": _coded_future,
    # ES SEP2022, ES 16SEP22
    rf"{_ROOT} {DAY}(?: M)?": _dated_future,
    # AAPL US Equity
    rf"{_ROOT}{_VENUE} EQUITY": _with_a_sector,
    # AAPL, BRK/B, $SPX.X, SPX Index, 7203.T
    r"[$^.]?(?P<root>[A-Z0-9]{1,6}(?:[ ./-](?!X$)[A-Z]{1,2})?)(?:\.X| INDEX)?": _ticker,
}
_SPELLINGS = [(re.compile(pattern), read) for pattern, read in _READERS.items()]
