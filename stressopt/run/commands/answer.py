"""A command's whole answer: its main result, with what else was asked and what was assumed."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from stressopt.base.findings import Finding, as_cautions, in_order, of_level, reworded
from stressopt.display.explained import Explained, explain, noted, records_of
from stressopt.display.explanation import Explanation, Section, drawn, plain
from stressopt.pnl.model import PnLModel, describe


class Answer(Explained):
    """`data` joins the main result's in JSON, and `table` replaces its own in a CSV file."""

    findings: list[Finding] = []  # noqa: RUF012  (an attribute here, in place of the property)

    def __init__(self, main: Explained) -> None:
        self.main, self.story = main, explain(main)
        self.findings = main.findings
        self.facts: list[tuple[str, str]] = [*self.story.facts]
        self.sections: list[Section] = [*self.story.sections]
        self.data: dict[str, Any] = {}
        self.table: pd.DataFrame | None = None
        self.is_breach = False

    def add(self, *findings: Finding) -> None:
        """A later caution comes first, as the run's own matter most; a later note comes last."""
        self.findings = in_order(of_level(findings, "caution"), self.findings, findings)

    def add_doubts(self, model: PnLModel, whose: str) -> None:
        """Those about a further book that the main one has not raised."""
        new = [each for each in describe(model).doubts if each not in self.findings]
        self.add(*(reworded(each, f"In {whose}: {each}") for each in as_cautions(new)))

    def include(self, key: str, result: Explained) -> None:
        """Add another result's sections and findings, and its data under `key`."""
        self.sections += explain(result).sections
        self.findings = in_order(self.findings, result.findings)
        self.data[key] = result.to_dict()

    def draw(self) -> None:
        """Work out all that a report shows, so that writing it prices nothing."""
        self.sections = [*drawn(explain(self)).sections]

    def to_dict(self) -> dict[str, Any]:
        return self.main.to_dict() | plain(self.data) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return records_of(self.main) if self.table is None else self.table


@explain.register
def _answer(answer: Answer) -> Explanation:
    story = answer.story
    return Explanation(story.title, story.headline, answer.findings, answer.facts, answer.sections)


@dataclass(frozen=True, repr=False, eq=False)
class Told(Explained):
    """The main part of an answer that is no one result: its words, table and data."""

    story: Explanation
    table: pd.DataFrame
    data: dict[str, Any]

    @property
    def findings(self) -> list[Finding]:
        return list(self.story.findings)

    def to_dict(self) -> dict[str, Any]:
        return plain(self.data)

    def _records(self) -> pd.DataFrame:
        return self.table


@explain.register
def _told(told: Told) -> Explanation:
    return told.story
