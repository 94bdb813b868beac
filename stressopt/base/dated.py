"""Tables whose rows are dates."""

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.errors import InputError

STALE = pd.Timedelta(days=7)
"""No holiday closes an exchange for longer, so an older price is not the last one."""


def by_date(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The rows in order of date. Rows that are only numbered are taken as they stand."""
    index = frame.index
    if pd.api.types.is_integer_dtype(index):
        return frame
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif not isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(
            [checks.day(label, f"Each row label of {what}") for label in index]
        )
    if index.hasnans:
        raise InputError(f"Some rows of {what} have no date.")
    frame = frame.set_axis(index.tz_localize(None).normalize()).sort_index(kind="stable")
    if frame.index.has_duplicates:
        differing = frame.groupby(level=0).nunique().max(axis=1) > 1
        if differing.any():
            dates = labels.listing(f"{day:%Y-%m-%d}" for day in differing.index[differing])
            raise InputError(f"In {what}, {dates} stands more than once, with different values.")
        frame = frame.groupby(level=0).first()
    return frame


def between(
    frame: pd.DataFrame, start: checks.DateLike | None, end: checks.DateLike | None
) -> pd.DataFrame:
    if start is None and end is None:
        return frame
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("A window of dates needs rows that are labelled by date.")
    first = None if start is None else checks.day(start, "start")
    last = None if end is None else checks.last_day(end, "end")
    if first is not None and last is not None and first > last:
        raise InputError(f"The window starts on {first:%Y-%m-%d}, after its end, {last:%Y-%m-%d}.")
    return frame.loc[first:last]


def steps_of(dates: pd.Index) -> np.ndarray:
    """The business days from each date to the next."""
    days = dates.to_numpy().astype("datetime64[D]")
    return np.busday_count(days[:-1], days[1:])


def spacing_of(dates: pd.Index) -> int:
    """The usual number of business days between rows: 1 if daily, 5 if weekly."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return 1
    return max(1, round(float(np.median(steps_of(dates)))))


def dates_of(frame: pd.DataFrame) -> str:
    """ " from ... to ...", or nothing where the rows have no dates."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.empty:
        return ""
    return f" from {frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}"
