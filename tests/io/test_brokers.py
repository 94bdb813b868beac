"""Each broker's export, however it was saved, gives the positions of its clean twin."""

import csv
import io
import json
import random
import re
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import stressopt as so

CASES = Path(__file__).parent.parent / "cases" / "brokers"
NAMES = sorted(path.name.split(".")[0] for path in CASES.glob("*.expected.csv"))
FLAGS = ["--market", CASES / "market.csv", "--rate", "1.5%", "--vol-factor", "VIX"]
FLAGS += ["--samples", "0"]


def text_of(name):
    return (CASES / f"{name}.csv").read_text("utf-8-sig")


def rows_of(name):
    return list(csv.reader(io.StringIO(text_of(name))))


def as_csv(rows, **dialect):
    csv.writer(out := io.StringIO(), **dialect).writerows(rows)
    return out.getvalue()


def assert_is(frame, name):
    expected = pd.read_csv(CASES / f"{name}.expected.csv", parse_dates=["expiry"])

    def plain(table):
        table = table.reindex(columns=expected.columns).astype(object)
        table = table.where(table.notna(), "").sort_values(["underlying", "type"])
        return table.to_numpy().tolist()

    assert plain(frame) == plain(expected)


@pytest.mark.parametrize("name", NAMES)
def test_an_export_gives_its_expected_positions(name):
    assert_is(so.read_positions(CASES / f"{name}.csv"), name)


@pytest.mark.parametrize("name", ["ib_flex", "tos_position_statement"])
def test_an_export_gives_its_expected_loss(name, run):
    found, expected = (
        run.json("worst", CASES / f"{each}.csv", *FLAGS) for each in (name, f"{name}.expected")
    )
    assert found["loss"] == pytest.approx(expected["loss"], rel=1e-9)


def excel_cell(cell):
    try:
        return float(cell.replace("$", "").replace(",", ""))
    except ValueError:
        return cell or None


@pytest.mark.parametrize("name", NAMES)
def test_an_export_that_went_through_a_spreadsheet(name, write, tmp_path):
    rows = rows_of(name)
    width = max(map(len, rows))
    padded = [row + [""] * (width - len(row)) for row in rows]
    assert_is(so.read_positions(write("a.csv", as_csv(padded, delimiter=";"), "utf-16")), name)
    short = "\n".join(line.rstrip(",") for line in as_csv(rows).splitlines())
    assert_is(so.read_positions(write("b.csv", short, "utf-8-sig")), name)
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append([excel_cell(cell) for cell in row])
    workbook.save(tmp_path / "c.xlsx")
    assert_is(so.read_positions(tmp_path / "c.xlsx"), name)


@pytest.mark.parametrize("seed", range(12))
def test_flex_with_any_choice_and_order_of_columns(seed, write):
    rows, rng = rows_of("ib_flex"), random.Random(seed)
    terms = ["AssetClass", "UnderlyingSymbol", "Strike", "Expiry", "Put/Call"]
    needed = {"Quantity", "MarkPrice", "ReportDate", "AssetClass"}
    needed |= set(rng.choice([["Symbol"], ["Description", "UnderlyingSymbol"], terms]))
    kept = [at for at, name in enumerate(rows[0]) if name in needed or rng.random() < 0.5]
    rng.shuffle(kept)
    chosen = as_csv([[row[at] for at in kept] for row in rows])
    assert_is(so.read_positions(write("flex.csv", chosen)), "ib_flex")


TRADES = [
    ["ClientAccountID", "AssetClass", "Symbol", "Quantity", "TradePrice", "TradeDate"],
    ["U0000001", "STK", "AAPL", "50", "138", "20220610"],
]
BALANCES = [["ClientAccountID", "CurrencyPrimary", "EndingCash"], ["U0000001", "USD", "250000"]]


