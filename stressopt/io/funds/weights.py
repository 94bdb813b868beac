"""Weights files: the funds that are held, as shares or amounts."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stressopt.base.columns import SIDES, sides_in
from stressopt.base.labels import folded, listing
from stressopt.io.inputs import Inputs
from stressopt.io.sources import Source
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import DATE_HEADERS, Layout, is_value, key, reach
from stressopt.io.tables.table import Table
from stressopt.io.tables.totals import totals

_FUND = ("fund", "fundname", "name", "holding", "investment", "security", "manager")
_COUNTS = ("shares", "units", "quantity", "qty")
_SIZES = (
    {"weight": "weights share allocation ofportfolio percent pct portfolioweight"},
    {"amount": "value marketvalue currentvalue position exposure balance size"},
)
"""In order of preference, where a file has both."""
_MOST_AS_SHARES = 3
_UNIT = re.compile(r"(?i)[%$€£]|percent|pct|decimal|million|thousand|\b(usd|eur|gbp|chf|unit)")
_CURRENCY = {"currency": "ccy"}


def load_weights(inputs: Inputs, source: Source, funds: Sequence[str]) -> pd.Series:
    """Under the names in `funds`, where they differ from those only in case or spacing."""
    weights, spellings = inputs.read(source, _weights), pd.Series(funds, list(map(folded, funds)))
    spellings, known = spellings[~spellings.index.duplicated(keep=False)], set(funds)
    names = [n if n in known else spellings.get(folded(n), n) for n in weights.index]
    return weights.groupby(np.array(names), sort=False).sum()


def _weights(grid: Grid) -> pd.Series:
    table = Table(grid, _holdings(grid))
    keys = list(map(key, table.header))
    fund = next((keys.index(name) for name in _FUND if name in keys), 0)
    sizes = [at for names in _SIZES for at in table.find(names).values() if at != fund]
    if not sizes and (table.cells[:, 2:] != "").any():
        raise grid.error(
            f"it needs a column of funds and one named weight or amount, but has "
            f"{listing(table.header)}. Name them so, or use --rename NEW=OLD."
        )
    size = sizes[0] if sizes else int(fund == 0)
    if keys[size] in _COUNTS:
        raise grid.error(
            f"{table.header[size]} counts units. Give each holding's amount or weight."
        )
    names, values = table.text(fund, required=True), table.figures(size)
    for at in set(range(len(keys))) - {fund, size}:
        sides = sides_in(table.header[at], table.text(at), bool((values < 0).any()))
        if sides is not None:
            values = np.abs(values) * [SIDES.get(side.lower(), 1.0) for side in sides]
        if keys[at] in DATE_HEADERS and len(set(table.text(at)) - {""}) > 1:
            raise grid.error(
                f"column {table.header[at]} has several dates. Keep one day's holdings; or if they "
                "are all held today, remove the column."
            )
    is_total = np.array([key(name) == "total" for name in names])
    table.fault(is_total, size, "is not the sum of the rows above: is a fund missing?")
    table.fault(np.isnan(values), size, "is no weight: write 0 for a fund that is not held")
    is_share = bool(table.find(_SIZES[0])) or size in table.signed_percent
    # Holdings of one fund differ in class, account or amount. Else a row was entered twice.
    holdings = pd.DataFrame(table.cells).drop(columns=[size] if is_share else [])
    table.fault(holdings.duplicated().to_numpy(), fund, "stands more than once")
    table.fault(names == "", fund, "is no name")
    table.refuse_faults()
    for at in () if is_share else table.find(_CURRENCY).values():
        if len(currencies := sorted(set(table.text(at)) - {""})) > 1:
            raise grid.error(
                f"its amounts are in {listing(currencies)}. Give them in one currency."
            )
    if len(several := pd.unique(names[pd.Index(names).duplicated()])):
        grid.note("names", f"the holdings of {listing(several)} are added up.")
    grid.note("columns", f"the weights are in column {table.header[size] or size + 1}.")
    in_percent = is_share and _MOST_AS_SHARES < values.sum() <= 100 * _MOST_AS_SHARES
    return pd.Series(values / 100 if in_percent else values, names)


def _holdings(grid: Grid) -> Layout:
    """Every row below the header but totals, since one that lacks its figure is still a holding."""
    wide = [at for at, row in enumerate(grid.rows) if reach(row) > 1]
    if not wide:
        raise grid.error("it needs two columns: fund, and weight or amount.")
    known = {word for names in _SIZES for each in names.items() for word in " ".join(each).split()}
    named = (at for at in wide if known & set(map(key, grid.rows[at])))
    header, (name, size, *_) = next(named, None), grid.rows[wide[0]]
    if header is None:
        header = -1 if name != "" and is_value(size) else wide[0]
    body = [at for at, row in enumerate(grid.rows) if at > header and reach(row)]
    first = grid.rows[body[0]] if body else ["no row"]
    if not any(map(is_value, first)) and (not first[0] or _UNIT.search(str(first[1:]))):
        del body[0]  # a row of units
    if left_out := totals(grid, body, stale=False):
        grid.note(
            "left-out", f"left out as a total: row {listing(grid.lines[at] for at in left_out)}."
        )
    return Layout.under(header, sorted(set(body) - set(left_out)))
