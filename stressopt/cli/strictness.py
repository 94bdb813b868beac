"""Findings as a command gives them: with its flags, less what was accepted, and under --strict."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import typer

from stressopt.base.codes import CODES, OWN
from stressopt.base.findings import Finding, in_order, of_level
from stressopt.base.labels import suggest
from stressopt.cli.spelling import respelt
from stressopt.display.explained import noted
from stressopt.display.explanation import Explanation, Pages, Section
from stressopt.errors import InputError

CAUTIONED = 4


class Strictness:
    def __init__(self, context: typer.Context, strict: bool, accept: list[str] | None) -> None:
        self._command, self._is_strict, self._accepted = context.command, strict, accept or []
        for code in self._accepted:
            if code not in CODES and not code.startswith(OWN):
                raise InputError(f"--accept: no finding has the code {suggest(code, CODES)}.")

    def explanation(self, story: Explanation) -> Explanation:
        sections = list(map(self._section, story.sections))
        return replace(story, findings=self._retold(story.findings), sections=sections)

    def data(self, value: Any) -> Any:
        """Plain data, whose results may hold other results."""
        if isinstance(value, list):
            return list(map(self.data, value))
        if isinstance(value, dict):
            value = {key: self.data(item) for key, item in value.items()}
            if isinstance(rows := value.get("findings"), list):
                value |= noted(self._retold(Finding(**row) for row in rows))
        return respelt(value, self._command) if isinstance(value, str) and "`" in value else value

    def enforce(self, findings: Iterable[Finding]) -> None:
        codes = dict.fromkeys(each.code for each in of_level(self._retold(findings), "caution"))
        if self._is_strict and codes:
            flags = " ".join(f"--accept {code}" for code in codes)
            print(f"Failed under --strict. Mend each caution, or give {flags}", file=sys.stderr)
            raise typer.Exit(CAUTIONED)

    def _section(self, section: Section) -> Section:
        if isinstance(section, Pages):
            return Pages(lambda: list(map(self.explanation, section.draw())))
        return section

    def _retold(self, findings: Iterable[Finding]) -> list[Finding]:
        return in_order(
            Finding(
                each.code,
                "note" if each.code in self._accepted else each.level,
                respelt(each, self._command),
            )
            for each in findings
        )
