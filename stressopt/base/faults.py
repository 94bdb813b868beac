"""The bad cells of a table, gathered so that one error lists them all."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Mask
from stressopt.errors import InputError

_LONGEST_CELL = 60  # a longer cell is a paragraph, of which the start says enough


class Faults:
    """At most one complaint about each cell: the first, since any other follows from it.

    `heading` opens the error, and `rows` are the labels by which the user knows the rows.
    """

    def __init__(self, heading: str, rows: Iterable[Hashable]) -> None:
        self._heading, self._rows = heading, pd.Index(rows)
        self._found: dict[tuple[int, Hashable], str] = {}

    def add(
        self, rows: Mask, column: Hashable, header: str, cells: Iterable[object], complaint: str
    ) -> None:
        """Complain of these rows of `column`, which stands under `header` and has `cells` there."""
        for row, cell in zip(np.flatnonzero(rows).tolist(), cells, strict=True):
            shown = str(cell)[:_LONGEST_CELL] or "(blank)"
            text = f"row {self._rows[row]}, column {header}: {shown} {complaint}"
            self._found.setdefault((row, column), text)

    def renamed(self, columns: Mapping[int, str]) -> "Faults":
        """The same faults, for a frame in which the columns at these positions have names."""
        named, names = Faults(self._heading, self._rows), dict[Hashable, str](columns.items())
        named._found = {(row, names.get(at, at)): text for (row, at), text in self._found.items()}
        return named

    def refuse(self) -> None:
        """Raise one error that lists the faults by row, if there are any."""
        try:
            in_order = sorted(self._found, key=lambda cell: cell[0])
            checks.refuse(self._heading, map(self._found.__getitem__, in_order))
        except InputError as error:
            raise BadCellsError(str(error), self) from None

    @contextmanager
    def joined(self, what: str) -> Iterator[None]:
        """Refuse these faults after the block, in one list with those that the block finds.

        A reader leaves a bad cell blank, and has the model built from its frame in here. The
        model need not know of files, and may be given any of the rows, under their labels.
        `what` is the rows' name, as for `Columns`.
        """
        self._heading = f"The {what} cannot be used"
        try:
            yield
        except InputError as error:
            if not self._found:
                raise
            if isinstance(error, BadCellsError) and (later := error.faults):
                for (row, column), text in later._found.items():
                    self._found.setdefault((self._rows.get_loc(later._rows[row]), column), text)
            else:  # perhaps only for want of a bad cell's value, so it comes last
                self._found[len(self._rows), None] = str(error)
        self.refuse()


class BadCellsError(InputError):
    """The cells in `faults` cannot be used."""

    def __init__(self, message: str, faults: Faults | None = None) -> None:
        super().__init__(message)
        self.faults = faults
