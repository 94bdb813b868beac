"""A sum of named models."""

from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from itertools import count

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Stencil
from stressopt.base.findings import Finding, caution, reworded
from stressopt.base.labels import listing, names
from stressopt.base.quadratic import Quadratic
from stressopt.errors import InputError
from stressopt.pnl.description import CacheCheck, of_sum
from stressopt.pnl.embedded import Embedded
from stressopt.pnl.model import (
    WHOLE_BOOK,
    PnLModel,
    by_position,
    check_caches,
    describe,
    has_gradient,
    kinks_by_factor,
    slopes_of,
)


class Portfolio(PnLModel):
    """Named parts, added up over the union of their factors. Each part is a desk.

    Where one part takes a factor's log change and another its simple change, the portfolio
    takes the log change and converts it exactly.

    Parameters
    ----------
    parts
        The models, by name.

    Raises
    ------
    InputError
        If the parts cover different horizons, or a factor's change is absolute in only some.

    Examples
    --------
    >>> import stressopt as so
    >>> book = so.Portfolio({"cash": so.Linear({"A": 100}), "swaps": so.Linear({"A": -30, "B": 5})})
    >>> book.revalue({"A": 0.5, "B": 1})
    40.0
    """

    shocks: Mapping[str, str]

    def __init__(self, parts: Mapping[str, PnLModel]) -> None:
        if not isinstance(parts, Mapping):
            raise InputError("A Portfolio takes a dict of models by name.")
        self.parts = dict(zip(names(parts, "The portfolio"), parts.values(), strict=True))
        self._describe_as(of_sum({name: describe(part) for name, part in self.parts.items()}))

    @cached_property
    def _parts(self) -> dict[str, Embedded]:
        return {name: Embedded(part, self.shocks) for name, part in self.parts.items()}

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

    def additive_terms(self) -> Sequence[PnLModel] | None:
        found = [part.additive_terms() for part in self._parts.values()]
        return None if None in found else [term for terms in found for term in terms or ()]

    def kink_points(self) -> Mapping[str, Array]:
        found = [part.kink_points() for part in self._parts.values()]
        return kinks_by_factor(each for kinks in found for each in kinks.items())

    def scenario_cost(self) -> int:
        return sum(part.scenario_cost() for part in self._parts.values())

    def greeks_by_underlying(self) -> pd.DataFrame | None:
        tables = [part.greeks_by_underlying() for part in self._parts.values()]
        return None if any(t is None for t in tables) else pd.concat(tables).groupby(level=0).sum()

    def breakdown(self, x: Array) -> pd.DataFrame:
        tables = {name: part.breakdown(x) for name, part in self._parts.items()}
        desks, positions = [], []
        for name, table in tables.items():
            for desk, position in table.columns:
                desks.append(name)
                path = [step for step in (desk, position) if step != WHOLE_BOOK]
                positions.append(": ".join([name, *path]))
        return by_position(np.hstack([t.to_numpy() for t in tables.values()]), desks, positions)

    def position_underlyings(self, x: Array) -> Sequence[str]:
        found = {name: part.position_underlyings(x) for name, part in self._parts.items()}
        return [name if each == WHOLE_BOOK else each for name, own in found.items() for each in own]

    def split_by_desk(self) -> Mapping[str, PnLModel]:
        return self.parts

    def cautions(self, x: Array) -> Sequence[str]:
        whose: dict[Finding, list[str]] = {}
        for name, part in self._parts.items():
            for each in part.cautions(x):
                whose.setdefault(each, []).append(name)
        found = [reworded(each, f"{listing(by, most=4)}: {each}") for each, by in whose.items()]
        if len(currencies := {describe(p).currency for p in self._parts.values()} - {None}) > 1:
            added = (
                f"The parts are in {listing(sorted(map(str, currencies)))}, and are added as they "
                "are. Give each the same `base_currency=`, unless their weights convert them."
            )
            found.append(caution("mixed-currencies", added))
        return found

    def _check_caches(self) -> list[CacheCheck]:
        return [each for part in self.parts.values() for each in check_caches(part)]

    def _has_gradient(self) -> bool:
        return all(has_gradient(part) for part in self._parts.values())

    def _slopes(self, x: Array, stencil: Stencil) -> tuple[Array, Array]:
        return _total([slopes_of(part, x, stencil) for part in self._parts.values()])


def add(left: PnLModel, right: PnLModel) -> Portfolio:
    """The sum of two models. Named parts keep their names, and the rest are numbered."""
    parts: dict[str, PnLModel] = {}
    sides = {}
    for model in (left, right):
        before = len(parts)
        if isinstance(model, Portfolio) and not parts.keys() & model.parts.keys():
            parts.update(model.parts)
        else:
            numbered = (f"part {number}" for number in count(len(parts) + 1))
            parts[next(name for name in numbered if name not in parts)] = model
        sides[listing(list(parts)[before:], most=3)] = model
    # Describing the two sides, not every part again, keeps a long `sum` quick.
    total = Portfolio(sides)
    total.parts = parts
    return total


def _total(pairs: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    values, slopes = zip(*pairs, strict=True)
    return reduce(np.add, values), reduce(np.add, slopes)
