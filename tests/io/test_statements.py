"""Statements with payouts and flows, and other records of a fund. All figures are simulated."""

import calendar

import numpy as np
import pandas as pd
import pytest

import stressopt as so

DAYS = pd.date_range("2015-12-31", periods=49, freq="ME", name="Date")
DRAWS = np.random.default_rng(3).normal(0.004, [0.012, 0.02], (48, 2)).round(4)
RETURNS = pd.DataFrame(DRAWS, DAYS[1:], ["Oak", "Elm"])
OAK, ELM = RETURNS["Oak"], RETURNS["Elm"]
NONE = pd.Series(0.0, DAYS)
YEARLY = NONE.mask((DAYS.month == 12) & (DAYS.year > 2015), 6.0)
MONTHLY = pd.Series(np.random.default_rng(4).uniform(0.2, 0.4, 49).round(3), DAYS)
PAID_IN = NONE.mask(np.arange(49) % 11 == 5, 30.0)
PAID_OUT = NONE.mask(np.arange(49) % 13 == 7, 22.0)
NET = PAID_IN - PAID_OUT


def kept(start=NONE, end=NONE, returns=OAK):
    """The books of an account, to which cash comes at the start and the end of each month."""
    values = [100.0]
    for day, change in returns.items():
        values.append((values[-1] + start[day]) * (1 + change) + end[day])
    return pd.Series(values, DAYS)


PLAIN, EX, FED = kept(), kept(end=-YEARLY), kept(end=NET)


def wide(columns):
    return pd.DataFrame(columns, DAYS).to_csv()


def long(columns):
    return wide({"Fund": "Oak", **columns})


@pytest.fixture
def read(write):
    return lambda text, **options: so.read_returns(write("Oak.csv", text), **options)


def cautions(found):
    return [each.code for each in found.attrs["notes"] if each.level == "caution"]


def assert_true(found, expected=OAK, tolerance=1e-9):
    np.testing.assert_allclose(found.squeeze(), expected, atol=tolerance, rtol=0)
    assert not cautions(found)


STATEMENTS = {
    "dividend": {"NAV": EX, "Dividend": YEARLY},
    "negative, with blanks": {"NAV": EX, "Distributions ($)": -YEARLY.where(YEARLY > 0)},
    "every month": {"Unit Price": kept(end=-MONTHLY), "Income Distribution": MONTHLY},
    "parts and their sum": {
        "NAV": kept(end=-MONTHLY - YEARLY),
        "Income": MONTHLY,
        "LT Capital Gains": YEARLY,
        "Total Distribution": (MONTHLY + YEARLY).round(2),
    },
    "before the payout": {"NAV": EX + YEARLY, "Dividend": YEARLY},
    "an ETF's history": {"NAV per Share": EX, "Ex-Dividends": YEARLY, "Shares Outstanding": 5e6},
    "adjusted close": {"Close": EX, "Adj Close": PLAIN, "Dividends": YEARLY},
    "yfinance": {"Close": PLAIN, "Volume": 0, "Dividends": MONTHLY, "Stock Splits": 0},
    "adjusted NAV alone": {"Adjusted NAV": PLAIN, "Dividend": MONTHLY},
    "adjusted NAV beside": {"NAV": EX, "Adj NAV": PLAIN},
    "returns": {"NAV": EX, "Dividend": YEARLY, "Return": OAK},
    "total return": {"NAV": kept(end=-MONTHLY), "Total Return (%)": 100 * OAK},
    "cumulative return": {"NAV": EX, "Dividend": YEARLY, "Total Return": PLAIN / 100 - 1},
    "net flows": {"NAV": FED, "Net Flows": NET},
    "the investor's signs": {"Market Value": FED, "Cash Flow": -NET},
    "in and out": {"Balance": FED, "Contributions": PAID_IN, "Withdrawals": PAID_OUT},
    "in, out and net": {"NAV": FED, "Inflows": PAID_IN, "Outflows": -PAID_OUT, "Net flow": NET},
    "net, as the investor has it": {"NAV": FED, "Subs": PAID_IN, "Reds": PAID_OUT, "Flow": -NET},
    "income paid away": {"Balance": EX, "Distributions": YEARLY, "Income": YEARLY},
    "assets": {"AUM": FED, "Cash In/Out": NET},
    "net redemptions": {"NAV": FED, "Net Redemptions": -NET},
    "one column for both": {"Balance": FED, "Subscriptions/(Redemptions)": NET},
    "after the valuation": {"NAV": FED - NET, "Net Flows": NET},
    "headed with their time": {
        "Ending Capital": kept(PAID_IN, -PAID_OUT),
        "Subscriptions (start of month)": PAID_IN,
        "Redemptions": PAID_OUT,
    },
    "a capital account": {
        "Beginning Balance": FED.shift(),
        "Additions": PAID_IN,
        "Withdrawals": -PAID_OUT,
        "Income": FED.diff() - NET,
        "Management Fee": 0.1,
        "Ending Balance": FED,
    },
    "a stated rate": {"Ending Balance": kept(NET), "Net Flows": NET, "Rate of Return": OAK},
    "income that stays": {"Account Value": FED, "Net Deposits": NET, "Dividends": MONTHLY},
    "both": {"NAV": kept(end=NET - YEARLY), "Net Flows": NET, "Distribution": YEARLY},
    "flows beside a unit": {"NAV": 50 * FED, "NAV per Unit": EX, "Flows": NET, "Payout": YEARLY},
    "flows beside assets": {"NAV": PLAIN, "AUM": FED, "Net Flows": NET / 20},
    "open and last": {"Price Open": PLAIN.shift(), "Last Price": PLAIN},
    "units and their value": {"Units": 7, "Unit Price": PLAIN, "Market Value": 7 * PLAIN},
}


