"""Covariance matrices: estimating, checking, repairing and factoring them.

Everything works on the correlation matrix, so that no factor's unit matters.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices, divide, fix_signs
from stressopt.base.findings import Finding, note
from stressopt.errors import InputError

ESTIMATORS = ("sample", "ewma", "ledoit-wolf")
_CLEARLY_NEGATIVE = -1e-5  # an eigenvalue above this may come from a file's rounding
_NO_VARIANCE = 1e-11  # an eigenvalue below this share of the largest is rounding error
_SAFE_PIVOT = 1e-3  # a smaller one may be rounding, and so hide a loss of rank


def estimate(changes: Array, estimator: str, decay: float) -> Array:
    """The covariance of the columns. Rows run from oldest to newest."""
    checks.one_of(estimator, ESTIMATORS, "estimator")
    moves = np.ptp(changes, axis=0) > 1e-12 * np.abs(changes).max(axis=0)
    if estimator == "ewma":
        weights = checks.fraction(decay, "decay") ** np.arange(len(changes))[::-1]
        return changes.T * (weights / weights.sum()) @ changes
    centred = (changes - changes.mean(axis=0)) * moves
    sample = centred.T @ centred / (len(changes) - 1)
    if estimator == "sample" or moves.sum() < 2:
        return sample
    from sklearn.covariance import ledoit_wolf_shrinkage

    shrinkage = ledoit_wolf_shrinkage(centred[:, moves] / np.sqrt(np.diag(sample)[moves]))
    return (1 - shrinkage) * sample + shrinkage * np.diag(np.diag(sample))


def correlation(cov: Array) -> tuple[Array, Array]:
    """Volatilities and correlations. A constant factor has a row of zeros."""
    volatility = np.sqrt(np.diag(cov))
    inverse = divide(1.0, volatility)
    scaled = cov * inverse
    scaled *= inverse[:, None]
    return volatility, scaled


def checked(given: pd.DataFrame, repair: bool) -> tuple[pd.DataFrame, tuple[Finding, ...]]:
    """A positive semidefinite copy, and notes on anything that was done to make it so."""
    cov = labels.symmetric(given, "The covariance matrix")
    values, names = cov.to_numpy(), cov.columns
    variances = np.diag(values)
    if (variances < 0).any():
        raise InputError(f"The variance of {labels.listing(names[variances < 0])} is negative.")
    if (stray := (variances == 0) & values.any(axis=1)).any():
        raise InputError(f"{labels.listing(names[stray])} has no variance, but has a covariance.")
    volatility, corr = correlation(values)
    if _cholesky(corr) is not None:
        return cov, ()
    eigenvalues, vectors = np.linalg.eigh(corr)
    worst = eigenvalues[0]
    if worst > -_NO_VARIANCE * max(eigenvalues[-1], 1):
        return cov, ()
    if worst < _CLEARLY_NEGATIVE and not repair:
        involved = labels.listing(names[np.argsort(-np.abs(vectors[:, 0]))[:3]])
        raise InputError(
            "The covariance matrix is not positive semidefinite: as correlations, its worst "
            f"eigenvalue is {worst:.4g}, mainly along {involved}. Correct it, or set its negative "
            "eigenvalues to zero with repair=True (--repair-cov)."
        )
    repaired = correlation(vectors * np.maximum(eigenvalues, 0) @ vectors.T)[1]
    how = note(
        "covariance-repaired",
        f"The covariance matrix was repaired: its correlations had an eigenvalue of {worst:.3g}. "
        "Volatilities are kept, and no correlation moved by over "
        f"{np.abs(repaired - corr).max():.2g}.",
    )
    return pd.DataFrame(repaired * np.outer(volatility, volatility), names, names), (how,)


def _cholesky(corr: Array) -> Array | None:
    """The quick factorisation, unless the matrix is too near singular to trust its rank."""
    try:
        lower = np.linalg.cholesky(corr)
    except np.linalg.LinAlgError:
        return None
    return lower if lower.diagonal(0, -2, -1).min() > _SAFE_PIVOT else None


@dataclass(frozen=True)
class Root:
    """`matrix matrix' = cov`, with as many columns as the covariance has rank."""

    volatility: Array
    of_correlation: Array
    triangular: bool

    @classmethod
    def of(cls, cov: Array) -> "Root":
        volatility, corr = correlation(cov)
        if (lower := _cholesky(corr)) is not None:
            return cls(volatility, lower, triangular=True)
        eigenvalues, vectors = np.linalg.eigh(corr)
        kept = np.flatnonzero(eigenvalues > _NO_VARIANCE * max(eigenvalues[-1], 1))[::-1]
        columns = fix_signs(vectors[:, kept]) * np.sqrt(eigenvalues[kept])
        return cls(volatility, columns * (volatility > 0)[:, None], triangular=False)

    @cached_property
    def matrix(self) -> Array:
        return self.of_correlation * self.volatility[:, None]

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.matrix)[1])

    @cached_property
    def inverse(self) -> Array:
        """Maps a change that the covariance allows back to standard space."""
        if self.triangular:
            inverse = np.linalg.inv(self.of_correlation)
        else:
            inverse = (self.of_correlation / (self.of_correlation**2).sum(axis=0)).T
        return inverse * divide(1.0, self.volatility)


class Regression:
    """The expected change of every factor, given the changes of those at `given`."""

    def __init__(self, cov: Array, mean: Array, given: Indices) -> None:
        self.cov, self.mean, self.given = cov, mean, given
        self.root = Root.of(labels.submatrix(cov, given))

    def __call__(self, x: Array) -> Array:
        full = np.empty((len(x), len(self.mean)))
        if len(self.given) < len(self.mean):
            inverse = self.root.inverse
            weights = (x - self.mean[self.given]) @ inverse.T @ inverse
            full = self.mean + weights @ self.cov[self.given]
        full[:, self.given] = x
        return full


def inverse_roots(correlations: Array) -> list[Array]:
    """`Root.inverse` of each in a stack; all at once, unless one is singular."""
    if (lower := _cholesky(correlations)) is None:
        return [Root.of(each).inverse for each in correlations]
    return list(np.linalg.inv(lower))
