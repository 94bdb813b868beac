"""Events files, as calendars and spreadsheets save them."""

import pandas as pd
import pytest

import stressopt as so
from stressopt.io.formats.events import events
from stressopt.io.tables.grid import grid_of
from stressopt.io.tables.options import ReadOptions

PLAIN = """underlying,date,event,amount,time
MO,2025-01-14,dividend,1.02,
MO,2025-01-30,earnings,,before"""


def read(path):
    return events(grid_of(path.name, path.read_bytes(), ReadOptions())).reset_index(drop=True)


@pytest.mark.parametrize(
    "text",
    [
        "Calendar\n\nTicker;Ex-Date;Type;Amount;When\nMO;14.01.2025;Div;1,02;\nMO;30.01.2025;ER;;BMO",
        "Symbol\tDate\tEvent\tDividend\tTime\tNote\nMO\t1/30/2025\tEarnings Release\tN/A\t"
        "Before Market Open\tQ4\nMO\t1/14/2025\tCash Dividend\t$1.02\t-\t",
        PLAIN + "\nMO,2025-01-14,Dividend,1.02,\n",
    ],
)
def test_spellings_read_alike(write, text):
    pd.testing.assert_frame_equal(read(write("saved.csv", text)), read(write("plain.csv", PLAIN)))


def test_every_bad_row_is_named(write):
    rows = ["MO,2025-01-14,dividend,,", "MO,soon,earnings,,", "MO,2025-02-03,split,2,"]
    with pytest.raises(so.InputError, match=r"(?s)row 2.*amount.*row 3.*soon.*row 4.*split"):
        read(write("events.csv", "\n".join([PLAIN.splitlines()[0], *rows])))


def test_a_header_alone_is_an_empty_calendar(write):
    assert read(write("events.csv", PLAIN.splitlines()[0])).empty


def test_events_of_no_held_name_get_a_caution(write, samples):
    case = so.load(samples.book, market=samples.market, events=write("events.csv", PLAIN))
    assert "events-not-held" in [each.code for each in case.findings]
