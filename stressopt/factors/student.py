"""Student's t distribution."""

from typing import Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, norms
from stressopt.errors import InputError
from stressopt.factors import covariance
from stressopt.factors.elliptical import Elliptical
from stressopt.factors.laws import Law

_FITTED_DF = (2.1, 500.0)
_FEWEST_CHANGES = 30


class StudentT(Elliptical):
    """Fat-tailed changes, whose extremes come together.

    Parameters
    ----------
    cov
        The covariance over the horizon: not the scatter matrix.
    df
        The degrees of freedom, above 2.
    mean, repair
        As in `Gaussian`.
    """

    def __init__(
        self,
        cov: pd.DataFrame,
        df: float,
        mean: labels.Labelled | None = None,
        *,
        repair: bool = False,
    ) -> None:
        self.df = _checked_df(df)
        super().__init__(cov, mean, Law(self.df), repair)

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        *,
        df: float | None = None,
        with_mean: bool = False,
        span: int = 1,
        horizon: int | None = None,
    ) -> Self:
        """Estimate by maximum likelihood, from changes that each cover `span` business days.

        `df` fixes the degrees of freedom. The fitted location is the mean only if `with_mean`.
        """
        from scipy.optimize import minimize_scalar

        fewest = max(_FEWEST_CHANGES, 2 * np.shape(changes)[-1])
        changes, span, horizon, notes = cls._usable(changes, span, horizon, fewest=fewest)
        values = changes.to_numpy()
        root = covariance.Root.of(covariance.estimate(values, "sample", 0.5))
        if not root.matrix.size:
            raise InputError("No factor ever changes, so there is nothing to fit.")
        z = (values - values.mean(axis=0)) @ root.inverse.T
        if df is None:
            best = minimize_scalar(
                lambda log_df: -_fit_scatter(z, np.exp(log_df))[0],
                bounds=np.log(_FITTED_DF),
                method="bounded",
                options={"xatol": 1e-4},
            )
            df = float(np.exp(best.x))
            if df < 1.01 * _FITTED_DF[0]:
                notes += (
                    "The tails are so fat that the degrees of freedom are held just above 2.",
                )
        _, location, cov = _fit_scatter(z, _checked_df(df))
        cov = pd.DataFrame(root.matrix @ cov @ root.matrix.T, changes.columns, changes.columns)
        fitted = cls(cov, df, changes.mean() + root.matrix @ location if with_mean else None)
        fitted.notes = (*fitted.notes, *notes)
        how = (
            f"Student t with {df:.3g} degrees of freedom and "
            f"{'the fitted' if with_mean else 'zero'} mean"
        )
        return fitted._record_fit(changes, span, horizon, how)


def _checked_df(df: float) -> float:
    if df != np.inf and checks.finite(df, "df") <= 2:
        raise InputError(f"df must be above 2, or there is no covariance; not {df:g}.")
    return float(df)


def _fit_scatter(z: Array, df: float) -> tuple[float, Array, Array]:
    """The log likelihood, location and covariance that are best for these degrees of freedom.

    This is EM with the weights normalised by their sum, which has the same fixed point and
    reaches it sooner.
    """
    location, scatter, weights = np.zeros(z.shape[1]), np.eye(z.shape[1]), np.ones(len(z))
    for _ in range(300):
        previous = weights
        squares = norms(np.linalg.solve(np.linalg.cholesky(scatter), (z - location).T).T) ** 2
        weights = (1 + z.shape[1] / df) / (1 + squares / df)
        location = weights @ z / weights.sum()
        scatter = (z - location).T * (weights / weights.sum()) @ (z - location) + 1e-12 * np.eye(
            z.shape[1]
        )
        if np.abs(weights - previous).max() < 1e-7:
            break
    cov = scatter / (1 - 2 / df)
    lower = np.linalg.cholesky(cov)
    densities = Law(df).log_density(np.linalg.solve(lower, (z - location).T).T)
    return float(densities.sum() - len(z) * np.log(np.diag(lower)).sum()), location, cov
