"""Rules for implied volatility, on simulated surfaces whose dynamics are known."""

import pickle

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support import smiles
from tests.support.smiles import call

DAYS = pd.bdate_range(end="2024-03-01", periods=400)
TODAY = DAYS[300]
STEPS = np.random.default_rng(0).normal(size=(4, len(DAYS)))
SPOT = 0.01 * STEPS[0].cumsum()
LEVELS = pd.DataFrame(
    {
        "X": 100 * np.exp(SPOT - SPOT[300]),
        "VOL": 0.2 * np.exp(-4 * SPOT + 0.02 * STEPS[1].cumsum()),
    },
    DAYS,
)
SKEW = 1.5


def skewed(strike):
    return 0.2 * (np.asarray(strike) / 100) ** -SKEW


def options(strikes, days=120, **more):
    table = {"underlying": "X", "type": "call", "strike": strikes, "vol": skewed(strikes)}
    return pd.DataFrame(table | {"expiry": TODAY + pd.Timedelta(days=days)} | more)


def book(positions, smile, **more):
    return so.OptionBook(positions, {"X": 100}, TODAY, vol_factor="VOL", smile=smile, **more)


def expected(strike, x, log_vol_change):
    then = call(100 * np.exp(x), strike, 106 / 365, skewed(strike) * np.exp(log_vol_change))[0]
    return then - call(100, strike, 120 / 365, skewed(strike))[0]


ONE = options([95.0], quantity=1)
CHAIN = pd.concat([options(np.arange(60.0, 141, 2), days) for days in (30, 90, 365)])
MOVE = {"X": -0.08, "VOL": 0.4}


def test_the_slide_from_history():
    changes = np.log(LEVELS[:TODAY]).diff().dropna()
    slope = np.polyfit(changes["X"], changes["VOL"], 1)[0]
    model = book(ONE, so.Smile.estimate(ONE, LEVELS, TODAY))
    change = 0.8 * 0.5 * (0.4 + slope * 0.08 / 1.5)
    assert model.revalue(MOVE) == pytest.approx(expected(95, -0.08, change))
    assert any("history" in note for note in model.notes)


def test_the_slide_from_quotes():
    model = book(ONE, so.Smile.estimate(ONE, LEVELS, TODAY, CHAIN))
    change = 0.9 * 0.5 * 0.4 - SKEW * 0.08 / 1.3
    assert model.revalue(MOVE) == pytest.approx(expected(95, -0.08, change), rel=1e-6)
    assert any("quotes" in note for note in model.notes)


def test_quotes_by_price_with_a_dividend_and_bad_rows():
    forward = 100 * np.exp(-0.03 * (CHAIN["expiry"] - TODAY).dt.days / 365)
    calls = call(forward, CHAIN["strike"], (CHAIN["expiry"] - TODAY).dt.days / 365, CHAIN["vol"])[0]
    puts = CHAIN.assign(type="put", price=calls - forward + CHAIN["strike"])
    quotes = pd.concat([CHAIN.assign(price=calls), puts], ignore_index=True).assign(vol=1e-5)
    quotes.loc[quotes["strike"] == 92, "price"] *= 3
    right = book(ONE.assign(dividend_yield=0.03), so.Smile.estimate(ONE, LEVELS, TODAY, CHAIN))
    found = book(ONE, so.Smile.estimate(ONE, LEVELS, TODAY, quotes))
    assert found.revalue(MOVE) == pytest.approx(right.revalue(MOVE), rel=1e-3)


def test_quotes_supply_missing_volatilities():
    given = pd.concat([options([96.0], 90, quantity=1), ONE])
    bare = given.drop(columns="vol")
    smile = so.Smile.estimate(bare, LEVELS, TODAY, CHAIN)
    assert book(bare, smile).revalue(MOVE) == pytest.approx(book(given, smile).revalue(MOVE))
    with pytest.raises(so.InputError, match="is needed"):
        book(bare, so.Smile.estimate(given, LEVELS, TODAY))
    with pytest.raises(so.InputError, match="No live quote"):
        so.Smile.estimate(given, LEVELS, TODAY, CHAIN.assign(underlying="Y"))


@pytest.mark.parametrize(
    ("vols", "source"),
    [
        (skewed, "own options"),
        (lambda strikes: 0.2, "history"),
        (lambda strikes: np.random.default_rng(0).uniform(0.18, 0.24, len(strikes)), "history"),
    ],
)
def test_the_books_own_options_count_only_if_they_show_a_skew(vols, source):
    strikes = np.array([85.0, 90, 95, 100, 105, 110])
    held = options(strikes, quantity=(strikes == 95) * 1.0, vol=vols(strikes))
    smile = so.Smile.estimate(held, LEVELS, TODAY)
    assert source in smile.sources["X"]
    if source == "own options":
        change = 0.9 * 0.5 * 0.4 - SKEW * 0.08 / 1.3
        assert book(held, smile).revalue(MOVE) == pytest.approx(expected(95, -0.08, change), 0.03)


