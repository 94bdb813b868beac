"""The slide of each option's volatility along the skew, as spot moves."""

from collections import defaultdict

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Mask
from stressopt.base.dated import by_date
from stressopt.base.events import checked_events
from stressopt.base.findings import note
from stressopt.base.volatilities import PLACEHOLDER_VOL
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.options.curves import Rate, as_curve
from stressopt.pnl.options.european import Terms
from stressopt.pnl.options.held import Options, rows_by
from stressopt.pnl.options.market import Market
from stressopt.pnl.options.positions import Marked
from stressopt.pnl.options.volatility.chain import Quotes
from stressopt.pnl.options.volatility.rule import VolMoves, VolRule, tenor_beta
from stressopt.pnl.options.volatility.slices import Slices

# Shares of the volatility factor's move. VIX is a strip of all strikes, and moves more than one.
_SHARE_BY_HISTORY = 0.8
_SHARE_BY_SKEW = 0.9
_STICKINESS = 1.5  # how much more a volatility index moves with spot than the skew explains
_SKEW_DAMPING = 1.3  # a slope overstates a long slide, since the smile curves
_FEWEST_CHANGES = 60

# A book's own options show a skew if they are spread this widely, and one smooth surface fits them.
_FEWEST_STRIKES = 5
_SPARE_OPTIONS = 2  # more than the surface has coefficients
_LEAST_SPAN = 0.08  # of log strikes
_LEAST_VARIATION = 0.01  # of log volatility across strikes
_LEAST_FIT = 0.9  # the share of that variation which the surface explains
_FARTHEST_DEVIATIONS = 3.0  # from the money; a mark further out says little
_ENOUGH_FOR_A_CUBIC = 12  # options; fewer get a parabola

_QUOTES = "the quotes"
_OWN = "the book's own options"
_HISTORY = "the history of spot and volatility"


class Smile(VolRule):
    """Implied volatilities that slide along the skew as spot moves. Build one with `estimate`.

    A volatility index rises in a fall partly because spot slides along the skew, which changes
    nothing at a fixed strike. Without a smile, long options gain too much in a sell-off.

    Parameters
    ----------
    held, history, as_of, quotes, where_known
        Supplied by `estimate`.

    Attributes
    ----------
    sources : dict of str to str
        By underlying, what its slide is estimated from.

    Examples
    --------
    >>> import numpy as np, pandas as pd, stressopt as so
    >>> steps = np.random.default_rng(0).normal(0, 0.01, 250).cumsum()
    >>> levels = pd.DataFrame(
    ...     {"X": 100 * np.exp(steps), "VOL": 0.2 * np.exp(-4 * steps)},
    ...     pd.bdate_range(end="2024-03-01", periods=250),
    ... )
    >>> put = {"underlying": "X", "type": "put", "quantity": 100, "strike": 95, "vol": 0.2}
    >>> positions = pd.DataFrame([put | {"expiry": "2024-06-21", "vol_factor": "VOL"}])
    >>> smile = so.Smile.estimate(positions, levels, "2024-03-01")
    >>> smile.sources
    {'X': 'the history of spot and volatility'}
    >>> for rule in (None, smile):
    ...     book = so.OptionBook(positions, {"X": 100}, "2024-03-01", smile=rule)
    ...     print(round(book.revalue({"X": -0.1, "VOL": 0.4})))
    505
    444
    """

    def __init__(
        self,
        held: Options,
        history: pd.DataFrame,
        as_of: pd.Timestamp,
        quotes: Quotes | None,
        where_known: bool = False,
    ) -> None:
        self.as_of, self._history, self._where_known = as_of, history, where_known
        self._quotes = quotes or VolRule()
        self._pairs = self._quotes._pairs
        chains = quotes.chains if quotes else {}
        self._skews = {n: each.log_vols for n, each in chains.items() if each.log_vols is not None}
        self.sources: dict[str, str] = {}
        for name, rows in rows_by(held.underlying, held.outlast_today).items():
            self.sources[name] = _QUOTES if name in self._skews else _HISTORY
            if name not in self._skews and (own := _own_skew(held.terms.select(rows))):
                self._skews[name], self.sources[name] = own, _OWN

    @classmethod
    def estimate(
        cls,
        positions: pd.DataFrame,
        levels: pd.DataFrame,
        as_of: checks.DateLike,
        quotes: pd.DataFrame | None = None,
        *,
        rate: Rate = None,
        events: pd.DataFrame | None = None,
    ) -> "Smile":
        """Estimate each underlying's slide from the best source that there is.

        That is its quotes; else the book's own options, where they are enough; else the slope
        of its volatility factor on its spot in history.

        Parameters
        ----------
        positions
            As in `OptionBook`.
        levels
            Spots and volatility factors by date. Nothing after `as_of` is used.
        as_of
            Today's date.
        quotes
            Today's chain: like positions, with no quantity. It also supplies the volatility of
            positions that have neither `vol` nor `price`.
        rate, events
            As in `OptionBook`, for volatilities that are implied from prices.

        Returns
        -------
        Smile
            To give to `OptionBook`.

        Raises
        ------
        InputError
            If the positions or the quotes cannot be used, or no quote is on a held underlying.
        """
        day = checks.day(as_of, "as_of")
        history = by_date(labels.numeric(levels, "The levels", gaps=True), "the levels")
        history = history.loc[:day] if isinstance(history.index, pd.DatetimeIndex) else history
        spot = history.ffill().iloc[-1].dropna().to_dict() if len(history) else {}
        chains = None if quotes is None else Quotes(quotes, spot, day, rate)
        rules = [chains] if chains else []
        market = Market(day, spot, as_curve(rate, "rate"), checked_events(events), rules)
        marked = Marked(positions, market)
        if chains:
            chains.require_any_of(marked.held.underlying)
        return cls(marked.options, history, day, chains)

    def _quoted(self, underlying: str, terms: Terms) -> tuple[Array, Array]:
        return self._quotes._quoted(underlying, terms)

    def _moves(self, held: Options, free: Mask, years_then: Array) -> VolMoves | None:
        # The slide corrects a volatility factor's move. Alone, it would have the wrong sign.
        rows, terms = free & (held.vol_factor != ""), held.terms
        if not rows.any():
            return None
        on_factor, (on_spot, roll_down) = tenor_beta(terms.years), np.zeros((2, len(rows)))
        by_source = defaultdict(list)
        for name, at in rows_by(held.underlying, rows).items():
            if skew := self._skews.get(name):
                moneyness = np.log(terms.strike[at] / terms.spot[at])
                on_factor[at] *= _SHARE_BY_SKEW
                on_spot[at] = skew.skew(moneyness, years_then[at]) / _SKEW_DAMPING
                roll_down[at] = skew.roll_down(moneyness, terms.years[at], years_then[at])
            else:
                codes, factors = pd.factorize(held.vol_factor[at])
                try:
                    slopes = np.array([self._slope(factor, name) for factor in factors])[codes]
                except InputError:
                    if not self._where_known:
                        raise
                    rows[at] = False
                    continue
                on_factor[at] *= _SHARE_BY_HISTORY
                on_spot[at] = -on_factor[at] * slopes / _STICKINESS
            by_source[self.sources.get(name, _QUOTES if skew else _HISTORY)].append(name)
        if not by_source:
            return None
        whence = "; ".join(f"{s} for {labels.listing(n, most=5)}" for s, n in by_source.items())
        text = f"Volatilities slide along the smile as spot moves, estimated from {whence}."
        said = Description(notes=(note("vol-moves", text),))
        return VolMoves(rows, [(held.vol_factor, on_factor)], on_spot, roll_down, said, self.as_of)

    def _slope(self, factor: str, underlying: str) -> float:
        """Of the volatility factor's log changes on the spot's."""
        remedy = "The smile needs their history, or else quotes."
        if underlying not in self._history or factor not in self._history:
            labels.locate([underlying, factor], list(self._history), "the levels", remedy)
        pair = np.column_stack([self._history[underlying], self._history[factor]])
        changes = np.diff(np.log(pair[(pair > 0).all(axis=1)]), axis=0)
        if len(changes) < _FEWEST_CHANGES or not changes[:, 0].any():
            raise InputError(
                f"The smile of {underlying} needs {_FEWEST_CHANGES} changes of it and {factor}, "
                f"but there are {len(changes)}. Give more history, or quotes."
            )
        (variance, covariance), _ = np.cov(changes.T)
        return float(covariance / variance)


