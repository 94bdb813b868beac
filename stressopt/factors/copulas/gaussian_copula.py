"""Any marginals, joined by a Gaussian copula: the ellipsoid is taken in normal scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

from stressopt.base import labels
from stressopt.base.arrays import Array, Indices, fix_signs, unit_rows
from stressopt.base.findings import Finding, note
from stressopt.errors import InputError
from stressopt.factors import covariance
from stressopt.factors.copulas.marginals import FEWEST_CHANGES, Marginals
from stressopt.factors.covariance import Regression, Root
from stressopt.factors.fitted import Mapped
from stressopt.factors.laws import Law
from stressopt.factors.space import MISSING_FACTOR, Space

_IN_SCORES = note(
    "normal-scores",
    "Distances are measured in normal scores, not in the factors' own standard deviations.",
)


@dataclass(frozen=True, kw_only=True)
class ScoreSpace(Space):
    """`root` gives normal scores, and `marginals` turn those into changes.

    With `mixing`, the marginals are of principal components, and x = centre + mixing components.
    """

    marginals: Marginals
    mixing: Array | None = None
    notes: tuple[Finding, ...] = (_IN_SCORES,)

    is_affine = False

    @cached_property
    def scale(self) -> Array:
        return np.sqrt((self._linear_part**2).sum(axis=1))

    @cached_property
    def axes(self) -> Array:
        return unit_rows(self._linear_part)

    def to_factors(self, z: Array) -> Array:
        changes = self.marginals.change(z @ self.root.matrix.T)
        return changes if self.mixing is None else self.centre + changes @ self.mixing.T

    def pull_back(self, z: Array, gradients: Array) -> Array:
        gradients = gradients if self.mixing is None else gradients @ self.mixing
        slopes = self.marginals.slope(z @ self.root.matrix.T)
        return gradients * slopes @ self.root.matrix

    def standardise(self, x: Array) -> Array:
        return self._scores(x) @ self.root.inverse.T

    def log_volume(self, x: Array) -> Array:
        stretch = np.log(self.marginals.slope(self._scores(x)) + 1e-300).sum(axis=1)
        return stretch + self.root.log_volume

    def as_linear(self, weights: Array, limit: float) -> tuple[Array, float] | None:
        if self.mixing is not None or np.count_nonzero(weights) > 1:
            return None
        at = int(np.flatnonzero(weights)[0])
        score = self.marginals.by_name[self.factors[at]].score(limit / weights[[at]])[0]
        return np.sign(weights[at]) * self.root.matrix[at], float(np.sign(weights[at]) * score)

    def extent(self, radius: float) -> tuple[Array, Array]:
        scores = np.outer([-radius, radius], np.ones(len(self.marginals.by_name)))
        ends = self.marginals.change(scores)
        if self.mixing is None:
            return ends[0], ends[1]
        shares = ends[:, None] * self.mixing
        least, greatest = shares.min(axis=0).sum(axis=1), shares.max(axis=0).sum(axis=1)
        return self.centre + least, self.centre + greatest

    def _scores(self, x: Array) -> Array:
        changes = x if self.mixing is None else (x - self.centre) @ self.mixing
        return self.marginals.score(changes)

    @property
    def _linear_part(self) -> Array:
        scaled = self.marginals.centre_and_scale[1][:, None] * self.root.matrix
        return scaled if self.mixing is None else self.mixing @ scaled


class GaussianCopula(Mapped):
    """Each factor has its own distribution, and their normal scores are jointly normal.

    The plausible region is an ellipsoid in normal scores, in which distances are measured too.

    Parameters
    ----------
    correlation : DataFrame of shape (factors, factors)
        The correlations of the normal scores, labelled by factor.
    marginals : dict of str to frozen SciPy distribution
        The continuous distribution of each factor's change over the horizon.

    Attributes
    ----------
    correlation : DataFrame of shape (factors, factors)
        As given, or as fitted.

    Raises
    ------
    InputError
        If `correlation` is not a correlation matrix, the two arguments name different factors,
        or a marginal is not a frozen continuous distribution.

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> import stressopt as so
    >>> names = ["SPX", "VIX"]
    >>> correlation = pd.DataFrame([[1, -0.7], [-0.7, 1]], names, names)
    >>> marginals = {"SPX": stats.t(4, scale=0.03), "VIX": stats.gumbel_r(scale=0.15)}
    >>> market = so.GaussianCopula(correlation, marginals)
    >>> round(so.value_in_stress(so.Linear({"SPX": 100}), market).loss, 1)
    13.8
    """

    _changes: pd.DataFrame | None = None
    _family: str | Mapping[str, Any] = "empirical"

    def __init__(self, correlation: pd.DataFrame, marginals: Mapping[str, Any]) -> None:
        self.correlation, self.notes = covariance.checked(correlation, repair=False)
        if not np.allclose(np.diag(self.correlation), 1, atol=1e-6):
            raise InputError(
                "GaussianCopula takes a correlation matrix, with ones on its diagonal."
            )
        self.factors, given = tuple(self.correlation.columns.tolist()), Marginals(marginals)
        labels.locate(self.factors, list(given.by_name), "marginals")
        labels.locate(given.by_name, self.factors, "the correlation matrix")
        self._marginals = given.only(self.factors)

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
        """Estimate each marginal, drift included, and then the correlations of the normal scores.

        Parameters
        ----------
        changes : DataFrame of shape (rows, factors)
            One column a factor, with rows by date or by number. A row with a gap is left out.
        marginals : str or dict, default "empirical"
            "empirical" (quantiles with fitted Pareto tails), "t", "johnson" (SU) or "normal". Or
            a dict by factor of those or of frozen SciPy distributions, with the rest empirical.
        components : bool, default False
            Apply the marginals to the principal components of the factors that are stressed.
        span : int, default 1
            The business days that each row covers.
        horizon : int, optional
            Business days. It must equal `span`, since this distribution does not scale with time.

        Returns
        -------
        GaussianCopula
            Its `notes` say what it was fitted on.

        Raises
        ------
        InputError
            If there are fewer than 100 complete rows, a factor hardly ever changes, a family is
            unknown, `components` comes with a dict, or `horizon` differs from `span`.

        References
        ----------
        Hosking and Wallis (1987), "Parameter and quantile estimation for the generalized Pareto
        distribution", Technometrics 29(3).

        Examples
        --------
        Simulated changes, of which one is skewed:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import stressopt as so
        >>> a, b = np.random.default_rng(0).normal(size=(2, 2000))
        >>> changes = pd.DataFrame({"SPX": 0.01 * a, "VIX": np.expm1(-0.08 * a + 0.06 * b)})
        >>> print(so.GaussianCopula.fit(changes).correlation.loc["SPX", "VIX"].round(1))
        -0.8
        """
        observed = cls._observations(changes, span, horizon, fewest=FEWEST_CHANGES)
        changes, names = observed.changes, observed.changes.columns
        if components and not isinstance(marginals, str):
            raise InputError("On principal components, marginals must be one family for all.")
        each = Marginals.fit(changes, marginals)
        fitted = cls(pd.DataFrame(_score_correlation(each, changes), names, names), each.by_name)
        fitted._changes, fitted._family = changes if components else None, marginals
        which = marginals if isinstance(marginals, str) else "chosen"
        which += " marginals of principal components" if components else " marginals"
        observed.describe(fitted, f"Gaussian copula with {which}, drift included")
        return fitted

    def marginal(self, factors: Sequence[str]) -> Self:
        part, kept = self._narrowed(factors)
        part.correlation = self.correlation.iloc[kept, kept]
        part._marginals = self._marginals.only(part.factors)
        part._changes = None if self._changes is None else self._changes.iloc[:, kept]
        return part

    def _space(self, factors: tuple[str, ...]) -> ScoreSpace:
        given = labels.locate(factors, self.factors, "the distribution", MISSING_FACTOR)
        if self._changes is not None:
            return self._component_space(self._changes, factors, given)
        root = Root.of(labels.submatrix(self.correlation.to_numpy(), given))
        own = self._marginals.only(factors)
        centre, expected = own.centre_and_scale[0], partial(self._expected, given, root)
        return ScoreSpace(factors, centre, root, Law(), expected, marginals=own)

    def _component_space(
        self, changes: pd.DataFrame, factors: tuple[str, ...], given: Indices
    ) -> ScoreSpace:
        cov, mean = changes.cov().to_numpy(), changes.mean().to_numpy()
        variances, vectors = np.linalg.eigh(labels.submatrix(cov, given))
        mixing = fix_signs(vectors[:, variances > 1e-14 * variances[-1]][:, ::-1])
        components = pd.DataFrame((changes.to_numpy() - mean)[:, given] @ mixing)
        components = components.add_prefix("component ")
        each = Marginals.fit(components, self._family)
        root = Root.of(_score_correlation(each, components))
        expected = Regression(cov, mean, given)
        return ScoreSpace(
            factors, mean[given], root, Law(), expected, marginals=each, mixing=mixing
        )

    def _expected(self, given: Indices, root: Root, x: Array) -> Array:
        """Another factor's score is normal given these, so its mean is a quadrature."""
        full, marginals = np.empty((len(x), len(self.factors))), self._marginals
        full[:, given] = x
        z = marginals.only(self.factors[at] for at in given).score(x) @ root.inverse.T
        nodes, weights = hermegauss(24)
        for at in np.setdiff1d(np.arange(len(self.factors)), given):
            loading = root.inverse @ self.correlation.to_numpy()[given, at]
            scores = (z @ loading)[:, None] + np.sqrt(max(1 - loading @ loading, 0.0)) * nodes
            full[:, at] = (
                marginals.by_name[self.factors[at]].change(scores) @ weights / weights.sum()
            )
        return full

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return self._marginals.centre_and_scale


def _score_correlation(marginals: Marginals, changes: pd.DataFrame) -> Array:
    return np.atleast_2d(np.corrcoef(marginals.fitting_scores(changes).T))
