"""An equity portfolio in three markets: its VaR, and four different ways to lose that much."""

import numpy as np
import pandas as pd

import stressopt as so

FACTORS = ["DAX", "FTSE", "NYSE", "GBP", "USD"]
COVARIANCE = [
    [36.504, 23.846, 16.322, -16.999, -4.934],
    [23.846, 49.791, 17.902, 0.741, -3.397],
    [16.322, 17.902, 14.022, -1.853, -2.221],
    [-16.999, 0.741, -1.853, 37.980, 3.271],
    [-4.934, -3.397, -2.221, 3.271, 7.033],
]
market = so.Gaussian(pd.DataFrame(1e-6 * np.array(COVARIANCE), FACTORS, FACTORS))
book = so.Linear(pd.Series([407_746, 343_918, 510_556, 333_635, 333_195], FACTORS))

var = so.value_at_risk(book, market)
found = so.diverse_scenarios(book, market, loss=13_401, count=3, min_likelihood=0.1)
print(var.summary(), found.summary(), sep="\n\n")
