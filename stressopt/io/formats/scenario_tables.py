"""A risk system's export of scenarios and their P&L."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.labels import listing
from stressopt.io.tables import numbers
from stressopt.io.tables.layout import DATE_HEADERS, key
from stressopt.io.tables.records import decimals
from stressopt.io.tables.table import Table

_OUTCOMES = {"pnl": "pl pandl profit profitandloss profitloss totalpnl portfoliopnl", "loss": ""}
_LABELS = DATE_HEADERS | {"", "id", "no", "scenario", "scenarioid", "scenarioname", "name", "sim"}


def holds_scenarios(table: Table) -> bool:
    return any(table.has(_OUTCOMES, name) for name in _OUTCOMES)


def scenarios(table: Table, declared: Collection[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Every column of numbers is a factor's change, but for the P&L and any labels.

    `declared` are the factors whose kind of change the user has stated.
    """
    found = table.find(_OUTCOMES)
    outcome, sign = (found["pnl"], 1) if "pnl" in found else (found["loss"], -1)
    rest = [at for at in range(len(table.header)) if at not in found.values()]
    factors = [
        at
        for at in rest
        if key(table.header[at]) not in _LABELS
        and (any(map(numbers.looks_numeric, table.cells[:20, at])) or table.errors(at).all())
    ]
    if labels := [table.header[at] or "(blank)" for at in rest if at not in factors]:
        table.grid.note("columns", f"taken as labels and not as factors: {listing(labels)}.")
    columns = {}
    for at in [*factors, outcome]:
        table.fault_errors(at)
        columns[at] = table.figures(at) if at == outcome else decimals(table, at)
        table.fault(np.isnan(columns[at]), at, "must be a number")
    table.refuse_faults()

    pnl = pd.Series(sign * columns.pop(outcome), table.lines)
    moves = pd.DataFrame(columns, table.lines).rename(columns=dict(enumerate(table.header)))
    if simple := [name for name in moves.columns if name not in declared]:
        table.grid.note(
            "units",
            f'changes of {listing(simple)} are taken as simple; `shock="FACTOR=log"` or absolute '
            "says otherwise.",
        )
        lows = moves[simple].min()
        checks.refuse(
            "A simple change cannot be below -1. Give --units percent, or --shock FACTOR=absolute",
            (f"{name} is as low as {low:g}" for name, low in lows[lows < -1].items()),
        )
    return moves, pnl
