"""What results on funds assume, in the sentences that they carry as `notes`."""

from stressopt.base.findings import Finding, note
from stressopt.base.labels import listing
from stressopt.display.formats import amount, percent
from stressopt.funds import cautions, forecast
from stressopt.funds.method import FEWEST_HISTORY
from stressopt.funds.window import Window

_HOW_RISK_ADDS = (
    "StressVaR adds the funds' significant curves factor by factor, and their residuals as "
    "correlated, with no credit for offsets."
)
ON_ALLOCATIONS = note(
    "portfolio-method", f"Portfolios are long only and fully invested. Their {_HOW_RISK_ADDS}"
)
ON_RIVAL_FORECASTS = (
    note(
        "backtest-method",
        "Gaussian and Cornish-Fisher VaR take credit for the window's mean return; three sigma "
        "does not.",
    ),
    note(
        "backtest-method",
        "The Kupiec and Christoffersen tests pool all funds as if they were independent. Funds "
        "fail together, so the tests reject too readily.",
    ),
)


def on_method(window: Window) -> list[Finding]:
    method, period = window.method, window.panel.period
    shrunk = "shrunk towards zero" if method.penalties.any() else "by least squares"
    beyond = {"linear": "along their tangent", "flat": "flat", "polynomial": "as polynomials"}
    measure = "VaR" if method.measure == "var" else "expected shortfall"
    texts = [
        f"Curves are Hermite polynomials of degree {method.degree}, {shrunk}, and continue "
        f"{beyond[method.extrapolation]} beyond a fund's data. A factor counts if p < "
        f"{method.significance:g}.",
        f"Figures are a {percent(method.alpha)} {measure} over one {period}, with no credit for a "
        f"fund's mean return, and never below its own Gaussian {measure}.",
    ]
    if method.decay not in (None, 1):
        texts.append(
            "Each factor's figure is scaled by the fund's recent volatility "
            f"(decay {method.decay:g}) over its volatility on the window."
        )
    return [*(note("stress-var-method", text) for text in texts), *window.panel.notes]


def on_forecast(window: Window) -> list[Finding]:
    index = window.panel.volatility_index is not None
    text = (
        f"The forecast for the next {window.panel.period} scales a fund's own VaR by its "
        "StressVaR, its latest and lifelong volatility"
        + (", and the volatility index." if index else ". A volatility index would improve it.")
    )
    notes = [note("forecast-method", text)]
    if differing := forecast.not_calibrated(window):
        text = (
            f"The forecast is not calibrated for {listing(differing)}: it was fitted on monthly "
            "returns at 99%, with the default method."
        )
        notes.append(note("forecast-not-calibrated", text))
    return notes


def on_held(window: Window, total: float) -> list[Finding]:
    """`window` is of the held funds, and `total` the sum of their weights as given."""
    text = f"Funds are held long only, and any cash has no risk. The portfolio's {_HOW_RISK_ADDS}"
    notes = [note("portfolio-method", text)]
    if abs(total - 1) > 1e-6:
        text = f"The weights add up to {amount(total)}, which is taken as the whole portfolio."
        notes.append(note("weights-scaled", text))
    counts = zip(window.panel.funds.columns, window.count, strict=True)
    if short := [f"{fund} ({count})" for fund, count in counts if count < len(window.returns)]:
        text = (
            f"Some held funds have under {len(window.returns)} returns in the window: "
            f"{listing(short, most=5)}. The portfolio's forecast and performance keep the other "
            f"{window.panel.period}s, with the others' returns scaled up for the missing risk."
        )
        notes.append(note("held-fund-gaps", text))
    return notes


def on_screen(window: Window) -> list[Finding]:
    names, notes = window.panel.factors.columns, on_method(window)
    if (unused := ~window.used).any():
        text = (
            f"Factors with under {FEWEST_HISTORY} {window.panel.period}s of history, or too few in "
            f"the window, are left out: {listing(names[unused])}."
        )
        notes.append(note("factors-left-out", text))
    if len(ends := cautions.early_ends(window)):
        text = f"These factors end before the funds' last return: {cautions.by_end(ends)}."
        notes.append(note("factor-last-periods", text))
    return notes
