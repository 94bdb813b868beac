"""Standard space for a distribution that is known by its density and its samples.

The region of probability alpha is where the density is at least some level, and that level is a
quantile of the density over a large reference sample.
"""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stressopt.base import labels
from stressopt.base.arrays import Array, Indices, norms
from stressopt.errors import InputError
from stressopt.factors.covariance import Root
from stressopt.factors.elliptical import MISSING_FACTOR
from stressopt.factors.laws import Law
from stressopt.factors.space import Space

if TYPE_CHECKING:
    from stressopt.factors.distribution import Distribution

_NO_DENSITY = -1e4
_FEWEST_BEYOND = 10
_LANDMARKS = 4_000


class Reference(NamedTuple):
    """A sample in order of falling density, with the probability `within` each one's density."""

    z: Array
    negative_log_density: Array
    within: Array


@dataclass(frozen=True)
class DensitySpace(Space):
    """The map is affine and only scales the search: distance does not decide plausibility."""

    distribution: "Distribution | None" = None
    reference: Reference | None = None

    is_ellipsoid = False

    def log_density(self, z: Array) -> Array:
        assert self.distribution is not None
        volume = np.linalg.slogdet(self.root.matrix)[1]
        return _checked_density(self.distribution, self.to_factors(z)) + volume

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        assert self.distribution is not None
        return self.standardise(
            np.asarray(self.distribution.sample(count, int(rng.integers(2**31))))
        )

    @property
    def landmarks(self) -> Array:
        """Evenly through the ranks of density, and then more of the outer ones."""
        z = self._reference.z
        outer = np.linspace(0.9 * len(z), len(z) - 1, _LANDMARKS).astype(int)
        chosen = np.union1d(np.linspace(0, len(z) - 1, _LANDMARKS).astype(int), outer)
        return z[np.random.default_rng(0).permutation(chosen)]

    def density_edge(self, alpha: float) -> float:
        reference = self._reference
        if (reference.within > alpha).sum() < _FEWEST_BEYOND:
            raise InputError(
                "A density region's edge is found by sampling, which cannot resolve "
                f"alpha={alpha:g}. "
                "Use a lower alpha."
            )
        return float(np.interp(alpha, reference.within, reference.negative_log_density))

    def radius(self, alpha: float) -> float:
        """Generous, since a region's thin tips reach farther than any sample."""
        return 1.5 * float(norms(self._inside(alpha)).max()) + 0.5

    def extent_of(self, alpha: float) -> tuple[Array, Array]:
        x = self.to_factors(self._inside(alpha))
        return x.min(axis=0), x.max(axis=0)

    def confidence(self, z: Array) -> Array:
        return np.interp(
            -self.log_density(z), self._reference.negative_log_density, self._reference.within
        )

    def _inside(self, alpha: float) -> Array:
        return self._reference.z[: np.searchsorted(self._reference.within, alpha) + 1]

    @property
    def _reference(self) -> Reference:
        assert self.reference is not None
        return self.reference


def density_space(whole: "Distribution", factors: tuple[str, ...]) -> DensitySpace:
    every = labels.names(getattr(whole, "factors", ()), f"{type(whole).__name__}.factors")
    labels.locate(factors, every, "the distribution", MISSING_FACTOR)
    part, notes = whole.marginal(factors), []
    if part is None:
        if len(factors) < len(every):
            notes.append(
                "The distribution has no `marginal`, so the region spans all its factors, "
                "held or not."
            )
        part, factors = whole, every
    x, weights = part._reference()
    if x.ndim != 2 or x.shape[1] != len(factors) or not np.isfinite(x).all():
        raise InputError(
            f"The distribution's sample must be a finite (count, {len(factors)}) array."
        )
    tamed = np.clip(x, *np.quantile(x, [1e-4, 1 - 1e-4], axis=0))  # fat tails may have no variance
    root = Root.of(np.atleast_2d(np.cov(tamed.T, aweights=weights, ddof=0)))
    if root.matrix.shape[1] < len(factors):
        raise InputError(
            "Some factors are constant or move as one, so the distribution has no density."
        )
    centre = weights @ tamed / weights.sum()
    negative_logs = -_checked_density(part, x) - np.linalg.slogdet(root.matrix)[1]
    order = np.argsort(negative_logs, kind="stable")
    within = (np.cumsum(weights[order]) - 0.5 * weights[order]) / weights.sum()
    reference = Reference((x[order] - centre) @ root.inverse.T, negative_logs[order], within)
    expected = partial(whole._conditional_mean, labels.locate(factors, every, "the distribution"))
    notes.append("The region is where the density is highest, so distance does not rank scenarios.")
    return DensitySpace(factors, centre, root, Law(), expected, tuple(notes), part, reference)


def _checked_density(distribution: "Distribution", x: Array) -> Array:
    values = np.asarray(distribution.log_density(x), dtype=float)
    values = values.reshape(1) if len(x) == 1 and values.size == 1 else values
    if values.shape != (len(x),) or np.isnan(values).any():
        raise InputError(
            "The distribution's log_density must return one number, not NaN, for each scenario."
        )
    return np.clip(values, _NO_DENSITY, -_NO_DENSITY)


def conditional_mean(whole: "Distribution", given: Indices, x: Array) -> Array:
    """Each other factor's mean, by quadrature over its joint density with the given ones."""
    names = list(whole.factors)
    full = np.empty((len(x), len(names)))
    full[:, given] = x
    for at in np.setdiff1d(np.arange(len(names)), given):
        joint, draws = (
            whole.marginal([*(names[each] for each in given), names[at]]),
            np.asarray(whole.sample(4_000, 0))[:, at],
        )
        assert joint is not None
        low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84])
        grid = middle + 0.5 * (high - low) * np.sinh(np.linspace(-4, 4, 161))
        logs = _checked_density(
            joint, np.column_stack([np.repeat(x, len(grid), axis=0), np.tile(grid, len(x))])
        ).reshape(len(x), -1)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True)) * np.gradient(grid)
        full[:, at] = weights @ grid / weights.sum(axis=1)
    return full
