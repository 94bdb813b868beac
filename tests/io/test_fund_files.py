"""Publishers' layouts and headings of fund and factor files. All figures are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stressopt as so

CASES = Path(__file__).parent.parent / "cases" / "funds"
MONTHS = pd.date_range("2020-01-31", periods=36, freq="ME", name="Date")
DRAWS = np.random.default_rng(1).normal(0.005, 0.03, (36, 3)).round(4)
RETURNS = pd.DataFrame(DRAWS, MONTHS, ["A", "B", "C"])
NAVS = 100 * (1 + RETURNS).cumprod()
PERCENT = (100 * RETURNS).round(2)
SIGNED = RETURNS.map("{:.2%}".format)
STEADY = (RETURNS["A"].abs() / 4 + 0.001).round(4)


@pytest.fixture
def read(write):
    return lambda text, **options: so.read_returns(write("A.csv", text), **options)


def assert_same(found, expected, tolerance=1e-12):
    assert list(found.index.to_period("M")) == list(expected.index.to_period("M"))
    assert list(found.columns) == list(expected.columns)
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize(
    ("name", "reader", "options", "note"),
    [
        ("nav-return-heading", so.read_returns, {}, "percent"),
        ("price-in-name", so.read_returns, {}, "percent"),
        ("one-decimal-column", so.read_returns, {"units": {"Cedar": "decimal"}}, "percent"),
        ("manager-program", so.read_returns, {}, "by Program too"),
        ("manager-program-spliced", so.read_returns, {}, "by Program too"),
        ("grouped-headings", so.read_returns, {}, "column ROR is used"),
        ("details-above-table", so.read_returns, {}, "column Monthly ROR is used"),
        ("stacked-tables", so.read_returns, {}, "only the first table"),
        ("transform-row", so.read_levels, {}, "row 2 (Transform:)"),
        ("dates-before-1800", so.read_levels, {}, "back to 1789"),
        ("intraday-first-row", so.read_levels, {}, "row 2 (16:00)"),
        ("year-month-columns", so.read_returns, {}, "the year and the month"),
        ("quarter-labels", so.read_returns, {}, "decimals"),
        ("estimate-stars", so.read_returns, {}, "estimate"),
        ("nav-to-zero", so.read_returns, {"values": "levels"}, "levels"),
    ],
)
def test_a_publishers_file_reads_as_its_clean_form(name, reader, options, note):
    found = reader(CASES / f"{name}.csv", **options)
    expected = pd.read_csv(CASES / f"{name}.expected.csv", index_col=0, parse_dates=True)
    assert note in " ".join(found.attrs["notes"])
    found = (
        found[expected.columns] if found.shape[1] > 1 else found.set_axis(expected.columns, axis=1)
    )
    assert_same(found, expected, 1e-6)


def grouped(names):
    both = pd.concat(
        {n: pd.DataFrame({"NAV": NAVS[n], "Return (%)": PERCENT[n]}) for n in "ABC"}, axis=1
    )
    return f"{names}\nDate{',NAV,Return (%)' * 3}\n{both.to_csv(header=False)}"


def beside(first, second):
    return pd.concat([each[n] for n in "ABC" for each in (first, second)], axis=1).to_csv(
        header=False
    )


FISCAL = ",".join(pd.date_range("2020-04", periods=12, freq="MS").strftime("%b"))
FEES = "".join(f"Fee {name},1.5%\n" for name in "abcdef")
LAYOUTS = {
    "merged groups": "A title\n\n" + grouped(",A,,B,,C,"),
    "repeated groups": grouped("Fund,A,A,B,B,C,C"),
    "a long block of details": f"Name,Value\n{FEES}\n{RETURNS.to_csv()}",
    "wide details": f"{','.join('abcdefghijk')}\n{','.join('lmnopqrstuv')}\n{RETURNS.to_csv()}",
    "a second table": f"Net\n{RETURNS.to_csv()}\nAssets, in millions\n{NAVS.assign(D=1).to_csv()}",
    "a page break": RETURNS[:20].to_csv() + "\n" + RETURNS[20:].to_csv(),
    "code rows": "sasdate,A,B,C\nfactors,1,0,1\ntransform,5,5,2\n" + RETURNS.to_csv(header=False),
    "intraday last": RETURNS.to_csv() + "4:00 PM ET,0.1,0.1,0.1\n",
    "rows of gaps": RETURNS.to_csv() + "#N/A,#N/A,#N/A,#N/A\n" * 2,
    "month names": RETURNS.assign(
        Month=MONTHS.strftime("%B"), Year=np.where(MONTHS.month == 1, MONTHS.strftime("%Y"), "")
    ).to_csv(index=False),
    "year month day": RETURNS.set_index([1.0 * MONTHS.year, MONTHS.month, MONTHS.day]).to_csv(
        index_label=["year", "month", "day"]
    ),
    "estimates": pd.concat([SIGNED[:-1], SIGNED[-1:] + np.array([" (e)", "E", "†"])]).to_csv(),
    "month and year to date": ",A,,B,,C,\nDate" + ",MTD,YTD" * 3 + "\n" + beside(SIGNED, NAVS),
    "net beside gross": ",A,,B,,C,\nDate" + ",Net,Gross" * 3 + "\n" + beside(RETURNS, 2 * RETURNS),
    "fields above names": ",NAV,,,Return,,\nDate,A,B,C,A,B,C\n"
    + pd.concat([NAVS, SIGNED], axis=1).to_csv(header=False),
    "a year and month too": RETURNS.assign(Year=MONTHS.year, Month=MONTHS.month).to_csv(),
    "details under the names": "Fund,A,B,C\nStyle,x,y,z\nFee,2%,1%,2%\n"
    + SIGNED.to_csv(header=False),
    "statistics below": RETURNS.to_csv() + "2022 YTD,1,2,3\nStd Dev,1,2,3\nSharpe ratio,1,2,3\n",
    "turned, with labels": RETURNS.T.rename(columns=str)
    .assign(YTD=0.5)
    .set_index(pd.Index(["Macro"] * 3, name="Strategy"), append=True)
    .rename_axis(["Fund", "Strategy"])
    .to_csv(),
    "logs in a footer": np.log1p(RETURNS).to_csv() + "\nNote: these are log returns\n",
    "not logs": "Simple returns (not log returns)\n" + RETURNS.to_csv(),
    "basis points": "Date,A,B,C\n,(bps),(bps),(bps)\n" + (1e4 * RETURNS).to_csv(header=False),
    "a starred date": RETURNS.to_csv().replace("2022-12-31", "2022-12-31*"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_layouts_of_the_same_kinds(read, layout):
    assert_same(read(LAYOUTS[layout]), RETURNS)


@pytest.mark.parametrize(
    "form", ["%Y-Q%q", "%Y Q%q", "Q%q %Y", "Q%q'%y", "%qQ%y", "%Y,%q", "%Y,Q%q"]
)
def test_quarters(read, form):
    quarterly = RETURNS[2::3]
    rows = quarterly.set_axis(quarterly.index.to_period("Q").strftime(form)).to_csv(header=False)
    header = "Year,Quarter" if "," in form else "Quarter"
    assert_same(read(f"{header},A,B,C\n" + rows.replace('"', "")), quarterly)


def test_a_grid_of_years_by_quarters(read):
    found = read("Year,Q1,Q2,Q3,Q4,YTD\n2023,1%,2%,3%,-4%,1.9%\n")["A"]
    assert dict(zip(found.index.month, found, strict=True)) == {
        3: 0.01,
        6: 0.02,
        9: 0.03,
        12: -0.04,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RETURNS.to_csv().replace("2020-01-31", "2020-01-3l"), "row 2.* is not a date"),
        (RETURNS.to_csv().replace("2020-05-31", "later"), "row 6.* is not a date"),
        (RETURNS.to_csv() + NAVS.to_csv(header=False), "more than once"),
        (RETURNS[:20].to_csv() + RETURNS[20:][["B", "A", "C"]].to_csv(), "is not a date"),
        ("Year,Month,A\n2020,12,0.01\n2020,13,0.01\n2021,1,0.01\n", "2020-13 is not a date"),
        (RETURNS.T.to_csv(index_label="Fund").replace("2020-05-31", "2020-05-3l"), "no header"),
        (f"Year,{FISCAL}\n2020{',1%' * 12}\n", "Write each year as two"),
    ],
)
def test_what_only_resembles_those_layouts_is_refused(read, text, message):
    with pytest.raises(so.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("Price Growth", RETURNS["A"], RETURNS["A"]),
        ("Price Growth", PERCENT["A"], RETURNS["A"]),
        ("NAV", SIGNED["A"], RETURNS["A"]),
        ("Lending NAV return", STEADY, STEADY),
        ("Total Return NAV", NAVS["A"], RETURNS["A"][1:]),
        ("Penny price", NAVS["A"] / 1000, RETURNS["A"][1:]),
        ("Price", NAVS["A"].map("{}%".format), RETURNS["A"][1:]),
        ("A log return", np.log1p(RETURNS["A"]), RETURNS["A"]),
        ("LogRet_A (%)", 100 * np.log1p(RETURNS["A"]), RETURNS["A"]),
        ("Return (log)", np.log1p(RETURNS["A"]), RETURNS["A"]),
        ("Analog Returns", RETURNS["A"], RETURNS["A"]),
    ],
)
def test_a_heading_is_weighed_against_its_values(read, heading, cells, expected):
    np.testing.assert_allclose(
        read(cells.rename(heading).to_csv()).iloc[:, 0], expected, atol=1e-12
    )


def test_a_heading_that_the_values_neither_bear_out_nor_refute_is_asked_about(read):
    with pytest.raises(so.InputError, match="--values 'Price Income=returns'"):
        read(STEADY.rename("Price Income").to_csv())


def test_log_returns_by_title_and_in_a_market(read, write):
    logs = np.log1p(RETURNS)
    assert_same(read("Monthly log returns\n" + logs.to_csv()), RETURNS)
    chained = so.read_levels(write("a.csv", logs["A"].rename("A log return").to_csv()))
    np.testing.assert_allclose(100 * chained.iloc[:, 0], NAVS["A"])
    index = so.read_levels(write("a.csv", NAVS["A"].rename("Total Return").to_csv()))
    np.testing.assert_allclose(index["Total Return"], NAVS["A"])


def test_a_column_that_may_be_cash_or_decimal_gets_a_caution(read):
    found = read(PERCENT.assign(C=STEADY).to_csv())
    assert_same(found, RETURNS.assign(C=STEADY / 100))
    assert found.attrs["notes"][0].code == "mixed-units"


def test_a_decimal_column_among_percent_is_asked_about_but_cash_is_not(read):
    mixed = PERCENT.assign(C=RETURNS["C"])
    for text in (
        mixed.to_csv(),
        mixed.rename_axis(columns="Fund").stack().rename("Return (%)").to_csv(),
    ):
        with pytest.raises(so.InputError, match=r"C looks decimal.*--units C=decimal"):
            read(text)
        assert_same(read(text, units={"C": "decimal"}), RETURNS)
    cash = (10 * STEADY).round(2)
    assert_same(read(PERCENT.assign(C=cash).to_csv()), RETURNS.assign(C=cash / 100))


@pytest.mark.parametrize(
    ("header", "overlap", "names"),
    [
        ("Manager,Strategy", False, ["Oak X", "Oak Y"]),
        ("Fund,Share Class", False, ["Oak"]),
        ("Fund,Share Class", True, ["Oak X", "Oak Y"]),
        ("Program,Firm", False, ["Oak X", "Oak Y"]),
        ("Fund,Manager", True, ["Oak X", "Oak Y"]),
        ("Fund,Manager", False, ["Oak"]),
    ],
)
def test_a_second_name_tells_series_apart_unless_one_fund_changed_hands(
    read, header, overlap, names
):
    rows = [f"Oak,X,{day:%F},{value}" for day, value in RETURNS["A"][:18].items()]
    rows += [
        f"Oak,Y,{day:%F},{value}" for day, value in RETURNS["B"][0 if overlap else 18 :].items()
    ]
    found = read("\n".join([f"{header},Date,Return", *rows]))
    assert list(found.columns) == names
    assert found.count().sum() == len(rows)


def test_one_name_in_two_spellings_gets_a_caution(read):
    found = read("Fund,Date,Return\nOak,2020-01-31,1%\nOAK,2020-02-29,2%\n")
    assert "Oak, OAK are read as different series" in found.attrs["notes"][0]


def test_a_nav_ends_at_its_first_zero_but_cannot_recover_from_one(read):
    dead = NAVS.copy()
    dead.iloc[-3:, 0] = 0
    with pytest.raises(so.InputError, match="A looks like levels"):
        read(dead["A"].to_csv())
    np.testing.assert_array_equal(
        read(dead.to_csv(), values="levels")["A"][-3:], [-1, np.nan, np.nan]
    )
    dead.iloc[-1, 0] = 50
    with pytest.raises(so.InputError, match="A is not always above zero"):
        read(dead.to_csv(), values="levels")


def test_a_folder_of_fact_sheets_reads_like_one_table(run, write, samples):
    funds = pd.read_csv(samples.funds, index_col=0, parse_dates=True).iloc[:, :3]
    first, second, third = funds.set_axis(["a", "b", "c"], axis=1).items()
    whole = write("whole.csv", pd.DataFrame(dict([first, second, third])).to_csv())
    days = first[1].index
    grid = first[1].groupby([days.year, days.strftime("%b")]).first().unstack()
    sheets = [
        write("a.csv", grid.to_csv(index_label="Year")),
        write("b.csv", (100 * second[1]).rename("Monthly ROR (%)").to_csv(date_format="%Y-%m-01")),
        write("c.csv", third[1].rename("Monthly ROR (%)").map("{:.6%}".format).to_csv()),
        write("young.csv", "date,Return\n2040-01-31,1%\n"),
    ]
    flags = ["--factors", samples.factors, "--as-of", f"{days[-1]:%F}"]
    found, expected = (run.json("screen", *files, *flags)["funds"] for files in (sheets, [whole]))
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))
    assert set(run.json("allocate", *sheets, *flags)["weights"]) == {"a", "b", "c"}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (RETURNS["B"][2::3].to_csv(), "Give the longer period as --frequency"),
        (RETURNS["B"].rename("A").to_csv(), "both have A, and differ"),
        (NAVS["A"].rename("NAV").to_frame().assign(Fund="A").to_csv(), "only one as levels"),
    ],
)
def test_fund_files_that_do_not_go_together(run, write, samples, other, message):
    files = write("a.csv", RETURNS["A"].to_csv()), write("b.csv", other)
    assert message in run.error("backtest", *files, "--factors", samples.factors)


def test_a_nav_of_zero_is_a_caution_at_the_top(run, write, samples):
    navs = 100 * (1 + pd.read_csv(samples.funds, index_col=0)).cumprod()
    navs.iloc[-1, 0] = 0
    flags = ["--factors", samples.factors, "--values", "levels"]
    assert (
        "a loss of 100%" in run.json("screen", write("navs.csv", navs.to_csv()), *flags)["notes"][0]
    )


@pytest.mark.parametrize(
    "header", ["Date,A,,Date,B", "A date,A,,B date,B", "A,,,B,\nDate,Return,,Date,Return"]
)
def test_tables_side_by_side_keep_their_own_dates(read, header):
    first, second = (each.reset_index() for each in (RETURNS["A"][:30], RETURNS["B"][2:]))
    rows = pd.concat([first.assign(gap=""), second], axis=1).to_csv(header=False, index=False)
    expected = pd.concat([RETURNS["A"][:30], RETURNS["B"][2:]], axis=1, sort=True)
    assert_same(read(f"{header}\n{rows}"), expected)


GRID = SIGNED["A"].set_axis([MONTHS.year.rename("Year"), MONTHS.month]).unstack()
NAMED = GRID.set_axis(MONTHS[:12].strftime("%b").rename(None), axis=1)


@pytest.mark.parametrize(
    "text",
    [
        GRID.rename_axis(columns=None).to_csv(),
        GRID.set_axis(list("JFMAMJJASOND"), axis=1).to_csv(),
        NAMED.T.to_csv(index_label="Month"),
        NAMED.to_csv().replace("%\n", f"%\nS&P 500{',9%' * 12}\n"),
        f"FY,{FISCAL}\n2019/20{',' * 9},{','.join(SIGNED['A'][:3])}\n"
        + "".join(
            f"{2020 + n}-{21 + n},{','.join(SIGNED['A'][3 + 12 * n : 15 + 12 * n])}\n"
            for n in range(3)
        ),
    ],
    ids=["numbers", "letters", "turned", "with a benchmark", "fiscal"],
)
def test_grids_of_other_fact_sheets(read, text):
    assert_same(read(text), RETURNS[["A"]])


def test_a_grid_with_a_row_for_the_fund_and_one_for_its_index(read):
    rows = "".join(f"{y},A,{','.join(row)}\n,Index{',1%' * 12}\n" for y, row in NAMED.iterrows())
    assert_same(read(f"Year,,{','.join(NAMED)}\n{rows}"), RETURNS[["A"]].assign(Index=0.01))


@pytest.mark.parametrize(
    "columns",
    [
        {"NAV per share": NAVS["A"], "MTD": SIGNED["A"], "YTD": SIGNED["B"]},
        {"Monthly Return": SIGNED["A"], "Cumulative Return": SIGNED["B"]},
        {"Return": SIGNED["A"], "VAMI": NAVS["A"], "Drawdown": SIGNED["B"]},
        {"A": SIGNED["A"], "A YTD": SIGNED["B"]},
    ],
)
def test_statistics_of_a_fund_are_no_funds(read, columns):
    assert_same(read(pd.DataFrame(columns).to_csv())[-35:], RETURNS[["A"]][1:])


def test_logs_in_other_headings(read):
    logs = {"A (log)": np.log1p(RETURNS["A"]), "ln(1+r) B": np.log1p(RETURNS["B"])}
    found = read(pd.DataFrame(logs | {"C log NAV": np.log(NAVS["C"])}).to_csv())
    np.testing.assert_allclose(found.iloc[1:], RETURNS.iloc[1:], atol=1e-12)


@pytest.mark.parametrize("columns", ["Firm,Product", "Fund,Program"])
def test_two_products_in_turn_are_not_spliced(read, columns):
    rows = [
        f"{d:%F},Oak,{'Old' if d.year < 2022 else 'New'},{r}\n" for d, r in RETURNS["A"].items()
    ]
    assert read(f"Date,{columns},Return\n{''.join(rows)}").count().tolist() == [24, 12]


def test_a_second_column_of_dates_is_not_always_a_second_table(read):
    rows = "".join(f"{day:%F},A,{r},2030-01-01\n" for day, r in RETURNS["A"].items())
    assert_same(read(f"Price date,Fund,Return,Load date\n{rows}"), RETURNS[["A"]])


@pytest.mark.parametrize(
    "name",
    ["VWRL LN Return", "Oak (LN)", "Equity (BP)", "Basis Points Capital", "Month", "Low Drawdown"],
)
def test_names_that_only_resemble_units_or_statistics(read, name):
    funds = RETURNS.rename(columns={"A": name})
    assert_same(read(funds.to_csv()), funds)


def test_a_london_listing_has_no_logs(read):
    navs = (NAVS / 50).add_suffix(" LN NAV")
    np.testing.assert_allclose(read(navs.to_csv()), RETURNS[1:], atol=1e-12)


@pytest.mark.parametrize(
    "text", ["Performance log - returns net of fees", "Simple returns; risk is from log returns"]
)
def test_titles_that_only_mention_logs(read, text):
    assert_same(read(f"{text}\n{RETURNS.to_csv()}"), RETURNS)


def test_a_label_that_changes_over_time_splits_no_fund(read):
    code = np.where(MONTHS.year < 2022, "KY01", "KY02")
    assert_same(read(RETURNS.assign(Company=code).to_csv()), RETURNS)
    found = read(pd.DataFrame({"Fund": "A", "ISIN": code, "Return": RETURNS["A"]}).to_csv())
    assert_same(found, RETURNS[["A"]])
    assert "more than one ISIN" in found.attrs["notes"][0]


def test_a_fund_named_total_does_not_add_up_by_chance(read):
    funds = RETURNS.assign(C=(RETURNS["A"] + RETURNS["B"]).iloc[:2]).fillna(RETURNS)
    funds = funds.rename(columns={"C": "Total Return Fund"})
    assert_same(read(funds.T.rename(columns=str).to_csv(index_label="Fund")), funds)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Year,{','.join(map(str, range(1, 13)))},YTD\n2024{',' * 13}0\n", "it has no series"),
        ("date,fund,remark\n2024-01-31,Oak,late\n", "no column of figures was found"),
    ],
)
def test_a_file_with_no_figures_says_so(run, write, samples, text, message):
    files = samples.funds, write("new.csv", text)
    flags = "--factors", samples.factors, "--as-of", "2024-12-31"
    assert f"new.csv: {message}" in run.error("screen", *files, *flags)
