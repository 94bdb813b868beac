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
