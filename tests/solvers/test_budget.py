import pytest

import stressopt as so
from tests.support.books import hedged_book


def counted(book):
    calls = []

    def price(row):
        calls.append(row)
        return book.pnl(row[None])[0]

    return so.Function(price, book.factors, vectorized=False), calls


@pytest.mark.parametrize("seed", range(4))
def test_five_hundred_calls_come_within_one_percent(seed):
    book, market = hedged_book(5, seed)
    model, calls = counted(book)
    result = so.value_in_stress(model, market, budget=500)
    assert result.loss >= 0.99 * so.value_in_stress(book, market).loss
    assert result.loss == pytest.approx(-book.revalue(result.scenario), rel=1e-12)
    assert f"called {len(calls)} times" in result.summary()
    assert len(calls) <= 500


@pytest.mark.parametrize("seed", range(3))
def test_reverse_stress_under_a_budget(seed):
    book, market = hedged_book(2, seed)
    worst, (model, calls) = so.value_in_stress(book, market), counted(book)
    result = so.reverse_stress(model, market, worst.loss, budget=250)
    assert result.distance == pytest.approx(worst.distance, rel=0.02)
    assert result.loss == pytest.approx(worst.loss, rel=1e-4)
    assert len(calls) <= 250


def test_bounds_hold_and_a_tiny_budget_is_refused():
    book, market = hedged_book(1, 4)
    bounds = {"S0000": (-0.03, 0.03)}
    result = so.value_in_stress(counted(book)[0], market, budget=120, bounds=bounds)
    assert result.loss == pytest.approx(
        so.value_in_stress(book, market, bounds=bounds).loss, rel=0.01
    )
    with pytest.raises(so.InputError, match="at least"):
        so.value_in_stress(book, market, budget=10)
