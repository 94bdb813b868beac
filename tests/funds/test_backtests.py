from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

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
    expected = {
        "return": FUNDS.loc["2020-06-30"],
        "stress_var": screen["stress_var"],
        "gaussian": -stats.norm.ppf(0.01, window.mean(), window.std()),
        "historical": -window.quantile(0.01),
        "three_sigma": 3 * window.std(),
    }
    pd.testing.assert_frame_equal(june[list(expected)], pd.DataFrame(expected), check_names=False)


@pytest.mark.parametrize("law", [stats.pearson3(0.2), stats.pearson3(-0.2), stats.t(200)])
def test_cornish_fisher_var_is_the_quantile_of_a_nearly_normal_law(law):
    """The window has the law's skewness and kurtosis, so only the third order is left."""
    moments = np.array(law.stats("sk"))
    window = optimize.least_squares(
        lambda x: [stats.skew(x), stats.kurtosis(x)] - moments, FUNDS.iloc[-37:-1, 0], gtol=1e-14
    ).x
    fund = pd.DataFrame({"fund": [*window, 0.0]}, FUNDS.index[-37:])
    forecast = so.backtest_stress_var(fund, HISTORY).forecasts.iloc[0]
    sigmas = (forecast[["cornish_fisher", "gaussian"]] + window.mean()) / window.std(ddof=1)
    errors = (sigmas + law.ppf(0.01) / law.std()).abs()
    assert errors["cornish_fisher"] < 3e-4
    assert errors["gaussian"] > 5e-3


def test_the_scores_of_a_table_worked_by_hand():
    found = so.backtest_stress_var(FUNDS.iloc[:, :1], HISTORY, start="2020-08", alpha=0.9)
    table = found.forecasts.assign(
        **{"return": [0.01, -0.07, -0.02, -0.04, 0.03]},
        stress_var=[0.05, 0.04, 0.02, 0.03, 0.06],
        crisis=[False, True, True, False, False],
    )
    # Losses less forecasts are -6, 3, 0, 1 and -9 points. A tie is no exception.
    expected = {
        "forecasts": 5,
        "exceptions": 2,
        "exception_rate": 0.4,
        "crisis_rate": 0.5,
        "mean_forecast": 0.04,
        "mean_excess": 0.02,
        "pinball": (0.9 * 0.04 + 0.1 * 0.15) / 5,
    }
    scores = replace(found, forecasts=table).summary().loc["stress_var"]
    assert scores[list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("crises", "months"),
    [
        (iter(["2020-03", "2019-12"]), 2),
        ("2020-03", 1),
        (["2020"], 12),
        (["2020-03-16"], 1),
        ((), 0),
    ],
)
def test_crises_are_months_or_years(crises, months):
    found = so.backtest_stress_var(FUNDS.iloc[:, :1], HISTORY, start="2019-11", crises=crises)
    assert found.forecasts["crisis"].sum() == months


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
    assert capped.max() == pytest.approx(0.9 * weights.max(), abs=1e-12)
    assert capped.sum() == pytest.approx(1, abs=1e-12)
    assert np.ptp((capped * screen.table["stress_var"])[capped < capped.max()]) < 1e-12
    even = so.allocate(screen, max_weight=1 / len(weights)).weights
    assert even.to_numpy() == pytest.approx(1 / len(weights))


def test_funds_that_fail_together_do_not_diversify():
    alone = so.stress_var(FUNDS[["Fund 0000"]], HISTORY)
    clones = so.stress_var(FUNDS[["Fund 0000"]].assign(twin=FUNDS["Fund 0000"]), HISTORY)
    assert so.allocate(clones).stress_var == pytest.approx(alone.table["stress_var"].iloc[0])
    assert (
        so.allocate(so.stress_var(FUNDS, HISTORY)).stress_var
        < 0.6 * alone.table["stress_var"].iloc[0]
    )


def test_the_best_return_against_a_grid_of_portfolios():
    funds = FUNDS.iloc[-36:, :3]
    screen, means = so.stress_var(funds, HISTORY), funds.mean().to_numpy()
    grid = np.array([(a, b, 200 - a - b) for a in range(201) for b in range(201 - a)]) / 200
    risks = simulated.portfolio_stress_var(funds, HISTORY, grid)
    limit = (risks.min() + risks[(grid @ means).argmax()]) / 2
    best = so.allocate(screen, limit)
    (risk,) = simulated.portfolio_stress_var(funds, HISTORY, best.weights[funds.columns])
    assert (best.stress_var, risk) == pytest.approx((limit, limit), rel=1e-5)
    gain = best.expected_return - (grid[risks <= limit] @ means).max()
    assert -1e-8 < gain < np.ptp(means) / 200
    with pytest.raises(so.InputError, match=f"the least is {risks.min():.2%}"):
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
