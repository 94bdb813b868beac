from itertools import product

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from stressopt.display.formats import amount

AS_OF, ALPHA = "2024-03-01", 0.975


def option(kind, strike, vol, quantity=1):
    row = {"underlying": "X", "type": kind, "quantity": quantity, "multiplier": 100}
    row |= {"strike": strike, "expiry": "2024-05-17", "vol": vol, "vol_factor": "V"}
    return so.OptionBook(pd.DataFrame([row]), {"X": 100}, AS_OF)


def value(model):
    return model.greeks_by_underlying()["value"].sum()


def case(seed, count):
    """A short strangle, some options to hedge it with, and a simulated history."""
    rng = np.random.default_rng(seed)
    book = option("put", 95, 0.25, -rng.integers(4, 9)) + option("call", 105, 0.2, -5)
    steps = 0.01 * rng.standard_t(4, (700, 2)) @ [[1, -3], [0, 2]]
    days = pd.bdate_range(end=AS_OF, periods=len(steps))
    levels = pd.DataFrame([100, 0.2] * np.exp(steps.cumsum(0) - steps.sum(0)), days, ["X", "V"])
    offered = {
        f"{kind} {n}": option(kind, 100 + side * rng.uniform(0, 12), rng.uniform(0.18, 0.3))
        for n, (kind, side) in zip(range(count), [("put", -1), ("call", 1)] * count, strict=False)
    }
    return book, so.FilteredHistory.from_levels(levels, book), offered


def enumerated(book, market, offered, quantities, cost):
    """The premium and the shortfall of every hedge with five positions or fewer."""
    hedges = np.array(list(product(quantities, repeat=len(offered))))
    hedges = hedges[np.count_nonzero(hedges, axis=1) <= 5]
    x = market.scenarios
    pnl = book.revalue(x).to_numpy() + hedges @ [each.revalue(x) for each in offered.values()]
    losses = -np.sort(pnl, axis=1) + cost * np.abs(hedges).sum(axis=1, keepdims=True)
    beyond = (1 - ALPHA) * len(x)
    shortfalls = losses @ np.clip(beyond - np.arange(len(x)), 0, 1) / beyond
    return hedges @ [value(each) for each in offered.values()], shortfalls


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("count", "least", "most"), [(4, 0, 7), (4, -3, 4), (7, 0, 2)])
def test_no_whole_contracts_within_the_premium_leave_less_shortfall(seed, count, least, most):
    book, market, offered = case(seed, count)
    premiums, shortfalls = enumerated(book, market, offered, range(least, most + 1), cost=4)
    terms = {"limits": dict.fromkeys(offered, (least, most)), "costs": dict.fromkeys(offered, 4)}
    found = so.hedge(book, market, offered, ALPHA, measure="es", max_premium=1100, **terms)
    assert found.after.loss == pytest.approx(shortfalls[premiums <= 1100].min(), rel=1e-4)
    assert found.before.loss == pytest.approx(
        so.value_at_risk(book, market, ALPHA).expected_shortfall
    )
    assert found.premium == pytest.approx(found.quantities @ [value(m) for m in offered.values()])
    assert found.premium <= 1100
    assert np.count_nonzero(found.quantities) <= 5
    assert any("in sample" in each for each in found.notes)


@pytest.mark.parametrize("seed", range(3))
def test_a_target_is_reached_for_the_least_premium(seed):
    book, market, offered = case(seed, 4)
    premiums, shortfalls = enumerated(book, market, offered, range(7), cost=0)
    asked = {"measure": "es", "limits": dict.fromkeys(offered, (0, 6))}
    target = (shortfalls[0] + shortfalls.min()) / 2
    found = so.hedge(book, market, offered, ALPHA, target=target, **asked)
    assert found.premium == pytest.approx(premiums[shortfalls <= target].min())
    assert found.after.loss <= target
    with pytest.raises(so.InputError, match=f"shortfall is at least {amount(shortfalls.min())}"):
        so.hedge(book, market, offered, ALPHA, target=shortfalls.min() - 50, **asked)


def test_options_are_only_bought_and_the_figures_are_those_of_the_hedged_book():
    book, history, offered = case(0, 4)
    market = so.Gaussian(history.scenarios.cov())
    assert so.hedge(-book, market, offered, measure="es").quantities.min() == 0
    found = so.hedge(book, market, offered, measure="es", max_premium=900)
    hedged = sum((found.quantities[name] * each for name, each in offered.items()), book)
    risk = so.value_at_risk(hedged, market)
    assert (found.after.total, found.after.loss) == pytest.approx(
        (risk.total, risk.expected_shortfall)
    )
    assert found.after.worst.loss == pytest.approx(so.value_in_stress(hedged, market).loss)
    assert found.after.worst.radius == found.before.worst.radius
    assert any("other draws" in each for each in found.notes)


def test_a_linear_book_is_hedged_either_way_and_a_sure_gain_is_refused():
    market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    book, future = so.Linear({"A": 20, "B": 20}), {"future": so.Linear({"A": 1})}
    assert so.hedge(book, market, future, measure="es").quantities["future"] == pytest.approx(
        -30, abs=1
    )
    gift = {"gift": so.Function(lambda x: np.ones(len(x)), ["A"])}
    with pytest.raises(so.InputError, match=r"unbounded.*gift"):
        so.hedge(book, market, gift, measure="es")
    with pytest.raises(so.InputError, match="premium to limit"):
        so.hedge(book, market, future, max_premium=5)


def test_the_worst_loss_keeps_to_a_premium_too():
    book, market, offered = case(1, 4)
    offered = {name: 2 * each for name, each in offered.items()}
    limits = dict.fromkeys(offered, (0, None))
    free = so.hedge(book, market, offered, limits=limits)
    assert free.premium == pytest.approx(free.quantities @ [value(m) for m in offered.values()])
    kept = so.hedge(book, market, offered, limits=limits, max_premium=free.premium / 3)
    assert kept.premium == pytest.approx(free.premium / 3, rel=1e-5)
    assert free.after.loss < kept.after.loss < kept.before.loss


@pytest.mark.parametrize("cut", [{"views": {"V": 0.01}}, {"bounds": {"X": (-0.01, 0.01)}}])
def test_views_and_bounds_cut_the_worst_case_and_leave_the_shortfall_its_own_scenario(cut):
    book, market, offered = case(0, 2)
    limits = dict.fromkeys(offered, (0, 3))
    found = so.hedge(book, market, offered, ALPHA, measure="es", limits=limits, **cut)
    before = found.to_dict()["before"]
    risk = so.value_at_risk(book, market, ALPHA)
    assert before["scenario"] == pytest.approx(risk.scenario.to_dict())
    assert before["worst_loss"] == pytest.approx(
        so.value_in_stress(book, market, ALPHA, **cut).loss
    )
