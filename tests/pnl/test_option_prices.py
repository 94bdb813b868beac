"""Prices against QuantLib."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import stressopt as so
from stressopt.pnl.options import american, european
from stressopt.pnl.options.european import Terms

TODAY = ql.Date(10, 6, 2022)


def quantlib_price(sign, spot, strike, days, vol, rate, dividend, engine=None):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(float(spot))),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(dividend), count)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(rate), count)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(vol), count)
        ),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, float(strike))
    end = TODAY + int(days)
    option = ql.VanillaOption(
        payoff, ql.AmericanExercise(TODAY, end) if engine else ql.EuropeanExercise(end)
    )
    option.setPricingEngine((engine or ql.AnalyticEuropeanEngine)(process))
    return option.NPV()


def on_a_grid(process):
    return ql.FdBlackScholesVanillaEngine(process, 600, 400)


def random_contracts(count, seed, rates=(-0.01, 0.12), dividends=(0, 0.1)):
    rng = np.random.default_rng(seed)
    days, vol = rng.integers(1, 731, count), rng.uniform(0.05, 0.8, count)
    days[::3], vol[::4] = 730, 0.8
    return (
        rng.choice([-1.0, 1.0], count),
        np.full(count, 100.0),
        100 * np.exp(rng.uniform(-0.6, 0.6, count)),
        days,
        vol,
        rng.uniform(*rates, count),
        rng.uniform(*dividends, count) * (rng.random(count) < 0.7),
    )


def as_terms(sign, spot, strike, days, vol, rate, dividend):
    return Terms(sign, spot, strike, days / 365, vol, rate, dividend, np.zeros(len(sign)))


def test_european_prices():
    contracts = random_contracts(500, seed=0)
    expected = [quantlib_price(*each) for each in zip(*contracts, strict=True)]
    assert european.value(as_terms(*contracts)) == pytest.approx(expected, abs=1e-8)


def test_american_prices_against_the_accurate_integral_equation():
    contracts = random_contracts(1000, seed=1)
    expected = [
        quantlib_price(*each, ql.QdFpAmericanEngine) for each in zip(*contracts, strict=True)
    ]
    assert american.value(as_terms(*contracts)) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("rates", "dividends"), [((0, 0.12), (0, 0.1)), ((-0.01, 0.01), (-0.01, 0.01))]
)
def test_american_prices_against_finite_differences(rates, dividends):
    contracts = random_contracts(60, 2, rates, dividends)
    expected = [quantlib_price(*each, on_a_grid) for each in zip(*contracts, strict=True)]
    assert american.value(as_terms(*contracts)) == pytest.approx(expected, abs=0.1)


def one_option(**columns):
    row = {"underlying": "X", "type": "put", "quantity": -3, "multiplier": 100, "strike": 105}
    return pd.DataFrame([row | {"expiry": "2023-06-09", "vol": 0.3} | columns])


@pytest.mark.parametrize(
    ("style", "engine", "tolerance"),
    [("european", None, 1e-8), ("american", ql.QdFpAmericanEngine, 0.02)],
)
@pytest.mark.parametrize("on_future", [False, True])
def test_the_pnl_is_the_aged_and_shocked_value_less_the_value_now(
    style, engine, tolerance, on_future
):
    carry = {"underlying_type": "future"} if on_future else {"dividend_yield": 0.015}
    table = one_option(style=style, vol_factor="V", rate_factor="R", **carry)
    book = so.OptionBook(table, {"X": 100}, "2022-06-10", rate=0.04)
    vol = 0.3 * np.exp(0.4 * np.sqrt(30 / 364))
    now = quantlib_price(-1, 100, 105, 364, 0.3, 0.04, 0.04 if on_future else 0.015, engine)
    then = quantlib_price(
        -1, 100 * np.exp(-0.1), 105, 350, vol, 0.05, 0.05 if on_future else 0.015, engine
    )
    pnl = book.revalue({"X": -0.1, "V": 0.4, "R": 0.01})
    assert pnl / -300 == pytest.approx(then - now, abs=tolerance)


@pytest.mark.parametrize(
    ("style", "engine"), [("european", None), ("american", ql.QdFpAmericanEngine)]
)
def test_a_price_implies_its_volatility(style, engine):
    price = quantlib_price(-1, 100, 105, 364, 0.3, 0.04, 0, engine)
    books = [
        so.OptionBook(one_option(style=style, **quote), {"X": 100}, "2022-06-10", rate=0.04)
        for quote in ({}, {"vol": np.nan, "price": price})
    ]
    given, implied = (book.revalue({"X": -0.2}) for book in books)
    assert implied == pytest.approx(given, rel=1e-3 if engine else 1e-9)
    assert any("implied from price" in note for note in books[1].notes)


def test_american_prices_stay_finite_in_extreme_scenarios():
    terms = as_terms(*random_contracts(200, seed=3))
    for growth, vol in [(1e-6, 1e-6), (1e6, 1e-6), (1e-6, 1e5), (1e6, 1e5)]:
        extreme = terms._replace(spot=terms.spot * growth, vol=terms.vol * vol)
        assert np.isfinite(american.greeks(extreme)).all()
        assert (american.value(extreme) <= 1.05 * np.maximum(extreme.spot, extreme.strike)).all()
