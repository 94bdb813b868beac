"""The one check of what a book's file says of each underlying against the market's level."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.currencies import SUBUNITS, code_of
from stressopt.base.findings import Finding, caution, note
from stressopt.base.labels import listing
from stressopt.io.brokers import futures, listed, symbols
from stressopt.io.brokers.exports import Held
from stressopt.io.brokers.terms import are, are_options_on, rest_on_futures
from stressopt.pnl.options.doubts import VOLATILITY_INDEX
from stressopt.pnl.options.held import rows_by

_SAME_LEVEL = 0.01  # two sources of a day's closing price agree to within this share
_SAME_FUTURE = 0.3  # months of gas or crops may be this far apart
_NEAR = 0.15  # in powers of ten: a price of another day or month is this close
_NEAR_A_STRIKE = 0.7
_LEAST_CONTRACT = 3000  # dollars: a future that trades in cents is worth more, but not 100 times


class _Said(NamedTuple):
    """A `level` from the file. Its `source` is a spot, an export's quote, a price or a strike."""

    level: float
    source: str
    currency: str
    on_futures: bool


def reconciled(
    file: str, held: Held, levels: Mapping[str, float], *, same_day: bool
) -> tuple[pd.DataFrame, dict[str, float], list[Finding]]:
    """The positions and levels in one unit, where it is known which; else they get a caution."""
    spot, findings, quoted = dict(levels), [], []
    for name, said in _evidence(held, levels):
        power = _powers_apart(said, levels[name])
        stated = f"{name} is at {said.level:g} in {file}, but {levels[name]:g} in the market"
        if _is_subunit(name, said, power, name in held.valued):
            spot[name] *= 10.0**power
            text = f"{stated}. One is in pence or cents, so its level is taken as {spot[name]:g}."
            findings.append(note("units", text))
        elif power and said.source != "strike":  # a far strike has a caution of its own
            text = (
                f"{stated}: a factor of {10 ** abs(power):,}, as between pence and pounds, cents "
                "and dollars, or across a split. Put both in one unit, and check the multiplier."
            )
            findings.append(caution("other-unit", text))
            continue
        if abs(said.level / spot[name] - 1) > (_SAME_FUTURE if said.on_futures else _SAME_LEVEL):
            if said.source == "spot":
                findings.append(caution("other-prices", f"{stated}. The positions' spot is used."))
            elif said.source == "quote" and same_day:
                quoted.append(f"{name} {said.level:g} against {spot[name]:g}")
    if quoted:
        text = (
            f"{file} has other prices than the market, whose levels are used: "
            f"{listing(quoted, most=5)}. Check `as_of=`, or add a spot column."
        )
        findings.append(caution("other-prices", text))
    frame, resized = _in_dollars_a_point(held.frame, spot)
    return frame, spot, [*findings, *resized]


def on_whole_indices(held: Held, available: set[str]) -> tuple[Held, list[Finding]]:
    """Options on a small index that the market lacks, as the same on the one that it follows."""

    def is_available(name: str) -> bool:
        return not available.isdisjoint(listed.market_names(name))

    frame, quotes, findings = held.frame, dict(held.quotes), []
    for small, (whole, times) in listed.PART_OF_INDEX.items():
        rows = are_options_on(frame, small)
        if rows.any() and is_available(whole) and not is_available(small):
            frame = frame.assign(multiplier=frame.get("multiplier", 1.0))
            frame.loc[rows, frame.columns.intersection(["strike", "price", "spot"])] *= times
            frame.loc[rows, "multiplier"] /= times
            frame.loc[rows, "underlying"] = whole
            if small in quotes:
                quotes.setdefault(whole, times * quotes.pop(small))
            text = f"Options on {small} are shown on {whole}, with strikes {times} times as high."
            findings.append(note("units", text))
    return replace(held, frame=frame, quotes=quotes), findings


def _evidence(held: Held, levels: Mapping[str, float]) -> Iterator[tuple[str, _Said]]:
    """The best for each underlying. Futures and options on VIX settle their own unit, by row."""
    frame = held.frame.reindex(columns=["underlying", "spot", "price", "strike", "currency"])
    names, currencies = frame["underlying"].to_numpy(), frame["currency"].to_numpy()
    own, price, strike = (frame[name].to_numpy(float) for name in ("spot", "price", "strike"))
    price = np.where((strike > 0) | are(held.frame, "bond"), np.nan, price)
    on_futures = rest_on_futures(held.frame)
    for name, at in rows_by(names, np.array([levels.get(n, 0) > 0 for n in names], bool)).items():
        currency, quote = code_of(str(currencies[at[0]])), held.quotes.get(name, np.nan)
        by_source = {"spot": own[at], "quote": np.array([quote]), "price": price[at]}
        for source, figures in (by_source | {"strike": strike[at]}).items():
            if len(given := figures[figures > 0]) and not VOLATILITY_INDEX.fullmatch(name):
                yield name, _Said(np.median(given), source, currency, any(on_futures[at]))
                break


def _powers_apart(said: _Said, level: float) -> int:
    """The power of ten by which the file is above the market, or 0 if it is near none."""
    apart = math.log10(said.level / level)
    step, near = (2, _NEAR_A_STRIKE) if said.source == "strike" else (1, _NEAR)
    power = step * round(apart / step)
    return power if abs(apart - power) <= near else 0


def _is_subunit(name: str, said: _Said, power: int, is_valued: bool) -> bool:
    """Whether the currency, the contract or the position's own value explains a factor of 100."""
    if abs(power) != 2:
        return False
    if is_valued or (said.on_futures and _terms_in_cents(name)):
        return True
    return said.currency in (SUBUNITS if power > 0 else SUBUNITS.values())


def _terms_in_cents(column: str) -> futures.Terms | None:
    coded = symbols.parse(column.removesuffix("=F").partition(".")[0], future=True)
    terms = futures.terms_of(coded.root) if coded else None
    return terms if terms and terms.quoted == "cents" else None


def _in_dollars_a_point(
    frame: pd.DataFrame, spot: Mapping[str, float]
) -> tuple[pd.DataFrame, list[Finding]]:
    """A multiplier in bushels goes with a price in dollars, and one of 50 with a price in cents."""
    if not (on_futures := rest_on_futures(frame)).any():
        return frame, []
    frame, findings = frame.copy(), []
    rows = frame[on_futures].reindex(columns=["underlying", "multiplier", "spot"])
    for line, name, size, own in rows.dropna(subset="underlying").itertuples():
        level = own if own > 0 else spot.get(name, math.nan)
        if level > 0 and (terms := _terms_in_cents(name)):
            sizes = {"cents": terms.multiplier, "dollars": 100 * terms.multiplier}
            unit = "dollars" if level * terms.multiplier < _LEAST_CONTRACT else "cents"
            if size in sizes.values() and size != sizes[unit]:
                frame.loc[line, "multiplier"] = sizes[unit]
                text = f"{name} is priced in {unit}, so its multiplier is {sizes[unit]:g}."
                findings.append(note("units", text))
    return frame, findings
