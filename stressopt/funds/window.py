"""The funds' latest window: their own statistics, and their curves' figures under stress."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array, Indices, Mask, blocks, divide
from stressopt.errors import InputError
from stressopt.funds import doubts
from stressopt.funds.fitting.columns import Moments, max_drawdown, moments, sharing_periods
from stressopt.funds.fitting.curves import Curves
from stressopt.funds.fitting.influence import pivotal_periods
from stressopt.funds.fitting.ragged import RaggedDesign
from stressopt.funds.fitting.regression import Design, Fits, LongHistory, significant
from stressopt.funds.method import FEWEST_HISTORY, Method
from stressopt.funds.panel import Panel

RANKS = 3
"""The factors that a screen's table names for each fund."""
WEAK_ABOVE = 0.05
"""Of a p-value times the number of factors tried."""
_VALUES_AT_ONCE = 15_000
"""So that a batch's arrays stay in the processor's cache."""
_WORTH_A_DESIGN = 40
"""The funds that must share their periods before a design of their own saves time."""


class Figures(NamedTuple):
    """How the figures of some curves are made."""

    curve_loss: Array
    residual_var: Array
    regime: Array

    @property
    def total(self) -> Array:
        return np.hypot(self.curve_loss, self.residual_var) * self.regime


@dataclass(frozen=True)
class Stress:
    """Every significant curve, and by fund how many factors were `tested`.

    `figures` is (fund, factor), NaN where the curve is not significant. The rest give factors, or
    -1: `leaders`, (fund, rank), have the largest figures; `firm_leader` is the same among those
    whose p-value is not weak; and `main` explains the fund best.
    """

    curves: Curves
    tested: Indices
    figures: Array
    leaders: Indices
    firm_leader: Indices
    main: Indices

    def curves_of(self, factors: Indices) -> Curves:
        """Each fund's curve for its entry of `factors`, unless that is -1."""
        return self.curves.only(np.flatnonzero(self.curves.factor == factors[self.curves.fund]))


