"""Input that could pass for sound gives the right figure, an error, or a caution at the top."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stressopt as so
from tests.support.books import frame

HEADER = "underlying,type,quantity,strike,expiry,vol,vol_factor"
PUT = "INDEX,put,{quantity},{strike},2025-02-21,0.24,VOL"


@pytest.fixture
def worst(run, write, samples):
    def stress(book, market=samples.market, how=run):
        return how("worst", write("mine.csv", book), "--market", market, "--samples", 0)

    return stress


def test_a_column_of_sides_is_applied_or_refused_whatever_its_name(worst, run):
    signed = worst(f"{HEADER}\n{PUT.format(quantity=-60, strike=4700)}\n", how=run.json)
    spoken = worst(f"{HEADER},Action\n{PUT.format(quantity=60, strike=4700)},SELL\n", how=run.json)
    assert spoken["loss"] == signed["loss"]
    assert "make shorts negative" in worst("ticker,value,L/S\nINDEX,100,short\n", how=run.error)


def test_a_strike_in_percent_is_refused(worst, run):
    assert "95% is a percentage" in worst(
        f"{HEADER}\n{PUT.format(quantity=1, strike='95%')}\n", how=run.error
    )


@pytest.mark.parametrize(
    ("book", "caution"),
    [
        (f"{HEADER}\n{PUT.format(quantity=1, strike=470)}\n", "A strike is over 5 times"),
        (f"{HEADER},price\n{PUT.format(quantity=1, strike=4700)},900\n", "The price is far"),
        (
            f"{HEADER},per lot\n{PUT.format(quantity=1, strike=4700)},100\n",
            "There is no multiplier",
        ),
        ("factor,delta,vega\nINDEX,1000,-50\n", "mine.csv: the figures in vega are not used"),
    ],
)
def test_doubtful_books(worst, book, caution):
    assert worst(book).startswith(f"Caution: {caution}")


def test_faults_in_a_history(worst, run, write, samples):
    levels, book = (
        pd.read_csv(samples.market, index_col=0, parse_dates=True),
        samples.book.read_text(),
    )
    filled = write("filled.csv", levels.resample("D").ffill().to_csv())
    assert worst(book, filled, run.json)["loss"] == pytest.approx(worst(book, how=run.json)["loss"])
    mixed = pd.concat([levels.loc[:"2023-12"].resample("BME").last(), levels.loc["2024":]])
    assert worst(book, write("mixed.csv", mixed.to_csv())).startswith(
        "Caution: Changes across gaps"
    )
    levels.loc[:"2021-05-31", "INDEX"] *= 1.5
    assert worst(book, write("split.csv", levels.to_csv())).startswith(
        "Caution: One change of INDEX, to 2021-06-01"
    )


def test_zeros_for_no_report_and_navs_dated_early(run, write, samples):
    funds, flags = (
        pd.read_csv(samples.funds, index_col=0, parse_dates=True),
        ["--factors", samples.factors],
    )
    navs = write("navs.csv", (100 * (1 + funds).cumprod()).shift(1, freq="D").to_csv())
    assert "dated early" in run.json("screen", navs, *flags, "--values", "levels")["notes"][0]
    funds.iloc[-8:, 0] = 0
    padded = write("padded.csv", funds.to_csv())
    assert run("screen", padded, *flags).startswith("Caution: The returns of Put writer")
    assert "Put writer" not in run.json("allocate", padded, *flags)["weights"]


def test_a_hedge_that_sells_options_without_limit(run, write, samples):
    rows = "".join(f"{PUT.format(quantity=1, strike=strike)},100\n" for strike in (4700, 4000))
    candidates = write("tools.csv", f"{HEADER},multiplier\n{rows}")
    assert run("hedge", samples.book, "--market", samples.market, "--with", candidates).startswith(
        "Caution: The hedge sells"
    )


def test_a_book_and_its_market_in_one_workbook(run, samples, tmp_path):
    workbook = openpyxl.Workbook()
    for name, path in (("Book", samples.book), ("Market", samples.market)):
        sheet = workbook.create_sheet(name)
        for line in path.read_text().splitlines():
            sheet.append(line.split(","))
    workbook.save(tmp_path / "both.xlsx")
    found = run.json("reverse", "both.xlsx#Book", "--market", "both.xlsx#Market", "--loss", "2m")
    assert (
        found["scenario"]
        == run.json("reverse", samples.book, "--market", samples.market, "--loss", 2e6)["scenario"]
    )


def test_a_perfect_hedge_on_a_singular_covariance_loses_nothing():
    market, book = (
        so.Gaussian(frame(np.full((2, 2), 1e-3), ["A", "B"])),
        so.Linear({"A": 1e6, "B": -1e6}),
    )
    assert so.value_in_stress(book, market).loss == pytest.approx(0, abs=1e-6)
    with pytest.raises(so.UnreachableLossError):
        so.reverse_stress(book, market, 100)
    assert so.hedge(so.Linear({"A": 1e6}), market, {"twin": so.Linear({"B": 1e3})}).after.loss < 0.1


def test_a_model_that_is_not_zero_at_rest_says_so():
    model, market = (
        so.Function(lambda x: 5e5 + 2e7 * x[:, 0], ["A"]),
        so.Gaussian(frame([[1e-3]], ["A"])),
    )
    assert "If nothing moves the P&L is +500,000" in so.value_in_stress(model, market).summary()
