"""What each result on funds assumes or doubts."""

from collections.abc import Iterator

from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.display.formats import amount, percent
from stressopt.funds import cautions, forecast
from stressopt.funds.method import FEWEST_HISTORY
from stressopt.funds.window import Window

_ROUNDED = 0.011
"""A sum of weights this near to 1 is off only by rounding."""
_MEANT_AS_SHARES = 3
"""Weights that add up to more are amounts, or percentages."""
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
    """How the curves were fitted, and how the tables were read."""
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
    return [*(note("stress-var-method", text) for text in texts), *window.panel.findings]


def on_forecast(window: Window) -> Iterator[Finding]:
    index = window.panel.volatility_index is not None
    text = (
        f"The forecast for the next {window.panel.period} scales a fund's own VaR by its "
        "StressVaR, its latest and lifelong volatility"
        + (", and the volatility index." if index else ". A volatility index would improve it.")
    )
    yield note("forecast-method", text)
    if differing := forecast.not_calibrated(window):
        text = (
            f"The forecast is not calibrated for {listing(differing)}: it was fitted on monthly "
            "returns at 99%, with the default method."
        )
        yield note("forecast-not-calibrated", text)


def on_held(window: Window, total: float) -> Iterator[Finding]:
    """`window` is of the held funds, and `total` the sum of their weights as given."""
    funds = window.panel.funds.columns
    text = f"Funds are held long only, and any cash has no risk. The portfolio's {_HOW_RISK_ADDS}"
    yield note("portfolio-method", text)
    if len(stopped := funds[~window.recent]):
        text = (
            f"The portfolio holds {listing(stopped, most=5)}, with no recent return. Its risk "
            "rests on the earlier ones."
        )
        yield caution("held-fund-stale", text)
    are_shares = total < _MEANT_AS_SHARES and total % 1 and len(funds) > 1
    if are_shares and abs(total - 1) > _ROUNDED:
        text = (
            f"The weights add up to {total:.1%}, and are scaled to 100%. Check that no fund is "
            "missing, and list any cash or borrowing as Cash."
        )
        yield caution("weights-not-whole", text)
    if abs(total - 1) > 1e-6:
        text = f"The weights add up to {amount(total)}, which is taken as the whole portfolio."
        yield note("weights-scaled", text)
    counts = zip(funds, window.count, strict=True)
    if short := [f"{fund} ({count})" for fund, count in counts if count < len(window.returns)]:
        text = (
            f"Some held funds have under {len(window.returns)} returns in the window: "
            f"{listing(short, most=5)}. The portfolio's forecast and performance keep the other "
            f"{window.panel.period}s, with the others' returns scaled up for the missing risk."
        )
        yield note("held-fund-gaps", text)


def on_screen(window: Window) -> Iterator[Finding]:
    yield from on_method(window)
    yield from cautions.on_data(window)
    if len(unused := window.panel.factors.columns[~window.used]):
        text = (
            f"Factors with under {FEWEST_HISTORY} {window.panel.period}s of history, or too few in "
            f"the window, are left out: {listing(unused)}."
        )
        yield note("factors-left-out", text)
    if len(ends := cautions.early_ends(window)):
        text = f"These factors end before the funds' last return: {cautions.by_end(ends)}."
        yield note("factor-last-periods", text)
