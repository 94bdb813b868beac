"""A fund's true growth, from a NAV or a balance that payouts and flows move too."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array
from stressopt.base.labels import listing
from stressopt.io.tables import fields
from stressopt.io.tables.grid import Grid

_DECISIVE = 5.0  # the log of the odds by which the values must favour an unusual reading
_LAST_RESORT = 1e9  # the same, for a reading that the values cannot speak for
_WILDEST = 0.25  # a typical return beyond it shows amounts in another unit than the NAV
_ROUNDING = 0.002  # of a stated return, or of one from a rounded NAV
_SELDOM = 0.1  # income that is more often negative is profit, and no payout
_NEAR = 0.03  # how far a rounded total may be from the sum of its parts
_TIMES = {
    "end": "at the end of each period",
    "start": "at the start of each period",
    "next": "just after the valuation on the same row",
}
_Cash = dict[str, Array]


class _Account(NamedTuple):
    """Each period's capital at work, and what became of it."""

    invested: Array
    worth: Array
    name: object

    def having(self, cash: Array, when: str) -> "_Account":
        """With cash that came in at one of `_TIMES`, or "never"."""
        early = {"start": cash, "next": np.append(0, cash[:-1])}.get(when, 0)
        return _Account(self.invested + early, self.worth - cash * (when == "end"), self.name)

    def returns(self) -> Array:
        return self.worth / np.where(self.invested > 0, self.invested, np.nan) - 1

    def misfit(self) -> float:
        """Less the log of the likelihood of its values, if returns have Laplace's fat tails."""
        returns = self.returns()[known := self.invested > 0]
        if not known.any() or (returns < -1).any() or np.median(np.abs(returns)) >= _WILDEST:
            return np.inf
        spread = np.abs(returns - np.median(returns)).mean() + 1e-9
        # One reading may leave no capital in a period where another does, as at a full redemption.
        return float(np.log(spread * self.invested[known]).mean() * (len(known) - 1))


def total_growth(grid: Grid, levels: pd.Series, heading: str, beside: pd.DataFrame) -> Array:
    """Levels that move only with the fund's returns. `beside` has its other columns."""
    worth = levels.to_numpy(dtype=float)
    account = _Account(np.append(np.nan, worth[:-1]), worth, levels.name)
    if (returns := _stated(grid, pd.Series(account.returns(), levels.index), beside)) is None:
        if not (groups := _cash(beside, levels.index, heading)):
            return worth
        for cash, usual in groups:
            account = _settled(grid, account, cash, usual, heading)
        returns = account.returns()
    return np.where((worth == 0) & np.isnan(returns), np.nan, 100 * np.nancumprod(1 + returns))


def _stated(grid: Grid, plain: pd.Series, beside: pd.DataFrame) -> Array | None:
    """The file's own returns or adjusted NAV, if they follow the levels but for some periods."""
    for name in filter(fields.includes_payouts, beside):
        column = beside[name].groupby(level=0).first().reindex(plain.index)
        readings = (column, column / 100, column / column.shift() - 1)
        stated = min(readings, key=lambda each: (each - plain).abs().median())
        gaps, size = (stated - plain).abs(), min(stated.abs().median(), plain.abs().median())
        if gaps.median() < size and gaps.max() > _ROUNDING and stated[1:].notna().all():
            grid.note("payouts", f"returns are from column {name}, as it allows for payouts.")
            return stated.to_numpy()
    return None


def _cash(beside: pd.DataFrame, days: pd.Index, heading: str) -> list[tuple[_Cash, str]]:
    """What came in up to each valuation, in groups of columns, each with its usual time."""
    kinds = {name: kind for name in beside if (kind := fields.cash_kind(name))}
    rows = [days.searchsorted(beside.index), beside.index.asi8, *(beside[name] for name in kinds)]
    due, _, *amounts = np.unique(np.nan_to_num(rows), axis=1)  # a row that is repeated counts once
    sums = (np.bincount(due.astype(int), each, len(days))[: len(days)] for each in amounts)
    cash = dict(zip(kinds, sums, strict=True))
    treated = {n: (kinds[n] in fields.PAYOUTS, _usual_time(n, heading, beside)) for n in kinds}
    groups: dict[tuple[bool, str], _Cash] = {}
    for name in (name for name in kinds if kinds[name] != "net"):  # files write either sign
        cash[name] *= np.sign(cash[name].sum()) * (1 if kinds[name] == "in" else -1)
    for name in sorted(kinds, key=lambda n: ("total" not in n.lower(), kinds[n] != "net")):
        alike = [each for each in cash if treated[each] == treated[name]]
        parts = (alike, cash if kinds[name] == "net" else alike)
        size, totals = abs(cash[name]), (np.sum([cash[n] for n in each], 0) for each in parts)
        is_sum = any(abs(abs(t - cash[name]) - size).sum() < _NEAR * size.sum() for t in totals)
        is_profit = kinds[name] == "income" and (cash[name] > 0).mean() > _SELDOM
        if is_sum or is_profit or not cash[name].any():
            del cash[name]
        else:
            groups.setdefault(treated[name], {})[name] = cash[name]
    return [(group, when) for (_, when), group in sorted(groups.items())]


def _usual_time(name: str, heading: str, beside: pd.DataFrame) -> str:
    """Income stays in an account, and flows do not move the price of a unit."""
    kind, of = fields.cash_kind(name), fields.role(heading)
    if kind in fields.PAYOUTS:
        return "never" if kind == "income" and of == "balance" else "end"
    if of in ("unit", "quote") or (of != "balance" and "size" in map(fields.role, beside)):
        return "never"
    return "start" if fields.START & set(fields.words(name)) else "end"


def _settled(grid: Grid, account: _Account, cash: _Cash, usual: str, of: str) -> _Account:
    """The account with this cash at its usual time, unless the values plainly show another."""
    is_payout, amounts = fields.cash_kind(min(cash)) in fields.PAYOUTS, np.sum([*cash.values()], 0)
    # A payout of whatever was earned leaves the NAV smoother than the returns.
    must_count = (amounts != 0).mean() > 0.5 if is_payout else fields.role(of) == "balance"
    bar = _DECISIVE if pd.Series(account.returns()).abs().median() else _LAST_RESORT
    odds = dict.fromkeys(_TIMES, bar) | {"never": _LAST_RESORT if must_count else bar} | {usual: 0}
    signs = {1: 0} if is_payout else {1: 0, -1: bar}
    misfits = {
        (when, sign): account.having(sign * amounts, when).misfit() + odds[when] + signs[sign]
        for when in (usual, *odds)
        for sign in signs
    }
    (when, sign), names = min(misfits, key=misfits.__getitem__), listing(cash)
    if when != "never":
        done = "added back" if is_payout else "taken out" if sign > 0 else "negated, taken out"
        grid.note("payouts", f"{names}: {done}, and taken to fall {_TIMES[when]}.")
    elif usual == "never":
        grid.note("payouts", f"{names}: not used, as {of} needs no such adjustment.")
    else:
        text = f"{names} is not used for {account.name}, as {of} does not move with it."
        grid.caution("payouts-not-used", f"{text} Check that the two have one unit.")
    return account.having(sign * amounts, when)
