"""The option book as a P&L model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Indices, Mask
from stressopt.base.labels import Labelled, listing
from stressopt.base.shocks import DEFAULT_HORIZON
from stressopt.errors import InputError
from stressopt.pnl.model import PnLModel, by_position, describe, described_as
from stressopt.pnl.options import pricers
from stressopt.pnl.options.ledger import (
    NO_FACTOR,
    Ledger,
    padded,
    total_value,
    total_value_and_gradient,
)
from stressopt.pnl.options.positions import DAYS_A_YEAR, Valuation, VolFactor, parse_positions
from stressopt.pnl.options.tabulated import Tabulated, worth_tabulating
from stressopt.pnl.polynomial import DeltaGamma

_GAMMA_STEP = 1e-4


class OptionBook(PnLModel):
    """Calls, puts, stock and futures, fully revalued by Black-Scholes-Merton (ACT/365).

    The P&L is the value at the horizon less the value now. Spot and volatility factors are
    log changes, and rate factors are absolute changes.

    Parameters
    ----------
    positions
        One row a position: `underlying`, `type`, `quantity`, and for an option `strike`,
        `expiry`, and `vol` or `price`. docs/files.md lists the optional columns.
    spot
        Today's level of each underlying. None if the positions have a `spot` column.
    as_of
        Today's date.
    horizon
        Business days (Monday to Friday) to the revaluation.
    rate
        The continuously compounded interest rate, as a decimal.
    ageing
        If False, the horizon's move happens at once and no time passes.
    vol_factor
        The volatility factor of options that name none: one name, or a dict by underlying.

    Raises
    ------
    InputError
        With every cell of the positions that cannot be used.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> put = {"underlying": "X", "type": "put", "quantity": -1, "multiplier": 100}
    >>> positions = pd.DataFrame([put | {"strike": 95, "expiry": "2024-06-21", "vol": 0.2}])
    >>> book = so.OptionBook(positions, {"X": 100}, as_of="2024-03-01")
    >>> round(book.revalue({"X": -0.1}))
    -425
    """

    shocks: Mapping[str, str]
    as_of: pd.Timestamp

    def __init__(
        self,
        positions: pd.DataFrame,
        spot: Labelled | None,
        as_of: checks.DateLike,
        horizon: int = DEFAULT_HORIZON,
        rate: float = 0.0,
        *,
        ageing: bool = True,
        vol_factor: VolFactor = None,
    ) -> None:
        self.as_of = checks.day(as_of, "as_of")
        self.horizon = checks.whole(horizon, "horizon")
        self.rate = checks.finite(rate, "rate")
        if abs(self.rate) >= 1:
            raise InputError(f"rate is a decimal: for {rate:g}%, write {rate / 100:g}.")
        self._valuation = Valuation(spot, self.as_of, self.rate, vol_factor)
        self._positions = held = parse_positions(positions, self._valuation)
        self.shocks = _shocks(held.factors)
        self.factors = tuple(self.shocks)
        self.levels = pd.Series(held.terms.spot).groupby(held.factors[0]).median().to_dict()

        today = np.datetime64(self.as_of.date())
        then = np.busday_offset(today, self.horizon, roll="backward") if ageing else today
        elapsed = (then - today) / np.timedelta64(DAYS_A_YEAR, "D")
        self._aged = held.terms._replace(years=np.maximum(held.terms.years - elapsed, 0))
        self._values_now = held.units * pricers.values(held.terms, held.early)
        self.notes = (*self._assumptions(str(then) if ageing else None), *held.notes)
        self._whole = self._part(np.ones(len(held.units), dtype=bool))

    def pnl(self, x: Array) -> Array:
        return self._whole.pnl(x)

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        return self._whole.pnl_and_gradient(x)

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        return self._whole.proxy(lower, upper)

    def delta_gamma(self) -> DeltaGamma:
        """The second-order expansion of this book's P&L about no move, at the horizon.

        Returns
        -------
        DeltaGamma
            On the same factors, with the same date and horizon.
        """
        width = len(self.factors)
        theta, delta = self.pnl_and_gradient(np.zeros((1, width)))
        alive = [each for each in self._whole.ledgers if each.pricer is not pricers.PAYOFF]
        steps = _GAMMA_STEP * np.vstack([np.eye(width), -np.eye(width), np.zeros(width)])
        slopes = total_value_and_gradient(alive, steps)[1]
        gamma = (slopes[:width] - slopes[width:-1]) / (2 * _GAMMA_STEP)
        # A payoff is linear in spot, so in log spot its gamma is its delta.
        gamma = 0.5 * (gamma + gamma.T) + np.diag(delta[0] - slopes[-1])
        note = "This is an option book's delta-gamma approximation, not its revaluation."
        model = DeltaGamma(
            pd.Series(delta[0], self.factors),
            pd.DataFrame(gamma, self.factors, self.factors),
            float(theta[0]),
        )
        return described_as(model, replace(describe(self), notes=(note,)))

    def breakdown(self, x: Array) -> pd.DataFrame:
        held = self._positions
        values = np.empty((len(x), len(held.units)))
        for rows, ledger in self._ledgers(np.ones(len(held.units), dtype=bool)):
            values[:, rows] = ledger.unit_values(padded(x)) * ledger.units
        return by_position(values - self._values_now, list(held.desk), held.labels())

    def split_by_desk(self) -> Mapping[str, PnLModel]:
        desk = self._positions.desk
        return {name: self._part(desk == name) for name in dict.fromkeys(desk)}

    def cautions(self, x: Array) -> Sequence[str]:
        held, found = self._positions, []
        fixed = held.is_option & (held.factors[1] == "")
        if fixed.any():
            whose = (
                "The book has"
                if fixed.sum() == held.is_option.sum()
                else (
                    f"{fixed.sum():,} of the options on "
                    f"{listing(sorted(set(held.factors[0][fixed])))} have"
                )
            )
            found.append(
                f"{whose} no volatility factor, so implied volatility stays fixed and the loss "
                "leaves out vega risk. Add a vol_factor column, or use --vol-factor."
            )
        return [*found, *held.cautions]

    def _ledgers(self, which: Mask) -> list[tuple[Indices, Ledger]]:
        held = self._positions
        drivers = pd.Index(self.factors).get_indexer(held.factors.ravel()).reshape(3, -1)
        drivers[1:, self._aged.years == 0] = NO_FACTOR
        found = []
        for pricer, priced in pricers.by_pricer(self._aged, held.early):
            if len(rows := np.flatnonzero(priced & which)):
                every = Ledger(pricer, self._aged, held.vol_beta, drivers, held.units)
                found.append((rows, every.select(rows)))
        return found

    def _part(self, which: Mask) -> "_Revaluation":
        pieces = [piece for _, each in self._ledgers(which) for piece in each.netted().pieces()]
        return _Revaluation(self, pieces, float(self._values_now[which].sum()))

    def _assumptions(self, aged_to: str | None) -> list[str]:
        options = self._positions.is_option
        if not options.any():
            return []
        notes = [
            f"Options are priced as of {self.as_of:%Y-%m-%d} at a rate of {self.rate:.2%}, and "
            + (f"aged to {aged_to}." if aged_to else "not aged: the horizon's move comes at once."),
            "Each option keeps its own implied volatility as spot moves (sticky strike), and "
            "skew has no factor.",
        ]
        if expiring := int((options & (self._aged.years == 0)).sum()):
            notes.append(
                f"Options that expire within the horizon ({expiring:,}) pay their intrinsic value "
                "at the shocked spot."
            )
        return notes


class _Revaluation(PnLModel):
    """Some of a book's positions, on all of its factors."""

    def __init__(self, book: OptionBook, ledgers: list[Ledger], value_now: float) -> None:
        self._describe_as(describe(book))
        self.ledgers, self.value_now = ledgers, value_now

    def pnl(self, x: Array) -> Array:
        return total_value(self.ledgers, self._checked(x)) - self.value_now

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        value, gradient = total_value_and_gradient(self.ledgers, self._checked(x))
        return value - self.value_now, gradient

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        if not worth_tabulating(self.ledgers):
            return None
        return Tabulated(self, self.ledgers, self.value_now, lower, upper)

    def _checked(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        if x.ndim != 2 or x.shape[1] != len(self.factors):
            raise InputError(f"x must have shape (scenarios, {len(self.factors)}), not {x.shape}.")
        return x


def _shocks(factors: np.ndarray) -> dict[str, str]:
    """Underlyings, then volatility factors, then rate factors, each in alphabetical order."""
    spots, vols, rates = (sorted(set(row) - {""}) for row in factors)
    if both := sorted(set(rates) & {*spots, *vols}):
        raise InputError(
            f"{listing(both)} cannot be a rate factor, which makes absolute changes, and also a "
            "spot or volatility factor, which makes log changes."
        )
    return dict.fromkeys(spots + vols, "log") | dict.fromkeys(rates, "absolute")
