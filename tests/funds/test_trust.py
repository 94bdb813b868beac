"""Figures that can be followed, and doubts that are spoken."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import stressopt as so
from stressopt.display.explained import explain
from stressopt.display.explanation import PageTables
from tests.support import funds as simulated

HISTORY = simulated.factors()
FUNDS = simulated.exposed_funds(HISTORY, 4)
NOISE = simulated.noise_funds(HISTORY, 1, seed=5).squeeze()


def with_one_crash():
    """A fund that follows X0000, in whose only crash a rate happens to fall too."""
    history = simulated.factors(3, calm=36)
    history["D_RATE"] = history.pop("X0002") * ([0.1] * 324 + [0.02] * 36)
    history.loc["2020-03-31", ["X0000", "D_RATE"]] = -0.1, -0.006
    return (history["X0000"].iloc[-36:] + NOISE / 4).to_frame("fund"), history


@pytest.mark.parametrize("measure", ["var", "es"])
def test_each_figure_is_made_of_its_parts(measure):
    screen = so.stress_var(FUNDS, HISTORY, measure=measure)
    for fund, row in screen.table.iterrows():
        made = row["regime"] * np.hypot(row["curve_loss"], row["residual_var"])
        assert row["stress_var"] == pytest.approx(max(made, row["plain_var"]))
        curve = screen.curve(fund)
        assert (curve.stress_var, curve.move) == pytest.approx((made, row["factor_move"]))
        if measure == "var":
            assert row["curve_loss"] == pytest.approx(-curve(row["factor_move"]))
        drawn = " ".join(each.text for each in screen.plot(fund).layout.annotations)
        assert all(f"{x:.1%}" in drawn for x in (made, row["curve_loss"], row["residual_var"]))


@pytest.mark.parametrize("shrinkage", [1.0, 0, (4, 30, 90)])
def test_resting_on_one_period_is_what_screens_without_each_period_show(shrinkage):
    history = HISTORY.iloc[:, :1]
    funds = simulated.noise_funds(history, 30).add(0.3 * history["X0000"].iloc[-36:], axis=0)
    table = so.stress_var(funds, history, shrinkage=shrinkage).table.dropna(subset="factor")
    dropped = pd.concat(
        [funds.drop(day).add_prefix(f"{day}|") for day in funds.index], axis=1, sort=True
    )
    lost = so.stress_var(dropped, history, shrinkage=shrinkage).table["factor"].isna()
    expected = lost.groupby(lambda name: name.split("|")[1]).any()[table.index]
    assert 0 < expected.mean() < 1
    assert table["status"].str.contains("rests on one period").tolist() == expected.tolist()


def test_the_headline_leads_with_the_main_factor_where_the_largest_is_a_fluke():
    screen = so.stress_var(*with_one_crash())
    row = screen.table.loc["fund"]
    assert (row["factor"], row["main_factor"]) == ("D_RATE", "X0000")
    assert "rests on one period" in row["status"]
    assert row["main_stress_var"] == screen.by_factor.loc["fund", "X0000"]
    assert f"could lose {row['main_stress_var']:.1%} in one month if X0000" in repr(screen)
    assert f"{1e4 * row['factor_move']:.0f} bp" in screen.summary()
    assert f"{row['factor_move']:.2%}" not in screen.summary()
    assert screen.plot("fund").layout.xaxis.ticksuffix == " bp"


def test_the_flukes_of_real_indices(clean):
    funds, factors = clean("hedge_funds_monthly"), clean("factors_monthly")
    row = so.stress_var(funds, factors, as_of="2008-06-30").table.loc["Emerging Markets"]
    assert (row["factor"], row["main_factor"]) == ("PTFSSTK", "EQ_EM")
    table = so.stress_var(funds, factors, as_of="2020-06-30").table
    assert table["status"][table["factor"] == "D_UST3M"].str.contains("rests on one period").all()


def test_returns_too_smooth_to_believe_are_in_the_headline():
    draws = simulated.noise_funds(HISTORY, 1, months=120, seed=2).squeeze()
    steady = (draws - draws.mean()) / 3 + 0.008
    funds = pd.concat([FUNDS, steady.rename("Feeder")], axis=1, sort=True)
    assert "Feeder are too smooth to believe" in repr(so.stress_var(funds, HISTORY))
    assert "Feeder" in repr(so.stress_var(funds, HISTORY).portfolio({"Feeder": 1, "Fund 0000": 1}))
    assert "mooth" not in repr(so.stress_var(FUNDS, HISTORY))


@pytest.mark.parametrize(
    "options",
    [{}, {"degree": 1}, {"degree": 5}, {"shrinkage": (4, 30, 90)}, {"measure": "es", "lags": 1}],
)
def test_funds_with_their_own_gaps_have_the_figures_that_each_has_alone(options):
    funds, history = simulated.universe(10, 8, ragged=True)
    history["switch"] = 0.02 * (history["X0000"] > 0)
    history["peg"] = history["X0001"].where(history.index <= funds.index[1], 0.0)
    options = options | {"significance": 1}
    together = so.stress_var(funds, history, **options)
    alone = [so.stress_var(funds[[fund]], history, **options) for fund in together.table.index]
    for name in ("by_factor", "table"):
        expected = pd.concat([getattr(each, name) for each in alone])
        pd.testing.assert_frame_equal(
            getattr(together, name), expected, rtol=1e-7, check_dtype=False
        )


@pytest.mark.parametrize(("shift", "direction"), [(1, "earlier"), (-1, "later")])
def test_one_misdated_fund_is_named_and_noise_is_not(shift, direction):
    funds = simulated.noise_funds(HISTORY, 300).assign(odd=FUNDS["Fund 0000"].shift(shift))
    cautions = [note for note in so.stress_var(funds, HISTORY).notes if "far better" in note]
    assert len(cautions) == 1
    assert f"of odd fit the factors far better one month {direction}" in cautions[0]


def test_a_stale_factor_is_a_caution_only_if_a_fund_follows_it():
    for factor, is_caution in (("X0000", True), ("X0007", False)):
        screen = so.stress_var(FUNDS, HISTORY.assign(**{factor: HISTORY[factor].iloc[:-2]}))
        assert f"{factor} in 2020-10" in " ".join(screen.notes)
        assert screen.summary().startswith("Caution") == is_caution


def test_quarters_padded_with_zeros_or_followed_by_months_have_a_status():
    is_end = NOISE.index.is_quarter_end
    later = NOISE.index > "2018-12-31"
    funds = pd.DataFrame({"zeros": NOISE * is_end, "switched": NOISE.where(is_end | later)})
    assert so.stress_var(funds, HISTORY).table["status"].str.contains("quarterly").all()


def test_a_nav_of_zero_is_a_total_loss_but_a_factors_is_refused():
    navs = (1 + FUNDS).cumprod()
    navs.iloc[-3:, 0] = 0
    row = so.stress_var(navs, HISTORY, fund_values="levels").table.loc["Fund 0000"]
    assert (row["max_drawdown"], row["months"]) == (1, 33) and "lost everything" in row["status"]
    with pytest.raises(so.InputError, match="not always above zero"):
        so.stress_var(FUNDS, navs, factor_values="levels")


def test_a_plot_of_one_factor_shows_its_figures():
    screen = so.stress_var(FUNDS, HISTORY)
    figures = screen.by_factor["X0001"].dropna()
    assert screen.plot(factor="X0001").data[0].y == pytest.approx(tuple(figures), rel=1e-4)
    with pytest.raises(so.InputError, match="did you mean"):
        screen.plot(factor="X001")


def test_each_flagged_or_held_fund_is_printed_on_one_page(run, write, tmp_path):
    browser = shutil.which("chromium")
    if not (browser and shutil.which("pdftotext")):
        pytest.skip("Chromium or pdftotext is not on the PATH")
    fluke, history = with_one_crash()
    funds = fluke.assign(held=NOISE, dull=NOISE, feeder=0.008 + NOISE / 6)
    files = [write("f.csv", funds.to_csv()), "--factors", write("x.csv", history.to_csv())]
    run(
        "screen",
        *files,
        "--weights",
        write("w.csv", "fund,weight\nheld,9\nfund,1\n"),
        "--report",
        "r.html",
    )
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=browser, args=quiet).new_page(
            offline=True
        )
        page.goto((tmp_path / "r.html").as_uri())
        page.pdf(path="r.pdf", format="A4")
    text = subprocess.run(["pdftotext", "r.pdf", "-"], capture_output=True, text=True).stdout
    pages = text.rstrip("\f").split("\f")[-3:]
    assert [re.sub(r"\s", "", each.split("\n")[0]) for each in pages] == ["HELD", "FUND", "FEEDER"]
    assert "rests on 2020-03" in pages[1] and pages[1].count("Change of") == 2


def cautions_of(funds, history=HISTORY, **more):
    return " ".join(so.stress_var(funds, history, **more).summary().split("\n\n")[0].split())


def test_a_missing_crash_is_named_and_a_missing_calm_month_is_not():
    fund, history = with_one_crash()
    history.loc["2020-03-31", "X0001"] = -0.15
    crash, calm = pd.Timestamp("2020-03-31"), pd.Timestamp("2019-11-30")
    assert "no return for 2020-03" in cautions_of(fund.drop(crash), history)
    assert "no return" not in cautions_of(fund.drop(calm), history)
    assert "no value for 2020-03" in cautions_of(fund, history.drop(crash))


@pytest.mark.parametrize("pad", [lambda known: known.fillna(0), lambda known: known.ffill()])
def test_factors_that_are_padded_to_the_end_are_stale(pad):
    padded = pad(HISTORY.iloc[:-6].reindex(HISTORY.index))
    assert "factors end before the funds do" in cautions_of(FUNDS, padded)


def test_a_change_of_unit_part_way_is_named():
    recent = np.arange(len(FUNDS)) >= len(FUNDS) - 14
    assert "Fund 0003 change their size" in cautions_of(
        FUNDS.mul(np.where(recent, 0.01, 1), axis=0)
    )
    history = HISTORY.assign(X0001=HISTORY["X0001"] * np.repeat([100, 1], len(HISTORY) // 2))
    assert "X0001 change their size" in cautions_of(FUNDS, history)
    calmer = FUNDS.mul(np.where(recent, 0.2, 1), axis=0)
    assert "Caution" not in cautions_of(calmer)
    assert "read as percent" in cautions_of(FUNDS / 100)


def test_a_rebased_nav_is_named_and_does_not_cast_doubt_on_the_dates():
    fund, history = with_one_crash()
    fund.loc["2020-04-30"] = -0.9
    found = cautions_of(fund, history)
    assert "dwarfs all its others" in found and "correct the dates" not in found


def test_a_volatility_index_must_look_like_one():
    index = 20 * np.exp(-5 * HISTORY["X0000"])
    assert "Caution" not in cautions_of(FUNDS, volatility_index=index)
    early = index.set_axis(index.index.to_period("M").start_time)
    assert "dated early" in cautions_of(FUNDS, volatility_index=early)
    price = 5000 * (1 + HISTORY["X0000"]).cumprod()
    assert "not a price" in cautions_of(FUNDS, volatility_index=price)
    with pytest.raises(so.InputError, match="in one unit"):
        so.stress_var(FUNDS, HISTORY, volatility_index=index.mask(index.index.year > 2015, 0.2))


def test_a_forecast_far_above_the_figure_is_in_the_headline():
    index = 20 * np.exp(-5 * HISTORY["X0000"])
    assert "far riskier" not in cautions_of(FUNDS, volatility_index=index)
    index.iloc[-1] *= 4
    assert "Next month looks far riskier" in cautions_of(FUNDS, volatility_index=index)


def test_an_allocation_to_smooth_returns_says_so_in_its_headline():
    funds = FUNDS.assign(steady=0.01 + NOISE / 20)
    assert "likely hide risk: steady" in " ".join(
        so.allocate(so.stress_var(funds, HISTORY)).summary().split()
    )


def test_only_a_firm_hidden_risk_or_a_doubt_on_returns_is_flagged():
    fluke, history = with_one_crash()
    funds = simulated.noise_funds(history, 20).assign(
        fluke=fluke, puts=history["X0001"].clip(upper=0) + NOISE / 10, feeder=0.008 + NOISE / 6
    )
    screen = so.stress_var(funds, history)
    flagged = explain(screen).tables[1].frame["Why"]
    assert "rests on one period" in screen.table.loc["fluke", "status"]
    assert flagged.index.tolist() == ["puts", "feeder"]
    assert "if X0001 moves" in flagged["puts"] and flagged["feeder"] == "smooth returns"


def test_performance_by_hand():
    sections = explain(so.stress_var(FUNDS, HISTORY)).sections
    [table] = next(each for each in sections if isinstance(each, PageTables)).make()
    fund = FUNDS["Fund 0001"]
    wealth = np.r_[1, np.cumprod(1 + fund)]
    drawdown = (1 - wealth / np.maximum.accumulate(wealth)).max()
    gains = [fund.iloc[-1], wealth[-1] / wealth[-13] - 1, wealth[-1] ** (1 / 3) - 1]
    risks = [fund.std() * np.sqrt(12), fund.min(), drawdown, 36]
    assert table.frame.loc["Fund 0001"].tolist() == pytest.approx(gains + risks)


def test_lags_raise_no_doubt_about_real_dates(clean):
    names = ["EQ_US", "EQ_EUROPE", "EQ_EM", "SMB", "HML", "MOM", "D_VIX", "D_BAA_10Y", "WTI"]
    funds = clean("hedge_funds_monthly").loc[:"2019"].iloc[:, :13]
    found = so.stress_var(funds, clean("factors_monthly")[names], lags=1).findings
    assert "dates-out-of-step" not in {each.code for each in found}
