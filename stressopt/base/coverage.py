"""Tests of a quantile's exceptions: their rate, and whether they cluster."""

import numpy as np
from scipy import special

from stressopt.base.arrays import Array


def kupiec(missed: Array, rate: float) -> float:
    """The p-value that exceptions come at this rate."""
    gain = _log_likelihood(missed) - _log_likelihood(missed, rate)
    return float(special.chdtrc(1, max(2 * gain, 0)))


def christoffersen(missed: Array) -> float:
    """The p-value that an exception makes one in the next row no likelier. NaN is no forecast."""
    after_miss, after_none = (
        missed[1:][(missed[:-1] == state) & np.isfinite(missed[1:])] for state in (1, 0)
    )
    apart = _log_likelihood(after_miss) + _log_likelihood(after_none)
    together = _log_likelihood(np.r_[after_miss, after_none])
    return float(special.chdtrc(1, max(2 * (apart - together), 0)))


def _log_likelihood(missed: Array, rate: float | None = None) -> float:
    """Of independent exceptions at this rate: by default, at their own."""
    hits, trials = missed.sum(), len(missed)
    rate = hits / max(trials, 1) if rate is None else rate
    return float(special.xlogy(hits, rate) + special.xlogy(trials - hits, 1 - rate))
