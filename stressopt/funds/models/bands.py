"""The range of a fund's return in a scenario or a crisis.

A fit on calm periods misses two things in wild ones. What the factors leave unexplained grows with
their moves; and quiet funds lose in ways that no calm period shows.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stressopt.base import labels
from stressopt.base.arrays import Array, divide, length, norms, unit_rows
from stressopt.errors import InputError
from stressopt.funds.models import loess
from stressopt.funds.table import attribution, is_weak
from stressopt.funds.window import Window, best_factors

BAND = 0.95
"""The confidence of a replay's band, and the default of `Screen.predict`."""
UNSEEN_LOSS = 0.05
"""In a month, at that confidence, for each unit of severity above 1. `python -m benchmarks crises`
fits it."""
_CASH_LIKE = 0.005
"""A month. A fund that is less volatile has that loss in proportion to its variance."""
_TRACKER_LIKE = 0.0025
"""The same, of the volatility that the factors leave unexplained."""
_UNSTATED = 0.75
"""A factor that is not given counts as wild as this quantile of those that are. So a scenario does
not become mild by adding a small move to a crash."""
_WILDEST_MOVE = 30
"""In standard deviations. A larger move is a mistake of unit, such as -20 for -20%."""


@dataclass(frozen=True)
class Outcome:
    """By fund. The band is `half` wide on each side of `middle`, and `unseen` lowers its low end.

    `steps` are the fits of its periods, and `actual` is NaN unless those really happened.
    """

    middle: Array
    half: Array
    unseen: Array
    actual: Array
    steps: list[loess.Prediction]

    @property
    def columns(self) -> dict[str, Array]:
        low = np.maximum(self.middle - np.hypot(self.half, self.unseen), -1.0)
        high = self.middle + self.half
        return {"return": self.middle, "low": low, "high": high, "actual": self.actual}

    def table(self, window: Window) -> pd.DataFrame:
        chosen = np.hstack([step.chosen for step in self.steps]).tolist()
        names = window.panel.factors.columns
        factors = [tuple(names[at] for at in dict.fromkeys(row) if at >= 0) for row in chosen]
        return pd.DataFrame(self.columns | {"factors": factors}, window.panel.funds.columns)

    def held(self, window: Window, weights: Array) -> "Outcome":
        """Errors are correlated as returns are, but never offset. Unseen losses come together."""
        parts, held = (self.middle, self.half, self.unseen, self.actual), weights > 0
        middle, errors, unseen, actual = (np.where(held, weights * each, 0) for each in parts)
        half = np.maximum(norms(errors @ unit_rows(window.centred.T)), norms(errors))
        return Outcome(middle.sum(-1), half, unseen.sum(-1), actual.sum(-1), [])


def standardised(window: Window, changes: pd.Series) -> Array:
    """One period's `moves`, from some factors' changes by name."""
    names, history = window.panel.factors.columns, window.history
    at = labels.locate(changes.index, names.tolist(), "the factors")
    if not history.usable[at].all():
        raise InputError(
            f"{labels.listing(changes.index[~history.usable[at]])} has too little history."
        )
    moves = np.full(len(names), np.nan)
    moves[at] = history.standardise(at, changes.to_numpy())
    if (wild := np.abs(moves) > _WILDEST_MOVE).any():
        raise InputError(
            f"The scenario moves {labels.listing(names[wild])} by over {_WILDEST_MOVE} "
            "standard deviations. Give changes in the unit of the factor table, such as -0.2 "
            "for -20%."
        )
    return moves[None]


def outcome(window: Window, moves: Array, confidence: float = BAND) -> Outcome:
    """For (period, factor) `moves` in standard deviations, NaN where a factor is not given.

    Each period is predicted from its own moves, and the predictions are compounded.
    """
    moves = np.where(np.isfinite(moves).all(axis=0), moves, np.nan)
    steps = [loess.predict(window, each) for each in moves]
    local = np.array([step.fit.prediction for step in steps])
    middle, curved = (
        np.maximum(1 + each, 0).prod(axis=0) - 1 for each in (local, _along_curves(window, moves))
    )
    severity = _severity(moves[:, window.history.usable])
    halves = np.array([step.half_width(confidence) for step in steps])
    noise = np.array([divide(step.fit.residual_variance, step.fit.variance) for step in steps])
    # Noise is new in each period, but an error of estimation is much the same in all of them.
    estimation = (halves * np.sqrt(np.maximum(1 - noise, 0))).sum(axis=0)
    unexplained = ((halves * np.maximum(severity, 1)[:, None]) ** 2 * noise).sum(axis=0)
    # LOESS is straight beyond the data, so the band must reach a curve whose losses steepen.
    half = np.sqrt(estimation**2 + unexplained + np.nan_to_num(curved - middle) ** 2)
    unseen = _unseen(window, severity, np.mean([s.fit.residual_variance for s in steps], axis=0))
    unseen *= ndtri(0.5 + confidence / 2) / ndtri(0.5 + BAND / 2)
    return Outcome(middle, half, unseen, np.full(len(middle), np.nan), steps)


def _severity(moves: Array) -> Array:
    """By period, the root mean square of the factors' moves. It is about 1 in a usual period."""
    unstated = np.nanquantile(np.abs(moves), _UNSTATED, axis=1, method="higher", keepdims=True)
    return np.sqrt((np.where(np.isnan(moves), unstated, moves) ** 2).mean(axis=1))


def _unseen(window: Window, severity: Array, residual_variance: Array) -> Array:
    months = 12 / window.panel.periods_a_year
    excess = max(length(severity) - np.sqrt(len(severity)), 0)
    room = np.minimum(window.volatility**2 / _CASH_LIKE**2, residual_variance / _TRACKER_LIKE**2)
    return UNSEEN_LOSS * np.sqrt(months) * excess * np.minimum(room / months, 1)


def _along_curves(window: Window, moves: Array) -> Array:
    """(period, fund) returns from the given factor that explains each best; NaN if it is weak."""
    curves = window.stress.curves.only(np.isfinite(moves[0, window.stress.curves.factor]))
    driver = best_factors(curves, -curves.unexplained, len(window.count))
    driver[is_weak(attribution(window, driver))] = -1
    curves, returns = window.stress.curves_of(driver), np.full((len(moves), len(driver)), np.nan)
    returns[:, curves.fund] = curves.at(moves[:, curves.factor], window.method.extrapolation)
    return returns + window.mean
