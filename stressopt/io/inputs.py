"""The files of one run: which options apply to each, and a record of what was read."""

import hashlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from stressopt.base.findings import Finding, caution, reworded
from stressopt.base.labels import plain_spaces, suggest
from stressopt.errors import InputError
from stressopt.io.brokers.privacy import discretion
from stressopt.io.formats.series import Series, Wanted, read_series
from stressopt.io.plugin import load_plugin, plugin_path
from stressopt.io.sources import Source
from stressopt.io.tables.grid import Grid, grid_of, read_bytes
from stressopt.io.tables.options import EVERY_COLUMN, AmbiguousError, ReadOptions

Outcome = TypeVar("Outcome")
READING = ("units", "values", "date_order", "decimal", "sheet", "encoding")
_BY_COLUMN = ("units", "values")


@dataclass
class Inputs:
    """`settings` maps each option to its values by target: a file, a column, or "" for none.

    A value with no target applies to the run's main file. Any other file takes it only to
    settle a doubt, so that `--units percent` for the funds cannot rescale the factors. A
    kind of `values` is as likely meant for the factors, so it only ever settles a doubt.
    """

    settings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    hashes: dict[Path, str] = field(default_factory=dict)
    sheets: dict[Path, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    _targets: set[str] = field(default_factory=set)
    _applied: set[str] = field(default_factory=set)

    def add(self, *findings: Finding) -> None:
        self.findings += findings

    def read(
        self, source: Source, reader: Callable[[Grid], Outcome], *, main: bool = False
    ) -> Outcome:
        general = set(self.settings) - {"values"} if main else set()
        path, sheet, data = source.path, source.sheet, source.read()
        while True:
            options = self._options(path, general)
            options = replace(options, sheet=sheet) if sheet else options
            try:
                grid = grid_of(path.name, data, options)
                heads = (cell for row in grid.rows[:20] for cell in row if isinstance(cell, str))
                self._targets.update(map(str.casefold, heads))
                outcome = reader(grid)
                break
            except AmbiguousError as doubt:
                if doubt.option in general or "" not in self.settings.get(doubt.option, {}):
                    raise
                general.add(doubt.option)
        self._applied |= general
        self.add(*grid.findings)
        self.hashes[path], self.sheets[path] = hashlib.sha256(data).hexdigest(), options.sheet or ""
        self._targets.update(target.casefold() for target in (path.name, str(path)))
        return outcome

    def series(
        self,
        source: Source,
        interpret: Callable[[Series], Outcome],
        wanted: Wanted = None,
        *,
        main: bool = False,
    ) -> Outcome:
        def reader(grid: Grid) -> Outcome:
            series = read_series(grid, source.series, wanted)
            self._targets.update(each.casefold() for each in series.names)
            return interpret(series)

        return self.read(source, reader, main=main)

    def plugin(self, reference: str, kind: type[Outcome]) -> Outcome:
        """A user's own object, from `file.py:name`."""
        path = plugin_path(reference)
        assert path is not None
        self.hashes[path] = hashlib.sha256(read_bytes(path)).hexdigest()
        return load_plugin(path, reference, kind)

    def discreet(self, text: str) -> str:
        """The text, with nothing in it that names an account."""
        return discretion(self.sheets, self.findings)(text)

    def concluded(self) -> list[Finding]:
        """What was found, fit to show, once every file has been read."""
        self._check_targets()
        discreet = discretion(self.sheets, self.findings)
        return [reworded(each, discreet(each)) for each in dict.fromkeys(self.findings)]

    def _check_targets(self) -> None:
        """An option aimed at a misspelt file or column must not pass unnoticed."""
        known = self._targets | {""}
        for old in self.rename:
            if plain_spaces(old).casefold() not in known:
                raise InputError(f"--rename: no file has a column {suggest(old, sorted(known))}.")
        for option, values in self.settings.items():
            if "" in values and option not in self._applied:
                text = (
                    f'`{option}="{values[""]}"` was not used, as no file left that in doubt. To '
                    f"insist, give FILE={values['']}."
                )
                self.add(caution("option-not-used", text))
            for target in values:
                if known.isdisjoint((target.casefold(), plain_spaces(target).casefold())):
                    raise InputError(
                        f"--{option.replace('_', '-')} is given for "
                        f"{suggest(target, sorted(known))}, "
                        "which is neither a file nor a column of this run."
                    )

    def _options(self, path: Path, general: Collection[str]) -> ReadOptions:
        chosen: dict[str, Any] = {}
        for option, values in self.settings.items():
            fallback = values.get("") if option in general else None
            value = values.get(str(path), values.get(path.name, fallback))
            if option in _BY_COLUMN:
                by_column = {target: each for target, each in values.items() if target}
                chosen[option] = by_column | ({EVERY_COLUMN: value} if value else {})
            else:
                chosen[option] = value
        return ReadOptions(rename=self.rename, **chosen)
