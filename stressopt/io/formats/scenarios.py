"""Files of named stress scenarios: moves of factors or of groups, or pairs of dates."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.labels import listing
from stressopt.io.tables.grid import Grid
from stressopt.io.tables.records import named_table
from stressopt.io.tables.sizes import sizes

GROUPS = ("shares", "volatilities", "rates", "currencies")
_COLUMNS = {
    "scenario": "name scenarioname stress stresstest test",
    "factor": "riskfactor underlying group",
    "move": "shock change shift",
}
_UNITS = {"pt": r"(vol )?(pts?|points?)|vols?", "bp": r"bps?|basis points?"}
_DATES = re.compile(r"(\d{4}-\d\d-\d\d)\s*(?::|to)\s*(\d{4}-\d\d-\d\d)")
_LARGEST_SHARE = 5  # a workbook's +400% is 4, but a bare 5 was hardly a percentage


class Shift(NamedTuple):
    """`factor` is a name as the file spells it, or one of the `GROUPS`.

    With the `unit` "%", `size` is a decimal: -0.15 for -15%. With "pt" or "bp" it counts those.
    """

    factor: str
    size: float
    unit: str
    row: int


class Scenario(NamedTuple):
    """Either `shifts`, or the moves between the closes of two `dates`."""

    shifts: tuple[Shift, ...] = ()
    dates: tuple[pd.Timestamp, pd.Timestamp] | None = None
    row: int = 0


def scenarios(grid: Grid) -> dict[str, Scenario]:
    """By name, in the file's order. A blank name continues the row above, as merged cells do."""
    table, at = named_table(grid, _COLUMNS, required=("scenario", "move"))
    names = pd.Series(table.text(at["scenario"], required=True))
    names = names.mask(names == "").ffill().fillna("")
    factors = table.text(at["factor"], required=True) if "factor" in at else [""] * len(names)
    factors = np.array([_factor(each, grid.options.rename) for each in factors], dtype=object)
    size, unit = sizes(table, at["move"], _UNITS)
    dates = [_dates(text) for text in table.text(at["move"])]
    is_past = np.array([each is not None for each in dates])

    table.fault((names == "").to_numpy(), at["scenario"], "must name the scenario")
    complaints = {
        "needs a factor, or must be two dates in order, as in 2008-09-26:2008-10-10": (
            (factors == "") & ~is_past
        ),
        "is a pair of dates, which takes no factor": (factors != "") & is_past,
        "is a pair of dates, so its scenario takes no other row": (
            is_past & names.duplicated(keep=False).to_numpy()
        ),
        "is no move: write it as -15%, +10pt or 25bp": (
            ~is_past & (np.isnan(size) | ((unit == "") & _is_no_share(size, bool(grid.separator))))
        ),
        "is a fall of 100% or more": np.isin(unit, ["", "%"]) & (size <= -1),
        "is a second move of its factor in this scenario": (
            pd.DataFrame({"name": names, "factor": factors}).duplicated().to_numpy()
        ),
    }
    for complaint, rows in complaints.items():
        table.fault(rows, at["move"], complaint)
    table.refuse_faults()
    if len(bare := table.lines[(unit == "") & (size >= 1)]):
        grid.caution("bare-move", f"a bare 1 is a rise of 100%: row {listing(bare)}.")

    found = {}
    for name, rows in names.groupby(names, sort=False).indices.items():
        lines = table.lines[rows].tolist()
        shifts = map(
            Shift, factors[rows], size[rows].tolist(), [u or "%" for u in unit[rows]], lines
        )
        past = dates[rows[0]]
        found[name] = Scenario(() if past else tuple(shifts), past, lines[0])
    return found


def _is_no_share(size: np.ndarray, is_text: bool) -> np.ndarray:
    """A spreadsheet keeps -15% as -0.15, and may save it so."""
    return np.abs(size) >= (1 if is_text else _LARGEST_SHARE)


def _factor(written: str, rename: Mapping[str, str]) -> str:
    return written.lower() if written.lower() in GROUPS else rename.get(written, written)


def _dates(text: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    if not (found := _DATES.fullmatch(text)):
        return None
    start, end = pd.to_datetime(list(found.groups()), format="%Y-%m-%d", errors="coerce")
    return (start, end) if start < end else None
