import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support.books import AS_OF, frame, hedged_book, hedged_positions


def positions(**changes):
    table = pd.DataFrame(
        {
            "underlying": "X",
            "type": ["call", "put", "stock"],
            "quantity": [-10, -5, 300],
            "strike": [105, 95, np.nan],
            "expiry": ["2024-06-21", "2024-03-08", None],
            "vol": [0.2, 0.25, np.nan],
            "multiplier": [100, 100, 1],
        }
    )
    return table.assign(**changes)


def book(table, **options):
    return so.OptionBook(table, {"X": 100}, AS_OF, **options)


def mixed_book(each=8):
    table, spot, _ = hedged_positions(3, each, seed=4)
    table["style"] = np.resize(["american", "european", "european"], len(table))
    table["rate_factor"] = np.resize(["R", None], len(table))
    table["vol_factor"] = table["vol_factor"].mask(table.index % 5 == 0)
    return so.OptionBook(
        table.assign(dividend_yield=0.02, desk=table.index % 3), spot, AS_OF, rate=0.04
    )


def test_the_gradient_matches_differences():
    model = mixed_book()
    x = np.random.default_rng(0).normal(size=(20, 7)) * ([0.1] * 6 + [0.005])
    values, gradient = model.pnl_and_gradient(x)
    expected = so.PnLModel.pnl_and_gradient(model, x)
    assert values == pytest.approx(expected[0], rel=1e-12)
    assert gradient == pytest.approx(expected[1], abs=1e-5 * np.abs(gradient).max())


def test_positions_and_desks_add_up_to_the_book():
    model, x = mixed_book(), np.full((2, 7), 0.01)
    assert model.breakdown(x).sum(axis=1).to_numpy() == pytest.approx(model.pnl(x))
    by_desk = model.breakdown(x).T.groupby(level="desk").sum()
    for name, desk in model.split_by_desk().items():
        assert desk.pnl(x) == pytest.approx(by_desk.loc[name].to_numpy())


def test_the_proxy_is_close_to_the_book_and_has_its_own_gradient():
    model, half = mixed_book(each=60), np.array([0.2] * 3 + [0.6] * 3 + [0.01])
    proxy = model.proxy(-half, half)
    x = np.random.default_rng(0).uniform(-1, 1, (200, 7)) * half
    assert proxy.pnl(x) == pytest.approx(model.pnl(x), abs=0.002 * np.ptp(model.pnl(x)))
    gradient = proxy.pnl_and_gradient(x)[1]
    assert gradient == pytest.approx(
        so.PnLModel.pnl_and_gradient(proxy, x)[1], abs=1e-5 * np.abs(gradient).max()
    )


def test_many_scenarios_of_a_large_book_equal_one_at_a_time():
    model, market = hedged_book(4, seed=0, each=5000)
    x = market.sample(7)
    values, gradients = model.pnl_and_gradient(x)
    for row, value, gradient in zip(x, values, gradients, strict=True):
        assert model.pnl(row[None])[0] == pytest.approx(value)
        assert model.pnl_and_gradient(row[None])[1][0] == pytest.approx(gradient)


def test_identical_contracts_net_and_row_order_is_irrelevant():
    x = np.array([[0.07], [-0.1]])
    halves = pd.concat([positions(quantity=[-5, -2.5, 150])] * 2).iloc[::-1]
    assert book(halves).pnl(x) == pytest.approx(book(positions()).pnl(x), rel=1e-12)
    assert book(halves).breakdown(x).columns.is_unique


def test_an_option_that_expires_within_the_horizon_pays_its_intrinsic_value():
    put = book(positions().iloc[[1]])
    assert put.revalue({"X": np.log(0.9)}) - put.revalue({"X": 0}) == pytest.approx(-500 * 5)


def test_stock_and_futures_are_linear_in_the_level():
    table = pd.DataFrame(
        {
            "underlying": "X",
            "type": ["stock", "future"],
            "quantity": [10, -2],
            "multiplier": [1, 50],
        }
    )
    assert book(table, rate=0.05).revalue({"X": np.log(1.1)}) == pytest.approx(-90 * 10)


