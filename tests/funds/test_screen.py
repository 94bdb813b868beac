import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.polynomial.hermite_e import hermevander
from scipy import stats

import stressopt as so
from tests.support import funds as simulated

HISTORY = simulated.factors()
FUNDS = simulated.exposed_funds(HISTORY, 4)
Z = stats.norm.ppf(0.99)


def standardised(column):
    return (column - column.mean()) / column.std()


@pytest.mark.parametrize("degree", [1, 3, 4])
def test_with_shrinkage_off_fits_equal_statsmodels_on_ragged_data(degree):
    rng = np.random.default_rng(0)
    funds, history = (table.mask(rng.random(table.shape) < 0.07) for table in (FUNDS, HISTORY))
    screen = so.stress_var(funds, history, shrinkage=0, degree=degree)
    for fund in funds:
        for factor in history:
            pair = (
                pd.concat([funds[fund], standardised(history[factor])], axis=1, sort=True)
                .dropna()
                .to_numpy()
            )
            fit, curve = (
                sm.OLS(pair[:, 0], hermevander(pair[:, 1], degree)).fit(),
                screen.curve(fund, factor),
            )
            assert curve.coefficients == pytest.approx(fit.params[1:], abs=1e-8)
            assert curve.p_value == pytest.approx(fit.f_pvalue, rel=1e-8)
            assert np.isfinite(screen.by_factor.loc[fund, factor]) == (fit.f_pvalue < 0.02)


def test_the_literal_method_by_hand():
    options = {"shrinkage": 0, "extrapolation": "polynomial", "decay": None}
    row = so.stress_var(FUNDS[["Fund 0000"]], HISTORY[["X0000"]], **options).table.iloc[0]
    y, x = FUNDS["Fund 0000"], HISTORY["X0000"]
    fit = sm.OLS(y.to_numpy(), np.vander(x.iloc[-36:], 4)).fit()
    moves = np.linspace(*x.quantile([0.01, 0.99]), 999)
    curve = np.polyval(fit.params, moves) - y.mean()
    wealth = np.r_[1, (1 + y).cumprod()]
    drawdown = (1 - wealth / np.maximum.accumulate(wealth)).max()
    assert row["stress_var"] == pytest.approx(
        np.hypot(curve.min(), Z * np.sqrt(fit.scale)), rel=1e-3
    )
    assert row["factor_move"] == pytest.approx(moves[curve.argmin()], abs=0.005)
    assert row["hidden_risk_ratio"] == pytest.approx((row["stress_var"] - drawdown) / y.std())


@pytest.mark.parametrize("shrinkage", [1.0, (4, 30, 90)])
def test_the_ridge_fit_by_hand(shrinkage):
    x = hermevander(standardised(HISTORY["X0001"]).iloc[-36:], 3)[:, 1:]
    x, y = x - x.mean(axis=0), (FUNDS["Fund 0001"] - FUNDS["Fund 0001"].mean()).to_numpy()
    unexplained = 1 - sm.OLS(y, sm.add_constant(x)).fit().rsquared_adj
    inverse = np.linalg.inv(
        x.T @ x + np.diag(unexplained * np.array([12, 30, 200]) if shrinkage == 1 else shrinkage)
    )
    df, rss = np.trace(x @ inverse @ x.T), ((y - x @ inverse @ x.T @ y) ** 2).sum()
    curve = so.stress_var(FUNDS, HISTORY, shrinkage=shrinkage).curve("Fund 0001", "X0001")
    assert curve.coefficients == pytest.approx(inverse @ x.T @ y)
    assert curve.p_value == pytest.approx(
        stats.f.sf((y @ y - rss) / df / (rss / (35 - df)), df, 35 - df)
    )
    beyond = curve.data_range[0] - np.array([0.1, 0.2, 0.3])
    assert np.diff(curve(beyond), 2)[0] == pytest.approx(0, abs=1e-12)


def test_the_default_method_by_hand():
    funds = FUNDS.assign(noise=simulated.noise_funds(HISTORY, 1, seed=5).squeeze())
    found = so.stress_var(funds, HISTORY).table.loc[funds.columns, "stress_var"]
    assert found.to_numpy() == pytest.approx(
        simulated.portfolio_stress_var(funds, HISTORY, np.eye(5))
    )


def test_options_are_read_once_and_kept():
    penalties = [4, 30, 90]
    screens = [
        so.stress_var(FUNDS, HISTORY, window=36.0, degree=3.0, lags=0.0, shrinkage=given)
        for given in (penalties, iter(penalties), np.array(penalties))
    ]
    penalties[0] = 400
    expected = so.stress_var(FUNDS, HISTORY, shrinkage=(4, 30, 90)).curve("Fund 0000").p_value
    assert [each.curve("Fund 0000").p_value for each in screens] == [expected] * 3


