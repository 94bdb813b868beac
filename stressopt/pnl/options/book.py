"""The option book as a P&L model."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from stressopt.base import checks
from stressopt.base.arrays import Array, Indices, Mask
from stressopt.base.events import checked_events
from stressopt.base.findings import note, of_level
from stressopt.base.labels import Labelled, listing, require_frame
from stressopt.base.shocks import DEFAULT_HORIZON
from stressopt.errors import InputError
from stressopt.pnl.description import Description, of_sum
from stressopt.pnl.model import GREEKS, PnLModel, by_position, describe, described_as
from stressopt.pnl.options.currencies import exchange
from stressopt.pnl.options.curves import Rate, as_curve
from stressopt.pnl.options.expiry import is_trading
from stressopt.pnl.options.held import Options
from stressopt.pnl.options.kinds.kind import Assumptions, Outlook
from stressopt.pnl.options.ledger import Ledger, hessian_at_rest
from stressopt.pnl.options.loadings import Driver, Loading, Loadings, padded
from stressopt.pnl.options.market import Market, VolFactor
from stressopt.pnl.options.positions import Marked
from stressopt.pnl.options.revaluation import Revaluation
from stressopt.pnl.options.volatility.rule import Pairs, VolRule
from stressopt.pnl.options.volatility.surface import VolSurface
from stressopt.pnl.polynomial import DeltaGamma

TIMINGS = ("early", "late")


class OptionBook(PnLModel):
    """Calls, puts, stock, futures and Treasuries, fully revalued in each scenario.

    The P&L is the value at the horizon less the value now. Spot, volatility and currency
    factors make log changes; rate factors and those of a surface make absolute ones.

    Parameters
    ----------
    positions
        One row a position: `underlying`, `type`, `quantity`, and for an option `strike`,
        `expiry`, and `vol` or `price`. docs/files.md lists the optional columns.
    spot
        Today's level of each underlying, and the price of each foreign currency in the base.
        None if the positions have a `spot` column. Bonds need yields, named as UST10Y is.
    as_of
        Today's date. With a time of day before the close, at 16:00, the options that expire today
        and have a price are still alive. So they are if a price shows time value.
    horizon
        Business days (Monday to Friday, less `holidays`) to the revaluation.
    rate
        The continuously compounded interest rate, as a decimal; or a curve, as a Series of such
        rates by years. By default what put-call parity gives, else `fallback_rate`, else 0.
    ageing
        If False, the horizon's move happens at once and no time passes.
    vol_factor
        The volatility factor of options that name none: one name, or a dict by underlying.
    smile
        A `Smile`, a `VolSurface`, or a list of them. Without one, each option keeps its
        volatility as spot moves. So does one whose row gives a `vol_beta`.
    timing
        "early" if the move comes before any option expires. "late" if it comes after, so that
        options which expire within the horizon settle at today's spot.
    base_currency
        That of the P&L. By default the one currency of the positions that `spot` does not price.
    events
        Dividends and earnings: `underlying`, `date`, `event`, `amount` and `time`.
    fallback_rate
        Like `rate`, but the marks go before it.
    history
        Levels by date, which ask for estimates of what is missing. Dividends are then projected
        from the last year's `events`, and an option whose mark is too low for any volatility takes
        its underlying's historical one. It also gives the size of a jump on earnings.
    holidays
        The dates on which the exchange is closed.

    Attributes
    ----------
    rate : float
        The median of the options' rates.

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
        rate: Rate = None,
        *,
        ageing: bool = True,
        vol_factor: VolFactor = None,
        smile: VolRule | Iterable[VolRule] | None = None,
        timing: str = "early",
        base_currency: str | None = None,
        events: pd.DataFrame | None = None,
        fallback_rate: Rate = None,
        history: pd.DataFrame | None = None,
        holidays: Iterable[checks.DateLike] = (),
    ) -> None:
        self.as_of = checks.day(as_of, "as_of")
        self.horizon = checks.whole(horizon, "horizon")
        rules = _rules(smile)
        if history is not None:
            require_frame(history, "The history")
        market = Market(
            as_of=self.as_of,
            spot=spot,
            rate=as_curve(rate, "rate"),
            events=checked_events(events),
            rules=rules,
            vol_factor=vol_factor,
            fallback=as_curve(fallback_rate, "fallback_rate"),
            history=history,
            is_trading=is_trading(as_of),
        )
        self._marked = Marked(positions, market)
        used = [each.options.terms.rate for each in self._marked.option_kinds]
        self.rate = float(np.median(np.concatenate(used or [market.curve.rates])))
        self._exchange = exchange(self._marked, base_currency)
        self._units = self._marked.held.units * self._exchange.rate
        self._holidays = [checks.day(day, "Each of the holidays").date() for day in holidays]
        then = self._day_after(self.horizon) if ageing else market.today
        self._assume(Assumptions(then, rules, checks.one_of(timing, TIMINGS, "timing"), history))

    @cached_property
    def forwards(self) -> pd.DataFrame:
        """What the options are priced on, by underlying and expiry.

        Returns
        -------
        DataFrame
            The `forward` and `discount` factor; the `rate`; the continuous `yield`, which may be
            a borrow fee; and the sum of the `dividends` up to expiry. `rate_from` and `yield_from`
            are "stated", "parity", "fallback", "mark" or "none".
        """
        tables = [each.forwards() for each in self._marked.option_kinds]
        return pd.concat(tables).sort_index() if tables else pd.DataFrame()

    def pnl(self, x: Array) -> Array:
        return self._whole.pnl(x)

    def pnl_and_gradient(self, x: Array) -> tuple[Array, Array]:
        return self._whole.pnl_and_gradient(x)

    def proxy(self, lower: Array, upper: Array) -> PnLModel | None:
        return self._whole.proxy(lower, upper)

    def additive_terms(self) -> Sequence[PnLModel] | None:
        return self._whole.additive_terms()

    def delta_gamma(self) -> DeltaGamma:
        """The second-order expansion of this book's P&L about no move, at the horizon.

        Returns
        -------
        DeltaGamma
            On the same factors, with the same date and horizon.
        """
        width = len(self.factors)
        theta, delta = self.pnl_and_gradient(np.zeros((1, width)))
        gamma = sum(hessian_at_rest(each, width) for each in self._whole.ledgers)
        model = DeltaGamma(
            pd.Series(delta[0], self.factors),
            pd.DataFrame(gamma, self.factors, self.factors),
            float(theta[0]),
        )
        text = "This is an option book's delta-gamma approximation, not its revaluation."
        return described_as(model, replace(describe(self), notes=(note("delta-gamma", text),)))

    def breakdown(self, x: Array) -> pd.DataFrame:
        marked, values = self._marked, np.zeros((len(x), len(self._units)))
        for rows, ledger in self._ledgers:
            values[:, rows] = ledger.unit_values(padded(x)) * ledger.units
        pnl = values - self._units * marked.values
        return by_position(pnl, list(marked.held.desk), marked.labels)

    def split_by_desk(self) -> Mapping[str, PnLModel]:
        desk = self._marked.held.desk
        return {name: self._part(desk == name) for name in dict.fromkeys(desk)}

    def position_underlyings(self, x: Array) -> Sequence[str]:
        return self._marked.held.underlying.tolist()

    def greeks_by_underlying(self) -> pd.DataFrame | None:
        found = {name: np.zeros(len(self._units)) for name in GREEKS}
        for rows, kind in self._marked.kinds:
            for name, each in {"value": self._marked.values[rows], **kind.greeks()}.items():
                found.setdefault(name, np.zeros(len(self._units)))[rows] = each * self._units[rows]
        table = pd.DataFrame(found).groupby(self._marked.held.underlying).sum()
        return table.rename_axis("underlying")

    def kink_points(self) -> Mapping[str, Array]:
        return self._whole.kink_points()

    def scenario_cost(self) -> int:
        return self._whole.scenario_cost()

    def _day_after(self, days: int) -> np.datetime64:
        return np.busday_offset(self.as_of.date(), days, "backward", holidays=self._holidays)

    def _assume(self, assumptions: Assumptions) -> None:
        self._assumptions, count = assumptions, len(self._units)
        outlooks = [(rows, kind.outlook(assumptions)) for rows, kind in self._marked.kinds]
        given = [(rows, outlook.loadings) for rows, outlook in outlooks]
        given.append((np.arange(count), [Loading(Driver.CURRENCY, self._exchange.factor)]))
        declared = [loading for _, each in given for loading in each]
        self._describe_as(self._described([outlook for _, outlook in outlooks], declared))
        loadings = Loadings.of(given, count, self.factors)
        self._ledgers: list[tuple[Indices, Ledger]] = []
        for rows, outlook in outlooks:
            for which, pricer, terms in outlook.parts:
                at = rows[which]
                ledger = Ledger(pricer, terms, loadings.select(at), self._units[at])
                is_held = ledger.units != 0
                self._ledgers += [(at[is_held], each) for each in ledger.among(is_held)]
        self._whole = self._part(np.ones(count, dtype=bool))

    def _part(self, which: Mask) -> Revaluation:
        chosen = [part for rows, each in self._ledgers for part in each.among(which[rows])]
        pieces = [piece for each in chosen for piece in each.netted().pieces(each.block)]
        premium = float((self._units * self._marked.premiums)[which].sum())
        value_now = float((self._units * self._marked.values)[which].sum())
        return Revaluation(replace(self._own_description, premium=premium), pieces, value_now)

    def _described(self, outlooks: Sequence[Outlook], loadings: Sequence[Loading]) -> Description:
        held, fx = self._marked.held, self._exchange
        parts = [each for outlook in outlooks for each in outlook.descriptions]
        added = of_sum({str(n): each for n, each in enumerate(parts)})
        first = [*fx.findings, *(finding for each in outlooks for finding in each.findings)]
        last = self._marked.findings
        spots = pd.Series(held.spot).groupby(held.underlying).median().dropna()
        return replace(
            added,
            shocks=_shocks(loadings, added.shocks),
            horizon=self.horizon,
            as_of=self.as_of,
            levels={**fx.levels, **spots, **(added.levels or {})},
            notes=_once(*of_level(first, "note"), *added.notes, *of_level(last, "note")),
            doubts=_once(*of_level(first, "caution"), *added.doubts, *of_level(last, "caution")),
            currency=fx.base,
            earnings=self._marked.market.earnings,
            aged_to=self._assumptions.then,
            premium=float((self._units * self._marked.premiums).sum()),
        )


