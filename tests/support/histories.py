"""Simulated daily levels."""

import numpy as np
import pandas as pd

import stressopt as so

DAYS = pd.bdate_range("2010-01-01", periods=3000)


def garch_levels(seed=0, names="ABC"):
    """Fat-tailed, correlated at a half, with a volatility that clusters."""
    rng, variance, steps = np.random.default_rng(seed), 1.0, []
    for _ in DAYS:
        shock = (rng.normal() + rng.normal(size=len(names))) * np.sqrt(3 / rng.chisquare(8))
        steps.append(0.01 * np.sqrt(variance) * shock)
        variance = 0.02 + 0.88 * variance + 0.1 * variance * np.mean(shock**2)
    return pd.DataFrame(100 * np.exp(np.cumsum(steps, axis=0)), DAYS, list(names))


LEVELS = garch_levels()
BOOK = so.Linear({"A": 1, "B": 2, "C": -1}, shocks=dict.fromkeys("ABC", "log"))
