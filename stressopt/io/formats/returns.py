"""Fund and factor files as decimal changes: percent or decimal, and levels or returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stressopt.base import periods
from stressopt.base.labels import listing
from stressopt.io.formats.levels import looks_like_percent, wanders
from stressopt.io.formats.navs import LEAST_NAV, true_levels, with_cash_beside
from stressopt.io.formats.series import Series
from stressopt.io.tables import fields

_PLAUSIBLE_MEDIAN = 0.15
_IMPLAUSIBLE_MEDIAN = 0.25
_LEAST_LEVEL = 0.015  # a factor's steady returns lie below it
_MOST_PERCENT_RETURN = 3  # a positive column that is typically higher is a price, however it jumps
_LEAST_INDEX = 20  # no fund's returns stay above it, even in percent
_LEAST_AMOUNT = 1000  # no return is typically higher, even in basis points
_LARGEST_LOG = 15
_SELDOM = 0.1  # as a share of periods
_PLACES_OF_A_DECIMAL = 4  # with fewer, a return would lose its basis points
_OTHER_UNIT = 15  # how many times smaller than the rest a column is, if it may be in decimals


@dataclass(frozen=True)
class Changes:
    """`kinds` says what a column holds, where the file or the user did."""

    frame: pd.DataFrame
    kinds: dict[str, str]


def changes(
    series: Series, *, of_funds: bool, until: pd.Timestamp | None = None, finer_than: float = 0
) -> Changes:
    """Nothing after `until` has a say, not even in how the file is read.

    Dates that are much closer than `finer_than` days need a kind, to be combined by.
    """
    frame, grid = series.frame.loc[:until].copy(), series.grid
    if frame.empty and series.names and not len(frame.columns):
        raise grid.error(f"it has no series, since {listing(series.names, most=4)} holds text.")
    if frame.empty:
        raise grid.error("it has no series" + (f" up to {until:%Y-%m-%d}." if until else "."))
    if of_funds:
        series, frame = _as_headed(*with_cash_beside(series, frame))
    kinds = {name: kind for name in frame.columns if (kind := _kind(series, frame[name]))}
    if of_funds and (frame.drop(columns=list(kinds)) < 0).mean().max() > _SELDOM:  # beside returns
        high = periods.look_like_levels(frame, _LEAST_INDEX)
        kinds = dict.fromkeys(high.difference(list(series.signed)), "levels") | kinds
    navs = [name for name in kinds if kinds[name] == "levels"]
    frame = true_levels(series, frame, navs, of_funds)
    open_names = [name for name in frame.columns if name not in kinds]
    if open_names and periods.days_apart(frame[open_names]) < 0.6 * finer_than:
        cause = "it has several values for each of the funds' periods, to be combined by kind."
        raise grid.ask(cause, "values")
    percent, shown = _in_percent(series, frame, kinds, of_funds)
    frame[percent] = frame[percent] / 100
    _note_units(series, frame, percent, shown)
    if of_funds:
        _doubt_zeros(series, frame, navs)
    return Changes(series.simple_returns(frame), kinds)


def _as_headed(series: Series, frame: pd.DataFrame) -> tuple[Series, pd.DataFrame]:
    """Without statistics such as YTD, and out of the basis points or logs that a heading names."""
    statistics = [name for name in frame.columns if fields.is_statistic(name, frame.columns)]
    if 0 < len(statistics) < frame.shape[1]:
        series.grid.note(
            "columns", f"these columns are no funds, and are left out: {listing(statistics)}."
        )
        frame = frame.drop(columns=statistics)
    bare = [n for n in frame if n not in series.signed and not series.options.of_column("units", n)]
    points = [name for name in bare if fields.says_basis_points(series.headings[name])]
    logs = [name for name in bare if fields.says_log_levels(series.headings[name])]
    logs = [name for name in logs if frame[name].max() < _LARGEST_LOG]
    for names, what in ((points, "basis points"), (logs, "the logs of levels")):
        if names:
            series.grid.note("units", f"{listing(names, most=4)} is converted from {what}.")
    frame = frame.assign(
        **{n: frame[n] / 1e4 for n in points}, **{n: np.exp(frame[n]) for n in logs}
    )
    kinds = series.kinds | dict.fromkeys(logs, "levels")
    options = series.options.with_columns("units", dict.fromkeys(points, "decimal"))
    return replace(series, kinds=kinds, options=options), frame


def _kind(series: Series, column: pd.Series) -> str | None:
    """What the user says, or else the heading, unless signs show that its levels are returns."""
    name = str(column.name)
    if told := series.options.of_column("values", name):
        return told
    if series.kinds.get(name) != "levels" and name not in series.hinted:
        return series.kinds.get(name)
    sizes = column.abs().where(column != 0).dropna()
    if name in series.signed:
        return "levels" if sizes.median() > LEAST_NAV else None
    says_returns = bool({"return", "returns", "ror"} & set(fields.words(name)))
    if len(periods.look_like_levels(sizes.to_frame(), LEAST_NAV if says_returns else 0)):
        return "levels"
    is_high = sizes.median() > _MOST_PERCENT_RETURN
    if (column < 0).sum() > (1 if is_high else 0):
        return None
    if name not in series.hinted or len(sizes) < 3 or is_high:
        return "levels"
    if says_returns or name in series.headed_percent:
        return None
    if wanders(np.log(sizes)):
        return "levels"
    cause = f"{name} is headed like levels, but its values jump like returns."
    raise series.grid.ask(cause, "values", "returns", "levels", target=name)


def _doubt_zeros(series: Series, frame: pd.DataFrame, navs: Sequence[str]) -> None:
    """A NAV of zero may be a total loss, or only a sheet's way to say that none was reported."""
    for name, zeros in periods.last_zeros(frame[navs]).items():
        if zeros.any() and (frame[name] > 0).any():
            day = zeros.idxmax()
            text = (
                f"{name} falls to zero on {day:%Y-%m-%d}, which is read as a loss of 100%. If "
                "there was no report, leave the cell blank."
            )
            series.grid.caution("nav-zero", text)


