"""Fitted curves of many pairs of a fund and a factor."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import herme2poly
from scipy import special

from stressopt.base.arrays import Array, Indices, Mask


class Curves(NamedTuple):
    """The last axis of each array is the pair. Factors are in standard deviations.

    A curve is its `coefficients`, (degree, pair), times the Hermite polynomials, less the `level`
    that centres it. It was fitted on so many `periods`, with the factor from `least` to `most`.
    """

    fund: Indices
    factor: Indices
    coefficients: Array
    level: Array
    least: Array
    most: Array
    periods: Indices
    df: Array
    r_squared: Array
    total_squares: Array

    @classmethod
    def joined(cls, parts: Sequence["Curves"], degree: int) -> "Curves":
        whole, real = np.zeros(0, dtype=np.intp), np.zeros(0)
        none = cls(whole, whole, np.zeros((degree, 0)), real, real, real, whole, real, real, real)
        return cls(*(np.concatenate(each, axis=-1) for each in zip(none, *parts, strict=True)))

    def only(self, which: Indices | Mask | slice) -> "Curves":
        return Curves(*(each[..., which] for each in self))

    def at(self, u: Array, extrapolation: str) -> Array:
        """The funds' returns, less their means, at (point, pair) values of the factors."""
        edge = u if extrapolation == "polynomial" else np.clip(u, self.least, self.most)
        powers = _as_powers(len(self.coefficients)) @ self.coefficients
        powers[0] -= self.level
        # Horner's rule, which gives the slope along with the value.
        slope, value = powers[-1], powers[-1] * edge + powers[-2]
        for power in powers[:-2][::-1]:
            slope = slope * edge + value
            value *= edge
            value += power
        if extrapolation == "linear":
            value += slope * (u - edge)
        return value

    def polynomials(self, u: Array, extrapolation: str) -> Array:
        """Of a single curve: what each coefficient multiplies at `u`, along a new last axis."""
        each = self._replace(coefficients=np.eye(len(self.coefficients)), level=np.zeros(1))
        return each.at(u[..., None], extrapolation)

    @property
    def unexplained(self) -> Array:
        """The residual variance over the fund's own."""
        return np.maximum(1 - self.r_squared, 0) * (self.periods - 1) / (self.periods - 1 - self.df)

    @property
    def residual_std(self) -> Array:
        return np.sqrt(self.unexplained * self.total_squares / (self.periods - 1))

    @property
    def p_values(self) -> Array:
        return p_values(self.r_squared, self.df, self.periods)


def p_values(r_squared: Array, df: Array, periods: Array) -> Array:
    """The F test, in its form for the share of variance explained."""
    df = np.maximum(df, 1e-9)
    return special.betainc((periods - 1 - df) / 2, df / 2, np.clip(1 - r_squared, 0, 1))


@cache
def _as_powers(degree: int) -> Array:
    """(power, order): the Hermite polynomials of order 1 and up, in powers of x."""
    columns = (herme2poly(each) for each in np.eye(degree + 1)[1:])
    return np.column_stack([np.pad(each, (0, degree + 1 - len(each))) for each in columns])
