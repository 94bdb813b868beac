"""A market's history as it stands on the as-of date: empty and stale columns, and closes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from stressopt.base.findings import Finding, caution
from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.io.formats.levels import differs_from_1

LONG_WEEKEND = pd.Timedelta(days=4)  # over which one market may lag the others
_FEWEST_REPEATS = 4  # fewer are a holiday that the vendor filled in


def without_levels(
    used: pd.DataFrame, as_of: pd.Timestamp | None, where: str, *, allowed: bool
) -> list[str]:
    """The columns with no level up to the as-of date, which are an error unless `allowed`."""
    if as_of is not None and as_of < used.index[0]:
        raise InputError(
            f"Too little history: the levels start on {used.index[0]:%Y-%m-%d}, after "
            "the as-of date."
        )
    empty = list(used.columns[used.loc[:as_of].count() == 0])
    if empty and not allowed:
        raise InputError(
            f"In {where}, the book needs levels that are not there: {_spans(used[empty])}. Fill "
            "them in, or hold such a factor fixed with --ignore-missing."
        )
    return empty


def last_complete(used: pd.DataFrame, where: str) -> pd.Timestamp:
    """The last date on which every column has a level."""
    complete = used.dropna().index
    if complete.empty:
        raise InputError(
            f"Too little history: in {where}, no date has a level in every column: {_spans(used)}."
        )
    return complete[-1]


def _spans(levels: pd.DataFrame) -> str:
    dates = {name: column.dropna().index for name, column in levels.items()}
    return listing(
        f"{name} runs from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
        if len(days)
        else f"column {name} is empty"
        for name, days in dates.items()
    )


def stale(used: pd.DataFrame, as_of: pd.Timestamp | None) -> list[Finding]:
    """Cautions on columns that stop before the others, or only repeat their last level."""
    known = {name: column.dropna() for name, column in used.loc[:as_of].items()}
    ends = {name: column.index[-1] for name, column in known.items()}
    # A market that trades at weekends does not make the others late.
    latest = max(map(pd.offsets.BDay().rollback, ends.values()), default=None)
    behind = [
        f"{name} on {end:%Y-%m-%d}"
        for name, end in sorted(ends.items(), key=lambda each: each[1])
        if end < latest and (latest - end > LONG_WEEKEND or end == used[name].last_valid_index())
    ]
    cautions = []
    if behind:
        effect = "the as-of date moves back" if as_of is None else "later changes are left out"
        text = (
            f"The market runs to {latest:%Y-%m-%d}, but some levels stop earlier, so {effect}: "
            f"{listing(behind, most=6)}."
        )
        cautions.append(caution("levels-stop-early", text))
    since = {name: _stuck_since(column) for name, column in known.items()}
    if stuck := [f"{name} since {day:%Y-%m-%d}" for name, day in since.items() if day]:
        text = f"Some levels have not moved, and may be stale: {listing(stuck, most=6)}."
        cautions.append(caution("stale-levels", text))
    return cautions


def _stuck_since(column: pd.Series) -> pd.Timestamp | None:
    """When a last run of one value began, if it is far longer than any before it."""
    moves = np.flatnonzero(np.diff(column.to_numpy(), prepend=np.nan) != 0)
    *earlier, last = np.diff(moves, append=len(column)) - 1
    is_lively = 2 * sum(earlier) < len(column) - last  # unlike a policy rate
    is_stuck = earlier and is_lively and last >= max(_FEWEST_REPEATS, 2 * max(earlier))
    return column.index[moves[-1]] if is_stuck else None


def at_closes(
    history: pd.DataFrame, to_close: Mapping[str, pd.Series], as_of: pd.Timestamp
) -> pd.DataFrame:
    """Adjusted closes, scaled to meet the close on the as-of date. Their returns are unchanged."""
    ratios = pd.Series({name: ratio.asof(as_of) for name, ratio in to_close.items()}, dtype=float)
    return history * ratios[differs_from_1(ratios)].reindex(history.columns, fill_value=1.0)


def without_closes(to_close: Mapping[str, pd.Series], as_of: pd.Timestamp) -> list[Finding]:
    """A caution on adjusted closes that later dividends may have moved away from the spot."""
    adjusted_since = (name for name, ratio in to_close.items() if ratio.index[-1] > as_of)
    names = [name for name in adjusted_since if np.isnan(to_close[name].asof(as_of))]
    text = (
        f"The market has an adjusted close but no close for {listing(names, most=6)}, so later "
        "dividends or splits distort the spot. Add the close, or give the positions a spot column."
    )
    return [caution("no-close", text)] if names else []
