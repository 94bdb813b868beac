"""What a kind of position brings to a book."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.columns import Columns
from stressopt.base.findings import Finding
from stressopt.pnl.description import Description
from stressopt.pnl.options.held import Positions
from stressopt.pnl.options.loadings import Driver, Loading
from stressopt.pnl.options.market import Market
from stressopt.pnl.options.pricer import Pricer
from stressopt.pnl.options.volatility.rule import VolRule

ONE_PERCENT = 0.01
Part = tuple[Mask | slice, Pricer[Any], Any]
"""Some positions, with their pricer and its terms for them."""


class Assumptions(NamedTuple):
    """How a book's positions get from today to the horizon, which is on the day `then`."""

    then: np.datetime64
    rules: tuple[VolRule, ...]
    timing: str
    history: pd.DataFrame | None = None  # levels, for the size of a jump on earnings


class Outlook(NamedTuple):
    """Positions at the horizon.

    Whatever happens to them in every scenario is in the terms of the `parts`. The book learns
    its factors from the `loadings`, and adds up the `descriptions`.
    """

    parts: Sequence[Part]
    loadings: Sequence[Loading]
    findings: Sequence[Finding] = ()
    descriptions: Sequence[Description] = ()


class Kind(ABC):
    """A book's positions of one kind, with the rows of the `table` that they come from.

    `types` are its words for the column `type`, and `columns` those that it reads for itself.
    """

    types: ClassVar[tuple[str, ...]]
    columns: ClassVar[tuple[str, ...]] = ()
    has_spot: ClassVar[bool] = True
    is_future: ClassVar[bool] = False
    needs_multiplier: ClassVar[bool] = True

    def __init__(self, table: Columns, held: Positions, market: Market) -> None:
        self.table, self.held, self.market = table, held, market
        self.findings: list[Finding] = []
        self.read()

    @classmethod
    def claims(cls, underlying: np.ndarray) -> Mask | bool:
        """Which of the rows of its `types` it takes. Others go to a later kind in the registry."""
        return True

    @classmethod
    def labels(cls, table: Columns) -> list[str]:
        """What each row is called."""
        return [f"{name} {cls.types[0]}" for name in table.text("underlying")]

    @abstractmethod
    def read(self) -> None:
        """Check its own columns, and record their faults in the table. Any cell may be bad."""

    @abstractmethod
    def mark(self) -> Array:
        """Today's value of one unit, in its own currency, once no cell has a fault."""

    @abstractmethod
    def outlook(self, assumptions: Assumptions) -> Outlook: ...

    @abstractmethod
    def greeks(self) -> dict[str, Array]:
        """Of one unit today, leaving out any that are zero. `delta` is the P&L of a 1% rise, and
        `gamma` the change in that after one. `vega` is for a point, and `theta` for a day."""

    def spot_move(self, assumptions: Assumptions) -> tuple[Loading, Array | float]:
        """The log change of each spot by the horizon: a loading, and a constant."""
        return Loading(Driver.SPOT, self.held.underlying), 0.0

    def refuse_strikes(self) -> None:
        complaint = "belongs to a call or a put: check the type"
        self.table.fault(self.table.number("strike") > 0, "strike", complaint)

    def refuse_expired(self) -> None:
        day = f"{self.market.as_of:%Y-%m-%d}"
        complaint = f"has expired by the as-of date, {day}: remove it or change that date"
        self.table.fault(self.held.expiry < self.market.today, "expiry", complaint)
