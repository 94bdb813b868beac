"""Tables of no known broker: symbols, lots and currencies in any kind of book."""

import pandas as pd
import pytest

import stressopt as so

PUT = "INDEX 02/21/2025 4700.00 P"


@pytest.fixture
def loss(run, write, samples):
    def of(text, how=None):
        words = (
            "whatif",
            write("mine.csv", text),
            "--market",
            samples.market,
            "--set",
            "INDEX=-5%",
        )
        return how(*words) if how else run.json(*words)["loss"]

    return of


@pytest.mark.parametrize(
    "text",
    [
        f"Instrument,Qty,Last\n{PUT},-2,50\n",
        f"Code,Long or short,Quantity,Price\n{PUT},Short,2,50\n",
        "Symbol,Quantity,Price,Market Value\nINDEX250221P04700000,-2,50,-10000\nCash,,,5\n",
        f"Symbol,Description,Quantity,Market Value\nINDEX,{PUT},-2,-10000\n",
        "Account,Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put,Mark\n"
        "5WT00001,INDEX 250221P04700000,OPTION,-2,2025-02-21,4700,Put,50\n",
    ],
)
def test_an_unknown_layout_is_read_in_the_markets_terms(text, write):
    (row,) = so.read_positions(write("a.csv", text)).to_numpy().tolist()
    assert row == ["INDEX", "put", -2, 100, 4700, pd.Timestamp("2025-02-21"), 50, "american"]


@pytest.mark.parametrize("symbol", [PUT, "INDEX250221P04700000", "INDEX Feb25 4700 Put"])
def test_options_are_never_holdings(symbol, loss, run):
    stocks = "INDEX,100\n" * 60
    assert "quantity" in loss(f"ticker,value\n{stocks}{symbol},-10000\n", run.error)
    assert "quantity" in loss(f"security,value\n{stocks}{symbol},-10000\n", run.error)


def test_our_own_format_keeps_its_defaults(write):
    text = f"symbol,underlying,type,strike,expiry,qty,vol\n{PUT},X,put,4700,2025-02-21,1,0.2\n"
    frame = so.read_positions(write("a.csv", text))
    assert not {"multiplier", "style"} & set(frame)
    assert "no multiplier column" in frame.attrs["notes"][0]


def test_an_expiry_may_be_one_day_from_its_symbol(write):
    text = "symbol,quantity,expiry\nSPX   220715P03600000,-10,2022-07-{}\n"
    frame = so.read_positions(write("a.csv", text.format(14)))
    assert frame["expiry"].tolist() == [pd.Timestamp("2022-07-15")]
    assert "one day from its symbol" in " ".join(frame.attrs["notes"])
    with pytest.raises(so.InputError, match="disagrees with the row's expiry"):
        so.read_positions(write("a.csv", text.format(13)))


BOOKS = [
    ("underlying,type,quantity", "INDEX,stock,{}"),
    ("factor,delta", "INDEX,{}"),
    ("ticker,value", "INDEX,{}"),
]


@pytest.mark.parametrize(("header", "row"), BOOKS)
def test_lots_are_not_added_to_their_summary(header, row, loss):
    rows = [
        f"{row.format(n)},{level}" for n, level in ((300, "Summary"), (100, "Lot"), (200, "Lot"))
    ]
    whole = loss(f"{header}\n{row.format(300)}")
    assert loss("\n".join([f"{header},Level", *rows])) == pytest.approx(whole)
    assert loss("\n".join([f"{header},Level", *rows[1:]])) == pytest.approx(whole)


@pytest.mark.parametrize(("header", "row"), BOOKS)
def test_a_column_of_currencies_is_never_ignored(header, row, loss, run):
    text = f"{header},Paid in\n{row.format(1)},USD\n{row.format(2)},JPY\n"
    assert "Paid in with the currencies JPY, USD" in loss(text, run.error)
    assert loss(text.replace("JPY", "USD")) == pytest.approx(loss(f"{header}\n{row.format(3)}"))


@pytest.mark.parametrize("heading", ["CurrencyPrimary", "Local Ccy", "CRNCY", "Trade currency"])
def test_currency_under_another_name(heading, write):
    text = f"underlying,type,quantity,Base currency,{heading}\nA,stock,1,USD,USD\nB,stock,1,USD,JPY"
    assert so.read_positions(write("a.csv", text))["currency"].tolist() == ["USD", "JPY"]


def test_candidates_in_the_markets_terms(run, write, samples):
    def quantities(text):
        flags = ["--market", samples.market, "--with", write("tools.csv", text)]
        return run.json("hedge", write("a.csv", "factor,delta,shock\nINDEX,1e6,log"), *flags)

    spelt = quantities(f"symbol,vol,min,max\n{PUT},0.24,0,1\n")
    plain = quantities(
        "underlying,type,strike,expiry,multiplier,style,vol,min,max\n"
        "INDEX,put,4700,2025-02-21,100,american,0.24,0,1\n"
    )
    assert spelt["after"]["loss"] == pytest.approx(plain["after"]["loss"])


def test_accounts_in_an_unknown_layout(write):
    text = f"Symbol,Qty,Price,Portfolio\n{PUT},1,50,Roe\n{PUT},1,50,Poe\n\nPrinted for Jane Roe\n"
    frame = so.read_positions(write("a.csv", text))
    assert frame["desk"].tolist() == ["Account 1", "Account 2"]
    assert "Roe" not in str(frame.attrs)
    own = "underlying,type,quantity,book\nA,stock,1,U1234567\nA,stock,1,Rates\n"
    assert so.read_positions(write("b.csv", own))["desk"].tolist() == ["Account 1", "Rates"]
