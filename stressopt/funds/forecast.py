"""A fund's VaR for the next period, which unlike StressVaR knows what today's market is like.

It is the fund's own VaR times the exponential of a weighted sum of terms. `python -m benchmarks
forecast-fit` fits the weights, on monthly returns before 2012.
"""

import numpy as np

from stressopt.base.arrays import Array
from stressopt.funds.fitting.columns import correlations
from stressopt.funds.method import Method
from stressopt.funds.window import Window

WITH_INDEX = {
    "constant": -0.01,
    "stress": 0.37,
    "recent": 0.29,
    "size": -0.18,
    "life": 0.24,
    "index_level": 0.27,
    "index_jump": 1.88,
}
WITHOUT_INDEX = {"constant": -0.02, "stress": 0.73, "recent": 0.34, "size": -0.13, "life": 0.2}

_RECENT_DECAY = 0.7
"""A half-life of two periods. The weights above were fitted with it."""
_USUAL_VOLATILITY = 0.03
"""A month."""
_SIZES = (0.25, 2.0)
"""Of the usual volatility. Few funds lie outside, so the fit says nothing of those that do."""
_RATIOS = (0.25, 4.0)
"""Of any other ratio, so that one wild return cannot carry the forecast away."""
_CALIBRATED = (
    "alpha",
    "window",
    "measure",
    "degree",
    "shrinkage",
    "extrapolation",
    "lags",
    "significance",
    "decay",
)


def forecast_var(window: Window) -> Array:
    """By fund, and at most a total loss. NaN where it has no figure."""
    return np.minimum(window.plain_var * scale(terms(window)), 1.0)


def scale(found: dict[str, Array]) -> Array:
    weights = WITH_INDEX if len(found) == len(WITH_INDEX) else WITHOUT_INDEX
    return np.exp(sum(weight * found[name] for name, weight in weights.items()))


def terms(window: Window) -> dict[str, Array]:
    """By fund. Those of the volatility index are there only if it covers the window."""
    volatility = np.where(window.eligible, window.volatility, np.nan)
    recent = window.recent_size(np.nan_to_num(window.returns), _RECENT_DECAY)
    found = {
        "constant": np.ones(len(volatility)),
        "stress": _log_ratio(window.stress_var / window.plain_var),
        "recent": _log_ratio(recent / volatility),
        "size": np.log(np.clip(volatility / _USUAL_VOLATILITY, *_SIZES)),
        "life": _log_ratio(window.lifelong.std / volatility),
    }
    if (levels := index_levels(window)) is not None:
        changes = np.diff(np.log(levels))
        level = _log_ratio(levels[-1] / np.nanmean(levels[1:]))
        found["index_level"] = np.full(len(volatility), level)
        # Only a rise counts: a calmer month does not make a fund that fears volatility safer.
        rise = np.clip(changes[-1], 0, np.log(_RATIOS[1]))
        (correlation,), _ = correlations(changes[:, None], window.returns)
        found["index_jump"] = rise * np.maximum(-correlation, 0)
    return found


def index_levels(window: Window) -> Array | None:
    """On the window and the period before; None without the last two, or enough of the rest."""
    if (index := window.panel.volatility_index) is None:
        return None
    levels = np.r_[np.nan, index.to_numpy()][-len(window.returns) - 1 :]
    known = np.isfinite(np.diff(levels))
    return levels if known[-1] and known.sum() >= window.method.fewest - 1 else None


def not_calibrated(window: Window) -> list[str]:
    """What differs from the setting in which the weights were fitted."""
    method, period = window.method, window.panel.period
    found = [] if period == "month" else [f"{period}ly returns"]
    differing = (name for name in _CALIBRATED if getattr(method, name) != getattr(Method, name))
    return found + [f"{name}={getattr(method, name)}" for name in differing]


def _log_ratio(ratio: Array) -> Array:
    return np.log(np.clip(ratio, *_RATIOS))
