"""Signs that a fund's returns are not what they seem. Arrays are (period, fund)."""

import numpy as np
from scipy import special

from stressopt.base.arrays import Array, Mask, divide
from stressopt.funds.fitting.columns import Moments, correlations

_ALL_GONE = -0.999
"""A total loss, as a file may have rounded it."""
_AUTOCORRELATED_Z = 2.33
"""Of the first autocorrelation: a one-sided test at 1%."""
_STEADY_SHARPE = 1.5
"""A period. Honest marks would hardly give gains so steady."""
_STEADY_FOR_YEARS = 1.0
"""A lower ratio, which is as hard to believe if it is kept up for a long life."""
_LONG_LIFE = 60
"""In periods: five years of months, which seldom pass without a bad spell."""
_FALSE_ALARMS = 0.002
"""The chance that any fund of a rightly dated file is said to be out of step, in each direction."""
_FAR_BETTER = 2
"""Times the evidence. An illiquid fund follows the period before too, but seldom so much more."""
_JUMP = 0.6
"""A log return near that of a two-for-one split."""
_DWARFS = 4
"""Times the next largest return. A wild fund has others nearly as large."""
_QUIETEST = 0.001
"""A period. Only cash is less volatile."""
_OFTEN = 0.2
"""The share of periods with a loss, which cash never reaches."""
_OTHER_UNIT = 40
"""A ratio of typical sizes: percent and decimals differ by 100, and chance blurs that."""
_EITHER_SIDE = 5
"""The moves before and after a break that show a typical size."""


def ruined(returns: Array) -> Mask:
    return np.any(returns <= _ALL_GONE, axis=0)


def zero_runs(returns: Array) -> tuple[Mask, Mask]:
    """Funds whose zeros run in from either end, as in padded sheets; and those at the far end."""
    zero = returns == 0
    first, last = (
        np.logical_and.accumulate(each, axis=0).sum(axis=0) for each in (zero, zero[::-1])
    )
    padded = (np.maximum(first, last) >= 3) & (zero.sum(axis=0) - first - last <= 2)
    return padded, padded & (last >= 3)


def infrequent(present: Mask) -> Mask:
    """Funds with hardly any two returns in a row: each is presumably of several periods."""
    count = present.sum(axis=0)
    return (count >= 3) & (4 * (present[1:] & present[:-1]).sum(axis=0) < count - 1)


def infrequent_spell(returns: Array) -> Mask:
    """Funds that four times running have two blanks or zeros, and then a return."""
    moves, pattern = np.nan_to_num(returns) != 0, [False, False, True] * 4
    starts = max(len(moves) - len(pattern) + 1, 0)
    matches = [moves[at : at + starts] == wanted for at, wanted in enumerate(pattern)]
    return np.logical_and.reduce(matches).any(axis=0)


def autocorrelated(autocorrelation: Array, count: Array) -> Mask:
    return autocorrelation * np.sqrt(count) > _AUTOCORRELATED_Z


def too_steady(mean: Array, volatility: Array, life: Moments) -> Mask:
    """On the window, or over the whole of a long `life`."""
    for_years = (life.periods >= _LONG_LIFE) & (life.mean > _STEADY_FOR_YEARS * life.std)
    return (mean > _STEADY_SHARPE * volatility) | for_years


def out_of_step(returns: Array, factors: Array, shifted: Array, fewest: int) -> Mask:
    """Funds that some `shifted` factor explains beyond chance, and far better than any other."""
    as_dated, moved = (_evidence(returns, each, fewest) for each in (factors, shifted))
    tried = max(returns.shape[1] * factors.shape[1], 1)
    return (moved > special.chdtri(1, _FALSE_ALARMS / tried)) & (moved > _FAR_BETTER * as_dated)


def _evidence(returns: Array, factors: Array, fewest: int) -> Array:
    """By fund, the likelihood ratio statistic of its best line, with Bartlett's correction."""
    correlation, count = correlations(factors, returns)
    r_squared = np.where(count >= fewest, correlation**2, 0.0)
    return (-(count - 2.5) * np.log1p(-r_squared.clip(0, 1 - 1e-12))).max(axis=0, initial=0)


def holes(present: Mask) -> Mask:
    """The periods that are missing between a column's first and its last."""
    begun, unended = (np.logical_or.accumulate(each, axis=0) for each in (present, present[::-1]))
    return ~present & begun & unended[::-1]


def padding(moves: Array) -> Mask:
    """A last run of one value, in columns that otherwise never repeat themselves."""
    repeats = np.diff(moves, axis=0, prepend=np.nan) == 0
    last = np.logical_and.accumulate(repeats[::-1], axis=0)[::-1]
    return last & (last.sum(axis=0) >= 2) & ((repeats & ~last).sum(axis=0) == 0)


def with_a_jump(returns: Array) -> Mask:
    sizes = np.sort(np.abs(np.log1p(np.nan_to_num(returns).clip(_ALL_GONE))), axis=0)[-2:]
    return (sizes[-1] > _JUMP) & (sizes[-1] > _DWARFS * sizes[0])


def too_small(returns: Array, volatility: Array) -> Mask:
    """Cash is as quiet, but does not lose."""
    losses = (returns < 0).sum(axis=0)
    return (volatility < _QUIETEST) & (losses > _OFTEN * np.isfinite(returns).sum(axis=0))


def change_of_unit(moves: Array) -> Mask:
    """Columns whose typical size before some period is far from that after it.

    A rate near zero shrinks as much, but gradually: so the nearest periods must differ too.
    """
    found = np.zeros(moves.shape[1], dtype=bool)
    moving = np.nan_to_num(moves) != 0
    logs = np.log(np.abs(np.where(moving, moves, 1.0)))
    count, total = np.cumsum(moving, axis=0), np.cumsum(logs, axis=0)
    breaks = np.abs(divide(total, count) - divide(total[-1] - total, count[-1] - count))
    breaks *= np.minimum(count, count[-1] - count) >= _EITHER_SIDE
    for at in np.flatnonzero(breaks.max(axis=0) > np.log(_OTHER_UNIT)):
        sums = np.convolve(logs[moving[:, at], at], np.repeat([1, -1], _EITHER_SIDE), "valid")
        found[at] = np.abs(sums).max() > _EITHER_SIDE * np.log(_OTHER_UNIT)
    return found
