"""From the files of a fund command to the funds' and the factors' changes."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

import pandas as pd

from stressopt.base.findings import caution
from stressopt.base.labels import listing
from stressopt.base.periods import days_apart
from stressopt.errors import InputError
from stressopt.io.formats.levels import joined
from stressopt.io.formats.returns import Changes, changes
from stressopt.io.formats.series import Series, read_series
from stressopt.io.inputs import Inputs
from stressopt.io.sources import Source
from stressopt.io.tables import fields
from stressopt.io.tables.archives import stem_of
from stressopt.io.tables.grid import Grid

_OTHER_FREQUENCY = 2  # the ratio of two files' gaps between dates; months to quarters is 3


def load_funds_and_factors(
    inputs: Inputs,
    funds: Sequence[Source],
    factors: Sequence[Source],
    until: pd.Timestamp | None,
    *,
    frequency_given: bool = False,
) -> tuple[Changes, Changes]:
    """Each is read file by file, so that every file has its own units, and joined on the date."""
    if not factors:
        raise InputError(
            "Give the factor history with --factors FILE. If you have none, stressopt factors FILE "
            "downloads a starter set."
        )
    if len(funds) == 1:
        own = inputs.series(funds[0], partial(changes, of_funds=True, until=until), main=True)
    else:
        own = _several(inputs, funds, until, frequency_given)
    of_factors = partial(changes, of_funds=False, until=until, finer_than=days_apart(own.frame))
    return own, _together({file: inputs.series(file, of_factors) for file in factors})


def load_volatility_index(inputs: Inputs, source: Source) -> pd.Series:
    """A file's only series; or of several, the one in `COLUMN=FILE`, which is VIX by default."""

    def reader(grid: Grid) -> pd.Series:
        wanted = source.series or "VIX"
        series = read_series(grid, wanted=lambda n: n.casefold() == wanted.casefold())
        if len(series.names) == 1:
            series = read_series(grid)
        if series.frame.shape[1] != 1:
            raise grid.error(
                f"it has no levels of {wanted} among {listing(series.names)}. Say which column is "
                f"the volatility index, as in --volatility-index COLUMN={source.path}."
            )
        grid.note("columns", f"the volatility index is {series.frame.columns[0]}.")
        return series.frame.iloc[:, 0]

    return inputs.read(source, reader)


def _several(
    inputs: Inputs, files: Sequence[Source], until: pd.Timestamp | None, frequency_given: bool
) -> Changes:
    def interpret(series: Series) -> Changes | None:
        if until is not None and series.frame.index.min() > until:
            series.grid.note("left-out", "it starts after the as-of date, and is left out.")
            return None
        return changes(series, of_funds=True, until=until)

    read = {
        file: _named(found, file)
        for file in files
        if (found := inputs.series(file, interpret, main=True))
    }
    if not read:
        raise InputError(f"The funds have no dates up to {until:%Y-%m-%d}.")
    gaps = pd.Series({file.name: days_apart(each.frame) for file, each in read.items()})
    if gaps.max() > _OTHER_FREQUENCY * gaps.min() and not frequency_given:
        raise InputError(
            f"The dates in {gaps.idxmin()} are {gaps.min():g} days apart, and those in "
            f"{gaps.idxmax()} {gaps.max():g}. Give the longer period as --frequency, or take "
            "the files one at a time."
        )
    counts = Counter(name for each in read.values() for name in each.frame.columns)
    if shared := [name for name, count in counts.items() if count > 1]:
        text = (
            f"{listing(shared, most=4)} stands in several files, and is joined into one fund. If "
            "they are different funds, name each, as in NAME=FILE."
        )
        inputs.add(caution("funds-joined", text))
    return _together(read)


def _named(found: Changes, file: Source) -> Changes:
    """A lone column such as Monthly ROR does not say whose it is, so it takes the file's name."""
    first, *rest = found.frame.columns
    stem = stem_of(file.path.name)
    if file.series or rest or (fields.preference(first) is None and first != stem):
        return found
    own = file.sheet or stem
    kinds = {own: found.kinds[first]} if found.kinds else {}
    return Changes(found.frame.set_axis([own], axis=1), kinds)


def _together(read: dict[Source, Changes]) -> Changes:
    files = [file.name for file in read]
    kinds: dict[str, str | None] = {}
    for file, each in zip(files, read.values(), strict=True):
        for name in each.frame.columns:
            kind = each.kinds.get(name)
            if (kinds.setdefault(name, kind) == "levels") != (kind == "levels"):
                raise InputError(
                    f"{file} and an earlier file both have {name}, but only one as levels. Name "
                    f"each series, as in NAME={file}, or say what they hold with --values."
                )
    frame = joined([each.frame for each in read.values()], files)
    stated = {name: kind for each in read.values() for name, kind in each.kinds.items()}
    return Changes(frame, stated)