def test_without_ageing_no_move_means_no_pnl():
    assert book(positions(), ageing=False).revalue({"X": 0}) == pytest.approx(0, abs=1e-9)
    assert book(positions()).revalue({"X": 0}) > 0


def test_the_delta_gamma_approximation_is_exact_to_second_order():
    model = mixed_book()
    way = np.random.default_rng(1).normal(size=(1, 7)) * ([1] * 6 + [0.05])
    errors = [
        abs(model.delta_gamma().pnl(size * way) - model.pnl(size * way))[0] for size in (2e-3, 1e-3)
    ]
    assert errors[0] / errors[1] == pytest.approx(8, rel=0.15)


def test_a_book_with_no_volatility_factor_says_so_first():
    result = so.value_in_stress(book(positions()), so.Gaussian(frame([[0.002]], ["X"])))
    assert "no volatility factor" in result.notes[0]
    assert result.summary().startswith("Caution: The book has no volatility factor")
    assert book(positions(), vol_factor={"X": "V"}).factors == ("X", "V")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vol": [25, 0.25, np.nan]}, "row 0, column vol: 25.* 0.25"),
        ({"vol": [np.nan, 0.25, np.nan]}, "vol: .blank. is needed"),
        ({"vol": [np.nan, 0.25, np.nan], "price": [150, 1, 1]}, "implies no volatility"),
        ({"expiry": ["2024-02-16", "2024-03-08", None]}, "2024-02-16 has expired"),
        ({"expiry": ["06/07/2024", "2024-03-08", None]}, "is not a date"),
        ({"type": ["cal", "put", "stock"]}, "must be one of call"),
        ({"type": ["stock", "put", "stock"]}, "belongs to a call or a put"),
        (
            {"quantity": [np.nan, "ten", 1]},
            "(?s)row 0, column quantity.*row 1, column quantity: ten",
        ),
        ({"multiplier": [np.nan, 100, 1]}, "multiplier"),
        ({"strike": [-1, 95, np.nan]}, "strike"),
        ({"currency": ["USD", "EUR", "USD"]}, "mix the currencies EUR, USD"),
        ({"dividend_yield": 1.5}, "0.015"),
        ({"dividend_yeild": 0.01}, "Rename it to dividend_yield"),
        ({"underlying": "Y"}, "Missing from the spot levels: Y"),
        ({"spot": [100, 100, 120]}, "differs from other rows"),
        ({"rate_factor": "X"}, "cannot be a rate factor"),
    ],
)
def test_bad_positions_are_refused(changes, message):
    with pytest.raises(so.InputError, match=message):
        book(positions(**changes))


def test_a_rate_in_percent_is_refused():
    with pytest.raises(so.InputError, match=r"write 0\.02"):
        book(positions(), rate=2)


def test_the_table_is_not_modified_and_assumptions_are_noted():
    table = positions(trader="someone").drop(columns="multiplier")
    before = table.copy()
    notes = " ".join(book(table).notes)
    pd.testing.assert_frame_equal(table, before)
    assert all(word in notes for word in ("no multiplier", "trader", "sticky strike"))


def test_a_book_or_a_desk_with_no_quantity_loses_nothing():
    put = {"underlying": "X", "type": "put", "strike": 95, "expiry": "2024-06-21", "vol": 0.2}
    rows = pd.DataFrame([put | {"quantity": 0, "desk": "closed"}, put | {"quantity": -1}])
    market = so.Gaussian(pd.DataFrame([[0.01]], ["X"], ["X"]))
    closed, both = (so.OptionBook(each, {"X": 100}, "2024-03-01") for each in (rows[:1], rows))
    assert so.value_in_stress(closed, market).loss == 0
    worst = so.value_in_stress(both, market)
    assert so.value_in_stress(closed + both, market).bound == pytest.approx(worst.loss, rel=0.01)
    assert so.diversification(both, market).total.loss == pytest.approx(worst.loss)
