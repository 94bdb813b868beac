import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support.chains import RATE, simulated_chain

EXPIRIES = ["2025-01-06", "2025-02-21", "2025-03-21"]


@pytest.fixture
def chain(samples):
    spot = pd.read_csv(samples.market)["INDEX"].iloc[-1]
    return simulated_chain(spot, np.arange(4000, 6001, 50), EXPIRIES)


@pytest.fixture
def words(samples, write):
    def of(chain, *more):
        path = write("chain.csv", chain.to_csv(index=False))
        return (
            samples.book,
            "--market",
            samples.market,
            "--rate",
            RATE,
            "--with",
            f"INDEX={path}",
            *more,
        )

    return of


def traded(chain, found):
    names = "INDEX " + chain["expiry"].astype(str) + " " + chain["strike"].astype(str)
    quantities = (names + " " + chain["type"]).map(found["quantities"])
    return chain.assign(quantity=quantities).dropna(subset="quantity")


@pytest.mark.parametrize("more", [(), ("--auto",)])
def test_a_chain_gives_whole_contracts_at_the_ask(run, samples, chain, words, more):
    found = run.json("hedge", *words(chain, "--measure", "es", "--max-premium", "200,000", *more))
    bought = traded(chain, found)
    assert 0 < len(bought) == len(found["quantities"]) <= 5
    assert ((bought["quantity"] > 0) & (bought["quantity"] % 1 == 0)).all()
    assert found["premium"] == pytest.approx(100 * bought["quantity"] @ bought["ask"])
    assert found["premium"] <= 200_000
    assert found["cost"] == pytest.approx(50 * bought["quantity"] @ (bought["ask"] - bought["bid"]))
    alone = run.json("var", samples.book, "--market", samples.market, "--rate", RATE, *more)
    assert found["before"]["loss"] == pytest.approx(alone["expected_shortfall"])
    assert found["after"]["loss"] < found["before"]["loss"] / 2
    assert found["after"]["worst_loss"] == found["loss"] < found["before"]["worst_loss"]


def test_the_risk_after_is_that_of_the_book_with_the_trades_and_their_spread(
    run, samples, chain, words
):
    found = run.json("hedge", *words(chain, "--measure", "es", "--max-premium", 1e5))
    bought = traded(chain, found).eval("price = (bid + ask) / 2").drop(columns=["bid", "ask"])
    bought = bought.assign(underlying="INDEX", multiplier=100, vol_factor="VOL", desk="new")
    both = pd.concat([pd.read_csv(samples.book), bought.astype({"expiry": str})])
    case = so.load(both, market=samples.market, rate=RATE, distribution="filtered")
    risk = so.value_at_risk(case.model, case.market)
    assert found["after"]["var"] == pytest.approx(risk.total + found["cost"], rel=1e-3)
    assert found["after"]["loss"] == pytest.approx(
        risk.expected_shortfall + found["cost"], rel=1e-3
    )


def test_limits_allow_sales_at_the_bid(run, chain, words):
    chain = chain.query("strike % 200 == 0 and expiry == expiry.max()")
    found = run.json("hedge", *words(chain.assign(min=-20), "--measure", "es", "--max-premium", 0))
    trades = traded(chain, found)
    assert -20 <= trades["quantity"].min() < 0
    prices = trades["ask"].where(trades["quantity"] > 0, trades["bid"])
    assert found["premium"] == pytest.approx(100 * trades["quantity"] @ prices, abs=1e-3)
    assert found["premium"] <= 0


def test_unfit_quotes_are_counted_and_never_bought(run, chain, words):
    chain = chain[chain["bid"] > 0].assign(traded="2024-12-31").reset_index(drop=True)
    puts = chain.query("type == 'put' and expiry == expiry.max() and strike % 100 == 0").index[6:10]
    stale, crossed, unbid, _ = puts
    chain.loc[puts, ["bid", "ask"]] *= 0.3
    chain.loc[stale, "traded"], chain.loc[crossed, "bid"], chain.loc[unbid, "bid"] = (
        "2024-11-01",
        999,
        0,
    )
    found = run.json("hedge", *words(chain, "--measure", "es", "--max-premium", 1e5))
    assert traded(chain, found).index.intersection(puts).empty
    notes = " ".join(found["notes"])
    for reason in ("1 stale", "1 crossed", "1 with no bid", "1 out of line", "within the horizon"):
        assert reason in notes


