"""What a ticket or a chain leaves unsaid, taken from the book that it is for."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from stressopt.io.brokers.terms import stated

OF_THE_NAME = ("desk", "currency")
"""Shared by all the rows on a name. Any other term is shared only by rows of one type."""


def as_in_book(
    rows: pd.DataFrame, held: pd.DataFrame, columns: Iterable[str]
) -> dict[str, pd.Series]:
    """The columns that gain by it, with each blank as in the rows `held`, if those agree."""
    completed = {}
    for column in held.columns.intersection(list(columns)):
        known = stated(held, column).groupby(_keys(held, column))
        agreed = known.first()[known.nunique() == 1]
        own = stated(rows, column)
        cells = pd.Series(np.where(own.isna(), _keys(rows, column).map(agreed), own), rows.index)
        if cells.count() > own.count():
            completed[column] = cells.infer_objects()
    return completed


def undecided(rows: pd.DataFrame, held: pd.DataFrame, columns: Iterable[str]) -> list[str]:
    """The columns that still have blanks, and in which the rows `held` differ."""
    return [
        column
        for column in columns
        if stated(rows, column).isna().any() and stated(held, column).nunique() > 1
    ]


def _keys(rows: pd.DataFrame, column: str) -> pd.Series:
    words = rows.reindex(columns=["underlying", "type"], fill_value="").astype(str)
    names, kinds = words["underlying"].str.upper(), words["type"].str.lower()
    return names if column in OF_THE_NAME else names + " " + kinds.replace("put", "call")
