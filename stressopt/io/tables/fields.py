"""Headers that name a field of a series, such as its return or its close, and not the series."""

import re
from collections.abc import Iterable
from functools import cache

from stressopt.io.tables.layout import key

ADJUSTED_CLOSES = ("adjclose", "adjustedclose")
QUOTED_CLOSES = ("close", "closelast", "last", "price")
CLOSES = ADJUSTED_CLOSES + QUOTED_CLOSES
RETURNS = ("return", "returns", "ret", "ror", "monthlyreturn", "netreturn", "performance")
LEVELS = (*CLOSES, "navpershare", "navperunit", "nav", "level", "vami")
"""Each in order of preference. A file with no other column is one series, named by the file."""

_QUALIFIER = "(monthly|quarterly|weekly|daily|mtd|net|log|ln|simple)*"
_ROLES = {
    "returns": f"{_QUALIFIER}(returns?|ret|ror|rateofreturn|performance){_QUALIFIER}|mtd",
    "adjusted": "(adj(usted)?|reinvested)(close|nav|price)|navadj(usted)?|vami|totalreturnindex",
    "unit": f"(unit|share)price|pxlast|(nav|netassetvalue)per(share|unit)|{'|'.join(CLOSES)}",
    "levels": "nav|level|index(value|level)|netassetvalue",
    "quote": "(last|clos(e|ing))price|price(last|close)|unitvalue",
    "total": f"{_QUALIFIER}totalreturn",
    "balance": "(end(ing)?|closing|account|portfolio|total|market)+(value|capital|equity|nav)"
    "|(end(ing)?|closing|account|capital)*balance|capitalaccount|[em]mv",
    "size": "(fund|total|strategy|firm)?(aum|(net)?assets)|fund(size|capital)|tna",
    "opening": "(open(ing)?|beg(in(ning)?)?|start(ing)?)(market)?(balance|value|capital|nav)|bmv",
    "detail": "(price|nav)?(open(ing)?|high|low|bid|ask|offer|change|chg)(price)?|vol(ume)?|isin"
    "|(repurchase|sale|reinvest(ment)?)price|(shares|units)(outstanding|held)?|indexof.*performance",
}
_OF_LEVELS = {"adjusted", "unit", "levels", "quote", "balance"}
_ORDER = (
    *(*RETURNS, *LEVELS, "value", "any returns", "any adjusted", "any unit", "any levels", "net"),
    *("any quote", "any total", "any balance"),
)
PAYOUTS = {"income", "paid"}
START = {"start", "beginning", "bom", "bop"}
_CASH_KINDS = {
    "in": r"sub(scription)?s?|contributions?|deposits?|additions?|inflows?|capital calls?|paid in"
    "|purchases|(cash|flows?|transfers?) in(?! usd| eur| gbp)",
    "out": r"red(emption)?s?|withdrawals?|sales|outflows?|(cash|flows?|transfers?|in) out",
    "net": r"(cash)?flows?|transfers?|capital (activity|movements?)|new money",
    "paid": r"dist(ribut(ion|ed))?s?|payouts?|idcw|return of capital|paid",
    "income": r"(?<!net )income|div(idend|amt)?s?|dp[su]|coupons?|cap(ital)? gains?",
}
"""The first that a heading mentions is its kind."""
_OF_CASH = (
    "net|total|ex|cash|capital|external|investor|fund|monthly|per|share|unit|amount|ordinary|gross",
    "reinvested|[sl]t|short|long|term|and|less|of|at|in|out|month|period|end|eom|usd|eur|gbp|rate|cpu",
)
_CASH = re.compile(rf"\b({'|'.join([*_CASH_KINDS.values(), *_OF_CASH, *START])})\b")
_STATISTIC = re.compile(
    r"(?P<whose>.*?) ?\b([yqi]td|cumulative|cum|drawdown|since inception|annuali[sz]ed|trailing"
    r"|rolling|aum)( ?(return|ror|m|month|months|pct))*"
)
_BASIS_POINTS = re.compile(r"[(\[]bps?[)\]]|\bin (bps?|basis points)\b|(?i:[(\[]bps[)\]])")
_LOG_LEVELS = re.compile(r"\b(log|ln) (of )?(nav|price|level|index)\b")
_LONDON = re.compile(r"(?<=\w )LN\b|\(LN\)")  # Bloomberg's code for it
_A_RECORD = re.compile(r"(?i)\blog ?[-\u2013:;,] ")  # as in "Performance log: returns"
_CURRENCY = ("ccy", "currency")
_LOGS = re.compile(
    r"\b(log(arithmic)?|ln) ?(returns?|rets?|changes?)\b|\b(returns?|rets?) (in )?(logs?|ln)\b"
    r"|\bcontinuously compounded\b|\b(log|ln) r\b"
)
_IN_BRACKETS = re.compile(r"(?i)[(\[](logs?|ln)[)\]]")
_METHOD = re.compile(
    r"(?i)\b(sharpe|ratio|volatility|deviation|beta)s?\b.*\b(from|using|uses?|on)\b.*"
)
_DENIED = re.compile(r"\bno[tn] (log|ln)|\bsimple\b")


