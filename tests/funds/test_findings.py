"""Every result on funds says by code what it assumed and doubted, alike in every output."""

import json
import pickle

import numpy as np
import pytest

import stressopt as so
from stressopt.display.explained import explain
from stressopt.funds.explain.held import ScreenWithPortfolio
from tests.support import funds as simulated

HISTORY = simulated.factors(3, months=120)
FUNDS = simulated.exposed_funds(HISTORY, 3, months=40)
# NAVs that are dated on the first of each month, which every result should doubt.
NAVS = (1 + FUNDS).cumprod().to_period("M").to_timestamp()
WEIGHTS = {"Fund 0000": 0.5, "Fund 0001": 0.3}


def screen():
    return so.stress_var(NAVS, HISTORY, fund_values="levels")


@pytest.mark.parametrize(
    "ask",
    [
        screen,
        lambda: screen().portfolio(WEIGHTS),
        lambda: ScreenWithPortfolio(screen(), screen().portfolio(WEIGHTS)),
        lambda: so.allocate(screen()),
        lambda: so.backtest_stress_var(NAVS, HISTORY, fund_values="levels"),
        lambda: so.backtest_predictions(NAVS, HISTORY, fund_values="levels"),
        lambda: so.backtest_allocation(NAVS, HISTORY, fund_values="levels"),
    ],
)
def test_findings_are_the_same_in_every_output(ask):
    result = pickle.loads(pickle.dumps(ask()))
    findings, data = result.findings, json.loads(json.dumps(result.to_dict()))
    cautions = [each for each in findings if each.level == "caution"]
    assert "dates-out-of-step" in [each.code for each in cautions]
    assert not [each for each in findings if each.code.startswith("own-")]
    assert data["findings"] == [{"code": f.code, "level": f.level, "text": f} for f in findings]
    assert data["notes"] == result.notes == findings
    assert result.cautions == cautions
    assert set(explain(result).cautions) == set(cautions)
    assert set(explain(result).notes) >= set(findings) - set(cautions)


@pytest.mark.parametrize(
    ("rows", "change", "code"),
    [
        (np.s_[-1:], lambda returns: -1.0, "fund-lost-everything"),
        (np.s_[-5:], lambda returns: 0.0, "fund-run-of-zeros"),
        (np.s_[-9:-8], lambda returns: 1.0, "fund-jump"),
        (np.s_[-15:], lambda returns: returns / 100, "change-of-unit"),
        (np.s_[:], lambda returns: returns / 100, "fund-returns-unit"),
    ],
)
def test_each_fault_in_a_funds_returns_has_its_code(rows, change, code):
    funds = FUNDS.copy()
    funds.iloc[rows, 0] = change(funds.iloc[rows, 0])
    findings = so.stress_var(funds, HISTORY).findings
    assert [each.code for each in findings if each.level == "caution"] == [code]


def test_moves_that_cancel_over_a_lag_are_no_change_of_unit():
    history = HISTORY.round(2)  # so that some sums are zero, but for rounding
    funds = simulated.exposed_funds(history, 3)
    assert "change-of-unit" not in [f.code for f in so.stress_var(funds, history, lags=1).findings]
    history.iloc[:60, 0] *= 100
    cautions = so.stress_var(funds, history, lags=1).cautions
    assert any(each.startswith("The moves of X0000 change") for each in cautions)
