import pandas as pd
import pytest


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
