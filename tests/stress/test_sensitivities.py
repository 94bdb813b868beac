import numpy as np
import pytest

import stressopt as so
from tests.support.books import delta_gamma_book, frame, hedged_book, hidden, standard_normal


def test_the_two_factor_reference_values():
    market = so.Gaussian(frame([[1, 0.5], [0.5, 1]], ["A", "B"]))
    worst = so.value_in_stress(so.Linear({"A": 1.7, "B": 1}), market)
    found, u = so.sensitivities(worst), worst.scenario.to_numpy()
    assert found.scenario_by_correlation("A", "B").to_numpy() == pytest.approx(
        [-0.42481, -1.45996], abs=1e-5
    )
    # k is 1.7 times the first volatility, and u is the scenario in volatilities.
    by_k = (found.scenario_by_volatility["A"].to_numpy() - [u[0], 0]) / 1.7
    assert by_k == pytest.approx([-0.17222, 0.29277], abs=1e-5)
    assert found.scenario_by_radius.to_numpy() / (2 * worst.radius) == pytest.approx(
        u / (2 * 9.2103), rel=1e-4
    )


def with_limits(model, market):
    sigma = np.sqrt(np.diag(market.cov))
    return (
        model,
        market,
        {
            "views": {"F0003": 0.5 * sigma[3]},
            "bounds": {"F0002": (-0.1 * sigma[2], 0.1 * sigma[2])},
        },
    )


CASES = [
    (*delta_gamma_book(4, 0), {}),
    (hidden(delta_gamma_book(3, 1)[0]), delta_gamma_book(3, 1)[1], {}),
    with_limits(*delta_gamma_book(5, 2)),
    *((*hedged_book(underlyings, seed), {}) for underlyings in (1, 3) for seed in range(4)),
]


@pytest.mark.parametrize(("model", "market", "limits"), CASES)
def test_sensitivities_match_differences_of_solved_problems(model, market, limits):
    worst = so.value_in_stress(model, market, **limits)
    found, (a, b, *_) = so.sensitivities(worst), market.factors
    cov, sigma, order = market.cov, np.sqrt(np.diag(market.cov)), list(found.volatility.index)

    def check(solve, step, of_loss, of_scenario):
        up, down = solve(step), solve(-step)
        assert (up.loss - down.loss) / 2 == pytest.approx(
            step * of_loss, rel=0.01, abs=3e-6 * abs(worst.loss)
        )
        moved = (up.scenario - down.scenario)[order].to_numpy() / 2
        assert moved == pytest.approx(
            step * of_scenario.to_numpy(), abs=0.05 * np.abs(moved).max() + 2e-5
        )

    def by_volatility(change):
        scale = np.r_[1 + change / sigma[0], np.ones(len(sigma) - 1)]
        return so.value_in_stress(model, so.Gaussian(cov * np.outer(scale, scale)), **limits)

    def by_correlation(change):
        moved = cov.copy()
        moved.loc[a, b] = moved.loc[b, a] = cov.loc[a, b] + change * sigma[0] * sigma[1]
        return so.value_in_stress(model, so.Gaussian(moved), **limits)

    check(
        lambda h: so.value_in_stress(model, market, 0.99 + h, **limits),
        2e-4,
        found.alpha,
        found.scenario_by_alpha,
    )
    check(by_volatility, 0.004 * sigma[0], found.volatility[a], found.scenario_by_volatility[a])
    check(by_correlation, 0.004, found.correlation.loc[a, b], found.scenario_by_correlation(a, b))


def test_an_optimum_inside_the_region_is_insensitive():
    found = so.sensitivities(
        so.value_in_stress(so.DeltaGamma({"A": 1}, frame([[1]], ["A"])), standard_normal("A"))
    )
    assert (found.radius, found.alpha, found.volatility["A"]) == (0, 0, 0)


def test_the_diversification_reference_values():
    # Losses of 30 and 20 come to 40 together at a correlation of a quarter.
    desks = so.Portfolio({"first": so.Linear({"A": 30}), "second": so.Linear({"B": 20})})
    found = so.diversification(
        desks, so.Gaussian(frame([[1, 0.25], [0.25, 1]], ["A", "B"])), radius=1
    )
    assert found.total.loss == pytest.approx(40)
    assert found.table["diversification"].to_numpy() == pytest.approx([1 / 3, 0])
    assert found.d_max == pytest.approx(1 / 3)


def test_compared_models_share_one_region():
    found = so.compare_models(
        {"one": so.Linear({"A": 1}), "two": so.Linear({"B": 2})}, standard_normal("ABC")
    )
    assert found.table["loss"].to_numpy() == pytest.approx(np.sqrt(9.21034) * np.array([1, 2]))
    assert found.cross_losses.to_numpy() == pytest.approx(np.diag(found.table["loss"]))


def test_a_book_beside_its_delta_gamma_approximation(spx):
    found = so.compare_models({"full": spx.book, "greeks": spx.book.delta_gamma()}, spx.market)
    crossed = found.cross_losses
    assert crossed.loc["greeks", "full"] <= crossed.loc["full", "full"] == pytest.approx(4_079_733)
    assert "greeks" in found.summary()
