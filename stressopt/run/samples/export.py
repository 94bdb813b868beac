"""Positions as Schwab would list them: symbols and prices, and no volatilities."""

import csv

import numpy as np
import pandas as pd


def listed(held: pd.DataFrame, prices: pd.Series) -> pd.DataFrame:
    expiry, strike = pd.to_datetime(held["expiry"]).dt.strftime("%m/%d/%Y"), held["strike"]
    terms = " " + expiry + strike.map(" {:.2f} ".format) + held["type"].str[0].str.upper()
    columns = {
        "Symbol": held["underlying"] + terms.fillna(""),
        "Qty (Quantity)": held["quantity"],
        "Price": dollars(prices),
        "Security Type": np.where(held["type"] == "stock", "Equity", "Option"),
    }
    return pd.DataFrame(columns)


def dollars(amounts: pd.Series) -> pd.Series:
    return amounts.map("${:,.2f}".format).str.replace("$-", "-$", regex=False)


def as_file(table: pd.DataFrame, day: pd.Timestamp) -> str:
    title = f'"Positions for account Simulated as of 04:30 PM ET, {day:%Y/%m/%d}"\n\n'
    return title + table.to_csv(index=False, quoting=csv.QUOTE_ALL, lineterminator="\n")
