"""ORE's reports, and names that are spelt in more than one way."""

import pytest

import stressopt as so

HEADER = "TradeId,IsPar,Factor_1,ShiftSize_1,Factor_2,ShiftSize_2,Currency,Base NPV,Delta,Gamma"
CURVE = "DiscountCurve/EUR/0/6M"


def row(trade, delta=1000):
    return f"{trade},false,{CURVE},0.0001,,0,EUR,0,{delta},#N/A"


@pytest.fixture
def ore(write):
    def words(*lines, variance=100):
        cov = write("c.csv", f"{CURVE}\t{CURVE}\t{variance}")
        return "worst", write("s.csv", "\n".join(lines)), "--cov", cov, "--radius", 3

    return words


@pytest.mark.parametrize(
    "lines",
    [
        [
            f"#{HEADER},Currency(Trade),Base NPV(Trade),Delta(Trade),Gamma(Trade)",
            row("T") + ",USD,0,1100,0",
        ],
        [f"#NettingSetId,{HEADER}", row("A,T", 900), row("A,")],
        [f"#NettingSetId,{HEADER}", row("A,T", 900), row("A,", 600), row("B,U", 400)],
        [f"#Scenario,{HEADER}", row("twist,T", 600), row("twist,U", 400)],
    ],
)
def test_each_figure_of_ore_counts_once_in_the_base_currency(run, ore, lines):
    assert run(*ore(*lines)).startswith("The worst plausible loss is 30,000,")


def test_the_same_book_again(run, ore):
    words = ore(f"#Scenario,{HEADER}", row("parallel,T"), row("twist,T"))
    assert "scenarios parallel, twist" in run.error(*words)
    assert "row 3 repeats the trade" in run(*ore(HEADER, row("T"), row("T")))


def test_a_covariance_in_decimals_gets_a_caution_and_shifts_are_no_basis_points(run, ore):
    output = run(*ore(HEADER, row("T"), variance=2.25e-6))
    assert output.startswith("Caution: c.csv seems to be in decimals")
    assert "-0.0045" in output
    assert " bp" not in output
    assert "not bp" in run.error(*ore(HEADER, row("T")), "--view", f"{CURVE}=5bp")


def test_odd_spaces_and_case_split_no_desk(write):
    rows = ["Index vol;A;1\xa0000", "Index\xa0vol;B;2\u202f000,5", "INDEX  VOL;C;3"]
    path = write("a.csv", "\n".join(["desk;symbol;qty", *rows]))
    found = so.read_positions(path)
    assert set(found["desk"]) == {"Index vol"}
    assert found["quantity"].tolist() == [1000, 2000.5, 3]
    assert any(each.code == "names-matched" for each in found.attrs["notes"])


def test_a_name_that_is_pasted_with_its_odd_space_still_matches(run, write):
    book, cov = write("g.csv", "factor,delta\nX,1"), write("c.csv", ",A\xa0B\nA\xa0B,4")
    words = ["worst", book, "--cov", cov, "--radius", 1, "--rename", "X=A\xa0B"]
    assert run.json(*words)["loss"] == pytest.approx(2)


@pytest.mark.parametrize("other", ["INDEX", "Index"])
@pytest.mark.parametrize("flag", ["--market", "--cov"])
def test_a_factor_in_two_cases_is_one(run, write, samples, flag, other):
    market = samples.market if flag == "--market" else write("c.csv", ",INDEX\nINDEX,0.01")

    def worst(first, second):
        book = write("g.csv", f"factor,delta,gamma,shock\n{first},5,-9,\n{second},-2,0,log")
        found = run.json("worst", book, flag, market)
        return found["loss"], len(found["scenario"])

    assert worst("index", other) == pytest.approx(worst("INDEX", "INDEX"))


def test_factors_that_the_market_tells_apart_by_case_stay_apart(run, write):
    book, cov = write("g.csv", "factor,delta\na,3\nA,-4"), write("c.csv", "a,a,1\nA,A,1")
    assert run.json("worst", book, "--cov", cov, "--radius", 1)["loss"] == pytest.approx(5)


def test_rows_of_covariances_may_have_a_title_but_no_bad_first_value(write):
    rows = "\nA,A,4\nB,B,9"
    found = so.read_covariance(write("c.csv", f"Ten days\n\nA,B,1{rows}"))
    assert found.to_numpy().tolist() == [[4, 1], [1, 9]]
    assert so.read_covariance(write("c.csv", f"factor,factor,cov{rows}")).shape == (2, 2)
    with pytest.raises(so.InputError, match=r"row 1, .*must be a number"):
        so.read_covariance(write("c.csv", f"A,B,N/A{rows}"))


def test_a_note_names_each_column_of_scenarios_that_is_in_percent(run, write):
    moves = [(a, b) for a in range(-3, 4) for b in range(-3, 4)]
    rows = "".join(f"{a}%,{b},{30 * a + 40 * b}\n" for a, b in moves)
    book, cov = write("s.csv", f"A,B (%),pnl\n{rows}"), write("c.csv", "A,A,1e-4\nB (%),B (%),1e-4")
    found = run.json("worst", book, "--cov", cov, "--radius", 1)
    assert found["loss"] == pytest.approx(50)
    assert {f"s.csv: {name} is read as percent." for name in ("A", "B (%)")} <= {*found["notes"]}
