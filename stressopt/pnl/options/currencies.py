"""Positions in several currencies, valued in one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.currencies import SUBUNITS, code_of, upside_down
from stressopt.base.findings import Finding, note
from stressopt.base.labels import listing
from stressopt.errors import InputError
from stressopt.pnl.options.positions import Marked

_REMEDY = (
    "A foreign currency needs its price in the base currency, under its own name. "
    "Name its column with --fx EUR=COLUMN, or --fx JPY=1/COLUMN if it is quoted the other way."
)


class Exchange(NamedTuple):
    """By position: the factor of its currency, or "" in the `base`; and that one's price today.

    `levels` has the price of each of those factors.
    """

    base: str | None
    factor: np.ndarray
    rate: Array
    levels: Mapping[str, float]
    findings: tuple[Finding, ...] = ()


def exchange(marked: Marked, base: str | None) -> Exchange:
    """Where the base is not given, it is the one currency that has no exchange rate."""
    held, market, count = marked.held, marked.market, len(marked.values)
    base, codes = base and code_of(str(base)), set(held.currency) - {""}
    if codes <= {base} or (base is None and len(codes) == 1):
        only = base or next(iter(codes), None)
        return Exchange(only, np.full(count, "", dtype=object), np.ones(count), {})
    currency = np.array([SUBUNITS.get(code, code) for code in held.currency], dtype=object)
    found = sorted(set(currency) - {""})
    if base is None:
        unpriced = (
            found if len(found) < 2 else [code for code in found if code not in market.levels]
        )
        if len(unpriced) != 1:
            raise InputError(
                f"The positions mix the currencies {listing(found)}, which cannot be added as they "
                f"are. Name the base currency (--base-currency). {_REMEDY}"
            )
        base = unpriced[0]
    foreign = [code for code in found if code != base]
    rates = dict(zip(foreign, market.levels_of(foreign, _REMEDY), strict=True))
    if (unnamed := held.currency == "").any():
        raise InputError(
            f"The book holds {listing(found)}, so every position needs a currency. "
            f"These have none: {listing(np.array(marked.labels)[unnamed], most=5)}."
        )
    factor = np.where(currency == base, "", currency)
    in_a_unit = np.where(currency == held.currency, 1, 100)
    rate = np.array([rates.get(code, 1.0) for code in factor]) / in_a_unit
    by_code = dict(sorted(zip(held.currency, rate.tolist(), strict=True)))
    prices = listing(f"1 {code} is {each:.5g}" for code, each in by_code.items() if code != base)
    text = (
        f"The P&L is in {base}, in which {prices}. A foreign position's value is exposed to its "
        "currency; a future's gain or loss alone is."
    )
    findings = note("currencies", text), *upside_down(rates, base)
    return Exchange(base, factor, rate, rates, findings)
