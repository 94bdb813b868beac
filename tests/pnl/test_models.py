import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support.books import frame, standard_normal


def test_delta_gamma_aligns_by_name():
    gamma = pd.DataFrame([[4.0, 1], [1, 2]], ["B", "A"], ["B", "A"])[["A", "B"]]
    model = so.DeltaGamma({"A": 1, "B": -1}, gamma, theta=5)
    assert model.revalue({"B": 2, "A": 3}) == pytest.approx(5 + 1 + 0.5 * (2 * 9 + 4 * 4 + 2 * 6))
    assert model.breakdown(np.array([[3.0, 2]])).sum(axis=1)[0] == pytest.approx(29)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: so.Linear({"A": np.nan}), "finite"),
        (lambda: so.Linear({}), "empty"),
        (lambda: so.Linear([1, 2]), "Series or a dict"),
        (lambda: so.Linear(pd.Series([1, 2], ["A", "A"])), "more than once"),
        (lambda: so.Linear({"SPX": 1}, shocks={"SPZ": "log"}), "did you mean SPX"),
        (lambda: so.Linear({"A": 1}, shocks={"A": "relative"}), "log, simple, absolute"),
        (
            lambda: so.DeltaGamma({"A": 1, "B": 1}, frame([[1, 2], [0, 1]], ["A", "B"])),
            "not symmetric",
        ),
        (lambda: so.DeltaGamma({"A": 1, "B": 1}, frame([[1]], ["A"])), "Missing from gamma: B"),
        (lambda: so.Function(np.sum, "SPX"), "list or tuple"),
        (lambda: so.Portfolio({"a": np.sum}), "Function"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(so.InputError, match=message):
        build()


def test_arithmetic_keeps_a_quadratic_book_exact():
    a, b = so.Linear({"A": 1}), so.DeltaGamma({"B": 1}, frame([[-1]], ["B"]))
    total = sum([np.float64(2) * a, b]) - a * 0.5
    assert total.revalue({"A": 1, "B": 2}) == pytest.approx(1.5)
    assert so.value_in_stress(total, standard_normal("AB")).certified


def test_a_portfolio_converts_between_log_and_simple_exactly():
    parts = {"simple": so.Linear({"A": 100}), "log": so.Linear({"A": 10}, shocks={"A": "log"})}
    total = so.Portfolio(parts)
    assert total.shocks == {"A": "log"}
    values, gradient = total.pnl_and_gradient(np.array([[-0.5]]))
    assert values[0] == pytest.approx(100 * np.expm1(-0.5) - 5)
    assert gradient[0, 0] == pytest.approx(100 * np.exp(-0.5) + 10)
    result = so.value_in_stress(total, standard_normal("A"), radius=0.5)
    assert result.by_desk.to_dict() == pytest.approx({"simple": -100 * np.expm1(-0.5), "log": 5})


def test_a_portfolio_refuses_other_mixtures_and_two_horizons():
    with pytest.raises(so.InputError, match="Only log and simple convert"):
        so.Linear({"A": 1}) + so.Linear({"A": 1}, shocks={"A": "absolute"})
    with pytest.raises(so.InputError, match="different horizons"):
        so.Linear({"A": 1}, horizon=1) + so.Linear({"A": 1}, horizon=10)


def test_a_plugin_needs_two_members():
    class Cubic(so.PnLModel):
        factors = ("A",)

        def pnl(self, x):
            return x[:, 0] ** 3

    assert Cubic().pnl_and_gradient(np.array([[2.0]]))[1][0, 0] == pytest.approx(12)
    result = so.value_in_stress(Cubic() + so.Linear({"A": 1}), standard_normal("A"), radius=2)
    assert result.loss == pytest.approx(10)
    assert result.contributions.sum() == pytest.approx(10)


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_exception_arrives_with_its_scenario(vectorized):
    def pricer(x):
        if (x[..., 0] < -2).any():
            raise ZeroDivisionError("no curve")
        return x[..., 0]

    with pytest.raises(
        so.ModelError, match=r"ZeroDivisionError \(no curve\) in the scenario A=-"
    ) as caught:
        so.value_in_stress(so.Function(pricer, ["A", "B"], vectorized), standard_normal("AB"))
    assert caught.value.scenario["A"] < -2
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("pricer", "message"),
    [
        (lambda x: np.where(x[:, 0] < -2, np.nan, x[:, 0]), "NaN or infinite in the scenario A=-"),
        (lambda x: x[:, :1], "shape"),
        (lambda x: x.sum(), "shape"),
        (lambda x: None, "not real numbers"),
    ],
)
def test_a_bad_value_is_an_error_even_within_a_portfolio(pricer, message):
    model = so.Function(pricer, ["A", "B"]) + so.Linear({"A": 1})
    for question in (so.value_in_stress, lambda *both: so.reverse_stress(*both, loss=6)):
        with pytest.raises(so.ModelError, match=message):
            question(model, standard_normal("AB"))


def test_a_wrong_gradient_or_quadratic_form_is_caught_by_the_solvers():
    class WrongSign(so.PnLModel):
        factors = ("A", "B")

        def pnl(self, x):
            return x[:, 0] - x[:, 1] ** 2

        def pnl_and_gradient(self, x):
            return self.pnl(x), np.column_stack([-np.ones(len(x)), 2 * x[:, 1]])

    class Capped(so.Linear):
        def pnl(self, x):
            return np.maximum(super().pnl(x), -1)

    for model, message in (
        (WrongSign(), "gradient disagrees"),
        (Capped({"A": 1}), "quadratic_form"),
    ):
        with pytest.raises(so.ModelError, match=message):
            so.value_in_stress(model, standard_normal("AB"))
