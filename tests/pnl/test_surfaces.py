import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import stressopt as so
from tests.support import oracles
from tests.support.books import delta_gamma_book, hedged_book

SURFACES = [so.RegressionSurface, so.LoessSurface]


def table(model, market, count=3000, seed=0):
    moves = pd.DataFrame(market.sample(count, seed), columns=market.factors)
    return moves, model.revalue(moves)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SURFACES)
def test_plain_samples_of_the_spx_book_give_its_worst_loss(spx, kind, seed):
    surface = kind.fit(*table(spx.book, spx.market, seed=seed), shocks=spx.book.shocks)
    assert so.value_in_stress(surface, spx.market).loss == pytest.approx(4_079_733, rel=0.05)


@pytest.mark.parametrize("seed", range(2, 6))
@pytest.mark.parametrize("kind", SURFACES)
def test_drawn_scenarios_of_simulated_books_give_their_worst_loss(kind, seed):
    book, market = hedged_book(1, seed)
    moves = so.draw_scenarios(book, market, 3000)
    surface = kind.fit(moves, book.revalue(moves))
    result = so.value_in_stress(surface, market)
    assert result.loss == pytest.approx(so.value_in_stress(book, market).loss, rel=0.05)
    assert not any("outside the data" in note for note in result.notes)


@pytest.mark.parametrize(
    "estimator", [None, make_pipeline(PolynomialFeatures(2), LinearRegression())]
)
def test_a_quadratic_fit_gets_the_exact_solver(estimator):
    model, market = delta_gamma_book(4, 0)
    result = so.value_in_stress(
        so.RegressionSurface.fit(*table(model, market, 300), estimator), market
    )
    assert (result.method, result.certified) == ("eigenvalue", True)
    assert result.loss == pytest.approx(so.value_in_stress(model, market).loss, rel=1e-6)


def test_a_forest_has_no_gradient_and_is_searched_all_the_same():
    book, market = hedged_book(1, seed=4)
    forest = RandomForestRegressor(10)
    surface = so.RegressionSurface.fit(*table(book, market, 1500), forest)
    result = so.value_in_stress(surface, market)
    assert result.loss >= 0.995 * oracles.grid_worst_loss(
        surface, market, result.radius, angles=600, rings=60
    )
    assert so.reverse_stress(surface, market, 0.5 * result.loss).distance < result.radius
    assert not hasattr(forest, "estimators_")


@pytest.mark.parametrize("kind", SURFACES)
def test_the_error_is_out_of_sample_and_leaving_the_data_is_flagged(kind):
    model, market = delta_gamma_book(2, 1)
    moves, pnl = table(model, market, 600)
    surface = kind.fit(moves, pnl + np.random.default_rng(0).normal(0, 0.1, 600))
    assert surface.error == pytest.approx(0.1, rel=0.12)
    assert "outside the data" in so.value_in_stress(surface, market, radius=6).notes[0]


@pytest.mark.parametrize("kind", SURFACES)
def test_the_order_of_rows_and_columns_and_a_factors_unit_do_not_matter(kind):
    moves, pnl = table(*hedged_book(1, 0), 400)
    other = kind.fit((moves * [1, 1e4]).iloc[::-1, ::-1], pnl)
    assert other.revalue(moves * [0.9, 0.9e4]).to_numpy() == pytest.approx(
        kind.fit(moves, pnl).revalue(0.9 * moves), abs=1e-5 * pnl.std()
    )


def test_local_linear_regression_against_weighted_least_squares():
    moves = pd.DataFrame({"A": np.random.default_rng(0).normal(size=200)})
    pnl = np.sin(2 * moves["A"])
    distance = (moves["A"] - 0.3).abs()
    weights = (1 - (distance / distance.nsmallest(60).iloc[-1]).clip(upper=1) ** 3) ** 3
    expected = np.polyval(np.polyfit(moves["A"], pnl, 1, w=np.sqrt(weights)), 0.3)
    assert so.LoessSurface.fit(moves, pnl, degree=1, span=0.3).revalue({"A": 0.3}) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("kind", SURFACES)
def test_bad_tables_are_refused(kind):
    moves, pnl = table(*delta_gamma_book(2, 0), 100)
    for bad, message in [
        ((moves, pnl.where(pnl.index != 3)), "finite"),
        ((moves, pnl.iloc[1:]), "same row labels"),
        ((moves.iloc[:5], pnl.iloc[:5]), "too few"),
        ((moves.assign(C=2 * moves["F0000"]), pnl), "move as one"),
        ((moves.assign(C=1), pnl), "never moves"),
    ]:
        with pytest.raises(so.InputError, match=message):
            kind.fit(*bad)
