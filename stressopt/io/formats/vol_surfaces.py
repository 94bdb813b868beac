"""Histories of implied volatility surfaces: a column for each node, or a row for each."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from stressopt.base.dated import by_date
from stressopt.base.labels import listing
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.layout import key
from stressopt.io.tables.table import Table

_LONG = {
    "moneyness": "strike strikepct money",
    "tenor": "term maturity days dte months years",
    "vol": "iv impliedvol impliedvolatility volatility",
}
_NUMBER = r"\d+(?:\.\d+)?"
_TENOR = re.compile(
    rf"(?i)(?<![\d.])({_NUMBER}) ?(d|w|m|y)(?:ays?|eeks?|o|th|onths?|r|ears?)?(?![a-z])"
)
_UNIT_OF_HEADING = {"days": "d", "dte": "d", "months": "m", "years": "y"}
_LEAST_PERCENT = 3  # neither a volatility nor a strike over spot is usually so high as a decimal


def vol_surface(grid: Grid) -> pd.DataFrame:
    """Decimals by date, in columns such as iv_90_3m."""
    table = Table(grid)
    if (when := table.date_column()) is None:
        raise grid.error("a history of surfaces needs a column of dates.")
    if any("delta" in key(name) for name in table.header):
        raise grid.error("its strikes are deltas. Give them in percent of spot.")
    days = table.days(when, history=True)
    frame = _from_long(table, days) if table.has(_LONG, *_LONG) else _from_wide(table, when, days)
    table.refuse_faults()

    if not frame.count().any():
        raise grid.error("it holds no volatilities.")
    strikes = frame.columns.get_level_values(0).to_numpy(dtype=float)
    strikes = 100 * strikes if strikes.max() < _LEAST_PERCENT else strikes
    if not 0 < strikes.min() <= 100 <= strikes.max() < 400:
        raise grid.error(
            f"its strikes run from {strikes.min():g} to {strikes.max():g}. They must be in percent "
            "of spot, on both sides of 100."
        )
    tenors = frame.columns.get_level_values(1)
    names = [f"iv_{strike:g}_{tenor}" for strike, tenor in zip(strikes, tenors, strict=True)]
    return by_date(frame.set_axis(names, axis=1).rename_axis("date"), grid.name)


def _decimals(table: Table, columns: Iterable[int]) -> pd.DataFrame:
    """Columns of volatilities. Those that have no % signs share one unit."""
    vols = pd.DataFrame({at: table.figures(at) for at in columns})
    bare = [at for at in vols if at not in table.signed_percent]
    told = table.options.of_column("units", "vol")
    in_percent = told == "percent" if told else vols[bare].stack().median() > _LEAST_PERCENT
    if bare and in_percent:
        vols[bare] /= 100
        table.grid.note("units", "volatilities are read as percent.")
    return vols


def _from_wide(table: Table, when: int, days: pd.DatetimeIndex) -> pd.DataFrame:
    nodes, unused = {}, []
    for at, name in enumerate(table.header):
        tenor, rest = _TENOR.search(name), _TENOR.sub(" ", name)
        strikes = ["100"] if "atm" in rest.lower() else re.findall(_NUMBER, rest)
        if not tenor or len(strikes) != 1:
            if at != when:
                unused.append(name)
        elif (node := (float(strikes[0]), tenor[1] + tenor[2].lower())) in nodes:
            raise table.grid.error(f"two columns stand for {name}.")
        else:
            nodes[node] = at
    if not nodes:
        raise table.grid.error(
            "a history of surfaces needs columns such as iv_90_3m, or else the columns date, "
            "moneyness, tenor and vol."
        )
    if unused:
        table.grid.note("columns", f"these columns are not used: {listing(unused)}.")
    vols = _decimals(table, nodes.values()).to_numpy()
    return pd.DataFrame(vols, days, pd.MultiIndex.from_tuples(nodes))


def _from_long(table: Table, days: pd.DatetimeIndex) -> pd.DataFrame:
    at = table.find(_LONG)
    unit = _UNIT_OF_HEADING.get(key(table.header[at["tenor"]]), "")
    texts = table.text(at["tenor"])
    found = {text: _TENOR.fullmatch(text) or _TENOR.fullmatch(text + unit) for text in set(texts)}
    tenors = np.array([f[1] + f[2].lower() if (f := found[text]) else "" for text in texts])
    table.fault(tenors == "", at["tenor"], "is no tenor such as 30d, 3m or 1y")
    strikes, vols = table.figures(at["moneyness"]), _decimals(table, [at["vol"]])[at["vol"]]
    table.fault(np.isnan(strikes), at["moneyness"], "must be a number")
    table.refuse_faults()
    by_node = vols.groupby([days, strikes, tenors])
    differs = by_node.transform("nunique") > 1
    table.fault(differs.to_numpy(), at["vol"], "differs from another row")
    return by_node.first().unstack([1, 2]).dropna(axis=1, how="all")
