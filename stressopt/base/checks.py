"""Checks of plain arguments, so that each kind of mistake has one message."""

import math
from collections.abc import Collection, Iterable
from datetime import date
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from stressopt.errors import InputError

DateLike: TypeAlias = str | date | pd.Timestamp | np.datetime64
_MOST_PROBLEMS_LISTED = 50


def finite(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: object, name: str) -> float:
    number = finite(value, name)
    if number <= 0:
        raise InputError(f"{name} must be above zero, not {number:g}.")
    return number


def whole(value: object, name: str, least: int = 1) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def fraction(value: object, name: str) -> float:
    """A number strictly between 0 and 1."""
    number = finite(value, name)
    if not 0 < number < 1:
        hint = f" For {number:g}%, write {number / 100:g}." if 1 < number < 100 else ""
        raise InputError(f"{name} must lie between 0 and 1, not {number:g}.{hint}")
    return number


def confidence(value: object, name: str = "alpha") -> float:
    """A confidence level. A small one is refused: it is a tail probability given by mistake."""
    number = fraction(value, name)
    if number < 0.5:
        raise InputError(
            f"{name} is a confidence level of at least 0.5, not {number:g}. "
            f"For a tail of {number:g}, write {1 - number:g}."
        )
    return number


def one_of(value: object, options: Collection[str], name: str) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(options)}; not {value!r}.")
    return value


def day(value: object, name: str) -> pd.Timestamp:
    """A calendar day. Text must start with the year, since 01/02/2024 has two readings."""
    if isinstance(value, pd.Period):
        value = value.end_time
    readable = isinstance(value, date | np.datetime64) or (
        isinstance(value, str) and value.strip()[:4].isdigit()
    )
    try:
        stamp = pd.Timestamp(value) if readable else pd.NaT
    except ValueError:
        stamp = pd.NaT
    if pd.isna(stamp):
        raise InputError(f"{name} must be a date such as 2022-06-10, not {value!r}.")
    return stamp.tz_localize(None).normalize()


def last_day(value: object, name: str) -> pd.Timestamp:
    """The end of a range: "2008" and "2008-06" reach to the end of that year or month."""
    first = day(value, name)
    if isinstance(value, str) and len(value.strip()) in (4, 7):
        return pd.Period(value.strip()).end_time.normalize()
    return first


def refuse(heading: str, problems: Iterable[str]) -> None:
    """Raise one error that lists the problems, if there are any."""
    found = list(problems)
    if not found:
        return
    lines = [f"  {problem}" for problem in found[:_MOST_PROBLEMS_LISTED]]
    if len(found) > len(lines):
        lines.append(f"  and {len(found) - len(lines):,} more")
    raise InputError("\n".join([f"{heading}:", *lines]))