class Window:
    """The last periods of a panel. Arrays are by period, by fund, or (period, fund).

    A fund is `eligible` for a figure if it has `enough` returns, each of one period, and they
    vary. It is `reporting` if it also has a recent one, and is not `ruined`. `standardised` is
    (period, factor), on the long `history`. A factor is `used` if it has enough of these periods.
    """

    def __init__(self, panel: Panel, method: Method) -> None:
        self.panel, self.method = panel, method
        self.returns = panel.funds.to_numpy()[-method.window :]
        self.periods = panel.funds.index[-method.window :]
        self.history = LongHistory.of(panel.factors.to_numpy(), method.alpha)
        self.standardised = self.history.values[-method.window :]
        self.used = np.isfinite(self.standardised).sum(axis=0) >= method.fewest
        self.present, self.count, self.mean, self.centred, self.volatility = moments(self.returns)
        self.enough = self.count >= method.fewest
        self.infrequent = doubts.infrequent(self.present)
        self.eligible = self.enough & ~self.infrequent & (self.volatility > 1e-9)
        self.padded, stopped = doubts.zero_runs(self.returns)
        self.recent = self.present[-2:].any(axis=0) & ~stopped
        self.ruined = doubts.ruined(self.returns)
        self.reporting = self.eligible & self.recent & ~self.ruined
        self.plain_var = np.where(self.eligible, method.sigmas * self.volatility, np.nan)

    def require_factors(self) -> None:
        index, period = self.periods, self.panel.period
        if not self.used.any():
            raise InputError(
                f"No factor has both {FEWEST_HISTORY} {period}s of history and "
                f"{self.method.fewest} within the funds' window, {index[0]} to {index[-1]}. Check "
                "the factors' dates and frequency, or choose an as-of date that they cover."
            )

    def of_funds(self, funds: Indices) -> "Window":
        return Window(self.panel.of_funds(funds), self.method)

    def recent_size(self, values: Array, decay: float) -> Array:
        """By fund, the root mean square under weights that decay into the past.

        `values` are zero where a fund has no return.
        """
        weights = decay ** np.arange(len(values))[::-1]
        return np.sqrt(divide(weights @ values**2, weights @ self.present))

    @cached_property
    def regime(self) -> Array:
        """Each fund's recent volatility over that of its whole window."""
        recent = self.recent_size(self.centred, self.method.decay or 1.0)
        return divide(recent, self.recent_size(self.centred, 1.0), 1.0)

    @cached_property
    def lifelong(self) -> Moments:
        """Of each fund's whole record."""
        return moments(self.panel.funds.to_numpy()[self.panel.first_return :])

    @cached_property
    def too_steady(self) -> Mask:
        return self.eligible & doubts.too_steady(self.mean, self.volatility, self.lifelong)

    @cached_property
    def max_drawdown(self) -> Array:
        return np.where(self.count > 0, max_drawdown(self.returns), np.nan)

    @cached_property
    def autocorrelation(self) -> Array:
        lagged = (self.centred[1:] * self.centred[:-1]).sum(axis=0)
        return divide(lagged, (self.centred**2).sum(axis=0), np.nan)

    def _batches(self, funds: Indices) -> Iterator[tuple[Indices, Fits]]:
        """These funds, some at a time, with their fits to every factor."""
        size, loners = _VALUES_AT_ONCE // self.standardised.shape[1], []
        for periods, members in sharing_periods(self.present[:, funds]):
            # With no penalty to steady them, normal equations would lose half the digits.
            if len(members) < min(_WORTH_A_DESIGN, len(funds)) and self.method.penalties.any():
                loners.append(funds[members])
                continue
            whole = periods.all()
            design = self._design if whole else Design(self.standardised[periods], self.method)
            for batch in (funds[members[some]] for some in blocks(len(members), size)):
                yield batch, design.fit(self.returns[:, batch][periods])
        if loners:
            ragged, rest = RaggedDesign(self._design, self.method), np.concatenate(loners)
            for batch in (rest[some] for some in blocks(len(rest), size // 2)):
                yield batch, ragged.fit(self.centred[:, batch], self.present[:, batch])

    def curve(self, fund: int, factor: int) -> Curves:
        """Of one pair, significant or not."""
        members, fits = next(self._batches(np.array([fund])))
        if not fits.tested[factor, 0]:
            raise InputError(
                f"{self.panel.funds.columns[fund]} and {self.panel.factors.columns[factor]} share "
                "too few periods, or the factor has too little history, for a curve."
            )
        return fits.curves((np.array([factor]), np.array([0])), members)

    @cached_property
    def stress(self) -> Stress:
        count, method = self.returns.shape[1], self.method
        tested, parts = np.zeros(count, dtype=np.intp), []
        for members, fits in self._batches(np.flatnonzero(self.eligible)):
            tested[members] = fits.tested.sum(axis=0)
            parts.append(fits.curves(fits.passing(method.significance), members))
        curves = Curves.joined(parts, method.degree)
        totals = self.figures(curves).total
        figures = np.full((count, self.standardised.shape[1]), np.nan)
        figures[curves.fund, curves.factor] = totals
        firm, tried = np.zeros(len(totals), dtype=bool), tested[curves.fund]
        for each in np.unique(tested[tested > 0]):
            at = np.flatnonzero(tried == each)
            fit = curves.r_squared[at], curves.df[at], curves.periods[at]
            firm[at] = significant(*fit, method.degree, WEAK_ABOVE / each)
        leaders, firm_leader = [], best_factors(curves, np.where(firm, totals, -np.inf), count)
        for _ in range(RANKS):
            leaders.append(best_factors(curves, totals, count))
            totals[curves.factor == leaders[-1][curves.fund]] = -np.inf
        main = best_factors(curves, -curves.unexplained, count)
        return Stress(curves, tested, figures, np.column_stack(leaders), firm_leader, main)

    def figures(self, curves: Curves) -> Figures:
        """A curve's loss is its worst in the stress range, or its shortfall over history."""
        if self.method.measure == "es":
            loss = self._shortfall(curves)
        else:
            loss = -np.concatenate([each.min(axis=0) for each in self._stressed(curves)])
        residual_var = self.method.sigmas * curves.residual_std
        return Figures(np.maximum(loss, 0), residual_var, self.regime[curves.fund])

    def worst_moves(self, curves: Curves) -> Array:
        """Where in the stress range each curve loses most, in standard deviations."""
        points = np.concatenate([each.argmin(axis=0) for each in self._stressed(curves)])
        return self.history.grid[points, curves.factor]

    def pivotal_periods(self, curves: Curves) -> Indices:
        """By curve: the period without which it is not significant, or -1."""
        return pivotal_periods(self._design, self.centred, self.present, curves, self.method)

    def figures_of(self, factors: Indices) -> Array:
        """Each fund's figure for its entry of `factors`; NaN for -1."""
        return np.where(factors >= 0, self.stress.figures[np.arange(len(factors)), factors], np.nan)

    def names_of(self, factors: Indices) -> np.ndarray:
        return np.array([*self.panel.factors.columns.tolist(), None], dtype=object)[factors]

    @cached_property
    def stress_var(self) -> Array:
        return np.fmax(self.figures_of(self.stress.leaders[:, 0]), self.plain_var)

    @cached_property
    def _design(self) -> Design:
        return Design(self.standardised, self.method)

    def _stressed(self, curves: Curves) -> Iterator[Array]:
        """(point, curve) across the stress ranges, some curves at a time."""
        grid = self.history.grid
        for some in blocks(max(len(curves.fund), 1), _VALUES_AT_ONCE // len(grid)):
            part = curves.only(some)
            yield part.at(grid.take(part.factor, axis=1), self.method.extrapolation)

    def _shortfall(self, curves: Curves) -> Array:
        loss = np.empty(len(curves.fund))
        for factor in np.unique(curves.factor):
            record, own = self.history.values[:, factor], np.flatnonzero(curves.factor == factor)
            record = record[np.isfinite(record), None].repeat(len(own), axis=1)
            tail = (1 - self.method.alpha) * len(record)
            shares = np.clip(tail - np.arange(len(record)), 0, 1) / tail
            outcomes = curves.only(own).at(record, self.method.extrapolation)
            loss[own] = -shares @ np.sort(outcomes, axis=0)
        return loss


def best_factors(curves: Curves, scores: Array, funds: int) -> Indices:
    """By fund, the factor of its curve with the highest score; -1 if none is above -inf."""
    highest, none = np.full(funds, -np.inf), np.iinfo(np.intp).max
    np.maximum.at(highest, curves.fund, scores)
    winners, factors = np.flatnonzero(scores == highest[curves.fund]), np.full(funds, none)
    np.minimum.at(factors, curves.fund[winners], curves.factor[winners])
    return np.where(highest > -np.inf, factors, -1)
