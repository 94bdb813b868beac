"""Whether a model prices in a worker as it does here. A worker imports its modules afresh."""

from contextvars import copy_context

import numpy as np

from stressopt.base.arrays import Array, Batched
from stressopt.base.workers import map_in_order
from stressopt.pnl.fingerprint import fingerprint, packages_in
from stressopt.pnl.guard import leniently
from stressopt.pnl.reuse import past_the_cache

CALLS = 4  # two here and two there, to tell noise from a difference
_ROUNDING = 1e-6  # of the P&L, as in single precision
_NOISE_MARGIN = 10  # times the differences between calls, which measure it only roughly
_STATELESS = {"numpy", "pandas", "scipy", "sklearn", "stressopt"}
"""No price depends on their settings, as one does on QuantLib's date."""


def reads_alike(pnl: Batched, n_jobs: int | None) -> bool:
    """This takes no call, but cannot see the state of installed packages."""
    if packages_in(pnl) - _STATELESS:
        return False
    there = map_in_order(fingerprint, [pnl] * 2, n_jobs)
    return fingerprint(pnl).digest in {each.digest for each in there}


def prices_alike(pnl: Batched, x: Array, n_jobs: int | None) -> bool:
    """A generator that is copied to every task fails too: it is noisy here, and not there."""
    there, here = (list(map_in_order(_afresh, [(pnl, x)] * 2, each)) for each in (n_jobs, 1))
    noise = np.ptp(there) and np.ptp(there) + np.ptp(here)
    return np.allclose(here, np.mean(there), _ROUNDING, _NOISE_MARGIN * noise)


def _afresh(call: tuple[Batched, Array]) -> Array:
    (context := copy_context()).run(past_the_cache.set, True)
    return np.nan_to_num(context.run(leniently, *call))
