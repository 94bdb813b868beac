"""How a setting is declared: once, in the annotation of a field or of a command's argument.

    horizon: Annotated[int | None, Flag("Business days.", "DAYS")] = None
    cov: Annotated[typed.File, Flag("A covariance.", "FILE")] = None

The command makes its flags from these. A type from `typed` brings what reads it from text.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, get_args


class Flag(NamedTuple):
    """A switch has no `metavar`. `name` is the flag, where Python cannot spell it."""

    help: str
    metavar: str | None = None
    panel: str | None = None
    name: str | None = None


class Declared(NamedTuple):
    """One that can be given by position `is_argument` of the command, and has no flag."""

    kind: Any
    default: Any
    is_argument: bool
    flag: Flag
    reader: Callable[[Any, str], Any] | None = None


def declared(taker: Callable[..., Any]) -> dict[str, Declared]:
    """The parameters of a function or a dataclass that have a `Flag`."""
    found = {}
    for name, parameter in inspect.signature(taker).parameters.items():
        marks = get_args(parameter.annotation)
        if marks and isinstance(marks[-1], Flag):
            kind, *readers, flag = marks
            is_argument = parameter.kind != parameter.KEYWORD_ONLY
            found[name] = Declared(kind, parameter.default, is_argument, flag, *readers)
    return found


def read(settings: Mapping[str, Declared], given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the settings that are given, from text or from Python."""
    return {
        name: each.reader(given[name], flag_of(name)) if each.reader else given[name]
        for name, each in settings.items()
        if given.get(name) is not None
    }


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"
