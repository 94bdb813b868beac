"""Numbers as people read them."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.labels import Labelled
from stressopt.base.shocks import as_simple, level_after

_ROUNDING = 1e-10  # of what is added up
_LARGEST_MOVE_IN_BASIS_POINTS = 0.03  # no rate in decimals typically moves more
_HIGHEST_DECIMAL_VOLATILITY = 3  # a higher level is in percent already


def amount(value: float) -> str:
    """Money, or any number whose size is not known in advance."""
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.4g}"


def signed(value: float) -> str:
    return f"+{amount(value)}" if value > 0 else amount(value)


def outcome(loss: float) -> str:
    return f"{'loses' if loss >= 0 else 'gains'} {amount(abs(loss))}"


def amounts_like(largest: float) -> str:
    """A format for a column of money, with decimals that suit its largest entry."""
    if not 1e-4 <= abs(largest) < 1e15:
        return "{:z.4g}"
    return f"{{:z,.{max(0, 3 - math.floor(math.log10(abs(largest))))}f}}"


def without_noise(figures: pd.DataFrame, gross: float) -> pd.DataFrame:
    """Zero where amounts of that `gross` size cancel, but for rounding."""
    return figures * (abs(figures) > _ROUNDING * gross) + 0.0


def percent(value: float) -> str:
    """A confidence level or a share, with the digits that tell it from 0 and from 1."""
    nearest_end = min(abs(value), abs(1 - value))
    if 0 < value < 1 and nearest_end < 1e-8:
        return "over 99.999999%" if value > 0.5 else "under 0.000001%"
    digits = max(1, -math.floor(math.log10(nearest_end)) - 1) if nearest_end > 0 else 0
    text = f"{100 * value:.{min(digits, 7)}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text) + "%"


REMOTE = 1e-15
"""A chance below this is not given in figures."""


def chance(probability: float) -> str:
    if probability < REMOTE:
        return "under 1 in a million billion"
    if probability > 0.2:
        return percent(probability)
    return f"{probability:.2g} (1 in {float(f'{1 / probability:.2g}'):,.0f})"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class Unit:
    """How one factor's moves and levels are spoken. `scale` is its typical move."""

    def __init__(
        self, kind: str | None, level: float, scale: float, is_volatility: bool = False
    ) -> None:
        self.kind, self.level = kind and str(kind), level
        self._level_in_percent = is_volatility and 0 < level < _HIGHEST_DECIMAL_VOLATILITY
        small = 0 < scale < _LARGEST_MOVE_IN_BASIS_POINTS and not abs(level) >= 0.5
        self.in_basis_points = kind == "absolute" and small

    @property
    def symbol(self) -> str:
        return "bp" if self.in_basis_points else "%" if self.kind in ("log", "simple") else ""

    def spoken(self, change: float) -> float:
        """A change in the unit of `symbol`."""
        if self.symbol == "%":
            return 100 * as_simple(change, self.kind or "")
        return 1e4 * change if self.in_basis_points else change

    def move(self, change: float) -> str:
        value = self.spoken(change)
        if not self.symbol:
            return signed(value)
        digits = 1 if abs(value) >= 2 else 2
        return f"{value:+z,.{digits}f}{'' if self.symbol == '%' else ' '}{self.symbol}"

    def level_after(self, change: float) -> float:
        return level_after(self.level, change, self.kind) if self.kind else math.nan

    def level_text(self, level: float) -> str:
        if math.isnan(level):
            return ""
        if self._level_in_percent:
            return f"{level:.1%}"
        return f"{level:.2%}" if self.in_basis_points else amount(level)

    def phrase(self, name: str, change: float, with_level: bool = True) -> str:
        """Such as "SPX +11.6% to 4,355"."""
        level = self.level_text(self.level_after(change))
        return f"{name} {self.move(change)}" + (f" to {level}" if level and with_level else "")


class NameWithUnit(str):
    """A factor's name, which brings its unit into whichever model uses it."""

    unit: Unit

    def __str__(self) -> str:
        return self


class VolPoints(Unit):
    """A factor of log volatilities, spoken as the points by which it moves a sum of them.

    `vols` are the signed terms of that sum today, and `loadings` theirs on each of the surface's
    factors. Its moves and levels are those of `factor` alone.
    """

    def __init__(self, factor: str, vols: Array, loadings: Mapping[str, Array]) -> None:
        super().__init__("absolute", float(vols.sum()), 0.0)
        self._factor, self._vols, self._loadings = factor, vols, loadings

    @property
    def symbol(self) -> str:
        return "vol points"

    def spoken(self, change: float) -> float:
        return 100 * (self.level_after(change) - self.level)

    def level_after(self, change: float) -> float:
        return self.level_in({self._factor: change})

    def level_in(self, scenario: Labelled) -> float:
        """After the moves of all the surface's factors."""
        moved = sum(each * scenario.get(name, 0.0) for name, each in self._loadings.items())
        return float(self._vols @ np.exp(np.minimum(moved, 700)))

    def level_text(self, level: float) -> str:
        return f"{level:z.1%}"
