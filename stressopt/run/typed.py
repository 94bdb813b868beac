"""Values as people type them, or as Python gives them. `flag` names the setting in errors."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd

from stressopt.base import checks
from stressopt.errors import InputError
from stressopt.io.sources import Source
from stressopt.io.tables import numbers

_SHORT_FOR = {"k": "e3", "m": "e6", "bn": "e9"}


def several(given: Any) -> list[Any]:
    """A setting that may be repeated, as a list."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


def number(given: object, flag: str) -> float:
    """Such as 5e6, 5,000,000, 5m or 8%."""
    if not isinstance(given, str):
        return checks.finite(given, flag)
    short = re.fullmatch(r"([\d.]+)(k|m|bn)", given.strip().lower())
    value = numbers.parse(short[1] + _SHORT_FOR[short[2]] if short else given.strip(), "point")
    if value is None or value != value:
        raise InputError(f"{flag} takes a number, not {given!r}.")
    return value


def amount(given: object, flag: str) -> float:
    return checks.positive(number(given, flag), flag)


def switch(given: object, flag: str) -> bool:
    if given not in (True, False):
        raise InputError(f"{flag} is True or False, not {given!r}.")
    return bool(given)


def word(given: object, flag: str) -> str:
    if not isinstance(given, str):
        raise InputError(f"{flag} takes a name, not {given!r:.60}.")
    return given.strip()


def texts(given: object, flag: str) -> tuple[str, ...]:
    return tuple(word(each, flag) for each in several(given))


def pairs(given: object, flag: str, *, bare: bool = False) -> dict[str, str]:
    """A dict, or NAME=VALUE settings. With `bare`, a VALUE alone stands under the name ""."""
    if isinstance(given, Mapping):
        return {str(name): str(value) for name, value in given.items()}
    found: dict[str, str] = {}
    for each in several(given):
        name, equals, value = (part.strip() for part in str(each).rpartition("="))
        if not value or not (bare or (equals and name)):
            raise InputError(f"{flag} takes NAME=VALUE, not {each!r}.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} is given twice{f' for {name}' if name else ''}.")
    return found


def file(given: object, flag: str) -> Source:
    return Source.of(given, _label(flag))


def named_file(given: object, flag: str) -> Source:
    return Source.named(given, _label(flag))


def files(given: object, flag: str) -> tuple[Source, ...]:
    """One or a list, each of which may be `NAME=FILE`; or a dict of them by name."""
    if isinstance(given, Mapping):
        return tuple(replace(Source.of(each, name), series=name) for name, each in given.items())
    every = several(given)
    if len(every) == 1:
        return (named_file(every[0], flag),)
    return tuple(Source.named(each, f"{_label(flag)} {n}") for n, each in enumerate(every, 1))


def _label(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


Amount = Annotated[float | None, amount]
Day = Annotated[pd.Timestamp | None, checks.last_day]
File = Annotated[Source | None, file]
Files = Annotated[tuple[Source, ...], files]
Number = Annotated[float | None, number]
Switch = Annotated[bool, switch]
Texts = Annotated[tuple[str, ...], texts]
Word = Annotated[str | None, word]
