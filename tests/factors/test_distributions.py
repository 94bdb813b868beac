import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.distributions.copula import api as copulas

import stressopt as so
from tests.support.books import frame, hedged_book, names, random_cov, standard_normal

COV = frame([[1, 0.5], [0.5, 2]], ["A", "B"])
MARGINALS = {"A": stats.t(4), "B": stats.gumbel_r(0, 0.7)}
KINKED = so.Function(lambda x: x[:, 0] - np.maximum(x[:, 1], 0) ** 2, ["A", "B"])


class Laplace(so.Distribution):
    """A user's own, with the least that the interface asks."""

    factors = ("B", "A")

    def sample(self, count, seed=0):
        return np.random.default_rng(seed).laplace(size=(count, 2))

    def log_density(self, x):
        return -np.abs(x).sum(axis=1) - np.log(4)


def changes(count=1500):
    return pd.DataFrame(so.StudentT(COV, 5).sample(count, seed=3), columns=["A", "B"])


BUILDERS = {
    "gaussian": lambda: so.Gaussian(COV),
    "student": lambda: so.StudentT(COV, 4),
    "given copula": lambda: so.GaussianCopula(frame([[1, 0.5], [0.5, 1]], ["A", "B"]), MARGINALS),
    "fitted copula": lambda: so.GaussianCopula.fit(changes()),
    "components": lambda: so.GaussianCopula.fit(changes(), components=True),
    "clayton": lambda: so.Copula(MARGINALS, "clayton", 2),
    "gumbel": lambda: so.Copula(MARGINALS, "gumbel", 1.7, reflected=["B"]),
    "frank": lambda: so.Copula(MARGINALS, "frank", -4),
    "amh": lambda: so.Copula(MARGINALS, "amh", 0.6),
    "kernel": lambda: so.KernelDensity.fit(changes(600)),
    "user's": Laplace,
}


@pytest.fixture(scope="module", params=BUILDERS)
def market(request):
    return BUILDERS[request.param]()


def draws(market, count):
    return pd.DataFrame(market.sample(count, seed=7), columns=list(market.factors))[["A", "B"]]


def test_fresh_samples_fall_in_the_region_with_frequency_alpha(market):
    fresh = draws(market, 60_000)
    for alpha in (0.8, 0.99):
        assert market.contains(fresh, alpha).mean() == pytest.approx(
            alpha, abs=4.5 * np.sqrt(alpha * (1 - alpha) / len(fresh))
        )


def test_the_density_is_that_of_the_samples(market):
    grid = np.linspace(-1, 1.5, 251)[:-1] + 0.005
    cells = np.column_stack([each.ravel() for each in np.meshgrid(grid, grid)])
    inside = ((draws(market, 100_000) > -1) & (draws(market, 100_000) < 1.5)).all(axis=1).mean()
    assert np.exp(market.log_density(cells)).sum() * 1e-4 == pytest.approx(inside, abs=0.007)


@pytest.mark.parametrize(
    "limits",
    [{}, {"bounds": {"B": (None, 1.5)}, "views": [so.View({"A": 1, "B": 1}, at_least=-1)]}],
    ids=["free", "limited"],
)
def test_both_questions_against_a_grid(market, limits):
    worst = so.value_in_stress(KINKED, market, 0.95, **limits)
    axis = np.linspace(-7, 7, 281)
    grid = pd.DataFrame({"A": np.repeat(axis, len(axis)), "B": np.tile(axis, len(axis))})
    grid = grid[(grid["B"] <= 1.5 + 1e-9) & (grid.sum(axis=1) >= -1)] if limits else grid
    best = -KINKED.revalue(grid[market.contains(grid, 0.95)]).min()
    assert best - 1e-6 <= worst.loss <= 1.05 * best
    likely = so.reverse_stress(KINKED, market, worst.loss, **limits)
    assert likely.loss == pytest.approx(worst.loss, rel=1e-6)
    # With limits, the worst scenario may be a corner inside the region.
    assert likely.alpha <= 0.951 if limits else likely.alpha == pytest.approx(0.95, abs=1e-3)


def test_equality_views_alternatives_and_probabilities(market):
    view = so.View({"A": 1, "B": -1}, equals=0.5)
    for result in (
        so.value_in_stress(KINKED, market, views=[view]),
        so.reverse_stress(KINKED, market, 2, views=[view]),
    ):
        assert result.scenario["A"] - result.scenario["B"] == pytest.approx(0.5, abs=1e-6)
    assert -KINKED.revalue(
        so.diverse_scenarios(KINKED, market, 4).scenarios
    ).to_numpy() == pytest.approx([4] * 4)
    assert so.what_if(KINKED, market, {"A": -2}).scenario["A"] == pytest.approx(-2)
    share = (KINKED.revalue(draws(market, 200_000)) <= -5).mean()
    assert so.loss_probability(KINKED, market, 5, samples=8000).probability == pytest.approx(
        share, rel=0.1
    )