def test_flex_among_other_sections_and_days(write):
    header, *rows = rows_of("ib_flex")
    earlier = [[cell.replace("20220610", "20220609") for cell in row] for row in rows]
    plain = [*TRADES, header, *earlier, *rows, *BALANCES]
    assert_is(so.read_positions(write("a.csv", as_csv(plain))), "ib_flex")
    framed = [["BOF", "U0000001", "Query", "2"], ["BOS", "POST"], ["HEADER", "POST", *header]]
    framed += [*(["DATA", "POST", *row] for row in rows), ["EOS", "POST", "8", "1.5"], ["EOF", "8"]]
    assert_is(so.read_positions(write("b.csv", as_csv(framed))), "ib_flex")
    with pytest.raises(so.InputError, match="lists trades"):
        so.read_positions(write("c.csv", as_csv(TRADES)))


def test_flex_lots_are_never_added_to_their_summaries(write):
    header, *rows = rows_of("ib_flex_lots")
    assert_is(so.read_positions(write("a.csv", as_csv([header, *rows[1::2]]))), "ib_flex_lots")
    dated = [[*row[:-1], "20220103;101500" * (row[-1] == "LOT")] for row in rows]
    text = as_csv([[*header[:-1], "OpenDateTime"], *dated])
    assert_is(so.read_positions(write("b.csv", text)), "ib_flex_lots")
    with pytest.raises(so.InputError, match="may be its lots"):
        so.read_positions(write("c.csv", as_csv([row[:-1] for row in (header, *rows)])))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        (
            "schwab_positions",
            {
                "Qty (Quantity)": "Quantity",
                "Mkt Val (Market Value)": "Market Value",
                "Security Type": "Asset Type",
                "2022/06/10": "06/10/2022",
                "Account Total": "Positions Total",
            },
        ),
        (
            "fidelity_positions",
            {
                "Account Number": "Account Name/Number",
                "Last Price,": "Last price,",
                "SPAXX": "CORE",
            },
        ),
        ("etrade_portfolio", {",Quantity,": ",Qty #,", "$130 Put,6.05": "$130 Put,7.40"}),
        ("etrade_portfolio", {"\nMSFT,": "\n  01/03/2022,137.13,0,0,300,1,0,0,0,41139\nMSFT,"}),
        ("ib_activity", {"Lot,Stocks,USD,AAPL": 'Lot,Stocks,USD,"2022-01-03, 10:15:00"'}),
        ("etrade_portfolio", {"TOTAL,,,,,": "TOTAL,473.75,0,0,175,"}),
        ("ib_activity", {"Open Positions,Header": "OPEN POSITIONS,HEADER"}),
        ("ib_flex", {'"20220819"': '"20220819.0"', "MarkPrice": "Mark Price"}),
        ("tws_portfolio", {"ES       SEP2022": "ESU2"}),
        (
            "tos_position_statement",
            {
                "Position Statement": "This, in short, is no advice.\n\nPosition Statement",
                "100 (Weeklys) 29": "100 (Quarterlys) 29",
                "15 JUL 22 3600": "15 JUL 22 [AM] 3600",
                "APPLE INC COM": "APPLE",
                "\nSPX,": "\nSubtotals:,,,,,,$1.00,$1.00,$1.00\nSPX,",
                "\nMSFT,": "\n\nHedges\nInstrument,Qty,Days,Trade Price,Mark,A,B,C,D\nMSFT,",
            },
        ),
    ],
)
def test_other_years_and_settings(name, changes, write):
    text = text_of(name)
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert_is(so.read_positions(write("export.csv", text)), name)