@cache
def role(header: str) -> str | None:
    name = key(header)
    return next((each for each, form in _ROLES.items() if re.fullmatch(form, name)), None)


def kind_of(header: str) -> str | None:
    """ "returns" or "levels", if the header says that and nothing else."""
    found = role(header)
    return "levels" if found in _OF_LEVELS else "returns" if found in ("returns", "total") else None


def includes_payouts(header: str) -> bool:
    return role(header) in ("returns", "total", "adjusted")


def preference(header: str) -> int | None:
    """The field's rank as the one to read a series from, lowest first. None if it is not one."""
    name = key(header) if key(header) in _ORDER else f"any {role(header)}"
    return _ORDER.index(name) if name in _ORDER else None


def of_one_series(headers: list[str]) -> bool:
    """Whether these are the fields of one series, as in a price download or a fund's record."""
    keys = {key(header) for header in headers}
    if keys <= {*RETURNS, *LEVELS} or (keys & set(CLOSES) and keys & {"open", "high", "volume"}):
        return True
    figures = [header for header in headers if key(header) not in _CURRENCY]
    roles = set(map(role, figures))
    if roles & _OF_LEVELS and {"opening", "in", "out", "net"} & {*roles, *map(cash_kind, figures)}:
        return True
    rest = [h for h in figures if not is_statistic(h) and role(h) not in ("size", "detail")]
    if roles & {*_OF_LEVELS, "size"}:  # beside a return alone, Income or Gross may be a series
        rest = [each for each in rest if not (cash_kind(each) or "gross" in words(each))]
    return len(figures) > 1 and all(map(kind_of, rest)) and 0 < len(rest) == len({*map(role, rest)})


def cash_mentioned(heading: str) -> list[str]:
    text = " ".join(words(heading))
    return [kind for kind, form in _CASH_KINDS.items() if re.search(rf"\b({form})\b", text)]


@cache
def cash_kind(heading: str) -> str | None:
    """One of `_CASH_KINDS`, if the heading says nothing else outside brackets."""
    if _CASH.sub("", " ".join(words(heading.partition("(")[0]))).strip():
        return None
    kinds = cash_mentioned(heading)
    is_net = "in" in kinds and ("out" in kinds or "net" in words(heading))
    return "net" if is_net else next(iter(kinds), None)


def without_owner(heading: str, owner: str) -> str:
    """Dividend, of Oak Dividend beside Oak or Oak NAV. Nothing, if it is not the owner's."""
    name = re.sub(r"(?i)[\W_]+(nav|price|close|value|balance)$|^nav[\W_]+", "", owner)
    form = rf"(?i)^{re.escape(name)}[\W_]+|[\W_]+{re.escape(name)}$"
    rest, found = re.subn(form, "", heading) if name.lower() in heading.lower() else ("", 0)
    return rest if found else ""


def words(heading: str) -> list[str]:
    """In lower case, whether spaces, signs or capitals part them."""
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def says_log_returns(heading: str) -> bool:
    heading = _A_RECORD.sub("", _LONDON.sub("", heading))
    text = " ".join(words(heading))
    return bool(_LOGS.search(text) or _IN_BRACKETS.search(heading)) and not _DENIED.search(text)


def without_methods(remark: str) -> str:
    """Less what it says of how a statistic is worked out, such as from log returns."""
    return _METHOD.sub("", remark)


def says_log_levels(heading: str) -> bool:
    text = " ".join(words(_LONDON.sub("", heading)))
    return bool(_LOG_LEVELS.search(text)) and not says_log_returns(heading)


def says_basis_points(heading: str) -> bool:
    return bool(_BASIS_POINTS.search(heading))


def is_statistic(heading: str, others: Iterable[str] = ()) -> bool:
    """Whether it is a figure about a series, such as YTD, or Oak YTD beside the series Oak."""
    if not (found := _STATISTIC.fullmatch(" ".join(words(heading)))):
        return False
    series = {re.sub(r" (mtd|returns?|ror|nav)$", "", " ".join(words(each))) for each in others}
    return not found["whose"] or found["whose"] in series
