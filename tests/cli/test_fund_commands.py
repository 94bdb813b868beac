from pathlib import Path

import pandas as pd
import pytest

from tests.support import funds as simulated

CASES = Path(__file__).parent.parent / "cases" / "funds"


def test_the_edhec_file_as_saved_screens_like_the_clean_one(run, data):
    factors = ["--factors", data / "clean" / "factors_monthly.csv"]
    for as_of in ("2000-01-31", "2008-06-30", "2018-11-30"):
        saved, clean = (
            pd.DataFrame(run.json("screen", data / file, *factors, "--as-of", as_of)["funds"])
            for file in ("as_saved/edhec-hedgefundindices.csv", "clean/hedge_funds_monthly.csv")
        )
        pd.testing.assert_frame_equal(saved.replace("Funds Of Funds", "Funds of Funds"), clean)


def test_published_factor_files_together(run, data):
    saved = data / "as_saved"
    files = [
        saved / "F-F_Research_Data_Factors.csv",
        saved / "TF-Fac.csv",
        f"VIX={saved}/vix-daily.csv",
    ]
    found = run.json(
        "screen", saved / "managers.csv", *(word for file in files for word in ("--factors", file))
    )
    assert {row["fund"]: row["firm_factor"] for row in found["funds"]}["SP500 TR"] == "Mkt-RF"


def test_screen(run, samples):
    words = ["screen", samples.funds, "--factors", samples.factors]
    found = run.json(
        *words, "--scenario", "EQUITY=-15%", "--merged", "stepwise", "--csv", "out.csv"
    )
    assert (found["funds"][0]["fund"], found["funds"][0]["factor"]) == ("Put writer", "EQUITY")
    assert found["funds"][-1]["stress_var"] is None
    assert found["predictions"][0]["return"] < -0.05
    assert pd.read_csv("out.csv")["stress_var"].iloc[0] == pytest.approx(
        found["funds"][0]["stress_var"]
    )
    assert "too few months" in run(*words)


def test_a_bare_option_is_for_the_main_file_and_later_data_has_no_say(run, write, samples):
    funds = pd.read_csv(samples.funds, index_col=0)
    flags = ["--factors", samples.factors, "--as-of", "2024-06-30"]
    expected = pd.DataFrame(run.json("screen", samples.funds, *flags)["funds"])
    percent = run.json(
        "screen", write("percent.csv", (100 * funds).to_csv()), *flags, "--units", "percent"
    )
    pd.testing.assert_frame_equal(pd.DataFrame(percent["funds"]), expected)
    funds.loc["2024-07":] = -50
    pd.testing.assert_frame_equal(
        pd.DataFrame(run.json("screen", write("later.csv", funds.to_csv()), *flags)["funds"]),
        expected,
    )


def test_daily_levels_as_factors_are_asked_about(run, samples):
    words = ["screen", samples.funds, "--factors", samples.market]
    assert "--values" in run.error(*words)
    assert (
        len(run.json(*words, "--values", "market.csv=levels", "--values", "YIELD=rates")["funds"])
        == 7
    )
    assert len(run.json(*words, "--values", "levels")["funds"]) == 7


def test_backtest_and_allocate(run, samples):
    files = [samples.funds, "--factors", samples.factors]
    found = run.json("backtest", *files, "--predictions")
    assert [row["forecasts"] for row in found["methods"]] == [72] * 5
    assert len(found["predictions"]["methods"]) == 4
    found = run.json("allocate", *files, "--limit", "2%", "--backtest")
    assert sum(found["weights"].values()) == pytest.approx(1)
    assert found["stress_var"] <= 0.02001
    assert len(found["backtest"]["rules"]) == 3


def case(name, factors="factors"):
    return [CASES / f"{name}.csv", "--factors", CASES / f"{factors}.csv"]


def opening(printed):
    """The cautions and the headline, on one line."""
    return " ".join(printed.split("\n\n  ")[0].split())


