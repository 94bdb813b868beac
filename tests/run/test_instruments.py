"""Futures, bonds and units, from the files to the answer, on a simulated market."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so

LEVELS = {"SPX": 5880, "VIX": 0.1735, "MO": 52, "CL": 72, "ZN": 108.75, "ZC": 458.5, "BRW": 420}
CURVE = {"UST3M": 0.0437, "UST2Y": 0.0425, "UST5Y": 0.0438, "UST10Y": 0.0458, "UST30Y": 0.0478}
FLEX = "ClientAccountID,CurrencyPrimary,AssetClass,Symbol,Description,UnderlyingSymbol,Multiplier,"
FLEX += "Expiry,ReportDate,Quantity,MarkPrice,PositionValue\n"
CALENDAR = FLEX + (
    "U0,USD,FUT,CLG5,CL 21JAN25,CL,1000,20250121,20241231,50,70,3500000\n"
    "U0,USD,FUT,CLZ5,CL 20NOV25,CL,1000,20251120,20241231,-50,68,-3400000\n"
)
BONDS = """underlying,type,quantity,coupon,expiry,price
UST,bond,5000000,0.0425,2034-11-15,97.40
UST,bond,-8000000,0.0425,2026-12-31,100.00
UST,bond,2000000,0,2025-05-20,98.38
UST,bond,1000000,0.045,2054-11-15,95.55
"""


def market(**more):
    levels = pd.Series(LEVELS | CURVE | more).dropna()
    steps = np.random.default_rng(0).normal(0, 0.01, (20, 400)).cumsum(axis=1)[: len(levels)].T
    dates = pd.bdate_range(end="2024-12-31", periods=len(steps), name="date")
    return pd.DataFrame(np.exp(steps - steps[-1]), dates, levels.index) * levels


@pytest.fixture
def load(write):
    def loaded(text, levels=None, **settings):
        levels = write("market.csv", (market() if levels is None else levels).to_csv())
        case = so.load(write("book.csv", text), market=levels, **settings)
        found = so.value_in_stress(case.model, case.market)
        return case.model, {
            f.code for f in (*case.findings, *found.findings) if f.level == "caution"
        }

    return loaded


def after(model, **changes):
    return model.revalue({name: np.log1p(changes.get(name, 0)) for name in model.factors})


def test_months_that_share_a_column_get_a_caution_only_if_they_offset(load):
    assert load(CALENDAR)[1] == {"calendar-spread"}
    assert load(CALENDAR.replace("-50,68,-", "50,68,"))[1] == set()
    assert load("symbol,quantity\n/CLG25,5\n/CLZ25,-5\n")[1] == {"calendar-spread"}
    assert load("symbol,quantity\n/CLZ25,5\n/CLZ5,-3\n")[1] == set()


@pytest.mark.parametrize("case", [str.lower, str.title, str.upper])
def test_a_calendar_spread_is_seen_whatever_the_case_of_its_types(case, load):
    head = "underlying,type,quantity,expiry,strike,vol,underlying_type\n"
    future, put = case("future"), case("put")
    for rows in (
        f"BRW,{future},1,2025-03-20,,,\nBRW,{future},-1,2025-06-20,,,\n",
        f"CL,{future},1,2025-03-20,,,\nCL,{put},1,2025-11-17,70,0.3,future\n",
    ):
        assert "calendar-spread" in load(head + rows)[1]


@pytest.mark.parametrize("column", ["CLZ25", "CLZ5", "CLZ2025", "CLZ25.NYM", "CLZ5 Comdty"])
def test_a_month_and_its_options_use_their_own_column(column, load):
    levels = market(**{column: 68})
    model, cautions = load(CALENDAR, levels)
    assert (after(model, **{column: 0.1}), cautions) == (pytest.approx(-340_000), set())
    model, cautions = load("symbol,quantity,price\n/CL 17NOV25 70 P,1,8\n", levels)
    assert (model.levels, cautions) == ({column: 68}, {"no-vol-factor"})
    own = "underlying,type,quantity,expiry\nCL,future,1,2025-11-20\n"
    assert load(own, levels)[0].factors == (column,)


def test_an_option_on_crude_is_american_and_on_its_months_price(load):
    text = "symbol,quantity,price\n/CL 17NOV25 95 P,-10,23.3\n"
    model, cautions = load(text + "/CLZ25,1,72\n", rate=0.043)
    assert after(model, CL=-0.25) == pytest.approx(-10_000 * (95 - 54 - 23.3) - 18_000)
    assert "delivery-month" in load(text, rate=0.043)[1] - cautions


def test_an_index_future_follows_its_index_but_a_share_of_that_name_does_not(load):
    text = "symbol,quantity,price\n/MESH25,2,5935\n"
    assert after(load(text)[0], SPX=-0.1) == pytest.approx(-5935)
    # At the money on its future, a call and a put of one price make a short future.
    pair = "/MES 21MAR25 5935 C,-2,150\n/MES 21MAR25 5935 P,2,150\n"
    assert after(load(text + pair)[0], SPX=-0.1) == pytest.approx(0, abs=1)
    both = market(ES=5935)
    both.loc["2024-12-01":, "SPX"] = np.nan  # which is not used, so cannot move the date
    model, cautions = load(text, both)
    assert (model.factors, model.as_of, cautions) == (("ES",), both.index[-1], set())
    with pytest.raises(so.InputError, match="ES"):
        load("underlying,type,quantity\nES,stock,100\n")


@pytest.mark.parametrize("symbol", ["VXH25", "/VXH5", "UXH5 Index"])
def test_a_vix_futures_symbol_gives_its_term(symbol, load):
    model, cautions = load(f"symbol,quantity,price\n{symbol},1,19\n")
    then = 19 * 1.5 ** (0.7 * (30 / 77) ** 0.5) * (17.35 / 19) ** (14 / 77)
    assert (after(model, VIX=0.5), cautions) == (pytest.approx(1000 * (then - 19)), set())


def test_a_vix_calendar_of_august_2015_loses_if_vix_rises(data, run, write):
    rows = (
        "U0,USD,FUT,VXV5,VIX 20151021,VIX,1000,20151021,20150820,-20,17.35,-347000\n"
        "U0,USD,FUT,VXG6,VIX 20160217,VIX,1000,20160217,20150820,20,18.5,370000\n"
    )
    flags = ["--market", data / "clean" / "market_daily.csv", "--as-of", "2015-08-20"]
    found = run.json("worst", write("a.csv", FLEX + rows), *flags)
    assert found["loss"] == pytest.approx(48_400, rel=0.002)


@pytest.mark.parametrize(
    ("text", "name", "gain", "cautions"),
    [
        (FLEX + "U0,GBP,STK,BRW,,,1,,20241231,10000,4.20,42000", "BRW", 4200, set()),
        (FLEX + "U0,GBP,STK,BRW,,,1,,20241231,10000,420,42000", "BRW", 4200, set()),
        ("underlying,type,quantity,price,currency\nBRW,stock,1e4,4.2,GBP", "BRW", 4200, set()),
        ("underlying,type,quantity,price,currency\nMO,stock,1,5200,GBp", "MO", 520, set()),
        ("Symbol,Quantity,Multiplier,Price\n/ZCH25,10,5000,458.5", "ZC", 22_925, set()),
        ("Symbol,Quantity,Multiplier,Price\n/ZCH25,10,5000,4.585", "ZC", 22_925, set()),
        ("Symbol,Quantity,Price\n/ZCH25,10,4.585", "ZC", 22_925, set()),
        ("underlying,type,quantity,multiplier\nZC,future,10,5000", "ZC", 22_925, set()),
        ("underlying,type,quantity,multiplier\nZC,future,10,50", "ZC", 22_925, set()),
        ("symbol,quantity,price\n/ZNH25,10,108'240", "ZN", 108_750, set()),
        ("underlying,type,quantity,price\nBRW,stock,1,4.2", "BRW", 42, {"other-unit"}),
        ("underlying,type,quantity,price\nMO,stock,10,515", "MO", 52, {"other-unit"}),
        ("underlying,type,quantity,price,currency\nMO,stock,10,5200,GBP", "MO", 52, {"other-unit"}),
        ("symbol,quantity,price\n/CLZ25,1,7200", "CL", 720_000, {"other-unit"}),
    ],
)
def test_a_price_a_power_of_ten_from_the_market(text, name, gain, cautions, load):
    model, found = load(text + "\n")
    assert (after(model, **{name: 0.1}), found) == (pytest.approx(gain), cautions)


def test_bonds_lose_the_same_however_the_yields_are_named_and_scaled(run, write):
    def loss(levels):
        flags = ["--market", write("market.csv", levels.to_csv()), "--samples", 0]
        return run.json("worst", write("bonds.csv", BONDS), *flags)["loss"]

    levels = market()[list(CURVE)]
    vendors = (100 * levels).set_axis(["^IRX", "DGS2", "5 Yr", "^TNX", "US30Y"], axis=1)
    assert loss(vendors) == pytest.approx(loss(levels))


def test_a_new_tenor_does_not_cut_the_history_of_the_others(load):
    levels = market(UST4M=0.043)
    levels.loc[:"2024-10-01", "UST4M"] = np.nan
    assert set(load(BONDS, levels)[0].factors) == set(CURVE)


def test_bonds_say_what_the_market_lacks(load):
    with pytest.raises(so.InputError, match="the market has none"):
        load(BONDS, market()[["SPX"]])
    model, cautions = load(BONDS + "MO,stock,1,,,\n", market()[["MO"]], ignore_missing=True)
    assert (model.factors, cautions) == (("MO",), {"unpriced-left-out"})
    lapsed = market()
    lapsed.loc["2024-12-01":, list(CURVE)] = np.nan
    with pytest.raises(so.InputError, match="no level in the week to 2024-12-31"):
        load(BONDS + "MO,stock,1,,,\n", lapsed)


def test_every_analysis_takes_bonds_and_vix(run, write):
    text = BONDS.replace("price", "price,multiplier,strike")
    text += "VIX,future,-20,,2025-03-18,19,1000\nVIX,call,50,,2025-03-18,1.5,100,25\n"
    book, flags = write("book.csv", text), ["--market", write("market.csv", market().to_csv())]
    worst = run.json("worst", book, *flags, "--report", "page.html")
    assert 0 <= worst["gap"] <= 0.01
    assert "Dv01" in book.with_name("page.html").read_text("utf-8")
    reverse = run.json("reverse", book, *flags, "--loss", worst["loss"])
    assert reverse["distance"] == pytest.approx(worst["distance"], rel=0.01)
    assert 0 < run.json("var", book, *flags)["var"] < worst["loss"]
    hedge = run.json("hedge", book, *flags, "--with", write("with.csv", BONDS))
    assert hedge["after"]["loss"] < 0.9 * hedge["before"]["loss"]
