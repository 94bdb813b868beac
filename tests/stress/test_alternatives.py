import runpy

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from stressopt.stress.analyses.alternatives.diverse import steadiness
from tests.conftest import ROOT
from tests.support.books import delta_gamma_book, hedged_book, hidden, random_cov, standard_normal


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def linear_case(size, seed=0):
    rng = np.random.default_rng(seed)
    cov = random_cov(size, rng)
    return so.Linear(pd.Series(rng.normal(size=size), cov.index)), so.Gaussian(cov)


def test_the_yield_curve_table():
    table = example("yield_curve")["table"].to_numpy()
    yields = [[-8.55, 13.30, 1.83], [16.61, 3.39, -3.39], [7.18, 6.76, 6.06]]
    components = [[0.0225, 0.2344, 0.4314], [0.0710, 0.2876, 0.0446], [0.0775, 0.0017, 0.0004]]
    assert table[:, :3] == pytest.approx(np.array(yields), abs=0.005)
    assert np.abs(table[:, 3:]) == pytest.approx(np.array(components), abs=0.00005)


def test_the_five_factor_table():
    names = example("five_factors")
    found = names["found"]
    expected = [
        [-0.97, -1.42, -0.75, -0.25, 0.04],
        [-1.47, -1.51, -0.86, 0.50, 0.15],
        [-1.02, -0.66, -0.82, -0.73, -0.11],
        [-0.44, -2.09, -0.58, -0.51, 0.07],
    ]
    assert names["var"].systematic == pytest.approx(13_396, abs=0.5)
    assert 100 * found.scenarios.to_numpy() == pytest.approx(np.array(expected), abs=0.0051)
    assert found.likelihood.to_numpy() == pytest.approx([1, 0.456, 0.1, 0.1], abs=0.0005)
    offsets = found.scenarios.iloc[1:] - found.scenarios.iloc[0]
    assert np.linalg.norm(offsets, axis=1) == pytest.approx(0.009118, abs=5e-7)


def test_the_stability_and_robustness_reference_values():
    values = {
        "stability": [-2.47, -2.31, -2.88, -1.79, -2.79, -2.59],
        "robustness": [-42.5, -56.4, -44.7, -39.7, -42.2, -29.7],
    }
    assert steadiness(pd.DataFrame(values)).to_numpy() == pytest.approx([6.88, 5.41], abs=0.005)


@pytest.mark.parametrize("count", [1, 2, 5, 12])
@pytest.mark.parametrize(
    "case",
    [linear_case(2), linear_case(4), delta_gamma_book(4, 1), hedged_book(1, 0), hedged_book(3, 1)],
)
def test_every_alternative_loses_the_amount_and_all_differ(case, count):
    model, market = case
    loss = so.value_in_stress(model, market).loss
    found = so.diverse_scenarios(model, market, loss, count)
    assert len(found.scenarios.round(6).drop_duplicates()) == count + 1
    assert -model.revalue(found.scenarios).to_numpy() == pytest.approx(loss, rel=1e-6)
    assert found.contributions.sum(axis=1).to_numpy() == pytest.approx(loss, rel=1e-6)
    densities = market.log_density(found.scenarios[list(market.factors)].to_numpy())
    assert found.likelihood.to_numpy() == pytest.approx(np.exp(densities - densities[0]))
    assert found.likelihood.max() <= 1 + 1e-4
    if isinstance(model, so.Linear):
        assert found.likelihood.min() == pytest.approx(0.1)


def test_other_local_optima_come_first(spx):
    found = so.diverse_scenarios(hidden(spx.book), spx.market, 5e6)
    assert found.scenarios["SPX"].iloc[0] > 0.1 > -0.1 > found.scenarios["SPX"].iloc[1]


def test_the_order_of_factors_does_not_matter_and_unheld_ones_get_a_robustness():
    model, market = linear_case(5)
    exposures = pd.Series(model.quadratic_form().linear, model.factors).iloc[:4]
    first = so.diverse_scenarios(so.Linear(exposures), market, 0.1)
    second = so.diverse_scenarios(
        so.Linear(exposures[::-1]), so.Gaussian(market.cov.iloc[::-1, ::-1]), 0.1
    )
    pd.testing.assert_frame_equal(first.scenarios, second.scenarios, check_like=True)
    assert first.hedge_robustness["F0004"] > 0


def test_the_count_by_variance_explained():
    model, market = linear_case(8)
    beta, cov = model.quadratic_form().linear, market.cov.to_numpy()
    variances = np.linalg.eigvalsh(cov - np.outer(cov @ beta, cov @ beta) / (beta @ cov @ beta))[
        ::-1
    ]
    needed = 1 + np.argmax(np.cumsum(variances) >= 0.9 * variances.sum())
    assert (
        len(so.diverse_scenarios(model, market, 0.1, variance_explained=0.9).scenarios)
        == needed + 2
    )


def test_rescaling_keeps_a_volatile_factor_with_little_exposure_from_dominating():
    market = so.Gaussian(standard_normal("ABC").cov * [1, 1, 100] * 1e-4)
    exposures = {"A": 1, "B": 1, "C": 1e-4}
    holdings = so.Holdings(exposures, standard_normal("ABC").cov)
    plain, weighted = (
        so.diverse_scenarios(m, market, 0.03, 2).scenarios.std()
        for m in (so.Linear(exposures), holdings)
    )
    assert plain["C"] > 100 * plain["A"]
    assert weighted["A"] > 100 * weighted["C"]


def test_alternatives_respect_bounds():
    model, market = linear_case(4)
    edge = abs(so.reverse_stress(model, market, 0.1).scenario["F0000"]) * 1.05
    found = so.diverse_scenarios(model, market, 0.1, bounds={"F0000": (-edge, edge)})
    assert found.scenarios["F0000"].abs().max() <= edge
    assert -model.revalue(found.scenarios).to_numpy() == pytest.approx([0.1] * 4)


def test_one_factor_has_no_alternatives_and_says_so():
    found = so.diverse_scenarios(so.Linear({"A": 1}), standard_normal("A"), 0.5)
    assert len(found.scenarios) == 1
    assert "Only 1" in found.notes[-1]
