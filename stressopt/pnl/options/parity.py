"""What the marks of a call and a put at one strike say about the rate and the forward.

Contracts are tables here. Beside the fields of `Terms` they have the `underlying`, `currency`,
`american`, `states_yield` and `has_rate` of each. A pair has the price of its `call` and its `put`.
"""

import numpy as np
import pandas as pd

from stressopt.base.arrays import Array, Indices, divide
from stressopt.pnl.options import pricers
from stressopt.pnl.options.european import Terms
from stressopt.pnl.options.schedules import Schedule

ROUNDING = 0.011  # two marks, each to the nearest cent
_MARK_NOISE = 0.005  # of a mark: how far a mid may lie from the value
_SPOT_NOISE = 0.002  # of the spot, which is seldom from the same moment as the marks
_ROUNDS = 12  # of Newton's method, which mostly takes three
_STEP = 1e-4  # of its differences
_LONGEST_STRIDE = 0.3  # of its steps, in the log of volatility or of the forward
_SOLVED = 1e-7  # of the spot
_NEAR_ENOUGH = 1e-3  # likewise, where it ends up astride a change from one grid to another
CHAIN = ["underlying", "currency", "years", "spot", "american", "on_future", "states_yield"]
"""What the options of one expiry have in common."""


def terms_of(contracts: pd.DataFrame) -> Terms:
    return Terms(*(contracts[name].to_numpy(float) for name in Terms._fields))


def noise(prices: Array, spot: Array | float) -> Array:
    """How far marks with this sum may be off."""
    return 2 * ROUNDING + _MARK_NOISE * prices + _SPOT_NOISE * spot


def partners(contracts: pd.DataFrame) -> tuple[Indices, Indices]:
    """For each row with a `price`, the row of the call and of the put at its strike; or -1."""
    calls, puts = found = np.full((2, len(contracts)), -1)
    if (has_price := contracts["price"].to_numpy() > 0).any():
        priced = contracts[has_price].sort_values("price", kind="stable")
        strike = priced.groupby([*CHAIN, "dividend", "strike"]).ngroup().to_numpy()
        rows = np.full((2, len(priced)), -1)
        rows[(priced["sign"] < 0).to_numpy(int), strike] = priced.index
        found[:, priced.index] = np.where((rows >= 0).all(axis=0), rows, -1)[:, strike]
    return calls, puts


def by_side(values: pd.Series) -> pd.DataFrame:
    """Calls (1) beside puts (-1), where there are both, from values by `sign` and other keys."""
    return values.unstack("sign").reindex(columns=[-1.0, 1.0]).dropna()


def rate_of(pairs: pd.DataFrame, years: float) -> tuple[float, float]:
    """The rate that European pairs of one expiry imply, and how far it may be off.

    C - P falls by the discount factor for each unit of strike. Each strike of the lower half is
    set against one of the upper, and the median withstands stale marks.
    """
    strike, call, put = pairs.sort_values("strike")[["strike", "call", "put"]].to_numpy().T
    half, gaps, noises = len(strike) // 2, call - put, noise(call + put, 0.0)
    if not half:
        return np.nan, np.inf
    apart = strike[-half:] - strike[:half]
    discount = np.median(divide(gaps[:half] - gaps[-half:], apart))
    error = np.median(divide(np.hypot(noises[:half], noises[-half:]), apart, np.inf)) / half**0.5
    return (-np.log(discount) / years, error / years) if discount > 0 else (np.nan, np.inf)


def with_carry(contracts: pd.DataFrame, carry: Array) -> Terms:
    """Their terms, with forwards that grow by `carry` more a year.

    That comes off the yield. Where no rate is known, growth is taken for interest.
    """
    terms, states_yield = terms_of(contracts), contracts["states_yield"].to_numpy()
    as_interest = ~contracts["has_rate"].to_numpy() & (states_yield | (carry > 0))
    interest = carry * (as_interest & (terms.on_future == 0))
    return terms._replace(rate=terms.rate + interest, dividend=terms.dividend + interest - carry)


def carries(pairs: pd.DataFrame, schedule: Schedule) -> tuple[Array, Array, Array]:
    """The carry at which the two options of each pair have one volatility; how far that may be
    off; and the volatility. NaN where there is none."""
    terms, marks = terms_of(pairs), pairs[["call", "put"]].to_numpy().T
    count, years = len(pairs), terms.years
    risky = terms.spot - schedule.present_values(terms).sum(axis=1)
    forward = terms.strike + (marks[0] - marks[1]) * np.exp(terms.rate * years)
    growth = np.log(np.maximum(forward, ROUNDING) / risky) - (terms.rate - terms.payout) * years
    sign = np.where(marks[0] < marks[1], 1.0, -1.0)
    cheaper = with_carry(pairs, growth / years)._replace(sign=sign, spot=risky)
    vol = pricers.implied_vols(cheaper, Schedule.european(count), marks.min(axis=0))

    # Newton's method in log volatility and the forward's growth, on both options at once.
    at, slope, missed = np.array([np.log(vol), growth]), np.zeros(count), np.ones(count)
    bumps = _STEP * np.eye(3, 2, -1)[..., None]
    todo = np.flatnonzero(np.isfinite(vol))
    for _ in range(_ROUNDS):
        if not len(todo):
            break
        log_vol, grown = (np.tile((at[:, todo] + bumps)[:, n].ravel(), 2) for n in (0, 1))
        rows = np.tile(todo, 6)
        tried = with_carry(pairs.iloc[rows], grown / years[rows])
        tried = tried._replace(sign=np.repeat([1.0, -1.0], len(rows) // 2), vol=np.exp(log_vol))
        values = pricers.values(tried, schedule.select(rows)).reshape(2, 3, -1)
        (call, put), slopes = values[:, 0] - marks[:, todo], (values[:, 1:] - values[:, :1]) / _STEP
        (call_vega, call_carry), (put_vega, put_carry) = slopes
        size = call_vega * put_carry - call_carry * put_vega
        slope[todo] = divide(np.abs(size), np.maximum(call_vega, put_vega))
        step = [call * put_carry - put * call_carry, put * call_vega - call * put_vega]
        at[:, todo] -= np.clip(divide(np.array(step), size), -_LONGEST_STRIDE, _LONGEST_STRIDE)
        missed[todo] = (np.abs(call) + np.abs(put)) / terms.spot[todo]
        todo = todo[missed[todo] > _SOLVED]
    at[:, missed > _NEAR_ENOUGH] = np.nan
    carry = np.where(np.abs(at[1]) * slope <= ROUNDING, 0.0, at[1] / years)
    return carry, divide(noise(marks.sum(axis=0), terms.spot), slope * years, np.inf), np.exp(at[0])
