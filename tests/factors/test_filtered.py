"""Filtered history, against a plain loop and on simulated markets with known behaviour."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support.books import hedged_book
from tests.support.histories import BOOK, DAYS, LEVELS, garch_levels


def test_scenarios_against_a_plain_loop():
    changes = np.diff(np.log(LEVELS["A"][:400]))
    deviations = []
    for count in range(1, len(changes) + 1):
        recent = np.average(changes[:count] ** 2, weights=0.94 ** np.arange(count)[::-1])
        deviations.append(np.sqrt(0.7 * recent + 0.3 * np.mean(changes[:count] ** 2)))
    right = [changes[at : at + 10].sum() / deviations[at - 1] for at in range(20, len(changes) - 9)]
    market = so.FilteredHistory.from_levels(LEVELS, BOOK, as_of=DAYS[399])
    assert market.scenarios["A"].to_numpy() == pytest.approx(deviations[-1] * np.array(right))
    assert market.cov.loc["A", "A"] == pytest.approx(10 * deviations[-1] ** 2)
    simple = so.FilteredHistory.from_levels(LEVELS, so.Linear({"A": 1}), as_of=DAYS[399])
    assert simple.scenarios["A"].to_numpy() == pytest.approx(np.expm1(market.scenarios["A"]))


@pytest.mark.parametrize("alpha", [0.9, 0.99])
def test_the_region_holds_its_share_of_the_scenarios(alpha):
    market = so.FilteredHistory.from_levels(LEVELS, BOOK)
    for part in (market, market.marginal(["B"]), market.marginal(["C", "A"])):
        assert 0.7 < (1 - part.contains(part.scenarios, alpha).mean()) / (1 - alpha) <= 1.05


def test_later_data_order_and_units_change_nothing():
    ragged = LEVELS.assign(C=LEVELS["C"][2000:], B=LEVELS["B"][1000:])
    changed = ragged[["C", "A", "B"]] * [7, 1, 1]
    changed.iloc[2501:] *= np.random.default_rng(0).uniform(0.5, 2, (499, 3))
    backwards = so.Linear({"C": -1, "B": 2, "A": 1}, shocks=BOOK.shocks)
    first, second = (
        so.value_in_stress(book, so.FilteredHistory.from_levels(levels, book, as_of=DAYS[2500]))
        for book, levels in ((BOOK, ragged), (backwards, changed))
    )
    assert first.loss == pytest.approx(second.loss, rel=1e-9)


def test_a_share_listed_last_year_cuts_nobodys_history():
    whole = so.FilteredHistory.from_levels(LEVELS, BOOK)
    ragged = so.FilteredHistory.from_levels(LEVELS.assign(C=LEVELS["C"][-250:]), BOOK)
    assert len(ragged.scenarios) > 2400
    old = whole.scenarios.loc[ragged.scenarios.index, ["A", "B"]]
    pd.testing.assert_frame_equal(ragged.scenarios[["A", "B"]], old)
    assert ragged.scenarios.corr().loc["A", "C"] == pytest.approx(0.5, abs=0.12)
    risk = so.value_at_risk(BOOK, ragged)
    assert risk.total == pytest.approx(so.value_at_risk(BOOK, whole).total, rel=0.2)
    assert any("simulated" in note and "C 91%" in note for note in risk.notes)
    assert so.worst_episodes(BOOK, ragged, 3)["start"].min() < DAYS[-250]


def test_holidays_are_no_gaps_and_a_monthly_factor_is_refused():
    holidays = LEVELS.mask(np.random.default_rng(0).random(LEVELS.shape) < 0.03)
    full, gappy = (so.FilteredHistory.from_levels(each, BOOK) for each in (LEVELS, holidays))
    assert so.value_at_risk(BOOK, gappy).total == pytest.approx(
        so.value_at_risk(BOOK, full).total, 0.1
    )
    with pytest.raises(so.InputError, match="C has 0"):
        so.FilteredHistory.from_levels(LEVELS.assign(C=LEVELS["C"][::21]), BOOK)


@pytest.mark.parametrize("ask", [so.value_in_stress, so.value_at_risk])
def test_too_short_a_history_is_never_extrapolated_quietly(ask):
    def after(days):
        return so.FilteredHistory.from_levels(LEVELS, BOOK, as_of=DAYS[days])

    with pytest.raises(so.InputError, match="Too little history"):
        ask(BOOK, after(110))
    assert "do not overlap" in ask(BOOK, after(500)).cautions[0]
    assert not ask(BOOK, after(1500)).cautions
    assert "extrapolated" in so.reverse_stress(BOOK, after(1500), 10).cautions[0]


def test_it_works_wherever_an_ellipsoid_does():
    book, _ = hedged_book(2, 0)
    levels = garch_levels(1, book.factors).set_axis(pd.bdate_range(end=book.as_of, periods=3000))
    market = so.FilteredHistory.from_levels(levels, book)
    worst = so.value_in_stress(book, market, bounds={"S0000": (-0.05, None)})
    assert worst.gap <= 0.01
    free = so.value_in_stress(book, market)
    assert so.reverse_stress(book, market, free.loss).alpha == pytest.approx(0.99, abs=1e-3)
    assert so.loss_frontier(book, market, [1, 2])["alpha"].is_monotonic_increasing
    assert so.sensitivities(free).radius > 0
    assert len(so.diverse_scenarios(book, market, free.loss).scenarios) == 4
    assert so.what_if(book, market, {"S0001": -0.05}).worst.loss > 0
    var = so.value_at_risk(book, market, 0.95).total
    assert so.loss_probability(book, market, var).probability == pytest.approx(0.05, abs=1e-3)
