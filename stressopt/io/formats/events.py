"""Events files: dividends by their ex-date, and announcements of earnings."""

import re

import pandas as pd

from stressopt.base.events import checked_events
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import key
from stressopt.io.tables.records import Schema, about, records, under_names
from stressopt.io.tables.table import Table

_EVENTS = Schema(
    {
        "underlying": "symbol ticker underlier stock security",
        "date": "exdate exdivdate exdividenddate eventdate earningsdate",
        "event": "type eventtype kind",
        "amount": "dividend dividendamount dividendpershare amountpershare cashamount dps",
        "time": "timing when timeofday",
    },
    names=("underlying",),
    numbers=("amount",),
    dates=("date",),
)
_SPELLINGS = {
    "event": {
        "dividend": r"(ex|cash|special|regular|quarterly)*div(idend)?s?(date)?",
        "earnings": r"(quarterly)?(earnings?|results|er)(call|release|report|announcement|date)?",
    },
    "time": {
        "before": r"bmo|am|pre(market)?|before(the)?(market)?(open|bell)?",
        "after": r"amc|pm|post(market)?|after(the)?(market|hours)?(close|bell)?",
        "": r"tas|tns|tb[acd]|unknown|timenotsupplied",
    },
}


def events(grid: Grid) -> pd.DataFrame:
    """As `checked_events` gives them. A header alone is a calendar with nothing in it."""
    if not (layout := under_names(grid, _EVENTS.synonyms)).body:
        return checked_events(None)
    with about(grid.name):
        frame, faults = records(Table(grid, layout), _EVENTS)
        for column in frame.columns.intersection(list(_SPELLINGS)):
            frame[column] = [_respelt(word, _SPELLINGS[column]) for word in frame[column]]
        if "underlying" in frame:
            frame["underlying"] = frame["underlying"].replace(dict(grid.options.rename))
        with faults.joined("events"):
            return checked_events(frame.filter(list(_EVENTS.synonyms)))


def _respelt(word: str, spellings: dict[str, str]) -> str:
    return next((ours for ours, known in spellings.items() if re.fullmatch(known, key(word))), word)
