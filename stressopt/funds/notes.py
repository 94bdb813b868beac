"""What results on funds assume, in the sentences that they carry as `notes`."""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Mask
from stressopt.base.labels import listing
from stressopt.display.formats import amount, percent
from stressopt.funds import doubts, forecast
from stressopt.funds.method import FEWEST_HISTORY
from stressopt.funds.window import Window

_SUSPECT_VOLATILITY = 0.09
"""A period. Few funds are as volatile, and hardly ever most of those in one file."""
_ROUNDED, _MEANT_AS_SHARES = 0.011, 0.5
"""How far from 1 a sum of weights is only rounding, and how far they may still be shares."""
ON_PORTFOLIOS = (
    "Portfolios are long only and fully invested. Their StressVaR adds the funds' significant "
    "curves factor by factor, and their residuals as correlated, with no credit for offsets."
)
ON_RIVAL_FORECASTS = (
    "Gaussian and Cornish-Fisher VaR take credit for the window's mean return; three sigma does "
    "not.",
    "The Kupiec and Christoffersen tests pool all funds as if they were independent. Funds fail "
    "together, so the tests reject too readily.",
)


def on_method(window: Window) -> list[str]:
    method, period = window.method, window.panel.period
    shrunk = "shrunk towards zero" if method.penalties.any() else "by least squares"
    beyond = {"linear": "along their tangent", "flat": "flat", "polynomial": "as polynomials"}
    measure = "VaR" if method.measure == "var" else "expected shortfall"
    notes = [
        f"Curves are Hermite polynomials of degree {method.degree}, {shrunk}, and continue "
        f"{beyond[method.extrapolation]} beyond a fund's data. A factor counts if p < "
        f"{method.significance:g}.",
        f"Figures are a {percent(method.alpha)} {measure} over one {period}, with no credit for a "
        f"fund's mean return, and never below its own Gaussian {measure}.",
    ]
    if method.decay not in (None, 1):
        notes.append(
            "Each factor's figure is scaled by the fund's recent volatility "
            f"(decay {method.decay:g}) over its volatility on the window."
        )
    return [*notes, *window.panel.notes]


def cautions(window: Window) -> list[str]:
    found, names = [*window.panel.cautions, *on_dates(window)], window.panel.funds.columns
    period = window.panel.period
    if window.ruined.any():
        found.append(
            f"{listing(names[window.ruined], most=5)} lost everything within the window. If that "
            "return of -100% stands for no report, blank it."
        )
    if window.panel.volatility_index is not None and forecast.index_levels(window) is None:
        found.append(
            f"The forecast does without the volatility index, which needs levels at the end of the "
            f"last two {period}s, up to {window.panel.funds.index[-1]}, and of most of the window."
        )
    if (padded := window.eligible & window.padded).any():
        found.append(
            f"The returns of {listing(names[padded], most=5)} start or end with a run of zeros. If "
            "those stand for no report, blank them: as returns they make the figure too low."
        )
    volatilities = window.volatility[window.eligible]
    if len(volatilities) and (usual := np.median(volatilities)) > _SUSPECT_VOLATILITY:
        found.append(
            f"Volatility is typically {usual:.0%} a period. Check that returns are not in percent."
        )
    return found


def on_dates(window: Window) -> list[str]:
    """Cautions that the funds' dates and the factors' do not go together."""
    found, panel, period = [], window.panel, window.panel.period
    ends, stress = _early_ends(window), window.stress
    named = window.names_of(np.r_[stress.leaders[:, 0], stress.main])
    if len(missed := ends if 2 * len(ends) > _used(window).sum() else ends[ends.index.isin(named)]):
        whose = "The factors end" if len(missed) == _used(window).sum() else "Some factors end"
        found.append(
            f"{whose} before the funds do: {_ends(missed)}. Later returns are left out of their "
            "curves, so a loss since then is missed. Bring the factors up to date, or screen as of "
            f"their last {period}."
        )
    returns, rows = window.returns[:, window.eligible], slice(-len(window.returns), None)
    history = pd.DataFrame(window.history.values)
    for shift, direction in ((1, "earlier"), (-1, "later")):
        shifted = history.shift(shift).to_numpy()[rows]
        better = doubts.out_of_step(returns, window.standardised, shifted, window.method.fewest)
        if better.any():
            names = listing(panel.funds.columns[window.eligible][better], most=5)
            cause = "late, as on the day after it ends" if shift > 0 else "early"
            found.append(
                f"The returns of {names} fit the factors far better one {period} {direction}. If "
                f"each is dated a {period} {cause}, correct the dates: as they stand, risk is "
                "missed."
            )
    return found


def _used(window: Window) -> Mask:
    return np.isfinite(window.standardised).sum(axis=0) >= window.method.fewest


def _early_ends(window: Window) -> pd.Series:
    """The last period of each factor that is used, but ends before the funds do."""
    last_return = np.flatnonzero(window.present[:, window.eligible].any(axis=1)).max(initial=-1)
    known, periods = np.isfinite(window.standardised), window.panel.funds.index
    last = len(known) - 1 - known[::-1].argmax(axis=0)
    ends = pd.Series(periods[-len(known) :][last], window.panel.factors.columns)
    return ends[_used(window) & (last < last_return)]


def _ends(ends: pd.Series) -> str:
    return "; ".join(f"{listing(each.index, most=4)} in {end}" for end, each in ends.groupby(ends))


def on_forecast(window: Window) -> list[str]:
    index = window.panel.volatility_index is not None
    notes = [
        f"The forecast for the next {window.panel.period} scales a fund's own VaR by its "
        "StressVaR, its latest and lifelong volatility"
        + (", and the volatility index." if index else ". A volatility index would improve it.")
    ]
    if differing := forecast.not_calibrated(window):
        notes.append(
            f"The forecast is not calibrated for {listing(differing)}: it was fitted on monthly "
            "returns at 99%, with the default method."
        )
    return notes


def cautions_on_held(window: Window, total: float) -> list[str]:
    """`window` is of the held funds, and `total` the sum of their weights as given."""
    found = []
    if len(stopped := window.panel.funds.columns[~window.recent]):
        found.append(
            f"The portfolio holds {listing(stopped, most=5)}, with no recent return. Its risk "
            "rests on the earlier ones."
        )
    if _ROUNDED < abs(total - 1) < _MEANT_AS_SHARES and len(window.recent) > 1:
        found.append(
            f"The weights add up to {total:.1%}, and are scaled to 100%. Check that no fund is "
            "missing. Any cash would lower the figures in proportion."
        )
    return found


def on_held(total: float) -> list[str]:
    scaled = f"The weights add up to {amount(total)}, which is taken as the whole portfolio."
    return [ON_PORTFOLIOS, scaled] if abs(total - 1) > 1e-6 else [ON_PORTFOLIOS]


def on_screen(window: Window) -> list[str]:
    names, notes = window.panel.factors.columns, on_method(window)
    if (unused := ~_used(window)).any():
        notes.append(
            f"Factors with under {FEWEST_HISTORY} {window.panel.period}s of history, or too few in "
            f"the window, are left out: {listing(names[unused])}."
        )
    if len(ends := _early_ends(window)):
        notes.append(f"These factors end before the funds' last return: {_ends(ends)}.")
    return notes
