"""What results on funds assume, in the sentences that they carry as `notes`."""

import numpy as np

from stressopt.base.labels import listing
from stressopt.display.formats import percent
from stressopt.funds.method import FEWEST_HISTORY
from stressopt.funds.window import Window

_SUSPECT_VOLATILITY = 0.09
"""A period. Few funds are as volatile, and hardly ever most of those in one file."""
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
    found, names = list(window.panel.cautions), window.panel.funds.columns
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


def on_screen(window: Window) -> list[str]:
    names, notes = window.panel.factors.columns, on_method(window)
    unused = np.isfinite(window.standardised).sum(axis=0) < window.method.fewest
    if unused.any():
        notes.append(
            f"Factors with under {FEWEST_HISTORY} {window.panel.period}s of history, or too few in "
            f"the window, are left out: {listing(names[unused])}."
        )
    return notes