def test_a_given_vol_beta_rules_its_row():
    held = ONE.assign(vol_beta=0.7)
    for smile in (so.Smile.estimate(held, LEVELS, TODAY), fitted()):
        assert book(held, smile).revalue(MOVE) == pytest.approx(expected(95, -0.08, 0.28))


def surfaces():
    level, skew, term = 0.01 * STEPS[1:].cumsum(axis=1)
    level, skew, term = (each - each[300] for each in (level, skew, term))
    columns = {
        f"iv_{strike}_{tenor}": skewed(strike)
        * np.exp(level - 3 * skew * np.log(strike / 100) + term * np.log(months / 3))
        for tenor, months in smiles.MONTHS.items()
        for strike in smiles.STRIKES
    }
    return pd.DataFrame(columns, DAYS)


def fitted(history=None):
    return so.VolSurface.fit(surfaces() if history is None else history, "X", TODAY)


@pytest.mark.parametrize("holes", [0, 0.1])
def test_surface_factors_reprice_on_the_later_surface(holes):
    history = surfaces()
    gappy = history.mask(np.random.default_rng(1).random(history.shape) < holes)
    surface = fitted(gappy.drop(columns=["iv_90_3m"] * bool(holes)))
    assert surface.factors == ("X_vol_level", "X_vol_skew", "X_vol_term")
    moves = (surface.levels.loc[DAYS[310]] - surface.levels.loc[TODAY]).to_dict() | {"X": -0.01}
    new_vol = smiles.surface_on(history.loc[DAYS[310]])(0.95 * np.exp(0.01), 106 / 365)
    right = expected(95, -0.01, np.log(new_vol / skewed(95)))
    assert book(ONE, surface).revalue(moves) == pytest.approx(right, abs=0.03)


def test_nothing_later_shapes_a_rule():
    history, levels = surfaces(), LEVELS.copy()
    history.iloc[301:] *= np.random.default_rng(0).uniform(0.5, 2, history.iloc[301:].shape)
    levels.iloc[301:] *= [2, 3]
    pd.testing.assert_frame_equal(fitted(history).levels[:TODAY], fitted().levels[:TODAY])
    first, second = (book(ONE, so.Smile.estimate(ONE, each, TODAY)) for each in (levels, LEVELS))
    assert first.revalue(MOVE) == second.revalue(MOVE)


def test_a_risk_reversal_has_skew_risk_spoken_in_points():
    surface = fitted()
    model = book(options([90.0, 110], 105, quantity=[-1, 1]), surface)
    market = so.Gaussian.from_levels(LEVELS.join(surface.levels), model)
    steeper = so.what_if(model, market, dict.fromkeys(model.factors, 0) | {"X_vol_level": 0.1})
    assert steeper.chosen.moves.loc["X_vol_level", "new_level"] == pytest.approx(0.2 * np.exp(0.1))
    assert "X_vol_level +2.1 vol points" in str(steeper)
    assert so.value_in_stress(model, market, views={"X": 0}).scenario["X_vol_skew"] > 0.02


@pytest.mark.parametrize(("slide", "size", "error"), [(0.0, 0.1, 1e-9), (-0.01, 0.01, 0.005)])
def test_a_users_pricer_gets_the_volatility_of_our_own_book(slide, size, error):
    """As spot moves, the book follows the tangent of today's skew, and the pricer the new skew."""
    surface, spot = fitted(), 100 * np.exp(slide)
    moves = pd.DataFrame(np.random.default_rng(0).normal(0, size, (5, 3)), None, surface.factors)
    vols = surface.volatility(spot, 95, 106 / 365, moves[moves.columns[::-1]])
    own = [expected(95, slide, np.log(vol / skewed(95))) for vol in vols]
    assert book(ONE, surface).revalue(moves.assign(X=slide)).tolist() == pytest.approx(
        own, abs=error
    )
    assert surface.volatility(spot, 95, 106 / 365, moves.to_numpy()) == pytest.approx(vols)
    for wrong in (np.zeros((5, 4)), {"X_vol_level": 0.1}):
        with pytest.raises(so.InputError, match="X_vol_skew"):
            surface.volatility(spot, 95, 0.25, wrong)


def test_a_users_model_speaks_of_a_surface_as_our_own_book_does():
    surface = fitted()
    absolute = dict.fromkeys(surface.factors, "absolute")
    own = 2 * so.Function(lambda x: x.sum(axis=1), surface.factors, shocks=absolute)
    ours, move = book(ONE, surface), dict.fromkeys(absolute, 0.1)
    market = so.Gaussian.from_levels(LEVELS.join(surface.levels), ours)
    first, second = (so.what_if(model, market, move) for model in (own, ours))
    shown = [each.chosen.moves.loc[list(move), ["level", "new_level"]] for each in (first, second)]
    pd.testing.assert_frame_equal(*shown)
    assert "X_vol_level +2.1 vol points" in str(first)


