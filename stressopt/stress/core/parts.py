"""A loss by desk, underlying and position."""

import numpy as np
import pandas as pd

from stressopt.base import costs
from stressopt.base.arrays import Array, blocks
from stressopt.errors import ModelError
from stressopt.pnl.model import WHOLE_BOOK, PnLModel, has_positions

LEVELS = ["desk", "underlying", "position"]


def one_part(name: str, loss: float) -> pd.Series:
    """A loss that has the same name at every level."""
    return pd.Series([loss], pd.MultiIndex.from_tuples([[name] * 3], names=LEVELS), name="loss")


def mean_parts(model: PnLModel, x: Array, weights: Array, total: float) -> pd.Series:
    """The weighted mean of the scenarios' losses, which is `total`."""
    if not has_positions(model):  # then a slow pricer need not be called again
        return one_part(WHOLE_BOOK, total)
    losses = 0.0
    for rows in blocks(len(x), costs.A_BATCH // model.scenario_cost()):
        table = model.breakdown(x[rows])
        losses = losses - weights[rows] @ table.to_numpy()
    desks, positions = map(table.columns.get_level_values, ("desk", "position"))
    if len(underlyings := model.position_underlyings(x[:1])) != len(positions):
        raise ModelError("The model's position_underlyings must name each column of breakdown.")
    index = pd.MultiIndex.from_arrays([desks, underlyings, positions], names=LEVELS)
    return pd.Series(losses, index, name="loss")


def grouped_losses(model: PnLModel, x: Array, by: np.ndarray | None = None) -> pd.DataFrame:
    """A column for each scenario. A row for each desk and underlying, or for each label in `by`."""
    tables, names = [], pd.Index(model.position_underlyings(x[:1]), name="underlying")
    for rows in blocks(len(x), costs.A_BATCH // max(model.scenario_cost(), len(names))):
        losses = -model.breakdown(x[rows]).T
        keys = [losses.index.get_level_values("desk"), names] if by is None else by
        tables.append(losses.groupby(keys, sort=False).sum())
    return pd.concat(tables, axis=1, ignore_index=True)


def total_by(parts: pd.Series, level: str) -> pd.Series:
    if level == "position":
        return parts.droplevel(LEVELS[:2])
    return parts.groupby(level=level, sort=False).sum()
