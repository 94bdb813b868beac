"""Seeded, simulated funds and factors for tests and benchmarks."""

import numpy as np
import pandas as pd

from tests.support.books import names


def factors(count=8, months=360, seed=0, calm=0):
    """Fat-tailed monthly changes, of which the last `calm` are quiet."""
    rng = np.random.default_rng(seed)
    values = 0.03 * rng.standard_t(4, (months, count)).clip(-12, 12)
    if calm:
        values[-calm:] = rng.normal(0, 0.02, (calm, count))
    dates = pd.date_range(end="2020-12-31", periods=months, freq="ME")
    return pd.DataFrame(values, dates, names(count, "X"))


def noise_funds(history, count, months=36, seed=1):
    values = np.random.default_rng(seed).normal(0.004, 0.02, (months, count))
    return pd.DataFrame(values, history.index[-months:], names(count, "Fund "))


def exposed_funds(history, count, months=36, seed=1):
    """Fund n follows factor n, with a kink."""
    funds = 0.4 * noise_funds(history, count, months, seed)
    driver = history.to_numpy()[-months:, np.arange(count) % history.shape[1]]
    return funds + 0.3 * driver + 0.3 * np.minimum(driver, 0)


def universe(funds, factor_count=173, ragged=False):
    """Factors in correlated families, as real ones are, and funds that follow them."""
    rng = np.random.default_rng(0)
    families = factors(12, 600, seed=1).to_numpy()[:, np.arange(factor_count) % 12]
    history = 0.7 * (factors(factor_count, 600) + families)
    returns = exposed_funds(history, funds)
    if ragged:
        late = np.arange(36)[:, None] < rng.integers(-12, 13, funds)
        returns = returns.mask(late | (rng.random(returns.shape) < 0.03))
        history = history.mask(np.arange(600)[:, None] > 599 - rng.integers(-20, 6, factor_count))
    return returns, history
