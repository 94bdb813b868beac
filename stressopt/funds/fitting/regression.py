"""Ridge regressions of each fund's return on Hermite polynomials of each factor, all at once."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from scipy import special

from stressopt.base.arrays import Array, Indices, Mask, divide
from stressopt.funds.fitting.columns import moments, quantiles
from stressopt.funds.fitting.curves import Curves, p_values
from stressopt.funds.method import FEWEST_HISTORY, Method

GRID_POINTS = 25
"""Across a stress range. A curve is smooth, and nearly always worst at an end."""
_STEPS_A_DEGREE = 32
"""Of the table of critical values. A pair that falls between two steps gets its own p-value."""
Pairs = tuple[Indices, Indices]
"""Factors, and the funds that go with them."""


@dataclass(frozen=True)
class LongHistory:
    """Every factor's whole record, standardised; and its stress range, `low` to `high`.

    A factor that is not `usable` has NaN for its `values` and its `std`.
    """

    values: Array
    mean: Array
    std: Array
    low: Array
    high: Array
    usable: Mask

    @classmethod
    def of(cls, changes: Array, alpha: float) -> "LongHistory":
        _, count, mean, _, std = moments(changes)
        usable = (count >= FEWEST_HISTORY) & (std > 1e-12 * np.abs(mean))
        std = np.where(usable, std, np.nan)
        values = (changes - mean) / std
        low, high = np.nan_to_num(quantiles(values, [1 - alpha, alpha]))
        return cls(values, mean, std, low, high, usable)

    def standardise(self, factor: int | Indices | slice, change: Array) -> Array:
        return (change - self.mean[factor]) / self.std[factor]

    def change(self, factor: int | Indices, standardised: Array) -> Array:
        """Back in the factor's own unit."""
        return self.mean[factor] + self.std[factor] * standardised

    @property
    def grid(self) -> Array:
        """(points, factors) across each stress range."""
        return np.linspace(self.low, self.high, GRID_POINTS)


@dataclass(frozen=True)
class Fits:
    """Arrays by (factor, fund). `weights` is (factor, degree, fund), in the design's own basis."""

    design: "Design"
    weights: Array
    df: Array
    r_squared: Array
    total_squares: Array
    count: Indices
    tested: Mask

    def passing(self, significance: float) -> Pairs:
        """The pairs whose p-value is below `significance`, in order of factor."""
        degree = self.weights.shape[1]
        lowest = _critical(len(self.design.u), degree, significance)
        floors = lowest[(self.df.min(axis=1) * _STEPS_A_DEGREE).astype(np.intp)]
        pairs = np.divmod(np.flatnonzero(self.r_squared > floors[:, None]), self.df.shape[1])
        fit = self.r_squared[pairs], self.df[pairs], self.count[pairs]
        passes = significant(*fit, degree, significance)
        return pairs[0][passes], pairs[1][passes]

    def curves(self, pairs: Pairs, members: Indices) -> Curves:
        """`members` gives these funds' places among all."""
        (factor, fund), (least, most, shift) = pairs, self._extent(pairs)
        rotation, centre = self.design.rotation[factor], self.design.centre[factor]
        coefficients = np.einsum("mde,me->dm", rotation, self.weights[factor, :, fund])
        level = np.einsum("md,dm->m", centre, coefficients) + shift
        fit = (each[pairs] for each in (self.count, self.df, self.r_squared, self.total_squares))
        return Curves(members[fund], factor, coefficients, level, least, most, *fit)

    def _extent(self, pairs: Pairs) -> tuple[Array, Array, Array]:
        """Each pair's range of data, and its curve's mean there as the design centres it."""
        return self.design.least[pairs[0]], self.design.most[pairs[0]], np.zeros(len(pairs[0]))


def significant(r_squared: Array, df: Array, count: Indices, degree: int, level: float) -> Mask:
    """A table of critical values decides nearly all fits, so few p-values are computed."""
    occurring = np.bincount(count)
    table = np.zeros((len(occurring), degree * _STEPS_A_DEGREE + 2))
    for each in np.flatnonzero(occurring).tolist():
        table[each] = _critical(each, degree, level)
    place = (df * _STEPS_A_DEGREE).astype(np.intp) + count * table.shape[1]
    passes = r_squared > table.take(place)
    doubtful = np.flatnonzero(passes & (r_squared <= table.take(place + 1)))
    passes[doubtful] = p_values(r_squared[doubtful], df[doubtful], count[doubtful]) < level
    return passes


