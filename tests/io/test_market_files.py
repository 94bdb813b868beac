"""What a market file says on the as-of date: closes, and stale or empty columns."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so

DAYS = pd.bdate_range("2023-01-02", periods=120, name="Date")
STEPS = np.random.default_rng(0).normal(0, 0.01, (120, 2))
LEVELS = pd.DataFrame(100 * np.exp(STEPS.cumsum(axis=0)), DAYS, ["A", "B"])
AS_OF = "2023-05-01"
# The close falls by a dividend before the as-of date, and by another after it.
CLOSE = LEVELS["A"] * np.select([DAYS < "2023-03-01", DAYS < "2023-06-01"], [1.1, 1.05], 1)
FIELDS = pd.DataFrame({"Open": 1.0, "Close": CLOSE, "Adj Close": LEVELS["A"]})
PUT = "underlying,type,quantity,strike,expiry,vol\na,put,-100,100,2023-09-15,0.2\n"
PAIR = "factor,delta\nA,1000\nB,1000\n"


@pytest.fixture
def worst(run, write):
    def stress(book, market, *flags, how=run.json):
        files = write("book.csv", book), "--market", write("A.csv", market)
        return how("worst", *files, "--samples", 0, *flags)

    return stress


@pytest.mark.parametrize(
    "market",
    [
        FIELDS.to_csv(),
        FIELDS.iloc[::-1].assign(ticker="A").to_csv(),
        pd.concat({"A": FIELDS, "B": 2 * FIELDS}, axis=1, names=["Ticker", "Price"]).to_csv(),
        pd.concat({"A": FIELDS}, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1).to_csv(),
    ],
    ids=["download", "long", "by ticker", "by field"],
)
def test_changes_come_from_the_adjusted_close_and_the_spot_from_the_close(worst, write, market):
    found = worst(PUT, market, "--as-of", AS_OF)
    expected = worst(PUT, (1.05 * LEVELS).to_csv(), "--as-of", AS_OF)
    assert found["loss"] == pytest.approx(expected["loss"], rel=1e-9)
    read = so.read_levels(write("A.csv", market))
    np.testing.assert_allclose(read["A"], LEVELS["A"])
    assert "the spot is the close" in read.attrs["notes"][-1]


def test_the_level_shown_for_a_linear_book_is_the_close(worst, run):
    shown = worst("factor,delta\nA,1000\n", FIELDS.to_csv(), "--as-of", AS_OF, how=run)
    assert f"{CLOSE[AS_OF]:.4g}" in shown
    assert f"{LEVELS['A'][AS_OF]:.4g}" not in shown


def test_an_adjusted_close_alone_is_doubted_as_an_earlier_spot(worst):
    market = FIELDS.drop(columns="Close").to_csv()
    assert "no close for a" in str(worst(PUT, market, "--as-of", AS_OF)["notes"])
    assert "no close" not in str(worst(PUT, market)["notes"])


@pytest.mark.parametrize("flags", [(), ("--as-of", "2023-06-16")])
def test_a_column_that_ends_early_is_named(worst, run, flags):
    market = LEVELS.assign(B=LEVELS["B"].iloc[:-5]).to_csv()
    first = " ".join(worst(PAIR, market, *flags, how=run).split())
    assert first.startswith("Caution: The market runs to 2023-06-16")
    assert "B on 2023-06-09" in first
    assert "Caution" not in worst("factor,delta\nA,1\n", market, *flags, how=run)


def test_a_holiday_is_not_stale_but_a_level_carried_forward_is(worst, run):
    holiday = LEVELS.assign(B=LEVELS["B"].drop(pd.Timestamp(AS_OF))).to_csv()
    assert "Caution" not in worst(PAIR, holiday, "--as-of", AS_OF, how=run)
    carried = LEVELS.assign(B=LEVELS["B"].iloc[:-5]).ffill().to_csv()
    assert "B since 2023-06-09" in worst(PAIR, carried)["notes"][0]


@pytest.mark.parametrize(
    ("column", "flags", "message"),
    [
        (np.nan, (), "column B is empty"),
        ("#N/A", (), "column B is empty"),
        (LEVELS["B"].iloc[-10:], ("--as-of", AS_OF), "B runs from 2023-06-05"),
    ],
)
def test_a_column_without_levels_is_named_or_held_fixed(worst, run, column, flags, message):
    market = LEVELS.assign(B=column).to_csv()
    assert message in " ".join(worst(PAIR, market, *flags, how=run.error).split())
    alone = worst("factor,delta\nA,1000\n", market, *flags)["loss"]
    assert worst(PAIR, market, *flags, "--ignore-missing")["loss"] == pytest.approx(alone)


@pytest.mark.parametrize("name", [r"BRK\/B", r"A\/1\/2", "BRK/B"])
def test_a_slash_in_an_ore_name_leaves_its_pillars_apart(run, write, name):
    a, b = (f"EquityVolatility/{name}/{number}" for number in (0, 1))
    book = f"Factor_1,ShiftSize_1,Delta,Gamma\n{a}/6M/ATM,1,100,#N/A\n{b}/5Y/ATM,1,-90,0\n"
    cov = write("cov.csv", f"{a}\t{a}\t25\n{b}\t{b}\t4\n{a}\t{b}\t5\n")
    plain = so.value_in_stress(
        so.Linear({"a": 100, "b": -90}),
        so.Gaussian(pd.DataFrame([[25, 5], [5, 4]], ["a", "b"], ["a", "b"])),
    )
    assert run.json("worst", write("s.csv", book), "--cov", cov)["loss"] == pytest.approx(
        plain.loss
    )


def test_levels_filled_in_before_a_listing_are_named(worst):
    filled = LEVELS.assign(B=LEVELS["B"].iloc[60:]).bfill()
    assert "B stands still for 60 rows" in str(worst(PAIR, filled.to_csv())["notes"])
    policy_rate = LEVELS.assign(B=LEVELS["B"].iloc[::7]).ffill()
    assert "stands still" not in str(worst(PAIR, policy_rate.to_csv())["notes"])


@pytest.mark.parametrize("daily", [80, 10])
def test_a_history_that_changes_its_frequency_is_named(worst, daily):
    steps = np.random.default_rng(0).normal(0, 0.01, (300, 2)).cumsum(axis=0)
    levels = pd.DataFrame(np.exp(steps), pd.bdate_range("2023", periods=300), ["A", "B"])
    mixed = pd.concat([levels.iloc[:-daily:5], levels.iloc[-daily:]])
    assert "changes its frequency" in str(worst(PAIR, mixed.to_csv())["notes"])
    assert "its frequency" not in str(worst(PAIR, levels.iloc[::5].to_csv())["notes"])


@pytest.mark.parametrize("units", [None, "percent"])
def test_a_surface_may_have_percent_signs_in_only_some_columns(write, units):
    path = write("s.csv", "date,iv_90_3m,iv_100_3m,iv_110_3m\n2024-01-02,25%,20,18\n")
    assert so.read_vol_surface(path, units=units).iloc[0].tolist() == [0.25, 0.2, 0.18]
