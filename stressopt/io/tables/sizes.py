"""Cells that hold a number with its unit, such as -15%, +10pt, 25bp or 2.5m."""

import re
from collections.abc import Mapping

import numpy as np

from stressopt.base.arrays import Array
from stressopt.io.tables import numbers
from stressopt.io.tables.grid import Cell, as_text
from stressopt.io.tables.table import Table


def sizes(table: Table, column: int, units: Mapping[str, str]) -> tuple[Array, np.ndarray]:
    """Each cell's number, or NaN; and which of the `units`, given by their patterns, follows it.

    A percentage is a decimal with the unit "%". A bare number has the unit "".
    """
    figures, found = zip(*(_split(cell, units) for cell in table.cells[:, column]), strict=True)
    mark = table.options.decimal or numbers.evident_mark(figures)
    odd = next(filter(numbers.has_two_readings, figures), None)
    if odd and not mark and table.grid.separator != ",":
        raise table.grid.ask(f"{odd} may have a decimal point or comma.", "decimal")
    values = [numbers.parse(each, mark or "point") for each in figures]
    return np.array(values, dtype=float), np.array(found, dtype=object)


def _split(cell: Cell, units: Mapping[str, str]) -> tuple[Cell, str]:
    text = as_text(cell)
    for name, form in units.items():
        if found := re.fullmatch(rf"(?i)(.*[^a-z\s])\s*({form})", text):
            return found[1], name
    return cell, "%" if "%" in text else ""
