"""Ridge fits for funds that each have gaps of their own.

One design for each fund would cost an eigendecomposition a pair. Instead, each pair's normal
equations are summed by matrix products, and solved entry by entry across all pairs at once.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from stressopt.base.arrays import Array, Mask
from stressopt.funds.fitting.regression import Design, Fits, Pairs, adaptive_strength
from stressopt.funds.method import Method

Sums = dict[tuple[int, int], Array]
"""The upper triangle of the sums of products of 1, each regressor, and last the return."""
_ROUNDING = 1e-11
"""Of a regressor's sum of squares. If the others leave no more of it, it adds nothing to them."""


@dataclass(frozen=True)
class RaggedFits(Fits):
    """`present` is (period, fund), and `means` of the regressors are shaped like the weights."""

    present: Mask
    means: Array

    def _extent(self, pairs: Pairs) -> tuple[Array, Array, Array]:
        factor, fund = pairs
        seen = self.design.u.take(factor, axis=1)
        seen += np.where(self.present, 0.0, np.nan).take(fund, axis=1)
        shift = (self.means[factor, :, fund] * self.weights[factor, :, fund]).sum(axis=1)
        return np.fmin.reduce(seen), np.fmax.reduce(seen), shift


class RaggedDesign:
    """The design of a whole window, for funds that lack some of its periods."""

    def __init__(self, design: Design, method: Method) -> None:
        self._design, self._method = design, method
        self._terms = [design.present, *design.regressors.transpose(1, 0, 2).copy()]
        self._products = products(self._terms)

    def fit(self, centred: Array, present: Mask) -> RaggedFits:
        """Both are (period, fund), and `centred` is zero where the fund has no return."""
        counted, last = present.astype(float), len(self._terms)
        sums = {entry: each @ counted for entry, each in self._products.items()}
        sums |= {(at, last): term @ centred for at, term in enumerate(self._terms)}
        sums[last, last] = self._terms[0] @ centred**2
        count = sums[0, 0].astype(np.intp)
        tested = self._design.tested[:, None] & (count >= self._method.fewest)
        # A pair with too few periods is fitted as if it had more, and never used.
        sums[0, 0] = np.maximum(sums[0, 0], self._method.fewest)
        means = np.stack([sums[0, at] / sums[0, 0] for at in range(1, last)], axis=1)
        weights, df, r_squared, total_squares, rank = solve(sums, self._method)
        tested &= rank > 0
        fitted = np.stack(weights, axis=1), df, r_squared * tested, total_squares, count, tested
        return RaggedFits(self._design, *fitted, present, means)


def products(terms: list[Array]) -> Sums:
    """Each period's share of the sums."""
    entries = combinations_with_replacement(range(len(terms)), 2)
    return {(i, j): terms[i] * terms[j] for i, j in entries}


def solve(sums: Sums, method: Method) -> tuple[list[Array], Array, Array, Array, Array]:
    """The weights, df, R squared, total squares and rank, as `Design.fit` would find them.

    The regressors must be a design's, on which the penalty is a multiple of the identity.
    """
    last = max(sums)[0]
    regressors = range(1, last)
    centred = _swept(sums, 0, 1 / sums[0, 0], range(1, last + 1))
    total_squares = np.maximum(centred[last, last], 1e-300)

    plain, rank = centred, np.zeros(total_squares.shape)
    for at in regressors:
        counts = plain[at, at] > _ROUNDING * sums[at, at]
        rank += counts
        plain = _swept(
            plain, at, counts / np.maximum(plain[at, at], 1e-300), range(at + 1, last + 1)
        )
    unexplained = plain[last, last] / total_squares
    if not method.penalties.any():
        return [], rank, 1 - unexplained, total_squares, rank

    strength = adaptive_strength(unexplained, sums[0, 0], rank) if method.is_adaptive else 1.0
    ridge = centred | {(at, at): centred[at, at] + strength for at in regressors}
    for at in regressors:
        ridge = _swept(ridge, at, 1 / ridge[at, at], range(1, last + 1))
    weights = [ridge[at, last] for at in regressors]
    df = len(regressors) + strength * sum(ridge[at, at] for at in regressors)
    left = ridge[last, last] - strength * sum(each * each for each in weights)
    return weights, np.maximum(df, 0), 1 - left / total_squares, total_squares, rank


def _swept(sums: Sums, pivot: int, inverse: Array, kept: range) -> Sums:
    """The sweep operator, on the `kept` rows and columns.

    Sweeping every regressor leaves minus the inverse of their matrix, the weights beside it, and
    the residual squares in the corner.
    """
    entries = {at: (min(at, pivot), max(at, pivot)) for at in kept if at != pivot}
    scaled = {at: sums[entry] * inverse for at, entry in entries.items()}
    found = {}
    for i, j in combinations_with_replacement(entries, 2):
        product = scaled[i] * sums[entries[j]]
        found[i, j] = np.subtract(sums[i, j], product, out=product)
    if pivot in kept:
        found |= {entry: scaled[at] for at, entry in entries.items()} | {(pivot, pivot): -inverse}
    return found
