"""The implied variance of an option that spans earnings: an ordinary one, plus a jump's, e².

As the date nears, e² is a growing share of what is left. Afterwards only the ordinary remains.
"""

import numpy as np
import pandas as pd

from stressopt.base import earnings
from stressopt.base.arrays import Array, Indices
from stressopt.base.dated import spacing_of
from stressopt.base.findings import Finding, note
from stressopt.base.labels import listing
from stressopt.pnl.options.held import Options, rows_by
from stressopt.pnl.options.kinds.kind import Assumptions
from stressopt.pnl.options.market import Market, own_history

_DAY = 1 / 252  # a trading day, in years
_LARGEST_JUMP = 50  # in ordinary days' variance; the wildest reporters reach about 30
_NEAR_THE_MONEY = 0.5  # deviations, beyond which skew would pass for a jump
_LEAST_CONTRAST = 0.2  # in reports a year; two expiries that are more alike differ by noise
_FEWEST_LEVELS = 60  # with fewer, the option's own volatility is the better guide


def vol_changes(
    held: Options, market: Market, assumptions: Assumptions, years_then: Array
) -> tuple[Array, list[Finding]]:
    """Each option's change of log volatility by the horizon, whatever the factors do."""
    change, told = np.zeros(len(years_then)), []
    today, then, history, terms = market.today, assumptions.then, assumptions.history, held.terms
    if then == today or not (calendar := earnings.by_name(market.earnings)):
        return change, []
    for name, rows in rows_by(held.underlying, (terms.years > 0) & (terms.vol > 0)).items():
        if (reports := calendar.get(name)) is None:
            continue
        ahead = reports[reports[:, 1] > today, 0]
        spanned = np.searchsorted(ahead, held.expiry[rows], "right")
        if not (alive := (spanned > 0) & (years_then[rows] > 0)).any():
            continue
        jump, source = _implied(held, rows, spanned), "two expiries"
        if not jump:
            jump, source = _historical(history, name, reports, held.as_of), "its history"
        rows, spanned = rows[alive], spanned[alive]
        years, square = terms.years[rows], terms.vol[rows] ** 2
        largest = _LARGEST_JUMP if jump else earnings.USUAL_JUMP
        ordinary = square * years / (years + spanned * largest * _DAY)
        if jump:
            ordinary = np.maximum(square - spanned * jump / years, ordinary)
        each = (square - ordinary) * years / spanned
        left = np.maximum(spanned - np.searchsorted(ahead, then, "right"), 0)
        change[rows] = 0.5 * np.log((ordinary + left * each / years_then[rows]) / square)
        source = f"from {source}" if jump else "assumed: a day of thrice the usual"
        told.append(f"{name} ±{np.median(each) ** 0.5:.1%} ({source})")
    text = (
        "Options that span earnings hold a jump, so their volatility rises until then and falls "
        f"after: {listing(told, most=6)}."
    )
    return change, [note("earnings-volatility", text)] if told else []


def _implied(held: Options, rows: Indices, spanned: Indices) -> float:
    """e², from the first expiry that spans a report and its neighbour. Zero if they show none."""
    terms = held.terms.select(rows)
    away = np.abs(np.log(terms.strike / terms.spot)) / (terms.vol * np.sqrt(terms.years))
    columns = {"years": terms.years, "square": terms.vol**2, "density": spanned / terms.years}
    near = pd.DataFrame(columns).assign(away=away)[away < _NEAR_THE_MONEY]
    nearest = near[near["away"] == near.groupby("years")["away"].transform("min")]
    expiries = nearest.groupby("years").mean()
    start = max(int((expiries["density"] == 0).sum()) - 1, 0)
    if len(pair := expiries.iloc[start : start + 2]) < 2:
        return 0.0
    step = pair.diff().iloc[1]
    if abs(step["density"]) <= _LEAST_CONTRAST * pair["density"].max():
        return 0.0
    return max(float(step["square"] / step["density"]), 0.0)


def _historical(past: pd.DataFrame | None, name: str, reports: Array, day: pd.Timestamp) -> float:
    """e², from the name's own levels up to that day. Zero without enough of them."""
    levels = own_history(past, name, None, day)
    if len(levels) < _FEWEST_LEVELS:
        return 0.0
    changes = np.log(levels).diff()
    rows = earnings.reactions(changes, reports)
    return earnings.variances(changes.to_numpy(), rows, spacing_of(changes.index))[1]
