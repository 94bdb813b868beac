"""Views and bounds: limits on factors, or on linear combinations of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.errors import InputError


@dataclass(frozen=True, init=False)
class View:
    """A limit on a weighted sum of factor changes, in the model's own units.

    Parameters
    ----------
    weights
        By factor; or one factor's name.
    equals
        The sum's value.
    at_least, at_most
        Either or both, in place of `equals`.

    Raises
    ------
    InputError
        If there is no limit, the limits cross, or every weight is zero.

    References
    ----------
    Rebonato, R. The Quickest Way to Lose the Money You Cannot Afford to Lose.

    Examples
    --------
    >>> import stressopt as so
    >>> print(so.View({"UST10Y": 1, "UST2Y": -1}, at_least=0.005))  # steeper by 50 bp or more
    UST10Y - UST2Y >= 0.005
    """

    weights: Mapping[str, float]
    at_least: float
    at_most: float

    def __init__(
        self,
        weights: labels.Labelled | str,
        *,
        equals: float | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
    ) -> None:
        given = labels.vector({weights: 1.0} if isinstance(weights, str) else weights, "A view")
        subject = labels.listing(given.index)
        if not given.any():
            raise InputError(f"The view on {subject} has only weights of zero.")
        if (equals is None) == (at_least is None and at_most is None):
            raise InputError(f"The view on {subject} needs equals, or else at_least or at_most.")
        if equals is not None:
            at_least = at_most = checks.finite(equals, f"The view on {subject}")
        low, high = _limit(at_least, -np.inf, subject), _limit(at_most, np.inf, subject)
        if low > high:
            raise InputError(
                f"The bounds on {subject} are infeasible: the lower, {low:g}, is above the "
                f"upper, {high:g}."
            )
        object.__setattr__(self, "weights", given[given != 0].to_dict())
        object.__setattr__(self, "at_least", low)
        object.__setattr__(self, "at_most", high)

    def __str__(self) -> str:
        terms = (
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} '}{name}"
            for name, weight in self.weights.items()
        )
        subject = " ".join(terms).removeprefix("+ ")
        if self.at_least == self.at_most:
            return f"{subject} = {self.at_least:.6g}"
        if np.isinf(self.at_most):
            return f"{subject} >= {self.at_least:.6g}"
        lower = "" if np.isinf(self.at_least) else f"{self.at_least:.6g} <= "
        return f"{lower}{subject} <= {self.at_most:.6g}"


Views: TypeAlias = labels.Labelled | View | Iterable[View] | None
Bounds = Mapping[str, tuple[float | None, float | None]] | None


def gather(views: Views = None, bounds: Bounds = None) -> tuple[View, ...]:
    """Every form that views and bounds may take, as views."""
    found: list[Any]
    if isinstance(views, Mapping | pd.Series):
        found = [View(str(name), equals=value) for name, value in views.items()]
    elif isinstance(views, Iterable):
        found = [*views]
    else:
        found = [] if views is None else [views]
    if not all(isinstance(view, View) for view in found):
        raise InputError("views must be a dict of changes by factor, or a list of View.")
    if bounds is not None and not isinstance(bounds, Mapping):
        raise InputError("bounds must be a dict of (lower, upper) pairs by factor.")
    for name, pair in (bounds or {}).items():
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise InputError(f"The bounds on {name} must be (lower, upper), not {pair!r}.")
        lower = -np.inf if pair[0] is None else pair[0]
        found.append(View(str(name), at_least=lower, at_most=pair[1]))
    return tuple(found)


def _limit(value: float | None, unlimited: float, subject: str) -> float:
    if value is None or value == unlimited:
        return unlimited
    return checks.finite(value, f"A limit on {subject}")
