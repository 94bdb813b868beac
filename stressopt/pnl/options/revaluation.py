"""Ledgers of contracts as a P&L model: a whole book, a desk, or the likeness of one."""

from collections.abc import Sequence

import numpy as np

from stressopt.base.arrays import Array
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.model import PnLModel
from stressopt.pnl.options.ledger import Ledger, total_value, total_value_and_gradient
from stressopt.pnl.options.loadings import NO_FACTOR, Driver
from stressopt.pnl.options.tabulated import Tables, worth_tabulating


class Revaluation(PnLModel):
    """The value of `ledgers` at the horizon, and of any `tables`, less their value now."""

    def __init__(
        self,
        description: Description,
        ledgers: Sequence[Ledger],
        value_now: float,
        tables: Tables | None = None,
    ) -> None:
        self._describe_as(description)
        self.ledgers, self.value_now, self._tables = ledgers, value_now, tables

    def pnl(self, x: Array) -> Array:
        x = self._checked(x)
        looked_up = self._tables.value(x) if self._tables else 0.0
        return total_value(self.ledgers, x) + looked_up - self.value_now

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        x = self._checked(x)
        value, gradient = total_value_and_gradient(self.ledgers, x)
        looked_up, slopes = self._tables.value_and_gradient(x) if self._tables else (0.0, 0.0)
        return value + looked_up - self.value_now, gradient + slopes

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        # A surface's factors would give a table more nodes than the search prices scenarios.
        narrow, wide = [], []
        for ledger in self.ledgers:
            columns = ledger.loadings.columns
            vols = columns[np.equal(ledger.loadings.drivers, Driver.VOL)]
            is_wide = ((vols != NO_FACTOR) & (vols != columns[0])).sum(axis=0) > 1
            narrow += [ledger.select(~is_wide)] if not is_wide.all() else []
            wide += [ledger.select(is_wide)] if is_wide.any() else []
        if not worth_tabulating(narrow):
            return None
        tables = Tables(narrow, lower, upper)
        return Revaluation(self._description, wide, self.value_now, tables)

    def _checked(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        if x.ndim != 2 or x.shape[1] != len(self.factors):
            raise InputError(f"x must have shape (scenarios, {len(self.factors)}), not {x.shape}.")
        return x
