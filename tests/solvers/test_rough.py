"""Pricers with steps, noise, single precision and faults."""

import time

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.ensemble import HistGradientBoostingRegressor

import stressopt as so
from tests.support.books import hedged_book, spread_book
from tests.support.pricers import Counted, Digitals, function, noisy, normal, smooth


def says(result, words):
    return any(words in caution for caution in result.cautions)


@pytest.mark.parametrize(("correlation", "seed"), [(0, 0), (0.3, 2), (0.7, 1), (0, 100)])
def test_digitals_lose_what_enumeration_says(correlation, seed):
    book = Digitals(10, correlation, seed)
    result = so.value_in_stress(book.model, book.market)
    assert result.loss == pytest.approx(book.worst(result.radius))
    assert says(result, "steps")
    assert not result.certified


def test_the_nearest_sum_of_digitals_when_the_search_starts_far_from_it():
    book = Digitals(10, 0, 154)
    result = so.reverse_stress(book.model, book.market, 5.15e6)
    assert result.distance == pytest.approx(book.nearest(5.15e6), rel=1e-3)


def test_reverse_stress_and_probability_on_a_jump():
    book = Digitals(8, 0.3, 2)
    loss = 0.6 * book.worst(4.4)
    result = so.reverse_stress(book.model, book.market, loss)
    assert result.distance == pytest.approx(book.nearest(loss), rel=0.02)
    assert -book.model.revalue(result.scenario) >= loss
    counted = (book.pnl(np.asarray(book.market.sample(1_000_000))) <= -loss).mean()
    found = so.loss_probability(book.model, book.market, loss)
    assert found.probability == pytest.approx(counted, rel=0.2)


def test_digitals_beside_a_smooth_book_and_within_bounds():
    book = Digitals(6, 0.3, 1)
    model = function(lambda x: book.pnl(x) + 1e3 * x.sum(axis=1), book.market)
    result = so.value_in_stress(model, book.market)
    assert result.loss == pytest.approx(book.worst(result.radius), rel=1e-3)
    bounded = so.value_in_stress(model, book.market, bounds={"F00": (-0.01, 0.01)})
    book.sizes[0] = 0
    assert 0.8 * book.worst(result.radius) <= bounded.loss <= 1.001 * book.worst(result.radius)


@pytest.mark.parametrize("slope", [0, 1e4])
def test_a_range_digital_is_found_where_the_probability_is(slope):
    market = normal(3)
    model = function(lambda x: slope * x[:, 0] - 1e6 * (abs(x + 1.25) < 0.25).all(axis=1), market)
    worst = so.value_in_stress(model, market)
    assert worst.loss == pytest.approx(1e6, rel=0.02)
    assert says(worst, "steps")
    assert so.reverse_stress(model, market, 1e6).distance == pytest.approx(3**0.5, rel=0.01)


def test_curves_and_kinks_raise_no_caution():
    book, market = hedged_book(3, 0)
    assert so.value_in_stress(so.Function(book.pnl, book.factors), market).cautions == []
    short_put = function(lambda x: np.minimum(x[:, 0] + 2, 0), normal(2))
    assert so.value_in_stress(short_put, normal(2)).cautions == []
    assert so.reverse_stress(short_put, normal(2), 0.5).cautions == []


def test_steps_are_noticed_under_a_budget_too():
    book = Digitals(4, 0.3, 0)
    assert says(so.value_in_stress(book.model, book.market, budget=200), "steps")


@pytest.mark.parametrize(("size", "shared", "budget"), [(2, 0, None), (6, 1, None), (3, 0, 400)])
def test_noise_is_seen_through_and_named(size, shared, budget):
    market, true = normal(size, 0.3), smooth(size, size)
    right = so.value_in_stress(function(true, market), market)
    model = function(noisy(true, 0.007 * right.loss, 0, shared), market)
    worst = so.value_in_stress(model, market, budget=budget)
    assert worst.loss == pytest.approx(right.loss, rel=0.01)
    assert says(worst, "Fix the pricer's seed")
    reverse = so.reverse_stress(model, market, right.loss, budget=budget)
    assert reverse.distance == pytest.approx(right.distance, rel=0.01)
    assert reverse.loss >= right.loss


