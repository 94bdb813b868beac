"""Where a table comes from: a file, a sheet of one, or a DataFrame."""

from dataclasses import dataclass, replace
from os import PathLike
from os.path import lexists  # unlike Path.exists, it bears with too long a name
from pathlib import Path

import pandas as pd

from stressopt.base.labels import wrong_type
from stressopt.io.tables.grid import read_bytes


@dataclass(frozen=True, eq=False)
class Source:
    """`series` names a file's only series. A `table` has a label in place of its path."""

    path: Path
    sheet: str = ""
    series: str | None = None
    table: pd.DataFrame | None = None

    @classmethod
    def of(cls, given: object, label: str) -> "Source":
        """From `FILE`, `FILE#SHEET`, or a table that messages call `label`."""
        if isinstance(given, Source):
            return given
        if isinstance(given, pd.DataFrame | pd.Series):
            return cls(Path(label), table=pd.DataFrame(given))
        if not isinstance(given, str | PathLike):
            raise wrong_type(given, label, "a path or a DataFrame")
        path = Path(given)
        file, _, sheet = str(path).rpartition("#")
        return cls(Path(file), sheet) if file and not lexists(path) else cls(path)

    @classmethod
    def named(cls, given: object, label: str) -> "Source":
        """As `of`, but also from `NAME=FILE`."""
        if isinstance(given, str) and "=" in given and not lexists(given):
            name, _, file = given.partition("=")
            return replace(cls.of(file, label), series=name)
        return cls.of(given, label)

    @property
    def name(self) -> str:
        return f"{self.path.name}#{self.sheet}" if self.sheet else self.path.name

    def read(self) -> bytes:
        """A table is read as the CSV file that it would make, so that it meets the same checks."""
        if self.table is None:
            return read_bytes(self.path)
        index = self.table.index
        only_counts_rows = index.name is None and pd.api.types.is_integer_dtype(index)
        return self.table.to_csv(index=not only_counts_rows).encode()
