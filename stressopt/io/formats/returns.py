"""Fund and factor files as decimal changes: percent or decimal, and levels or returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.funds import periods
from stressopt.io.formats.levels import joined, looks_like_percent
from stressopt.io.formats.series import Series
from stressopt.io.inputs import Inputs, named_file
from stressopt.io.tables.options import ask

_PLAUSIBLE_MEDIAN = 0.15
_IMPLAUSIBLE_MEDIAN = 0.25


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
    frame, grid, options = series.frame.loc[:until].copy(), series.grid, series.options
    if frame.empty:
        raise grid.error("it has no series" + (f" up to {until:%Y-%m-%d}." if until else "."))
    told = {name: options.of_column("values", name) for name in frame.columns}
    kinds = {name: kind for name in frame.columns if (kind := told[name] or series.kinds.get(name))}
    open_names = [name for name in frame.columns if name not in kinds]
    if open_names and periods.days_apart(frame[open_names]) < 0.6 * finer_than:
        cause = "it has several values for each of the funds' periods, to be combined by kind."
        raise ask(grid.name, cause, "values")
    percent, shown = _in_percent(series, frame, kinds, of_funds)
    frame[percent] = frame[percent] / 100
    _note_units(series, frame, percent, shown)
    return Changes(frame, kinds)


def _in_percent(
    series: Series, frame: pd.DataFrame, kinds: dict[str, str], of_funds: bool
) -> tuple[list[str], bool]:
    """The columns to divide by 100, and whether their values alone showed that."""
    bare = (name for name in frame.columns if name not in series.signed)
    told = {
        name: series.options.of_column("units", name)
        for name in bare
        if kinds.get(name) != "levels"
    }
    stated = [name for name, unit in told.items() if unit == "percent"]
    headed = [name for name, unit in told.items() if not unit and name in series.headed_percent]
    unsaid = [name for name, unit in told.items() if not unit and name not in series.headed_percent]
    _ask_if_stored_as_decimal(series, frame, headed)
    if high := [n for n in unsaid if kinds.get(n) == "rates" and looks_like_percent(frame[n])]:
        cause = f"{listing(high, most=4)} is too high for a rate in decimals."
        raise ask(series.grid.name, cause, "units", "percent", "decimal")
    returns = [name for name in unsaid if kinds.get(name, "returns") == "returns"]
    if _shows_percent(frame[returns]):
        return [*stated, *headed, *returns], True
    _ask_if_levels(
        series, frame[[name for name in (*headed, *unsaid) if name not in kinds]], of_funds
    )
    _ask_if_implausible(series, frame[returns], of_funds)
    return [*stated, *headed], False


def _ask_if_levels(series: Series, unknown: pd.DataFrame, of_funds: bool) -> None:
    if len(names := periods.look_like_levels(unknown, 0.5 if of_funds else 0.015)):
        cause = f"{listing(names, most=4)} looks like levels rather than returns."
        answers = ("levels", "returns") if of_funds else ("levels", "rates", "returns")
        target = names[0] if len(names) == 1 < len(series.names) else None
        raise ask(series.grid.name, cause, "values", *answers, target=target)


def _shows_percent(returns: pd.DataFrame) -> bool:
    """Returns below -1 show it, unless they are strays among values that look decimal."""
    return bool((returns < -1).to_numpy().any() and _typical(returns) > _PLAUSIBLE_MEDIAN)


def _typical(returns: pd.DataFrame) -> float:
    sizes = returns.abs().stack()
    return float(sizes[sizes > 0].median()) if (sizes > 0).any() else 0.0


def _ask_if_implausible(series: Series, returns: pd.DataFrame, of_funds: bool) -> None:
    name = series.grid.name
    if (typical := _typical(returns)) > (_PLAUSIBLE_MEDIAN if of_funds else _IMPLAUSIBLE_MEDIAN):
        raise ask(
            name,
            f"values are typically {typical:.2g}, which is large for decimal returns.",
            "units",
            "percent",
            "decimal",
        )
    odd = (returns.abs().median() > _IMPLAUSIBLE_MEDIAN) & (returns.count() > 5)
    if odd.any():
        cause = (
            f"{listing(returns.columns[odd], most=4)} looks like percent, though the other "
            "columns look decimal."
        )
        raise ask(name, cause, "units", "percent", "decimal", target=returns.columns[odd][0])


def _ask_if_stored_as_decimal(series: Series, frame: pd.DataFrame, headed: Sequence[str]) -> None:
    """A workbook stores 2% as 0.02, whatever the heading above it says."""
    if (
        headed
        and frame[list(headed)].abs().max().max() < 0.5
        and _typical(frame[list(headed)]) < 0.06
    ):
        raise ask(
            series.grid.name, "the heading says percent, but the values look decimal.", "units"
        )


def _note_units(series: Series, frame: pd.DataFrame, percent: Sequence[str], shown: bool) -> None:
    converted = {*percent, *series.signed}
    if not converted:
        series.grid.note("values are read as decimals.")
        return
    which = "values are" if len(converted) == frame.shape[1] else f"{listing(sorted(converted))} is"
    series.grid.note(f"{which} read as percent" + (", since some lie below -1." if shown else "."))
    volatility = frame.std()
    quiet = volatility.index[(volatility > 0) & (volatility < volatility.median() / 40)]
    if shown and len(quiet):
        series.grid.note(
            f"{listing(quiet)} barely moves; if it is in decimals, give --units COLUMN=decimal."
        )


def load_funds_and_factors(
    inputs: Inputs, funds: str, factors: Sequence[str], until: pd.Timestamp | None
) -> tuple[Changes, Changes]:
    if not factors:
        raise InputError("Give the factor history with --factors FILE.")
    own = inputs.series(funds, lambda each: changes(each, of_funds=True, until=until), main=True)
    period = periods.days_apart(own.frame)
    files = [
        inputs.series(
            file, lambda each: changes(each, of_funds=False, until=until, finer_than=period)
        )
        for file in factors
    ]
    frame = joined([each.frame for each in files], [named_file(file)[1].name for file in factors])
    return own, Changes(frame, {name: kind for each in files for name, kind in each.kinds.items()})
