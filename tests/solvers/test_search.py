"""The global search, against brute force and very large multi-start runs."""

import numpy as np
import pytest

import stressopt as so
from tests.support import oracles
from tests.support.books import butterfly_book, frame, hedged_book, hidden, standard_normal


@pytest.mark.parametrize(
    ("underlyings", "each", "seed"),
    [
        *((1, 12, s) for s in range(8)),
        *((5, 12, s) for s in range(6)),
        *((20, 8, s) for s in range(3)),
        (4, 150, 0),
    ],
)
def test_hedged_option_books(underlyings, each, seed):
    book, market = hedged_book(underlyings, seed, each)
    radius = oracles.gaussian_radius(2 * underlyings)
    best = oracles.multistart_worst_loss(book, market, radius, starts=600, polished=4)
    for model in (book, hidden(book)):
        result = so.value_in_stress(model, market)
        assert result.loss >= best - 1e-3 * abs(best)
        assert result.distance <= radius * (1 + 1e-9)
        assert not result.certified
        for found in (result, *result.others):
            assert -book.revalue(found.scenario) == pytest.approx(found.loss, rel=1e-9)
    likely = so.reverse_stress(book, market, result.loss, method="search")
    assert likely.distance == pytest.approx(result.distance, rel=1e-3)
    assert [each.loss for each in (likely, *likely.others)] == pytest.approx(
        [result.loss] * (1 + len(likely.others)), rel=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_american_books_against_a_grid(seed):
    book, market = hedged_book(1, seed, each=6, style="american")
    result = so.value_in_stress(book, market)
    best = oracles.grid_worst_loss(book, market, result.radius, angles=400, rings=12)
    assert best - 1e-6 * abs(best) <= result.loss <= best + 0.05 * abs(best)


@pytest.mark.parametrize("boundary", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_bounds_and_views_against_a_grid(seed, boundary):
    book, market = hedged_book(1, seed)
    edge = 1.7 * np.sqrt(market.cov.iat[0, 0])
    limits = {
        "bounds": {"S0000": (-edge, 0.8 * edge)},
        "views": [so.View({"V0000": 1, "S0000": 1}, at_least=-0.1)],
    }

    def allowed(x):
        inside = (
            (-edge <= x[:, 0]) & (x[:, 0] <= 0.8 * edge + 1e-12) & (x.sum(axis=1) >= -0.1 - 1e-7)
        )
        lengths = np.linalg.norm(np.linalg.solve(oracles.whitener(book, market), x.T), axis=0)
        return inside & (lengths > 3 - 1e-6 if boundary else True)

    result = so.value_in_stress(book, market, radius=3, boundary=boundary, **limits)
    best = oracles.grid_worst_loss(book, market, 3, allowed)
    assert result.loss >= best - 1e-6 * abs(best)
    assert allowed(result.scenario.to_numpy()[None])[0]


@pytest.mark.parametrize("seed", range(3))
def test_bounded_books_of_many_factors(seed):
    book, market = hedged_book(4, seed, each=8)
    box = 2 * np.sqrt(np.diag(market.cov))
    bounds = {name: (-edge, edge) for name, edge in zip(book.factors, box, strict=True)}
    result = so.value_in_stress(book, market, bounds=bounds)
    best = oracles.multistart_worst_loss(book, market, result.radius, starts=30, box=box)
    assert result.loss >= best * (1 - 1e-3)
    assert (
        so.reverse_stress(book, market, 0.9 * result.loss, bounds=bounds).distance < result.distance
    )


@pytest.mark.parametrize("seed", [5, 8, 16])
def test_reverse_stress_follows_the_narrow_troughs_of_butterflies(seed):
    book, market = butterfly_book(5, seed)
    worst = so.value_in_stress(book, market)
    found = so.reverse_stress(book, market, 0.9999 * worst.loss, method="search")
    assert found.distance <= worst.radius


def test_the_model_is_only_called_within_the_region_and_the_bounds():
    def pricer(x):
        assert (x[:, 0] >= -0.9).all() and (np.linalg.norm(x, axis=1) < 3.01).all()
        return np.log1p(x[:, 0]) + x[:, 1]

    result = so.value_in_stress(
        so.Function(pricer, ["A", "B"]), standard_normal("AB"), radius=3, bounds={"A": (-0.9, None)}
    )
    assert result.loss == pytest.approx(np.log(10) + np.sqrt(9 - 0.81))


def test_a_jump_in_the_pnl():
    model = so.Function(lambda x: -10.0 * (x[:, 0] < -2) + x[:, 1], ["A", "B"])
    market = standard_normal("AB")
    assert so.value_in_stress(model, market, radius=3).loss == pytest.approx(
        10 + np.sqrt(5), rel=1e-3
    )
    likely = so.reverse_stress(model, market, 8)
    assert likely.distance == pytest.approx(2, rel=1e-3)
    assert likely.loss >= 8


def test_a_pricer_that_rounds():
    weights = np.arange(1.0, 9)
    model = so.Function(lambda x: np.round(1e4 * x @ weights, 1), list("ABCDEFGH"))
    result = so.value_in_stress(model, standard_normal("ABCDEFGH"), radius=3)
    assert result.loss == pytest.approx(3e4 * np.linalg.norm(weights), rel=1e-4)


def test_a_narrow_trough_and_a_plateau():
    trough = so.Function(
        lambda x: -np.exp(-((x - [1.5, -1]) ** 2).sum(axis=1) / 0.02) + 0.01 * x[:, 0], ["A", "B"]
    )
    assert so.value_in_stress(trough, standard_normal("AB")).loss == pytest.approx(0.985, abs=1e-3)
    plateau = so.Function(lambda x: np.maximum(x[:, 0], -1), ["A", "B"])
    result = so.value_in_stress(plateau, standard_normal("AB"))
    assert (result.loss, result.others) == (1, [])


def test_a_less_likely_way_to_lose_is_found_far_beyond_the_first():
    model = so.Function(
        lambda x: np.minimum(x[:, 0], 0) - 5 * np.maximum(x[:, 1] - 5, 0), ["A", "B"]
    )
    result = so.reverse_stress(model, standard_normal("AB"), 2)
    assert result.distance == pytest.approx(2)
    assert result.others[0].distance == pytest.approx(27 / np.sqrt(26), rel=1e-4)


def test_a_users_solver_is_verified():
    model, market = so.Function(lambda x: x[:, 0] ** 3, ["A"]), so.Gaussian(frame([[4.0]], ["A"]))

    def scan(problem):
        return np.linspace(-2 * problem.radius, 2 * problem.radius, 9)[:, None]

    result = so.value_in_stress(model, market, radius=1, method=scan)
    assert (result.loss, result.method, result.certified) == (8, "scan", False)
    budgeted = so.value_in_stress(model, market, radius=1, method=scan, budget=50)
    assert "beyond-budget" in {each.code for each in budgeted.findings}
    with pytest.raises(so.SolverError, match="no scenario that meets"):
        so.value_in_stress(model, market, radius=1, method=lambda problem: np.array([[5.0]]))


def test_reverse_stress_of_a_large_book_returns_to_its_worst_scenario():
    book, market = hedged_book(8, 0, each=30, style="american")
    worst = so.value_in_stress(book, market, radius=4, method="search")
    nearest = so.reverse_stress(book, market, worst.loss, method="search")
    assert nearest.distance == pytest.approx(4, rel=1e-3)
    for each in [nearest, *nearest.others]:
        assert -book.revalue(each.scenario) == pytest.approx(worst.loss, rel=1e-6)