def positions_of(book: OptionBook) -> Options:
    """Its options."""
    return book._marked.options


def premiums_of(book: OptionBook) -> pd.Series:
    """By position."""
    return pd.Series(book._units * book._marked.premiums, book._marked.labels)


def position_at(book: OptionBook, row: int) -> PnLModel:
    return book._part(np.arange(len(book._units)) == row)


def pairs_of(book: OptionBook) -> Pairs:
    """A rule by which another book, such as a candidate for a hedge, gets this one's forwards."""
    return Pairs([each.pairs[~each.pairs["is_quoted"]] for each in book._marked.option_kinds])


def assumptions_of(book: OptionBook) -> Assumptions:
    return book._assumptions


def assuming(book: OptionBook, assumptions: Assumptions) -> OptionBook:
    """The same positions under other assumptions, without reading and marking them again."""
    other = copy(book)
    other._assume(assumptions)
    return other


def over_horizon(book: OptionBook, days: int) -> OptionBook:
    other, assumed = copy(book), book._assumptions
    other.horizon, is_aged = days, assumed.then > np.datetime64(book.as_of.date())
    other._assume(assumed._replace(then=book._day_after(days)) if is_aged else assumed)
    return other


def reweighted(book: OptionBook, weights: Array) -> OptionBook:
    """With each position times its weight. Those of no weight are not priced."""
    other = copy(book)
    other._units = weights * book._units
    other._assume(book._assumptions)
    return other


