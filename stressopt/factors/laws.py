"""Spherical laws in standard space, each with unit variance along every direction."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from stressopt.base.arrays import Array, norms, unit_rows
from stressopt.base.findings import caution
from stressopt.errors import InputError

_MARGIN = 0.055  # of a historical radius, for many factors: new crises break old correlations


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

    def mean_beyond(self, alpha: float) -> float:
        """Along one direction: the mean, given that it lies beyond that quantile."""
        at = self.quantile(alpha)
        density = float(np.exp(self.log_density(np.array([at]))))
        stretch = 1.0 if self.is_normal else (self.df - 2 + at**2) / (self.df - 1)
        return stretch * density / (1 - alpha)

    def check(self, alpha: float) -> list[str]:
        """Reasons to doubt the law's quantile at `alpha`. An error if it has none there."""
        return []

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


@dataclass(frozen=True, kw_only=True, eq=False)
class HistoricalLaw(Law):
    """A law whose radii are quantiles of past `distances`; along one direction, of past `moves`.

    `independent` is how many moves that do not overlap they amount to. Beyond
    the last few, tails go on as a power, and the density is that of Student's t.
    """

    distances: Array
    moves: Array
    independent: float

    def beyond(self, radius: Array | float, size: int) -> Array:
        log_radii, log_tails = self._curve(size)
        return np.exp(np.interp(np.log(np.maximum(radius, 1e-300)), log_radii, log_tails))

    def radius_beyond(self, tail: Array | float, size: int) -> Array:
        log_radii, log_tails = self._curve(size)
        return np.exp(np.interp(-np.log(np.maximum(tail, 1e-300)), -log_tails, log_radii))

    def check(self, alpha: float) -> list[str]:
        needed = f"{math.ceil(1 / (1 - alpha) - 1e-6):,}" if alpha < 1 else "more"
        if len(self.distances) * (1 - alpha) < 1 - 1e-9:
            raise InputError(
                f"Too little history for a level of {alpha:g}: it has {len(self.distances):,} "
                f"scenarios, where that needs {needed}. Give more dates, or a lower alpha."
            )
        few = (
            f"The history holds only {self.independent:,.0f} moves that do not overlap, where a "
            f"level of {alpha:g} needs {needed}. The figure rests on one episode at most."
        )
        return [caution("history-short", few)] if self.independent * (1 - alpha) < 1 else []

    def _curve(self, size: int) -> tuple[Array, Array]:
        curves = vars(self).setdefault("_curves", {})
        if size not in curves:
            curves[size] = self._through(np.abs(self.moves) if size == 1 else self.distances, size)
        return curves[size]

    def _through(self, values: Array, size: int) -> tuple[Array, Array]:
        values = np.maximum(np.sort(values, axis=None), 1e-12)
        tails = 1 - np.arange(len(values)) / len(values)
        # The far quantiles of few moves run low, and more so the more ways there are to move.
        tails *= 1 + (1 - tails) * min(size / self.independent, 1)
        margin = 1 + _MARGIN * (1 - 1 / max(size, 1))
        log_radii, log_tails = np.log(values * margin), np.log(tails)
        log_radii += np.linspace(0, 1e-9, len(values))  # so that no two are equal
        far_radius, far_tail = log_radii[-1] + 100, log_tails[-1] - 100 * self.df
        return np.r_[log_radii, far_radius], np.r_[log_tails, far_tail]