@pytest.mark.parametrize("layout", [wide, long])
@pytest.mark.parametrize("name", STATEMENTS)
def test_a_statement_gives_the_true_returns(read, layout, name):
    assert_true(read(layout(STATEMENTS[name])).dropna())


def test_a_note_says_when_flows_were_taken_to_fall(read):
    assert "Net Flows: taken out, and taken to fall at the end" in str(
        read(long(STATEMENTS["net flows"])).attrs["notes"]
    )


def several_funds():
    oak = pd.DataFrame({"NAV": EX, "Dividend": YEARLY})
    elm = pd.DataFrame({"NAV": kept(end=-MONTHLY, returns=ELM), "Dividend": MONTHLY})
    both = pd.concat({"Oak": oak, "Elm": elm}, axis=1)
    yield pd.concat({"Oak": oak, "Elm": elm}, names=["Fund"]).to_csv()
    yield f",Oak,,Elm,\nDate,NAV,Dividend,NAV,Dividend\n{both.to_csv(header=False)}"
    for names in ("Oak NAV,Oak Dividend,Elm NAV,Elm Dividend", "Oak,div_Oak,Elm,Distribution"):
        yield f"Date,{names}\n{both.to_csv(header=False)}"


@pytest.mark.parametrize("text", list(several_funds()), ids=range(4))
def test_each_fund_has_its_own_payouts(read, text):
    assert_true(read(text), RETURNS)


def test_payouts_that_wander_with_the_nav_and_are_blank_between(read):
    paid = NONE.mask(DAYS.month % 3 == 0, np.linspace(1.0, 1.6, 49))
    columns = {"Oak": kept(end=-paid), "Oak Dividend": paid.mask(paid == 0)}
    assert_true(read(wide(columns)))


def test_a_column_that_may_be_a_fund_or_its_neighbours_payouts_gets_a_caution(read):
    found = read(wide({"Oak": PLAIN, "Oak Income": kept(returns=ELM) / 50}), values="levels")
    assert cautions(found) == ["payouts-not-used"]
    np.testing.assert_allclose(found, RETURNS, atol=1e-9)


def test_a_last_full_redemption_leaves_the_other_flows_their_time(read):
    small = NONE.mask(np.arange(49) % 11 == 5, 3.0)
    balance = 1e5 * kept(end=small)
    out, balance.iloc[-1] = NONE.mask(DAYS[-1] == DAYS, balance), 0
    assert_true(read(wide({"Market Value": balance, "Purchases": 1e5 * small, "Sales": out})))


