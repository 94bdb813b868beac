"""Positions as plain data: arrays with one entry a position. A name that does not apply is ""."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, Mask
from stressopt.base.columns import Columns
from stressopt.pnl.options.european import Terms
from stressopt.pnl.options.schedules import Schedule


class Positions(NamedTuple):
    """What every kind has. `units` is quantity times multiplier, and `spot` is NaN for a kind
    that has none. `on_future` marks futures, and whatever is written on one."""

    type: np.ndarray
    underlying: np.ndarray
    desk: np.ndarray
    currency: np.ndarray
    expiry: np.ndarray
    units: Array
    spot: Array
    on_future: Mask


class Options(NamedTuple):
    """With the rows of the `table` that they come from. A `vol_beta` that is not given is NaN."""

    table: Columns
    as_of: pd.Timestamp
    underlying: np.ndarray
    expiry: np.ndarray
    vol_factor: np.ndarray
    vol_beta: Array
    rate_factor: np.ndarray
    terms: Terms
    schedule: Schedule

    @property
    def outlast_today(self) -> Mask:
        return self.expiry > self.as_of.to_datetime64()

    def labels(self, which: Mask) -> list[str]:
        return option_labels(self.table.only(np.flatnonzero(which)))


def option_labels(table: Columns) -> list[str]:
    """Such as "SPX 2022-07-15 3600 put"."""
    days, strikes = table.days("expiry").astype(str), table.number("strike", 0.0).tolist()
    rows = zip(table.text("underlying"), days, strikes, table.text("type"), strict=True)
    return [f"{name} {day} {strike:.10g} {what.lower()}" for name, day, strike, what in rows]


def rows_by(names: np.ndarray, among: Mask) -> dict[str, Indices]:
    """The positions of each name, of those chosen."""
    rows = np.flatnonzero(among)
    codes, distinct = pd.factorize(names[rows], sort=True)
    ends = np.cumsum(np.bincount(codes))
    return dict(zip(distinct, np.split(rows[np.argsort(codes, kind="stable")], ends), strict=False))
