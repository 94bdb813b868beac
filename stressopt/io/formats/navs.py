"""Columns of NAVs, made fit to take returns of."""

from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base import periods
from stressopt.base.arrays import Array, Indices
from stressopt.base.labels import listing
from stressopt.io.formats.payouts import total_growth
from stressopt.io.formats.series import Series
from stressopt.io.tables import fields

LEAST_NAV = 0.5  # a fund's steady returns lie below it
_LARGEST_PAYOUT = 0.2  # of the NAV
_MOSTLY = 0.6  # of the periods; quarterly payouts fill a third
_FEWEST_YEARS = 3
_FEW_DATES = 6  # so few do not show how long a period is
_PLAIN_DROP = {12: 3, 3: 5, 6: 5, 9: 5}
"""In standard errors, by the month that ends the year. One real fund in 500 falls so far."""


def with_cash_beside(series: Series, frame: pd.DataFrame) -> tuple[Series, pd.DataFrame]:
    """A column such as Oak Dividend, or Dividend after Oak, is no series, but Oak's."""
    owned: dict[str, dict[str, pd.Series]] = {}
    navs = list(frame.columns[(frame.min() >= 0) & (frame.median() > LEAST_NAV)])
    for name in filter(fields.cash_mentioned, frame.columns.drop(list(series.signed), "ignore")):
        column = frame[name]
        before = [each for each in frame.loc[:, :name] if not fields.cash_kind(each)][-1:]
        for owner in navs:
            rest = fields.without_owner(name, owner) or (name if [owner] == before else "")
            is_return = fields.cash_kind(rest) in fields.PAYOUTS and column.min() < 0 < column.max()
            is_cash = fields.cash_kind(rest) and not is_return
            if is_cash and not _is_a_fund(series, column, frame[owner]):
                owned.setdefault(owner, {})[rest] = column
    beside = {name: lambda own=own: pd.DataFrame(own) for name, own in owned.items()}
    kinds = series.kinds | dict.fromkeys(owned, "levels")
    cash = [column.name for own in owned.values() for column in own.values()]
    return replace(series, kinds=kinds, beside=series.beside | beside), frame.drop(columns=cash)


def _is_a_fund(series: Series, column: pd.Series, owner: pd.Series) -> bool:
    """Oak Income may be a fund. A payout can wander as a NAV does, but is small, and has gaps."""
    wanders = len(periods.look_like_levels(column.to_frame(), LEAST_NAV))
    if not wanders or column.nunique() <= column.count() / 2:
        return False
    if column.median() > _LARGEST_PAYOUT * owner.median():
        return True
    span = owner.loc[column.first_valid_index() : column.last_valid_index()]
    if column.count() < _MOSTLY * span.count():
        return False
    text = (
        f"{column.name} is read as a fund. If it is what {owner.name} paid out, give that fund a "
        "file of its own, with the columns NAV and Distribution."
    )
    series.grid.caution("payouts-not-used", text)
    return True


def true_levels(series: Series, frame: pd.DataFrame, navs: list[str], funds: bool) -> pd.DataFrame:
    """The frame, with its columns of `navs` made so."""
    days, values, dropping = frame.index, frame.to_numpy(dtype=float, copy=True), []
    ordinals = {code: days.to_period(code).asi8 for code in periods.FREQUENCIES.values()}
    for name in navs:
        heading, levels = series.headings[name], values[:, frame.columns.get_loc(name)]
        if name in series.beside and (known := ~np.isnan(levels)).sum() > 1:
            beside = series.beside[name]().sort_index().loc[: days[-1]]
            levels[known] = total_growth(series.grid, frame[name][known], heading, beside)
        for at in (at for each in ordinals.values() for at in _superseded(levels, each)):
            levels[at], day = np.nan, f"{days[at]:%Y-%m-%d}"
            series.grid.note("left-out", f"{day} gives way to a later date in its period.")
        if funds and not fields.includes_payouts(heading) and _drops(levels, ordinals["M"]):
            dropping.append(name)
    if dropping:
        text = f"{listing(dropping, most=4)} drops at each year's end, as a payout would."
        series.grid.caution("payouts-missing", f"{text} Add its payouts, or give total returns.")
    return pd.DataFrame(values, days, frame.columns)


def _drops(levels: Array, months: Indices) -> bool:
    """At the end of each year, by its closes. `months` count from a January."""
    levels, months = levels[levels > 0], months[levels > 0]
    closes = np.diff(months, append=np.inf) > 0
    changes, of_year = np.diff(np.log(levels[closes])), months[closes][1:] % 12 + 1
    for month, plain in _PLAIN_DROP.items():
        ends, rest = changes[of_year == month], changes[of_year != month]
        falls = len(ends) >= _FEWEST_YEARS and len(rest) > 1 and (ends < 0).mean() >= 0.75
        if falls and (rest.mean() - np.median(ends)) * len(ends) ** 0.5 > plain * rest.std(ddof=1):
            return True
    return False


def _superseded(levels: Array, period: Indices) -> Indices:
    """A download repeats its last month with the latest price, and a launch precedes a close."""
    known = np.flatnonzero(~np.isnan(levels))
    earlier = known[:-1][np.diff(period[known]) == 0]
    is_plain = len(known) >= _FEW_DATES and set(earlier) <= {*known[:1], *known[-2:]}
    return earlier if is_plain else known[:0]
