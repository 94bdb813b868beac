"""A radius that counts the directions a book depends on, by how much it does.

With g the P&L's gradient in standard space, C = E[g g'] weighs each direction. The book has
(tr C)^2 / tr(C^2) effective factors, and the radius is a quantile of z'Cz scaled to that many.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stressopt.base.arrays import Array, Stencil, length, unit_rows
from stressopt.errors import InputError, ModelError, UnreachableLossError
from stressopt.factors.laws import HistoricalLaw, Law
from stressopt.pnl.model import has_gradient
from stressopt.solvers import driver
from stressopt.solvers.local.projected_gradient import ProjectedGradient
from stressopt.stress.core.study import Study
from stressopt.stress.core.tail import is_exact, tail_of

_MOST_DRAWS = 1024  # with which the radius varies by a few parts in a thousand
_FEWEST_DRAWS = 64
_PRICES_AFFORDED = 2_000_000
_CALLS_AFFORDED = 8_000  # of a pricer that gives no gradient, and may be slow
_BUDGET_SHARE = 0.25
_SECANT = 0.5  # deviations to either side: so wide a difference sees a step in the P&L
_FAR = 2.0  # times as far out, where a cliff lies that ordinary draws would miss
_FAR_WEIGHT = 1e-3  # enough to outweigh dust, and too little to alter an ordinary book
_STARTS = 16
_STEPS = 20
_ALPHA_STEP = 0.2  # of the tail; a narrower difference of history's quantiles is noise
_CLEAR = 1 + 1e-7  # so that rounding cannot leave the VaR just outside


@dataclass(frozen=True, eq=False)
class Effective:
    """The `radius`, and its slope in the confidence level, for a book of so many `factors`.

    `start` is a point of the region that loses the VaR. Under a budget, none is looked for.
    `weights` is C.
    """

    radius: float
    per_level: float
    factors: float
    weights: Array
    is_widened: bool = False
    start: Array | None = None


def effective_radius(study: Study, alpha: float, seed: int) -> Effective:
    """Views and bounds only cut the region, so they have no part in its size."""
    free = study.without_views
    if not free.space.dimension:
        return Effective(0.0, 0.0, 0.0, np.zeros((0, 0)))
    try:
        found = _sized(free, weights_of(free, seed), alpha)
        study.spent = free.spent
        return found if study.budget else _reaching_var(free, found, alpha, seed)
    except ModelError as error:
        if free is study:
            raise
        remedy = "The effective radius ignores bounds and views, so give the radius as a number."
        raise ModelError(f"{error} {remedy}") from None


def weights_of(study: Study, seed: int) -> Array:
    """C, which is exact for a quadratic P&L."""
    if form := study.objective.quadratic:
        curved = 0.0 if form.hessian is None else form.hessian @ form.hessian
        return np.outer(form.linear, form.linear) + curved
    size = study.space.dimension
    half = np.random.default_rng(seed).standard_normal((_draws(study) // 2, size))
    if len(half) >= size:  # give the draws their exact covariance
        left, _, right = np.linalg.svd(half, full_matrices=False)
        half = np.sqrt(len(half)) * left @ right
    near, far = np.vstack([half, -half]), _FAR * np.vstack([half, -half])[::2]
    slopes = _slopes(study, near)
    weights = slopes.T @ slopes / len(near)
    try:
        slopes = _slopes(study, far)
    except ModelError:  # it need not hold so far beyond the region
        return weights
    return weights + _FAR_WEIGHT * slopes.T @ slopes / len(far)


def _draws(study: Study) -> int:
    """How many ordinary draws can be afforded. Half as many far ones follow."""
    calls = 1.5 * (1 if has_gradient(study.model) else 2 * len(study.space.factors) + 1)
    if not study.budget:
        afforded = min(_CALLS_AFFORDED / calls, _PRICES_AFFORDED / study.objective.cost)
        return int(np.clip(afforded, _FEWEST_DRAWS, _MOST_DRAWS))
    if not (pairs := int(_BUDGET_SHARE * study.budget / calls) // 2):
        raise InputError(
            f"The effective radius of {study.space.dimension} factors needs a budget of at least "
            f"{np.ceil(2 * calls / _BUDGET_SHARE):,.0f} calls. Raise it, or give the radius as a "
            "number."
        )
    count = min(2 * pairs, _MOST_DRAWS)
    study.spent += round(count * calls)
    return count


def _slopes(study: Study, z: Array) -> Array:
    if has_gradient(study.model):
        return study.objective.pnl_and_gradient(z)[1]
    stencil = Stencil(_SECANT * study.step_units)
    return study.space.pull_back(z, stencil.differentiate(study.pnl, study.to_factors(z))[1])


def _sized(study: Study, weights: Array, alpha: float) -> Effective:
    space, step = study.space, _ALPHA_STEP * (1 - alpha)
    levels = alpha + np.array([0, -step, step])
    if (scaled := _scaled(weights)) is None:
        factors, radii = float(space.dimension), np.array([space.radius(a) for a in levels])
    elif (past := _past_distances(study, scaled)) is not None:
        factors, radii = float(np.trace(scaled)), np.quantile(past, levels)
    else:
        factors, (shift, scale, freedom) = float(np.trace(scaled)), _chi_square(scaled)
        normal = Law().radius_beyond(1 - levels, freedom)
        stretch = space.law.radius_beyond(1 - levels, freedom) / normal  # as for a sphere
        radii = stretch * np.sqrt(shift + scale * normal**2)
    return Effective(float(radii[0]), float(radii[2] - radii[1]) / (2 * step), factors, weights)


def how_far(study: Study, weights: Array, x: Array) -> tuple[float, float]:
    """A scenario's distance in the directions that matter, and the chance of going further."""
    space, (z,) = study.space, study.space.standardise(x)
    if not space.is_ellipsoid or len(weights) != len(z) or (scaled := _scaled(weights)) is None:
        return length(z), 1 - float(space.confidence(z[None])[0])
    distance = float(np.sqrt(max(z @ scaled @ z, 0.0)))
    if (past := _past_distances(study, scaled)) is not None:
        assert isinstance(space.law, HistoricalLaw)
        return distance, float(replace(space.law, moves=past).beyond(distance, 1))
    shift, scale, freedom = _chi_square(scaled)
    return distance, float(space.law.beyond(np.sqrt(max(distance**2 - shift, 0) / scale), freedom))


