"""The candidate instruments of a hedge, with their limits and costs."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from stressopt.base.columns import Columns
from stressopt.base.faults import Faults
from stressopt.errors import InputError
from stressopt.io.brokers.exports import Held
from stressopt.io.formats import greeks
from stressopt.io.formats.chains import CHAIN, chain
from stressopt.io.formats.positions import POSITIONS, export_or_table, holds_positions, positions
from stressopt.io.inputs import Inputs
from stressopt.io.plugin import plugin_path
from stressopt.io.sources import Source
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.records import Schema, about, records
from stressopt.io.tables.table import Table
from stressopt.pnl.options.positions import OPTIONAL, REQUIRED, position_names
from stressopt.run.books.book import Book, Ready
from stressopt.run.books.chain import AS_IN_BOOK
from stressopt.run.books.options import PositionsBook
from stressopt.run.books.sensitivities import models_by
from stressopt.run.settings import Settings

_TERMS = {
    "name": "instrument candidate",
    "min": "minimum lower minquantity minqty",
    "max": "maximum upper maxquantity maxqty",
    "cost": "unitcost transactioncost",
}
_OF_A_CHAIN = {**CHAIN.synonyms, **{name: POSITIONS.synonyms[name] for name in AS_IN_BOOK}}
_AT_MIDS = 'no spread is paid. Give it as a cost column, or give a chain with `measure="es"`.'
_LATEST = pd.Timestamp.max
_MOST_LISTED = 200  # rows; nobody picks more by hand


@dataclass(frozen=True)
class Candidates:
    books: dict[str, Book]
    limits: dict[str, tuple[float | None, float | None]] | None = None
    costs: dict[str, float] | None = None


def read_candidates(
    reference: str, settings: Settings, inputs: Inputs, measure: str
) -> Candidates | PositionsBook:
    """A chain; or positions or Greeks, one instrument a row, unless rows share a `name`."""
    if plugin_path(reference):
        models = inputs.plugin(reference, dict)
        return Candidates({name: Ready(model) for name, model in models.items()})

    def reader(grid: Grid) -> Candidates | PositionsBook:
        with about(grid.name):
            if not (source.series or _is_chain(grid, measure)):
                return _from_grid(grid, settings, inputs)
            if measure != "es":
                raise InputError("this is an option chain, which needs --measure es.")
            schema = _with_terms(replace(CHAIN, synonyms=_OF_A_CHAIN))
            quotes, day = chain(grid, source.series, settings.as_of or _LATEST, schema)
            held = Held(quotes, Faults("", quotes.index), day and day.date())
            return PositionsBook(grid.name, held, settings, inputs, is_candidate=True)

    return inputs.read(source := Source.named(reference, "candidates"), reader)


def _is_chain(grid: Grid, measure: str) -> bool:
    """Options with no quantities or names. For the worst loss, a few of them are just a list."""
    with suppress(InputError):  # as for a broker's statement, which is no plain table
        table = Table(replace(grid, findings=[]))
        has = partial(table.has, {**POSITIONS.synonyms, **CHAIN.synonyms, **_TERMS, "calls": ""})
        signs = has("bid", "ask"), has("calls") or len(table.lines) > _MOST_LISTED
        is_list = has("quantity") or has("name") or not holds_positions(table)
        if not is_list and (any(signs) if measure == "es" else all(signs)):
            return True
        if has("bid", "ask") and not has("cost"):
            grid.caution("no-spreads", _AT_MIDS)
    return False


def _with_terms(schema: Schema) -> Schema:
    numbers = (*schema.numbers, "min", "max", "cost")
    return replace(schema, synonyms={**schema.synonyms, **_TERMS}, numbers=numbers)


def _from_grid(grid: Grid, settings: Settings, inputs: Inputs) -> Candidates:
    schema = _with_terms(POSITIONS)
    found = export_or_table(grid, settings.ignore_missing, schema)
    if isinstance(found, Table) and holds_positions(found):
        found = positions(found, schema, standard=settings.auto)
    if isinstance(found, Table):
        frame, faults = records(found, _with_terms(greeks.GREEKS))
    else:
        frame, faults = found.frame, found.faults
    faults.refuse()
    terms = frame.reindex(columns=list(_TERMS))
    frame = frame.drop(columns=list(_TERMS), errors="ignore")
    given = terms.pop("name").to_numpy(object, na_value="")
    if isinstance(found, Held):
        unused = Columns(frame, "candidates", (), OPTIONAL + REQUIRED).unused_figures
        grid.doubt_unused(unused, "Limits and costs are named min, max and cost.")
        if "multiplier" not in frame and "strike" in frame:
            text = "no multiplier column, so its quantities count single units, not contracts."
            grid.caution("no-multiplier", f"it has {text}")
        frame["quantity"] = frame["quantity"].fillna(1.0) if "quantity" in frame else 1.0
        names = np.where(given != "", given, np.array(position_names(frame), dtype=object))
        books: dict[str, Book] = {}
        for name in pd.unique(names):
            held = replace(found, frame=frame[names == name])
            books[name] = PositionsBook(grid.name, held, settings, inputs, is_candidate=True)
    else:
        rows = greeks.sensitivities(found, frame)
        names = rows.first
        if rows.desks is not None:
            names = np.where(rows.desks == greeks.NO_DESK, names, rows.desks)
        names = np.where(given != "", given, names)
        books = {name: Ready(model) for name, model in models_by(rows, names).items()}

    by_name = terms.astype(float).groupby(names)
    if (unclear := by_name.nunique().max(axis=1) > 1).any():
        raise InputError(f"the rows of {unclear.idxmax()} differ in min, max or cost.")
    stated = by_name.first()
    ends = stated[["min", "max"]].fillna({"min": -np.inf, "max": np.inf})
    limits = {name: (low, high) for name, low, high in ends.itertuples(name=None)}
    return Candidates(books, limits, stated["cost"].dropna().to_dict() or None)
