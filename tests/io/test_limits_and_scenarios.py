"""Files of limits and of named scenarios read the same however a spreadsheet saved them."""

import openpyxl
import pandas as pd
import pytest

import stressopt as so
from stressopt.io.formats.limits import limits
from stressopt.io.formats.scenarios import scenarios
from stressopt.io.tables.grid import grid_of
from stressopt.io.tables.options import ReadOptions

LIMITS = [
    ("total", "var", 2.5e6, False),
    ("index", "es", 0.055, True),
    ("MO", "Crash", 1e5, False),
]
CRASH = [("shares", -0.155, "%"), ("VIX", 10, "pt"), ("rates", -25, "bp")]
AUTUMN = pd.Timestamp("2008-09-26"), pd.Timestamp("2008-10-10")


def read(reader, path):
    return reader(grid_of(path.name, path.read_bytes(), ReadOptions()))


@pytest.fixture
def saved(write, tmp_path):
    def file(given):
        if isinstance(given, str):
            return write("saved.csv", given)
        book = openpyxl.Workbook()
        for row in given:
            book.active.append(row)
        book.save(tmp_path / "saved.xlsx")
        return tmp_path / "saved.xlsx"

    return file


@pytest.mark.parametrize(
    "given",
    [
        "scope,measure,amount\ntotal,var,2.5m\nindex,es,5.5%\nMO,Crash,100k",
        'Limits,,\n,,\nScope,Measure,Limit\nTotal,VaR,"$2,500,000.00"\nindex,ES,5.50%\nMO,Crash,1E+05',
        "scope;measure;amount\nTOTAL;Value at Risk;2.500.000\nindex;es;5,5 %\nMO;Crash;100.000 €",
        [
            ["scope", "measure", "amount"],
            ["total", "var", 2500000],
            ["index", "es", 0.055],
            ["MO", "Crash", "100 k"],
        ],
    ],
)
def test_limits(saved, given):
    assert [each[:4] for each in read(limits, saved(given))] == LIMITS


@pytest.mark.parametrize(
    "given",
    [
        "scenario,factor,move\nCrash,shares,-15.5%\nCrash,VIX,+10pt\nCrash,rates,-25bp\n"
        "2008,,2008-09-26:2008-10-10",
        "Stress tests;;\nScenario;Factor;Move\nCrash;Shares;\u221215,50 %\n;VIX;10 points\n"
        ";Rates;-25 bps\n2008;;2008-09-26 : 2008-10-10",
        [
            ["scenario", "factor", "move"],
            ["Crash", "shares", -0.155],
            [None, "VIX", "+10pt"],
            [None, "rates", "-25bp"],
            [2008, None, "2008-09-26:2008-10-10"],
        ],
    ],
)
def test_scenarios(saved, given):
    found = read(scenarios, saved(given))
    assert list(found) == ["Crash", "2008"]
    assert [each[:3] for each in found["Crash"].shifts] == CRASH
    assert found["2008"].dates == AUTUMN


@pytest.mark.parametrize(
    "row",
    [
        "A,SPX,-15",
        "A,SPX,-120%",
        "A,SPX,much",
        "A,SPX,",
        "A,VIX,+5pt",
        "A,,-5%",
        "A,,2008-09-26:2008-10-10",
        "B,,2008-10-10:2008-09-26",
        "B,,2008-02-30:2008-10-10",
        "B,SPX,2008-09-26:2008-10-10",
        "B,#REF!,5%",
    ],
)
def test_a_bad_scenario_is_named_by_its_row(saved, row):
    with pytest.raises(so.InputError, match="row 3"):
        read(scenarios, saved(f"scenario,factor,move\nA,VIX,+10pt\n{row}"))


@pytest.mark.parametrize("row", [",es,1m", "A,,1m", "A,es,", "A,es,-1m", "A,es,1x", "Total,VaR,2m"])
def test_a_bad_limit_is_named_by_its_row(saved, row):
    with pytest.raises(so.InputError, match="row 3"):
        read(limits, saved(f"scope,measure,amount\ntotal,var,1m\n{row}"))
