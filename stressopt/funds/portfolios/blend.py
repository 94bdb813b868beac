"""A portfolio as one fund, with the returns that today's weights would have had."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, divide
from stressopt.funds import forecast
from stressopt.funds.window import Window

_STEP = 1e-6
"""Of a weight, for the forecast's slope in it."""
_OF_THE_FUNDS = ("size", "life")
"""Terms that the funds keep: diversifying does not fatten tails, and their records differ."""


def blended(window: Window, weights: Array) -> Window:
    """A fund for each column of (fund, portfolio) `weights`. Every fund must have a figure.

    Where some funds have no return, the others' are scaled up for the volatility that is missing.
    So a short record neither shortens the portfolio's nor calms it.
    """
    reported = window.present @ _volatility_shares(window, weights)
    returns = divide(window.centred @ weights, reported, np.nan) + window.mean @ weights
    funds = pd.DataFrame(returns, window.periods).reindex(window.panel.funds.index)
    return Window(replace(window.panel, funds=funds), window.method)


def forecast_parts(window: Window, weights: Array) -> Array:
    """By fund, its weight times the slope of the portfolio's forecast, to which they add up."""
    stepped = weights[:, None] * (1 + _STEP * np.eye(len(weights), len(weights) + 1))
    whole, shares = blended(window, stepped), _volatility_shares(window, stepped)
    own = forecast.terms(window)
    terms = forecast.terms(whole) | {name: own[name] @ shares for name in _OF_THE_FUNDS}
    figures = whole.plain_var * forecast.scale(terms)
    slopes = figures[:-1] - figures[-1]
    return np.minimum(figures[-1], 1.0) * slopes / slopes.sum()


def _volatility_shares(window: Window, weights: Array) -> Array:
    risks = weights * window.volatility[:, None]
    return risks / risks.sum(axis=0)
