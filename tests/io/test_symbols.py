"""Every spelling of a contract gives the same contract."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stressopt.io.brokers import listed
from stressopt.io.brokers.symbols import names_an_option, parse

SPELLINGS = [
    "{root:<6}{day:%y%m%d}{r}{thousandths:08d}",
    "O:{root}{day:%y%m%d}{r}{thousandths:08d}",
    " -{root}{day:%y%m%d}{r}{strike:g}",
    ".{root}{day:%y%m%d}{r}{strike:g}",
    "{root}_{day:%m%d%y}{r}{strike:g}",
    "{root} {day:%d%b%y} {strike:g} {r}",
    "{root} {day.day} {day:%b %y} {strike:g} {right}",
    "{root} {day:%m/%d/%Y} {strike:.2f} {r}",
    "{root} {day:%b %d} '{day:%y} ${strike:,.2f} {right}",
    "{root} {day:%b %d %Y} ${strike:g} {right}",
    "{root} {day:%b%d}'{day:%y} {strike:g} {right} @CBOE",
    "{root} {day.month}/{day.day}/{day.year} {right} ${strike:.2f}",
    "{root} {day:%Y-%m-%d} {strike:g} {right}",
    "{root} US {day:%m/%d/%y} {r}{strike:g} Equity",
    "{root} {day.month}/{day.day}/{day:%y} {r}{strike:g} Index",
    "{root}   {day:%b%Y} {strike:g} {r} [{root:<6}{day:%y%m%d}{r}{thousandths:08d} 100]",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@given(
    root=st.sampled_from(["F", "C", "P", "AAPL", "SPXW", "BRKB", "MAR", "AAPL1", "ES"]),
    day=st.dates(date(2010, 1, 1), date(2035, 1, 1)),
    halves=st.integers(1, 40_000),
    right=st.sampled_from(["Call", "Put"]),
)
def test_an_option_survives_each_spelling(spelling, root, day, halves, right):
    text = spelling.format(
        root=root, day=day, strike=halves / 2, thousandths=500 * halves, right=right, r=right[0]
    )
    assert parse(text)[:4] == (root, right.lower(), halves / 2, day)
    assert names_an_option(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ESU2", ("ES", "future", None, date(2022, 9, 16))),
        ("/MNQH23:XCME", ("MNQ", "future", None, date(2023, 3, 17))),
        ("M2KZ2", ("M2K", "future", None, date(2022, 12, 16))),
        ("ES       SEP2022", ("ES", "future", None, date(2022, 9, 16))),
        ("CL 20JUL22", ("CL", "future", None, date(2022, 7, 20))),
        ("COZ2 Comdty", ("CO", "future", None, None)),
        ("EW3N2 P3700", ("ES", "put", 3700, date(2022, 7, 15))),
        ("E2AN2 C4000", ("ES", "call", 4000, date(2022, 7, 11))),
        ("ESU2P 3700 Index", ("ES", "put", 3700, date(2022, 9, 16))),
        ("ES  JUL2022 3700 P [EWN2 P3700 50]", ("ES", "put", 3700, date(2022, 7, 29))),
        ("BTC-31MAY24-70000-P", ("BTC", "put", 70000, date(2024, 5, 31))),
        ("ES", ("ES", "stock", None, None)),
        ("$SPX.X", ("SPX", "stock", None, None)),
        ("SPX Index", ("SPX", "stock", None, None)),
        ("VOD LN Equity", ("VOD LN", "stock", None, None)),
    ],
)
def test_futures_and_tickers(text, expected):
    assert parse(text, year=2022)[:4] == expected


@pytest.mark.parametrize("text", ["BRK B", "BRK.B", "BRK/B", "BRK-B", "BRKB", "BRK/B US Equity"])
def test_a_class_of_shares_has_one_name(text):
    assert listed.factor_name(parse(text).root) == "BRK.B"


@pytest.mark.parametrize(
    "name", ["Put writer 2", "Covered Call 2030 Fund", "S&P 500", "Series 2 C", "T 2.5 05/15/24"]
)
def test_other_names_are_no_options(name):
    assert not names_an_option(name)
