"""The flags that shape no run: what is written, and how files are read."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from stressopt.run.flags import Flag

_output = partial(Flag, panel="Output")
_files = partial(Flag, panel="Reading files (as VALUE, or FILE=VALUE for one file)")
_Repeated = list[str] | None

Strict = Annotated[bool, _output("Exit with status 4 on any caution.")]
Accept = Annotated[_Repeated, _output("Show this caution as a note. May be repeated.", "CODE")]


@dataclass(frozen=True, kw_only=True)
class Output:
    json: Annotated[bool, _output("Print one JSON object instead of tables.")] = False
    csv: Annotated[Path | None, _output("Also write the main table.", "FILE")] = None
    report: Annotated[Path | None, _output("Also write an HTML report.", "FILE.html")] = None
    strict: Strict = False
    accept: Accept = None

    @property
    def paths(self) -> list[Path]:
        return [path for path in (self.csv, self.report) if path]


@dataclass(frozen=True, kw_only=True)
class Reading:
    units: Annotated[_Repeated, _files("percent or decimal; also COLUMN=VALUE.", "UNITS")] = None
    values: Annotated[
        _Repeated, _files("returns, differences, levels or rates; also COLUMN=VALUE.", "KIND")
    ] = None
    date_order: Annotated[_Repeated, _files("dmy or mdy.", "ORDER")] = None
    decimal: Annotated[_Repeated, _files("The decimal mark: point or comma.", "MARK")] = None
    sheet: Annotated[_Repeated, _files("The sheet of a workbook.", "NAME")] = None
    encoding: Annotated[_Repeated, _files("Such as cp1251.", "NAME")] = None
    rename: Annotated[_Repeated, _files("Read column OLD as NEW.", "NEW=OLD")] = None
