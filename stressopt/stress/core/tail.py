"""The worst of many scenarios: their quantile, its uncertainty, and the mean beyond it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from stressopt.base import checks, costs, progress
from stressopt.base.arrays import Array, Indices, blocks
from stressopt.errors import InputError
from stressopt.factors.filtered import overlap_of
from stressopt.pnl.model import has_positions
from stressopt.stress.core.proxy import Proxy
from stressopt.stress.core.study import Study
from stressopt.stress.core.tail_budget import ranked_losses

INTERVAL = 0.9
"""The confidence of the interval that is given for a quantile."""

_SAMPLES = 200_000  # which place a 99% VaR within about 1%
_SAMPLES_IF_SLOW = 20_000  # which still leave 200 beyond it
_PRICES_AFFORDED = 40_000_000  # a second or two
_FEWEST_BEYOND = 10  # scenarios; the mean of fewer is no shortfall
_TAILS_REPRICED = 3  # a proxy must misrank a scenario by this many tails to hide it
_SAFETY = 2  # a proxy may be this many times as wrong as it has been seen to be
_RESIDUAL_DRAWS = 50_000  # in all, so that their own sampling error is small
_CALLS_A_TAIL = 3  # under a budget, the least for each scenario beyond the quantile
_LEAST_BATCH = 200  # scenarios, so that workers have enough to share
_KEPT_BACK = 2  # of a budget, for the scenario that tells the story


@dataclass(frozen=True)
class Tail:
    """Equally likely `losses`, of the scenarios `x` plus any `residuals` of holdings.

    Each scenario shares its days with up to `overlap` neighbours on either side.
    """

    x: Array
    losses: Array
    residuals: Array
    alpha: float
    overlap: int
    may_be_misranked: bool = False

    @cached_property
    def quantile(self) -> float:
        return float(np.quantile(self.losses, self.alpha))

    @cached_property
    def worst(self) -> tuple[Indices, Array]:
        """The scenarios beyond the quantile, worst first, with weights that add up to 1."""
        share = (1 - self.alpha) * len(self.losses)
        count = int(np.ceil(share - 1e-9))
        rows = np.flatnonzero(self.losses >= np.partition(self.losses, -count)[-count])
        rows = rows[np.argsort(-self.losses[rows], kind="stable")[:count]]
        return rows, np.minimum(share - np.arange(len(rows)), 1) / share

    @property
    def shortfall(self) -> float:
        rows, weights = self.worst
        return float(weights @ self.losses[rows])

    @property
    def interval(self) -> tuple[float, float]:
        """From the variance of the share of exceptions, which come in runs where moves overlap."""
        beyond = np.full(len(self.losses), self.alpha - 1)
        beyond[self.worst[0]] += 1
        runs = sum(beyond[lag:] @ beyond[:-lag] for lag in range(1, self.overlap + 1))
        error = np.sqrt(beyond @ beyond + 2 * max(runs, 0)) / len(beyond)
        levels = self.alpha + np.array([-1, 1]) * ndtri(0.5 + INTERVAL / 2) * error
        low, high = np.quantile(self.losses, np.clip(levels, 0, 1))
        return float(low), float(high)


def is_exact(study: Study) -> bool:
    """Whether the loss has a law of its own, so that its tail needs no scenarios."""
    space = study.space
    return bool(study.linear and space.is_affine and space.is_ellipsoid and study.past is None)


def tail_of(study: Study, alpha: float, samples: int | None, seed: int) -> Tail:
    """Of history's scenarios, where the distribution consists of them; else of `samples` draws."""
    if (asked := (alpha, samples, seed)) not in study.tails:
        study.tails[asked] = tail_in(study, scenarios(study, alpha, samples, seed), alpha, seed)
    return study.tails[asked]