def _in_percent(
    series: Series, frame: pd.DataFrame, kinds: dict[str, str], of_funds: bool
) -> tuple[list[str], bool]:
    """The columns to divide by 100, and whether their values alone showed that."""
    bare = [n for n in frame.columns if n not in series.signed and kinds.get(n) != "levels"]
    told = {name: series.options.of_column("units", name) for name in bare}
    stated = [name for name, unit in told.items() if unit == "percent"]
    headed = [name for name, unit in told.items() if not unit and name in series.headed_percent]
    unsaid = [name for name, unit in told.items() if not unit and name not in series.headed_percent]
    _ask_if_stored_as_decimal(series, frame[headed])
    if high := [n for n in unsaid if kinds.get(n) == "rates" and looks_like_percent(frame[n])]:
        cause = f"{listing(high, most=4)} is too high for a rate in decimals."
        raise series.grid.ask(cause, "units", "percent", "decimal")
    returns = [name for name in unsaid if kinds.get(name, "returns") == "returns"]
    shown = _shows_percent(frame[returns])
    in_percent = [*stated, *headed, *(returns if shown else ())]
    _doubt_decimals(series, frame[[n for n in in_percent if kinds.get(n, "returns") == "returns"]])
    if shown:
        return in_percent, True
    unknown = [name for name in (*headed, *unsaid) if name not in kinds]
    _ask_if_levels(series, frame[unknown], of_funds)
    _ask_if_implausible(series, frame[returns], of_funds)
    return in_percent, False


