"""The funds' latest window: their own statistics, and their curves' figures under stress."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array, Indices, Mask, blocks, divide
from stressopt.errors import InputError
from stressopt.funds.method import FEWEST_HISTORY, Method
from stressopt.funds.panel import Panel
from stressopt.funds.regression import Design, Fits, LongHistory, sharing_periods

RANKS = 3
WEAK_ABOVE = 0.05
"""Of a p-value times the number of factors tried."""
_PAIRS_AT_ONCE = 15_000
"""Of funds and factors, so that a batch's arrays stay in the processor's cache."""


class Batch(NamedTuple):
    """Funds that share their periods, with their fits to every factor."""

    funds: Indices
    periods: Mask
    design: Design
    fits: Fits


@dataclass(frozen=True)
class Stress:
    """`figures` is (fund, factor), NaN where the curve is not significant.

    `leaders` is (fund, rank): the factors with the largest figures, or -1. `firm_leader` is the
    same among factors that are not weak. The rest describe each fund's leader: its `move` in
    standard deviations, and how far that is `beyond` the data.
    """

    figures: Array
    leaders: Indices
    firm_leader: Indices
    tested: Indices
    p_value: Array
    move: Array
    beyond: Array


class Window:
    """The last periods of a panel. Arrays are by period, by fund, or (period, fund).

    A fund is `eligible` for a figure if it has `enough` returns and they vary. It is `reporting`
    if it also has a recent one. `standardised` is (period, factor), on the long `history`.
    """

    def __init__(self, panel: Panel, method: Method) -> None:
        self.panel, self.method = panel, method
        self.returns = panel.funds.to_numpy()[-method.window :]
        self.history = LongHistory.of(panel.factors.to_numpy(), method.alpha)
        self.standardised = self.history.values[-method.window :]
        self.present = np.isfinite(self.returns)
        self.count = self.present.sum(axis=0)
        filled = np.where(self.present, self.returns, 0.0)
        self.mean = divide(filled.sum(axis=0), self.count, np.nan)
        self.centred = np.where(self.present, filled - self.mean, 0.0)
        self.volatility = np.sqrt(
            divide((self.centred**2).sum(axis=0), np.maximum(self.count - 1, 0), np.nan)
        )
        self.enough = self.count >= method.fewest
        self.eligible = self.enough & (self.volatility > 1e-9)
        self.padded, stopped = _zero_runs(self.returns)
        self.reporting = self.eligible & self.present[-2:].any(axis=0) & ~stopped
        self.plain_var = np.where(self.eligible, method.sigmas * self.volatility, np.nan)

    @property
    def has_factors(self) -> bool:
        return bool((np.isfinite(self.standardised).sum(axis=0) >= self.method.fewest).any())

    def require_factors(self) -> None:
        index, period = self.panel.funds.index[-self.method.window :], self.panel.period
        if not self.has_factors:
            raise InputError(
                f"No factor has both {FEWEST_HISTORY} {period}s of history and "
                f"{self.method.fewest} within the funds' window, {index[0]} to {index[-1]}. Check "
                "the factors' dates and frequency, or choose an as-of date that they cover."
            )

    @cached_property
    def regime(self) -> Array:
        """Each fund's recent volatility over that of its whole window."""
        decay = self.method.decay or 1.0
        weights = decay ** np.arange(len(self.returns))[::-1]
        recent = divide(weights @ self.centred**2, weights @ self.present)
        return np.sqrt(divide(recent * self.count, (self.centred**2).sum(axis=0), 1.0))

    @cached_property
    def max_drawdown(self) -> Array:
        wealth = np.cumprod(1 + np.where(self.present, self.returns, 0.0), axis=0)
        peak = np.maximum(np.maximum.accumulate(wealth, axis=0), 1.0)
        return np.where(self.count > 0, (1 - wealth / peak).max(axis=0), np.nan)

    @cached_property
    def autocorrelation(self) -> Array:
        lagged = (self.centred[1:] * self.centred[:-1]).sum(axis=0)
        return divide(lagged, (self.centred**2).sum(axis=0), np.nan)

    def batches(self, funds: Indices | None = None) -> Iterator[Batch]:
        chosen = np.flatnonzero(self.eligible) if funds is None else funds
        for periods, members in sharing_periods(self.present[:, chosen]):
            design, returns = Design(self.standardised[periods], self.method), self.returns[periods]
            for some in blocks(len(members), _PAIRS_AT_ONCE // self.standardised.shape[1]):
                batch = chosen[members[some]]
                yield Batch(batch, periods, design, design.fit(returns[:, batch]))

    @cached_property
    def stress(self) -> Stress:
        funds, factors = self.returns.shape[1], self.standardised.shape[1]
        figures, leaders = np.full((funds, factors), np.nan), np.full((funds, RANKS), -1)
        tested, firm_leader = np.zeros(funds, dtype=np.intp), np.full(funds, -1)
        p_value, move, beyond = np.full((3, funds), np.nan)
        grid, basis, last = self.history.grid, np.zeros(0), None
        for members, _, design, fits in self.batches():
            if design is not last:
                basis, last = design.basis(grid), design
            tested[members] = design.tested.sum()
            factor, fund = pairs = fits.passing(self.method.significance)
            weights = fits.weights[factor, :, fund]
            loss = self._curve_loss(design, basis, factor, weights)
            table = np.full((len(members), factors), -np.inf)
            table[fund, factor] = np.hypot(loss, self.method.sigmas * fits.residual_std(pairs))
            figures[members[fund], factor] = table[fund, factor] * self.regime[members[fund]]
            firm = fits.passing(WEAK_ABOVE / max(design.tested.sum(), 1), pairs)[::-1]
            firm_table = np.full_like(table, -np.inf)
            firm_table[firm] = table[firm]
            leaders[members] = _largest(table, RANKS)
            firm_leader[members] = _largest(firm_table, 1)[:, 0]

            led = np.flatnonzero(leaders[members, 0] >= 0)
            at, leader = members[led], leaders[members[led], 0]
            curves = np.einsum("mgd,md->mg", basis[leader], fits.weights[leader, :, led])
            p_value[at], move[at] = fits.p_values((leader, led)), grid[curves.argmin(1), leader]
            nearest_seen = np.clip(move[at], design.least[leader], design.most[leader])
            beyond[at] = np.abs(move[at] - nearest_seen)
        return Stress(figures, leaders, firm_leader, tested, p_value, move, beyond)

    def figures_of(self, factors: Indices) -> Array:
        """Each fund's figure for its entry of `factors`; NaN for -1."""
        return np.where(factors >= 0, self.stress.figures[np.arange(len(factors)), factors], np.nan)

    def names_of(self, factors: Indices) -> np.ndarray:
        return np.array([*self.panel.factors.columns.tolist(), None], dtype=object)[factors]

    @cached_property
    def stress_var(self) -> Array:
        return np.fmax(self.figures_of(self.stress.leaders[:, 0]), self.plain_var)

    def _curve_loss(self, design: Design, basis: Array, factor: Indices, weights: Array) -> Array:
        """Each curve's worst loss in the stress range, or its expected shortfall over history."""
        if self.method.measure == "var":
            return np.maximum(-_lowest(basis, factor, weights), 0)
        loss, outcomes = np.empty(len(factor)), design.basis(self.history.values)
        for each in np.unique(factor):
            record = outcomes[each][np.isfinite(outcomes[each, :, 0])]
            tail = (1 - self.method.alpha) * len(record)
            shares = np.clip(tail - np.arange(len(record)), 0, 1) / tail
            loss[factor == each] = -np.sort(weights[factor == each] @ record.T, axis=1) @ shares
        return np.maximum(loss, 0)


def _zero_runs(returns: Array) -> tuple[Mask, Mask]:
    """Funds whose zeros run in from either end, as in padded sheets; and those at the far end."""
    zero = returns == 0
    first, last = (
        np.logical_and.accumulate(each, axis=0).sum(axis=0) for each in (zero, zero[::-1])
    )
    padded = (np.maximum(first, last) >= 3) & (zero.sum(axis=0) - first - last <= 2)
    return padded, padded & (last >= 3)


def _lowest(basis: Array, factor: Indices, weights: Array) -> Array:
    """The least value of each curve on the grid."""
    values = np.einsum("mdg,md->mg", basis.transpose(0, 2, 1).take(factor, axis=0), weights)
    return np.ascontiguousarray(values.T).min(axis=0)


def _largest(table: Array, ranks: int) -> Indices:
    """The columns of each row's largest values, or -1 once only -inf is left. Spoils `table`."""
    rows, found = np.arange(len(table)), []
    for _ in range(ranks):
        best = table.argmax(axis=1)
        found.append(np.where(np.isfinite(table[rows, best]), best, -1))
        table[rows, best] = -np.inf
    return np.column_stack(found)
