"""Views, what-if, replays and holdings."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import stressopt as so
from tests.support.books import frame, random_cov, standard_normal


def test_completing_a_scenario_is_the_conditional_mean():
    cov = random_cov(4, np.random.default_rng(0))
    mean = pd.Series([0.01, 0, -0.02, 0], cov.index)
    views = [so.View({"F0000": 1, "F0001": -1}, equals=0.03), so.View("F0003", equals=-0.01)]
    rows, sigma = np.array([[1, -1, 0, 0], [0, 0, 0, 1]]), cov.to_numpy()
    expected = mean + sigma @ rows.T @ np.linalg.solve(
        rows @ sigma @ rows.T, [0.03, -0.01] - rows @ mean
    )
    assert so.complete_scenario(so.Gaussian(cov, mean), views).to_numpy() == pytest.approx(expected)


def test_an_inequality_binds_only_if_it_must_and_contradictions_are_refused():
    market = so.Gaussian(frame([[1, 0.5], [0.5, 1]], ["A", "B"]))
    assert so.complete_scenario(market, so.View("A", at_least=2)).to_numpy() == pytest.approx(
        [2, 1]
    )
    assert not so.complete_scenario(market, so.View("A", at_most=2)).any()
    views = [so.View("A", equals=1), so.View("B", equals=1), so.View({"A": 1, "B": 1}, equals=0)]
    with pytest.raises(so.InputError, match="contradict"):
        so.complete_scenario(market, views)
    with pytest.raises(so.InputError, match="rules out"):
        so.complete_scenario(so.Gaussian(frame(np.ones((2, 2)), ["A", "B"])), {"A": 1, "B": 2})


def test_what_if_audits_a_chosen_scenario():
    market = so.Gaussian(frame([[1, 0.5], [0.5, 1]], ["A", "B"]))
    found = so.what_if(so.Linear({"A": 1, "B": 1}), market, {"A": -2})
    assert (found.loss, found.loss_alone, found.distance) == pytest.approx((3, 2, 2))
    assert found.worst.loss == pytest.approx(2 * np.sqrt(3))
    assert found.most_likely.distance == pytest.approx(np.sqrt(3))
    assert so.what_if(so.Linear({"B": 1}), market, {"A": 2}).most_likely is None


def test_replays_and_the_worst_episodes(spx):
    moves = np.log(spx.levels.loc["2008-10-10"] / spx.levels.loc["2008-09-26"])[["SPX", "VIX"]]
    found = so.replay(spx.book, spx.market, "2008-09-28", "2008-10-10")
    assert found.loss == pytest.approx(-spx.book.revalue(moves))
    assert found.worst.loss > found.loss
    episodes = so.worst_episodes(spx.book, spx.market, 5)
    every = np.log(spx.levels.loc[:"2022-06-10", ["SPX", "VIX"]].dropna()).diff(10).dropna()
    assert episodes["loss"].iloc[0] == pytest.approx(-spx.book.revalue(every).min())
    in_order = episodes.sort_values("start")
    assert (in_order["start"].to_numpy()[1:] >= in_order["end"].to_numpy()[:-1]).all()
    with pytest.raises(so.InputError, match="no move from 1980"):
        so.replay(spx.book, spx.market, "1980-01-01", "2008-10-10")
    with pytest.raises(so.InputError, match="from_levels"):
        so.worst_episodes(so.Linear({"A": 1}), standard_normal("A"))


def test_a_key_rate_book_on_the_treasury_curve(clean):
    tenors = ["UST2Y", "UST5Y", "UST10Y", "UST30Y"]
    exposures = pd.Series([2e7, -9e7, 6e7, -3e7], tenors)
    book = so.Linear(exposures, shocks=dict.fromkeys(tenors, "absolute"))
    levels = clean("ust_curve_daily")
    result = so.reverse_stress(book, so.Gaussian.from_levels(levels, book), 2e5)
    volatility = np.sqrt(10) * (levels[tenors].dropna().diff().dropna() @ exposures).std()
    assert result.distance == pytest.approx(2e5 / volatility)
    assert " bp" in result.summary()


@pytest.fixture
def prices():
    rng = np.random.default_rng(0)
    index, pound = rng.normal(0, [0.01, 0.005], (400, 2)).T
    returns = {
        "IDX": index,
        "GBP": pound,
        "AAA": 1.5 * index + rng.normal(0, 0.01, 400),
        "BBB": rng.normal(0, 0.02, 400),
    }
    return (1 + pd.DataFrame(returns, pd.bdate_range("2020-01-01", periods=400))).cumprod()


def test_holdings_with_betas_and_currency_exposure(prices):
    table = pd.DataFrame(
        {
            "ticker": ["AAA", "BBB", "AAA"],
            "value": [60, -50, 40],
            "index": ["IDX", None, "IDX"],
            "currency": ["GBP", "EUR", "GBP"],
        }
    )
    book = so.holdings_from_levels(table, prices, horizon=1, start="2020-06")
    returns = prices.loc["2020-06":].pct_change().dropna()
    fit = sm.OLS(returns["AAA"], sm.add_constant(returns["IDX"])).fit()
    exposures = pd.Series({"BBB": -50, "GBP": 100, "IDX": 100 * fit.params["IDX"]})
    var = so.value_at_risk(book, so.Gaussian.from_levels(prices, book, start="2020-06"))
    z, systematic = stats.norm.ppf(0.99), (returns[exposures.index] @ exposures).std()
    assert var.table["exposure"].to_dict() == pytest.approx(exposures.to_dict())
    assert var.systematic == pytest.approx(z * systematic) == var.table["component"].sum()
    assert var.total == pytest.approx(z * np.hypot(systematic, 100 * fit.resid.std()))
    result = so.reverse_stress(book, so.Gaussian.from_levels(prices, book), 5)
    assert list(result.contributions.index) == ["AAA", "BBB"]
    with pytest.raises(so.InputError, match="Missing from the levels: EUR"):
        so.holdings_from_levels(table, prices, base_currency="USD")
