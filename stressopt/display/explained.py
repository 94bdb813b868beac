"""What every result can do: show itself as text, in a notebook, as a figure and as data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import pandas as pd

from stressopt.base.findings import Finding, of_level
from stressopt.display.explanation import Chart, Explanation, figure

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


class Explained(ABC):
    """A result that can show itself as text, in a notebook, as a figure and as plain data."""

    @property
    @abstractmethod
    def findings(self) -> list[Finding]:
        """What was assumed or doubted, cautions first."""

    @property
    def notes(self) -> list[Finding]:
        """Everything that was assumed, cautions first."""
        return self.findings

    @property
    def cautions(self) -> list[Finding]:
        """The notes that are reasons to doubt the figure."""
        return of_level(self.findings, "caution")

    def summary(self) -> Any:
        """The answer and its explanation, as text."""
        from stressopt.display import text

        return text.render(explain(self))

    def plot(self) -> "Figure":
        """The main chart, as a Plotly figure."""
        return figure(next(s for s in explain(self).sections if isinstance(s, Chart)).draw())

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold, in the model's own units."""

    @abstractmethod
    def _records(self) -> pd.DataFrame: ...

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {explain(self).headline}>"

    def __str__(self) -> str:
        return Explained.summary(self)

    def _repr_html_(self) -> str:
        from stressopt.display import html

        return html.fragment(explain(self))


@singledispatch
def explain(result: Explained) -> Explanation:
    """A result in words, tables and charts.

    The `explain` package beside each kind of result registers how. So the modules that compute
    hold no words, and need not import what describes them.
    """
    raise NotImplementedError(f"Nothing explains a {type(result).__name__}.")


def records_of(result: Explained) -> pd.DataFrame:
    """The table that a CSV file holds."""
    return result._records()


def noted(findings: Sequence[Finding]) -> dict[str, Any]:
    """The keys of a `to_dict` that say what was assumed or doubted."""
    return {
        "notes": [each.text for each in findings],
        "findings": [{"code": f.code, "level": f.level, "text": f.text} for f in findings],
    }
