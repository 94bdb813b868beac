"""A kernel density estimate: history itself, smoothed."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from stressopt.base import checks, labels
from stressopt.base.arrays import Array, Indices, blocks, norms
from stressopt.errors import InputError
from stressopt.factors.copulas.marginals import FEWEST_CHANGES
from stressopt.factors.covariance import Root
from stressopt.factors.distribution import Fitted, KeepsSpaces

MOST_FACTORS = 5
_REFERENCE_SIZE = 2**15
_BLOCK = 60_000


class KernelDensity(KeepsSpaces, Fitted):
    """A normal kernel, shaped like the sample covariance, on each row of `changes`.

    Its region may fall into pieces, and reaches little beyond the sample. `bandwidth` is the
    kernel's size relative to the sample's: by default Scott's rule for the factors stressed.
    """

    factors: tuple[str, ...]

    def __init__(self, changes: pd.DataFrame, bandwidth: float | None = None) -> None:
        table = labels.numeric(changes, "The changes")
        self.factors = tuple(table.columns.tolist())
        if len(self.factors) > MOST_FACTORS:
            raise InputError(
                f"A kernel density takes at most {MOST_FACTORS} factors, not "
                f"{len(self.factors)}: the "
                "data that it needs grows exponentially with their number, so its region would be "
                "little more than the past scenarios. Use StudentT or GaussianCopula."
            )
        self._data = table.to_numpy()
        self._bandwidth = None if bandwidth is None else checks.positive(bandwidth, "bandwidth")
        if len(table) < 3 or self._kernel.matrix.shape[1] < len(self.factors):
            raise InputError(
                "Some factors are constant or move as one, so they have no kernel density."
            )

    @classmethod
    def fit(
        cls,
        changes: pd.DataFrame,
        bandwidth: float | None = None,
        *,
        span: int = 1,
        horizon: int | None = None,
    ) -> Self:
        """Estimate from changes that each cover `span` business days."""
        changes, span, horizon, notes = cls._usable(changes, span, horizon, fewest=FEWEST_CHANGES)
        fitted = cls(changes, bandwidth)
        fitted.notes = notes
        return fitted._record_fit(changes, span, horizon, "Kernel density, drift included")

    def sample(self, count: int, seed: int = 0) -> Array:
        rng = np.random.default_rng(seed)
        noise = rng.standard_normal((count, len(self.factors)))
        return self._data[rng.integers(len(self._data), size=count)] + noise @ self._kernel.matrix.T

    def log_density(self, x: Array) -> Array:
        volume = np.linalg.slogdet(self._kernel.matrix)[1] + 0.5 * len(self.factors) * np.log(
            2 * np.pi
        )
        logs = np.empty(len(x))
        for rows in blocks(len(x), _BLOCK // len(self._data)):
            weights, peak = self._weights(np.asarray(x, dtype=float)[rows])
            logs[rows] = peak + np.log(weights.sum(axis=1))
        return logs - volume - np.log(len(self._data))

    def marginal(self, factors: Sequence[str]) -> Self:
        part = copy(self)
        for cached in ("_kernel", "_centres", "_spaces"):
            vars(part).pop(cached, None)
        part.factors = tuple(factors)
        part._data = self._data[:, labels.locate(factors, self.factors, "the distribution")]
        return part

    @cached_property
    def _kernel(self) -> Root:
        size = self._bandwidth or len(self._data) ** (-1 / (len(self.factors) + 4))
        return Root.of(size**2 * np.atleast_2d(np.cov(self._data.T)))

    @cached_property
    def _centres(self) -> Array:
        """(factors + 1, rows): in kernel widths, above minus half of each one's square."""
        centres = self._data @ self._kernel.inverse.T
        return np.vstack([centres.T, -0.5 * norms(centres) ** 2])

    def _weights(self, x: Array) -> tuple[Array, Array]:
        """Each kernel's height at each scenario, relative to the highest; and the log of that."""
        u = x @ self._kernel.inverse.T
        logs = np.column_stack([u, np.ones(len(u))]) @ self._centres
        peak = logs.max(axis=1)
        logs -= peak[:, None]
        return np.exp(np.maximum(logs, -60, out=logs), out=logs), peak - 0.5 * norms(u) ** 2

    def _reference(self) -> tuple[Array, Array]:
        """The region's edge runs among the lone scenarios, so those are sampled most."""
        from scipy.stats import qmc

        data = self._data[np.lexsort(self._data.T)]
        shares = np.exp(-0.6 * self.log_density(data))
        order = np.argsort(shares, kind="stable")
        data, shares = data[order], shares[order] / shares.sum()
        evenly = (
            qmc.Sobol(1 + len(self.factors), seed=0).random(_REFERENCE_SIZE).clip(1e-12, 1 - 1e-12)
        )
        rows = np.searchsorted(np.cumsum(shares), evenly[:, 0]).clip(max=len(data) - 1)
        return data[rows] + ndtri(evenly[:, 1:]) @ self._kernel.matrix.T, 1 / shares[rows]

    def _conditional_mean(self, given: Indices, x: Array) -> Array:
        part, full = (
            self.marginal([self.factors[at] for at in given]),
            np.empty((len(x), len(self.factors))),
        )
        for rows in blocks(len(x), _BLOCK // len(self._data)):
            weights = part._weights(x[rows])[0]
            full[rows] = weights @ self._data / weights.sum(axis=1, keepdims=True)
        cov = np.atleast_2d(np.cov(self._data.T))
        return full + (x - full[:, given]) @ np.linalg.solve(cov[np.ix_(given, given)], cov[given])

    def _centre_and_scale(self) -> tuple[Array, Array]:
        return self._data.mean(axis=0), self._data.std(axis=0)
