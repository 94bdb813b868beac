"""Statements of several sections, foreign listings, and securities that look alike."""

import csv
import io
import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from stressopt.io.brokers import futures

SHOWN = ["underlying", "type", "quantity", "multiplier", "strike", "expiry", "price", "style"]
STOCK = ("MO", "stock", 100, 1, "", "", "", "")
PUT = ("MO", "put", -10, 100, 50, "2025-02-21", 1.03, "american")
ON_ES = ("ES", "put", -2, 50, 5600, "2025-02-21", 44.75, "european")
TWS = "Financial Instrument,Position,Last,Market Value\n"
FLEX = "ClientAccountID,CurrencyPrimary,AssetClass,Symbol,ISIN,Quantity,MarkPrice,PositionValue\n"
ACTIVITY = """Statement,Header,Field Name,Field Value
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price
Open Positions,Data,Summary,Equity and Index Options,USD,{} 21FEB25 50 P,-10,100,1.03
Financial Instrument Information,Header,Asset Category,Symbol,Description,Conid
Financial Instrument Information,Data,Equity and Index Options,"{}",{} 21FEB25 50 P,1
"""
EXPORTS = {
    "thinkorswim": (
        """Account Statement for 00000000 (ira) since 12/1/24 through 12/31/24

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price,Net Price
,12/30/24 09:30:00,STOCK,BUY,+100,TO OPEN,MO,,,STOCK,48.00,48.00

Equities
Symbol,Description,Qty,Trade Price,Mark,Mark Value
MO,ALTRIA GROUP INC,+100,48.00,52.00,"$5,200.00"
,OVERALL TOTALS,,,,"$5,200.00"

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
MO,MO250221P50,21 FEB 25,50,PUT,-10,1.20,1.03,"($1,030.00)"
,OVERALL TOTALS,,,,,,,"($1,030.00)"

Futures
Symbol,Description,SPC,Exp,Qty,Trade Price,Mark,P/L Day
/MESH25,"Micro E-mini S&P 500 Futures,Mar-2025",1/5,MAR 25,+2,5900,5935.75,$10.00

Futures Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
/ESH25 1/50 FEB 25 (Wk3),/EW3G25P5600,/EW3G25,5600,PUT,-2,50,44.75,"($4,475.00)"

Account Summary
Net Liquidating Value,"$65,406.20"
""",
        [STOCK, PUT, ("MES", "future", 2, 5, "", "2025-03-21", "", ""), ON_ES],
    ),
    "tastytrade": (
        """Account,Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put,Underlying Last Price,Bid,Ask
5WX00000,MO    250221P00050000,OPTION,-10,"Feb 21, 2025",50,Put,52.00,1.01,1.05
5WX00000,./ESH5 EW3G5 250221P5600,FUTURES_OPTION,-2,"Feb 21, 2025",5600,Put,5935.75,44.5,45
5WX00000,./MNQH5D4AF5 250127C22000,FUTURES_OPTION,1,"Jan 27, 2025",22000,Call,21226.5,9,11
""",
        [PUT, ON_ES, ("MNQ", "call", 1, 2, 22000, "2025-01-27", 10, "european")],
    ),
    "vanguard": (
        """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
00000000,ALTRIA GROUP INC,MO,100,52.00,5200.00,
00000000,PUT ALTRIA GROUP INC,MO 250221 P 50.00,-10,1.03,-1030.00,
00000000,Federal Money Market Fund,VMFXX,800.5,1.0,800.5,

Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Share Price,Net Amount,
00000000,04/03/2024,Buy,ALTRIA GROUP INC,MO,250,45.00,-11250.0,
""",
        [STOCK, PUT],
    ),
    "fidelity": (
        """Account Type,Account,Beginning mkt Value,Ending mkt Value
Individual,X00000000,4000.00,4170.00

Symbol/CUSIP,Description,Quantity,Price,Beginning Value,Ending Value,Cost Basis
X00000000
Stocks
MO,ALTRIA GROUP INC,100,52.00,5000.00,5200.00,4000.00
Subtotal of Stocks,,,,,5200.00,4000.00,,,,
,PUT (MO) ALTRIA GROUP INC FEB 21 25 $50 (100 SHS),-10,1.03,-900.00,-1030.00,-950.00
""",
        [STOCK, PUT],
    ),
    "etrade": (
        """View Summary - All Positions
Symbol,Last Price $,Quantity,Price Paid $,Value $
MO,52.00,100.0000,0.00,5200.0000
     --,52.00,100.0000,0.00,5200.0000
""",
        [STOCK],
    ),
    "german": (
        """Statement,Header,Feldname,Feldwert
Statement,Data,Period,"Dezember 31, 2024"
Offene Positionen,Header,DataDiscriminator,Vermögenswertkategorie,Symbol,Menge,Schlusskurs,Wert
Offene Positionen,Data,Summary,Aktien,MO,100,52,5200
Offene Positionen,Total,,Aktien,,,,5200
Offene Positionen,Data,Summary,Aktien- und Indexoptionen,MO 21FEB25 50 P,-10,1.03,-1030
""",
        [STOCK, PUT],
    ),
    "fund": (
        """Date,StockTicker,CUSIP,SecurityName,Shares,Price,MarketValue
12/31/2024,MO,000000001,Altria,100,52.0,5200
12/31/2024,FGXXX,000000002,First American Government Obligations Fund,50000,100.0,50000
12/31/2024,2MO   250221P00050010,2MO   250221P00050010,MO 02/21/2025 50.01 P,-10,0.95,-950
""",
        [STOCK, ("MO", "put", -10, 100, 50.01, "2025-02-21", 0.95, "european")],
    ),
    "tws": (
        TWS
        + """MO CFD,100,52.00,"5,200"
GC FOP (OG) Mar'25 2600 PUT @NYMEX,1,C13.00,"1,300"
ES FOP (EW3) Feb21'25 5600 PUT @CME,-2,44.75,"-4,475"
""",
        [STOCK, ("GC", "put", 1, 100, 2600, "2025-02-25", 13, "american"), ON_ES],
    ),
    "minis": (
        "Symbol,Quantity,Price,Market Value\n-MO7250221P50,-10,1.03,-103\n",
        [(*PUT[:3], 10, *PUT[4:])],
    ),
}


