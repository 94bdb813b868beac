"""Distributions whose plausible region is an ellipsoid."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices
from stressopt.errors import InputError
from stressopt.factors import covariance
from stressopt.factors.covariance import Root
from stressopt.factors.distribution import Fitted
from stressopt.factors.laws import Law
from stressopt.factors.space import Space

MISSING_FACTOR = (
    "Check the spelling; from_levels takes factors beyond the model's through `shocks`."
)


@dataclass(frozen=True)
class Regression:
    """The expected change of every factor, given the changes of those at `given`."""

    cov: Array
    mean: Array
    given: Indices
    root: Root

    def __call__(self, x: Array) -> Array:
        full = np.empty((len(x), len(self.mean)))
        if len(self.given) < len(self.mean):
            inverse = self.root.inverse
            weights = (x - self.mean[self.given]) @ inverse.T @ inverse
            full = self.mean + weights @ self.cov[self.given]
        full[:, self.given] = x
        return full


class Elliptical(Fitted):
    """A mean, a covariance and a spherical law."""

    factors: tuple[str, ...]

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

    def sample(self, count: int, seed: int = 0) -> Array:
        space = self._space(self.factors)
        return space.to_factors(space.draw(count, np.random.default_rng(seed)))

    def log_density(self, x: Array) -> Array:
        space = self._space(self.factors)
        if space.dimension < len(self.factors):
            raise InputError("The covariance is singular, so this distribution has no density.")
        volume = np.linalg.slogdet(space.root.matrix)[1]
        return space.log_density(space.standardise(np.asarray(x, dtype=float))) - volume

    def marginal(self, factors: Sequence[str]) -> Self:
        kept = labels.locate(factors, self.factors, "the distribution")
        part = copy(self)
        part.factors, part.cov, part.mean = (
            tuple(factors),
            self.cov.iloc[kept, kept],
            self.mean.iloc[kept],
        )
        return part

    def _space(self, factors: tuple[str, ...]) -> Space:
        given = labels.locate(factors, self.factors, "the distribution", MISSING_FACTOR)
        cov, mean = self.cov.to_numpy(), self.mean.to_numpy()
        root = Root.of(labels.submatrix(cov, given))
        return Space(factors, mean[given], root, self._law, Regression(cov, mean, given, root))

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return self.mean.to_numpy(), np.sqrt(np.diag(self.cov))

    def _covariance(self) -> Array:
        return self.cov.to_numpy()


class Gaussian(Elliptical):
    """Normal changes.

    Parameters
    ----------
    cov
        The covariance over the horizon, labelled by factor. It may be singular.
    mean
        The expected change of every factor. Zero by default.
    repair
        Set negative eigenvalues to zero, keeping the volatilities, rather than refuse them.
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
        """Estimate from changes, one column a factor.

        Parameters
        ----------
        estimator
            "sample"; "ewma", which weights recent rows more; or "ledoit-wolf", which shrinks
            the correlations towards zero.
        span, horizon
            The business days that each row covers, and those to scale to (by default the same).
        start, end
            The window of dates to use.
        decay
            Under "ewma", each row's weight relative to the next.
        with_mean
            Use the sample mean rather than zero.
        """
        changes, span, horizon, notes = cls._usable(changes, span, horizon, start, end)
        cov = covariance.estimate(changes.to_numpy(), estimator, decay) * (horizon / span)
        mean = changes.mean() * (horizon / span) if with_mean else None
        fitted = cls(pd.DataFrame(cov, changes.columns, changes.columns), mean)
        fitted.notes = (*fitted.notes, *notes)
        kind = {"ewma": f"EWMA (decay {decay:g})", "ledoit-wolf": "Ledoit-Wolf"}.get(
            estimator, "sample"
        )
        how = (
            f"Gaussian with {'the sample' if with_mean else 'zero'} mean and the {kind} covariance"
        )
        return fitted._record_fit(changes, span, horizon, how)
