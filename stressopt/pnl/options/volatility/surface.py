"""Factors for an implied volatility surface, from the principal components of its history."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Mask
from stressopt.base.dated import STALE, by_date
from stressopt.base.findings import Finding, caution, note
from stressopt.base.volatilities import HIGHEST_VOL, PLACEHOLDER_VOL
from stressopt.display.formats import NameWithUnit, VolPoints
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.options.european import Terms
from stressopt.pnl.options.held import Options
from stressopt.pnl.options.volatility.rule import VolMoves, VolRule
from stressopt.pnl.options.volatility.slices import Slices

NODE = re.compile(r"iv_(\d+(?:\.\d+)?)_(\d+(?:\.\d+)?)([dwmy])", re.IGNORECASE)
"""A column's name: the strike in percent of spot, and the tenor."""
_YEARS = {"d": 1 / 365, "w": 7 / 365, "m": 1 / 12, "y": 1.0}

_LOW = np.log(0.9)  # the strikes between which skew is quoted
_HIGH = np.log(1.1)
_MEASURES = {
    "level": [(1, 0, 1 / 4)],
    "skew": [(1, _LOW, 1 / 4), (-1, _HIGH, 1 / 4)],
    "term": [(1, 0, 1), (-1, 0, 1 / 12)],
    "curvature": [(1, _LOW, 1 / 4), (1, _HIGH, 1 / 4), (-2, 0, 1 / 4)],
    "short_skew": [(1, _LOW, 1 / 12), (-1, _HIGH, 1 / 12)],
}
"""What each factor stands for: a sum of volatilities, each as (weight, moneyness, years)."""

_STRIKES_BEYOND = 0.02  # how far off the grid an option may lie unremarked, in log strike
_TENORS_BEYOND = 1.5  # likewise, as a multiple of the longest tenor
_CHANGE_DAYS = 10  # daily changes are mostly the noise of quotes
_FEWEST_DATES = 40  # a few changes that do not overlap
_WEIGHT_WIDTH = 1.3  # in deviations to expiry: nodes count about as much as they have vega
_NEIGHBOURHOOD = (0.1, 0.7)  # in moneyness and in log tenor, from which a hole takes its move


