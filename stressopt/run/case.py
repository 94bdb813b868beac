"""The door through which a program gets what the command gets."""

from copy import copy
from dataclasses import dataclass
from os import PathLike
from typing import Any

import pandas as pd

from stressopt.base.findings import Finding, as_findings
from stressopt.base.labels import suggest
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.io.inputs import READING, Inputs
from stressopt.pnl.model import PnLModel, describe
from stressopt.run.assembly import assemble
from stressopt.run.books.recognition import read_book
from stressopt.run.flags import declared, read
from stressopt.run.settings import OF_A_CASE, Settings, inputs_of


@dataclass(frozen=True)
class Case:
    """A book and its market, ready for any question.

    Attributes
    ----------
    model : PnLModel
    market : Distribution
        Its notes include what was found in the files, so every result repeats that.
    findings : list of Finding
        What was assumed or doubted so far, cautions first.
    """

    model: PnLModel
    market: Distribution
    findings: list[Finding]


def load(book: str | PathLike[str] | pd.DataFrame | PnLModel, **settings: Any) -> Case:
    """Read a book and its market, exactly as `stressopt worst` does.

    Parameters
    ----------
    book
        Any file that the command takes, the same table as a DataFrame, or a model.
    **settings
        Any flag that shapes the book or its market, as a keyword: `market` or `cov`, `as_of`,
        `horizon`, `rate`, `vol_factor`, `smile`, `distribution`, `units` and so on. A file may be
        a path or a DataFrame. A flag that may be repeated takes a list, and one of NAME=VALUE a
        dict. `rename` maps the files' names to new ones.

    Returns
    -------
    Case
        With `model`, `market` and `findings`.

    Raises
    ------
    InputError
        If a setting is unknown, or a file cannot be used. Its message names a setting by its flag,
        such as --as-of for `as_of`. A DataFrame's rows are counted from 2, below its header.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> greeks = pd.DataFrame({"factor": ["SPX"], "delta": [1e6]})
    >>> case = so.load(greeks, cov=pd.DataFrame([[0.04**2]], ["SPX"], ["SPX"]))
    >>> round(so.value_in_stress(case.model, case.market, radius=3).loss)
    120000
    """
    for name in settings:
        if name in declared(Settings) and name not in OF_A_CASE:
            raise InputError(f"{name} belongs to the question: give it to the function that asks.")
    stated, inputs = read_keywords(settings, OF_A_CASE)
    run = assemble([read_book(book, stated, inputs)], stated, inputs)
    market, known = copy(run.market), describe(run.model)
    market.notes = (*market.notes, *inputs.concluded())
    found = [*known.doubts, *known.notes, *market.notes]
    return Case(run.model, market, as_findings(found, known.doubts))


def read_keywords(keywords: dict[str, Any], settings: list[str]) -> tuple[Settings, Inputs]:
    allowed = [*settings, *READING, "rename"]
    for name in keywords:
        if name not in allowed:
            raise InputError(f"There is no setting {suggest(name, allowed)}.")
    return Settings(**read(declared(Settings), keywords)), inputs_of(**keywords)