def rows_in(frame):
    frame = frame.assign(expiry=frame["expiry"].dt.strftime("%Y-%m-%d"))[SHOWN].astype(object)
    return list(map(tuple, frame.where(frame.notna(), "").to_numpy()))


@pytest.fixture
def whatif(run, write):
    """The loss and the codes of the findings, when one factor falls by a tenth."""
    levels = {"MO": 52, "SPX": 5881.63, "BRW": 420, "GC": 2640, "ZC": 458.5, "ESTX50": 4896}
    levels |= {"EUR": 1.04}
    steps = np.random.default_rng(0).normal(0, 0.01, (300, len(levels))).cumsum(axis=0)
    days = pd.bdate_range(end="2024-12-31", periods=300, name="date")
    frame = pd.DataFrame(np.exp(steps - steps[-1]), days, list(levels)) * pd.Series(levels)
    market = write("market.csv", frame.to_csv())

    def of(text, factor, *more):
        book = write("book.csv", text)
        found = run.json("whatif", book, "--market", market, "--set", f"{factor}=-10%", *more)
        return found["loss"], {each["code"] for each in found["findings"]}

    return of


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_positions_however_it_was_saved(name, write):
    text, expected = EXPORTS[name]
    rows = [["Saved for the committee"], [], *csv.reader(io.StringIO(text))]
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    csv.writer(other := io.StringIO(), delimiter=";").writerows(padded)
    for each in (text, other.getvalue()):
        assert rows_in(so.read_positions(write("a.csv", each))) == expected


def test_a_statement_of_trades_alone_has_no_positions(write):
    text = EXPORTS["thinkorswim"][0].partition("Equities")[0]
    with pytest.raises(so.InputError, match="no open positions"):
        so.read_positions(write("a.csv", text))


def test_unknown_symbols_are_told_from_scenarios(run, write, samples):
    path = write(
        "a.csv", "Product,Instrument,Qty.,Avg.,LTP,P&L\nNRML,NIFTY2510923000PE,-75,4,3,7\n"
    )
    assert "underlying, type," in run.error("worst", path, "--market", samples.market)


