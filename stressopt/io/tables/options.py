"""What a user can say about a file, and the error that asks them to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypedDict

from stressopt.base import checks
from stressopt.base.labels import folded, plain_spaces
from stressopt.errors import InputError

ByColumn = str | Mapping[str, str] | None
EVERY_COLUMN = "*"
CHOICES = {
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy"),
    "units": ("decimal", "percent"),
    "values": ("returns", "differences", "levels", "rates"),
}


class ReadKeywords(TypedDict, total=False):
    """The keywords of every reading function. docs/files.md describes them."""

    sheet: str | None
    encoding: str | None
    decimal: str | None
    date_order: str | None
    units: ByColumn
    values: ByColumn
    rename: Mapping[str, str]


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a matter to the file. `rename` maps the file's names to new ones."""

    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    units: ByColumn = None
    values: ByColumn = None
    rename: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not hasattr(self.rename, "get"):
            raise InputError(f"rename must be a dict of old names to new, not {self.rename!r:.60}.")
        spaced = {plain_spaces(str(old)): new for old, new in self.rename.items()}
        object.__setattr__(self, "rename", spaced)  # as the file's own names are
        for option, allowed in CHOICES.items():
            for value in _by_column(getattr(self, option)).values():
                checks.one_of(value, allowed, option)

    def of_column(self, option: str, column: str) -> str | None:
        given = {folded(name): v for name, v in _by_column(getattr(self, option)).items()}
        return given.get(folded(column), given.get(EVERY_COLUMN))

    def with_columns(self, option: str, more: Mapping[str, str]) -> "ReadOptions":
        changed: dict[str, Any] = {option: {**_by_column(getattr(self, option)), **more}}
        return replace(self, **changed)

    def names_column(self, option: str, column: str) -> bool:
        """Whether the option is given for this very column, and not only for its file."""
        return folded(column) in map(folded, _by_column(getattr(self, option)))


def _by_column(given: ByColumn) -> Mapping[str, str]:
    return {} if given is None else given if isinstance(given, Mapping) else {EVERY_COLUMN: given}


class AmbiguousError(InputError):
    """A file has more than one reading, and `option` settles which."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


def ask(file: str, cause: str, option: str, *answers: str, target: str = "") -> AmbiguousError:
    flag, target = "--" + option.replace("_", "-"), target or file
    settings = [f"{target}={answer}" for answer in answers or CHOICES[option]]
    flags = " or ".join(f"{flag} {repr(s) if ' ' in s else s}" for s in settings)
    return AmbiguousError(f"{file}: {cause} Say which with {flags} (in Python, {option}=).", option)
