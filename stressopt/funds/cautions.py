"""Reasons to doubt a result on funds: their returns, their factors and their dates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stressopt.base.arrays import Mask, divide
from stressopt.base.findings import Finding, caution
from stressopt.base.labels import listing
from stressopt.funds import doubts, forecast
from stressopt.funds.window import Window

_SUSPECT_VOLATILITY = 0.09
"""A period. Few funds are as volatile, and hardly ever most of those in one file."""
_TURBULENT = 3.0
"""The factors' mean square, in standard deviations, in a period that tells most about a fund."""
_CALMEST_INDEX = 0.07
"""A volatility index's log changes have a larger deviation than this, and a price's seldom do."""
_HIGHEST_INDEX = 150
"""Even in a crash, a volatility index in points stays below it."""


def on_data(window: Window) -> Iterator[Finding]:
    for check in (on_dates, _on_gaps, _on_returns, _on_factors, _on_index):
        yield from check(window)


def _on_returns(window: Window) -> Iterator[Finding]:
    returns, eligible = window.returns, window.eligible

    def named(which: Mask) -> str:
        return listing(window.panel.funds.columns[which], most=5)

    if window.ruined.any():
        text = (
            f"{named(window.ruined)} lost everything within the window. If that return of -100% "
            "stands for no report, blank it."
        )
        yield caution("fund-lost-everything", text)
    if (padded := eligible & window.padded).any():
        text = (
            f"The returns of {named(padded)} start or end with a run of zeros. If those stand for "
            "no report, blank them: as returns they make the figure too low."
        )
        yield caution("fund-run-of-zeros", text)
    if (jumps := eligible & ~window.ruined & doubts.with_a_jump(returns)).any():
        text = (
            f"One return of {named(jumps)} dwarfs all its others. If a NAV was rebased or split "
            "then, correct it."
        )
        yield caution("fund-jump", text)
    if (changed := eligible & doubts.change_of_unit(returns)).any():
        text = (
            f"The returns of {named(changed)} change their size a hundredfold part-way. Check that "
            "all are in one unit."
        )
        yield caution("change-of-unit", text)
    if (quiet := eligible & doubts.too_small(returns, window.volatility)).any():
        text = (
            f"{named(quiet)} hardly moves, and yet often loses. Check that decimals are not read "
            "as percent."
        )
        yield caution("fund-returns-unit", text)
    volatilities = window.volatility[eligible]
    if len(volatilities) and (usual := np.median(volatilities)) > _SUSPECT_VOLATILITY:
        text = (
            f"Volatility is typically {usual:.0%} a period. Check that returns are not in percent."
        )
        yield caution("fund-returns-unit", text)


def _over_one_period(window: Window) -> Mask:
    """Which factors are not lagged."""
    panel = window.panel
    return np.array([not panel.factor_names.is_lagged(name) for name in panel.factors], bool)


def _on_factors(window: Window) -> Iterator[Finding]:
    factors = window.panel.factors
    # Moves that cancel in a sum leave a rounding error, which would look like a far smaller unit.
    checked = window.used & _over_one_period(window)
    if (changed := checked & doubts.change_of_unit(factors.to_numpy())).any():
        names = listing(factors.columns[changed], most=5)
        text = f"The moves of {names} change their size a hundredfold part-way. Check their unit."
        yield caution("change-of-unit", text)


def _on_index(window: Window) -> Iterator[Finding]:
    panel = window.panel
    if panel.volatility_index is None:
        return
    if (levels := forecast.index_levels(window)) is None:
        text = (
            f"The forecast does without the volatility index, which needs levels at the end of the "
            f"last two {panel.period}s, up to {panel.funds.index[-1]}, and of most of the window."
        )
        yield caution("volatility-index-short", text)
    elif np.nanstd(np.diff(np.log(levels))) < _CALMEST_INDEX and levels[-1] > _HIGHEST_INDEX:
        text = "The volatility index moves too little to be one. Check that it is not a price."
        yield caution("volatility-index-calm", text)


def _on_gaps(window: Window) -> Iterator[Finding]:
    """Periods that are missing within the window, from the factors or when markets moved most."""
    panel, periods, known = window.panel, window.periods, np.isfinite(window.standardised)
    reported = window.present[:, window.eligible].any(axis=1, keepdims=True)
    lacking = doubts.holes(known)[:, window.used] & reported
    if (blank := 2 * lacking.sum(axis=1) > lacking.shape[1]).any():
        text = (
            f"Most factors have no value for {listing(periods[blank], most=5)}. The funds' returns "
            "then are left out of their curves, so a loss then is missed."
        )
        yield caution("factors-missing-periods", text)
    wild = divide(np.nansum(window.standardised**2, axis=1), known.sum(axis=1)) > _TURBULENT
    missed = doubts.holes(window.present) & wild[:, None] & window.eligible
    if missed.any():
        text = (
            f"{listing(panel.funds.columns[missed.any(axis=0)], most=5)} has no return for "
            f"{listing(periods[missed.any(axis=1)], most=3)}, when markets moved far more than "
            "usual. Without it the figure is likely too low."
        )
        yield caution("fund-missed-turmoil", text)


def on_dates(window: Window) -> Iterator[Finding]:
    """Cautions that the funds' dates and the factors' do not go together."""
    panel, period = window.panel, window.panel.period
    ends, stress = early_ends(window), window.stress
    named = window.names_of(np.r_[stress.leaders[:, 0], stress.main])
    missed = ends if 2 * len(ends) > window.used.sum() else ends[ends.index.isin(named)]
    if len(missed):
        whose = "The factors end" if len(missed) == window.used.sum() else "Some factors end"
        text = (
            f"{whose} before the funds do: {by_end(missed)}. Later returns are left out of their "
            "curves, so a loss since then is missed. Bring the factors up to date, or screen as of "
            f"their last {period}."
        )
        yield caution("factors-end-early", text)
    # One vast return would follow whichever factor happened to move most that period.
    sound = window.eligible & ~window.ruined & ~doubts.with_a_jump(window.returns)
    returns, rows = window.returns[:, sound], slice(-len(window.returns), None)
    # A move over several periods, shifted, overlaps the period itself.
    single = _over_one_period(window)
    history = pd.DataFrame(window.history.values[:, single])
    as_dated = window.standardised[:, single]
    for shift, direction in ((1, "earlier"), (-1, "later")):
        shifted = history.shift(shift).to_numpy()[rows]
        better = doubts.out_of_step(returns, as_dated, shifted, window.method.fewest)
        if better.any():
            names = listing(panel.funds.columns[sound][better], most=5)
            cause = "late, as on the day after it ends" if shift > 0 else "early"
            text = (
                f"The returns of {names} fit the factors far better one {period} {direction}. If "
                f"each is dated a {period} {cause}, correct the dates: as they stand, risk is "
                "missed."
            )
            yield caution("dates-out-of-step", text)


def early_ends(window: Window) -> pd.Series:
    """The last period of each factor that is used, but ends or sticks before the funds do."""
    last_return = np.flatnonzero(window.present[:, window.eligible].any(axis=1)).max(initial=-1)
    known = np.isfinite(window.standardised) & ~doubts.padding(window.standardised)
    last = len(known) - 1 - known[::-1].argmax(axis=0)
    ends = pd.Series(window.periods[last], window.panel.factors.columns)
    return ends[window.used & (last < last_return)]


def by_end(ends: pd.Series) -> str:
    return "; ".join(f"{listing(each.index, most=4)} in {end}" for end, each in ends.groupby(ends))