def test_futures_of_several_months_and_in_ticks(write):
    frame = so.read_positions(
        write(
            "tos.csv",
            """Position Statement for 1 (ira) on 6/10/22 16:30:00
Instrument,Mark,Qty,Days
/CL,,0,
"Light Sweet Crude Oil Futures,Aug-2022,ETH",118.12,+1,40
"Light Sweet Crude Oil Futures,Dec-2022,ETH",107.50,-1,164
/ZN,116'255,-3,
"10-Year U.S. Treasury Note Futures,Sep-2022,ETH",116'255,-3,103
1/1000 AUG 22 /OZNQ22 116 PUT,0''48,+2,42
CL,,,
COLGATE PALMOLIVE CO COM,77.13,+10,
""",
        )
    )
    assert frame["underlying"].tolist() == ["/CL", "/CL", "ZN", "ZN", "CL"]
    assert frame["multiplier"].tolist() == [1000, 1000, 1000, 1000, 1]
    assert frame["spot"].tolist()[:3] == [118.12, 107.5, 116 + 25.5 / 32]
    assert (frame["price"].iloc[3], str(frame["expiry"].iloc[3])[:10]) == (0.75, "2022-07-22")


@pytest.mark.parametrize(
    ("name", "before", "row", "says"),
    [
        (
            "schwab_positions",
            '"Cash & Cash',
            '"912828YK0","US TREASURY","10,000","$98.50","$9,850.00","--","--","Fixed Income",',
            "912828YK0 (value 9,850 USD) is a bond",
        ),
        (
            "fidelity_positions",
            "Z00000001,Individual,Pending",
            "Z00000001,Individual, -AAPL1220819P130,ADJ,-1,$2.00,,-$200.00,,,,,,,,Margin,",
            "(value -200 USD) is an adjusted contract",
        ),
        (
            "fidelity_positions",
            "Z00000001,Individual,Pending",
            "Z00000001,Individual, -AAPL220819P120,,1,$4.00,,$600.00,,,,,,,,Margin,",
            "150 times its price",
        ),
        (
            "etrade_portfolio",
            "CASH,",
            "037833DX5,91.2,0,0,5000,99,0,0,0,4560",
            "(value 4,560 USD) has no ticker",
        ),
        (
            "ib_activity",
            "Open Positions,Total,,Futures",
            "Open Positions,Data,Summary,Bonds,USD,IBM 3 05/15/24,1000,1,99,990,98,980,-10,",
            "is a bond",
        ),
        (
            "tos_position_statement",
            "MSFT,",
            "100 (US$ 12.50) 19 AUG 22 120 PUT,-2,70,3,3.1,N/A,$0.00,$0.00,",
            "(quantity -2) is an adjusted contract",
        ),
        ("tos_position_statement", "MSFT,", "IBM,,,,,,$5.00,$0.00,$0.00", "is collapsed"),
    ],
)
def test_a_row_that_cannot_be_priced_is_never_lost(name, before, row, says, write):
    path = write("export.csv", text_of(name).replace(before, f"{row}\n{before}"))
    with pytest.raises(so.InputError, match=re.escape(says)):
        so.read_positions(path)
    frame = so.read_positions(path, ignore_missing=True)
    assert_is(frame, name)
    assert says in frame.attrs["notes"][0]


def test_the_command_leaves_out_a_bond_only_if_told_to(run, write):
    path = write("export.csv", text_of("ib_flex_lots").replace('"STK","MSFT"', '"BOND","MSFT"'))
    assert "--ignore-missing" in run.error("worst", path, *FLAGS)
    shown = run("worst", path, *FLAGS, "--ignore-missing")
    assert shown.startswith("Caution: export.csv: positions that cannot be priced")


def test_a_row_outweighs_the_code_of_an_option_on_a_future(write):
    text = "AssetClass,Symbol,Strike,Expiry,Quantity,MarkPrice\n"
    text += "FOP,LOK2 P10000,100,20220414,1,1.5\nFOP,EW3J2 P3700,3700,20220414,1,2\n"
    frame = so.read_positions(write("a.csv", text))
    assert frame[["underlying", "strike"]].to_numpy().tolist() == [["CL", 100], ["ES", 3700]]
    assert set(frame["expiry"]) == {pd.Timestamp("2022-04-14")}


def test_stocks_with_the_names_of_other_rows_are_kept(write):
    more = "CASH,40,0,0,10,1,0,0,0,400\nTOTAL,50,0,0,10,1,0,0,0,500\nCASH,"
    frame = so.read_positions(write("a.csv", text_of("etrade_portfolio").replace("CASH,", more)))
    assert frame["underlying"].tolist()[-2:] == ["CASH", "TOTAL"]


