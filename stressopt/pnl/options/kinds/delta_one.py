"""Shares and futures, whose value is linear in their underlying."""

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.findings import note
from stressopt.pnl.options.kinds.kind import ONE_PERCENT, Assumptions, Kind, Outlook
from stressopt.pnl.options.linear import LINEAR, Stake


class _DeltaOne(Kind):
    def read(self) -> None:
        self.refuse_strikes()

    def outlook(self, assumptions: Assumptions) -> Outlook:
        loading, drift = self.spot_move(assumptions)
        stake = Stake(self.held.spot * np.exp(drift), self.held.spot * self.is_future)
        return Outlook([(slice(None), LINEAR, stake)], [loading])

    def greeks(self) -> dict[str, Array]:
        return {"delta": ONE_PERCENT * self.held.spot}


class Share(_DeltaOne):
    """Its factor is the total return, so a dividend changes nothing for its holder."""

    types = ("stock",)
    needs_multiplier = False

    def mark(self) -> Array:
        return self.held.spot


class Future(_DeltaOne):
    """It is not paid for, so only its gain or loss is exposed to its currency."""

    types = ("future",)
    is_future = True

    def read(self) -> None:
        super().read()
        self.refuse_expired()

    def mark(self) -> Array:
        text = "Futures move one for one with their underlying, with no carry or basis."
        self.findings.append(note("futures", text))
        return np.zeros(len(self.held.spot))
