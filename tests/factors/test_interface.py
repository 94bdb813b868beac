"""What a caller may pass to a distribution, and what a subclass may call its own members."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stressopt as so
from stressopt.factors.distribution import BuiltIn, history_of

CHANGES = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 3)), columns=["A", "B", "C"])
MARGINALS = dict.fromkeys("ABC", stats.norm())
BUILDERS = {
    "gaussian": lambda: so.Gaussian.fit(CHANGES),
    "student": lambda: so.StudentT.fit(CHANGES, df=5),
    "gaussian copula": lambda: so.GaussianCopula.fit(CHANGES),
    "components": lambda: so.GaussianCopula.fit(CHANGES, components=True),
    "copula": lambda: so.Copula(MARGINALS, "clayton", 2, reflected=["C"]),
    "kernel": lambda: so.KernelDensity(CHANGES),
}


@pytest.mark.parametrize("name", BUILDERS)
def test_a_marginal_of_names_from_a_generator(name):
    market = BUILDERS[name]()
    part = market.marginal(each for each in "CA")
    assert part.factors == ("C", "A")
    np.testing.assert_array_equal(part.sample(5), market.marginal(["C", "A"]).sample(5))


def test_reflections_from_a_generator():
    market = so.Copula(MARGINALS, "clayton", 2, reflected=(each for each in "B"))
    assert market.reflected == ("B",)
    assert stats.kendalltau(*market.sample(3000).T[:2]).statistic == pytest.approx(-0.5, abs=0.03)


def test_a_generator_in_place_of_a_table_or_a_dict_is_refused():
    with pytest.raises(so.InputError, match="must be a DataFrame"):
        so.StudentT.fit(iter(CHANGES.to_numpy()))
    with pytest.raises(so.InputError, match="shocks must map"):
        so.Gaussian.from_levels(np.exp(CHANGES), so.Linear({"A": 1}), shocks=iter([("B", "log")]))


def test_a_marginal_does_not_inherit_the_regions_of_the_whole():
    whole = so.KernelDensity(CHANGES[["A", "B"]])
    assert len(so.complete_scenario(whole, {"A": -1})) == 2
    assert so.complete_scenario(whole.marginal(["A"]), {"A": -1}).index.tolist() == ["A"]


def test_a_users_private_names_are_their_own():
    class Normal(so.Distribution):
        factors = ("A",)

        def sample(self, count, seed=0):
            return np.random.default_rng(seed).normal(size=(count, 1))

        def log_density(self, x):
            return stats.norm.logpdf(x[:, 0])

    market = Normal()
    hooks = [name for name in vars(BuiltIn) if name.startswith("_") and not name.endswith("__")]
    vars(market).update(dict.fromkeys([*hooks, "_reference"], "the user's own"))
    assert {"_space", "_covariance", "_history"} < set(vars(market))
    worst = so.value_in_stress(so.Linear({"A": 1}), market)
    assert worst.loss == pytest.approx(stats.norm.ppf(0.995), rel=0.01)
    assert len(so.principal_components(market, worst.scenario)) == 1
    assert market.contains([[2.5], [2.7]]).tolist() == [True, False]
    assert history_of(market) is None
