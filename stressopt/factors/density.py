"""Standard space for a distribution that is known by its density and its samples.

The region of probability alpha is where the density is at least some level, and that level is a
quantile of the density over a large reference sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy.special import expit

from stressopt.base.arrays import Array, Indices, norms
from stressopt.base.findings import Finding, note
from stressopt.errors import InputError
from stressopt.factors.covariance import Root
from stressopt.factors.laws import Law
from stressopt.factors.space import Space

_NO_DENSITY = -1e4  # stands for the log of zero, so that a solver sees finite numbers
_SAMPLE_SIZE = 400_000  # leaves 4,000 beyond a 99% region, which fixes that 1% to about a 60th
_FEWEST_BEYOND = 10  # with fewer draws beyond it, a region's edge is mostly noise
_LANDMARKS = 4_000  # starts for a search, over the whole sample and as many again in its tails
_COMPARED = 4_000  # draws, which show a density that is a tenth too high
_STANDARD_ERRORS = 5  # so that chance never raises a doubt
_ROUGHLY = 0.005  # of an overlap of about a half: a density may be normalised numerically
_BY_DENSITY = note(
    "region-by-density",
    "The region is where the density is highest, so distance does not rank scenarios.",
)


class Density(Protocol):
    """What is used here of a distribution."""

    @property
    def factors(self) -> Sequence[str]: ...

    def sample(self, count: int, seed: int = 0) -> Array: ...

    def log_density(self, x: Array) -> Array: ...

    def marginal(self, factors: Sequence[str]) -> "Density | None": ...


class Reference(NamedTuple):
    """A sample in order of falling density, with the probability `within` each one's density."""

    z: Array
    negative_log_density: Array
    within: Array


@dataclass(frozen=True, kw_only=True)
class DensitySpace(Space):
    """The map is affine and only scales the search: distance does not decide plausibility."""

    distribution: Density
    reference: Reference

    is_ellipsoid = False

    @classmethod
    def of(
        cls,
        distribution: Density,
        factors: tuple[str, ...],
        x: Array,
        weights: Array,
        expected: Callable[[Array], Array],
        notes: Sequence[Finding],
    ) -> Self:
        """The space of a distribution of `factors`, from a large sample `x` of it."""
        if x.ndim != 2 or x.shape[1] != len(factors) or not np.isfinite(x).all():
            raise InputError(
                f"The distribution's sample must be a finite (count, {len(factors)}) array."
            )
        # Fat tails may have no variance.
        winsorised = np.clip(x, *np.quantile(x, [1e-4, 1 - 1e-4], axis=0))
        root = Root.of(np.atleast_2d(np.cov(winsorised.T, aweights=weights, ddof=0)))
        if root.matrix.shape[1] < len(factors):
            raise InputError(
                "Some factors are constant or move as one, so the distribution has no density."
            )
        centre = weights @ winsorised / weights.sum()
        negative_logs = -_checked_density(distribution, x) - root.log_volume
        order = np.argsort(negative_logs, kind="stable")
        within = (np.cumsum(weights[order]) - 0.5 * weights[order]) / weights.sum()
        reference = Reference((x[order] - centre) @ root.inverse.T, negative_logs[order], within)
        affine = (factors, centre, root, Law(), expected, (*notes, _BY_DENSITY))
        return cls(*affine, distribution=distribution, reference=reference)

    def log_density(self, z: Array) -> Array:
        return _checked_density(self.distribution, self.to_factors(z)) + self.root.log_volume

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        seed = int(rng.integers(2**31))
        return self.standardise(np.asarray(self.distribution.sample(count, seed)))

    @property
    def landmarks(self) -> Array:
        """Evenly through the ranks of density, and then more of the outer ones."""
        z = self.reference.z
        outer = np.linspace(0.9 * len(z), len(z) - 1, _LANDMARKS).astype(int)
        chosen = np.union1d(np.linspace(0, len(z) - 1, _LANDMARKS).astype(int), outer)
        return z[np.random.default_rng(0).permutation(chosen)]

    def density_edge(self, alpha: float) -> float:
        reference = self.reference
        if (reference.within > alpha).sum() < _FEWEST_BEYOND:
            raise InputError(
                "A density region's edge is found by sampling, which cannot resolve "
                f"alpha={alpha:g}. Use a lower alpha."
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
            -self.log_density(z), self.reference.negative_log_density, self.reference.within
        )

    def matches_its_draws(self) -> bool:
        """Whether the density is that of the sample, and integrates to one.

        If so, its overlap with a normal law is the same from its own draws as from that law's.
        Each term lies between 0 and 1, so their standard errors hold in any dimension.
        """
        rng = np.random.default_rng(0)
        own = self.reference.z[rng.choice(len(self.reference.z), _COMPARED)]
        normal = self.law.draw(_COMPARED, self.dimension, rng)
        try:
            excess = [self.log_density(z) - self.law.log_density(z) for z in (own, normal)]
        except InputError:  # it has no value beyond its own draws
            return True
        differences = expit(-excess[0]) - expit(excess[1])
        error = differences.std() / np.sqrt(_COMPARED)
        return abs(differences.mean()) <= _STANDARD_ERRORS * error + _ROUGHLY

    def _inside(self, alpha: float) -> Array:
        return self.reference.z[: np.searchsorted(self.reference.within, alpha) + 1]


def plain_sample(distribution: Density) -> tuple[Array, Array]:
    """Many random scenarios, and their equal weights."""
    draws = np.asarray(distribution.sample(_SAMPLE_SIZE, 0), dtype=float)
    return draws, np.ones(len(draws))


def _checked_density(distribution: Density, x: Array) -> Array:
    values = np.asarray(distribution.log_density(x), dtype=float)
    values = values.reshape(1) if len(x) == 1 and values.size == 1 else values
    if values.shape != (len(x),) or np.isnan(values).any():
        raise InputError(
            "The distribution's log_density must return one number, not NaN, for each scenario."
        )
    return np.clip(values, _NO_DENSITY, -_NO_DENSITY)


def conditional_mean(whole: Density, given: Indices, x: Array) -> Array:
    """Each other factor's mean, by quadrature over its joint density with the given ones."""
    names = list(whole.factors)
    full = np.empty((len(x), len(names)))
    full[:, given] = x
    for at in np.setdiff1d(np.arange(len(names)), given):
        joint = whole.marginal([*(names[each] for each in given), names[at]])
        draws = np.asarray(whole.sample(4_000, 0))[:, at]
        assert joint is not None
        low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84])
        grid = middle + 0.5 * (high - low) * np.sinh(np.linspace(-4, 4, 161))
        logs = _checked_density(
            joint, np.column_stack([np.repeat(x, len(grid), axis=0), np.tile(grid, len(x))])
        ).reshape(len(x), -1)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True)) * np.gradient(grid)
        full[:, at] = weights @ grid / weights.sum(axis=1)
    return full
