"""Market files: the levels of factors by date, joined across files."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from stressopt.base.labels import listing
from stressopt.base.yields import HIGHEST_YIELD
from stressopt.errors import InputError
from stressopt.io.formats.series import Series

_ENOUGH_TO_JUDGE = 40
_ROUNDING = 1e-6  # downloads hold prices in single precision


def looks_like_percent(levels: pd.Series) -> bool:
    """Whether, if these are interest rates, they are too high to be decimals."""
    return bool(0.5 < levels.abs().max() < 100 and levels.abs().median() < 30)


def _yield_in_percent(levels: pd.Series) -> bool:
    """Near zero, percent still shows in that every figure is a whole number of hundredths."""
    figures = levels.unique()
    in_hundredths = len(figures) > 2 and np.allclose(figures, figures.round(2), rtol=0, atol=1e-7)
    return bool(in_hundredths or (np.abs(figures) > HIGHEST_YIELD).any())


def levels(
    series: Series, rates: Collection[str] = (), yields: Collection[str] = ()
) -> tuple[pd.DataFrame, list[str]]:
    """The levels, and the columns that were chained from changes and so have no real level.

    `rates` are columns that must come out as decimals. Others keep the file's own unit, unless
    the user says that they are in percent. `yields` are Treasury yields, whose size tells which.
    """
    frame, grid, chained = series.frame.copy(), series.grid, []
    must_be_decimal = {name.casefold() for name in rates}
    converted = sorted(series.signed)
    for name in frame.columns:
        column, units = frame[name].dropna(), series.options.of_column("units", name)
        kind = series.options.of_column("values", name) or series.kinds.get(name)
        if kind is None and _looks_like_changes(column):
            cause = f"{name} jumps about zero like changes, but a market file holds levels."
            raise grid.ask(cause, "values", "returns", "differences", "levels")
        in_doubt = name.casefold() in must_be_decimal and looks_like_percent(column)
        in_doubt |= kind == "returns" and column.abs().median() > 0.1
        if name in yields and units is None:
            units = "percent" if _yield_in_percent(column) else "decimal"
        if name not in series.signed:
            if units is None and in_doubt and name not in series.headed_percent:
                cause = f"{name} is as high as {column.abs().max():g}, which looks like percent."
                raise grid.ask(cause, "units", "percent", "decimal")
            if units == "percent" or (units is None and in_doubt):
                column = column / 100
                converted.append(name)
        if kind == "returns":
            column = series.simple_returns(column.to_frame())[name]
        if kind in ("returns", "differences"):
            column = (1 + column).cumprod() if kind == "returns" else column.cumsum()
            chained.append(name)
        frame[name] = column
    if converted:
        grid.note("units", f"read as percent, and divided by 100: {listing(converted)}.")
    if chained:
        grid.note("units", f"read as changes, and chained into levels: {listing(chained)}.")
    if adjusted := [name for name, ratio in series.to_close.items() if differs_from_1(ratio).any()]:
        grid.note(
            "columns",
            f"the levels of {listing(adjusted)} are adjusted closes, which give the changes. To "
            "price an option, the spot is the close, which differs.",
        )
    return frame, chained


def differs_from_1(ratio: pd.Series) -> pd.Series:
    return (ratio - 1).abs() > _ROUNDING


def wanders(column: pd.Series) -> bool:
    """Whether each value stays near the last, as levels and rates do and returns do not."""
    return bool(column.diff().std() < column.std())


def _looks_like_changes(column: pd.Series) -> bool:
    is_about_zero = len(column) >= _ENOUGH_TO_JUDGE and 0.2 < (column < 0).mean() < 0.8
    return is_about_zero and not wanders(column)


def joined(frames: Sequence[pd.DataFrame], files: Sequence[str]) -> pd.DataFrame:
    """Tables side by side on the union of their dates. A column that repeats must agree."""
    whole = frames[0]
    for frame, file in zip(frames[1:], files[1:], strict=True):
        for name in whole.columns.intersection(frame.columns):
            first, second = whole[name].dropna().align(frame[name].dropna(), join="inner")
            if (differs := ~np.isclose(first, second, rtol=_ROUNDING, atol=0)).any():
                raise InputError(
                    f"{file} and an earlier file both have {name}, and differ on "
                    f"{str(first.index[differs][0])[:10]}. Name each series, as in NAME={file}."
                )
        whole = whole.combine_first(frame)[list(dict.fromkeys([*whole.columns, *frame.columns]))]
    return whole.sort_index()
