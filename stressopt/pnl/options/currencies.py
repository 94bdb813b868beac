"""Positions in several currencies, valued in one."""

from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.labels import Labelled, listing
from stressopt.errors import InputError
from stressopt.pnl.options.positions import Positions, levels_of

_REMEDY = (
    "A foreign currency needs its price in the base currency, under its own name. "
    "Name its column with --fx EUR=COLUMN, or --fx JPY=1/COLUMN if it is quoted the other way."
)


class Exchange(NamedTuple):
    """By position: the factor of its currency, or "" in the `base`; and that one's price today."""

    base: str | None
    factor: np.ndarray
    rate: Array
    notes: tuple[str, ...] = ()


def exchange(held: Positions, spot: Labelled | None, base: str | None) -> Exchange:
    """Where the base is not given, it is the one currency that has no exchange rate."""
    found, known = sorted(set(held.currency) - {""}), {} if spot is None else spot
    if base is None:
        unpriced = found if len(found) < 2 else [code for code in found if code not in known]
        if found and len(unpriced) != 1:
            raise InputError(
                f"The positions mix the currencies {listing(found)}, which cannot be added as they "
                f"are. Name the base currency (--base-currency). {_REMEDY}"
            )
        base = unpriced[0] if found else None
    base = base and str(base).strip().upper()
    foreign = [code for code in found if code != base]
    rates = dict(zip(foreign, levels_of(foreign, known, _REMEDY) if foreign else (), strict=True))
    if not foreign:
        return Exchange(base, np.full(len(held.units), "", dtype=object), np.ones(len(held.units)))
    if (unnamed := held.currency == "").any():
        raise InputError(
            f"The book holds {listing(found)}, so every position needs a currency. "
            f"These have none: {listing(np.array(held.labels)[unnamed], most=5)}."
        )
    prices = listing(f"1 {code} is {rate:.5g}" for code, rate in rates.items())
    note = (
        f"The P&L is in {base}, in which {prices}. A foreign position's value is exposed to its "
        "currency; a future's gain or loss alone is."
    )
    factor = np.where(held.currency == base, "", held.currency)
    return Exchange(base, factor, np.array([rates.get(code, 1.0) for code in factor]), (note,))
