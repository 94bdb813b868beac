"""Smiles, surfaces, currencies and timing on the command line, and the table of assumptions."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support import smiles

HEADER = "underlying,type,quantity,multiplier,strike,expiry,vol"


@pytest.fixture
def desk(run, write, data):
    def worst(rows, *flags, as_of="2022-06-10", command="worst", header=HEADER):
        book = write("book.csv", "\n".join([header, *rows]))
        market = data / "clean" / "market_daily.csv"
        return run.json(command, book, "--market", market, "--as-of", as_of, *flags)

    return worst


def test_a_hedge_that_expires_on_the_first_day_gets_a_caution(desk):
    rows = ["SPX,put,-100,100,3700,2022-07-15,0.28", "SPX,put,100,100,3700,2022-06-13,0.35"]
    flags = "--rate", "1.5%", "--vol-factor", "VIX"
    early, late = desk(rows, *flags), desk(rows, *flags, "--timing", "late")
    assert early["loss"] == pytest.approx(1_235_899, abs=1)
    assert 2_221_382 < late["loss"] < 1.05 * 2_221_382
    assert (
        f"{late['loss']:,.0f} if the move comes after options expire (--timing late)"
        in early["notes"][0]
    )
    assert "--timing late" not in str(late)
    likely = desk(rows, *flags, "--loss", "1e6", command="reverse")
    assert any("as likely" in note and "--timing late" in note for note in likely["notes"])


def test_a_protective_put_in_august_2024(desk, data):
    rows = ["SPX,put,100,100,5575,2025-07-22,0.1446", "SPX,stock,10000,1,,,"]
    surface = f"SPX={data / 'clean' / 'spx_vol_surface_daily.csv'}"

    def replayed(*flags):
        episode = "--episode", "2024-07-22:2024-08-05", "--vol-factor", "VIX"
        return desk(rows, *episode, *flags, as_of="2024-07-22", command="whatif")["loss"]

    assert replayed() == pytest.approx(813_579, abs=1)
    assert [replayed("--smile"), replayed("--vol-surface", surface)] == pytest.approx(
        [1_264_224] * 2, rel=0.1
    )


@pytest.mark.parametrize(
    ("file", "day", "expiry", "spot", "vol"),
    [
        ("cboe_spx_chain", "2025-10-01", "2026-04-17", 6711.2, 0.21),
        ("yfinance_spx_chain", "2026-01-30", "2026-06-18", 6939.03, 0.22),
    ],
)
def test_real_chains_give_the_smile_and_missing_volatilities(
    desk, data, file, day, expiry, spot, vol
):
    def worst(given):
        row = f"SPX,put,-10,100,{round(0.9 * spot, -2)},{expiry},{given},{spot}"
        flags = "--quotes", data / "as_saved" / f"{file}.csv", "--smile", "--rate", "3%"
        return desk([row], *flags, "--vol-factor", "VIX", as_of=day, header=f"{HEADER},spot")

    quoted = worst("")
    assert quoted["loss"] == pytest.approx(worst(vol)["loss"], rel=0.02)
    assert any("from the quotes" in note for note in quoted["notes"])


def test_the_smile_is_in_the_table_unless_it_is_in_use(run, samples):
    words = "worst", samples.book, "--market", samples.market
    default, sliding = run.json(*words), run.json(*words, "--smile")
    by_flag = {row["flag"]: row["loss"] for row in default["assumptions"]}
    assert by_flag["--smile"] == pytest.approx(sliding["loss"], rel=1e-6)
    assert "--smile" not in [row["flag"] for row in sliding["assumptions"]]


@pytest.fixture
def abroad(samples, write):
    levels = pd.read_csv(samples.market, index_col=0)
    levels["EUR_USD"] = 1.1 * np.exp(
        np.random.default_rng(0).normal(0, 0.005, len(levels)).cumsum()
    )
    return write("abroad.csv", levels.assign(USDEUR=1 / levels["EUR_USD"]).to_csv())


@pytest.mark.parametrize(
    "book",
    [
        "underlying,type,quantity,currency\nINDEX,stock,10,EUR\nVOL,stock,100,USD\n",
        "ticker,value,currency\nINDEX,5e4,EUR\nVOL,30,USD\n",
    ],
)
def test_an_exchange_rate_under_another_name_or_upside_down(book, run, write, abroad):
    words = "worst", write("book.csv", book), "--market", abroad
    direct, inverse = (run.json(*words, "--fx", fx) for fx in ("EUR=EUR_USD", "eur=1/USDEUR"))
    assert direct["loss"] == pytest.approx(inverse["loss"])
    assert direct["scenario"]["EUR"] < 0
    assert "EUR_USD?" in run.error(*words, "--fx", "EUR=EURUSD")
    assert "--base-currency" in run.error(*words)


def test_a_hedges_candidates_are_valued_in_the_books_currency(run, write, abroad):
    book = write(
        "book.csv", "underlying,type,quantity,currency\nINDEX,stock,10,EUR\nVOL,stock,1,USD\n"
    )
    offered = write("offered.csv", "underlying,type,currency\nINDEX,stock,EUR\n")
    found = run.json("hedge", book, "--with", offered, "--market", abroad, "--fx", "EUR=EUR_USD")
    assert found["quantities"]["INDEX stock"] == pytest.approx(-10, rel=1e-3)


def simulated_surfaces(samples):
    vol = pd.read_csv(samples.market, index_col=0)["VOL"].iloc[-200:]
    skew, term = 1 + np.random.default_rng(0).normal(0, 0.02, (2, len(vol))).cumsum(axis=1)
    return pd.DataFrame(
        {
            f"iv_{strike}_{tenor}": vol * (strike / 100) ** -skew * (months / 3) ** (0.1 * term)
            for strike in (80, 90, 100, 110)
            for tenor, months in list(smiles.MONTHS.items())[:6]
        }
    )


def test_surfaces_read_alike_in_every_layout(samples, write):
    wide = simulated_surfaces(samples)
    long = wide.stack().rename("IV").rename_axis(["Date", "node"]).reset_index()
    long[["Moneyness", "Tenor"]] = long.pop("node").str.split("_", expand=True)[[1, 2]]
    layouts = [
        wide.to_csv(),
        (100 * wide)
        .rename(columns=lambda name: "{2} {1}%".format(*name.upper().split("_")))
        .to_csv(),
        long.to_csv(index=False),
        long.assign(Moneyness=long["Moneyness"].astype(int) / 100, IV=100 * long["IV"]).to_csv(
            sep=";", index=False
        ),
    ]
    for text in layouts:
        found = so.read_vol_surface(write("surfaces.csv", text))
        assert found[wide.columns].to_numpy() == pytest.approx(wide.to_numpy())
    with pytest.raises(so.InputError, match="percent of spot"):
        so.read_vol_surface(write("s.csv", long.assign(Moneyness=long["Moneyness"] + "0").to_csv()))


def test_a_surfaces_moves_are_in_points_and_its_smile_is_drawn(run, samples, write, tmp_path):
    surfaces = write("surfaces.csv", simulated_surfaces(samples).to_csv())
    words = "whatif", samples.book, "--market", samples.market, "--vol-surface", f"INDEX={surfaces}"
    printed = run(*words, "--set", "INDEX_vol_level=+5pt", "--report", "page.html")
    assert "+5.0 vol points" in printed
    assert "The smile of INDEX" in (tmp_path / "page.html").read_text()
    assert "volatility points" in run.error(*words, "--set", "INDEX_vol_level=+5%")
    assert "did you mean INDEX" in run.error(*words[:-1], f"INDX={surfaces}", "--set", "INDEX=-1%")


def test_the_gap_flag(run, samples):
    found = run.json("worst", samples.book, "--market", samples.market, "--gap", "0.01%")
    assert found["gap"] == pytest.approx(found["bound"] / found["loss"] - 1, abs=1e-6)
    assert found["gap"] <= 1e-4
    assert "0.01" in run.error("worst", samples.book, "--market", samples.market, "--gap", "1.0001")


def test_an_exchange_rate_that_cannot_be_right_gets_a_caution(run, write, samples):
    levels = pd.read_csv(samples.market, index_col=0)
    yen = 120 * np.exp(np.random.default_rng(0).normal(0, 0.001, len(levels)).cumsum())
    market = write("m.csv", levels.assign(JPY=yen, USDJPY=yen, EURJPY=1.1 * yen).to_csv())
    flex = (
        "CurrencyPrimary,FXRateToBase,AssetClass,Symbol,Quantity\n"
        f"USD,1,STK,VOL,1\nJPY,{1 / yen[-1]},STK,INDEX,1\n"
    )

    def notes(book, *flags):
        return str(run.json("var", write("a.csv", book), "--market", market, *flags)["notes"])

    assert "quoted the other way up" in notes(flex)
    assert "quoted the other way up" in notes("ticker,value,currency\nVOL,1,USD\nINDEX,1,JPY\n")
    crossed = notes(flex, "--fx", "JPY=1/EURJPY")
    assert "has other exchange rates" in crossed and "by its name" in crossed
    right = notes(flex, "--fx", "JPY=1/USDJPY")
    assert not any(words in right for words in ("way up", "other exchange", "by its name"))


def test_pence_are_a_hundredth_of_a_pound():
    def pnl(codes, **more):
        table = pd.DataFrame({"underlying": ["A", "B"], "type": "stock", "quantity": 1})
        spot = {"A": 100, "B": 500, "GBP": 1.5}
        book = so.OptionBook(table.assign(currency=codes), spot, "2024-01-02", **more)
        return book.revalue(dict.fromkeys(book.factors, 0) | {"B": np.log(2)})

    assert pnl(["USD", "GBp"]) == pytest.approx(7.5)
    assert pnl(["GBP", "GBX"], base_currency="GBP") == pytest.approx(5)
    assert pnl(["GBp", "GBp"]) == pytest.approx(500)


def test_a_narrow_surface_names_the_options_beyond_it(run, samples, write):
    def notes(strike, columns):
        grid = write("s.csv", simulated_surfaces(samples).filter(regex=columns).to_csv())
        book = write("a.csv", f"{HEADER}\nINDEX,put,-1,100,{strike},2025-06-20,0.2")
        flags = "--market", samples.market, "--vol-surface", f"INDEX={grid}"
        return str(run.json("worst", book, *flags)["notes"])

    assert "misstate the risk of INDEX 2025-06-20 4100 put" in notes(4100, "_(90|100|110)_")
    assert "misstate" not in notes(4100, "iv")
    assert "with 2 factors" in notes(5000, "_100_")


def test_a_chain_is_of_one_day_and_of_this_underlying(run, samples, write):
    def chain(day, vol, scale=1):
        return "".join(f"put,{k * scale},2025-06-20,{vol},{day}\n" for k in (4500, 5000, 5500))

    def worst(rows, how=run.json):
        quotes = write("q.csv", f"type,strike,expiry,vol,quote_date\n{rows}")
        book = write("a.csv", f"{HEADER}\nINDEX,put,-1,100,4800,2025-06-20,")
        return how("worst", book, "--market", samples.market, "--quotes", f"INDEX={quotes}")

    today = chain("2024-12-31", 0.2)
    history = chain("2024-12-30", 0.1) + today + chain("2025-01-02", 0.6)
    assert worst(history)["loss"] == worst(today)["loss"]
    assert "are from 2024-09-30" in str(worst(chain("2024-09-30", 0.2))["notes"])
    assert "a fund that tracks it" in worst(chain("2024-12-31", 0.2, 0.1), run.error)
    assert "--units q.csv=percent" in worst(chain("2024-12-31", 20), run.error)


def test_var_says_when_its_assumptions_mislead(run, samples, write):
    rows = "INDEX,put,-100,100,4900,2025-03-21,0.2\nINDEX,put,100,100,4900,2025-01-03,0.2"
    words = "var", write("a.csv", f"{HEADER}\n{rows}"), "--market", samples.market
    late = run.json(*words, "--timing", "late")["var"]
    assert f"The VaR is {late:,.0f} if the move comes after" in str(run.json(*words)["notes"])