def test_a_screen_with_no_figures_has_nothing_to_plot():
    with pytest.raises(so.InputError, match="No fund has a figure"):
        so.stress_var(FUNDS.iloc[-5:], HISTORY).plot()


@pytest.mark.parametrize("seed", range(8))
def test_a_short_put_seen_only_in_calm_months(seed):
    history = simulated.factors(40, seed=seed, calm=36)
    noise = np.random.default_rng(seed).normal(0, 0.002, 36)
    fund = 0.008 + np.minimum(history["X0007"].iloc[-36:] + 0.005, 0) + noise
    row = so.stress_var(fund.to_frame("puts"), history).table.loc["puts"]
    assert (row["factor"], row["firm_factor"]) == ("X0007", "X0007")
    assert row["stress_var"] > 1.5 * Z * fund.std()
    assert row["factor_move"] == pytest.approx(history["X0007"].quantile(0.01))
    assert row["beyond_data"] > 0


def test_noise_gets_figures_close_to_its_own_var_and_few_firm_attributions():
    history = simulated.factors(73)
    table = so.stress_var(simulated.noise_funds(history, 500), history).table
    assert table["ratio"].min() == 1
    assert table["ratio"].median() < 1.05
    assert table["ratio"].quantile(0.9) < 1.4
    assert table["firm_factor"].notna().mean() < 0.06
    none = table[table["status"].str.contains("no significant factor")]
    assert none["stress_var"].to_numpy() == pytest.approx(Z * none["volatility"])


def test_later_data_changes_nothing():
    funds = simulated.exposed_funds(HISTORY, 4, months=80)
    changed = [table.copy() for table in (funds, HISTORY)]
    for table in changed:
        table.loc["2019-07":] = -7.0
    pd.testing.assert_frame_equal(
        *(so.stress_var(*each, as_of="2019-06-30").table for each in (changed, (funds, HISTORY)))
    )
    mid_month = so.stress_var(funds.to_period("M").to_timestamp(), HISTORY, as_of="2019-07-15")
    pd.testing.assert_frame_equal(
        mid_month.table, so.stress_var(funds, HISTORY, as_of="2019-06").table
    )


def test_dates_align_by_period_and_order_does_not_matter():
    expected = so.stress_var(FUNDS, HISTORY).table
    first_days = FUNDS.to_period("M").to_timestamp().iloc[::-1, ::-1]
    business_days = HISTORY.set_axis(HISTORY.index.map(pd.offsets.BMonthEnd().rollback)).iloc[
        :, ::-1
    ]
    pd.testing.assert_frame_equal(so.stress_var(first_days, business_days).table, expected)


def test_weekly_funds():
    weeks = pd.date_range(end="2020-12-25", periods=360, freq="W-FRI")
    weekly = so.stress_var(
        FUNDS.set_axis(weeks[-36:] - pd.Timedelta(days=4)), HISTORY.set_axis(weeks)
    )
    pd.testing.assert_frame_equal(weekly.table, so.stress_var(FUNDS, HISTORY).table)
    assert "36 weeks" in weekly.summary()
    with pytest.raises(so.InputError, match="No factor has"):
        so.stress_var(FUNDS.set_axis(weeks[-36:]), HISTORY)


def test_daily_factors_and_levels_are_converted_when_told_and_asked_about_otherwise():
    days = pd.bdate_range("2000-01-01", "2020-12-31")
    daily = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(days), 2)), days, ["P", "Y"])
    monthly = pd.DataFrame(
        {"P": (1 + daily["P"]).resample("ME").prod() - 1, "Y": daily["Y"].resample("ME").sum()}
    )
    levels = pd.DataFrame({"P": 100 * (1 + daily["P"]).cumprod(), "Y": daily["Y"].cumsum()})
    funds = simulated.exposed_funds(monthly, 2)
    for table, kinds, first in (
        (daily, ("returns", "differences"), 0),
        (levels, ("levels", "rates"), 1),
    ):
        found = so.stress_var(funds, table, factor_values=dict(zip("PY", kinds, strict=True))).table
        pd.testing.assert_frame_equal(found, so.stress_var(funds, monthly.iloc[first:]).table)
    for table, question in (
        (daily, "several values a period"),
        (levels.resample("ME").last(), "P.* looks like a level"),
    ):
        with pytest.raises(so.InputError, match=question):
            so.stress_var(funds, table)