def _draws(study: Study, alpha: float, samples: int | None) -> int:
    if samples is None and study.budget:
        beyond = max(study.budget // (2 * _CALLS_A_TAIL), _FEWEST_BEYOND)
        samples = min(round(beyond / (1 - alpha)), _SAMPLES)
    elif samples is None:
        afforded = _PRICES_AFFORDED // max(study.objective.cost, 2 * study.space.dimension)
        samples = int(np.clip(afforded * study.objective.smooth, _SAMPLES_IF_SLOW, _SAMPLES))
    samples = checks.whole(samples, "samples")
    if samples * (1 - alpha) < _FEWEST_BEYOND - 1e-9:
        raise InputError(
            f"{samples:,} samples are too few for a level of {alpha:g}: give samples of at least "
            f"{round(_FEWEST_BEYOND / (1 - alpha)):,}."
        )
    return samples


def tail_in(study: Study, x: Array, alpha: float, seed: int, proxy: Proxy | None = None) -> Tail:
    if study.budget and (calls := _calls_to_rank(study, len(x), alpha)) < len(x):
        losses, has_jumped = ranked_losses(study, x, calls)
    else:
        losses, has_jumped = losses_in(study, x, _TAILS_REPRICED * (1 - alpha), proxy), False
    found = with_residuals(study, x, losses, study.description.residual_deviation, alpha, seed)
    return replace(found, may_be_misranked=has_jumped)


def with_residuals(
    study: Study, x: Array, losses: Array, deviation: float, alpha: float, seed: int
) -> Tail:
    """The `losses` in the scenarios `x`, plus holdings' own moves of that `deviation`."""
    residuals, overlap = np.zeros(len(x)), overlap_of(study.market)
    if deviation:
        copies, law = 1 + _RESIDUAL_DRAWS // len(x), study.space.law
        rng, size = np.random.default_rng(seed + 1), study.space.dimension
        x, losses = np.repeat(x, copies, axis=0), np.repeat(losses, copies)
        residuals, overlap = deviation * rng.standard_normal(len(x)), (overlap + 1) * copies - 1
        if not law.is_normal:  # under fat tails, residuals are large when the factors' moves are
            squares = (study.space.standardise(x) ** 2).sum(axis=1)
            residuals *= np.sqrt((law.df - 2 + squares) / rng.chisquare(law.df + size, len(x)))
    return Tail(x, losses + residuals, residuals, alpha, overlap)


def _calls_to_rank(study: Study, count: int, alpha: float) -> int:
    assert study.budget is not None
    tail = int(np.ceil((1 - alpha) * count)) + 1
    # Each scenario of the tail may be asked for once more, by position.
    asks_again = has_positions(study.model) and not study.description.recalls_positions
    calls = study.budget - tail * asks_again - _KEPT_BACK
    if calls < (fewest := min(count, _CALLS_A_TAIL * tail + 10 * study.space.dimension)):
        raise InputError(
            f"A budget of {study.budget:,} calls is too small for the worst {tail:,} of "
            f"{count:,} scenarios: give at least {study.budget - calls + fewest:,}."
        )
    return calls


def scenarios(study: Study, alpha: float, samples: int | None, seed: int) -> Array:
    """History's, where the distribution consists of them; else draws."""
    if (past := study.past) is not None:
        return past
    z = study.space.draw(_draws(study, alpha, samples), np.random.default_rng(seed))
    return study.space.to_factors(z)


def losses_in(study: Study, x: Array, share: float, proxy: Proxy | None = None) -> Array:
    """For a dear book, only the worst `share` are exact, and its proxy ranks the rest."""
    cost = study.objective.cost

    def priced(rows: Array) -> Array:
        parts = []
        may_take_long = not (study.budget or proxy or study.objective.quadratic)
        if may_take_long and len(rows) > progress.TIMED_ROWS:
            timed, later = np.split(rows, [progress.TIMED_ROWS])
            parts.append(progress.foreseen(study.pnl, timed, len(rows)))
            rows = later
        for some in blocks(len(rows), max(costs.A_BATCH // cost, _LEAST_BATCH)):
            parts.append(study.pnl(rows[some]))
            progress.advance("Scenarios priced", len(parts[-1]), len(rows))
        return np.concatenate(parts)

    def margins(pnl: Array) -> Array:
        return (pnl - np.quantile(pnl, min(share / 2, 1))) / _SAFETY

    if not proxy and len(x) * cost > costs.WORTH_A_NEW_PROXY and not study.budget:
        proxy = Proxy.of(study.model, x.min(axis=0), x.max(axis=0))
    if proxy:
        return -proxy.screened(x, priced, margins, first=1 + int(share * (len(x) - 1)))
    return -priced(x)
