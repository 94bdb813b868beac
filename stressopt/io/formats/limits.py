"""Files of limits: on a measure of the whole book, a desk or an underlying."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import key
from stressopt.io.tables.records import named_table
from stressopt.io.tables.sizes import sizes

TOTAL = "total"
_COLUMNS = {"scope": "desk book level", "measure": "metric", "amount": "limit limitamount maximum"}
_MULTIPLES = {"k": 1e3, "m": 1e6, "bn": 1e9}
_UNITS = {"k": "k", "m": "m|mm|mn|mio|million", "bn": "bn|billion"}
_MEASURES = {"var": "var", "valueatrisk": "var", "worst": "worst", "worstloss": "worst"}
_MEASURES |= dict.fromkeys(("es", "shortfall", "expectedshortfall", "cvar"), "es")


class Limit(NamedTuple):
    """`measure` is var, es, worst or a scenario's name. `amount` is money, or a share `of_nav`."""

    scope: str
    measure: str
    amount: float
    of_nav: bool
    row: int


def limits(grid: Grid) -> list[Limit]:
    """A spreadsheet keeps 5% as 0.05, so a bare amount below 1 is a share too."""
    table, at = named_table(grid, _COLUMNS, required=tuple(_COLUMNS))
    scopes, measures = (table.text(at[name], required=True) for name in ("scope", "measure"))
    scopes = np.array([TOTAL if key(each) == TOTAL else each for each in scopes], dtype=object)
    measures = np.array([_MEASURES.get(key(each), each) for each in measures], dtype=object)
    size, unit = sizes(table, at["amount"], _UNITS)
    table.fault(scopes == "", at["scope"], "must be total, a desk or an underlying")
    table.fault(measures == "", at["measure"], "must be var, es, worst or a scenario's name")
    table.fault(~(size > 0), at["amount"], "must be an amount above zero, or a percentage")
    repeats = pd.DataFrame({"scope": scopes, "measure": measures}).duplicated().to_numpy()
    table.fault(repeats, at["measure"], "has a limit already, for this scope")
    table.refuse_faults()
    of_nav = (unit == "%") | ((unit == "") & (size < 1))
    amounts = size * np.array([_MULTIPLES.get(each, 1.0) for each in unit])
    return list(map(Limit, scopes, measures, *(a.tolist() for a in (amounts, of_nav, table.lines))))
