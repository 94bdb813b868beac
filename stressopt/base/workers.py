"""Spreading work over joblib's workers, and so over any backend that joblib is set to."""

import sys
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import TypeVar

from stressopt.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def worker_count(n_jobs: int | None) -> int:
    """As in scikit-learn: -1 is every core, and None is 1 unless joblib is configured."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all; not {n_jobs!r}.")
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):
        return 1
    from joblib import effective_n_jobs

    return effective_n_jobs(n_jobs)


def map_in_order(
    work: Callable[[Item], Outcome], items: Sequence[Item], n_jobs: int | None
) -> Iterator[Outcome]:
    """`work` on each item, in order, whatever the number of workers."""
    if worker_count(n_jobs) == 1 or len(items) < 2:
        return map(work, items)
    from joblib import Parallel, delayed

    return Parallel(n_jobs, return_as="generator")(delayed(work)(item) for item in items)