def _scaled(weights: Array) -> Array | None:
    """C with the effective number of factors as its trace. None if no direction matters."""
    if not (total := np.trace(weights)) > 0:
        return None
    return weights / total / np.sum((weights / total) ** 2)


def _past_distances(study: Study, scaled: Array) -> Array | None:
    if (past := study.past) is None:
        return None
    z = study.space.standardise(past)
    return np.sqrt(np.maximum(np.sum(z @ scaled * z, axis=1), 0.0))


def _chi_square(scaled: Array) -> tuple[float, float, Any]:
    """The shift, scale and degrees of freedom of the law with the first three moments of z'Cz.

    It is exact where directions weigh alike.
    """
    first, second, third = np.trace(scaled), np.sum(scaled**2), np.sum(scaled @ scaled * scaled)
    scale, freedom = third / second, second**3 / third**2
    return first - scale * freedom, scale, freedom


def _reaching_var(study: Study, found: Effective, alpha: float, seed: int) -> Effective:
    """The same region, or the smallest that holds a scenario which loses the VaR."""
    if is_exact(study):
        assert study.objective.quadratic is not None
        deviation = length(study.objective.quadratic.linear)
        whole = np.hypot(deviation, study.description.residual_deviation)
        needed = study.space.law.quantile(alpha) * whole / deviation if deviation else 0.0
        return _widened(found, _CLEAR * needed)
    tail, problem = tail_of(study, alpha, None, seed), study.problem(seed)
    rows = tail.worst[0]
    z = study.space.standardise(tail.x[rows[:: 1 + len(rows) // _STARTS]])
    # Without the moves that the book ignores, the tail's scenarios lie far nearer.
    starts = found.radius * unit_rows(np.vstack([z @ found.weights, z]))
    descent = ProjectedGradient(problem.objective, problem.ball(found.radius), starts)
    descent.descend(_STEPS)
    if -descent.values.min() >= tail.quantile:
        return replace(found, start=descent.points[descent.values.argmin()])
    try:
        nearest = driver.solve(replace(problem, loss=tail.quantile, starts=z, proves=False))
    except UnreachableLossError:  # the VaR owes that much to holdings' own moves
        return found
    start = nearest.verdict.points[0]
    return _widened(replace(found, start=start), _CLEAR * length(start))


def _widened(found: Effective, radius: float) -> Effective:
    return replace(found, radius=float(radius), is_widened=True) if radius > found.radius else found
