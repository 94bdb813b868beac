import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import stressopt as so
from tests.support import oracles
from tests.support.books import AS_OF, frame, hedged_book, random_cov, standard_normal


def listed(underlying, spot, as_of, vol_factor, rows, rate):
    def one(kind, strike=np.nan, expiry=None, vol=np.nan):
        row = {
            "underlying": underlying,
            "type": kind,
            "quantity": 1,
            "strike": strike,
            "expiry": expiry,
            "vol": vol,
        }
        row |= {"multiplier": 1 if kind == "stock" else 100, "vol_factor": vol_factor}
        return so.OptionBook(pd.DataFrame([row]), {underlying: spot}, as_of, rate=rate)

    return {" ".join(map(str, row[:2])): one(*row) for row in rows}


@pytest.mark.parametrize("seed", range(5))
def test_a_linear_hedge_is_the_minimum_variance_hedge(seed):
    rng = np.random.default_rng(seed)
    cov = random_cov(6, rng)
    book, tools = 1e6 * rng.normal(size=6), rng.normal(size=(3, 6)) * [[1], [1e3], [1e-2]]
    instruments = {f"tool {n}": so.Linear(pd.Series(row, cov.index)) for n, row in enumerate(tools)}
    found = so.hedge(so.Linear(pd.Series(book, cov.index)), so.Gaussian(cov), instruments)
    expected = -np.linalg.solve(tools @ cov.to_numpy() @ tools.T, tools @ cov.to_numpy() @ book)
    assert found.quantities.to_numpy() == pytest.approx(expected, rel=1e-4)


def test_the_spx_book_is_hedged_as_a_dense_grid_confirms(spx):
    rows = [
        ("put", 3600, "2022-07-15", 0.30),
        ("call", 4200, "2022-07-15", 0.21),
        ("put", 3400, "2022-09-16", 0.32),
        ("stock",),
    ]
    instruments = listed("SPX", 3900.86, "2022-06-10", "VIX", rows, 0.02)
    found = so.hedge(spx.book, spx.market, instruments)
    hedged = sum((found.quantities[name] * each for name, each in instruments.items()), spx.book)
    assert found.before.loss == pytest.approx(4_079_733)
    assert found.after.loss < 0.2 * found.before.loss
    assert oracles.grid_worst_loss(hedged, spx.market, found.after.radius) == pytest.approx(
        found.after.loss, abs=200
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_hedge_is_as_good_as_a_linear_program_over_a_grid(seed):
    book, market = hedged_book(1, seed)
    spot = book.levels["S0000"]
    rows = [
        ("put", 0.9 * spot, "2024-05-17", 0.35),
        ("call", 1.1 * spot, "2024-05-17", 0.3),
        ("stock",),
    ]
    instruments = listed("S0000", spot, AS_OF, "V0000", rows, 0.03)
    limits, costs = (
        dict.fromkeys(list(instruments)[:2], (0, 150)),
        dict.fromkeys(list(instruments)[:2], 20.0),
    )
    found = so.hedge(book, market, instruments, limits=limits, costs=costs)
    angle, ring = np.meshgrid(
        np.linspace(0, 2 * np.pi, 500), np.linspace(0, found.after.radius, 40)
    )
    z = np.column_stack([(ring * np.cos(angle)).ravel(), (ring * np.sin(angle)).ravel()])
    x = pd.DataFrame(z @ oracles.whitener(book, market).T, columns=book.factors)
    rows = np.column_stack([*(-each.revalue(x) for each in instruments.values()), -np.ones(len(x))])
    best = linprog(
        [20, 20, 0, 1],
        rows,
        book.revalue(x),
        bounds=[(0, 150), (0, 150), (None, None), (None, None)],
    ).fun
    assert best - 1 <= found.after.loss + found.cost <= best + 0.01 * found.before.loss


def test_a_target_is_reached_at_least_cost_within_limits():
    tools = {"cheap": so.Linear({"A": 1}), "dear": so.Function(lambda x: x[:, 0], ["A"])}
    options = {"radius": 2, "costs": {"cheap": 1, "dear": 3}, "limits": {"cheap": (-4, 4)}}
    found = so.hedge(so.Linear({"A": 10}), standard_normal("A"), tools, target=8, **options)
    assert found.quantities.to_dict() == pytest.approx({"cheap": -4, "dear": -2}, abs=1e-3)
    assert 7.99 < found.after.loss <= 8
    assert found.cost == pytest.approx(10, abs=0.01)
    assert not so.hedge(
        so.Linear({"A": 10}), standard_normal("A"), tools, target=30, **options
    ).quantities.any()


def test_before_and_after_share_a_region_over_all_their_factors():
    market = so.Gaussian(frame([[1, 0.8], [0.8, 1]], ["A", "B"]))
    found = so.hedge(so.Linear({"A": 1}), market, {"proxy": so.Linear({"B": 1})})
    assert found.before.radius == found.after.radius == pytest.approx(oracles.gaussian_radius(2))
    assert found.after.loss == pytest.approx(0.6 * found.before.loss)


@pytest.mark.parametrize(
    ("instrument", "options", "message"),
    [
        (so.Linear({"A": 1}), {"target": 1}, "unreachable.* at least 3.03"),
        (so.DeltaGamma({"A": 0}, frame([[1]], ["A"]), theta=0.1), {}, "unbounded.*tool"),
        (so.Function(lambda x: 1 + x[:, 0] ** 2, ["A"]), {}, "unbounded"),
        (so.Linear({"A": 1}), {"limits": {"toll": (0, 1)}}, "did you mean tool"),
        (so.Linear({"A": 1}), {"costs": {"tool": -1}}, "negative"),
    ],
)
def test_impossible_hedges_are_errors(instrument, options, message):
    with pytest.raises(so.InputError, match=message):
        so.hedge(
            so.Linear({"A": 1, "B": 1}), standard_normal("AB"), {"tool": instrument}, **options
        )
