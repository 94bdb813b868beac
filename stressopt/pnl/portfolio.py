"""A sum of named models."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import count

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Stencil
from stressopt.base.labels import listing, names
from stressopt.base.quadratic import Quadratic
from stressopt.errors import InputError
from stressopt.pnl.embedded import Embedded, shared_shocks
from stressopt.pnl.model import WHOLE_BOOK, PnLModel, by_position, has_gradient, slopes_of


class Portfolio(PnLModel):
    """Named parts, added up over the union of their factors. Each part is a desk.

    Where one part takes a factor's log change and another its simple change, the portfolio
    takes the log change and converts it exactly.
    """

    shocks: Mapping[str, str]

    def __init__(self, parts: Mapping[str, PnLModel]) -> None:
        if not isinstance(parts, Mapping):
            raise InputError("A Portfolio takes a dict of models by name.")
        self.parts = dict(zip(names(parts, "The portfolio"), parts.values(), strict=True))
        self.shocks = shared_shocks(self.parts)
        self.factors = tuple(self.shocks)
        self.horizon = _shared_horizon(self.parts)
        self.levels = {
            factor: level
            for part in self.parts.values()
            if part.levels is not None
            for factor, level in part.levels.items()
        }
        self.notes = tuple(dict.fromkeys(n for part in self.parts.values() for n in part.notes))
        self._residual_std = math.hypot(*(part._residual_std for part in self.parts.values()))
        self._parts = {name: Embedded(part, self.shocks) for name, part in self.parts.items()}

    def pnl(self, x: Array) -> Array:
        return reduce(np.add, (part.pnl(x) for part in self._parts.values()))

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        return _total([part.pnl_and_gradient(x) for part in self._parts.values()])

    def quadratic_form(self) -> Quadratic | None:
        total = Quadratic(0.0, np.zeros(len(self.factors)))
        for part in self._parts.values():
            form = part.quadratic_form()
            if form is None:
                return None
            total = total.plus(form)
        return total

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        found = {name: part.proxy(lower, upper) for name, part in self._parts.items()}
        if not any(found.values()):
            return None
        return Portfolio({name: found[name] or part for name, part in self._parts.items()})

    def breakdown(self, x: Array) -> pd.DataFrame:
        tables = {name: part.breakdown(x) for name, part in self._parts.items()}
        desks, positions = [], []
        for name, table in tables.items():
            for desk, position in table.columns:
                desks.append(name)
                path = [step for step in (desk, position) if step != WHOLE_BOOK]
                positions.append(": ".join([name, *path]))
        return by_position(np.hstack([t.to_numpy() for t in tables.values()]), desks, positions)

    def split_by_desk(self) -> Mapping[str, PnLModel]:
        return self.parts

    def cautions(self, x: Array) -> Sequence[str]:
        whose: dict[str, list[str]] = {}
        for name, part in self._parts.items():
            for text in part.cautions(x):
                whose.setdefault(text, []).append(name)
        return [f"{listing(parts, most=4)}: {text}" for text, parts in whose.items()]

    def _has_gradient(self) -> bool:
        return all(has_gradient(part) for part in self._parts.values())

    def _slopes(self, x: Array, stencil: Stencil) -> tuple[Array, Array]:
        return _total([slopes_of(part, x, stencil) for part in self._parts.values()])


def add(left: PnLModel, right: PnLModel) -> Portfolio:
    """The sum of two models. Named parts keep their names, and the rest are numbered."""
    parts: dict[str, PnLModel] = {}
    for model in (left, right):
        if isinstance(model, Portfolio) and not parts.keys() & model.parts.keys():
            parts.update(model.parts)
        else:
            numbered = (f"part {number}" for number in count(len(parts) + 1))
            parts[next(name for name in numbered if name not in parts)] = model
    return Portfolio(parts)


def _total(pairs: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    values, slopes = zip(*pairs, strict=True)
    return reduce(np.add, values), reduce(np.add, slopes)


def _shared_horizon(parts: Mapping[str, PnLModel]) -> int | None:
    horizons = {name: part.horizon for name, part in parts.items() if part.horizon is not None}
    if len(set(horizons.values())) > 1:
        stated = listing(f"{name} {days}" for name, days in horizons.items())
        raise InputError(f"The parts cover different horizons ({stated} days). Give them one.")
    return next(iter(horizons.values()), None)