def test_factors_that_end_before_the_funds_are_a_caution(run):
    for command in ("screen", "allocate", "backtest"):
        printed = opening(run(command, *case("stale-factors.funds", "stale-factors")))
        assert printed.startswith(
            "Caution: The factors end before the funds do: EQ, BOND in 2023-09"
        )
    assert "Caution" not in run("screen", *case("stale-factors.funds", "stale-factors.full"))


def test_returns_dated_a_period_late_are_a_caution(run):
    printed = opening(run("screen", *case("dated-next-day")))
    assert "Alder, Birch, Cedar fit the factors far better one month earlier" in printed
    assert "Caution" not in run("screen", *case("dated-next-day.expected"))


def test_a_quarterly_fund_among_monthly_ones_has_a_status_and_no_figure(run):
    for window in (36, 72):
        monthly, quarterly = run.json(
            "screen", *case("quarterly-among-monthly"), "--window", window
        )["funds"]
        assert "quarterly" in quarterly["status"] and quarterly["stress_var"] is None
        assert monthly["status"] == "ok"


def test_a_fund_that_has_lost_everything_gets_no_weight(run, write):
    statuses = {
        row["fund"]: row["status"] for row in run.json("screen", *case("total-loss"))["funds"]
    }
    assert [fund for fund in statuses if "lost everything" in statuses[fund]] == ["Cedar"]
    assert set(run.json("allocate", *case("total-loss"))["weights"]) == {"Alder", "Birch"}
    held = write("held.csv", "fund,weight\nAlder,1\nCedar,1\n")
    assert "lost everything" in run.error("screen", *case("total-loss"), "--weights", held)


def test_a_screen_without_factors_says_where_to_get_some(run, samples):
    assert "stressopt factors FILE" in run.error("screen", samples.funds)


@pytest.mark.parametrize(
    "text",
    [
        "fund,weight\nPut writer,0.75\nBond fund,0.25\nNew launch,0\n",
        "Manager;Allocation\nBond fund;25%\nPut writer;75%\nTotal;100%\n",
        'Holdings at year end\n\nName,Strategy,Market value\nPut writer,Options,"$3,000,000"\n'
        'Bond fund,Bonds,"$1,000,000"\n',
        "Fund,Amount,Weight (%),Currency\nPut writer,9,75,USD\nBond fund,400,25,JPY\n",
        ",0\nPut writer,3\nBond fund,1\n",
        "Put writer,3\nBond fund,1\n",
    ],
)
def test_weights_in_their_usual_layouts(run, write, samples, text):
    words = [
        "screen",
        samples.funds,
        "--factors",
        samples.factors,
        "--weights",
        write("w.csv", text),
    ]
    found = run.json(*words, "--csv", "out.csv")["portfolio"]
    assert found["weights"] == {"Put writer": 0.75, "Bond fund": 0.25}
    assert pd.read_csv("out.csv")["contribution"].sum() == pytest.approx(found["stress_var"])
    assert f"portfolio's StressVaR is {found['stress_var']:.1%}" in opening(run(*words))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fund,weight\nPut writer,1\nNew launch,1\n", "New launch: too few months"),
        ("fund,weight\nPut writter,1\n", "did you mean Put writer"),
        ("fund,weight\nPut writer,1\nBond fund,\nCredit carry,1\n", "is no weight"),
        ("fund,weight\nPut writer,\nBond fund,1\n", "is no weight"),
        ("fund,weight\nPut writer,1\nBond fund,1\nCredit carry,\n", "is no weight"),
        ("fund,weight\nPut writer,1\nBond fund,1\nCredit carry,tbc\n", "is not a number"),
        ("fund,weight\nPut writer,1\nPut writer,2\n", "more than once"),
        ("fund,units,price\nPut writer,1,2\n", "weight or amount"),
        ("fund,amount,ccy\nPut writer,1,USD\nBond fund,1,JPY\n", "one currency"),
    ],
)
def test_doubtful_weights_are_refused(run, write, samples, text, message):
    words = ["screen", samples.funds, "--factors", samples.factors]
    assert message in run.error(*words, "--weights", write("w.csv", text))