def test_bad_cells_are_named(write):
    for cell in ("", "lots"):
        text = text_of("schwab_positions").replace('"300"', f'"{cell}"')
        with pytest.raises(so.InputError, match="row 4, column quantity"):
            so.read_positions(write("a.csv", text))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("schwab_positions", '"MSFT","MICROSOFT CORP","-100","$252.99","-$25,299.00"'),
        ("tos_position_statement", "+300"),
        ("ib_flex", '"20220819"'),
        ("bloomberg_tickers", "MSFT US Equity,-100,252.99"),
    ],
)
@pytest.mark.parametrize("error", ["#N/A", "#REF!"])
def test_a_row_of_errors_is_no_footer(name, cells, error, write):
    failed = ",".join(error for _ in next(csv.reader([cells])))
    with pytest.raises(so.InputError, match=f"{error} is a spreadsheet error"):
        so.read_positions(write("a.csv", text_of(name).replace(cells, failed)))


def test_an_export_is_checked_against_itself_and_the_market(run, write):
    def first_note(old, new, *more):
        path = write("export.csv", text_of("ib_flex").replace(old, new))
        return run.json("worst", path, *FLAGS, *more)["notes"][0]

    assert "contract's size (row 4)" in first_note('"-12100.0"', '"-1210.0"')
    assert "AAPL 150 against 137.13" in first_note('"137.13","41139.0"', '"150","45000"')
    assert "are from 2022-06-01" in first_note("20220610", "20220601")


@pytest.mark.parametrize("column", ["BRK-B", "BRK/B US Equity"])
def test_a_class_of_shares_finds_its_column(column, run, write):
    market = write("market.csv", text_of("market").replace("AAPL", column))
    text = text_of("ib_flex_lots").replace("AAPL  2", "BRKB  2").replace("AAPL", "BRK B")
    found = run.json("worst", write("a.csv", text), "--market", market, *FLAGS[2:])
    plain = run.json("worst", CASES / "ib_flex_lots.csv", *FLAGS)
    assert found["loss"] == pytest.approx(plain["loss"])


def test_accounts_and_holders_reach_no_output(run, tmp_path):
    title, _, *table = text_of("schwab_positions").splitlines()
    lines = [title.replace("account Individual ...001", "All-Accounts"), ""]
    lines += ['"Jane_Roe 5544-3322"', *table, "", '"Roe Trust ...789"', *table]
    (folder := tmp_path / "Jane Roe").mkdir()
    (path := folder / "Jane O'Roe 5544-3322-Positions-2022-06-10.csv").write_text("\n".join(lines))
    frame = so.read_positions(path)
    assert frame["desk"].tolist() == ["Account 1"] * 6 + ["Account 2"] * 6
    shown = run("worst", path, *FLAGS, "--report", "U7654321.html", "--csv", "out.csv")
    page = Path("U7654321.html").read_text("utf-8")
    assert "Positions-2022-06-10.csv" in page
    shown += page[page.index("<h1") :].split("<script")[0] + Path("out.csv").read_text()
    shown += json.dumps(run.json("worst", path, *FLAGS)) + str(frame.attrs)
    assert "SHA-256" in shown
    assert [each for each in ("Jane", "Roe", "5544", "U7654321") if each in shown] == []


def test_a_row_with_no_mark_can_be_left_out(write):
    text = "Symbol,Quantity,Last\nAAPL 08/19/2022 130 P,-2,6\nAAPL 08/19/2022 120 P,-2,\n"
    frame = so.read_positions(write("a.csv", text), ignore_missing=True)
    assert frame["strike"].tolist() == [130]
    assert "has no price" in str(frame.attrs)