def test_the_bivariate_logistic_reference_values():
    market = so.Copula({"A": stats.logistic(), "B": stats.logistic()}, "amh", 1)
    for sign, expected in ((1, 13.1688), (-1, 8.5850)):
        result = so.value_in_stress(so.Linear({"A": sign, "B": sign}), market)
        assert result.loss == pytest.approx(expected, rel=0.01)
        assert np.exp(market.log_density(result.scenario.to_numpy()[None]))[0] == pytest.approx(
            3.4473e-4, rel=0.01
        )


@pytest.mark.parametrize(
    ("family", "theta", "oracle"),
    [
        ("clayton", 1.5, copulas.ClaytonCopula),
        ("gumbel", 2.5, copulas.GumbelCopula),
        ("frank", 6, copulas.FrankCopula),
    ],
)
def test_archimedean_copulas_of_three_factors_against_statsmodels(family, theta, oracle):
    market, reference = (
        so.Copula(dict.fromkeys("ABC", stats.uniform()), family, theta),
        oracle(theta, k_dim=3),
    )
    u = market.sample(40_000)
    assert market.log_density(u[:50]) == pytest.approx(reference.logpdf(u[:50]), abs=1e-7)
    for corner in ([0.1, 0.2, 0.3], [0.9, 0.5, 0.8]):
        assert (u < corner).all(axis=1).mean() == pytest.approx(
            reference.cdf(np.array([corner]))[0], abs=0.008
        )


def test_normal_marginals_and_many_degrees_of_freedom_equal_the_gaussian():
    book, gaussian = hedged_book(2, seed=0)
    sigma = np.sqrt(np.diag(gaussian.cov))
    marginals = {
        name: stats.norm(0, each) for name, each in zip(gaussian.factors, sigma, strict=True)
    }
    copula = so.GaussianCopula(gaussian.cov / np.outer(sigma, sigma), marginals)
    for model in (book, so.Linear({"S0000": 1})):
        expected = so.value_in_stress(model, gaussian)
        for market in (copula, so.StudentT(gaussian.cov, 1e8)):
            found = so.value_in_stress(model, market)
            assert found.loss == pytest.approx(expected.loss, rel=1e-6)
            assert found.scenario.to_numpy() == pytest.approx(
                expected.scenario.to_numpy(), abs=1e-3
            )


def test_student_t_radius_probability_and_maximum_likelihood():
    market, model = so.StudentT(COV, 5), so.Linear({"A": 1, "B": 0})
    assert so.value_in_stress(model, market).radius ** 2 == pytest.approx(
        2 * 3 / 5 * stats.f.ppf(0.99, 2, 5)
    )
    assert so.loss_probability(model, market, 3).probability == pytest.approx(
        stats.t.sf(3 / np.sqrt(0.6), 5)
    )
    sample = changes()[["A"]]
    df, location, scale = stats.t.fit(sample["A"])
    fitted = so.StudentT.fit(sample, with_mean=True)
    assert (fitted.df, fitted.mean["A"]) == pytest.approx((df, location), rel=1e-3, abs=1e-4)
    assert fitted.cov.iat[0, 0] == pytest.approx(scale**2 * df / (df - 2), rel=1e-3)


def test_empirical_marginals_follow_the_sample_and_reach_beyond_it():
    sample = changes(3000)
    market, model = so.GaussianCopula.fit(sample), so.Linear({"A": 1})
    assert so.value_in_stress(model, market, 0.95, radius="var").loss == pytest.approx(
        -sample["A"].quantile(0.05), rel=0.03
    )
    assert so.value_in_stress(model, market, radius=4.5).loss > -sample["A"].min()


def test_a_fitted_copula_finds_its_family_and_orientation():
    truth = so.Copula(dict.fromkeys("AB", stats.norm()), "clayton", 2, reflected=["B"])
    fitted = so.Copula.fit(pd.DataFrame(truth.sample(3000), columns=["A", "B"]))
    assert (fitted.family, fitted.reflected) == ("clayton", ("B",))
    assert fitted.theta == pytest.approx(2, rel=0.1)