def _own_skew(terms: Terms) -> Slices | None:
    """Log volatility as a polynomial in moneyness over the root of time, if the options bear it."""
    moneyness, root = np.log(terms.strike / terms.spot), np.sqrt(terms.years)
    telling = terms.vol >= PLACEHOLDER_VOL
    telling &= np.abs(moneyness) <= _FARTHEST_DEVIATIONS * terms.vol * root
    points = _distinct(np.column_stack([moneyness, root, terms.vol])[telling])
    moneyness, root, log_vol = points[:, 0], points[:, 1], np.log(points[:, 2])
    if len(set(moneyness)) < _FEWEST_STRIKES or np.ptp(moneyness) < _LEAST_SPAN:
        return None
    count, tenors = len(_distinct(points[:, :2])), np.unique(root)

    def design(scaled: Array, root: Array) -> Array:
        powers = np.vander(scaled, 4 if count >= _ENOUGH_FOR_A_CUBIC else 3)
        by_tenor = np.vander(np.log(root), min(len(tenors), 3))[:, :-1]
        return np.column_stack([powers, by_tenor])

    scaled = moneyness / root
    known = design(scaled, root)
    if count < known.shape[1] + _SPARE_OPTIONS:
        return None
    coefficients = np.linalg.lstsq(known, log_vol, rcond=None)[0]
    # What is left once each tenor's level is taken out: flat volatilities show no skew.
    tenor = np.searchsorted(tenors, root)
    across = log_vol - (np.bincount(tenor, log_vol) / np.bincount(tenor))[tenor]
    spare = (len(points) - known.shape[1]) / len(points)
    unexplained = np.var(log_vol - known @ coefficients) / spare
    if across.std() < _LEAST_VARIATION or unexplained > (1 - _LEAST_FIT) * across.var():
        return None
    grid = np.linspace(scaled.min(), scaled.max(), 21)
    roots = np.unique(np.geomspace(tenors[0], tenors[-1], 6).round(12))
    margin = np.ptp(grid) / 8  # so that the outermost options see a slope on both sides
    grid = np.r_[grid[0] - margin, grid, grid[-1] + margin]
    values = [design(grid, np.full(len(grid), each)) @ coefficients for each in roots]
    return Slices(roots**2, [grid * each for each in roots], values, rescales=True)


def _distinct(rows: Array) -> Array:
    """As `np.unique` by rows, which is ten times slower."""
    rows = rows[np.lexsort(rows.T[::-1])]
    return rows[np.diff(rows, axis=0, prepend=np.nan).any(axis=1)]
