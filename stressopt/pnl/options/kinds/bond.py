"""Treasury bills, notes and bonds. Each yield moves as the market's curve does at its maturity."""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.columns import Columns
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.base.yields import HIGHEST_YIELD, OTHER_BOND, tenors
from stressopt.errors import InputError
from stressopt.pnl.description import Description
from stressopt.pnl.options.coupons import DISCOUNTING, Payments, at_price, derivatives, schedule
from stressopt.pnl.options.european import DAYS_A_YEAR
from stressopt.pnl.options.kinds.kind import Assumptions, Kind, Outlook
from stressopt.pnl.options.loadings import Driver, Loading

_PAR = 100
_PRICES = (2, 300)  # any other is not per 100
_LONGEST_BILL = 371  # days
_LONGEST_BOND = 100 * DAYS_A_YEAR
_OFF_THE_CURVE = 0.01  # of yield, and of face value: a Treasury is never so far off in both
_BASIS_POINT = 1e-4


class Bond(Kind):
    types = ("bond",)
    columns = ("coupon", "price", "rate_factor")
    has_spot = False
    needs_multiplier = False

    @classmethod
    def labels(cls, table: Columns) -> list[str]:
        coupons, days = 100 * table.number("coupon", 0.0), table.days("expiry").astype(str)
        rows = zip(table.text("underlying"), coupons, days, strict=True)
        return [f"{name} {coupon:g}% {day}" for name, coupon, day in rows]

    def read(self) -> None:
        table, held, days = self.table, self.held, self.market.days_to(self.held.expiry)
        self.refuse_strikes()
        self.refuse_expired()
        table.fault(~(days < _LONGEST_BOND), "expiry", "must be the bond's date of maturity")
        coupon, price = table.number("coupon"), table.number("price")
        table.fault(np.isnan(coupon) & (days > _LONGEST_BILL), "coupon", "is needed, if only 0")
        in_percent = (coupon < 0) | (coupon > HIGHEST_YIELD)
        table.fault(in_percent, "coupon", "must be a decimal: write 4.25% as 0.0425")
        per_hundred = (price > _PRICES[0]) & (price < _PRICES[1])
        table.fault(~per_hundred, "price", "must be the clean price per 100 of face value")
        sized = table.number("multiplier", 1.0) != 1
        table.fault(sized, "multiplier", "must be blank for a bond: its quantity is its face value")
        refusal = "is not that of a fixed US Treasury, the only bond that can be priced"
        is_other = np.array([bool(OTHER_BOND.search(name)) for name in held.underlying])
        table.fault(is_other, "underlying", refusal)
        table.fault(~np.isin(held.currency, ("", "USD")), "currency", refusal)

    def mark(self) -> Array:
        # One that matures today is as good as cash, so any yield will do.
        remaining, wait = schedule(self.held.expiry, self.market.today)
        coupon, none = self.table.number("coupon", 0.0) / 2, np.zeros(len(remaining))
        dirty = np.where(remaining > 0, self.table.number("price") / _PAR + coupon * (1 - wait), 1)
        found = at_price(Payments(coupon, np.maximum(remaining, 1), wait, none, none), dirty)
        self._today = found._replace(remaining=remaining, paid=1.0 * (remaining == 0))
        self._dirty = dirty
        return dirty

    def outlook(self, assumptions: Assumptions) -> Outlook:
        aged, known = self._on(assumptions.then), self.market.levels
        loadings = [each._replace(applies=aged.remaining > 0) for each in self._on_curve()]
        used = sorted({name for each in loadings for name in each.factor} - {""})
        levels = known.reindex(used).dropna()
        if len(high := levels.index[levels > HIGHEST_YIELD]):
            raise InputError(f"Yields are decimals, but {listing(high)} looks like percent.")
        text = (
            "Each bond's yield comes from its price, and follows the curve at its maturity "
            f"({listing(used)}). It ages at that yield, and earns its interest."
        )
        findings = [note("bonds", text), *self._off_the_curve(loadings)]
        parts = [(slice(None), DISCOUNTING, aged)]
        return Outlook(parts, loadings, findings, [Description(levels=levels.to_dict())])

    def greeks(self) -> dict[str, Array]:
        tomorrow = self._on(self.market.today + 1)
        return {
            "theta": tomorrow.paid + derivatives(tomorrow, 0.0, 0)[0] - self._dirty,
            "dv01": _BASIS_POINT * derivatives(self._today, 0.0, 1)[1],
        }

    def _on(self, day: np.datetime64) -> Payments:
        today, (remaining, wait) = self._today, schedule(self.held.expiry, day)
        paid = (today.remaining - remaining) * today.coupon + (remaining == 0)
        return today._replace(remaining=remaining, wait=wait, paid=paid)

    def _on_curve(self) -> list[Loading]:
        """The yields on either side of each maturity, or else the row's own rate factor."""
        own, curve = self.table.text("rate_factor"), tenors(self.market.levels.index)
        if not curve and (own == "").any():
            raise InputError(
                "Bonds move with Treasury yields, and the market has none. Add columns whose names "
                "give their tenors, as UST2Y, DGS10, 10 Yr or ^TNX do, or name one in rate_factor."
            )
        names, years = np.array([*curve, ""], object), list(curve.values()) or [0]
        maturity = self.market.years_to(self.held.expiry)
        share, at = np.modf(np.interp(maturity, years, np.arange(len(years))) * (own == ""))
        shorter, longer = (names.take(at.astype(int) + step, mode="clip") for step in (0, 1))
        return [
            Loading(Driver.RATE, np.where(own == "", shorter, own), 1 - share),
            Loading(Driver.RATE, np.where(share > 0, longer, ""), share),
        ]

    def _off_the_curve(self, loadings: list[Loading]) -> list[Finding]:
        levels = pd.concat([self.market.levels, pd.Series({"": 0.0})])
        curve = sum(each.weight * levels.reindex(each.factor).to_numpy() for each in loadings)
        spread = self._today.rate - curve
        gap = self._today.paid + derivatives(self._today, -spread, 0)[0] - self._dirty
        text = (
            f"A bond's yield is over {_OFF_THE_CURVE:.0%} from the market's. Check its price and "
            "coupon, and that it is a fixed Treasury: any risk of credit or inflation is left out"
        )
        far = np.minimum(np.abs(spread), np.abs(gap)) > _OFF_THE_CURVE
        return self.table.about(far, caution("bond-off-curve", text))
