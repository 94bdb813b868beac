"""Moves as people type them, such as SPX=-10% or "UST10Y - UST2Y >= 25bp", as views."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from stressopt.base.labels import locate
from stressopt.base.shocks import change_between
from stressopt.base.volatilities import HIGHEST_VOL
from stressopt.display.formats import VolPoints
from stressopt.errors import InputError
from stressopt.factors.distribution import Distribution
from stressopt.pnl.model import PnLModel, declared_shocks, describe
from stressopt.run.typed import number
from stressopt.stress.core.study import known_levels
from stressopt.stress.core.views import View

_RELATIONS = {"=": "equals", ">=": "at_least", "<=": "at_most"}
_BASIS_POINTS = re.compile(r"(?i)bps?$")
_POINTS = re.compile(r"(?i)\s*(pts?|points?)$")
_TERM = re.compile(r"\s*([-+]?)\s*(?:([\d.]+)\s*\*)?\s*(.+?)\s*(?=\s[-+]\s|$)")


@dataclass(frozen=True)
class Move:
    """`subject relation amount`, still as typed."""

    subject: str
    relation: str
    amount: str

    @classmethod
    def parse(cls, text: str, option: str) -> "Move":
        found = re.fullmatch(r"(.+?)(>=|<=|=)([^=<>]+)", text)
        if not found:
            raise InputError(
                f"{option} takes a move such as SPX=-10% or UST10Y>=25bp, not {text!r}."
            )
        return cls(*(part.strip() for part in found.groups()))

    @classmethod
    def parse_bound(cls, text: str) -> list["Move"]:
        found = re.fullmatch(r"(.+)=([^:]*):([^:]*)", text)
        if not found or not (found[2] or found[3]):
            raise InputError(f"--bound takes FACTOR=LOW:HIGH, such as SPX=-20%:10%, not {text!r}.")
        sides = ((">=", found[2].strip()), ("<=", found[3].strip()))
        return [cls(found[1].strip(), relation, amount) for relation, amount in sides if amount]

    def __str__(self) -> str:
        return f"{self.subject}{self.relation}{self.amount}"

    @property
    def in_basis_points(self) -> bool:
        return bool(_BASIS_POINTS.search(self.amount))

    @property
    def in_points(self) -> bool:
        return bool(_POINTS.search(self.amount))

    @property
    def points(self) -> float:
        return number(_POINTS.sub("", self.amount), self.subject)

    @property
    def size(self) -> float:
        """As a decimal."""
        size = number(_BASIS_POINTS.sub("", self.amount), self.subject)
        return size / 1e4 if self.in_basis_points else size

    def weights(self, known: Collection[str] = ()) -> dict[str, float]:
        """A name may hold hyphens, so the signs between names need spaces around them."""
        if self.subject in known:
            return {self.subject: 1.0}
        weights: dict[str, float] = {}
        for sign, size, name in _TERM.findall(self.subject):
            weights[name] = weights.get(name, 0.0) + number(sign + (size or "1"), "A view's weight")
        return weights


def implied_shocks(moves: Sequence[Move]) -> dict[str, str]:
    """How to fit a factor that only a move names: in differences if it is given in bp or bare."""
    return {
        name: "log" if move.amount.endswith("%") or move.in_points else "absolute"
        for move in moves
        for name in move.weights()
    }


def as_views(moves: Sequence[Move], model: PnLModel, market: Distribution) -> list[View]:
    kinds = {**(market.shocks or {}), **declared_shocks(model)}
    levels, units = known_levels(model, market), describe(model).units
    views = []
    for move in moves:
        weights = move.weights(market.factors)
        remedy = "In a combination, put spaces around + and -."
        locate(weights, market.factors, "the distribution", remedy)
        if isinstance(unit := units.get(move.subject), VolPoints):
            value = _on_a_surface(move, unit)
        elif move.in_points and move.subject in weights:
            value = _points(move, kinds.get(move.subject), levels.get(move.subject))
        elif list(weights.values()) == [1.0]:
            value = _change(move, kinds.get(move.subject), levels.get(move.subject))
        else:
            value = _combined(move, {kinds.get(name) for name in weights})
        views.append(View(weights, **{_RELATIONS[move.relation]: value}))
    return views


def _points(move: Move, kind: str | None, level: float | None) -> float:
    """A volatility's points are hundredths where its level is a decimal."""
    if level is None:
        raise InputError(f"{move}: points need its level, from --market. Write the move in %.")
    after = level + (move.points / 100 if abs(level) < HIGHEST_VOL else move.points)
    if after <= 0 and kind != "absolute":
        raise InputError(f"{move}: its level is only {level:g}.")
    return float(change_between(np.array(level), np.array(after), kind or "absolute"))


def _on_a_surface(move: Move, unit: VolPoints) -> float:
    from scipy.optimize import brentq

    if not (move.in_points or move.amount.lstrip("+-") == "0"):
        raise InputError(f"{move}: write this move in volatility points, as in +5pt.")
    points = move.points
    try:
        return float(brentq(lambda change: unit.spoken(change) - points, -3, 3))
    except ValueError:
        raise InputError(f"{move}: no move of the surface goes that far.") from None


def _change(move: Move, kind: str | None, level: float | None) -> float:
    """In the factor's own kind of change. A percentage is always of the level."""
    size, relative = move.size, move.amount.endswith("%")
    kind = kind or ("simple" if relative else "absolute")
    if move.in_basis_points and level is not None and abs(level) > 1:
        raise InputError(
            f"{move}: basis points need a rate in decimals, but its level is {level:g}. "
            "Give --units percent for its column, or write the change in the column's own unit."
        )
    if kind == "absolute" and not relative:
        return size
    if not relative and not move.in_basis_points and size != 0:
        raise InputError(f"{move}: {move.subject} makes relative changes, so write the move in %.")
    if kind != "absolute" and not move.in_basis_points:
        level = 1.0
    if level is None:
        unit = "its own unit or bp" if relative else "%"
        raise InputError(
            f"{move}: the level of {move.subject} is not known. Write the move in {unit}."
        )
    after = level * (1 + size) if relative else level + size
    if kind == "log" and after <= 0:
        if move.relation == ">=":
            return -math.inf
        raise InputError(f"{move}: a level that makes log changes cannot reach zero.")
    return float(change_between(np.array(level), np.array(after), kind))


def _combined(move: Move, kinds: Collection[str | None]) -> float:
    if move.amount.endswith("%") and set(kinds) - {"simple", None}:
        raise InputError(
            f"{move.subject}: a combination is in the model's own units, so % has no one meaning. "
            "Write a plain number (a log change, for log factors), or bp for rates."
        )
    return move.size