@cache
def _critical(count: int, degree: int, significance: float) -> Array:
    """The share of variance that just passes, at each step of the degrees of freedom."""
    df = np.arange(1, degree * _STEPS_A_DEGREE + 2) / _STEPS_A_DEGREE
    return np.r_[0.0, special.betainccinv(df / 2, np.maximum(count - 1 - df, 1) / 2, significance)]


def adaptive_strength(unexplained: Array, count: Array, rank: Array) -> Array:
    """The penalty is noise over prior variance, so a curve that fits well is hardly shrunk."""
    return np.clip(unexplained * ((count - 1) / (count - 1 - rank)), 1e-3, 1)


class Design:
    """The regressors of every factor on one set of periods, for the funds that share them.

    Each factor's regressors are rotated so that both X'X and the ridge penalty are diagonal.
    A fit is then a few elementwise operations, whatever each fund's penalty is. `u` is
    (period, factor), `present` (factor, period), and `regressors` (factor, degree, period).
    """

    def __init__(self, u: Array, method: Method) -> None:
        self.u, self._method = u, method
        present = np.isfinite(u)
        least, most = np.fmin.reduce(u), np.fmax.reduce(u)
        self.tested = (present.sum(axis=0) >= method.fewest) & (most - least > 1e-9)
        self.least, self.most = np.where(self.tested, [least, most], 0.0)
        self.present = (present | ~self.tested).T.astype(float)
        self.count = self.present.sum(axis=1).astype(np.intp)
        seen = np.where(present & self.tested, u, 0.0).T
        raw = np.ascontiguousarray(hermevander(seen, method.degree)[..., 1:])
        self.centre = (self.present[:, None] @ raw)[:, 0] / self.count[:, None]
        counted = self.present * self.tested[:, None]
        centred = (raw - self.centre[:, None]) * counted[..., None]

        self._penalised = bool(method.penalties.any())
        if self._penalised:
            scaled = centred / np.sqrt(method.penalties)
            eigenvalues, eigenvectors = np.linalg.eigh(scaled.transpose(0, 2, 1) @ scaled)
            self.rotation = eigenvectors / np.sqrt(method.penalties)[:, None]
        else:  # with no penalty to steady them, the normal equations would lose half the digits
            _, singular, eigenvectors = np.linalg.svd(centred, full_matrices=False)
            eigenvalues, self.rotation = singular**2, eigenvectors.transpose(0, 2, 1)
        rounding = 1e-13 if self._penalised else 1e-24
        kept = eigenvalues > rounding * eigenvalues.max(axis=1, keepdims=True)
        self.rotation = self.rotation * kept[:, None]
        self._eigenvalues, self._rank = (eigenvalues * kept)[..., None], kept.sum(axis=1)[:, None]
        self._inverse_eigenvalues = divide(1.0, self._eigenvalues)
        self.regressors = np.ascontiguousarray((centred @ self.rotation).transpose(0, 2, 1))

    def fit(self, returns: Array) -> Fits:
        """`returns` is (period, fund), with no gaps."""
        y = returns - returns.mean(axis=0)
        count = self.count[:, None]
        total_squares = self.present @ y**2 - (self.present @ y) ** 2 / count
        per_square = 1 / np.maximum(total_squares, 1e-300)
        cross = (self.regressors.reshape(-1, len(y)) @ y).reshape(len(count), -1, y.shape[1])
        shared = [np.broadcast_to(v[:, None], per_square.shape) for v in (self.count, self.tested)]
        if not self._penalised:
            weights = cross * self._inverse_eigenvalues
            r_squared = np.einsum("kdn,kdn->kn", weights, cross) * per_square
            df = np.broadcast_to(1.0 * self._rank, total_squares.shape)
            return Fits(self, weights, df, r_squared, total_squares, *shared)

        # These arrays are the bulk of a large screen's work, so each is written once and reused.
        squares = cross * cross
        strength = np.ones(total_squares.shape)
        if self._method.is_adaptive:
            unshrunk = np.einsum("kd,kdn->kn", self._inverse_eigenvalues[..., 0], squares)
            strength = adaptive_strength(1 - unshrunk * per_square, count, self._rank)
        ridge_inverse = self._eigenvalues + strength[:, None]
        np.reciprocal(ridge_inverse, out=ridge_inverse)
        cross *= ridge_inverse
        df = np.einsum("kd,kdn->kn", self._eigenvalues[..., 0], ridge_inverse)
        explained = np.einsum("kdn,kdn->kn", squares, ridge_inverse)
        explained += strength * np.einsum("kdn,kdn->kn", cross, cross)
        return Fits(self, cross, df, explained * per_square, total_squares, *shared)
