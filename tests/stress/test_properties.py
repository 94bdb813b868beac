"""Invariances and coherence, on seeded books of every kind."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stressopt as so
from tests.support.books import delta_gamma_book, hedged_book, hidden

seeds = st.integers(0, 10_000)
kinds = st.sampled_from(["indefinite", "hedged", "nearly hedged", "long"])
quadratic = st.builds(delta_gamma_book, st.integers(1, 6), seeds, kinds)
cases = quadratic | st.builds(hedged_book, st.integers(1, 2), seeds)


@given(cases)
def test_reverse_stress_at_the_worst_loss_is_no_further_than_the_radius(case):
    worst = so.value_in_stress(*case)
    distance = so.reverse_stress(*case, max(worst.loss, 0)).distance if worst.loss >= 0 else 0
    assert distance <= worst.radius * (1 + 1e-5)
    if worst.loss > 0 and worst.distance > worst.radius * (1 - 1e-9):
        assert distance == pytest.approx(worst.radius, rel=1e-4)


@given(cases, seeds)
def test_the_order_of_factors_changes_nothing(case, seed):
    model, market = case
    order = np.random.default_rng(seed).permutation(len(model.factors))
    names = [model.factors[at] for at in order]
    shuffled = so.Function(lambda x: model.pnl(x[:, np.argsort(order)]), names, shocks=model.shocks)
    first = so.value_in_stress(hidden(model), market)
    second = so.value_in_stress(shuffled, so.Gaussian(market.cov.loc[names[::-1], names]))
    assert second.loss == pytest.approx(first.loss, rel=1e-7)  # the search settles to 1e-8
    assert second.scenario.to_dict() == pytest.approx(first.scenario.to_dict(), abs=1e-4)


@given(cases, st.integers(-6, 6))
def test_the_currency_unit_changes_nothing(case, power):
    model, market = case
    first, second = (
        so.value_in_stress(model, market),
        so.value_in_stress(10.0**power * model, market),
    )
    assert second.loss == pytest.approx(10.0**power * first.loss, rel=1e-6)
    assert second.scenario.to_numpy() == pytest.approx(first.scenario.to_numpy(), abs=1e-3)


@given(cases, seeds)
def test_the_unit_of_a_factor_changes_nothing(case, seed):
    model, market = case
    units = 10.0 ** np.random.default_rng(seed).integers(-6, 7, len(model.factors))
    rescaled = so.Function(lambda x: model.pnl(x / units), model.factors)
    result = so.value_in_stress(rescaled, so.Gaussian(market.cov * np.outer(units, units)))
    assert result.loss == pytest.approx(so.value_in_stress(model, market).loss, rel=1e-5)


@given(cases)
def test_unheld_factors_change_nothing(case):
    model, market = case
    size = len(model.factors)
    mix = pd.DataFrame(
        np.vstack([np.eye(size), np.ones(size)]), [*model.factors, "A"], model.factors
    )
    wider = mix @ market.cov @ mix.T
    wider.loc["A", "A"] += 1
    first, second = so.value_in_stress(model, market), so.value_in_stress(model, so.Gaussian(wider))
    assert (second.loss, second.radius) == pytest.approx((first.loss, first.radius), rel=1e-9)
    assert second.scenario["A"] == pytest.approx(first.scenario.sum(), abs=1e-6)


@given(seeds, seeds, st.floats(0.1, 50), st.floats(-1e5, 1e5))
def test_the_four_axioms_of_coherence_on_a_fixed_region(seed, other_seed, weight, cash):
    (a, market), (b, _) = hedged_book(1, seed), hedged_book(1, other_seed)

    def risk(model):
        return so.value_in_stress(model, market).loss

    def plus(f):
        return a + so.Function(f, a.factors, shocks=a.shocks)

    base = risk(a)
    slack = 1e-6 * (abs(base) + abs(cash) + 1e4)
    assert risk(a + b) <= base + risk(b) + slack
    assert risk(weight * a) == pytest.approx(weight * base, abs=weight * slack)
    assert risk(plus(lambda x: np.full(len(x), cash))) == pytest.approx(base - cash, abs=slack)
    assert risk(plus(lambda x: np.abs(b.pnl(x)))) <= base + slack
