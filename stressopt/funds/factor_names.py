"""How factors and their moves are spoken of, in the output and in a file of scenarios."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from stressopt.base import checks, labels
from stressopt.errors import InputError

Descriptions: TypeAlias = Mapping[str, str] | pd.Series | pd.DataFrame | None

_IS_RETURN = {"return": True, "level": True, "price": True}
_IS_RETURN |= {"difference": False, "diff": False, "change": False, "rate": False}
_VOLATILITY = r"vix|vxo|vstoxx|vol\b|volatility"
_HINTS_AT_A_DIFFERENCE = re.compile(
    rf"^d[_. ]|\b(diff|difference|delta|change|chg|bps?|rates?|spreads?|slope|oas|ted|libor)\b"
    rf"|(?<!high )(?<!high)yield|\d ?(y|yr|m)\b|\bd?gs\d|{_VOLATILITY}"
)
_IN_BASIS_POINTS = 0.015
"""A rate whose typical move is smaller is in decimals, and reads best in basis points."""
_IN_POINTS = 0.12
"""A volatility whose typical move is smaller is in decimals, and reads best in points."""
_IN_PERCENT = 1.5
"""A rate whose typical move is larger is in basis points already."""
_GROUPS = {
    "shares": r"equit|share|sto(ck|xx)|\b(eq|ind|mkt|spx|msci|ftse|dax)\b|s&?p ?500|nasdaq|russell",
    "volatilities": _VOLATILITY,
    "rates": r"\brates?\b|yield|\bust|libor|sofr|\bd?gs\d",
    "currencies": r"\b(fx|currenc(y|ies)|euro|yen|sterling|franc|dollar|peso|(eur|gbp|aud) ?usd)\b",
}
_IN_NO_GROUP = r"minus|long.short|smb|hml|spread|slope|\bgap|carry|bond(?! yield)|high.?y|low.vol"
"""Gaps between two things, and strategies, which a move of a whole group says nothing of."""


class Unit(NamedTuple):
    """A change times `scale` is in the unit that `suffix` names."""

    scale: float
    suffix: str


class FactorNames:
    """A move is a percentage only if the factor is known to be a return, or nothing says otherwise.

    Any other is in basis points or a plain number, which is right whichever it is. `sources` are
    the factors that the columns of `changes` come from, and `kinds` is by those.
    """

    def __init__(
        self, changes: pd.DataFrame, sources: Sequence[str], kinds: pd.Series, given: Descriptions
    ) -> None:
        described, stated = ({}, {}) if given is None else _read(given, sources)
        self._changes, self._sources = changes, dict(zip(changes.columns, sources, strict=True))
        self._descriptions, stated = described, stated | kinds.dropna().to_dict()
        self._is_return = {name: _IS_RETURN[_singular(kind)] for name, kind in stated.items()}
        self._units: dict[str, Unit] = {}

    def description(self, factor: str) -> str:
        return self._descriptions.get(self._sources[factor], "")

    def described(self, factor: str) -> str:
        text = self.description(factor)
        return f"{factor} ({text})" if text else factor

    def is_lagged(self, factor: str) -> bool:
        """Whether it is another factor's move over several periods."""
        return self._sources[factor] != factor

    def is_assumed_return(self, factor: str) -> bool:
        return self._sources[factor] not in self._is_return and self.unit(factor).suffix == "%"

    def unit(self, factor: str) -> Unit:
        if factor not in self._units:
            self._units[factor] = self._unit(factor)
        return self._units[factor]

    def move(self, factor: str, change: float) -> str:
        scale, suffix = self.unit(factor)
        size = abs(scale * change)
        if not suffix:
            return f"{change:+z.3g}" if size < 1000 else f"{change:+,.0f}"
        digits = 0 if suffix == " bp" and size >= 10 else 1 if size >= 2 else 2
        return f"{scale * change:+z.{digits}f}{suffix}"

    def moves(self, factors: Iterable[str | None], changes: Iterable[float]) -> list[str | None]:
        pairs = zip(factors, changes, strict=True)
        return [None if factor is None else self.move(factor, change) for factor, change in pairs]

    def group(self, factor: str) -> str | None:
        """The one that its name or description suggests."""
        words = self._words(factor)
        if self.is_lagged(factor) or re.search(_IN_NO_GROUP, words):
            return None
        others = ("shares", "currencies") if self.unit(factor).suffix == "%" else ("rates",)
        kinds = ("volatilities", *others)
        return next((name for name in kinds if re.search(_GROUPS[name], words)), None)

    def change(self, factor: str, size: float, unit: str) -> float:
        """In the factor's own unit, from a decimal with the unit "%", or so many "pt" or "bp"."""
        suffix = self.unit(factor).suffix
        if (unit == "%") != (suffix == "%"):
            kind, units = ("return", "%") if suffix == "%" else ("difference", "pt or bp")
            raise InputError(
                f"{factor} is read as a {kind}, so give its move in {units}, or its kind with "
                "--factor-names."
            )
        if unit == "%":
            return size
        points = size if unit == "pt" else size / 100
        if suffix:
            return points / 100
        is_volatility = re.search(_VOLATILITY, self._words(factor))
        in_percent = is_volatility or self._changes[factor].std() < _IN_PERCENT
        return points if in_percent else points * 100

    def _words(self, factor: str) -> str:
        source = self._sources[factor]
        return f"{source} {source.replace('_', ' ')} {self.description(factor)}".lower()

    def _unit(self, factor: str) -> Unit:
        source, typical = self._sources[factor], self._changes[factor].std()
        words = self._words(factor)
        hinted = _HINTS_AT_A_DIFFERENCE.search(words) or re.match("d[A-Z]|Δ", source)
        if self._is_return.get(source, not hinted and typical < 1):
            return Unit(100, "%")
        if typical < _IN_BASIS_POINTS:
            return Unit(10_000, " bp")
        in_points = typical < _IN_POINTS and re.search(_VOLATILITY, words)
        return Unit(100, " points") if in_points else Unit(1, "")


def _singular(kind: object) -> str:
    return str(kind).strip().lower().removesuffix("s")


def _read(given: Descriptions, factors: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The descriptions and the kinds that are given, by factor."""
    if isinstance(given, Mapping | pd.Series):
        table = pd.Series(given, dtype=object).to_frame("description")
    elif isinstance(given, pd.DataFrame) and {"description", "kind"} & set(given.columns):
        table = given
    else:
        raise InputError(
            "factor_names is a dict of descriptions by factor, or a DataFrame by factor with a "
            "description or a kind column."
        )
    table = table.reindex(columns=["description", "kind"]).rename(index=str)
    if not set(labels.names(table.index, "factor_names")) & set(factors):
        raise InputError(
            f"The factor names describe {labels.listing(table.index, most=4)}, but none of the "
            f"factors: {labels.listing(dict.fromkeys(factors), most=6)}."
        )
    table = table.mask(table == "")
    checks.refuse(
        "A factor's kind is return or difference",
        (f"{n}: {k}" for n, k in table["kind"].dropna().items() if _singular(k) not in _IS_RETURN),
    )
    return table["description"].dropna().to_dict(), table["kind"].dropna().to_dict()
