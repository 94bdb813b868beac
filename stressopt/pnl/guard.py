"""Calls to a model that cannot fail quietly: a fault comes back with the scenario behind it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from stressopt.base.arrays import Array
from stressopt.base.labels import listing
from stressopt.errors import ModelError

Outcome = TypeVar("Outcome")


def fault_at(factors: Sequence[str], x: Array, what: str) -> ModelError:
    scenario = dict(zip(factors, map(float, x), strict=True))
    moves = listing((f"{name}={change:.6g}" for name, change in scenario.items()), most=30)
    return ModelError(f"The model {what} in the scenario {moves}.", scenario)


def raised_at(factors: Sequence[str], x: Array, error: Exception) -> ModelError:
    return fault_at(factors, x, f"raised {type(error).__name__} ({error})")


def call(function: Callable[[Array], Outcome], factors: Sequence[str], x: Array) -> Outcome:
    """`function` of a copy of `x`. An exception is traced to its scenario, and chained."""
    try:
        return function(x.copy())
    except (ModelError, MemoryError):
        raise
    except Exception as error:
        culprit = _failing_row(function, x)
        if culprit is not None:
            raise raised_at(factors, culprit, error) from error
        raise ModelError(
            f"The model raised {type(error).__name__} ({error}) on {len(x)} scenarios at once, "
            "but not on fewer. If it prices one at a time, use Function(..., vectorized=False)."
        ) from error


def _failing_row(function: Callable[[Array], object], x: Array) -> Array | None:
    def fails(rows: Array) -> bool:
        try:
            function(rows.copy())
        except Exception:
            return True
        return False

    while len(x) > 1:
        half = next(filter(fails, np.array_split(x, 2)), None)
        if half is None:
            return None
        x = half
    return x[0]


def checked_values(values: object, factors: Sequence[str], x: Array) -> Array:
    return _checked(values, (len(x),), "a P&L", factors, x)


def checked_slopes(pair: object, factors: Sequence[str], x: Array) -> tuple[Array, Array]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise ModelError("The model's pnl_and_gradient must return (values, gradients).")
    return checked_values(pair[0], factors, x), _checked(pair[1], x.shape, "a gradient", factors, x)


def _checked(
    result: object, shape: tuple[int, ...], what: str, factors: Sequence[str], x: Array
) -> Array:
    array = np.asarray(result)
    if array.dtype.kind not in "fiu":
        raise ModelError(f"The model returned {what} that is not real numbers: {result!r:.80}.")
    if array.shape != shape:
        raise ModelError(
            f"The model returned {what} of shape {array.shape} for {len(x)} scenarios; "
            f"it must have shape {shape}."
        )
    if not np.isfinite(array).all():
        culprit = x[np.argwhere(~np.isfinite(array))[0, 0]]
        error = fault_at(factors, culprit, f"returned {what} that is NaN or infinite")
        raise ModelError(
            f"{error} Make it finite there, or keep the search away with bounds.", error.scenario
        )
    return array.astype(float)