def test_amounts_under_unknown_headings_are_not_offered_as_returns(read):
    with pytest.raises(so.InputError, match="they are amounts"):
        read(wide({"Bought": 1e5 * PAID_IN, "Sold": 1e5 * PAID_OUT}))


def test_a_further_funds_grid_below_the_first_gets_a_caution(read):
    def grid(returns):
        by_month = returns.groupby([returns.index.year, returns.index.month]).first().unstack()
        return by_month.set_axis(calendar.month_abbr[1:], axis=1).rename_axis("Year").to_csv()

    found = read(f"Oak Fund LP\n{grid(OAK)}\nElm Fund LP\n{grid(ELM)}")
    assert cautions(found) == ["tables-left-out"]
    np.testing.assert_allclose(found["Oak"], OAK)


def test_funds_down_the_side_are_named_by_the_column_that_is_chosen(read):
    table = RETURNS.T.rename(columns=lambda day: f"{day:%Y-%m-%d}").rename_axis("Fund Name")
    text = table.reset_index().set_axis([101, 102]).rename_axis("Fund ID").to_csv()
    assert list(read(text)) == ["101", "102"]
    assert list(read(text, rename={"Fund Name": "fund"})) == ["Oak", "Elm"]


def test_payouts_on_rows_of_their_own_and_rows_that_repeat(read):
    rows = "".join(f"{day:%Y-%m}-15,Oak,,3\n{day:%Y-%m}-16,Oak,,3\n" for day in DAYS[YEARLY > 0])
    assert_true(read(long({"NAV": EX, "Dividend": NONE}) + rows + rows))


def test_an_account_that_is_emptied_has_lost_nothing(read):
    out = NONE.mask(DAYS[40] == DAYS, PLAIN)
    found = read(wide({"Balance": PLAIN.mask(DAYS[40] <= DAYS, 0), "Redemptions": out}))
    assert_true(found, OAK[:40])


def test_a_constant_nav_earns_its_payouts(read):
    assert_true(read(wide({"NAV": 100, "Dividend": YEARLY})), YEARLY[1:] / 100)


@pytest.mark.parametrize("payouts", [YEARLY, 100 * MONTHLY], ids=["included", "in cents"])
def test_payouts_that_the_nav_does_not_bear_out_get_a_caution(read, payouts):
    found = read(wide({"NAV": PLAIN, "Dividend": payouts}))
    np.testing.assert_allclose(found["Oak"], OAK, atol=1e-9)
    assert cautions(found) == ["payouts-not-used"]
    assert "Dividend is not used for Oak" in str(found.attrs["notes"])


@pytest.mark.parametrize(("cell", "message"), [("six", "not a number"), ("6%", "in percent")])
def test_a_bad_payout_is_refused_for_a_fund_and_not_for_a_market(read, write, cell, message):
    text = long({"NAV": EX, "Dividend": NONE.astype(object).mask(YEARLY > 0, cell)})
    with pytest.raises(so.InputError, match=message):
        read(text)
    np.testing.assert_allclose(so.read_levels(write("m.csv", text))["Oak"], EX)


@pytest.mark.parametrize(
    "columns",
    [
        {"Value": OAK, "Income": ELM},
        {"Oak NAV": PLAIN, "Income": ELM},
        {"Oak NAV": PLAIN, "Oak Income NAV": kept(returns=ELM) / 50},
        {"Gross Return": OAK, "Net Return": ELM},
        {"Oak": OAK, "Index": kept(returns=ELM)},
    ],
)
def test_series_that_only_resemble_fields_are_each_read_by_their_kind(read, columns):
    assert_true(read(pd.DataFrame(columns, DAYS).to_csv()).dropna(), RETURNS)


def test_advice_on_a_mixed_file_names_a_column(read):
    with pytest.raises(so.InputError, match="Say which with --values A="):
        read(wide({"Oak": OAK, "A": PLAIN / 100, "B": FED / 100}))


@pytest.mark.parametrize("month", [12, 6])
def test_a_nav_alone_that_drops_at_each_years_end_gets_a_caution(read, month):
    navs = kept(end=NONE.mask(DAYS.month == month, -6))
    assert cautions(read(wide({"NAV": navs}))) == ["payouts-missing"]