def test_every_fund_keeps_its_row_with_a_status():
    base = FUNDS["Fund 0000"]
    funds = pd.DataFrame(
        {
            "young": base.iloc[-10:],
            "empty": np.nan,
            "constant": 0.01,
            "smooth": base.ewm(alpha=0.15).mean(),
            "closed": base.iloc[:-6],
            "sound": base,
            "geared": 14 * base,
        },
        base.index,
    )
    table = so.stress_var(funds, HISTORY).table
    expected = {
        "young": "too few",
        "empty": "too few",
        "constant": "constant",
        "smooth": "smooth",
        "closed": "no recent",
        "sound": "ok",
        "geared": "beyond a total loss",
    }
    assert all(word in table.loc[fund, "status"] for fund, word in expected.items())
    assert (
        set(table.index[table["stress_var"].isna()])
        == set(table.index[-3:])
        == {"young", "empty", "constant"}
    )


def test_lags_find_an_illiquid_funds_factor_and_shortfall_exceeds_var():
    stale = (0.5 * HISTORY["X0002"].rolling(2).sum()).iloc[-36:].to_frame("stale") + FUNDS[
        ["Fund 0000"]
    ].to_numpy() / 20
    plain, lagged = (so.stress_var(stale, HISTORY, lags=lags) for lags in (0, 1))
    assert lagged.curve("stale", "X0002 over 2 months").p_value < 1e-20
    assert (
        lagged.curve("stale", "X0002 over 2 months").residual_std
        < 0.1 * plain.curve("stale", "X0002").residual_std
    )
    var, shortfall = (
        so.stress_var(FUNDS, HISTORY, measure=each, decay=None) for each in ("var", "es")
    )
    assert (shortfall.table["stress_var"].sort_index() > var.table["stress_var"].sort_index()).all()
    curve = var.curve("Fund 0000", "X0000")
    worst = np.sort(curve(HISTORY["X0000"].to_numpy()))[:4] @ [1, 1, 1, 0.6] / 3.6
    assert shortfall.by_factor.loc["Fund 0000", "X0000"] == pytest.approx(
        np.hypot(worst, curve.residual_std * stats.norm.pdf(Z) / 0.01)
    )


@pytest.mark.parametrize("selection", ["stepwise", "matching-pursuit"])
def test_the_merged_surface_finds_both_factors_and_the_solvers_accept_it(selection):
    history = HISTORY.assign(twin=HISTORY["X0000"] + HISTORY["X0005"] / 20)
    fund = (
        0.5 * history["X0000"]
        - 0.6 * history["X0001"]
        + np.random.default_rng(0).normal(0, 0.003, 360)
    )
    surface = so.stress_var(fund.to_frame("both"), history, window=120).surface("both", selection)
    assert {name.replace("twin", "X0000") for name in surface.factors[:2]} == {"X0000", "X0001"}
    worst = so.value_in_stress(surface, surface.market)
    assert worst.loss == pytest.approx(worst.radius * fund.std(), rel=0.25)
    assert surface.conservative_var == pytest.approx(worst.loss + surface.residual_var)
    assert so.reverse_stress(surface, surface.market, worst.loss).distance == pytest.approx(
        worst.radius, rel=1e-4
    )


def test_stepwise_loess_follows_a_bend_and_widens_beyond_the_data():
    noise = np.random.default_rng(0).normal(0, 0.002, 360)
    funds = pd.DataFrame({"straddle": HISTORY["X0003"].abs() + noise, "noise": 5 * noise})
    screen = so.stress_var(funds, HISTORY, window=120)
    near, far = (screen.predict({"X0003": move, "X0004": 0.05}) for move in (-0.08, -0.3))
    assert near.loc["straddle", "factors"] == ("X0003",)
    assert near.loc["straddle", "low"] < 0.08 < near.loc["straddle", "high"]
    assert near.loc["straddle", "return"] > 0.045
    assert far.loc["straddle", "standard_error"] > near.loc["straddle", "standard_error"]
    assert near.loc["noise", "factors"] == ()


@pytest.mark.parametrize(
    ("funds", "options", "message"),
    [
        (100 * FUNDS, {}, "decimals"),
        ((1 + FUNDS).cumprod(), {}, "NAVs"),
        (FUNDS.reset_index(drop=True), {}, "dates as its index"),
        (pd.concat([FUNDS, FUNDS.iloc[[3]].shift(-9, freq="D") * 2]), {}, "two different values"),
        (FUNDS, {"shrinkage": [[4, 30, 90]]}, "shrinkage must be"),
        (FUNDS, {"fund_values": ["returns"] * 4}, "one of returns"),
        (FUNDS, {"alpha": 99}, "0.99"),
        (FUNDS, {"as_of": "2010-01-31"}, "no dates up to"),
        (FUNDS, {"history_start": "2018"}, "60 months of history"),
        (FUNDS, {"extrapolation": "cubic"}, "linear, flat, polynomial"),
    ],
)
def test_bad_input_is_refused(funds, options, message):
    with pytest.raises(so.InputError, match=message):
        so.stress_var(funds, HISTORY, **options)
