"""The quadratic form through which a model asks for an exact solver."""

from typing import NamedTuple

import numpy as np

from stressopt.base.arrays import Array, dots


class Quadratic(NamedTuple):
    """`constant + linear'x + x'hessian x / 2`. A linear form has no hessian."""

    constant: float
    linear: Array
    hessian: Array | None = None

    def value(self, x: Array) -> Array:
        return self.value_and_gradient(x)[0]

    def value_and_gradient(self, x: Array) -> tuple[Array, Array]:
        curvature = np.zeros_like(x, dtype=float) if self.hessian is None else x @ self.hessian
        value = self.constant + x @ self.linear + 0.5 * dots(curvature, x)
        return value, self.linear + curvature

    def substitute(self, offset: Array, matrix: Array) -> "Quadratic":
        """The same function of z, where x = offset + matrix z."""
        value, gradient = self.value_and_gradient(offset)
        hessian = None if self.hessian is None else matrix.T @ self.hessian @ matrix
        return Quadratic(float(value), gradient @ matrix, hessian)

    def scaled(self, weight: float) -> "Quadratic":
        hessian = None if self.hessian is None else weight * self.hessian
        return Quadratic(weight * self.constant, weight * self.linear, hessian)

    def plus(self, other: "Quadratic") -> "Quadratic":
        hessians = [h for h in (self.hessian, other.hessian) if h is not None]
        hessian = np.sum(hessians, axis=0) if hessians else None
        return Quadratic(self.constant + other.constant, self.linear + other.linear, hessian)
