"""What a screen says of each fund: the factor to lead with, and whether to flag it."""

import numpy as np
import pandas as pd

from stressopt.funds.table import attribution, doubts_on_returns, in_words, is_weak
from stressopt.funds.window import WEAK_ABOVE, Window

SHARE = "{:z.1%}"
HIDES = 1.5
"""Times a fund's own VaR. Funds of pure noise seldom reach it."""
_NOTABLE = 0.1
"""How far from 1 a regime multiplier is before a sentence would mislead without it."""
_STATUS_MEANINGS = {
    "weak attribution": (
        f"the largest factor's p-value is above {WEAK_ABOVE} once adjusted for the number of "
        "factors tried, so it may be chance"
    ),
    "rests on one period": "without one of the {period}s, the largest factor is not significant",
    "smooth returns": (
        "returns are autocorrelated or implausibly steady, as with stale or invented prices, so "
        "every figure is likely too low"
    ),
    "or irregular returns": "some returns seem to cover several {period}s",
    "own VaR is larger": "than any factor's figure, so it is the StressVaR",
    "no significant factor": "the StressVaR is the fund's own VaR",
}


def with_verdicts(window: Window, table: pd.DataFrame) -> pd.DataFrame:
    """The screen's table, with the figure to read first and its verdicts.

    `lead` is the largest factor, or the main one where that is weak. A fund `hides` risk if its
    lead is not weak itself, and gives far more than its own VaR. `flag` is empty for most.
    """
    leader = window.stress.leaders[:, 0]
    largest = attribution(window, leader)
    lead = np.where(is_weak(largest), window.stress.main, leader)
    led, names = attribution(window, lead), window.panel.factor_names
    factors, figures = window.names_of(lead), window.figures_of(lead)
    moves, doubts = names.moves(factors, led["move"]), doubts_on_returns(window)
    hides = ~is_weak(led) & (figures >= HIDES * window.plain_var)
    # A weak attribution is no reason to look at a fund.
    flags = in_words(doubts | {"beyond a total loss": window.stress_var > 1}, "")
    for at in np.flatnonzero(hides):
        loss = f"could lose {figures[at]:.1%} if {factors[at]} moves {moves[at]}"
        flags[at] = f"{loss}; {flags[at]}" if flags[at] else loss
    columns = {
        "lead": factors,
        "lead_figure": figures,
        "lead_move": moves,
        "lead_is_weak": is_weak(led),
        "lead_is_largest": lead == leader,
        "move": names.moves(window.names_of(leader), largest["move"]),
        "hides": hides,
        "ruined": window.ruined,
        "too_steady": window.too_steady,
        "smooth": doubts["smooth returns"],
        "flag": flags,
    }
    return table.join(pd.DataFrame(columns, window.panel.funds.columns))


def titles(window: Window) -> tuple[str, str]:
    """Of the stressed figure, and of the plain one."""
    return ("StressVaR", "VaR") if window.method.measure == "var" else ("Stress ES", "ES")


def verdict(row: pd.Series, window: Window) -> str:
    """Of one row of `with_verdicts`: what follows the fund's name in a sentence."""
    title, kind = titles(window)
    own, period = f"own {kind} of {row['plain_var']:.1%}", window.panel.period
    if row["ruined"]:
        return "has lost everything"
    if pd.isna(row["stress_var"]):
        return f"has no figure: {row['status']}"
    if row["ratio"] == 1:
        return f"has a {title} of {row['stress_var']:.1%} in one {period}, which is its own {kind}"
    figure, cause = f"{row['lead_figure']:.1%}", f"if {row['lead']} moves {row['lead_move']}"
    if row["lead_figure"] < row["plain_var"]:
        loses = f"has an {own} in one {period}, more than the {figure} {cause}"
    else:
        if abs(row["regime"] - 1) > _NOTABLE:
            cause += f" (scaled by {row['regime']:.2f} for its recent volatility)"
        loses = f"could lose {figure} in one {period} {cause}, against its {own}"
    if row["lead_is_largest"]:
        return loses + (", though that attribution is weak" if row["lead_is_weak"] else "")
    return f"{loses}; its {title} of {row['stress_var']:.1%} rests weakly on {row['factor']}"


def status_meanings(statuses: str, period: str) -> str:
    """A sentence for each of these statuses that does not explain itself."""
    meanings = (f"{k}: {v}.".format(period=period) for k, v in _STATUS_MEANINGS.items())
    found = [text.removeprefix("or ") for text in meanings if text.split(":")[0] in statuses]
    return " ".join(text[0].upper() + text[1:] for text in found)
