"""Distributions whose plausible region is an ellipsoid."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array
from stressopt.factors import covariance
from stressopt.factors.covariance import Regression
from stressopt.factors.fitted import Mapped
from stressopt.factors.laws import Law
from stressopt.factors.space import MISSING_FACTOR, Space


class Elliptical(Mapped):
    """A mean, a covariance and a spherical law."""

    def __init__(
        self, cov: pd.DataFrame, mean: labels.Labelled | None, law: Law, repair: bool
    ) -> None:
        self.cov, self.notes = covariance.checked(cov, repair)
        self.factors = tuple(self.cov.columns.tolist())
        self.mean = pd.Series(0.0, self.cov.columns)
        if mean is not None:
            given = labels.vector(mean, "mean")
            labels.locate(given.index, self.factors, "the covariance matrix")
            self.mean = given.iloc[labels.locate(self.factors, list(given.index), "mean")]
        self._law = law

    def marginal(self, factors: Sequence[str]) -> Self:
        part, kept = self._narrowed(factors)
        part.cov, part.mean = self.cov.iloc[kept, kept], self.mean.iloc[kept]
        return part

    @classmethod
    def _fit_jumping(cls, changes: pd.DataFrame, jumps: pd.Series, **options: Any) -> Self:
        fitted = cls.fit(changes, **options)
        fitted._add_jumps(jumps)
        return fitted

    def _add_jumps(self, jumps: pd.Series) -> None:
        self.cov = self.cov + np.diag(jumps)

    def _correlate_as(self, moves: pd.DataFrame) -> None:
        sizes = np.sqrt(np.diag(self.cov))
        cov = covariance.correlation((moves.T @ moves).to_numpy())[1] * np.outer(sizes, sizes)
        self.cov = pd.DataFrame(cov, self.cov.index, self.cov.columns)

    def _space(self, factors: tuple[str, ...]) -> Space:
        given = labels.locate(factors, self.factors, "the distribution", MISSING_FACTOR)
        expected = Regression(self.cov.to_numpy(), self.mean.to_numpy(), given)
        return Space(factors, expected.mean[given], expected.root, self._law, expected)

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return self.mean.to_numpy(), np.sqrt(np.diag(self.cov))

    def _covariance(self) -> Array:
        return self.cov.to_numpy()


class Gaussian(Elliptical):
    """Jointly normal changes, whose plausible region is an ellipsoid.

    Parameters
    ----------
    cov : DataFrame of shape (factors, factors)
        The covariance of changes over the horizon, labelled by factor. It may be singular.
    mean : Series or dict, optional
        The expected change of every factor over the horizon. Zero by default.
    repair : bool, default False
        Set negative eigenvalues to zero, keeping the volatilities, rather than refuse them.

    Attributes
    ----------
    cov : DataFrame of shape (factors, factors)
        The covariance, after any repair.
    mean : Series
        The expected changes, by factor.

    Raises
    ------
    InputError
        If `cov` is not finite, symmetric and (without `repair`) positive semidefinite, or `mean`
        does not name the same factors.

    Examples
    --------
    >>> import pandas as pd
    >>> import stressopt as so
    >>> names = ["SPX", "VIX"]
    >>> market = so.Gaussian(pd.DataFrame([[0.0016, -0.006], [-0.006, 0.04]], names, names))
    >>> round(so.value_in_stress(so.Linear({"SPX": 1e6}), market).loss)
    103033
    """

    _scales_with_time = True

    def __init__(
        self, cov: pd.DataFrame, mean: labels.Labelled | None = None, *, repair: bool = False
    ) -> None:
        super().__init__(cov, mean, Law(), repair)

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        estimator: str = "sample",
        span: int = 1,
        horizon: int | None = None,
        *,
        start: checks.DateLike | None = None,
        end: checks.DateLike | None = None,
        decay: float = 0.94,
        with_mean: bool = False,
    ) -> Self:
        """Estimate the covariance from changes.

        Parameters
        ----------
        changes : DataFrame of shape (rows, factors)
            One column a factor, with rows by date or by number. A row with a gap is left out.
        estimator : {"sample", "ewma", "ledoit-wolf"}, default "sample"
            "ewma" weights recent rows more; "ledoit-wolf" shrinks the correlations towards zero.
        span : int, default 1
            The business days that each row covers.
        horizon : int, optional
            The business days to scale the covariance and the mean to. By default `span`.
        start, end : date or str, optional
            The window of dates to use. By default, every row.
        decay : float, default 0.94
            Under "ewma", each row's weight relative to the next: between 0 and 1.
        with_mean : bool, default False
            Use the sample mean rather than zero.

        Returns
        -------
        Gaussian
            Its `notes` say what it was fitted on.

        Raises
        ------
        InputError
            If the window has fewer than 10 complete rows, a value is not a number, or an option
            is out of range.

        References
        ----------
        Ledoit and Wolf (2004), "A well-conditioned estimator for large-dimensional covariance
        matrices", Journal of Multivariate Analysis 88(2).

        Examples
        --------
        Simulated daily changes of 1%, scaled to 25 days:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import stressopt as so
        >>> changes = pd.DataFrame({"SPX": np.random.default_rng(0).normal(0, 0.01, 1000)})
        >>> market = so.Gaussian.fit(changes, horizon=25)
        >>> print(f"{market.cov.loc['SPX', 'SPX'] ** 0.5:.0%}")
        5%
        """
        observed = cls._observations(changes, span, horizon, start, end)
        changes, periods = observed.changes, observed.horizon / observed.span
        cov = covariance.estimate(changes.to_numpy(), estimator, decay) * periods
        mean = changes.mean() * periods if with_mean else None
        fitted = cls(pd.DataFrame(cov, changes.columns, changes.columns), mean)
        kinds = {
            "sample": "sample",
            "ewma": f"EWMA (decay {decay:g})",
            "ledoit-wolf": "Ledoit-Wolf",
        }
        centre = "the sample" if with_mean else "zero"
        observed.describe(
            fitted, f"Gaussian with {centre} mean and the {kinds[estimator]} covariance"
        )
        return fitted