@pytest.mark.parametrize(
    ("root", "month", "day"),
    [
        ("GC", (2025, 1), "2024-12-26"),
        ("GC", (2025, 6), "2025-05-27"),
        ("GC", (2022, 1), "2021-12-28"),  # 31 December was a federal holiday, but a trading day
        ("SR3", (2023, 11), "2023-11-10"),  # as was this day
        ("CL", (2026, 1), "2025-12-16"),
        ("CL", (2026, 12), "2026-11-17"),
        ("CL", (2022, 5), "2022-04-14"),
        ("TY", (2022, 8), "2022-07-22"),
        ("ZC", (2025, 3), "2025-02-21"),
        ("NG", (2025, 2), "2025-01-28"),
        ("6E", (2025, 3), "2025-03-07"),
    ],
)
def test_the_day_of_a_monthly_option_on_a_future(root, month, day):
    assert futures.monthly_expiry(root, *month) == date.fromisoformat(day)


@pytest.mark.parametrize(
    ("ticker", "root", "terms"),
    [("GCH5P 2600", "GC", "100,2600,2025-02-25"), ("C H5P 450", "ZC", "50,450,2025-02-21")],
)
def test_bloombergs_options_on_futures(ticker, root, terms, whatif):
    own = "underlying,type,quantity,price,style,underlying_type,multiplier,strike,expiry\n"
    expected, _ = whatif(f"{own}{root},put,-1,13,american,future,{terms}", root)
    loss, _ = whatif(f"Ticker,Position,Price\n{ticker} Comdty,-1,13\n", root)
    assert loss == pytest.approx(expected)


@pytest.mark.parametrize(
    ("row", "currency"),
    [
        ("ESTX50 (OESX) Mar21'25 4500 PUT @DTB,-1,35,-350", "EUR"),
        ("SMI (OSMI) Mar21'25 11000 PUT @EUREX,-1,35,-350", "CHF"),
        ("SAP Mar21'25 200 PUT @EUREX,-1,3,-300", "EUR"),
        ("DAX Mar21'25 @EUREX,1,20000,500000", "EUR"),
        ("7203 TSEJ,100,3000,300000", "JPY"),
        ("SAP IBIS,10,230,2300", "EUR"),
    ],
)
def test_a_foreign_listing_is_never_added_to_dollars(row, currency, write):
    frame = so.read_positions(write("a.csv", f"{TWS}{row}\nDAX NASDAQ.NMS,10,33,330\n"))
    assert frame["currency"].tolist() == [currency, "USD"]


def test_a_future_in_euros_is_converted(whatif):
    text = f"{TWS}ESTX50 Mar21'25 @DTB,1,4896,48960\nMO,1,52,52\n"
    loss, _ = whatif(text, "ESTX50", "--set", "EUR=0%", "--set", "MO=0%")
    assert loss == pytest.approx(4896 * 1.04)


@pytest.mark.parametrize(
    "text",
    [
        f"{FLEX}U1,GBP,STK,BRW,,10000,4.20,42000",
        f"{FLEX}U1,GBP,STK,BRW,,10000,420,42000",
        f"{TWS}BRW LSE,10000,420,42000",
        f"{TWS}BRW,10000,420,42000",
        f"{TWS}BRW,10000,4.2,42000",
    ],
)
def test_a_value_settles_pence_against_pounds(text, whatif):
    loss, codes = whatif(text, "BRW")
    assert loss == pytest.approx(4200)
    assert not codes & {"value-mismatch", "other-unit"}


@pytest.mark.parametrize(
    ("second", "says"),
    [
        ("USD,STK,WHT,JE0000000002,-10,5,-50", "US0000000001 in row 2, JE0000000002 in row 3"),
        ("CAD,STK,WHT,US0000000001,-10,7,-70", "USD in row 2, CAD in row 3"),
        ("USD,STK,WHT,,-10,19.2,-192", "4.8 in row 2, 19.2 in row 3"),
    ],
)
def test_two_securities_under_one_ticker(second, says, write):
    first = "U1,USD,STK,WHT,US0000000001,10,4.8,48\n"
    with pytest.raises(so.InputError, match=says):
        so.read_positions(write("a.csv", f"{FLEX}{first}U1,{second}"))
    assert len(so.read_positions(write("b.csv", FLEX + first + first.replace("U1", "U2")))) == 2


def test_twins_in_our_own_format_unless_they_share_a_factor_on_purpose(write):
    rows = "quantity,ISIN,type\nWHT,1,US0000000001,stock\nWHT,-1,JE0000000002,stock\n"
    with pytest.raises(so.InputError, match="under one ticker"):
        so.read_positions(write("a.csv", f"symbol,{rows}"))
    assert len(so.read_positions(write("b.csv", f"underlying,{rows}"))) == 2


