import json

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support.books import delta_gamma_book, frame, hedged_book, hidden, standard_normal

LINEAR, MARKET = so.Linear({"SPX": 1, "VIX": 1}), standard_normal(["SPX", "VIX"])


def test_the_spx_reference_values(spx):
    expected = [[0.0013167, -0.0054999], [-0.0054999, 0.0455556]]
    assert spx.market.cov.to_numpy() == pytest.approx(np.array(expected), abs=1e-7)
    assert spx.book.revalue({"SPX": 0, "VIX": 0}) == pytest.approx(919_183, abs=1)
    worst = so.value_in_stress(spx.book, spx.market)
    (crash,) = worst.others
    assert (worst.loss, crash.loss) == pytest.approx((4_079_733, 3_338_593), abs=1)
    assert worst.scenario.to_numpy() == pytest.approx([0.1101, -0.4463], abs=1e-4)
    assert crash.scenario.to_numpy() == pytest.approx([-0.1101, 0.4675], abs=1e-4)
    assert "SPX +11.6% to 4,355" in worst.summary()
    likely = so.reverse_stress(spx.book, spx.market, 5e6)
    assert likely.distance == pytest.approx(3.2780, abs=1e-4)
    assert likely.scenario.to_numpy() == pytest.approx([0.1189, -0.4869], abs=1e-4)


def test_a_result_explains_itself():
    book, market = hedged_book(2, seed=1)
    result = so.value_in_stress(book, market)
    assert result.contributions.sum() == pytest.approx(result.loss)
    assert result.by_desk.sum() == pytest.approx(result.loss)
    moves = result.moves.loc["S0000"]
    assert moves["new_level"] == pytest.approx(book.levels["S0000"] * np.exp(moves["change"]))
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert data["scenario"] == result.scenario.to_dict()
    assert f"{result.loss:,.0f}" in repr(result)
    assert all(
        text in result.summary()
        for text in ("radius", "No scenario in the region", "sticky strike")
    )


def test_the_mean_centres_the_region_and_unheld_factors_take_their_expectation():
    market = so.Gaussian(frame([[1, 0.5], [0.5, 4]], ["A", "B"]), mean={"A": 1, "B": -1})
    result = so.value_in_stress(so.Linear({"A": 1}), market, radius=3)
    assert result.scenario.to_dict() == pytest.approx({"A": -2, "B": -2.5})


def test_a_view_cuts_the_region_and_adds_its_factor_to_the_degrees_of_freedom():
    result = so.value_in_stress(so.Linear({"SPX": 1}), MARKET, views={"VIX": 2})
    assert result.radius**2 == pytest.approx(9.2103, abs=1e-4)
    assert result.loss == pytest.approx(np.sqrt(result.radius**2 - 4))
    pinched = [so.View("VIX", at_least=2), so.View({"VIX": -2}, at_least=-4)]
    assert so.value_in_stress(so.Linear({"SPX": 1}), MARKET, views=pinched).loss == pytest.approx(
        result.loss
    )
    assert so.value_in_stress(LINEAR, MARKET, views={"SPX": -1, "VIX": 0.5}).loss == pytest.approx(
        0.5
    )


@pytest.mark.parametrize(
    "case",
    [delta_gamma_book(5, 0), delta_gamma_book(5, 1, "long"), hedged_book(2, 0), (LINEAR, MARKET)],
)
def test_the_frontier_is_the_worst_loss_at_each_radius(case):
    radii = [3, 0, 0.5, 2]
    frontier = so.loss_frontier(*case, radii=radii)
    expected = [so.value_in_stress(*case, radius=radius).loss for radius in radii]
    assert list(frontier.index) == radii
    assert frontier["loss"].to_numpy() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("model", [LINEAR, hidden(LINEAR)])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 99}, "write 0.99"),
        ({"alpha": 0.01}, "write 0.99"),
        ({"radius": -1}, "above zero"),
        ({"radius": float("nan")}, "finite"),
        ({"bounds": {"SPX": (1, -1)}}, "infeasible"),
        ({"bounds": {"SPX": (5, 6)}}, "distance 5, beyond the radius"),
        ({"bounds": {"SPX": 1}}, "lower, upper"),
        ({"views": {"SPX": 1}, "bounds": {"SPX": (-1, 0)}}, "contradict"),
        (
            {
                "views": [so.View({"SPX": 1, "VIX": 1}, at_least=1)],
                "bounds": {"SPX": (None, 0), "VIX": (None, 0)},
            },
            "contradict",
        ),
        ({"views": {"VIXX": 1}}, "VIXX .did you mean VIX"),
        ({"method": "slsqp"}, "must be one of auto"),
        ({"method": "closed-form", "bounds": {"SPX": (-1, 1)}}, "needs a linear model"),
    ],
)
def test_bad_questions_are_errors(model, options, message):
    with pytest.raises(so.InputError, match=message):
        so.value_in_stress(model, MARKET, **options)


def test_a_negative_loss_and_an_unreachable_one():
    with pytest.raises(so.InputError, match="positive for a loss"):
        so.reverse_stress(LINEAR, MARKET, -5)
    with pytest.raises(so.UnreachableLossError, match="is 1"):
        so.reverse_stress(so.Function(lambda x: np.tanh(x[:, 0]), ["SPX"]), MARKET, 2)


def test_a_simple_change_below_minus_one_is_flagged():
    assert "below -100%" in so.value_in_stress(LINEAR, MARKET).notes[0]


@pytest.mark.parametrize(
    "ask",
    [
        lambda book, market, views: so.compare_models({"x": book, "y": book}, market, views=views),
        lambda book, market, views: so.compare_distributions(
            book, {"x": market, "y": market}, views=views
        ),
        lambda book, market, views: so.diversification(book, market, views=views),
        lambda book, market, views: so.hedge(
            book, market, {"a": so.Linear({"A": 1})}, limits={"a": (-0.5, 0)}, views=views
        ),
    ],
)
def test_views_may_come_from_a_generator(ask):
    book, market = so.Linear({"A": 1}) + so.Linear({"B": 1}), standard_normal("AB")
    views = [so.View(name, at_least=-1) for name in "AB"]
    assert ask(book, market, iter(views)).to_dict() == ask(book, market, views).to_dict()


def test_the_surface_of_a_density_region():
    changes = np.random.default_rng(0).normal(size=(300, 2))
    market = so.KernelDensity.fit(pd.DataFrame(changes, columns=["A", "B"]))
    linear, bowl = (
        so.Linear({"A": 1, "B": 1}),
        so.Function(lambda x: (x**2).sum(axis=1), ["A", "B"]),
    )
    edge = so.value_in_stress(linear, market)
    assert so.value_in_stress(linear, market, boundary=True).loss == pytest.approx(edge.loss)

    grid = np.stack(np.meshgrid(*[np.linspace(-3.5, 3.5, 200)] * 2), axis=-1).reshape(-1, 2)
    nearest_outside = bowl.pnl(grid[~market.contains(grid)]).min()
    found = so.value_in_stress(bowl, market, boundary=True)
    assert -found.loss == pytest.approx(nearest_outside, rel=0.02)


def test_a_whole_number_may_be_written_as_a_float():
    book = hidden(LINEAR)
    risks = [so.value_at_risk(book, MARKET, samples=each).total for each in (2e3, 2000)]
    assert risks[0] == risks[1]
    assert len(so.draw_scenarios(book, MARKET, 1e2)) == 100
    assert len(so.diverse_scenarios(LINEAR, MARKET, loss=3, count=2.0).scenarios) == 3