def test_that_caution_is_rare_among_real_funds(data, write):
    funds = pd.read_csv(data / "clean" / "fund_panel_monthly.csv", index_col=0).iloc[:, ::4]
    navs = (100 * (1 + funds.clip(lower=-0.9)).cumprod()).to_csv()
    assert "payouts-missing" not in cautions(so.read_returns(write("n.csv", navs), values="levels"))


def test_a_last_month_that_stands_twice_is_read_from_the_later_row(read):
    firsts = PLAIN.set_axis(DAYS - pd.offsets.MonthBegin()).rename("Adj Close")
    stale = firsts.mask(firsts.index == firsts.index[-1], 99).to_csv()
    assert_true(read(f"{stale}2019-12-31,{PLAIN.iloc[-1]}\n"))
    with pytest.raises(so.InputError, match="two different values"):
        read(f"{firsts.to_csv()}2018-06-30,99\n")


@pytest.mark.parametrize(
    ("header", "names", "expected"),
    [
        ("Scheme Code;Scheme Name;Plan", ["9001;Oak;Direct", "9002;Oak;Regular"], "Oak Regular"),
        ("Scheme Code;Scheme Name;ISIN Div Reinvestment", ["9001;Oak;", "9002;Elm;-"], "Elm"),
        ("Scheme Code;Scheme Name", ["9001;Oak", "9002;Oak"], "9002 Oak"),
        ("Fund code", ["9001", "9002"], "9002"),
        ("ISIN;Currency", ["XX01;EUR", "XX02;EUR"], "XX02"),
    ],
)
def test_tables_keyed_by_a_code(read, header, names, expected):
    title = "\nOpen Ended Schemes ( Growth )\n\nOak Mutual Fund\n" if "Scheme" in header else ""
    blocks = (
        title + "".join(f"{name};{nav};;{day:%d-%b-%Y}\n" for day, nav in navs.items())
        for name, navs in zip(names, (PLAIN, kept(returns=ELM)), strict=True)
    )
    found = read(f"{header};Net Asset Value;Sale Price;Date\n{''.join(blocks)}")
    assert_true(found, RETURNS)
    assert found.columns[1] == expected


@pytest.mark.parametrize("form", ["{:%m}", "M{0.month}", "{0.month}.0", "{0.month}月", "spaced"])
def test_grids_with_numbered_or_spaced_months(read, form):
    months = [" ".join(f"{d:%b}") if form == "spaced" else form.format(d) for d in DAYS[1:13]]
    grid = pd.DataFrame(OAK.to_numpy().reshape(4, 12), range(2016, 2020), months)
    assert_true(read(grid.assign(YTD=0.1).to_csv(index_label="Jahr")))


def test_a_base_row_is_left_out_but_no_other_row_without_a_date(read):
    header = "Fund Capital ($m),Gross Performance,Net Performance,Index of Net Performance"
    rows = pd.concat([FED, OAK + 0.002, OAK, PLAIN / 100], axis=1)[1:].to_csv(header=False)
    assert_true(read(f"Exhibit A\n,{header}\n,,,,1.00\n{rows}"))
    with pytest.raises(so.InputError, match="is not a date"):
        read(f",{header}\n,99,0.012,0.01,1.01\n{rows}")


def test_the_command_gets_what_read_returns_gives(run, write, samples):
    returns = so.read_returns(samples.funds).iloc[:, 0].dropna()
    paid = pd.Series(0.08 * (returns.index.month == 12), returns.index)
    navs = (1 + returns - paid).cumprod()
    file = write("A.csv", pd.DataFrame({"NAV": navs, "Dividend": paid * navs.shift()}).to_csv())
    np.testing.assert_allclose(so.read_returns(file)["A"], returns[1:], atol=1e-12)
    found, true = (
        run.json("screen", each, "--factors", samples.factors)["funds"][0]["stress_var"]
        for each in (file, write("B.csv", returns[1:].rename("A").to_csv()))
    )
    assert found == pytest.approx(true)
