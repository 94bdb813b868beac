"""Publishers' layouts, with invented values; and the real files, where they are present."""

import numpy as np
import pandas as pd
import pytest

import stressopt as so
from tests.support import funds as simulated

DOWNLOADS = {
    "three header rows": (
        "Price,Close,High,Volume\n"
        "Ticker,^X,^X,^X\n"
        "Date,,,\n"
        "2020-01-02,10,11,5\n"
        "2020-01-03,12,13,5\n"
    ),
    "null rows": (
        "Date,Open,Close,Adj "
        "Close,Volume\n2020-01-01,null,null,null,null\n2020-01-02,1,2,10,0\n2020-01-03,1,2,12,0\n"
    ),
    "open high low close": "DATE,OPEN,HIGH,LOW,CLOSE\n2020-01-02,1,20,1,10\n2020-01-03,1,20,1,12\n",
    "one series": "observation_date,CODE\n2020-01-01,.\n2020-01-02,10\n2020-01-03,12\n",
    "newest first": "Date,X,\n1/3/20,12,\n1/2/20,10,\n12/31/19,N/A,\n",
    "six header rows": (
        '"Series Description","A yield, quoted"\n'
        '"Unit:","Percent:_Per_Year"\n'
        '"Multiplier:","1"\n'
        '"Currency:","NA"\n'
        '"Unique Identifier:","H/H/R10_N.B"\n'
        '"Time Period","R10_N.B"\n'
        "2020-01-01,ND\n"
        "2020-01-02,10\n"
        "2020-01-03,12\n"
    ),
}


@pytest.mark.parametrize("layout", DOWNLOADS)
def test_downloads_of_one_series(write, layout):
    found = so.read_levels({"X": write("download.csv", DOWNLOADS[layout])})["X"].dropna()
    assert found.to_dict() == {pd.Timestamp("2020-01-02"): 10, pd.Timestamp("2020-01-03"): 12}


def test_a_preamble_percent_and_an_annual_block(write):
    text = (
        "Made from a database, this year.\n\n,Mkt-RF,RF\n192607,   2.50,  0.20\n192608,  "
        "-3.10,-99.99\n\n Annual Factors: January-December \n,Mkt-RF,RF\n  1927,  29.00,   "
        "3.00\n  1928,  35.00,   3.50\n\nCopyright 2020 a publisher\n"
    )
    found = so.read_returns(write("factors.csv", text))
    np.testing.assert_allclose(found.to_numpy(), [[0.025, 0.002], [-0.031, np.nan]])
    assert any("as percent" in note for note in found.attrs["notes"])


RETURNS = simulated.exposed_funds(simulated.factors(), 2, months=30).round(4)


def as_grid():
    column = RETURNS["Fund 0000"]
    grid = (
        column.map("{:.2%}".format)
        .groupby([column.index.year, column.index.month])
        .first()
        .unstack()
    )
    grid.columns = [f"{pd.Timestamp(2000, month, 1):%b}" for month in grid.columns]
    return "Net returns\n" + grid.assign(YTD="9.99%").iloc[::-1].to_csv(index_label="Year")


@pytest.mark.parametrize(
    "text",
    [
        (100 * RETURNS).round(2).to_csv(date_format="%d/%m/%Y"),
        RETURNS.rename_axis(index="Date", columns="Fund")
        .stack()
        .rename("Return")
        .reset_index()
        .to_csv(index=False),
        (100 * RETURNS)
        .rename_axis(index="Date", columns="Fund")
        .stack()
        .rename("Return (%)")
        .to_csv(date_format="%b-%y"),
        RETURNS.T.to_csv(index_label="fund"),
        as_grid(),
    ],
    ids=["percent", "long", "long percent", "across", "grid"],
)
def test_fund_layouts(write, text):
    found = so.read_returns(write("Fund 0000.csv", text))
    assert list(found.index) == list(RETURNS.index)
    np.testing.assert_allclose(found.to_numpy(), RETURNS[found.columns].to_numpy(), atol=1e-12)


def test_navs_are_used_where_the_header_shows_them_and_asked_about_otherwise(write):
    navs = (100 * (1 + RETURNS).cumprod()).rename_axis(index="date", columns="fund")
    wide, long = (
        write("wide.csv", navs.to_csv()),
        write("long.csv", navs.stack().rename("NAV").to_csv()),
    )
    with pytest.raises(so.InputError, match=r"looks like levels.*--values"):
        so.read_returns(wide)
    for found in (so.read_returns(wide, values="levels"), so.read_returns(long)):
        np.testing.assert_allclose(found.to_numpy(), RETURNS.iloc[1:].to_numpy(), atol=1e-12)


def test_percent_is_asked_about_where_the_file_does_not_show_it(write):
    mild = write("a.csv", (100 * RETURNS).clip(lower=-0.9).to_csv())
    with pytest.raises(so.InputError, match="--units"):
        so.read_returns(mild)
    assert so.read_returns(mild, units="percent").max().max() == pytest.approx(RETURNS.max().max())
    with pytest.raises(so.InputError, match="Fund 0001 looks like percent"):
        so.read_returns(write("b.csv", (RETURNS.assign(C=0.001) * [1, 100, 1]).to_csv()))


@pytest.mark.parametrize(
    ("name", "rows", "column", "day", "value"),
    [
        ("FRB_H15", 16196, "RIFLGFCY10_N.B", "1962-01-02", 4.06),
        ("GSPC_yfinance_multiheader", 3919, "^GSPC", "2010-01-04", 1132.99),
        ("HSI_yahoo_old_nulls", 8335, "HSI_yahoo_old_nulls", "1987-01-02", 2540.1),
        ("TEDRATE_1986-2020", 9064, "TEDRATE", "1986-01-02", 0.9),
        ("eurofxref-hist", 7142, "USD", "1999-01-04", 1.1789),
        ("fred_eur_usd", 7043, "DEXUSEU", "1999-01-04", 1.1812),
        ("vix-daily", 9235, "vix-daily", "1990-01-02", 17.24),
        ("yield-curve-rates-1990-2024", 8757, "10 Yr", "1990-01-02", 7.94),
        ("F-F_Research_Data_Factors", 1194, "Mkt-RF", "1926-07-31", 0.0289),
        ("TF-Fac", 363, "PTFSBD", "1994-01-31", -0.1323),
        ("edhec-hedgefundindices", 263, "CTA Global", "1997-01-31", 0.0393),
        ("managers", 132, "HAM1", "1996-01-31", 0.0074),
    ],
)
def test_real_files_as_saved(data, name, rows, column, day, value):
    path = data / "as_saved" / f"{name}.csv"
    found = (so.read_returns if abs(value) < 0.2 else so.read_levels)(path)
    assert (len(found), found.loc[day, column]) == (rows, pytest.approx(value, rel=1e-5))
    assert len(so.read_table(path)) >= rows
