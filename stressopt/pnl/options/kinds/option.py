"""Calls and puts, on a share, an index or a future."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Mask
from stressopt.base.columns import Columns
from stressopt.base.findings import Finding, note
from stressopt.pnl.description import Description
from stressopt.pnl.options import dividends, doubts, expiry, forwards, low_marks, parity, pricers
from stressopt.pnl.options.earnings import vol_changes
from stressopt.pnl.options.european import DAYS_A_YEAR, Terms
from stressopt.pnl.options.held import Options, option_labels
from stressopt.pnl.options.kinds.kind import ONE_PERCENT, Assumptions, Kind, Outlook, Part
from stressopt.pnl.options.loadings import Driver, Loading
from stressopt.pnl.options.marks import Marks
from stressopt.pnl.options.schedules import Schedule, schedule_of
from stressopt.pnl.options.volatility.rule import VolMoves, as_loadings, moves_under

_HIGHEST_YIELD = 0.5  # a higher one was written in percent
_HIGHEST_BETA = 10  # likewise
_GAMMA_STEP = 1e-3  # as a share of the spot


class Option(Kind):
    types = ("call", "put")
    columns = (
        *("strike", "vol", "price", "style", "dividend_yield"),
        *("vol_factor", "vol_beta", "rate_factor", "am_pm"),
    )
    options: Options
    pairs: pd.DataFrame

    @classmethod
    def labels(cls, table: Columns) -> list[str]:
        return option_labels(table)

    def read(self) -> None:
        table, held, terms = self.table, self.held, self._terms()
        self._marks = marks = Marks(table, held.underlying, terms, self.market)
        terms.years[marks.last_day] = expiry.LAST_DAYS / DAYS_A_YEAR
        live = terms.years > 0
        vol_beta = table.number("vol_beta")
        table.fault(np.abs(vol_beta) > _HIGHEST_BETA, "vol_beta", "is too large: write 80% as 0.8")
        american = table.choice("style", ("european", "american"), "european") == "american"
        self.options = Options(
            table=table,
            as_of=self.market.as_of,
            underlying=held.underlying,
            expiry=held.expiry,
            vol_factor=np.where(live, self._vol_factors(), ""),
            vol_beta=vol_beta,
            rate_factor=np.where(live, table.text("rate_factor"), ""),
            terms=terms._replace(vol=marks.vol),
            schedule=Schedule.european(len(live))._replace(american=american),
        )

    def mark(self) -> Array:
        market, marks, contracts = self.market, self._marks, self._as_table()
        self._parts: dict[bytes, list[Part]] = {}
        to_come = dividends.to_come(market, contracts)
        schedule = schedule_of(contracts, to_come, market.curve)
        self.findings += dividends.described(self.options._replace(schedule=schedule), to_come)
        self.pairs = forwards.pairs_among(contracts, market)
        contracts, contradictions = forwards.fit(contracts, self.pairs, market, to_come)
        self._contracts = contracts = contracts.assign(vol=marks.complete(contracts, schedule))
        too_low = low_marks.revalue(self.table, contracts, schedule, marks, market)
        terms = parity.terms_of(contracts)
        self.options = self.options._replace(terms=terms, schedule=schedule)
        self.findings += [*contradictions, *too_low, *forwards.described(contracts)]
        self.findings += [*marks.notes(terms.years > 0), *doubts.about_rows(self.options, marks)]
        self.findings += expiry.delivered(self.held, terms, schedule.american)
        return pricers.values(terms, schedule)

    def forwards(self) -> pd.DataFrame:
        return forwards.table(self._contracts, self.held.expiry, self.options.schedule)

    def outlook(self, assumptions: Assumptions) -> Outlook:
        held, today = self.options, self.options.terms
        elapsed = self.market.years_to(assumptions.then)
        years = np.maximum(today.years - elapsed, 0)
        settled = (years == 0) & ((today.years == 0) | (assumptions.timing == "late"))
        spot, drift = self.spot_move(assumptions)
        vols = moves_under(assumptions.rules, held, years)
        by_vol = as_loadings(vols, spot)
        loadings = [
            spot._replace(applies=~settled),
            *(each._replace(applies=years > 0) for each in by_vol),
            Loading(Driver.RATE, held.rate_factor, applies=years > 0),
        ]
        by_earnings, announced = vol_changes(held, self.market, assumptions, years)
        aged = today._replace(
            spot=today.spot * np.exp(drift * ~settled),
            years=years,
            vol=today.vol * np.exp(by_earnings + sum(each.roll_down for each in vols)),
        )
        moving = {each.driver for each in loadings if (each.factor != "").any()}
        # Other assumptions mostly leave the terms as they are, and American tables are dear.
        key = np.r_[elapsed, sorted(moving), aged.spot, aged.vol].tobytes()
        if key not in self._parts:
            self._parts[key] = list(pricers.by_pricer(aged, held.schedule.after(elapsed), moving))
        findings = self._at_horizon(assumptions, (years == 0) & (today.years > 0), vols, by_vol[0])
        own = Description(notes=tuple(announced), volatilities=frozenset(held.vol_factor))
        descriptions = [*(each.description for each in vols), own]
        return Outlook(self._parts[key], loadings, list(findings), descriptions)

    def greeks(self) -> dict[str, Array]:
        terms, schedule = self.options.terms, self.options.schedule
        value, delta, gamma, vega = np.zeros((4, len(terms.sign)))
        bumps = np.array([[1 + _GAMMA_STEP], [1 - _GAMMA_STEP]])
        for which, pricer, own in pricers.by_pricer(terms, schedule, [Driver.VOL]):
            value[which], slopes = pricer.slopes(own, pricers.AT_REST, (Driver.SPOT, Driver.VOL))
            delta[which], vega[which] = slopes[Driver.SPOT], slopes[Driver.VOL]
            moved = pricer.slopes(own, {Driver.SPOT: np.log(bumps)}, (Driver.SPOT,))[1]
            up, down = moved[Driver.SPOT] / bumps
            gamma[which] = (up - down) / (2 * _GAMMA_STEP)
        tomorrow = terms._replace(years=np.maximum(terms.years - 1 / DAYS_A_YEAR, 0))
        live = terms.years > 0  # any other is settled
        return {
            "delta": live * ONE_PERCENT * delta,
            "gamma": live * ONE_PERCENT**2 * gamma,
            "vega": ONE_PERCENT * vega / np.maximum(terms.vol, pricers.LOWEST_VOL),
            "theta": pricers.values(tomorrow, schedule.after(1 / DAYS_A_YEAR)) - value,
        }

    def _terms(self) -> Terms:
        table, held = self.table, self.held
        strike, dividend = table.number("strike"), table.number("dividend_yield", 0.0)
        table.fault(~(strike > 0), "strike", "must be above zero for an option")
        table.fault(np.isnat(held.expiry), "expiry", "must be a date for an option")
        self.refuse_expired()
        too_large = np.abs(dividend) > _HIGHEST_YIELD
        table.fault(too_large, "dividend_yield", "is too large: write 1.5% as 0.015")
        misplaced = held.on_future & (dividend != 0)
        table.fault(misplaced, "dividend_yield", "does not apply to a future")
        return Terms(
            sign=np.where(held.type == "put", -1.0, 1.0),
            spot=held.spot,
            strike=strike,
            years=self.market.years_to(held.expiry),
            vol=np.full(len(strike), np.nan),
            rate=np.zeros(len(strike)),
            dividend=dividend,
            on_future=1.0 * held.on_future,
        )

    def _as_table(self) -> pd.DataFrame:
        """As `parity.py` takes them. `price` is only that of an option which is priced by it."""
        marks = self._marks
        columns = {
            "underlying": self.held.underlying,
            "currency": self.held.currency,
            "american": self.options.schedule.american,
            "states_yield": ~np.isnan(self.table.number("dividend_yield")),
            "price": np.where(marks.given | marks.last_day, np.nan, marks.price),
        }
        return pd.DataFrame(self.options.terms._asdict() | columns)

    def _vol_factors(self) -> np.ndarray:
        own, default = self.table.text("vol_factor"), self.market.vol_factor
        if not isinstance(default, Mapping):
            return np.where(own == "", default or "", own)
        by_name = np.array([default.get(name, "") for name in self.held.underlying], object)
        return np.where(own == "", by_name, own)

    def _at_horizon(
        self, assumptions: Assumptions, expiring: Mask, vols: Sequence[VolMoves], index: Loading
    ) -> Iterator[Finding]:
        then, market = assumptions.then, self.market
        low, high = (f"{rate:.2%}" for rate in np.percentile(self.options.terms.rate, [0, 100]))
        rates = f"a rate of {low}" if low == high else f"rates of {low} to {high}"
        priced = f"Options are priced as of {market.as_of:%Y-%m-%d} at {rates}"
        if then == market.today:
            yield note("pricing", f"{priced}, and not aged: the horizon's move comes at once.")
        else:
            yield note("pricing", f"{priced}, and aged to {then}.")
        if expiring.any():
            is_early = assumptions.timing == "early"
            where = "the shocked spot" if is_early else "today's spot, before the move"
            yield note(
                "expires-in-horizon",
                f"Options that expire within the horizon ({expiring.sum():,}) pay their intrinsic "
                f"value at {where}.",
            )
        yield from expiry.mismatched(self.held, self._marks.in_the_morning, expiring)
        yield from dividends.assignments(self.options, self.held.units, market.years_to(then))
        dates = {each.estimated_on for each in vols} - {None}
        yield from doubts.about_volatility(self.options, index.factor, dates)
