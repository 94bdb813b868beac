"""The most likely way for three curve trades to lose 10, in yields and in principal components."""

import numpy as np
import pandas as pd

import stressopt as so

TENORS = ["2y", "5y", "10y"]
volatility = np.array([0.0100, 0.0090, 0.0084])
correlation = np.array([[1, 0.84, 0.75], [0.84, 1, 0.90], [0.75, 0.90, 1]])
market = so.Gaussian(pd.DataFrame(correlation * np.outer(volatility, volatility), TENORS, TENORS))

TRADES = {
    "butterfly": [3000, -6000, 3000],
    "steepener": [-5000, 0, 5000],
    "long bonds": [-5000, -5000, -5000],
}

rows = {}
for name, pnl_per_unit in TRADES.items():
    trade = so.Linear(pd.Series(pnl_per_unit, TENORS), shocks=dict.fromkeys(TENORS, "absolute"))
    scenario = so.reverse_stress(trade, market, loss=10).scenario
    components = so.principal_components(market, scenario)["normalised"]
    rows[name] = pd.concat([1e4 * scenario, components])

table = pd.DataFrame(rows).T
print("Yield moves in basis points, and components in standard deviations")
print(table.round(4))
