"""Standard space: where some factors' changes are uncorrelated and of unit size."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stressopt.base.arrays import Array, norms, unit_rows
from stressopt.base.findings import Finding
from stressopt.factors.covariance import Root
from stressopt.factors.laws import Law

MISSING_FACTOR = (
    "Check the spelling; from_levels takes factors beyond the model's through `shocks`."
)


@dataclass(frozen=True)
class Space:
    """The map x = centre + root z for `factors`, under which z follows a spherical `law`.

    `expected` takes changes of these factors to the expected change of all the distribution's
    factors, in its order.
    """

    factors: tuple[str, ...]
    centre: Array
    root: Root
    law: Law
    expected: Callable[[Array], Array]
    notes: tuple[Finding, ...] = ()

    is_affine = True
    is_ellipsoid = True

    @property
    def dimension(self) -> int:
        return int(self.root.of_correlation.shape[1])

    @cached_property
    def scale(self) -> Array:
        """The typical size of each factor's change."""
        return self.root.volatility

    @cached_property
    def axes(self) -> Array:
        """For each factor, the direction that shocks it with the rest at their expectation."""
        return unit_rows(self.root.of_correlation)

    def to_factors(self, z: Array) -> Array:
        return self.centre + z @ self.root.matrix.T

    def pull_back(self, z: Array, gradients: Array) -> Array:
        """Gradients in the factors, as gradients in standard space."""
        return gradients @ self.root.matrix

    def standardise(self, x: Array) -> Array:
        return (x - self.centre) @ self.root.inverse.T

    def log_volume(self, x: Array) -> Array | float:
        """How much the map stretches volumes at each scenario."""
        return self.root.log_volume

    def as_linear(self, weights: Array, limit: float) -> tuple[Array, float] | None:
        """`weights'x <= limit` as `row'z <= bound`, or None where it is not linear in z."""
        return weights @ self.root.matrix, limit - float(weights @ self.centre)

    def extent(self, radius: float) -> tuple[Array, Array]:
        """The least and the greatest change of each factor within `radius`."""
        return self.centre - radius * self.scale, self.centre + radius * self.scale

    def extent_of(self, alpha: float) -> tuple[Array, Array]:
        """The same, within the region of probability `alpha`."""
        return self.extent(self.radius(alpha))

    def radius(self, alpha: float) -> float:
        """The radius of a ball that holds the region of probability `alpha`."""
        return float(self.law.radius_beyond(1 - alpha, self.dimension)) if self.dimension else 0.0

    def density_edge(self, alpha: float) -> float:
        """Minus the log density on the edge of that region."""
        return -float(self.log_density(self.radius(alpha) * np.eye(self.dimension)[0]))

    def confidence(self, z: Array) -> Array:
        """The probability of the smallest region that holds each point."""
        return 1 - self.law.beyond(norms(z), self.dimension) if self.dimension else np.zeros(len(z))

    @property
    def landmarks(self) -> Array:
        """Points all over the distribution, its far tails included, from which to search."""
        return self.draw(20_000, np.random.default_rng(0))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.law.draw(count, self.dimension, rng)

    def log_density(self, z: Array) -> Array:
        return self.law.log_density(z)
