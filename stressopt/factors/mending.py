"""Histories of unequal length, made one: the risk chooses its start, and gaps are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base.findings import Finding, caution
from stressopt.factors import filtering
from stressopt.factors.earnings import shuffled_normals
from stressopt.factors.history import History

_YOUNG = 60  # changes; a factor with fewer is sized by more than its own record
_USUAL_VOL = 0.6  # a year, of a new listing that has no options
_USUAL_DAYS = 5  # of its own record, which that guess is worth
_MUCH_SIMULATED = 0.35  # of the risk: half of it, with three years of history in ten
_UNRELATED_DAYS = 20  # of no correlation, towards which a young factor's is shrunk


def completed(window: History, *, ragged: bool) -> tuple[History, list[Finding]]:
    """A history with no gaps, if any factor is old enough to fill them from.

    A `ragged` one keeps the few factors' earlier levels, from which their variance starts.
    """
    if (mending := window.mending) is None or window.levels.empty:
        return window, []
    real = window.paths()
    first = filtering.first_row((real.notna() @ mending.risk).to_numpy())
    paths = real.iloc[first:]
    own = paths.diff().iloc[1:]
    names = own.columns[own.count() >= _YOUNG]
    if names.empty:
        return window, []
    old = steps = pd.DataFrame(filtering.completed(own[names].to_numpy(), names), own.index, names)
    for name in own.columns.difference(old.columns):
        vol, days = mending.implied.get(name), _YOUNG
        if vol is None:
            vol, days = _USUAL_VOL, 0 if window.shocks[name] == "absolute" else _USUAL_DAYS
        steps = steps.assign(**{name: _young(own[name], old, vol**2 * window.spacing / 252, days)})
    filled = steps.reindex(paths.index, columns=paths.columns, fill_value=0.0).cumsum()
    filled += (paths - filled).ffill().iloc[-1]
    if ragged and filtering.first_row(real.notna().mean(axis=1).to_numpy()) >= first:
        filled = pd.concat([real.iloc[:first] + (filled - paths).iloc[0], filled])
    whole = window.along(filled)
    found = filtering.simulated(missing := own.isna().mean())
    if (guessed := missing * mending.risk).sum() > _MUCH_SIMULATED:
        text = f"Much of the risk is simulated, as the history of {guessed.idxmax()} is short."
        found.append(caution("simulated-tail", text))
    return replace(whole, record=whole.levels), found


def _young(own: pd.Series, old: pd.DataFrame, prior: float, days: int) -> pd.Series:
    """It follows the old factor that correlates most with it.

    Its variance is its own, and `days` of the `prior`.
    """
    count, squares = own.count(), (own**2).sum()
    related = old.apply(own.corr, min_periods=_USUAL_DAYS).fillna(0.0)
    best = related.abs().idxmax()
    weight = related[best] * count / (count + _UNRELATED_DAYS)
    follows = weight * old[best] / (old[best].std() or 1)
    noise = np.sqrt(1 - weight**2) * shuffled_normals(str(own.name), len(own))
    unit = (own / (own**2).mean() ** 0.5).fillna(follows + noise)
    return unit * np.sqrt((squares + days * prior) / max(count + days, 1))