@pytest.mark.parametrize("share", [1e-8, 1e-6, 2e-5, 1e-4, 0.03])
def test_noise_of_any_size_leaves_the_answer_close(share):
    market, true = normal(3, 0.3), smooth(3, 1)
    right = so.value_in_stress(function(true, market), market)
    model = function(noisy(true, share * right.loss, 1), market)
    found = so.reverse_stress(model, market, right.loss)
    assert found.distance == pytest.approx(right.distance, rel=max(share, 0.005))


def test_noise_on_the_surface_of_a_bounded_region():
    market, true = normal(2, 0.3), smooth(2, 0)
    asked = {"boundary": True, "bounds": {"F00": (-1, 1)}}
    right = so.value_in_stress(function(true, market), market, **asked).loss
    found = so.value_in_stress(function(noisy(true, 0.005 * right, 0), market), market, **asked)
    assert found.loss == pytest.approx(right, rel=0.02)


def test_a_gradient_in_single_precision_is_accepted_and_a_wrong_one_is_not():
    market, beta, value = normal(2), np.float32([0.02, 0.01]), np.float32(1e8)

    def pnl(x):
        return value * np.exp(x.astype("f4") @ beta) - value

    def model(scale):
        return function(pnl, market, gradient=lambda x: scale * (pnl(x) + value)[:, None] * beta)

    result = so.value_in_stress(model(1), market)
    assert result.loss == pytest.approx(-1e8 * np.expm1(-result.radius * np.hypot(*beta)), rel=1e-5)
    assert "gradient" in so.check_model(model(1), market)
    with pytest.raises(so.ModelError, match="gradient disagrees"):
        so.value_in_stress(model(1.1), market)


def test_trees_say_where_they_have_gone_flat():
    market = normal(4, 0.4, 0.06)
    true = function(lambda x: -1e7 * np.maximum(-np.expm1(x), 0).sum(axis=1), market)

    def fitted(moves):
        trees = HistGradientBoostingRegressor(max_iter=40)
        surface = so.RegressionSurface.fit(
            moves, true.revalue(moves), shocks=true.shocks, estimator=trees
        )
        return so.value_in_stress(surface, market)

    assert says(fitted(pd.DataFrame(market.sample(2000), columns=market.factors)), "gone flat")
    assert not says(fitted(so.draw_scenarios(true, market, 2000)), "gone flat")


def nan_below(edge):
    return lambda x: np.where(x[:, 1] < edge, np.nan, x[:, 0])


def raises_below(edge):
    return lambda x: 1 / 0 if (x[..., 1] < edge).any() else x[..., 0]


@pytest.mark.parametrize(
    ("f", "more"),
    [(nan_below(-6), {}), (raises_below(-6), {}), (raises_below(-6), {"vectorized": False})],
)
@pytest.mark.parametrize("loss", [3, 4.3])
def test_a_fault_of_negligible_probability_does_not_stop_a_probability(f, more, loss):
    found = so.loss_probability(function(f, normal(2), **more), normal(2), loss, samples=8000)
    assert found.probability == pytest.approx(norm.sf(loss), rel=0.12)


def test_a_likely_fault_does_and_advises_only_what_can_be_given():
    model = function(nan_below(-2.5), normal(2))
    with pytest.raises(so.ModelError, match=r"NaN.*not negligible") as fault:
        so.loss_probability(model, normal(2), 3)
    assert "bounds" not in str(fault.value)
    with pytest.raises(so.ModelError, match=r"NaN.*bounds"):
        so.value_in_stress(model, normal(2))


def test_a_long_run_says_so_at_its_start(monkeypatch):
    clock = [0.0]

    def slow(row):
        clock[0] += 1
        return row.sum() if clock[0] < 30 else 1 / 0

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    model = function(slow, normal(10), vectorized=False)
    for ask in (so.value_in_stress, so.value_at_risk):
        clock[0] = 0
        with pytest.warns(UserWarning, match=r"times.*hours"), pytest.raises(so.ModelError):
            ask(model, normal(10))


