"""A fund's return in one scenario, from local regressions on a few factors chosen stepwise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from stressopt.base.arrays import Array, Indices, blocks, divide, norms
from stressopt.funds.fitting.columns import quantiles
from stressopt.funds.window import Window

MOST_FACTORS = 3
"""A few dozen returns cannot support more."""
_SPAN = 0.8
"""The share of periods within the kernel's width. It is wide because periods are few."""
_WORST_FIT = 1.25
"""The residual variance that a candidate may have, over that of the best."""
_PAIRS_AT_ONCE = 4_000
"""Of funds and factors. It bounds the memory of a step."""


class Regression(NamedTuple):
    """One entry a regression. `variance` is that of a new outcome, estimation error included."""

    prediction: Array
    variance: Array
    residual_variance: Array
    effective_count: Array
    df: Array
    p_value: Array


@dataclass(frozen=True)
class Prediction:
    """By fund. `chosen` is (fund, rank), with -1 where no further factor was chosen."""

    fit: Regression
    chosen: Indices

    def half_width(self, confidence: float) -> Array:
        """Of the band around each prediction."""
        return special.stdtrit(self.fit.df, 0.5 + confidence / 2) * np.sqrt(self.fit.variance)


def predict(window: Window, target: Array, *, local: bool = True) -> Prediction:
    """For standardised factor changes `target`, NaN where a factor is not given.

    If `local`, periods are weighted by their nearness to the target, and each step adds the
    factor that gives the most information about it: (prediction - mean)² / variance. If not,
    this is ordinary forward regression, chosen by BIC.
    """
    count, method = window.returns.shape[1], window.method
    best = _no_factor(window)
    chosen, score = np.full((count, MOST_FACTORS), -1), np.zeros(count)
    if not local:
        score = _merit(window, best, np.arange(count), 0, local)
    shared = window.present.T.astype(float) @ np.isfinite(window.standardised + target)
    fund, factor = np.nonzero((shared >= method.fewest) & window.eligible[:, None])
    level = method.significance / np.bincount(fund, minlength=count).clip(1)
    for step in range(MOST_FACTORS):
        if not len(fund):
            break
        sets = np.column_stack([chosen[fund, :step], factor])
        parts = [
            _regress(window, fund[some], sets[some], target, local)
            for some in blocks(len(fund), _PAIRS_AT_ONCE)
        ]
        trial = Regression(*map(np.concatenate, zip(*parts, strict=True)))
        # After the first step the test is of the added factor, so a mere copy of one fails it.
        passed = trial.p_value < level[fund]
        least = np.full(count, np.inf)
        np.minimum.at(least, fund[passed], trial.residual_variance[passed])
        # Among dozens of factors, the boldest prediction is mostly luck unless it also fits well.
        fits_well = passed & (trial.residual_variance <= _WORST_FIT * least[fund])
        merit = np.where(fits_well, _merit(window, trial, fund, step + 1, local), -np.inf)
        order = np.lexsort([-merit, fund])
        winners = order[np.r_[True, np.diff(fund[order]) > 0]]
        winners = winners[merit[winners] > score[fund[winners]]]
        improved = fund[winners]
        score[improved], chosen[improved, step] = merit[winners], factor[winners]
        for kept, found in zip(best, trial, strict=True):
            kept[improved] = found[winners]
        remaining = np.isin(fund, improved) & (factor != chosen[fund, step])
        remaining &= passed | (step > 0) | (not local)
        fund, factor = fund[remaining], factor[remaining]
    return Prediction(best, chosen)


def _no_factor(window: Window) -> Regression:
    own = window.count, window.mean, window.volatility**2
    count, mean, residual_variance = np.where(window.eligible, own, np.nan)
    variance = residual_variance * (1 + 1 / count)
    return Regression(mean, variance, residual_variance, count, count - 1, np.ones(len(count)))


def _merit(window: Window, fit: Regression, funds: Indices, size: int, local: bool) -> Array:
    if local:
        return divide((fit.prediction - window.mean[funds]) ** 2, fit.variance, np.inf)
    count = window.count[funds].clip(1)
    mean_square = np.maximum(fit.residual_variance * fit.df / fit.effective_count, 1e-300)
    return -(count * np.log(mean_square) + size * np.log(count))


def _regress(
    window: Window, funds: Indices, sets: Indices, target: Array, local: bool
) -> Regression:
    """Weighted least squares of each fund on its set of factors, centred on the target."""
    x, y = (window.standardised - target).T[sets].transpose(0, 2, 1), window.returns.T[funds]
    distance = np.where(np.isfinite(y), norms(x), np.nan)
    valid = np.isfinite(distance)
    weights = 1.0 * valid
    if local:
        # Measured from the nearest period, so that a far scenario still tells periods apart.
        nearest, width = quantiles(distance.T, [0.0, _SPAN])[..., None]
        weights = np.where(valid, np.exp(-(divide(distance - nearest, width - nearest) ** 2)), 0.0)
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    x = np.concatenate([np.ones((*y.shape, 1)), np.where(valid[..., None], x, 0.0)], axis=2)
    y = np.where(valid, y, 0.0)

    weighted = (x * weights[..., None]).transpose(0, 2, 1)
    size = x.shape[2]
    smoother = np.linalg.inv(weighted @ x + 1e-12 * np.eye(size)) @ weighted
    coefficients = smoother @ y[..., None]
    effective_count = divide(1.0, (weights**2).sum(axis=1))
    df = np.maximum(effective_count - size, 1.0)
    residuals = y - (x @ coefficients)[..., 0]
    residual_variance = (weights * residuals**2).sum(axis=1) * effective_count / df
    error = residual_variance[:, None] * (smoother**2).sum(axis=2)
    f_ratio = divide(coefficients[:, -1, 0] ** 2, error[:, -1], np.inf)
    enough = (valid.sum(axis=1) >= window.method.fewest) & (coefficients[:, -1, 0] != 0)
    p_value = np.where(enough, special.fdtrc(1, df, f_ratio), 1.0)
    prediction, variance = coefficients[:, 0, 0], residual_variance + error[:, 0]
    return Regression(prediction, variance, residual_variance, effective_count, df, p_value)
