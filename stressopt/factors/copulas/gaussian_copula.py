"""Any marginals, joined by a Gaussian copula: the ellipsoid is taken in normal scores."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from stressopt.base import labels
from stressopt.base.arrays import Array, Indices, fix_signs, unit_rows
from stressopt.errors import InputError
from stressopt.factors import covariance
from stressopt.factors.copulas.marginals import (
    FEWEST_CHANGES,
    Marginal,
    as_marginals,
    by_column,
    centres_and_scales,
    fit_marginals,
)
from stressopt.factors.covariance import Root
from stressopt.factors.distribution import Fitted
from stressopt.factors.elliptical import MISSING_FACTOR, Regression
from stressopt.factors.laws import Law
from stressopt.factors.space import Space

_IN_SCORES = (
    "Distances are measured in normal scores, not in the factors' own standard deviations.",
)


@dataclass(frozen=True)
class ScoreSpace(Space):
    """`root` gives normal scores, and `marginals` turn those into changes.

    With `mixing`, the marginals are of principal components, and x = centre + mixing components.
    """

    marginals: Mapping[str, Marginal] = field(default_factory=dict)
    mixing: Array | None = None

    is_affine = False

    @cached_property
    def scale(self) -> Array:
        return np.sqrt((self._linear_part**2).sum(axis=1))

    @cached_property
    def axes(self) -> Array:
        return unit_rows(self._linear_part)

    def to_factors(self, z: Array) -> Array:
        changes = by_column(self.marginals, "change", z @ self.root.matrix.T)
        return changes if self.mixing is None else self.centre + changes @ self.mixing.T

    def pull_back(self, z: Array, gradients: Array) -> Array:
        gradients = gradients if self.mixing is None else gradients @ self.mixing
        return (
            gradients
            * by_column(self.marginals, "slope", z @ self.root.matrix.T)
            @ self.root.matrix
        )

    def standardise(self, x: Array) -> Array:
        return self._scores(x) @ self.root.inverse.T

    def log_volume(self, x: Array) -> Array:
        """How much the map stretches volumes at each scenario."""
        stretch = np.log(by_column(self.marginals, "slope", self._scores(x)) + 1e-300).sum(axis=1)
        return stretch + np.linalg.slogdet(self.root.matrix)[1]

    def as_linear(self, weights: Array, limit: float) -> tuple[Array, float] | None:
        if self.mixing is not None or np.count_nonzero(weights) > 1:
            return None
        at = int(np.flatnonzero(weights)[0])
        score = self.marginals[self.factors[at]].score(np.array([limit / weights[at]]))[0]
        return np.sign(weights[at]) * self.root.matrix[at], float(np.sign(weights[at]) * score)

    def extent(self, radius: float) -> tuple[Array, Array]:
        ends = by_column(
            self.marginals, "change", np.outer([-radius, radius], np.ones(len(self.marginals)))
        )
        if self.mixing is None:
            return ends[0], ends[1]
        shares = ends[:, None] * self.mixing
        return self.centre + shares.min(axis=0).sum(axis=1), self.centre + shares.max(axis=0).sum(
            axis=1
        )

    def _scores(self, x: Array) -> Array:
        return by_column(
            self.marginals, "score", x if self.mixing is None else (x - self.centre) @ self.mixing
        )

    @property
    def _linear_part(self) -> Array:
        scaled = (
            np.array([[each.centre_and_scale[1]] for each in self.marginals.values()])
            * self.root.matrix
        )
        return scaled if self.mixing is None else self.mixing @ scaled


class GaussianCopula(Fitted):
    """Each factor has its own distribution, and their normal scores are jointly normal.

    Parameters
    ----------
    correlation
        Of the normal scores, labelled by factor.
    marginals
        A frozen SciPy distribution of each factor's change over the horizon.
    """

    factors: tuple[str, ...]
    _changes: pd.DataFrame | None = None
    _family: str | Mapping[str, Any] = "empirical"

    def __init__(self, correlation: pd.DataFrame, marginals: Mapping[str, Any]) -> None:
        self.correlation, self.notes = covariance.checked(correlation, repair=False)
        if not np.allclose(np.diag(self.correlation), 1, atol=1e-6):
            raise InputError(
                "GaussianCopula takes a correlation matrix, with ones on its diagonal."
            )
        self.factors, given = tuple(self.correlation.columns.tolist()), as_marginals(marginals)
        labels.locate(self.factors, list(given), "marginals")
        labels.locate(given, self.factors, "the correlation matrix")
        self._marginals = {name: given[name] for name in self.factors}

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        marginals: str | Mapping[str, Any] = "empirical",
        *,
        components: bool = False,
        span: int = 1,
        horizon: int | None = None,
    ) -> Self:
        """Estimate from changes that each cover `span` business days.

        Parameters
        ----------
        marginals
            "empirical" (quantiles with fitted Pareto tails), "t", "johnson" or "normal"; or a
            dict by factor of those, or of frozen SciPy distributions.
        components
            Apply the marginals to the principal components of the factors that are stressed.
        """
        changes, span, horizon, notes = cls._usable(changes, span, horizon, fewest=FEWEST_CHANGES)
        if components and not isinstance(marginals, str):
            raise InputError("On principal components, marginals must be one family for all.")
        each = fit_marginals(changes, marginals)
        fitted = cls(
            pd.DataFrame(_score_correlation(each, changes), changes.columns, changes.columns), each
        )
        fitted.notes = (*fitted.notes, *notes)
        fitted._changes, fitted._family = changes if components else None, marginals
        which = marginals if isinstance(marginals, str) else "chosen"
        how = (
            f"Gaussian copula with {which} marginals{' of principal components' * components}, "
            "drift included"
        )
        return fitted._record_fit(changes, span, horizon, how)

    def sample(self, count: int, seed: int = 0) -> Array:
        space = self._space(self.factors)
        return space.to_factors(space.draw(count, np.random.default_rng(seed)))

    def log_density(self, x: Array) -> Array:
        space, x = self._space(self.factors), np.asarray(x, dtype=float)
        if space.dimension < len(self.factors):
            raise InputError("The correlation is singular, so this distribution has no density.")
        return space.log_density(space.standardise(x)) - space.log_volume(x)

    def marginal(self, factors: Sequence[str]) -> Self:
        kept = labels.locate(factors, self.factors, "the distribution")
        part = copy(self)
        part.factors, part.correlation = tuple(factors), self.correlation.iloc[kept, kept]
        part._marginals = {name: self._marginals[name] for name in factors}
        part._changes = None if self._changes is None else self._changes[list(factors)]
        return part

    def _space(self, factors: tuple[str, ...]) -> ScoreSpace:
        given = labels.locate(factors, self.factors, "the distribution", MISSING_FACTOR)
        if self._changes is not None:
            return self._component_space(self._changes, factors, given)
        root = Root.of(labels.submatrix(self.correlation.to_numpy(), given))
        own = {name: self._marginals[name] for name in factors}
        centre = np.array([each.centre_and_scale[0] for each in own.values()])
        return ScoreSpace(
            factors, centre, root, Law(), partial(self._expected, given, root), _IN_SCORES, own
        )

    def _component_space(
        self, changes: pd.DataFrame, factors: tuple[str, ...], given: Indices
    ) -> ScoreSpace:
        cov, mean = changes.cov().to_numpy(), changes.mean().to_numpy()
        own = labels.submatrix(cov, given)
        variances, vectors = np.linalg.eigh(own)
        mixing = fix_signs(vectors[:, variances > 1e-14 * variances[-1]][:, ::-1])
        scores = pd.DataFrame((changes.to_numpy() - mean)[:, given] @ mixing).add_prefix(
            "component "
        )
        each = fit_marginals(scores, self._family)
        expected = Regression(cov, mean, given, Root.of(own))
        return ScoreSpace(
            factors,
            mean[given],
            Root.of(_score_correlation(each, scores)),
            Law(),
            expected,
            _IN_SCORES,
            each,
            mixing,
        )

    def _expected(self, given: Indices, root: Root, x: Array) -> Array:
        """Another factor's score is normal given these, so its mean is a quadrature."""
        full, marginals = np.empty((len(x), len(self.factors))), list(self._marginals.values())
        full[:, given] = x
        z = (
            np.column_stack(
                [marginals[at].score(column) for at, column in zip(given, x.T, strict=True)]
            )
            @ root.inverse.T
        )
        nodes, weights = hermegauss(24)
        for at in np.setdiff1d(np.arange(len(marginals)), given):
            loading = root.inverse @ self.correlation.to_numpy()[given, at]
            scores = (z @ loading)[:, None] + np.sqrt(max(1 - loading @ loading, 0.0)) * nodes
            full[:, at] = marginals[at].change(scores) @ weights / weights.sum()
        return full

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return centres_and_scales(self._marginals)


def _score_correlation(marginals: Mapping[str, Marginal], changes: pd.DataFrame) -> Array:
    return np.atleast_2d(
        np.corrcoef(by_column(marginals, "score", changes.to_numpy()).clip(-6, 6).T)
    )