def test_the_case_of_a_chains_types_does_not_change_the_hedge(run, chain, words):
    plain, capitals = (
        run.json("hedge", *words(each, "--measure", "es", "--max-premium", 1e5))
        for each in (chain, chain.assign(type=chain["type"].str.upper()))
    )
    assert capitals["quantities"] == plain["quantities"]


def test_a_chain_takes_its_size_from_the_book_only_where_the_book_agrees(run, write, chain, words):
    def hedged(*sizes):
        rows = "".join(f"INDEX,put,{-5000 / n},4700,2025-03-21,0.22,VOL,{n}\n" for n in sizes)
        head = "underlying,type,quantity,strike,expiry,vol,vol_factor,multiplier\n"
        flags = words(chain, "--measure", "es", "--max-premium", 1e5)[1:]
        found = run.json("hedge", write("puts.csv", head + rows), *flags)
        bought = traded(chain, found)
        size = found["premium"] / (bought["quantity"] @ bought["ask"])
        return round(size), "trade-incomplete" in [each["code"] for each in found["findings"]]

    assert hedged(10, 10) == (10, False)
    assert hedged(10, 50) == hedged(50, 10) == (100, True)


def test_a_chain_is_in_the_currency_of_the_books_shares(run, write, samples, chain, words):
    book = write("shares.csv", "underlying,type,quantity,currency\nINDEX,stock,1000,EUR\n")
    levels = pd.read_csv(samples.market, index_col=0)
    rates = write("eur.csv", (2 * levels[["VOL"]] / levels["VOL"].iloc[-1]).to_csv(header=["EUR"]))
    flags = words(chain, "--measure", "es", "--max-premium", 1e5, "--base-currency", "USD")[1:]
    found = run.json("hedge", book, *flags, "--market", rates)
    bought = traded(chain, found)
    assert 0 < found["premium"] == pytest.approx(2 * 100 * bought["quantity"] @ bought["ask"])


def test_a_chain_says_what_it_needs(run, chain, words):
    assert "--measure es" in run.error("hedge", *words(chain))
    expired = chain[chain["expiry"] == EXPIRIES[0]]
    assert "within the horizon" in run.error("hedge", *words(expired, "--measure", "es"))
    mids = chain.eval("price = (bid + ask) / 2").drop(columns=["bid", "ask"])
    printed = run("hedge", *words(mids, "--measure", "es", "--target", 1e6))
    assert printed.startswith("Caution: chain.csv has no bids")
    assert all(
        each in " ".join(printed.split()) for each in ("for a premium of", "VaR", "Worst loss")
    )


def test_a_premium_that_buys_nothing_leaves_the_risk_as_it_is(run, chain, words):
    found = run.json("hedge", *words(chain, "--measure", "es", "--max-premium", 1))
    assert (found["quantities"], found["premium"]) == ({}, 0)
    assert found["after"]["loss"] == pytest.approx(found["before"]["loss"])


def test_a_few_quotes_are_a_list_for_the_worst_loss(run, write, samples):
    rows = "underlying,type,strike,expiry,vol,multiplier,bid,ask,min\n"
    offered = write("few.csv", rows + "INDEX,put,4700,2025-02-21,0.24,100,55,56,0\n")
    words = samples.book, "--market", samples.market, "--vol-factor", "VOL", "--with", offered
    found = run.json("hedge", *words, "--max-premium", 5e3)
    assert found["premium"] == pytest.approx(5e3, rel=1e-4)
    assert "no-spreads" in [each["code"] for each in found["findings"]]


def test_cboes_chain_is_read_as_it_was_saved(run, data, clean, write):
    levels = clean("market_daily")[["SPX", "VIX"]].tail(1500)
    levels = levels.set_axis(pd.bdate_range(end="2025-10-01", periods=len(levels), name="date"))
    levels["SPX"] *= 6711.2 / levels["SPX"].iloc[-1]
    book = write("book.csv", "underlying,type,quantity\nSPX,stock,3000\n")
    words = book, "--market", write("market.csv", levels.to_csv()), "--auto"
    words += "--with", data / "as_saved" / "cboe_spx_chain.csv"
    assert "--measure es" in run.error("hedge", *words)
    found = run.json("hedge", *words, "--measure", "es", "--max-premium", 2e5)
    assert all(name.endswith("put") for name in found["quantities"])
    assert found["after"]["loss"] < 0.7 * found["before"]["loss"]
    assert all(each["level"] == "note" for each in found["findings"])
