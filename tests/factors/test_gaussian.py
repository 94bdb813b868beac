import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.covariance import LedoitWolf

import stressopt as so
from tests.support.books import frame, names, random_cov


def changes(rows=300, size=3, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.multivariate_normal(np.zeros(size), random_cov(size, rng), rows) / 5
    return pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=rows), names(size))


def levels():
    return 100 * np.exp(changes().cumsum())


def test_the_sample_estimator_scales_to_the_horizon_with_zero_mean():
    market = so.Gaussian.fit(changes(), span=2, horizon=10)
    pd.testing.assert_frame_equal(market.cov, 5 * changes().cov())
    assert market.horizon == 10
    assert not market.mean.any()
    assert so.Gaussian.fit(changes(), with_mean=True).mean.to_numpy() == pytest.approx(
        changes().mean()
    )


def test_ewma_weights_recent_rows_whatever_their_order():
    first, second = changes().iloc[:, 0], changes().iloc[:, 1]
    expected = (first * second).ewm(alpha=0.06).mean().iloc[-1]
    assert so.Gaussian.fit(changes().iloc[::-1], "ewma").cov.iloc[0, 1] == pytest.approx(expected)


def test_ledoit_wolf_shrinks_correlations_so_that_units_do_not_matter():
    sample = changes(rows=40, size=10)
    shrunk = LedoitWolf().fit(sample / sample.std(ddof=0)).covariance_
    cov = so.Gaussian.fit(sample, "ledoit-wolf").cov.to_numpy()
    assert cov / np.outer(sample.std(), sample.std()) == pytest.approx(shrunk)


def test_a_window_chooses_a_stressed_period():
    market = so.Gaussian.fit(changes(), start="2020-03", end="2020-06")
    pd.testing.assert_frame_equal(market.cov, changes().loc["2020-03":"2020-06"].cov())


def test_from_levels_takes_kinds_of_change_and_the_horizon_from_the_model():
    a, b, c = names(3)
    model = so.Linear(dict.fromkeys(names(3), 1), shocks={a: "log", c: "absolute"}, horizon=5)
    table = levels().assign(unheld=np.nan)
    expected = pd.concat([np.log(table[a]).diff(), table[b].pct_change(), table[c].diff()], axis=1)
    market = so.Gaussian.from_levels(table, model, as_of="2020-10-30")
    pd.testing.assert_frame_equal(market.cov, 5 * expected.loc[:"2020-10-30"].cov())
    assert market.levels[a] == table.loc["2020-10-30", a]


def test_weekly_levels_are_scaled_as_weeks_and_gaps_are_noted():
    model, weekly = so.Linear({"F0000": 1}), levels().iloc[::5]
    market = so.Gaussian.from_levels(weekly, model)
    assert market.cov.iat[0, 0] == pytest.approx(2 * weekly["F0000"].pct_change().var())
    assert any("not daily" in note for note in market.notes)
    gapped = so.Gaussian.from_levels(levels().drop(levels().index[50:70]), model)
    assert any("gap" in note for note in gapped.notes)


def test_density_and_samples():
    cov = random_cov(3, np.random.default_rng(0))
    market = so.Gaussian(cov, dict(zip(names(3), [0.1, 0, -0.1], strict=True)))
    x = market.sample(50_000)
    assert market.log_density(x[:9]) == pytest.approx(
        stats.multivariate_normal(market.mean, cov).logpdf(x[:9])
    )
    assert np.cov(x.T) == pytest.approx(cov.to_numpy(), abs=0.02 * cov.max().max())


@pytest.mark.parametrize(("rows", "rank"), [(15, 14), (200, 28)])
def test_a_singular_covariance_works_with_its_rank_as_the_degrees_of_freedom(rows, rank):
    sample = changes(rows, size=30)
    sample["F0001"], sample["F0002"] = 3 * sample["F0000"], 0.01
    exposures = pd.Series(np.random.default_rng(1).normal(size=30), sample.columns)
    result = so.value_in_stress(so.Linear(exposures), so.Gaussian.fit(sample))
    assert result.radius**2 == pytest.approx(stats.chi2.ppf(0.99, rank))
    assert result.loss == pytest.approx(result.radius * (sample @ exposures).std())
    assert result.scenario["F0001"] == pytest.approx(3 * result.scenario["F0000"])
    assert result.scenario["F0002"] == 0
    assert any("singular" in note for note in result.notes)


def test_an_indefinite_covariance_is_refused_with_its_eigenvalue_and_can_be_repaired():
    cov = frame([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], list("ABC")) * 1e-8
    with pytest.raises(so.InputError, match=r"eigenvalue is -0\.8.*repair=True"):
        so.Gaussian(cov)
    market = so.Gaussian(cov, repair=True)
    assert np.linalg.eigvalsh(market.cov)[0] > -1e-20
    assert np.diag(market.cov) == pytest.approx(1e-8)
    assert "repaired" in market.notes[0]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda model: so.Gaussian.from_levels(levels().iloc[:4], model), "Too little history"),
        (
            lambda model: so.Gaussian.from_levels(levels().replace(levels().iat[7, 0], 0), model),
            "F0000 is 0 on 2020-01-10",
        ),
        (
            lambda model: so.Gaussian.from_levels(levels().add_suffix("x"), model),
            "did you mean F0000x",
        ),
        (
            lambda model: so.Gaussian.from_levels(pd.concat([levels(), levels() + 1]), model),
            "more than once",
        ),
        (lambda model: so.Gaussian.from_levels(levels(), model, horizon=1), "horizon is 10"),
        (
            lambda model: so.Gaussian.from_levels(levels(), model, as_of="03/04/2020"),
            "date such as",
        ),
        (lambda model: so.Gaussian.fit(changes(), "ewm"), "sample, ewma, ledoit-wolf"),
        (
            lambda model: so.value_in_stress(model, so.Gaussian.fit(changes())),
            "horizon is 10 .* is 1",
        ),
        (lambda model: so.value_in_stress(model, changes().cov()), r"Gaussian\(cov\)"),
        (
            lambda model: so.value_in_stress(
                model, so.Gaussian.from_levels(levels(), so.Linear({"F0000": 1}))
            ),
            "F0000 is log in the model, but simple",
        ),
    ],
)
def test_mismatches_are_errors(attempt, message):
    with pytest.raises(so.InputError, match=message):
        attempt(so.Linear({"F0000": 1}, shocks={"F0000": "log"}, horizon=10))