def test_a_volatility_index_changes_only_the_forecast(run, write, samples):
    words = [samples.funds, "--factors", samples.factors]
    index = pd.read_csv(samples.volatility, index_col=0)["VOL"]
    wide = write("wide.csv", pd.DataFrame({"OTHER": 1 / index, "FEAR": 100 * index}).to_csv())
    plain, alone, chosen = (
        pd.DataFrame(run.json("screen", *words, *flags)["funds"])
        for flags in (
            [],
            ["--volatility-index", samples.volatility],
            ["--volatility-index", f"FEAR={wide}"],
        )
    )
    pd.testing.assert_frame_equal(alone, chosen)
    assert set(plain.compare(alone).columns.get_level_values(0)) == {"forecast_var"}
    assert "COLUMN=" in run.error("screen", *words, "--volatility-index", wide)
    scores = run.json("backtest", *words, "--volatility-index", samples.volatility)
    assert scores["methods"][-1] == {"method": "forecast_var"} | scores["forecast_var"]


def test_factor_names_describe_factors_and_say_which_are_differences(run, write, samples):
    words = ["screen", samples.funds, "--factors", samples.factors, "--factor-names"]
    names = write(
        "n.csv", "factor,kind,description\nEQUITY,return,World shares\nCREDIT,difference,\n"
    )
    printed = run(*words, names)
    assert "World shares" in printed
    moves = [
        line.split("CREDIT")[1].split()[0]
        for line in printed.splitlines()
        if "Credit carry" in line
    ]
    assert moves and not any("%" in move for move in moves[:2])
    assert run.json(*words, names)["funds"] == run.json(*words[:-1])["funds"]
    assert "none of the factors" in run.error(*words, write("o.csv", "factor,description\nA,b\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Fund,Side,Amount\nPut writer,Long,5\nBond fund,Short,3", "cannot be held short"),
        ("Fund,Shares\nPut writer,5\nBond fund,3", "counts units"),
        ("Date,Fund,Amount\n2024-11-30,Put writer,5\n2024-12-31,Bond fund,3", "several dates"),
        ("Fund,Amount\nPut writer,50\nBond fund,30\nTotal,100", "is not the sum"),
    ],
)
def test_weights_that_would_be_misread(run, samples, write, text, message):
    words = "screen", samples.funds, "--factors", samples.factors, "--weights"
    assert message in run.error(*words, write("w.csv", text))


@pytest.mark.parametrize(
    "text",
    [
        "fund,series,amount\nPut writer,Jan 2018,30\nPut writer,Jul 2019,30\nBond fund,Lead,40",
        "fund,amount\nPut writer,45\nBond fund,40\nput writer,15",
        "fund,weight\n,%\nPut writer,60\nBond fund,40",
        "fund,amount\nname,USD m\nPut writer,6\nBond fund,4",
        "amount,fund\n6,Put writer\n4,Bond fund\n10,Total",
    ],
)
def test_weights_with_several_holdings_of_a_fund_units_or_a_total(run, samples, write, text):
    words = "screen", samples.funds, "--factors", samples.factors, "--weights"
    found = run.json(*words, write("w.csv", text))
    assert found["portfolio"]["weights"] == pytest.approx({"Put writer": 0.6, "Bond fund": 0.4})


def test_weights_beside_a_manager_in_any_case_and_short_of_a_whole(run, samples, write):
    text = "Manager,Fund Name,Weight\nOak,PUT\xa0WRITER,30\nOak,bond fund,20"
    words = "screen", samples.funds, "--factors", samples.factors, "--weights"
    found = run.json(*words, write("w.csv", text))
    assert found["portfolio"]["weights"] == pytest.approx({"Put writer": 0.6, "Bond fund": 0.4})
    assert "add up to 50.0%" in found["notes"][0]


