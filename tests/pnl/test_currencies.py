"""Option books in several currencies, and markets that trade at weekends."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so

SPOT = {"SPX": 2000.0, "NKY": 19000.0, "JPY": 0.008}
POSITIONS = pd.DataFrame(
    [
        ("SPX", "put", -50, 100, 1900, "2016-02-19", 0.22, "USD"),
        ("NKY", "put", -10, 1000, 18000, "2016-02-12", 0.26, "JPY"),
        ("NKY", "stock", 3, 1, None, None, None, "JPY"),
        ("NKY", "future", -2, 1000, None, None, None, "JPY"),
    ],
    columns=["underlying", "type", "quantity", "multiplier", "strike", "expiry", "vol", "currency"],
)


def book(positions=POSITIONS, spot=SPOT, **more):
    return so.OptionBook(positions, spot, "2015-12-18", **more)


def test_a_book_converted_by_hand_agrees_while_the_rate_is_still():
    by_hand = POSITIONS.assign(
        quantity=POSITIONS["quantity"] * [1, 0.008, 0.008, 0.008], currency="USD"
    )
    names = ["SPX", "NKY", "JPY"]
    market = so.Gaussian(pd.DataFrame(np.diag([0.04, 0.05, 0.02]) ** 2, names, names))
    still = so.value_in_stress(book(), market, radius=3, views={"JPY": 0})
    assert still.loss == pytest.approx(so.value_in_stress(book(by_hand), market, radius=3).loss)
    assert book().shocks == {"NKY": "log", "SPX": "log", "JPY": "log"}


def test_what_is_paid_for_is_exposed_to_its_currency_and_a_future_is_not():
    move, growth, rate = {"NKY": 0.1, "JPY": -0.2}, np.exp(0.1), 0.008 * np.exp(-0.2)
    stock, future = (book(POSITIONS.iloc[[row]], base_currency="usd") for row in (2, 3))
    assert stock.revalue(move) == pytest.approx(3 * 19000 * (growth * rate - 0.008))
    assert future.revalue(move) == pytest.approx(-2000 * 19000 * (growth - 1) * rate)


@pytest.mark.parametrize(
    ("positions", "spot", "base", "message"),
    [
        (POSITIONS, {"SPX": 2000, "NKY": 19000}, None, "mix the currencies JPY, USD"),
        (POSITIONS, {"SPX": 2000, "NKY": 19000}, "USD", "--fx"),
        (POSITIONS.assign(currency=["USD", "JPY", "", "JPY"]), SPOT, "USD", "NKY stock"),
    ],
)
def test_currencies_are_never_added_as_they_are(positions, spot, base, message):
    with pytest.raises(so.InputError, match=message):
        book(positions, spot, base_currency=base)


@pytest.mark.parametrize(
    ("as_of", "horizon", "days"),
    [("2024-03-29", 10, 14), ("2024-03-29", 1, 3), ("2024-03-27", 1, 1)],
)
def test_a_market_that_trades_at_weekends_moves_on_every_day_of_decay(as_of, horizon, days):
    steps = np.random.default_rng(0).normal(0, 0.03, 3000)
    levels = pd.DataFrame({"BTC": np.exp(steps.cumsum())}, pd.date_range(end=as_of, periods=3000))
    model = so.Linear({"BTC": 1}, shocks={"BTC": "log"}, horizon=horizon)
    normal = so.Gaussian.from_levels(levels, model)
    assert normal.cov.iat[0, 0] == pytest.approx(days * steps[1:].var(ddof=1))
    assert so.StudentT.from_levels(levels, model).cov.iat[0, 0] == pytest.approx(days * 9e-4, 0.15)
    episode = so.worst_episodes(model, normal, 1).iloc[0]
    assert (normal.horizon, (episode["end"] - episode["start"]).days) == (horizon, days)
