"""How the Value in Stress and its scenario move with the confidence level and the covariance."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stressopt.base import labels
from stressopt.base.arrays import Array, length
from stressopt.base.findings import Finding
from stressopt.display.explained import Explained, noted
from stressopt.display.explanation import plain
from stressopt.errors import InputError
from stressopt.solvers.problem import Problem
from stressopt.stress.core.result import StressResult

_PROBE = 2e-4  # of the distance: above rounding, yet short of the next kink
_MOST_PAIRS = 200  # to list, since their number is quadratic in the factors


def sensitivities(worst: StressResult) -> "Sensitivities":
    """Derivatives of a worst loss and its scenario, under `Gaussian` or `StudentT`.

    They follow the reported optimum. If another is nearly as bad, a change may switch to it.

    Parameters
    ----------
    worst
        A result of `value_in_stress`.

    Returns
    -------
    Sensitivities
        By the radius, alpha, each volatility and each correlation.

    Raises
    ------
    InputError
        For another kind of result or distribution, or a singular covariance.

    References
    ----------
    González-Rivera, G. Value in Stress.

    Examples
    --------
    >>> import pandas as pd, stressopt as so
    >>> market = so.Gaussian(pd.DataFrame([[1, 0.5], [0.5, 1]], ["A", "B"], ["A", "B"]))
    >>> book = so.Linear({"A": 1, "B": 1})
    >>> round(so.sensitivities(so.value_in_stress(book, market)).radius, 4)
    1.7321
    """
    if not isinstance(worst, StressResult) or worst.context.question.radius is None:
        raise InputError("sensitivities takes a result of value_in_stress.")
    study, space = worst.context.study, worst.context.study.space
    if not (space.is_affine and space.is_ellipsoid):
        raise InputError(
            "Sensitivities to volatilities and correlations need a Gaussian or StudentT "
            f"distribution, not {type(study.market).__name__}. Compare results instead."
        )
    if space.dimension < len(space.factors):
        raise InputError("The covariance is singular, so its entries cannot change one at a time.")
    radius, z = worst.context.question.radius, study.to_standard(worst.context.point)
    multiplier, response = 0.0, np.zeros((len(z), len(z) + 1))
    if length(z) > radius * (1 - 1e-6) and len(worst.context.point):
        multiplier, response = _linearised(worst, z)

    root, sigma, names = space.root, space.scale, pd.Index(space.factors, name="factor")
    x, pull = root.matrix @ z, root.inverse.T @ z  # pull is the inverse covariance times x
    by_push, by_slack = root.matrix @ response[:, :-1] @ root.inverse, root.matrix @ response[:, -1]
    pushes = (np.diag(x) + root.matrix @ root.matrix.T * pull) / sigma
    per_alpha = _radius_per_alpha(worst)
    by_volatility = by_push @ pushes + np.outer(by_slack, pull * x / sigma)
    pairs = multiplier * np.outer(pull * sigma, pull * sigma)
    np.fill_diagonal(pairs, 0.0)
    return Sensitivities(
        radius=multiplier * radius,
        alpha=multiplier * radius * per_alpha if multiplier else 0.0,
        volatility=pd.Series(multiplier * pull * x / sigma, names),
        correlation=pd.DataFrame(pairs, names, names),
        scenario_by_radius=pd.Series(by_slack * radius, names),
        scenario_by_alpha=pd.Series(by_slack * radius * per_alpha if multiplier else 0.0, names),
        scenario_by_volatility=pd.DataFrame(by_volatility, names, names),
        context=Response(by_push, by_slack, pull, sigma),
        _worst=worst,
    )


def _radius_per_alpha(worst: StressResult) -> float:
    space, question = worst.context.study.space, worst.context.question
    if question.effective:
        return question.effective.per_level
    level = question.level if question.rule else worst.alpha
    if (step := 1e-4 * min(level, 1 - level)) < 1e-15:
        return np.inf
    radius = space.law.quantile if question.rule == "var" else space.radius
    return (radius(level + step) - radius(level - step)) / (2 * step)


def _linearised(worst: StressResult, z: Array) -> tuple[float, Array]:
    """The ball's multiplier, and the linear response of the optimum to a push and to slack."""
    study, subspace = worst.context.study, worst.context.study.limits.subspace
    free, gradient, hessian = _smooth_directions(study.problem(), worst.context.point, length(z))
    free = free if subspace.basis is None else subspace.basis @ free
    outward = z @ free
    if length(outward) < 1e-9:
        return 0.0, np.zeros((len(z), len(z) + 1))
    multiplier = -float(gradient @ outward / (outward @ outward))
    scale = abs(multiplier) or 1.0
    curvature = (hessian + multiplier * np.eye(len(outward))) / scale
    bordered = np.block([[curvature, outward[:, None]], [outward, 0.0]])
    inverse = np.linalg.pinv(bordered, 1e-9, hermitian=True)
    by_push = inverse[:-1, :-1] @ free.T * multiplier / scale
    return multiplier, free @ np.column_stack([by_push, inverse[:-1, -1]])