@pytest.fixture
def market(write):
    """The words of a screen whose factors are in several units."""
    history = simulated.factors(5, months=300).set_axis(
        ["World equities", "Small minus large shares", "VIX change", "D_UST10Y", "FX_EUR"], axis=1
    )
    funds = simulated.exposed_funds(history, 5, months=300)
    history["VIX change"] *= 100
    history["D_UST10Y"] /= 10
    words = [write("f.csv", funds.to_csv()), "--factors", write("x.csv", history.to_csv())]
    words += ["--units", "VIX change=decimal"]
    return [
        "screen",
        *words,
        "--weights",
        write("w.csv", "fund,weight\nFund 0000,3\nFund 0003,1\n"),
    ]


def test_a_scenario_file_is_the_same_moves_typed_or_the_same_crisis(run, write, market):
    rows = "Crash,shares,-15%\n,volatilities,+10pt\n,rates,25bp\n,fx_eur,-2%\n,currencies,-9%\n"
    file = write("s.csv", f"scenario,factor,move\n{rows}Lehman,,2008-08-29:2008-11-28\n")
    typed = ["World equities=-15%", "VIX change=10", "D_UST10Y=0.0025", "FX_EUR=-2%"]
    found = run.json(*market, "--scenario-file", file, *(f"--scenario={each}" for each in typed))
    crash, lehman = found["scenarios"]
    given, predicted = (
        pd.DataFrame(each).set_index("fund").sort_index()[["low", "return", "high"]]
        for each in (crash["funds"], found["predictions"])
    )
    pd.testing.assert_frame_equal(given, predicted)
    assert crash["loss"] == pytest.approx(-given["return"] @ [0.75, 0, 0, 0.25, 0])
    assert crash["loss"] == pytest.approx(sum(crash["by_fund"].values()))
    autumn = next(row for row in found["portfolio"]["crises"] if row["crisis"] == "Autumn 2008")
    for key in ("low", "return", "high", "actual"):
        assert lehman[key] == pytest.approx(autumn[key])
    assert "Each fund in the scenarios" in run(*market[:-2], "--scenario-file", file)
    typed[1:3] = ["VIX change=+10pt", "d_ust10y=25bp"]
    whole = run.json(*market, *(f"--scenario={each}" for each in typed))["portfolio_prediction"]
    assert whole == pytest.approx({key: crash[key] for key in ("low", "return", "high")})


def test_a_percentage_of_a_volatilitys_difference_gets_a_caution(run, market):
    found = run.json(*market, "--scenario", "VIX change=+50%", "--scenario", "FX_EUR=-2%")
    (doubt,) = (each for each in found["findings"] if each["code"] == "bare-move")
    assert "VIX change" in doubt["text"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Up,VIX change,+50%", "give its move in pt or bp"),
        ("Up,FX_EUR,25bp", "give its move in %"),
        ("Down,World equitis,-5%", "did you mean World equities"),
        ("Old,,1950-01-31:1950-03-31", "No factor covers"),
    ],
)
def test_a_scenario_that_the_factors_cannot_take_is_refused(run, write, market, row, message):
    file = write("s.csv", f"scenario,factor,move\n{row}\n")
    assert message in " ".join(run.error(*market, "--scenario-file", file).split())


def test_a_group_with_no_factor_is_a_caution(run, write, samples):
    file = write("s.csv", "scenario,factor,move\nCrash,shares,-15%\n,rates,1pt\n")
    found = run.json("screen", samples.funds, "--factors", samples.factors, "--scenario-file", file)
    assert found["findings"][0]["code"] == "fund-scenario-group"


def test_backtest_with_weights_scores_the_portfolio(run, market):
    found = run.json("backtest", *market[1:], "--start", "2020-07-01")
    assert found["forecast_var"]["forecasts"] == 6
