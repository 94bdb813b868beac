"""The quadratic form through which a model asks for an exact solver."""

from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array, dots

_WORTH_A_TRIANGLE = 200  # factors


class Quadratic(NamedTuple):
    """`constant + linear'x + x'hessian x / 2`. A linear form has no hessian."""

    constant: float
    linear: Array
    hessian: Array | None = None

    @property
    def matrix(self) -> Array:
        """The hessian, with zeros for a linear form."""
        return np.zeros((len(self.linear),) * 2) if self.hessian is None else self.hessian

    def value(self, x: Array) -> Array:
        if self.hessian is None:
            return self.constant + x @ self.linear
        return self.value_and_gradient(x)[0]

    def value_and_gradient(self, x: Array) -> tuple[Array, Array]:
        curvature = np.zeros_like(x, dtype=float) if self.hessian is None else x @ self.hessian
        value = self.constant + x @ self.linear + 0.5 * dots(curvature, x)
        return value, self.linear + curvature

    def substitute(self, offset: Array, matrix: Array, *, is_lower: bool = False) -> "Quadratic":
        """The same function of z, where x = offset + matrix z. A triangle quarters the work."""
        value, gradient = self.value_and_gradient(offset)
        if self.hessian is None:
            hessian = None
        elif is_lower and len(matrix) >= _WORTH_A_TRIANGLE:
            from scipy.linalg.lapack import dsygst

            half = dsygst(self.hessian.T, matrix.T, itype=2, lower=0)[0].T
            hessian = np.where(np.tri(len(half), dtype=bool), half, half.T)
        else:
            hessian = matrix.T @ self.hessian @ matrix
        return Quadratic(float(value), gradient @ matrix, hessian)

    def scaled(self, weight: float) -> "Quadratic":
        hessian = None if self.hessian is None else weight * self.hessian
        return Quadratic(weight * self.constant, weight * self.linear, hessian)

    def plus(self, other: "Quadratic") -> "Quadratic":
        hessians = [h for h in (self.hessian, other.hessian) if h is not None]
        hessian = np.sum(hessians, axis=0) if hessians else None
        return Quadratic(self.constant + other.constant, self.linear + other.linear, hessian)