def _smooth_directions(problem: Problem, point: Array, size: float) -> tuple[Array, Array, Array]:
    """The directions along which the optimum can slide, with the gradient and hessian in them.

    It cannot slide across a bound that it touches, nor across a kink of the P&L that it sits on.
    """
    free = np.eye(len(point))
    if problem.inequalities:
        is_touched = problem.inequalities.excess(point) > -1e-6
        free = _at_right_angles(problem.inequalities.normals[is_touched], 1e-9)
    steps = _PROBE * size * np.array([1, -1, 2, -2])[:, None, None] * free.T
    slopes = problem.pnl_and_gradient(np.vstack([point, *(point + steps)]))[1] @ free
    up, down, far_up, far_down = slopes[1:].reshape(4, free.shape[1], free.shape[1])
    near, far = up - down, far_up - far_down
    # A smooth change of slope doubles with the step, while a jump stays the same.
    smooth = _at_right_angles(2 * near - far, 1e-5 * np.abs(slopes).max(initial=0.0))
    hessian = smooth.T @ (far - near) @ smooth / (2 * _PROBE * size)
    return free @ smooth, slopes[0] @ smooth, 0.5 * (hessian + hessian.T)


def _at_right_angles(rows: Array, negligible: float) -> Array:
    if not (np.abs(rows) > negligible).any():
        return np.eye(rows.shape[1])
    _, sizes, ways = np.linalg.svd(rows)
    return ways[(sizes > negligible).sum() :].T


class Response(NamedTuple):
    """A change dΣ moves the scenario by `by_push` dΣ `pull`, and `by_slack` times the slack."""

    by_push: Array
    by_slack: Array
    pull: Array
    sigma: Array


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivities(Explained):
    """Derivatives of the loss, and of the scenario, each with everything else held fixed.

    Attributes
    ----------
    radius, alpha
        Of the loss, by the region's radius and by its probability.
    volatility, correlation
        Of the loss, by each factor's standard deviation over the horizon, and by each pair.
    scenario_by_radius, scenario_by_alpha, scenario_by_volatility
        Of each factor's change (rows); by each factor's volatility (columns) in the last.
    """

    radius: float
    alpha: float
    volatility: pd.Series
    correlation: pd.DataFrame
    scenario_by_radius: pd.Series
    scenario_by_alpha: pd.Series
    scenario_by_volatility: pd.DataFrame
    context: Response
    _worst: StressResult

    @property
    def findings(self) -> list[Finding]:
        return self._worst.findings

    def scenario_by_correlation(self, first: str, second: str) -> pd.Series:
        """The derivative of each factor's change by the correlation of these two."""
        names = self.volatility.index
        pair = labels.names([first, second], "The pair")
        i, j = labels.locate(pair, names.tolist(), "the factors")
        by_push, by_slack, pull, sigma = self.context
        moved = by_push[:, i] * pull[j] + by_push[:, j] * pull[i] + by_slack * pull[i] * pull[j]
        return pd.Series(sigma[i] * sigma[j] * moved, names)

    def to_dict(self) -> dict[str, Any]:
        names = ("radius", "alpha", "volatility", "scenario_by_radius", "scenario_by_alpha")
        data = {name: getattr(self, name) for name in names}
        return plain(data | {"correlation": largest_pairs(self.correlation)}) | noted(self.findings)

    def _records(self) -> pd.DataFrame:
        return self.volatility.to_frame("derivative")


def largest_pairs(correlation: pd.DataFrame) -> pd.DataFrame:
    i, j = np.triu_indices(len(correlation), k=1)
    values, names = correlation.to_numpy()[i, j], correlation.index
    top = np.argsort(-np.abs(values), kind="stable")[:_MOST_PAIRS]
    return pd.DataFrame({"factor2": names[j[top]], "derivative": values[top]}, names[i[top]])