def test_tws_marks_of_a_close_exchanges_and_currency_pairs(write):
    text = (
        "Financial Instrument,Position,Currency,Market Price,Security Type\n"
        "AAPL NASDAQ.NMS,300,USD,C137.13,STK\nEUR.USD,100000,USD,1.05,CASH\n"
    )
    frame = so.read_positions(write("a.csv", text))
    assert frame[["underlying", "quantity"]].to_numpy().tolist() == [["AAPL", 300]]


def test_a_sheet_named_for_its_holder_is_not_shown(run, tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Jane Roe"
    for row in rows_of("schwab_positions"):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    for how in (["a.xlsx#Jane Roe"], ["a.xlsx", "--sheet", "Jane Roe"]):
        run("worst", *how, *FLAGS, "--report", "page.html")
        assert "Jane" not in (tmp_path / "page.html").read_text()


def test_strikes_in_points_on_an_index_that_the_market_has_in_decimals(run, write):
    def loss(text):
        return run.json("whatif", write("a.csv", text), *FLAGS[:4], "--set", "VIX=+50%")["loss"]

    header = "underlying,type,quantity,multiplier,strike,expiry,vol\n"
    in_points, in_decimals = (f"VIX,call,-1,{s},2022-10-19,1" for s in ("1,30", "100,0.3"))
    assert loss(header + in_points) == pytest.approx(loss(header + in_decimals))


FLEX = "ClientAccountID,AssetClass,Symbol,UnderlyingSymbol,Multiplier,Strike,Expiry,Put/Call,"
FLEX += "ReportDate,Quantity,MarkPrice\n"


def test_an_option_on_a_future_is_priced_on_its_own_month(write):
    option = "U1,FOP,LOZ2 C100,CLZ2,1000,100,20221116,C,20220610,2,15.5\n"
    futures = "U1,FUT,CLZ2,CL,1000,,,,20220610,-1,107\nU1,FUT,CLQ2,CL,1000,,,,20220610,1,118\n"
    frame = so.read_positions(write("a.csv", FLEX + option + futures))
    assert frame["spot"].tolist() == [107, 107, 118]
    assert "delivery month" not in str(frame.attrs)
    assert "delivery month" in str(so.read_positions(write("a.csv", FLEX + option)).attrs)


def test_each_account_is_read_as_of_its_own_last_date(write):
    rows = [("U1", "AAPL", 9), ("U1", "AAPL", 10), ("U2", "MSFT", 9)]
    text = "".join(f"{who},STK,{what},,1,,,,202206{day:02},{day},1.5\n" for who, what, day in rows)
    frame = so.read_positions(write("a.csv", FLEX + text))
    assert frame["quantity"].tolist() == [10, 9]
    assert "last reported on 2022-06-09" in str(frame.attrs)


def test_an_index_whose_name_ends_like_a_delivery_month(write):
    row = "U1,FUT,FESX 20220916 M,ESTX50,10,,20220916,,20220610,2,3590\n"
    assert so.read_positions(write("a.csv", FLEX + row))["underlying"].tolist() == ["ESTX50"]


@pytest.mark.parametrize(
    ("ticker", "multiplier"),
    [("ES1 Index", 50), ("ESA Index", 50), ("UXN2 Index", 1000), ("TYU2 Comdty", 1000)],
)
def test_bloombergs_futures_are_never_stock(ticker, multiplier, write):
    frame = so.read_positions(write("a.csv", f"Ticker,Position,Price\n{ticker},2,100\n"))
    assert frame[["type", "multiplier"]].to_numpy().tolist() == [["future", multiplier]]


@pytest.mark.parametrize(
    ("ticker", "cause"),
    [
        ("VGU2 Index", "needs a multiplier"),
        ("SX5E 07/15/22 P3500 Index", "needs a multiplier"),
        ("OXY/WS", "is a warrant"),
    ],
)
def test_what_has_no_usual_size_is_refused(ticker, cause, write):
    with pytest.raises(so.InputError, match=cause):
        so.read_positions(write("a.csv", f"Ticker,Position,Price\nSPX Index,1,9\n{ticker},2,9\n"))
