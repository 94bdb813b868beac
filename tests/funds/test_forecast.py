import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stressopt as so
from stressopt.funds import forecast
from tests.support import funds as simulated

HISTORY = simulated.factors()
FUNDS = simulated.exposed_funds(HISTORY, 3, months=90)
INDEX = simulated.volatility_index(HISTORY["X0000"])


def forecasts(index, **options):
    return so.stress_var(FUNDS, HISTORY, volatility_index=index, **options).table["forecast_var"]


@pytest.mark.parametrize(
    ("name", "rate", "pinball"),
    [("hedge_funds_monthly", 0.01, 0.70), ("fund_panel_monthly", 0.011, 0.88)],
)
def test_it_passes_its_backtest_on_real_funds(clean, name, rate, pinball):
    factors, vix = clean("factors_monthly").loc["1970":], clean("market_daily")["VIX"]
    scores = so.backtest_stress_var(clean(name), factors, "2002-01", volatility_index=vix).summary()
    ours = scores.loc["forecast_var"]
    assert ours["exception_rate"] <= rate
    assert ours["crisis_rate"] <= 0.45 * scores.loc["gaussian", "crisis_rate"]
    assert ours["pinball_ratio"] <= pinball


@pytest.mark.parametrize("index", [None, INDEX * ([1] * 359 + [1.5])])
def test_the_formula_by_hand(index):
    table = so.stress_var(FUNDS, HISTORY, volatility_index=index).table.loc[FUNDS.columns]
    window = FUNDS.iloc[-36:]
    own = stats.norm.ppf(0.99) * (s := window.std())
    terms = {
        "constant": 1,
        "stress": np.log(table["stress_var"] / own),
        "recent": np.log((window**2).ewm(alpha=0.3).mean().iloc[-1] ** 0.5 / s),
        "size": np.log(s / 0.03),
        "life": np.log(FUNDS.std() / s),
    }
    if index is not None:
        changes = np.log(index).diff()
        assert changes.iloc[-1] > 0
        terms["index_level"] = np.log(index.iloc[-1] / index.iloc[-36:].mean())
        terms["index_jump"] = changes.iloc[-1] * (-window.corrwith(changes)).clip(lower=0)
    weights = forecast.WITHOUT_INDEX if index is None else forecast.WITH_INDEX
    expected = own * np.exp(sum(weights[name] * term for name, term in terms.items()))
    assert table["forecast_var"].to_numpy() == pytest.approx(expected)


def test_it_needs_only_closing_levels_in_any_unit_and_no_factors_name():
    days = pd.date_range("2010", "2020-12-31")
    daily = INDEX.reindex(days).fillna(99) / 100
    pd.testing.assert_series_equal(forecasts(daily), forecasts(INDEX))
    renamed = so.stress_var(FUNDS, HISTORY.add_prefix("my "), volatility_index=INDEX)
    pd.testing.assert_series_equal(renamed.table["forecast_var"], forecasts(INDEX))


def test_the_backtest_sees_only_the_past():
    found = so.backtest_stress_var(FUNDS, HISTORY, "2020-03", volatility_index=INDEX)
    may = forecasts(INDEX.loc[:"2020-05"], as_of="2020-05").sort_index()
    assert found.forecasts.loc["2020-06-30", "forecast_var"].to_numpy() == pytest.approx(may)
    assert found.summary().index[-1] == "forecast_var"


@pytest.mark.parametrize("end", ["2020-11-30", "2020-12-10", "1985"])
def test_an_index_that_stops_short_is_not_used_in_silence(end):
    index = INDEX.resample("D").bfill().loc[:end] if end > "2000" else INDEX.shift(600, "ME")
    screen = so.stress_var(FUNDS, HISTORY, volatility_index=index)
    assert "without the volatility index" in screen.notes[0]
    pd.testing.assert_series_equal(screen.table["forecast_var"], forecasts(None))


def test_a_backtest_counts_the_periods_without_the_index():
    found = so.backtest_stress_var(FUNDS, HISTORY, "2020-01", volatility_index=INDEX[:"2020-09"])
    assert found.summary().loc["forecast_var", "forecasts"] == 36
    assert str(found).startswith("Caution: In 2 of 12 months")


def test_changes_are_not_taken_for_levels():
    with pytest.raises(so.InputError, match="not its changes"):
        forecasts(INDEX.diff())


def test_it_says_where_it_is_not_calibrated():
    weeks = pd.date_range(end="2020-12-25", periods=360, freq="W-FRI")
    weekly = so.stress_var(FUNDS.set_axis(weeks[-90:]), HISTORY.set_axis(weeks))
    assert "not calibrated for weekly returns" in weekly.notes[-1]
    assert "not calibrated for alpha=0.95" in so.stress_var(FUNDS, HISTORY, 0.95).notes[-1]
    assert "calibrated" not in " ".join(so.stress_var(FUNDS, HISTORY).notes)
