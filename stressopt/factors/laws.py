"""Spherical laws in standard space, each with unit variance along every direction."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from stressopt.base.arrays import Array, norms, unit_rows


@dataclass(frozen=True)
class Law:
    """Student's t with `df` degrees of freedom, which is the normal law if `df` is infinite."""

    df: float = np.inf

    @property
    def is_normal(self) -> bool:
        return bool(np.isinf(self.df))

    def beyond(self, radius: Array | float, size: int) -> Array:
        """The probability of lying farther out than `radius`, in `size` dimensions."""
        if self.is_normal:
            return special.chdtrc(size, np.square(radius))
        return special.fdtrc(size, self.df, np.square(radius) / (size * self._squared_scale))

    def radius_beyond(self, tail: Array | float, size: int) -> Array:
        """The inverse of `beyond`."""
        if self.is_normal:
            return np.sqrt(special.chdtri(size, tail))
        # Both shares of the beta variable, since either may be too near 1 to take from the other.
        outer = special.betainccinv(size / 2, self.df / 2, tail)
        inner = special.betaincinv(self.df / 2, size / 2, tail)
        return np.sqrt((self.df - 2) * outer / inner)

    def one_sided(self, distance: float) -> float:
        """The probability of passing `distance` along one direction."""
        tail = 0.5 * float(self.beyond(distance, 1))
        return tail if distance >= 0 else 1 - tail

    def quantile(self, alpha: float) -> float:
        """The quantile along one direction: the radius at which a linear book's ViS is its VaR."""
        return float(self.radius_beyond(2 * (1 - alpha), 1))

    def draw(self, count: int, size: int, rng: np.random.Generator, beyond: float = 0.0) -> Array:
        """Random points, given that they lie farther out than `beyond`."""
        points = rng.standard_normal((count, size))
        if beyond > 0:
            tails = self.beyond(beyond, size) * (1 - rng.uniform(size=(count, 1)))
            return unit_rows(points) * self.radius_beyond(tails, size)
        if self.is_normal:
            return points
        return points * np.sqrt((self.df - 2) / rng.chisquare(self.df, (count, 1)))

    def log_density(self, z: Array) -> Array:
        size, squares = z.shape[-1], norms(z) ** 2
        if self.is_normal:
            return -0.5 * (squares + size * np.log(2 * np.pi))
        constant = special.gammaln(size / 2) - special.betaln(self.df / 2, size / 2)
        constant -= size / 2 * np.log(np.pi * (self.df - 2))
        return constant - (self.df + size) / 2 * np.log1p(squares / (self.df - 2))

    @property
    def _squared_scale(self) -> float:
        """Of the t law that has unit variance."""
        return (self.df - 2) / self.df