def test_a_kernel_density_region_may_fall_in_pieces():
    rng = np.random.default_rng(0)
    sample = np.vstack([rng.normal(0, 0.3, (900, 2)), rng.normal([-6, 1], 0.2, (100, 2))])
    market = so.KernelDensity.fit(pd.DataFrame(sample, columns=["A", "B"]), bandwidth=0.15)
    assert market.log_density(sample[:5]) == pytest.approx(
        stats.gaussian_kde(sample.T, 0.15).logpdf(sample[:5].T)
    )
    assert not market.contains(np.array([[-3, 0.5]]))[0]
    assert 6 < so.value_in_stress(so.Linear({"A": 1, "B": 0}), market).loss < 7.5
    assert so.reverse_stress(so.Linear({"A": 1, "B": 0}), market, 3).scenario["A"] == pytest.approx(
        -6, abs=0.3
    )


@pytest.mark.parametrize("kind", [so.GaussianCopula, so.KernelDensity, so.Copula])
def test_unheld_factors_take_their_expectation(kind):
    market = kind.fit(pd.DataFrame(so.Gaussian(COV).sample(4000), columns=["A", "B"]))
    result = so.value_in_stress(so.Linear({"A": 1}), market, 0.9)
    assert result.loss == pytest.approx(1.645, abs=0.12)
    assert result.scenario["B"] == pytest.approx(-0.5 * result.loss, abs=0.2)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: so.KernelDensity.fit(
                pd.DataFrame(
                    so.Gaussian(random_cov(9, np.random.default_rng(0))).sample(500),
                    columns=names(9),
                )
            ),
            "grows exponentially",
        ),
        (lambda: so.StudentT(COV, 2), "above 2"),
        (lambda: so.StudentT.fit(changes(), horizon=10), "does not scale with time"),
        (lambda: so.GaussianCopula.fit(changes(40)), "Too little history"),
        (lambda: so.GaussianCopula(COV, MARGINALS), "correlation matrix"),
        (lambda: so.Copula(MARGINALS, "gumbel", 0.5), "between 1 and"),
        (lambda: so.Copula({"A": stats.norm}, "frank", 1), "frozen"),
        (lambda: so.value_in_stress(KINKED, Laplace(), radius=3), "Give alpha"),
        (lambda: so.loss_frontier(KINKED, Laplace(), [1, 2]), "density region"),
        (
            lambda: so.sensitivities(so.value_in_stress(KINKED, BUILDERS["given copula"]())),
            "Gaussian or StudentT",
        ),
    ],
)
def test_what_does_not_hold_is_said(attempt, message):
    with pytest.raises(so.InputError, match=message):
        attempt()


def test_one_call_compares_distributions():
    normal = standard_normal("AB")
    table = so.compare_distributions(
        KINKED, {"thin": normal, "fat": so.StudentT(normal.cov, 4)}
    ).table
    assert (
        table.loc["fat", "loss"]
        > table.loc["thin", "loss"]
        == so.value_in_stress(KINKED, normal).loss
    )


class Independent(so.Distribution):
    """Of SciPy's laws. The density is of those `claimed`, times `constant`."""

    def __init__(self, laws, claimed=None, constant=1.0):
        self.factors = [f"F{n}" for n in range(len(laws))]
        self.laws, self.claimed, self.constant = laws, claimed or laws, constant

    def sample(self, count, seed=0):
        rng = np.random.default_rng(seed)
        return np.column_stack([law.rvs(count, random_state=rng) for law in self.laws])

    def log_density(self, x):
        logs = [law.logpdf(column) for law, column in zip(self.claimed, x.T, strict=True)]
        return sum(logs) + np.log(self.constant)


WIDE, NARROW = stats.laplace(0, 0.03), stats.laplace(0, 0.002)


@pytest.mark.parametrize(
    ("market", "is_doubted"),
    [
        (Independent([WIDE, NARROW]), False),
        (Independent([stats.uniform(-0.1, 0.2), stats.expon(0, 0.01)]), False),
        (Independent([stats.cauchy(0, 0.001), stats.t(2, 0, 0.01)]), False),
        (Independent([WIDE] * 12), False),
        (Independent([WIDE, NARROW], constant=1.3), True),
        (Independent([WIDE, NARROW], constant=1e-4), True),
        (Independent([WIDE, NARROW], claimed=[NARROW, WIDE]), True),
    ],
)
def test_a_density_that_is_not_its_samples_is_doubted(market, is_doubted):
    risk = so.value_at_risk(so.Linear(dict.fromkeys(market.factors, 1)), market, samples=2000)
    assert ("density-differs" in {each.code for each in risk.findings}) == is_doubted
