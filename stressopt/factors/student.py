"""Student's t distribution."""

from typing import Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, norms
from stressopt.base.findings import note
from stressopt.errors import InputError
from stressopt.factors import covariance
from stressopt.factors.elliptical import Elliptical
from stressopt.factors.laws import Law

_FITTED_DF = (2.1, 500.0)  # from where a covariance exists to where the law is as good as normal
_FEWEST_CHANGES = 30  # fewer hold no tail to fit


class StudentT(Elliptical):
    """Fat-tailed changes, whose extremes come together. The plausible region is an ellipsoid.

    Parameters
    ----------
    cov : DataFrame of shape (factors, factors)
        The covariance of changes over the horizon, labelled by factor: not the scatter matrix.
    df : float
        The degrees of freedom, above 2. The fewer, the fatter the tails.
    mean : Series or dict, optional
        The expected change of every factor over the horizon. Zero by default.
    repair : bool, default False
        Set negative eigenvalues to zero, keeping the volatilities, rather than refuse them.

    Attributes
    ----------
    cov, mean
        As in `Gaussian`.
    df : float
        The degrees of freedom.

    Raises
    ------
    InputError
        If `df` is not above 2, or `cov` or `mean` is one that `Gaussian` refuses.

    Examples
    --------
    The worst loss is 3.26 standard deviations here, and 2.58 under `Gaussian`:

    >>> import pandas as pd
    >>> import stressopt as so
    >>> market = so.StudentT(pd.DataFrame([[0.01**2]], ["SPX"], ["SPX"]), df=4)
    >>> round(so.value_in_stress(so.Linear({"SPX": 100}), market).loss, 2)
    3.26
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
        """Estimate by maximum likelihood.

        Parameters
        ----------
        changes : DataFrame of shape (rows, factors)
            One column a factor, with rows by date or by number. A row with a gap is left out.
        df : float, optional
            Fix the degrees of freedom, above 2. By default they are fitted, from 2.1 to 500.
        with_mean : bool, default False
            Use the fitted location as the mean, rather than zero.
        span : int, default 1
            The business days that each row covers.
        horizon : int, optional
            Business days. It must equal `span`, since this distribution does not scale with time.

        Returns
        -------
        StudentT
            Its `notes` say what it was fitted on.

        Raises
        ------
        InputError
            If there are fewer than 30 complete rows, or than two for each factor; no factor ever
            changes; `df` is not above 2; or `horizon` differs from `span`.

        References
        ----------
        Kent, Tyler and Vardi (1994), "A curious likelihood identity for the multivariate
        t-distribution", Communications in Statistics: Simulation and Computation 23(2).

        Examples
        --------
        Simulated changes, with four degrees of freedom:

        >>> import numpy as np
        >>> import pandas as pd
        >>> import stressopt as so
        >>> changes = pd.DataFrame({"SPX": 0.01 * np.random.default_rng(0).standard_t(4, 5000)})
        >>> round(so.StudentT.fit(changes).df)
        4
        """
        from scipy.optimize import minimize_scalar

        fewest = max(_FEWEST_CHANGES, 2 * len(getattr(changes, "columns", ())))
        observed = cls._observations(changes, span, horizon, fewest=fewest)
        changes, is_free = observed.changes, df is None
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
        _, location, cov = _fit_scatter(z, _checked_df(df))
        cov = pd.DataFrame(root.matrix @ cov @ root.matrix.T, changes.columns, changes.columns)
        fitted = cls(cov, df, changes.mean() + root.matrix @ location if with_mean else None)
        centre = "the fitted" if with_mean else "zero"
        observed.describe(fitted, f"Student t with {df:.3g} degrees of freedom and {centre} mean")
        if is_free and df < 1.01 * _FITTED_DF[0]:
            held = "The tails are so fat that the degrees of freedom are held just above 2."
            fitted._record(note("tails-at-limit", held))
        return fitted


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
        scatter = (z - location).T * (weights / weights.sum()) @ (z - location)
        scatter += 1e-12 * np.eye(z.shape[1])
        if np.abs(weights - previous).max() < 1e-7:
            break
    cov = scatter / (1 - 2 / df)
    lower = np.linalg.cholesky(cov)
    densities = Law(df).log_density(np.linalg.solve(lower, (z - location).T).T)
    return float(densities.sum() - len(z) * np.log(np.diag(lower)).sum()), location, cov
