"""The parts of an explanation."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stressopt.base.findings import Finding, of_level

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Format = str | Callable[[Any], str]
"""A `str.format` template, or a function."""
Layout = Mapping[str, tuple[str, Format | None]]


@dataclass(frozen=True)
class Table:
    """`frame` under its display headings. Columns without a format are text.

    A terminal shows the first `most` rows; a page shows them all, and draws the column named
    by `bars` as bars too.
    """

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, Format]
    most: int = 16
    remark: str = ""
    bars: str | None = None

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, layout: Layout, **more: Any) -> "Table":
        """The columns of `frame` that `layout` names, each under its heading and format."""
        shown = frame[list(layout)].set_axis([heading for heading, _ in layout.values()], axis=1)
        return cls(
            title, shown, {heading: each for heading, each in layout.values() if each}, **more
        )

    @property
    def headings(self) -> list[str]:
        return [str(self.frame.index.name or ""), *map(str, self.frame.columns)]

    @property
    def is_numeric(self) -> list[bool]:
        return [False, *(column in self.formats for column in self.frame.columns)]

    def cells(self, most: int | None = None) -> list[list[str]]:
        formats = [str, *(self.formats.get(column, str) for column in self.frame.columns)]
        writers = [each.format if isinstance(each, str) else each for each in formats]
        return [
            ["" if pd.isna(cell) else write(cell) for cell, write in zip(row, writers, strict=True)]
            for row in self.frame.iloc[:most].itertuples(name=None)
        ]


Spec = dict[str, Any]
"""A Plotly figure as plain `data` and `layout`."""


@dataclass(frozen=True)
class Chart:
    """A figure that is only drawn for a page or for `plot`, since drawing may reprice the book."""

    title: str
    draw: Callable[[], Spec]
    remark: str = ""


@dataclass(frozen=True)
class Gallery:
    """One figure for each of many names, of which a page shows one at a time."""

    title: str
    draw: Callable[[], Mapping[str, Spec]]
    remark: str = ""


@dataclass(frozen=True)
class Pages:
    """An appendix, which only a report has. Each explanation in it is printed on its own page."""

    draw: Callable[[], Sequence["Explanation"]]


@dataclass(frozen=True)
class PageTables:
    """Tables that only a page shows, and that are only worked out for one."""

    make: Callable[[], Sequence[Table]]


Section = Table | Chart | Gallery | Pages | PageTables


@dataclass(frozen=True)
class Explanation:
    """An answer in one sentence, and what supports it. Cautions come before everything."""

    title: str
    headline: str
    findings: Sequence[Finding] = ()
    facts: Sequence[tuple[str, str]] = ()
    sections: Sequence[Section] = ()

    @property
    def cautions(self) -> list[Finding]:
        return of_level(self.findings, "caution")

    @property
    def notes(self) -> list[Finding]:
        return of_level(self.findings, "note")

    @property
    def tables(self) -> list[Table]:
        return [section for section in self.sections if isinstance(section, Table)]


def drawn(explanation: Explanation) -> Explanation:
    """The same, with all that a page shows worked out, so that writing it prices nothing."""
    return replace(explanation, sections=[_drawn(each) for each in explanation.sections])


def _drawn(section: Section) -> Section:
    if isinstance(section, Table):
        return section
    if isinstance(section, PageTables):
        return PageTables(_kept(section.make()))
    if isinstance(section, Pages):
        return Pages(_kept([drawn(page) for page in section.draw()]))
    return replace(section, draw=_kept(section.draw()))


def _kept(value: Any) -> Callable[[], Any]:
    return lambda: value


def figure(spec: Spec) -> "Figure":
    from plotly.graph_objects import Figure

    return Figure(spec).update_layout(template="none")


def plain(value: Any) -> Any:
    """The value in JSON's types. A Series is an object, a DataFrame a list of rows."""
    if isinstance(value, pd.DataFrame):
        return [plain(row) for row in value.reset_index().to_dict("records")]
    if isinstance(value, Mapping | pd.Series):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if value is None or isinstance(value, bool | int | float) else str(value)