def test_cliffs_are_scanned_where_the_region_allows_no_proof():
    book, market = spread_book(10, 1, 0.3)[:2]
    proved, searched = (so.value_in_stress(book, market, boundary=b) for b in (False, True))
    assert searched.loss == pytest.approx(proved.loss, rel=0.02)
    assert says(searched, "steps")
    assert not says(proved, "steps")


@pytest.mark.parametrize("seed", range(3))
def test_a_range_digital_is_found_beside_a_position_in_every_factor(seed):
    market = normal(3, 0.3)
    model = function(
        lambda x: 1e5 * x.mean(axis=1) - 1e6 * (abs(x - 1.2) < 0.2).all(axis=1), market
    )
    assert so.value_in_stress(model, market, seed=seed).loss == pytest.approx(9e5, rel=1e-3)


def test_digitals_priced_with_noise():
    book = Digitals(8, 0, 1)
    result = so.value_in_stress(function(noisy(book.pnl, 3e3, 0), book.market), book.market)
    assert result.loss == pytest.approx(book.worst(result.radius), rel=0.01)
    assert says(result, "steps") and says(result, "noisy")
    market = normal(3)
    model = function(noisy(lambda x: -1e6 * (abs(x + 1.25) < 0.25).all(axis=1), 1e3, 0), market)
    assert so.reverse_stress(model, market, 5e5).distance == pytest.approx(3**0.5, rel=0.01)


def test_digitals_with_two_factors_tied_and_at_the_very_edge():
    book = Digitals(7, 0, 3)
    loss, distance = sorted(each for each in book.outcomes() if each[1] < 4.2)[-1]
    at_the_edge = so.value_in_stress(book.model, book.market, radius=distance + 0.003)
    assert at_the_edge.loss == pytest.approx(loss, rel=1e-12)
    tied = so.value_in_stress(
        book.model, book.market, views=[so.View({"F00": 1, "F01": 1}, equals=0)]
    )
    book.sizes[:2] = 0
    assert tied.loss >= book.worst(tied.radius)


@pytest.mark.parametrize("growth", [2, 3])
def test_a_loss_that_steepens_to_the_edge_is_no_step(growth):
    model = function(lambda x: -np.exp(growth * x[:, 0]), normal(3, 0.3))
    assert so.value_in_stress(model, normal(3, 0.3)).cautions == []


def test_small_digitals_in_a_large_book_are_noticed_under_a_budget():
    book = Digitals(6, 0, 0)
    model = function(lambda x: book.pnl(x) - 8e6 * x @ book.sides, book.market)
    assert says(so.value_in_stress(model, book.market, budget=200), "steps")


@pytest.mark.parametrize(
    ("ask", "calls"),
    [(so.loss_frontier, "200,000"), (lambda *case: so.loss_probability(*case, 3), "60,000")],
)
def test_the_notice_is_of_the_whole_run(monkeypatch, ask, calls):
    clock = [0.0]

    def slow(row):
        clock[0] += 1
        if clock[0] > 30:
            raise KeyboardInterrupt
        return row.sum()

    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    with pytest.warns(UserWarning, match=f"about {calls} times"), pytest.raises(KeyboardInterrupt):
        ask(function(slow, normal(4), vectorized=False), normal(4))


def test_a_pricer_that_says_it_is_slow_is_probed_less_and_told_how_much():
    market, pricers = normal(3, 0.3), [Counted(smooth(3, 1)) for _ in range(2)]
    quick = so.value_in_stress(function(pricers[0], market), market)
    slow = so.value_in_stress(function(pricers[1], market, seconds=0.05), market)
    assert slow.loss == quick.loss
    assert pricers[0].calls - pricers[1].calls == 4_000 - 200
    for result, draws in ((quick, "4,000"), (slow, "200")):
        (said,) = (each for each in result.findings if each.code == "pricer-probed")
        assert f"195 calls along the factors and {draws} at random" in said
    with pytest.raises(so.InputError, match="seconds"):
        function(pricers[0], market, seconds=-1)


def test_a_slow_pricer_still_has_its_digitals_found():
    book = Digitals(6, 0.3, 1)
    result = so.value_in_stress(function(book.pnl, book.market, seconds=1), book.market)
    assert result.loss == pytest.approx(book.worst(result.radius))
