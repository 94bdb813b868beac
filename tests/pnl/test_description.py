"""What describes a model survives every way of wrapping it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import stressopt as so
from stressopt.pnl import portfolio
from tests.support.books import frame, standard_normal

DAYS = pd.bdate_range("2019-01-01", periods=600)
STEPS = np.random.default_rng(0).normal(size=600) * np.repeat([0.005, 0.03], 300)
LEVELS = pd.DataFrame({"S": 100 * np.exp(np.cumsum(STEPS))}, DAYS)
SHARES = pd.DataFrame([{"underlying": "S", "type": "stock", "quantity": 1000, "desk": "cash"}])
BOOK = so.OptionBook(SHARES, {"S": 100}, DAYS[299])
HELD = so.Holdings({"X": 100}, pd.DataFrame({"M": [1.0]}, ["X"]), {"X": 0.2})
INDEX = so.Gaussian(frame([[0.0025]], ["M"]))


@pytest.mark.parametrize(
    "model",
    [
        1 * BOOK,
        2 * BOOK - BOOK,
        sum([BOOK, so.Linear({"S": 0})]),
        so.Portfolio({"a": BOOK}),
        so.Portfolio({"a": BOOK}).split_by_desk()["a"],
        BOOK.split_by_desk()["cash"],
        (1 * BOOK).split_by_desk()["cash"],
        BOOK.delta_gamma(),
        so.Function(BOOK.pnl, BOOK.factors, shocks=BOOK.shocks),
    ],
)
def test_nothing_is_fitted_on_the_future(model):
    deviation = np.std(STEPS[1:300], ddof=1) * np.sqrt(10)
    right = -1e5 * np.expm1(-stats.norm.ppf(0.995) * deviation)
    market = so.Gaussian.from_levels(LEVELS, model)
    assert so.value_in_stress(model, market).loss == pytest.approx(right, rel=1e-3)


def test_holdings_keep_the_date_of_their_betas():
    table = pd.DataFrame({"ticker": ["S"], "value": [1.0]})
    held = so.holdings_from_levels(table, LEVELS, as_of=DAYS[299])
    assert so.Gaussian.from_levels(LEVELS, held).cov.iat[0, 0] < 10 * 0.006**2


def test_a_sum_takes_the_earliest_date_and_says_so():
    total = so.OptionBook(SHARES, {"S": 100}, DAYS[500]) + BOOK
    assert total.as_of == DAYS[299]
    assert "different dates" in total.notes[-1]


def test_a_users_own_kind_of_date_is_left_alone():
    model = so.Linear({"A": 1})
    model.as_of = object()
    assert so.value_in_stress(2 * model, standard_normal("A"), radius=1).loss == 2


def test_one_stock_has_one_residual():
    other = so.Holdings({"Y": 100}, pd.DataFrame({"M": [1.0]}, ["Y"]), {"Y": 0.2})
    books = (2 * HELD, HELD + HELD, HELD - HELD, HELD + other, sum([HELD, other, -HELD]))
    deviations = [np.hypot(10, 40), np.hypot(10, 40), 0, np.sqrt(900), np.hypot(5, 20)]
    assert [so.value_at_risk(each, INDEX).total for each in books] == pytest.approx(
        stats.norm.ppf(0.99) * np.array(deviations)
    )


@pytest.mark.parametrize("market", [INDEX, so.StudentT(INDEX.cov, 5)])
def test_the_probability_of_losing_total_var_counts_residuals(market):
    var = so.value_at_risk(HELD, market).total
    assert so.loss_probability(HELD, market, var).probability == pytest.approx(0.01)
    opaque = HELD + so.Function(lambda x: 0 * x[:, 0], ["M"])
    assert so.loss_probability(opaque, market, var).probability == pytest.approx(0.01, rel=0.05)


def test_the_probability_for_delta_gamma_with_a_residual():
    def density(m):
        return stats.norm.pdf(m, 0, 0.05) * stats.norm.cdf(-60, 100 * m - 2000 * m**2, 20)

    found = so.loss_probability(HELD + so.DeltaGamma({"M": 0}, frame([[-4000]], ["M"])), INDEX, 60)
    assert found.method == "exact"
    assert found.probability == pytest.approx(integrate.quad(density, -0.6, 0.6)[0], rel=1e-5)


def test_a_long_sum_describes_each_part_once(monkeypatch):
    described, describe = [], portfolio.describe
    monkeypatch.setattr(portfolio, "describe", lambda m: described.append(m) or describe(m))
    total = sum(so.Linear({f"F{i}": i}) for i in range(100))
    assert len(described) <= 200
    assert total.revalue(dict.fromkeys(total.factors, 1)) == 4950
    assert list(total.split_by_desk()) == [f"part {i + 1}" for i in range(100)]


def test_surfaces_and_terms_keep_the_date_of_their_book():
    table = pd.DataFrame([{"underlying": "S", "type": "stock", "quantity": 1}])
    book = so.OptionBook(table, {"S": 100}, "2020-02-24")
    moves = so.draw_scenarios(book, so.Gaussian(pd.DataFrame([[0.01]], ["S"], ["S"])), 50)
    bare = pd.DataFrame(moves.to_numpy(), columns=["S"])
    derived = [
        so.RegressionSurface.fit(moves, book.pnl(moves.to_numpy())),
        so.LoessSurface.fit(bare, book.revalue(bare)),
        *book.additive_terms(),
    ]
    assert {each.as_of for each in derived} == {book.as_of}


def test_a_users_own_attributes_do_not_collide_with_ours(tmp_path):
    @dataclass
    class Mine(so.PnLModel):
        as_of: str
        size: float
        factors = ("S",)

        def __post_init__(self):
            self._description, self._greeks, self._underlyings = "my book", {}, []

        def pnl(self, x):
            return self.size * x[:, 0]

    worst = so.value_in_stress(
        Mine("2020-02-24", 2), so.Gaussian(pd.DataFrame([[1]], ["S"], ["S"]))
    )
    so.write_report(worst, tmp_path / "page.html")
    assert worst.to_dict()["as_of"] == "2020-02-24"
    assert so.Linear({"S": 1}).as_of is None
