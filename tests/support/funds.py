"""Seeded, simulated funds and factors for tests and benchmarks, and StressVaR by the book."""

import numpy as np
import pandas as pd
from numpy.polynomial import HermiteE
from scipy import stats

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


def volatility_index(equity, seed=0):
    """Levels that jump when `equity` falls, and then fade."""
    steps = np.random.default_rng(seed).normal(0, 0.05, len(equity)) - 3 * equity
    return 20 * np.exp(steps.ewm(alpha=0.3).mean() / 0.3)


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


def portfolio_stress_var(funds, history, weights):
    """The default StressVaR of each row of `weights`, as docs/fund-methods.md states it.

    It shares no code with the package. `funds` is the window, with no gaps, and `history` ends
    where it does.
    """
    weights, centred = np.atleast_2d(weights), (funds - funds.mean()).to_numpy().T
    figures = [stats.norm.ppf(0.99) * (weights @ centred).std(axis=1, ddof=1)]
    figures.append(stats.norm.ppf(0.99) * np.hypot.reduce(weights * funds.std().to_numpy(), axis=1))
    for _, factor in history.items():
        u = ((factor - factor.mean()) / factor.std()).to_numpy()
        curves, residuals = map(np.array, zip(*(_stressed(y, u) for y in centred), strict=True))
        correlated = np.linalg.norm(weights @ residuals, axis=1)
        independent = np.sqrt(weights**2 @ (residuals**2).sum(axis=1))
        loss = np.maximum(-(weights @ curves).min(axis=1), 0)
        figures.append(np.hypot(loss, stats.norm.ppf(0.99) * np.maximum(correlated, independent)))
    return np.max(figures, axis=0)


def _stressed(y, u):
    """A curve across the stress range, and residuals whose length is their standard deviation."""
    count, seen = len(y), u[-len(y) :]

    def regressors(points):
        edge, terms = points.clip(seen.min(), seen.max()), [HermiteE.basis(k) for k in (1, 2, 3)]
        tangents = [h(edge) + h.deriv()(edge) * (points - edge) - h(seen).mean() for h in terms]
        return np.column_stack(tangents)

    x = regressors(seen)
    noise = np.linalg.lstsq(x, y, rcond=None)[1][0] / (count - 4) / y.var(ddof=1)
    solve = np.linalg.solve(x.T @ x + np.diag([12, 30, 200]) * np.clip(noise, 1e-3, 1), x.T)
    left, df = y - x @ solve @ y, np.trace(x @ solve)
    variance = left @ left / (count - 1 - df)
    moves = np.linspace(*np.quantile(u, [0.01, 0.99]), 25)
    if stats.f.sf((y @ y - left @ left) / df / variance, df, count - 1 - df) >= 0.02:
        return 0 * moves, y / np.sqrt(count - 1)
    regime = np.sqrt(pd.Series(y**2).ewm(alpha=0.1).mean().iloc[-1] / (y**2).mean())
    return regime * regressors(moves) @ solve @ y, regime * left / np.sqrt(count - 1 - df)