@pytest.mark.parametrize("style", ["european", "american"])
@pytest.mark.parametrize("rule", ["history", "quotes", "surface", "both"])
def test_gradients_gammas_and_tables_follow_every_loading(rule, style):
    rng, count = np.random.default_rng(0), 1000 if style == "european" else 30
    held = options(rng.uniform(80, 120, count), type="put", quantity=rng.normal(size=count))
    held["expiry"] = TODAY + pd.to_timedelta(rng.integers(3, 400, count), "D")
    held = held.assign(
        style=style, currency="EUR", rate_factor="R", vol=rng.uniform(0.2, 0.3, count)
    )
    held["underlying"] = rng.choice(["X", "Y"], count) if rule == "both" else "X"
    smile = so.Smile.estimate(
        held, LEVELS.assign(Y=LEVELS["X"]), TODAY, CHAIN if rule == "quotes" else None
    )
    rules = {"surface": fitted(), "both": [smile, fitted()]}.get(rule, smile)
    spot = {"X": 100, "Y": 100, "EUR": 1.1}
    model = so.OptionBook(
        held, spot, TODAY, 10, 0.03, vol_factor="VOL", smile=rules, base_currency="USD"
    )
    sizes = np.array([0.002 if name == "R" else 0.03 for name in model.factors])
    market = so.Gaussian(pd.DataFrame(np.diag(sizes**2), model.factors, model.factors))
    assert "gradient" in so.check_model(model, market)

    steps = 1e-4 * np.diag(sizes)
    slopes = model.pnl_and_gradient(steps)[1] - model.pnl_and_gradient(-steps)[1]
    gamma = model.delta_gamma().quadratic_form()[2] * np.outer(sizes, sizes)
    assert gamma == pytest.approx(slopes * sizes / 2e-4, abs=2e-3 * np.abs(gamma).max())

    x = rng.uniform(-3, 3, (20, len(sizes))) * sizes
    if (proxy := model.proxy(-3 * sizes, 3 * sizes)) is not None:
        assert proxy.pnl(x) == pytest.approx(model.pnl(x), abs=3e-3 * np.ptp(model.pnl(x)))
    assert (proxy is None) == (rule == "surface")


def test_late_timing_settles_expiring_options_at_todays_spot():
    expiring, other = options([95.0], 5, quantity=3), ONE
    late = book(pd.concat([expiring, other]), None, timing="late")
    decay = 3 * (5 - call(100, 95, 5 / 365, skewed(95))[0])
    assert late.revalue(MOVE) == pytest.approx(book(other, None).revalue(MOVE) + decay)


def test_single_stocks_that_borrow_a_volatility_get_a_note():
    def notes(name, factor):
        held = ONE.assign(underlying=name)
        return " ".join(so.OptionBook(held, {name: 100}, TODAY, vol_factor=factor).notes)

    assert "borrow" in notes("AAPL", "VIX")
    assert "borrow" not in notes("SPX", "VIX") + notes("AAPL", "AAPL_IV")


def test_real_surfaces_are_explained_far_better_than_by_sticky_strikes(clean):
    errors = smiles.errors(clean("spx_vol_surface_daily"), clean("market_daily"), every=10)
    shares = smiles.shares(errors)
    # A tenth of the dates is a noisy sample, so the rules are held against each other here.
    # The benchmark takes every date, for the shares themselves.
    assert shares["sticky strike, with VIX"] > shares["volatility held fixed"]
    slides = shares[["history alone", "the books' own options", "today's quotes"]]
    assert slides.max() < 0.7 * shares["sticky strike, with VIX"]
    assert shares["three surface factors"] < 0.5 * slides.min()


def test_blank_surfaces_are_refused_and_nameless_quotes_left_out(write):
    with pytest.raises(so.InputError, match="no volatilities"):
        so.read_vol_surface(write("s.csv", "date,moneyness,tenor,vol\n2024-03-01,100,3m,\n"))
    chain = "symbol,strike,vol\nSPX240621C05000000,5000,0.2\nunknown,5100,0.2\n"
    assert so.read_quotes(write("q.csv", chain))["strike"].tolist() == [5000]


def test_the_skew_that_is_priced_is_told_beside_each_factors_own_move():
    surface = pickle.loads(pickle.dumps(fitted()))
    model = book(ONE, surface)
    move = dict(zip(surface.factors, [0.6, -0.02, 0.03], strict=True))
    market = so.Gaussian.from_levels(LEVELS.join(surface.levels), model)
    low, high = (surface.volatility(100, strike, 0.25, move) for strike in (90, 110))
    told = " ".join(str(so.what_if(model, market, move).chosen).split())
    assert f"X_vol_skew to {low - high:.1%}" in told