def _doubt_decimals(series: Series, percent: pd.DataFrame) -> None:
    """A column in decimals, among others in percent, would pass for the safest of all.

    Cash is as small, so only a finely written column that jumps about zero needs an answer.
    """
    sizes = percent.abs().where(percent != 0).median()
    is_small = (percent.abs().max() < 1) & (percent.count() > 5)
    small = percent.columns[is_small & (_OTHER_UNIT * sizes < sizes[~is_small].median())]
    for name in small:
        column = percent[name].dropna()
        is_finer = _places(column) > _places(percent.loc[:, ~is_small].stack()) + 1
        if is_finer or (column < 0).mean() > _SELDOM:
            cause = f"{name} looks decimal, though the other columns are percent."
            jumps = _SELDOM < (column < 0).mean() < 1 - _SELDOM and not wanders(column)
            is_evident = jumps and _places(column) >= _PLACES_OF_A_DECIMAL
            if is_evident and not series.options.of_column("units", name):
                raise series.grid.ask(cause, "units", "decimal", "percent", target=name)
            if not series.options.names_column("units", name):
                remedy = f"It is read as percent: if it is not, give `units={ {name: 'decimal'} }`."
                series.grid.caution("mixed-units", f"{cause} {remedy}")


def _places(values: pd.Series) -> int:
    """How many decimal places the values are written to, up to 8."""
    known = values.dropna().to_numpy()
    return next((n for n in range(8) if np.allclose(known, known.round(n), 0, 1e-10)), 8)


def _ask_if_levels(series: Series, unknown: pd.DataFrame, of_funds: bool) -> None:
    unknown = unknown.mask(periods.last_zeros(unknown)) if of_funds else unknown
    if len(names := periods.look_like_levels(unknown, LEAST_NAV if of_funds else _LEAST_LEVEL)):
        cause = f"{listing(names, most=4)} looks like levels rather than returns."
        answers = ("levels", "returns") if of_funds else ("levels", "rates", "returns")
        target = names[0] if len(names) == 1 < len(series.names) else ""
        if len(names) > 1 and (unknown < 0).mean().max() > _SELDOM:
            cause, target = f"{cause} Others do not, so each needs an answer.", names[0]
        raise series.grid.ask(cause, "values", *answers, target=target)


def _shows_percent(returns: pd.DataFrame) -> bool:
    """Returns below -1 show it, unless they are strays among values that look decimal."""
    return bool((returns < -1).to_numpy().any() and _typical(returns) > _PLAUSIBLE_MEDIAN)


def _typical(returns: pd.DataFrame) -> float:
    sizes = returns.abs().stack()
    return float(sizes[sizes > 0].median()) if (sizes > 0).any() else 0.0


def _ask_if_implausible(series: Series, returns: pd.DataFrame, of_funds: bool) -> None:
    if (typical := _typical(returns)) > _LEAST_AMOUNT and of_funds:
        raise series.grid.error(
            f"values are typically {typical:,.0f}, so they are amounts. Head an account's value "
            "Balance, and its flows Subscriptions and Redemptions (--rename NEW=OLD)."
        )
    if typical > (_PLAUSIBLE_MEDIAN if of_funds else _IMPLAUSIBLE_MEDIAN):
        cause = f"values are typically {typical:.2g}, which is large for decimal returns."
        raise series.grid.ask(cause, "units", "percent", "decimal")
    odd = returns.columns[(returns.abs().median() > _IMPLAUSIBLE_MEDIAN) & (returns.count() > 5)]
    if len(odd):
        cause = f"{listing(odd, most=4)} looks like percent, though the other columns look decimal."
        raise series.grid.ask(cause, "units", "percent", "decimal", target=odd[0])


def _ask_if_stored_as_decimal(series: Series, headed: pd.DataFrame) -> None:
    """A workbook stores 2% as 0.02, whatever the heading above it says."""
    if headed.abs().max().max() < 0.5 and _typical(headed) < 0.06:
        raise series.grid.ask("the heading says percent, but the values look decimal.", "units")


def _note_units(series: Series, frame: pd.DataFrame, percent: Sequence[str], shown: bool) -> None:
    converted = sorted({*percent, *series.signed})
    which = "values are" if len(converted) in (0, frame.shape[1]) else f"{listing(converted)} is"
    unit = "percent" if converted else "decimals"
    reason = ", since some lie below -1" if shown else ""
    series.grid.note("units", f"{which} read as {unit}{reason}.")
