import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stressopt as so
from tests.support import funds as simulated

HISTORY = simulated.factors()
FUNDS = simulated.exposed_funds(HISTORY, 6, months=90)


@pytest.mark.parametrize(
    ("name", "gaussian_rate", "pinball"),
    [("hedge_funds_monthly", 0.0332, 0.92), ("fund_panel_monthly", 0.0201, 1.0)],
)
def test_the_defaults_pass_their_backtest_on_real_funds(clean, name, gaussian_rate, pinball):
    scores = so.backtest_stress_var(
        clean(name), clean("factors_monthly").loc["1970":], start="2002-01"
    ).summary()
    ours, gaussian = scores.loc["stress_var"], scores.loc["gaussian"]
    assert gaussian["exception_rate"] == pytest.approx(gaussian_rate, abs=1e-4)
    assert ours["exception_rate"] <= 0.01
    assert ours["crisis_rate"] <= 0.65 * gaussian["crisis_rate"]
    assert ours["pinball_ratio"] <= pinball


def test_each_forecast_is_the_screen_of_the_month_before():
    forecasts = so.backtest_stress_var(FUNDS, HISTORY, start="2020-03").forecasts
    assert forecasts.index[0][0] == pd.Timestamp("2020-03-31")
    june, window = forecasts.loc["2020-06-30"], FUNDS.loc[:"2020-05"].iloc[-36:]
    screen = so.stress_var(FUNDS, HISTORY, as_of="2020-05-31").table.loc[june.index]
    z, skew, kurtosis = stats.norm.ppf(0.01), stats.skew(window), stats.kurtosis(window)
    expanded = (
        z
        + (z**2 - 1) * skew / 6
        + (z**3 - 3 * z) * kurtosis / 24
        - (2 * z**3 - 5 * z) * skew**2 / 36
    )
    expected = {
        "return": FUNDS.loc["2020-06-30"],
        "stress_var": screen["stress_var"],
        "historical": -window.quantile(0.01),
        "cornish_fisher": -window.mean() - expanded * window.std(),
    }
    pd.testing.assert_frame_equal(june[list(expected)], pd.DataFrame(expected), check_names=False)


def test_the_tests_of_exceptions_against_g_tests():
    found = so.backtest_stress_var(FUNDS, HISTORY, alpha=0.8)
    missed = (-found.forecasts["return"] > found.forecasts["gaussian"]).unstack().to_numpy()
    scores = found.summary().loc["gaussian"]
    rate = stats.power_divergence(
        [missed.sum(), (~missed).sum()], np.array([0.2, 0.8]) * missed.size, lambda_=0
    )
    pairs = pd.crosstab(missed[:-1].ravel(), missed[1:].ravel())
    assert scores["kupiec_p"] == pytest.approx(rate.pvalue)
    assert scores["christoffersen_p"] == pytest.approx(
        stats.chi2_contingency(pairs, False, 0).pvalue
    )


def test_nonlinear_predictions_beat_linear_ones_for_straddles():
    funds = HISTORY.iloc[-130:, :3].abs() + np.random.default_rng(0).normal(0, 0.004, (130, 3))
    errors = so.backtest_predictions(funds, HISTORY, window=60).summary()["rmse"]
    assert max(errors["loess"], errors["curve"]) < 0.85 * errors["linear"]


def test_equal_stress_var_with_and_without_a_cap():
    screen = so.stress_var(FUNDS, HISTORY)
    weights = so.allocate(screen).weights
    assert weights.sum() == pytest.approx(1)
    assert np.ptp(weights * screen.table["stress_var"]) < 1e-12
    capped = so.allocate(screen, max_weight=0.9 * weights.max()).weights
    assert capped.max() == pytest.approx(0.9 * weights.max(), abs=1e-5)
    assert np.ptp((capped * screen.table["stress_var"])[capped < capped.max() - 1e-4]) < 1e-5


def test_funds_that_fail_together_do_not_diversify():
    alone = so.stress_var(FUNDS[["Fund 0000"]], HISTORY)
    clones = so.stress_var(FUNDS[["Fund 0000"]].assign(twin=FUNDS["Fund 0000"]), HISTORY)
    assert so.allocate(clones).stress_var == pytest.approx(alone.table["stress_var"].iloc[0])
    assert (
        so.allocate(so.stress_var(FUNDS, HISTORY)).stress_var
        < 0.6 * alone.table["stress_var"].iloc[0]
    )


def test_the_best_return_beats_every_random_portfolio_within_the_limit():
    from stressopt.funds.portfolio import PortfolioRisk

    screen = so.stress_var(FUNDS, HISTORY)
    limit = 1.2 * so.allocate(screen).stress_var
    best, risk = so.allocate(screen, limit), PortfolioRisk(screen.context)
    rivals = [
        w for w in np.random.default_rng(0).dirichlet(np.ones(6), 3000) if risk.total(w) <= limit
    ]
    assert best.stress_var == pytest.approx(limit, rel=1e-5)
    assert best.expected_return >= (np.array(rivals) @ FUNDS.iloc[-36:].mean().to_numpy()).max()
    with pytest.raises(so.InputError, match="the least is"):
        so.allocate(screen, 0.001)


def test_the_allocation_backtest_uses_only_the_past():
    found = so.backtest_allocation(FUNDS, HISTORY, start="2020-01", rebalance=6)
    weights = so.allocate(so.stress_var(FUNDS, HISTORY, as_of="2020-06-30")).weights
    assert found.returns.loc["2020-07":, "equal_stress_var"].to_numpy() == pytest.approx(
        FUNDS.loc["2020-07":] @ weights
    )
    assert found.returns["equal_weights"].to_numpy() == pytest.approx(
        FUNDS.loc["2020":].mean(axis=1)
    )
    assert list(found.summary().index) == ["equal_weights", "equal_stress_var", "best_return"]