class VolSurface(VolRule):
    """Level, skew and term-structure factors for one underlying's options. Build one with `fit`.

    Parameters
    ----------
    log_vols, underlying, as_of, count
        Supplied by `fit`.

    Attributes
    ----------
    factors : tuple of str
        Such as `SPX_vol_level`, `SPX_vol_skew` and `SPX_vol_term`. They make absolute changes
        of log volatility: at the money in three months; at 90% less 110% of spot; and at one
        year less one month. Results speak of them in volatility points.
    levels : DataFrame
        Each factor's level on every date of the history, to join to the market's.
    explained : float
        The share of the variance of the surface's changes that the factors carry.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> level, skew = np.random.default_rng(0).normal(0, 0.01, (2, 100)).cumsum(axis=1)
    >>> history = pd.DataFrame(
    ...     {f"iv_{k}_3m": 0.2 * np.exp(level + skew * (1 - k / 100)) for k in (90, 100, 110)},
    ...     pd.bdate_range(end="2024-03-01", periods=100),
    ... )
    >>> surface = so.VolSurface.fit(history, "X", "2024-03-01", factors=2)
    >>> surface.factors, round(surface.explained, 3)
    (('X_vol_level', 'X_vol_skew'), 1.0)
    """

    def __init__(
        self, log_vols: pd.DataFrame, underlying: str, as_of: pd.Timestamp, count: int
    ) -> None:
        self.underlying, self.as_of = underlying, as_of
        self._years, self._moneyness = np.transpose(log_vols.columns.tolist())
        self._log_vols = self._filled(log_vols)
        known = self._log_vols.loc[:as_of].to_numpy()
        changes = known[_CHANGE_DAYS:] - known[:-_CHANGE_DAYS]
        deviation = np.exp(self._slices(known.mean(axis=0)).at(0.0, self._years)) * self._years**0.5
        from_the_money = self._moneyness / (_WEIGHT_WIDTH * deviation)
        weights = np.exp(-0.5 * from_the_money**2) * deviation**0.5
        _, sizes, components = np.linalg.svd(changes * weights, full_matrices=False)
        self.explained = float((sizes[:count] ** 2).sum() / ((sizes**2).sum() or np.inf))

        # Any basis of the leading components gives the same P&L, so take one that can be read.
        measures = {name: self._measure(name) for name in _MEASURES}
        names = [name for name, row in measures.items() if np.abs(row).max() > 1e-9][:count]
        scores = (components[:count] * weights).T
        loadings = np.linalg.lstsq(changes @ scores, changes, rcond=None)[0]
        readings = np.array([measures[name] for name in names]).T
        turn = loadings @ readings
        if len(names) < count or np.linalg.matrix_rank(turn, 1e-8 * np.abs(turn).max()) < count:
            raise InputError(
                f"The surface of {underlying} has too few strikes, tenors or separate moves for "
                f"{count} factors. Ask for fewer."
            )
        self.factors = tuple(NameWithUnit(f"{underlying}_vol_{name}") for name in names)
        shapes = map(self._slices, np.linalg.solve(turn, loadings))
        self._shapes: dict[str, Slices] = dict(zip(self.factors, shapes, strict=True))
        self._today = self._slices(known[-1])
        for factor in self.factors:
            factor.unit = self._unit(factor, self._today)
        levels = (self._log_vols.to_numpy() - known[-1]) @ scores @ turn + known[-1] @ readings
        self.levels = pd.DataFrame(levels, log_vols.index, list(self.factors))

    @classmethod
    def fit(
        cls, history: pd.DataFrame, underlying: str, as_of: checks.DateLike, factors: int = 3
    ) -> "VolSurface":
        """Fit the factors to ten-day changes of log volatility, on nothing after `as_of`.

        Parameters
        ----------
        history
            Volatilities by date, as decimals, as `read_vol_surface` gives them. `iv_90_3m` is
            for a strike at 90% of spot and three months. The grid may have holes.
        underlying
            The name of the underlying in the positions.
        as_of
            Today's date.
        factors
            How many: level, skew, term, curvature and short skew, in that order.

        Returns
        -------
        VolSurface
            To give to `OptionBook` as `smile`.

        Raises
        ------
        InputError
            If the columns are not named so, the values are not decimals, or the history is too
            short or too plain for that many factors.
        """
        day = checks.day(as_of, "as_of")
        table = by_date(labels.numeric(history, "The surfaces", gaps=True), "the surfaces")
        nodes = [NODE.fullmatch(name) for name in table.columns]
        if not all(nodes) or not isinstance(table.index, pd.DatetimeIndex):
            odd = labels.listing(n for n, node in zip(table, nodes, strict=True) if not node)
            raise InputError(
                "A history of surfaces has a row for each date, and columns such as iv_90_3m"
                f"{f'; not {odd}' if odd else ''}. Use read_vol_surface."
            )
        if (high := (table > HIGHEST_VOL).any(axis=1)).any():
            raise InputError(
                "The surfaces must hold decimals, in which 25% is 0.25, but that of "
                f"{high.idxmax():%Y-%m-%d} does not."
            )
        places = [_place(node) for node in nodes if node]
        table = np.log(table.where(table >= PLACEHOLDER_VOL))
        table = table.set_axis(pd.MultiIndex.from_tuples(places), axis=1)
        table = table.T.groupby(level=[0, 1]).mean().T  # 12m is 1y
        table = table.loc[:, table.loc[:day].notna().any()].dropna(how="all")
        if (count := len(table.loc[:day])) < _FEWEST_DATES:
            raise InputError(
                f"Too little history: {count} surfaces up to {day:%Y-%m-%d}, where {_FEWEST_DATES} "
                "are needed."
            )
        return cls(table, str(underlying), day, checks.whole(factors, "factors"))

    def volatility(
        self, spot: ArrayLike, strike: ArrayLike, years: ArrayLike, moves: Any = None
    ) -> Array:
        """The implied volatility in each scenario, for a pricer of your own.

        Parameters
        ----------
        spot, strike, years
            The spot in the scenario, a strike in its unit, and the years then left to expiry.
            Each is a number or a (scenarios,) array. Beyond its grid the surface is flat.
        moves
            The changes of `factors`: by name, or as a (scenarios, factors) array. By default none.

        Returns
        -------
        ndarray
            Decimals.

        Raises
        ------
        InputError
            If `moves` lacks a factor, or has too many columns.

        Examples
        --------
        >>> import numpy as np, pandas as pd, stressopt as so
        >>> days = pd.bdate_range(end="2024-03-01", periods=100)
        >>> history = pd.DataFrame({"iv_100_3m": np.linspace(0.3, 0.2, 100)}, days)
        >>> surface = so.VolSurface.fit(history, "X", days[-1], factors=1)
        >>> surface.volatility(50, 50, 0.25, {"X_vol_level": np.log([1, 1.5])}).round(2)
        array([0.2, 0.3])
        """
        if hasattr(moves, "keys"):
            labels.locate(self.factors, list(moves.keys()), "the moves")
            moves = np.stack(np.broadcast_arrays(*(moves[n] for n in self.factors)), axis=-1)
        x = np.zeros(len(self.factors)) if moves is None else np.asarray(moves, dtype=float)
        if x.shape[-1:] != (len(self.factors),):
            raise InputError(f"moves needs a column for each of {labels.listing(self.factors)}.")
        where = np.log(np.divide(strike, spot)), np.asarray(years)
        moved = (x[..., at] * shape.at(*where) for at, shape in enumerate(self._shapes.values()))
        return np.exp(self._today.at(*where) + sum(moved))

    def _unit(self, factor: str, today: Slices) -> VolPoints:
        weights, *where = np.transpose(_MEASURES[factor.rpartition("_vol_")[2]])
        loadings = {name: shape.at(*where) for name, shape in self._shapes.items()}
        return VolPoints(factor, weights * np.exp(today.at(*where)), loadings)

    def _quoted(self, underlying: str, terms: Terms) -> tuple[Array, Array]:
        vol, price = super()._quoted(underlying, terms)
        if underlying == self.underlying:
            vol = self.volatility(terms.spot, terms.strike, terms.years)
        return vol, price

    def _moves(self, held: Options, free: Mask, years_then: Array) -> VolMoves | None:
        rows, terms = free & (held.underlying == self.underlying), held.terms
        if not rows.any():
            return None
        known = self._log_vols.loc[: held.as_of]
        if known.empty or held.as_of - known.index[-1] > STALE:
            raise InputError(
                f"There is no surface of {self.underlying} in the week up to {held.as_of:%Y-%m-%d}."
            )
        today = self._slices(known.iloc[-1].to_numpy())
        moneyness = np.log(np.where(rows, terms.strike / terms.spot, 1.0))
        loadings = [(name, shape.at(moneyness, years_then)) for name, shape in self._shapes.items()]
        text = (
            f"Volatilities on {self.underlying} slide along its surface, and move with "
            f"{len(self.factors)} factors that carry {self.explained:.0%} of its changes from "
            f"{self._log_vols.index[0]:%Y-%m-%d} to {self.as_of:%Y-%m-%d}. Level is at the money "
            "in three months, skew is 90% less 110% of spot, and term is a year less a month."
        )
        description = Description(
            dict.fromkeys(self.factors, "absolute"),
            notes=(note("vol-moves", text),),
            doubts=tuple(self._off_grid(held, rows, moneyness)),
            units={name: self._unit(name, today) for name in self.factors},
            smiles={self.underlying: partial(_smiles, today, self._shapes)},
        )
        roll_down = rows * today.roll_down(moneyness, terms.years, years_then)
        skew = today.skew(moneyness, years_then)
        return VolMoves(rows, loadings, skew, roll_down, description, self.as_of)

    def _off_grid(self, held: Options, rows: Mask, moneyness: Array) -> list[Finding]:
        low, high, longest = self._moneyness.min(), self._moneyness.max(), self._years.max()
        beyond = np.maximum(low - moneyness, moneyness - high) > _STRIKES_BEYOND
        if not (beyond := rows & (beyond | (held.terms.years > _TENORS_BEYOND * longest))).any():
            return []
        text = (
            f"The surface of {self.underlying} reaches from {np.exp(low):.0%} to "
            f"{np.exp(high):.0%} of spot, and to {12 * longest:.2g} months. Beyond that it is "
            "taken to be flat, which can misstate the risk of "
            f"{labels.listing(held.labels(beyond), most=3)}."
        )
        return [caution("off-the-surface", text)]

    def _slices(self, values: Array, which: Mask | slice = slice(None)) -> Slices:
        years, moneyness, values = self._years[which], self._moneyness[which], values[which]
        tenors, starts = np.unique(years, return_index=True)
        return Slices(tenors, np.split(moneyness, starts[1:]), np.split(values, starts[1:]))

    def _measure(self, name: str) -> Array:
        """A measure's weight on each node of the grid."""
        weights, *where = np.transpose(_MEASURES[name])
        nodes = map(self._slices, np.eye(len(self._years)))
        return np.array([node.at(*where) @ weights for node in nodes])

    def _filled(self, log_vols: pd.DataFrame) -> pd.DataFrame:
        """A hole moves from its last value as its neighbours do, which uses no later date."""
        values = log_vols.to_numpy(copy=True)
        places = np.column_stack([self._moneyness, np.log(self._years)]) / _NEIGHBOURHOOD
        nearness = np.exp(-np.minimum(((places[:, None] - places) ** 2).sum(axis=2), 200))
        for row in np.flatnonzero(np.isnan(values).any(axis=1)):
            there = ~np.isnan(values[row])
            if row:
                weights, moved = nearness[~there][:, there], (values[row] - values[row - 1])[there]
                values[row, ~there] = values[row - 1, ~there] + weights @ moved / weights.sum(1)
            else:
                first = self._slices(values[0], there)
                values[0, ~there] = first.at(self._moneyness[~there], self._years[~there])
        return pd.DataFrame(values, log_vols.index)


def _place(node: re.Match[str]) -> tuple[float, float]:
    """A column's years and moneyness."""
    strike, count, unit = node.groups()
    return float(count) * _YEARS[unit.lower()], np.log(float(strike) / 100)


def _smiles(today: Slices, shapes: dict[str, Slices], scenario: pd.Series) -> pd.DataFrame:
    """Volatility by strike in percent of spot, for a few tenors, before and after a scenario."""
    moneyness = np.unique(np.concatenate(today.moneyness))
    columns = {}
    nearest = [np.abs(np.log(today.years / years)).argmin() for years in (1 / 12, 1 / 4, 1)]
    for years in today.years[np.unique(nearest)]:
        moved = sum(scenario.get(n, 0.0) * each.at(moneyness, years) for n, each in shapes.items())
        tenor = f"{12 * years:.2g} months" if years != 1 / 12 else "1 month"
        columns[tenor, "today"] = np.exp(today.at(moneyness, years))
        columns[tenor, "in the scenario"] = np.exp(today.at(moneyness, years) + moved)
    return pd.DataFrame(columns, 100 * np.exp(moneyness))
