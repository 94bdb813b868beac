"""Cells that hold a number with its unit, such as -15%, +10pt, 25bp or 2.5m."""

import re
from collections.abc import Mapping

import numpy as np

from stressopt.base.arrays import Array
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Cell
from stressopt.io.tables.table import Table

_WITH_UNIT = re.compile(r"(.*?)\s*([a-z]+(?: [a-z]+)?)?", re.DOTALL)


def sizes(table: Table, column: int, units: Mapping[str, str]) -> tuple[Array, np.ndarray]:
    """Each cell's number, or NaN; and which of the `units`, given by their patterns, follows it.

    A percentage is a decimal with the unit "%". A bare number has the unit "".
    """

    def split(cell: Cell) -> tuple[Cell, str]:
        if not isinstance(cell, str):
            return cell, ""
        parts = _WITH_UNIT.fullmatch(cell.lower())
        assert parts is not None
        unit = next(
            (name for name, form in units.items() if re.fullmatch(form, parts[2] or "")), ""
        )
        return (cell[: parts.end(1)], unit) if unit else (cell, "%" if "%" in cell else "")

    figures, found = zip(*map(split, table.cells[:, column]), strict=True)
    mark = table.options.decimal or numbers.evident_mark(figures)
    odd = next(filter(numbers.has_two_readings, figures), None)
    if odd and not mark and table.grid.separator != ",":
        raise table.grid.ask(f"{odd} may have a decimal point or comma.", "decimal")
    values = [numbers.parse(each, mark or "point") for each in figures]
    return np.array(values, dtype=float), np.array(found, dtype=object)
