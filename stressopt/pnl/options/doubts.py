"""Positions that can be priced, but that look like mistakes."""

import numpy as np

from stressopt.base.arrays import Array, Mask
from stressopt.base.columns import Columns
from stressopt.base.labels import listing
from stressopt.pnl.options import pricers
from stressopt.pnl.options.european import Terms

_UNUSUAL_VOL, _UNUSUAL_RATE, _FAR_STRIKE = 2.5, 0.2, 5.0


def doubts(table: Columns, terms: Terms, early: Mask, price: Array) -> list[str]:
    option = terms.strike > 0
    quoted = option & ~np.isnan(price)
    priced = price.copy()
    priced[quoted] = pricers.values(terms.select(quoted), early[quoted])
    far = (terms.strike > _FAR_STRIKE * terms.spot) | (terms.spot > _FAR_STRIKE * terms.strike)
    by_row = {
        f"A volatility is over {_UNUSUAL_VOL:.0%}; check that it is a decimal": terms.vol
        > _UNUSUAL_VOL,
        f"A dividend yield is over {_UNUSUAL_RATE:.0%}; check that it is a decimal": np.abs(
            terms.dividend
        )
        > _UNUSUAL_RATE,
        f"A strike is over {_FAR_STRIKE:g} times above or below its spot; check their units": option
        & far,
        "The price is far from what vol gives, and vol is used": np.abs(priced - price)
        > 0.5 * price + 1e-3 * terms.spot,
    }
    found = [
        f"{doubt} (row {listing(table.rows[rows], most=5)})."
        for doubt, rows in by_row.items()
        if rows.any()
    ]
    if abs(terms.rate[0]) > _UNUSUAL_RATE:
        found.append(f"The rate is {terms.rate[0]:.0%}. Check that it is a decimal.")
    if option.any() and "multiplier" not in table and table.unused_figures:
        found.append(
            f"There is no multiplier column, and {listing(table.unused_figures)} is not used. If "
            "that is the contract size, rename it."
        )
    return found
