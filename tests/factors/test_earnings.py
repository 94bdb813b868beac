"""Earnings: a jump in the name's distribution, and the fall of its implied volatility."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from stressopt.factors.fitted import refitted
from tests.support.earnings import beyond_interval

DAYS = pd.bdate_range(end="2024-06-03", periods=2000)  # to a Monday
TODAY, PAST = DAYS[-1], np.arange(50, 1990, 63)
DAILY, JUMP = 0.01, 0.08
ORDINARY = 10 * DAILY**2
EXTRA = (len(PAST) * (JUMP**2 - DAILY**2) + 2 * 8 * DAILY**2) / (len(PAST) + 2)
KINDS = [
    (so.Gaussian, {}),
    (so.Gaussian, {"estimator": "ewma"}),
    (so.Gaussian, {"estimator": "ledoit-wolf"}),
    (so.StudentT, {}),
    (so.FilteredHistory, {}),
    (so.GaussianCopula, {}),
    (so.Copula, {}),
    (so.KernelDensity, {}),
]


@pytest.fixture(scope="module")
def levels():
    """Simulated: X moves by 1% a day, and by 8% on earnings, when X_IV falls by 30%."""
    rng = np.random.default_rng(1)
    steps = DAILY * rng.choice([-1.0, 1.0], (len(DAYS), 3))
    steps[PAST, 0] = JUMP * (-1) ** np.arange(len(PAST))
    steps[:, 1] += 0.3 / 63
    steps[PAST, 1] = -0.3
    paths = steps.cumsum(axis=0)
    return pd.DataFrame(np.exp(paths - paths[-1]) * [100, 0.3, 100], DAYS, ["X", "X_IV", "Y"])


def calendar(*ahead, past=DAYS[PAST], time="before"):
    rows = [(day, time) for day in past] + list(ahead)
    return pd.DataFrame(rows, columns=["date", "time"]).assign(underlying="X", event="earnings")


SOON = calendar(("2024-06-06", "after"))


def shares(events, **options):
    held = pd.DataFrame({"underlying": ["X", "Y"], "type": "stock", "quantity": 1})
    return so.OptionBook(held, {"X": 100, "Y": 100}, TODAY, events=events, **options)


def straddles(vols, events=SOON, **options):
    legs = [(kind, *each) for each in vols.items() for kind in ("call", "put")]
    held = pd.DataFrame(legs, columns=["type", "expiry", "vol"])
    held = held.assign(underlying="X", strike=100, quantity=100)
    return so.OptionBook(held, {"X": 100}, TODAY, events=events, **options)


def variance(levels, model, name="X"):
    return so.Gaussian.from_levels(levels, model).cov.loc[name, name]


@pytest.mark.parametrize(("kind", "options"), KINDS)
def test_every_distribution_jumps_in_that_name_alone(levels, kind, options):
    def sampled(events):
        return kind.from_levels(levels, shares(events), **options).sample(40_000).var(axis=0)

    quiet, announcing = sampled(calendar()), sampled(SOON)
    assert quiet[0] == pytest.approx(ORDINARY, rel=0.25)
    assert announcing[0] - quiet[0] == pytest.approx(EXTRA, rel=0.12)
    assert announcing[1] == pytest.approx(quiet[1], rel=0.05)


@pytest.mark.parametrize(
    ("date", "time", "counts"),
    [
        ("2024-06-03", "before", False),
        ("2024-06-03", "after", True),
        ("2024-06-03", "", True),
        ("2024-06-17", "before", True),
        ("2024-06-17", "after", False),
        ("2024-06-17", "", True),
    ],
)
def test_the_time_of_day_decides_at_the_horizons_ends(levels, date, time, counts):
    found = variance(levels, shares(calendar((date, time))))
    assert found == pytest.approx(ORDINARY + counts * EXTRA, rel=0.04)


@pytest.mark.parametrize(("lag", "time"), [(1, "after"), (1, ""), (0, "")])
def test_past_reactions_are_found_whatever_the_time(levels, lag, time):
    events = calendar(("2024-06-06", ""), ("2024-06-10", ""), past=DAYS[PAST - lag], time=time)
    assert variance(levels, shares(events)) == pytest.approx(ORDINARY + EXTRA, rel=0.01)


def test_a_name_with_no_past_announcements_has_a_day_of_thrice_the_usual(levels):
    book = shares(calendar(("2024-06-06", ""), past=[]))
    assert variance(levels, book) == pytest.approx(1.8 * variance(levels, shares(None)), rel=0.01)


def test_a_calendar_that_has_lapsed_takes_no_risk_away(levels):
    market = so.Gaussian.from_levels(levels, shares(calendar(past=DAYS[PAST[:-3]])))
    assert market.cov.loc["X", "X"] == pytest.approx(variance(levels, shares(None)))
    assert market.notes[-1].code == "earnings-not-listed"


def test_sums_multiples_and_wrappers_keep_the_announcements(levels):
    book = shares(SOON)
    wrapped = so.Function(book.pnl, book.factors, shocks=book.shocks)
    for model in (2 * book + so.Linear({"Y": 1}), book.delta_gamma(), wrapped):
        assert variance(levels, model) == variance(levels, book)


def test_a_refit_sees_the_announcements_of_its_own_horizon(levels):
    market = so.Gaussian.from_levels(levels, shares(SOON))
    before, after = (refitted(market, DAYS[PAST[-1] + lag]).cov.loc["X", "X"] for lag in (-1, 0))
    assert (before, after) == pytest.approx((ORDINARY + EXTRA, ORDINARY), rel=0.01)


def test_past_falls_of_a_names_own_volatility_do_not_count_again(levels):
    book = straddles({"2024-07-19": 0.3}, vol_factor="X_IV")
    assert variance(levels, book, "X_IV") < 1.3 * ORDINARY


@pytest.mark.parametrize("first", ["2024-06-05", "2024-06-21"])
def test_two_expiries_give_the_jump(first):
    def vol(expiry, since=TODAY):
        spans = since < pd.Timestamp("2024-06-07") <= pd.Timestamp(expiry)
        return np.sqrt(0.25**2 + spans * JUMP**2 * 365 / (pd.Timestamp(expiry) - since).days)

    expiries = [first, "2024-07-19"]
    for horizon in (1, 10):  # before the announcement, and after it
        then = TODAY + pd.offsets.BDay(horizon)
        book = straddles({each: vol(each) for each in expiries}, horizon=horizon)
        later = straddles({each: vol(each, then) for each in expiries}, None, horizon=horizon)
        worth = [
            each.greeks_by_underlying()["value"].sum() + each.revalue({"X": 0.02})
            for each in (book, later)
        ]
        assert worth[0] == pytest.approx(worth[1])


def test_with_one_expiry_the_jump_is_historys_or_else_assumed(levels):
    years, held = 46 / 365, {"2024-07-19": 0.4}
    positions = pd.DataFrame([["X", "call", 100, 100, "2024-07-19", 0.4]])
    positions.columns = ["underlying", "type", "quantity", "strike", "expiry", "vol"]
    loaded = so.load(
        pd.concat([positions, positions.assign(type="put")]).assign(multiplier=1),
        market=levels,
        events=SOON,
    )
    for book, square, source in (
        (loaded.model, 0.16 - EXTRA / years, "its history"),
        (straddles(held), 0.16 * years / (years + 8 / 252), "assumed"),
    ):
        fallen = straddles({"2024-07-19": square**0.5}, None)
        lost = (fallen.greeks_by_underlying() - book.greeks_by_underlying())["value"].sum()
        assert book.revalue({"X": 0}) == pytest.approx(lost + fallen.revalue({"X": 0}), rel=1e-3)
        assert any(source in each for each in book.notes if each.code == "earnings-volatility")


def test_levels_after_today_do_not_make_a_history_long_enough(levels):
    longer = levels.set_axis(pd.bdate_range(start=DAYS[-10], periods=len(levels)))
    books = [straddles({"2024-07-19": 0.4}, history=each) for each in (longer, longer[:TODAY])]
    assert books[0].notes == books[1].notes


@pytest.mark.parametrize("kind", [so.Gaussian, so.FilteredHistory])
def test_the_proof_closes(levels, kind):
    book = straddles({"2024-06-21": 0.45, "2024-07-19": 0.34}, vol_factor="X_IV")
    for model in (book, -1 * book):
        assert so.value_in_stress(model, kind.from_levels(levels, model)).gap <= 0.01


@pytest.mark.parametrize(
    "book", ["ticker,value\nX,1000", "ticker,value,index\nX,1000,Y", "factor,delta\nX,1000"]
)
def test_the_command_gives_holdings_and_greeks_their_jumps(run, write, levels, book):
    market, events = write("m.csv", levels.to_csv()), write("e.csv", SOON.to_csv(index=False))
    flags = ["--market", market, "--events", events, "--distribution", "gaussian"]
    found = run.json("var", write("book.csv", book), *flags)
    assert found["var"] == pytest.approx(2326 * (ORDINARY + EXTRA) ** 0.5, rel=0.01)
    assert [each["code"] for each in found["findings"]].count("earnings") == 1


def test_real_moves_leave_the_interval_as_often_as_they_should(data, clean):
    events = pd.read_csv(data / "clean" / "earnings_dates.csv")
    across, other = beyond_interval(clean("us20_daily"), events, so.Gaussian, every=10)
    assert across <= 0.02
    assert other <= 0.016