def test_twins_among_holdings_get_a_caution(whatif):
    text = "Symbol,ISIN,Market Value\nMO,US0000000001,100\nMO,JE0000000002,-100\n"
    assert "shared-ticker" in whatif(text, "MO")[1]


def test_an_unknown_exchange_gets_a_caution_and_a_us_one_outranks_a_name(write):
    rows = "MO,1,52,52\nDAX Mar21'25 30 PUT @CBOE,1,1,100\nTSM Mar21'25 900 PUT @TAIFEX,1,2,200\n"
    frame = so.read_positions(write("a.csv", TWS + rows))
    assert "currency of TAIFEX is not known" in frame.attrs["notes"][0]
    assert "currency" not in frame


def test_an_adjusted_contract_in_our_own_format(whatif):
    text = "underlying,symbol,quantity,multiplier,price\nMO,MO1   250321P00047500,-100,100,2.57\n"
    assert "adjusted-contract" in whatif(text, "MO")[1]
    assert "adjusted-contract" not in whatif(text.replace("MO1", "MO "), "MO")[1]


@pytest.mark.parametrize("old", ["", "MO    250221P00050000, "])
def test_an_adjusted_root_that_only_the_list_of_instruments_shows(old, write):
    text = ACTIVITY.format("MO", f"{old}MO1   250221P00050000", "MO")
    with pytest.raises(so.InputError, match="is an adjusted contract"):
        so.read_positions(write("a.csv", text))


def test_a_root_that_settles_at_the_close_is_found_wherever_it_stands(write):
    for root, expected in (("SPX ", ["am"]), ("SPXW", [])):
        listed = ACTIVITY.format("SPX", f"{root}  250221P00050000", "SPX")
        for text in (listed, f"{TWS}SPX ({root.strip()}) Feb21'25 50 PUT @CBOE,1,1,100"):
            assert list(so.read_positions(write("a.csv", text)).get("am_pm", [])) == expected


def test_a_small_index_follows_the_whole_one(whatif):
    head = "Symbol,Quantity,Price\n"
    whole, _ = whatif(f"{head}SPXW 02/21/2025 5600 P,-1,45", "SPX")
    assert whatif(f"{head}XSP 02/21/2025 560 P,-10,4.5", "SPX")[0] == pytest.approx(whole)


def test_a_multiplier_of_zero_is_refused_by_its_row(write):
    path = write("a.csv", "Symbol,Quantity,Multiplier,Price\n/ZCH25,10,0,458.5\n")
    with pytest.raises(so.InputError, match=r"row 2: /ZCH25 .* has a multiplier of 0"):
        so.read_positions(path)


def test_a_value_shows_a_multiplier_in_pounds_of_coffee(write):
    text = "Symbol,Quantity,Multiplier,Price,Market Value\n/KCH25,1,37500,320,120000\n"
    text += "MO 02/21/2025 50 P,1,100,1,100\n"
    assert so.read_positions(write("a.csv", text))["multiplier"].tolist() == [375, 100]


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity,Price,Market Value\nAEX 02/21/2025 850 P,1,2,200\n",
        "Financial Instrument,Position,Last\nSAP Mar21'25 200 PUT @EUREX,1,3\n",
    ],
)
def test_a_foreign_option_of_the_usual_size_needs_no_multiplier(text, write):
    assert so.read_positions(write("a.csv", text))["multiplier"].tolist() == [100]


def test_a_candidate_in_another_currency_than_the_book(whatif, run, write):
    book = write("a.csv", "underlying,type,quantity,currency\nMO,stock,1000,USD")
    tools = write("b.csv", f"{TWS}ESTX50 Mar21'25 @DTB,1,4896,48960")
    found = run.json("hedge", book, "--with", tools, "--market", "market.csv")
    assert found["after"]["loss"] < found["before"]["loss"]


def test_a_brokers_export_as_candidates(run, write, samples):
    def hedged(text):
        flags = ["--market", samples.market, "--with", write("tools.csv", text), "--json"]
        book = write("a.csv", "factor,delta,shock\nINDEX,1e6,log")
        return json.loads(run("hedge", book, *flags))["after"]["loss"]

    own = "underlying,type,strike,expiry,multiplier,style,price,min,max\n"
    expected = hedged(f"{own}INDEX,put,4700,2025-02-21,100,american,50,0,1\n")
    tws = "Financial Instrument,Position,Last,min,max\nINDEX Feb21'25 4700 PUT @CBOE,,C50,0,1\n"
    assert hedged(tws) == pytest.approx(expected)