def table_of(book: OptionBook) -> pd.DataFrame:
    """Its positions, with the `price` of one unit and that of its currency, `fx`."""
    marked = book._marked
    price = np.where(marked.held.type == "future", marked.held.spot, marked.values)
    more = {"position": marked.labels, "quantity": marked.table.number("quantity")}
    return pd.DataFrame(marked.held._asdict() | more).assign(price=price, fx=book._exchange.rate)


def _rules(smile: VolRule | Iterable[VolRule] | None) -> tuple[VolRule, ...]:
    """Surfaces come first, since each says more of its underlying than a smile can."""
    given = [*smile] if isinstance(smile, Iterable) else [] if smile is None else [smile]
    if not all(isinstance(rule, VolRule) for rule in given):
        raise InputError("smile must be a Smile, a VolSurface, or a list of them.")
    return tuple(sorted(given, key=lambda rule: not isinstance(rule, VolSurface)))


def _once(*texts: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))


def _shocks(loadings: Sequence[Loading], added: Mapping[str, str]) -> dict[str, str]:
    """Underlyings, volatilities, currencies and rates, each in alphabetical order; then others."""
    named: dict[Driver, set[str]] = {driver: set() for driver in Driver}
    for each in loadings:
        named[each.driver] |= set(each.factor) - {"", *added}
    rates = sorted(named.pop(Driver.RATE))
    logs = [name for names in named.values() for name in sorted(names)]
    if both := sorted(set(rates) & set(logs)):
        raise InputError(
            f"{listing(both)} cannot be a rate factor, which makes absolute changes, and also a "
            "spot or volatility factor, which makes log changes."
        )
    return dict.fromkeys(logs, "log") | dict.fromkeys(rates, "absolute") | {**added}
