"""A smooth surface through a few hundred priced scenarios."""

import numpy as np

from stressopt.base.arrays import Array, blocks, divide
from stressopt.solvers.problem import Objective

MOST_POINTS = 500  # those that lose most; the fit is cubic in their number
_WIDTH = 0.5  # of the kernel, in radii
_PAIRS = 0.3  # the weight of pairs of factors, against single ones
_NUGGET = 1e-5  # keeps the fit stable where priced points crowd together
_SIGNAL = 4  # the variance that the kernel stands for, against that of the values
_TERMS_AT_ONCE = 200_000  # to stay within the processor's cache


class Kriging:
    """Kernel regression with one term for each factor and one for each pair of factors.

    Books are mostly sums of parts that depend on one or two factors. Learning those takes far
    fewer scenarios than learning a function of all the factors together.
    """

    def __init__(
        self, points: Array, values: Array, axes: Array, radius: float, noise: float = 0.0
    ) -> None:
        from scipy.linalg import solve

        kept = np.argsort(values, kind="stable")[:MOST_POINTS]
        self._axes = axes / (_WIDTH * radius)
        self._centres, self._level = (points[kept] @ self._axes.T).T, values[kept].mean()
        self._pair_weight = _PAIRS / len(axes) ** 0.5
        gram = self._kernel(points[kept])[0]
        gram[np.diag_indices(len(kept))] *= 1 + _NUGGET + divide(noise**2, _SIGNAL * values.var())
        self._weights = solve(gram, values[kept] - self._level, assume_a="pos")

    def value(self, z: Array) -> Array:
        parts = blocks(len(z), _TERMS_AT_ONCE // self._centres.size)
        fitted = [self._kernel(z[rows])[0] @ self._weights for rows in parts]
        return self._level + np.concatenate([np.zeros(0), *fitted])

    @property
    def objective(self) -> Objective:
        return Objective(self.value, self.value_and_gradient)

    def value_and_gradient(self, z: Array) -> tuple[Array, Array]:
        kernel, each, total, gaps, decay = self._kernel(z)
        slopes = (-gaps * decay * (1 + self._pair_weight * (total - each))) @ self._weights
        return self._level + kernel @ self._weights, slopes.T @ self._axes

    def _kernel(self, z: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Matérn 3/2 in each factor: smooth enough for a gradient, rough enough for a kink."""
        gaps = (self._axes @ z.T)[:, :, None] - self._centres[:, None]
        distance = np.abs(gaps)
        decay = np.exp(-distance)
        each = (1 + distance) * decay
        total = each.sum(axis=0)
        pairs = 0.5 * (total**2 - np.einsum("fij,fij->ij", each, each))
        return total + self._pair_weight * pairs, each, total, gaps, decay
